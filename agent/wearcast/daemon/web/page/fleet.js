// A fleet's page: how many units are in each group, and a table with the most urgent first.

import { address, html, svg } from "./dom.js";
import { verdictBanner } from "./verdict.js";
import * as words from "./words.js";

export const PAGE_SIZE = 50;
const STATUSES = ["failed", "critical", "warning", "ok"];

// More would push the forecasts off the first screen, so the rest come last.
export const FAILED_FIRST = 3;

export function fleetView(fleets, fleet, chosen, listing) {
  const hasRules = Object.keys({ ...fleet.warning, ...fleet.critical }).length > 0;
  return [
    frame(fleets, fleet, chosen),
    html("div", {},
      !hasRules && html("p", { class: "caveat" },
        "This fleet has no warning or critical rule, so its units count as OK until they fail."),
      fleet.logbook?.advice && html("p", { class: "caveat" }, fleet.logbook.advice)),
    fleet.units ? [groups(fleet, chosen), list(fleet, chosen, listing)] : noUnits(),
  ];
}

// What the list and the plan share: the fleets, the title, the way between the two, and the verdict.
export function frame(fleets, fleet, { within }) {
  const verb = fleet.direction === "rising" ? "rises" : "falls";
  const rule = fleet.threshold === null ? "no level is known to mean failure"
    : `each fails when its ${words.signal(fleet)} ${verb} to ${words.measured(fleet.threshold, fleet)}`;
  const view = (label, period, isCurrent) =>
    link(`view ${label}`, { fleet: fleet.name, within: period }, { "aria-current": isCurrent && "page" }, label);
  return [
    html("nav", { class: "fleets", "aria-label": "Fleets", hidden: fleets.length < 2 },
      fleets.length > 1 && fleets.map((other) => fleetTab(other, other === fleet, within))),
    html("div", { class: "title" },
      html("h1", {}, fleet.name),
      html("p", {}, `${words.plural(fleet.units, "unit")} · ${rule}`),
      html("nav", { class: "views", "aria-label": "Views" },
        view("Units", null, !within), view("Plan", within ?? "30d", Boolean(within)))),
    verdictBanner(fleet),
  ];
}

export function link(key, parameters, attributes, ...children) {
  const href = parameters && address(parameters);
  return html("a", { href, "data-key": key, "data-in-place": "", ...attributes }, children);
}

function fleetTab({ name, counts }, isCurrent, within) {
  const worst = ["failed", "critical", "warning", "anomaly", "stale"].find((key) => counts[key]);
  return link(`fleet ${name}`, { fleet: name, within }, { "aria-current": isCurrent && "page" },
    html("span", {}, name), worst && words.badge(worst, `${words.count(counts[worst])} ${worst}`));
}

function groups({ counts, units }, chosen) {
  const tile = (group, label, number) =>
    link(`group ${group ?? "all"}`, { ...chosen, group },
      { class: number ? "card" : "card none", "aria-current": group === chosen.group && "true" },
      html("b", {}, words.count(number)), label);
  const shown = Object.keys(counts).filter(
    (group) => STATUSES.includes(group) || counts[group] || group === chosen.group);
  return html("nav", { class: "groups", "aria-label": "Filter the units" },
    tile(undefined, html("span", {}, "All"), units),
    shown.map((group) => tile(group, words.badge(group), counts[group])));
}

function noUnits() {
  return html("section", { class: "card empty" },
    html("h2", {}, "No units yet"),
    html("p", {}, "A unit appears here with its first reading. If readings are being published, ",
      "compare their topic with the fleet’s, and look for rejections in the agent’s log."));
}

function list(fleet, chosen, listing) {
  const order = fleet.counts.failed > FAILED_FIRST && !chosen.group
    ? `most urgent first; ${words.count(fleet.counts.failed - FAILED_FIRST)} more failed come last` : "most urgent first";
  return html("section", { class: "card list" },
    html("div", { class: "tools", role: "search" },
      html("input", {
        id: "search", type: "search", placeholder: "Search units", "aria-label": "Search units",
        autocomplete: "off", autocapitalize: "off", spellcheck: "false",
      }),
      html("p", { role: "status" },
        listing.total ? `${range(listing)}, ${order}` : "No unit matches"),
      html("a", { href: `api/units.csv${address(chosen)}`, download: `${fleet.name}.csv`, "data-key": "csv" }, "CSV")),
    listing.units.length > 0 && table(fleet, listing.units),
    listing.pages > 1 && pager(chosen, listing));
}

