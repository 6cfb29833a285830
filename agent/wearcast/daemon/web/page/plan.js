// A fleet's plan: what falls due within a period, and the spares to have ready.

import { address, html } from "./dom.js";
import { cell, frame, heading, link, nameCell, pager, range } from "./fleet.js";
import * as words from "./words.js";

const PERIODS = { "7d": "7 days", "30d": "30 days", "90d": "90 days", "1y": "1 year" };
const ONE_DECIMAL = { minimumFractionDigits: 1, maximumFractionDigits: 1 };

export function planView(fleets, fleet, chosen, plan) {
  const periods = Object.entries({ ...PERIODS, [chosen.within]: PERIODS[chosen.within] ?? chosen.within });
  return [
    frame(fleets, fleet, chosen),
    html("nav", { class: "periods", "aria-label": "Period" }, periods.map(([within, label]) =>
      link(`period ${within}`, { ...chosen, within },
        { class: "card", "aria-current": within === chosen.within && "true" }, label))),
    html("dl", { class: "facts" },
      words.fact("Spares to have ready", words.count(plan.spares),
        `enough with ${words.share(plan.certainty)} certainty`),
      words.fact("Expected failures", plan.expected_failures.toLocaleString("en", ONE_DECIMAL),
        plan.failed > 0 && `counting ${words.count(plan.failed)} failed already`),
      words.fact("Units due", words.count(plan.total), `by ${words.day(plan.until)}`)),
    html("div", {}, caveats(plan).map((text) => html("p", { class: "caveat" }, text))),
    list(fleet, chosen, plan),
    record(fleet),
  ];
}

function caveats({ assumed, left_out: leftOut }) {
  const when = "Usage is known after a day of live readings, or from their timestamps.";
  return [
    assumed > 0 && `Taken to run round the clock: ${words.plural(assumed, "unit")} of unknown usage. ${when}`,
    leftOut > 0 && `Not in this plan: ${words.plural(leftOut, "unit")} of unknown usage or level. ${when}`,
  ].filter(Boolean);
}

function list(fleet, chosen, plan) {
  const least = words.share((1 - fleet.coverage) / 2);
  const csv = `api/plan.csv${address({ fleet: fleet.name, within: chosen.within })}`;
  return html("section", { class: "card list" },
    html("div", { class: "tools" },
      html("p", { role: "status" }, plan.total
        ? `${range(plan)} with a chance over ${least}`
        : `No unit has a chance over ${least} to fail by then`),
      html("a", { href: csv, download: `${fleet.name}-plan.csv`, "data-key": "csv" }, "CSV")),
    plan.units.length > 0 && html("table", { class: "units plan" },
      html("thead", {}, html("tr", {},
        heading("name", "Unit"),
        heading("status", "Status"),
        heading("chance", "Chance to fail", `by ${words.day(plan.until)}`),
        heading("due", "Due", `likeliest, ${words.share(fleet.coverage)} interval`),
        heading("life", "Life left", "median"))),
      html("tbody", {}, plan.units.map((row) => tableRow(fleet, row)))),
    plan.pages > 1 && pager(chosen, plan));
}

function tableRow(fleet, row) {
  const works = row.status !== "failed";
  return html("tr", { class: !works && "over" },
    nameCell(fleet, row.unit),
    cell("status", null, words.badges({ state: row, anomaly: row.anomaly })),
    cell("chance", "Chance to fail", works ? html("b", {}, words.chance(row.chance)) : words.NOTHING),
    cell("due", "Due", works && row.due
      ? [html("b", {}, words.dueDay(row.due)), html("small", {}, words.dueInterval(row.due))]
      : words.NOTHING),
    cell("life", "Life left", works ? words.lifeLeft(row.rul, fleet.time_unit) : words.NOTHING));
}

function record({ logbook, coverage }) {
  if (!logbook) return null;
  const { failed, replaced, reviewed, error, bias, coverage: held, advice } = logbook;
  const percent = (ratio) => `${Math.round(100 * ratio)}%`;
  const leans = Math.abs(bias) >= 0.005 && `on average ${percent(Math.abs(bias))} too ${bias > 0 ? "long" : "short"}`;
  return html("section", { class: "record" },
    html("h2", {}, "How past forecasts turned out"),
    html("dl", { class: "facts" },
      words.fact("Finished lives", words.count(failed + replaced),
        `${words.count(failed)} failed, ${words.count(replaced)} replaced early`),
      reviewed > 0 && [
        words.fact("Error", `${percent(error)} of life`, leans),
        words.fact("Intervals that held", percent(held),
          `for ${words.plural(reviewed, "failed part")}; ${words.share(coverage)} were promised`)]),
    html("p", { class: advice && "caveat" },
      advice ?? (!reviewed && "Forecasts are scored when a part that has failed is reset.")));
}
