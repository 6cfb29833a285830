// Numbers and states as people read them. The fleet's page and the unit's page share these.

import { html } from "./dom.js";

export const NOTHING = "–";

export const count = (number) => number.toLocaleString("en");
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function figure(number, digits = 4) {
  if (number === null) return NOTHING;
  const size = Math.abs(number);
  if (size && (size < 1e-4 || size >= 1e12)) return number.toExponential(2);
  const wholeDigits = Math.floor(Math.log10(size)) + 1;
  return number.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, wholeDigits) });
}

export const span = (time, unit) => `${figure(time, 3)} ${unit}`;
export const share = (ratio) => `${Number((100 * ratio).toFixed(4))}%`;

// Rounded down, so that nothing is called certain.
export const chance = (ratio) =>
  ratio === null ? NOTHING : `${(Math.min(Math.floor(1000 * ratio), 999) / 10).toFixed(1)}%`;

export function ago(seconds) {
  if (seconds < 1) return "just now";
  const sizes = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, name] = sizes.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${count(Math.floor(seconds / size))} ${name} ago`;
}

export const moment = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });

// Within two days, the hour matters too.
const date = (time) => Math.abs(new Date(time) - Date.now()) > 2 * 86400e3 ? day(time)
  : new Date(time).toLocaleString(undefined, { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

export const dueDay = ({ median }) => (median ? date(median) : "perhaps never");

export function dueInterval({ lower, upper }) {
  if (!lower) return "";
  return upper ? `${date(lower)} to ${date(upper)}` : `from ${date(lower)}`;
}

// These take a fleet or a state, which both name the signal.
export const signal = (named) => named.signal_name ?? "level";
export const measured = (level, { signal_unit: unit }) =>
  figure(level) + (unit && level !== null ? ` ${unit}` : "");
export const signalTitle = (named) => capital(signal(named)) + (named.signal_unit ? ` (${named.signal_unit})` : "");

// The rule that set a unit's status, with its limit.
export function reason({ status, rule }, fleet) {
  const limit = fleet[status]?.[rule];
  if (limit === undefined) return null;
  return {
    rul_below: () => `may fail within ${span(limit, fleet.time_unit)}`,
    due_within: () => `may fail within ${limit < 86400 ? span(limit / 3600, "h") : span(limit / 86400, "d")}`,
    reliability_below: () => `has a reliability under ${share(limit)}`,
    margin_below: () => `is within ${measured(limit, fleet)} of its threshold`,
  }[rule]?.();
}

export const fact = (term, value, ...notes) =>
  html("div", { class: "card" }, html("dt", {}, term),
    html("dd", {}, html("b", {}, capital(value)), notes.filter(Boolean).map((note) => html("small", {}, note))));

// Under a prior of age alone, a unit has readings but no level.
export const hasForecast = (state) =>
  state !== null && state.status !== "failed" && (state.level !== null || state.readings > 0);

export const lifeLeft = ({ median }, unit) =>
  median === null ? "may never fail" : span(median, unit);

export function interval({ lower, upper }) {
  if (lower === null) return "";
  return `${figure(lower, 3)} ${upper === null ? "or more" : `to ${figure(upper, 3)}`}`;
}

// Each group has its word and its shape, as well as its colour.
export const badge = (group, text = group === "ok" ? "OK" : capital(group)) =>
  html("span", { class: `badge ${group}` }, text);

export function badges({ state, anomaly }) {
  return html("span", { class: "badges" },
    badge(state?.status ?? "waiting"),
    state?.stale && badge("stale"),
    anomaly && badge("anomaly", capital(anomaly.replace("_", " "))),
    state?.held > 0 && badge("waiting", `${state.held} held`));
}

export const wasReset = ({ state }) => state !== null && !state.readings && !state.held;
export const lastSeen = (row) => (wasReset(row) ? "reset " : "") + ago(row.quiet_seconds);
