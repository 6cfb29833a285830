// A unit's page: its figures, its path and forecast, its reliability, and its alerts.

import { pathChart, survivalChart } from "./charts.js";
import { address, html } from "./dom.js";
import { verdictBanner } from "./verdict.js";
import * as words from "./words.js";

const ANOMALIES = {
  jump: "Its level made a jump that the model cannot explain. Check the unit and its sensor.",
  replacement: "It looks new again, as after a replacement.",
  misfit: "It has left its usual rate of wear, so the forecast follows its recent rate.",
  accelerating: "Its last few readings rose faster than expected. The forecast may be too long.",
  unconfirmed: "It sent an alarming reading that no later one has confirmed or refuted. That reading is not in the forecast.",
  stuck: "It has sent the same value for too long, so the forecast is running down without it. Check the sensor.",
  stopped: "It reads a level that is no measure of wear, so the forecast is running down without it. Check that the machine is only stopped, and its sensor.",
  age_stalled: "It wears on while its age stands still. Check its counter or clock.",
  age_unit: "It has lasted far too long for its ages to be in the prior’s unit. Check their unit.",
  two_topics: "It gets readings on more than one topic. If those are different machines, make the topic pattern tell them apart.",
  signal: "A signal is missing, stuck or far out of range, so the forecast is less sure. Check the sensors.",
  condition: "Its conditions are missing or were never seen in training, so the forecast is running down without its readings. Check them, or fit again with such rows.",
  no_precedent: "It is unlike the units that the prior learnt from, so the forecast follows its own trend. Treat it with caution.",
  stress: "It reports a stress that cannot be believed. Check that sensor.",
};

export function unitView(fleet, detail) {
  const { state, history, fan, survival } = detail;
  const reason = state && words.reason(state, fleet);
  const hasLevel = state?.level !== null;
  const back = { class: "back", href: address({ fleet: fleet.name }), "data-key": "back" };
  return [
    html("a", back, `← Fleet ${fleet.name}`),
    html("div", { class: "title" }, html("h1", {}, `Unit ${detail.unit}`), words.badges(detail),
      reason && html("p", {}, `It ${reason} (rule ${state.rule}).`)),
    verdictBanner(fleet),
    html("div", {}, caveats(detail).map((text) => html("p", { class: "caveat" }, text))),
    state && facts(detail),
    html("div", { class: "charts" },
      hasLevel && (fan || history.age.length > 0) && pathChart(detail, fleet.direction),
      survival && survivalChart(detail)),
    alertList(detail.alerts),
    replacement(detail, fleet),
    hasLevel && history.age.length > 0 && pathTable(detail),
  ];
}

function caveats({ state, anomaly, quiet_seconds: seconds }) {
  return [
    anomaly && (ANOMALIES[anomaly] ?? `It has an anomaly of the kind ${anomaly}.`),
    !state && "None of its readings has been accepted yet, so there is no forecast.",
    state?.stale && `It was last heard from ${words.ago(seconds)}, so its forecast is stale.`,
    state?.held > 0 && `Not in the forecast until confirmed: ${words.plural(state.held, "unusual reading")}.`,
    state?.readings === 0 && (state.level === null
      ? "It has had no reading since its reset, so there is no forecast."
      : "It has had no reading since its reset, so this is the forecast for any new unit."),
  ].filter(Boolean);
}

function facts(detail) {
  const { state } = detail;
  const { rul, time_unit: unit, pessimistic, optimistic } = state;
  const { fact } = words;
  const known = words.hasForecast(state);
  const ends = known && pessimistic ? [pessimistic, optimistic] : [];
  const ifLimit = (end) => `at threshold ${words.figure(end.threshold)}`;
  const failed = state.status === "failed";
  return html("dl", { class: "facts" },
    fact("Life left", known ? words.lifeLeft(rul, unit) : failed ? "None" : words.NOTHING,
      failed && state.threshold !== null && "it has reached the threshold",
      known && rul.lower !== null && `${words.share(rul.coverage)} interval ${words.interval(rul)}`,
      ...ends.map((end) => `${words.lifeLeft(end.rul, unit)} ${ifLimit(end)}`)),
    known && (state.due
      ? fact("Due", words.dueDay(state.due), words.dueInterval(state.due))
      : fact("Due", words.NOTHING, "usage not yet known")),
    fact("Reliability", words.chance(known ? state.reliability : null),
      known && `to last another ${words.span(state.horizon, unit)}`,
      ...ends.map((end) => `${words.chance(end.reliability)} ${ifLimit(end)}`)),
    fact(words.capital(words.signal(state)), words.measured(state.level, state),
      state.threshold === null ? "no threshold" : `threshold ${words.measured(state.threshold, state)}`),
    fact("Age", words.span(state.age, unit), words.plural(state.readings, "reading")),
    fact(words.wasReset(detail) ? "Reset" : "Last seen", words.ago(detail.quiet_seconds),
      (state.readings ? "reading of " : "") + words.moment(state.time)));
}

function alertList(alerts) {
  const item = ({ event, severity, message, state }) =>
    html("li", {},
      words.badge(severity),
      html("p", {}, message, html("small", {},
        `${words.capital(event)} at age ${words.span(state.age, state.time_unit)}`,
        state.time && ` · ${state.readings ? "reading of" : "reset on"} ${words.moment(state.time)}`)));
  const otherwise = alerts ? "This unit has raised none." : "The state file cannot be read just now.";
  return html("section", { class: "card alerts" },
    html("h2", {}, "Alerts"),
    alerts?.length ? html("ol", {}, alerts.map(item)) : html("p", {}, otherwise));
}

function replacement({ reset_command: command, lives, state }, fleet) {
  const life = ({ ended, failed, age }) => html("li", {},
    `${failed ? "Failed" : "Replaced early"} at ${words.span(age, fleet.time_unit)}, and reset on ${words.day(ended)}`);
  return html("section", { class: "card replacement" },
    html("h2", {}, "When its part is replaced"),
    command ? [
      html("p", {}, "Run this on the gateway. The old part’s life goes into the logbook.",
        state?.status !== "failed" && " If the part broke, put --failed after the word reset."),
      html("code", {}, command),
    ] : html("p", {}, "This agent takes no commands, since mqtt.commands is false."),
    lives?.length > 0 && html("ul", { "aria-label": "Earlier lives" }, lives.map(life)));
}

function pathTable({ state, history }) {
  const rows = history.age.map((age, place) =>
    html("tr", {}, [age, history.level[place]].map((n) => html("td", {}, words.figure(n, 6)))));
  const titles = [`Age (${state.time_unit})`, words.signalTitle(state)];
  return html("details", { class: "card" },
    html("summary", { "data-key": "path" }, `The path as a table (${words.plural(rows.length, "point")})`),
    html("table", {},
      html("thead", {}, html("tr", {}, titles.map((title) => html("th", { scope: "col" }, title)))),
      html("tbody", {}, rows.reverse())));
}