// Such a fleet's dates are years away, and only the reliability tells its units apart.
function alertsOnRisk({ warning, critical }) {
  const rules = { ...warning, ...critical };
  return "reliability_below" in rules && !("rul_below" in rules || "due_within" in rules);
}

function table(fleet, rows) {
  const horizon = words.span(fleet.horizon, fleet.time_unit);
  const lives = rows.filter((row) => words.hasForecast(row.state)).map((row) => row.state.rul);
  // One long tail should not squeeze the bars of all the others.
  const reach = Math.max(0, ...lives.map(({ lower, median, upper }) =>
    median === null ? 2 * lower : Math.min(upper ?? Infinity, 3 * median)));
  const dated = rows.some(({ state }) => state?.due);
  const kinds = ["units", dated && "dated", alertsOnRisk(fleet) && "by-risk"];
  return html("table", { class: kinds.filter(Boolean).join(" ") },
    html("thead", {}, html("tr", {},
      heading("name", "Unit"),
      heading("status", "Status"),
      heading("life", "Life left", `median, ${words.share(fleet.coverage)} interval`),
      html("td", { class: "bar" }),
      dated && heading("due", "Due", "likeliest, earliest"),
      heading("reliability", "Reliability", `over ${horizon}`),
      heading("level", words.capital(words.signal(fleet)),
        fleet.threshold === null ? "no threshold" : `fails at ${words.measured(fleet.threshold, fleet)}`),
      heading("seen", "Last seen"))),
    html("tbody", {}, rows.map((row) => tableRow(fleet, row, reach, horizon, dated))));
}

function tableRow(fleet, row, reach, horizon, dated) {
  const { unit, state } = row;
  const rul = words.hasForecast(state) && state.rul;
  const reason = state && words.reason(state, fleet);
  return html("tr", { class: state?.status === "failed" && "over" },
    nameCell(fleet, unit),
    cell("status", null, words.badges(row), reason && html("small", {}, reason)),
    cell("life", "Life left", rul
      ? [html("b", {}, words.lifeLeft(rul, fleet.time_unit)), html("small", {}, words.interval(rul))]
      : words.NOTHING),
    cell("bar", null, rul && lifeBar(state, reach)),
    dated && cell("due", "Due", rul && state.due
      ? [html("b", {}, words.dueDay(state.due)), html("small", {}, words.dueInterval({ lower: state.due.lower }))]
      : words.NOTHING),
    cell("reliability", `Lasts ${horizon}`, words.chance(rul ? state.reliability : null)),
    cell("level", "Level", words.measured(state && state.level, fleet)),
    cell("seen", "Last seen", words.lastSeen(row)));
}

// The interval and the median, on a scale that the page's rows share.
function lifeBar({ rul, status }, reach) {
  if (rul.lower === null || !reach) return null;
  const at = (time) => `${(100 * Math.min((time ?? Infinity) / reach, 1)).toFixed(1)}%`;
  const line = (kind, from, to) => svg("line", { class: kind, x1: at(from), x2: at(to), y1: 7, y2: 7 });
  return svg("svg", { class: status, height: 14, "aria-hidden": "true" },
    line("track", 0, reach),
    line("interval", rul.lower, rul.upper),
    rul.median !== null && svg("circle", { cx: at(rul.median), cy: 7, r: 4.5 }));
}

// The plan's table is made of these parts too.
export const heading = (kind, title, note) =>
  html("th", { scope: "col", class: kind }, title, note && html("small", {}, note));

export const cell = (kind, label, ...content) => html("td", { class: kind, "data-label": label }, content);

export const nameCell = (fleet, unit) =>
  html("th", { scope: "row", class: "name" },
    html("a", { href: address({ fleet: fleet.name, unit }), "data-key": `unit ${unit}` }, unit));

export function range({ page, units, total }) {
  const first = (page - 1) * PAGE_SIZE + 1;
  return `${words.count(first)}–${words.count(first + units.length - 1)} of ${words.count(total)}`;
}

export function pager(chosen, { page, pages }) {
  const step = (label, target) => {
    const leads = target !== page && target >= 1 && target <= pages;
    // A step that leads nowhere can still hold the focus that it had.
    return link(label, leads && { ...chosen, page: target > 1 && target }, { tabindex: !leads && -1 }, label);
  };
  return html("nav", { class: "pager", "aria-label": "Pages" },
    step("First", 1), step("Previous", page - 1),
    html("span", {}, `${words.count(page)} / ${words.count(pages)}`),
    step("Next", page + 1), step("Last", pages));
}
