// The banner of a fleet whose prior was judged badly when it was fitted.

import { html } from "./dom.js";
import { capital } from "./words.js";

const BAD_VERDICTS = {
  "no better than age": ["caveat verdict", "These forecasts are no better than going by age alone."],
  "do not use": ["caveat verdict severe", "Do not use these forecasts."],
};

// The frame is always there, so that what follows keeps its place when a reload changes the verdict.
export function verdictBanner({ verdict }) {
  const [kind, title] = BAD_VERDICTS[verdict?.word] ?? [];
  const reason = verdict?.reason && capital(verdict.reason) + (verdict.reason.endsWith(".") ? "" : ".");
  return html("div", {},
    kind && html("p", { class: kind, role: "note" }, html("strong", {}, title), " ", reason));
}
