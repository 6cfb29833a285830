// Keeps the page in step with the agent, and says so loudly when it cannot.
// The address holds the whole choice of view: fleet, unit, search, group, period and page.

import { address, html, update } from "./dom.js";
import { FAILED_FIRST, fleetView, PAGE_SIZE } from "./fleet.js";
import { planView } from "./plan.js";
import { unitView } from "./unit.js";
import { ago, capital, moment } from "./words.js";

const REFRESH_MS = 5000;
const TIMEOUT_MS = 8000;
const TYPING_MS = 150;

const main = document.querySelector("main");
let shown = null; // the last good answer
let paintedAt = Date.now();
let failure = null; // why there has been none since
let latest = 0; // the number of the newest refresh, which overrules the older ones
let timer;
let home; // the fleet to show if none is chosen; settled once, so that it never changes mid-read

const choice = () => Object.fromEntries(new URLSearchParams(location.search));

async function get(route, parameters = {}) {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(`api/${route}${address(parameters)}`, { signal });
  const content = await response.json();
  if (response.ok) return content;
  if (response.status === { unit: 404, plan: 400 }[route]) return null;
  throw Object.assign(new Error(content.error), { problems: content.problems });
}

function mostUrgent(fleets) {
  const having = (group) => fleets.find((fleet) => fleet.counts[group]);
  return having("failed") ?? having("critical") ?? having("warning") ?? fleets[0];
}

async function load(chosen) {
  const overview = await get("fleets");
  const name = chosen.fleet || (home ??= mostUrgent(overview.fleets).name);
  const fleet = overview.fleets.find((candidate) => candidate.name === name);
  if (!fleet) return { overview, chosen: { fleet: name } };
  if (chosen.unit) {
    return { overview, fleet, chosen, detail: await get("unit", { fleet: name, unit: chosen.unit }) };
  }
  if (chosen.within) {
    const period = { fleet: name, within: chosen.within };
    return { overview, fleet, chosen: period, plan: await paged("plan", period, chosen.page) };
  }
  const group = Object.hasOwn(fleet.counts, chosen.group) ? chosen.group : undefined;
  const filter = { fleet: name, search: chosen.search, group };
  const listing = await paged("units", { ...filter, failed_first: FAILED_FIRST }, chosen.page);
  return { overview, fleet, chosen: filter, listing };
}

async function paged(route, parameters, wanted) {
  const list = (page) => get(route, { ...parameters, offset: (page - 1) * PAGE_SIZE, limit: PAGE_SIZE });
  let page = Math.min(Math.max(parseInt(wanted) || 1, 1), 1e6);
  let listing = await list(page);
  if (!listing) return null;
  const pages = Math.max(Math.ceil(listing.total / PAGE_SIZE), 1);
  if (page > pages) listing = await list((page = pages));
  return { ...listing, page, pages };
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const outcome = await load(choice()).catch((error) => error);
  if (turn !== latest) return;
  timer = setTimeout(() => document.hidden || refresh(), REFRESH_MS);
  failure = outcome instanceof Error ? outcome : null;
  if (!failure) {
    shown = outcome;
    paint();
    paintedAt = Date.now();
  }
  paintFreshness();
}

function notFound(what, back) {
  const link = html("a", { href: back }, "Back to the list");
  return html("section", { class: "card empty" }, html("h1", {}, `There is no ${what}`), link);
}

function paint() {
  if (!shown) return;
  const { overview, fleet, chosen, detail, listing, plan } = shown;
  if (!fleet) {
    update(main, notFound(`fleet “${chosen.fleet}”`, "./"));
  } else if (listing) {
    update(main, fleetView(overview.fleets, fleet, chosen, listing));
    const box = document.getElementById("search");
    if (box && box !== document.activeElement) box.value = chosen.search ?? "";
  } else if (plan) {
    update(main, planView(overview.fleets, fleet, chosen, plan));
  } else if (detail) {
    // Charts are drawn to the width of their frames, so the frames have to be laid out first.
    if (!main.querySelector(".chart")) update(main, unitView(fleet, detail));
    update(main, unitView(fleet, detail));
  } else {
    const what = chosen.unit ? `unit “${chosen.unit}”` : `period “${chosen.within}”`;
    update(main, notFound(what, address({ fleet: fleet.name })));
  }
  update(document.getElementById("agent"), `${overview.agent} · Wearcast ${overview.version}`);
}

function paintFreshness() {
  const age = Date.now() - paintedAt;
  // Age counts too: a phone that wakes up shows old figures before any request has failed.
  const outdated = failure !== null || (!document.hidden && age > REFRESH_MS + TIMEOUT_MS);
  if (!shown && !outdated) return;
  const problems = (outdated ? failure?.problems : shown.overview.problems) ?? [];
  const warning = (kind, title, text) =>
    html("p", { class: `banner ${kind}` }, html("strong", {}, title), " ", text);
  const dated = shown ? `The figures below are from ${moment(paintedAt)}. ` : "";
  const title = failure ? "Not live: the agent does not answer." : "Not live.";
  update(document.getElementById("warnings"),
    outdated && warning("outage", title, `${dated}This page keeps trying.`),
    problems.map((text) => warning("problem", "The agent has a problem.", `${capital(text)}.`)));

  document.body.classList.toggle("outdated", outdated);
  const since = age < 2 * REFRESH_MS && !outdated ? "just now" : ago(age / 1000);
  const when = shown ? ` · updated ${since}` : "";
  update(document.getElementById("freshness"), (outdated ? "Not live" : "Live") + when);
  const names = [outdated && "NOT LIVE", shown?.chosen.unit, shown?.fleet?.name, "Wearcast"];
  document.title = names.filter(Boolean).join(" · ");
}

main.addEventListener("input", ({ target }) => {
  const { fleet, group } = shown.chosen;
  history.replaceState(null, "", address({ fleet, group, search: target.value.trim() }));
  latest++;
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});

// Links that only change the list do so in place, and the keyboard keeps its position.
main.addEventListener("click", async (event) => {
  const link = event.target.closest("a[data-in-place][href]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  await refresh();
  if (link.closest(".pager")) scrollTo(0, 0);
});

addEventListener("popstate", () => {
  document.activeElement.blur();
  refresh();
});
addEventListener("resize", paint);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setInterval(paintFreshness, 1000);
refresh();
