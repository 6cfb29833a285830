// A unit's two charts. In the agent's answers, a null age means "perhaps never".

import { extent, Plot } from "./plot.js";
import * as words from "./words.js";

const zip = (xs, ys) => xs.map((x, place) => [x, ys[place]]).filter((xy) => !xy.includes(null));

// How far the age axis goes: past the fan's end, unless a long tail would crush the rest.
function lastAge({ state, fan, survival }) {
  if (!fan) return state.age;
  const upper = fan.upper.at(-1) ?? Infinity;
  return Math.max(state.age, Math.min(upper, state.age + survival.ahead.at(-1)));
}

// One quantile of the fan. Where it never reaches the next level, it runs on to the chart's edge.
function edge(fan, quantile, end) {
  const points = zip(fan[quantile], fan.level);
  const [age, level] = points.at(-1);
  return points.length < fan.level.length ? [...points, [Math.max(age, end), level]] : points;
}

export function pathChart(detail, direction) {
  const { state, history, fan } = detail;
  const { threshold, time_unit: unit, rul } = state;
  const path = zip(history.age, history.level);
  const limits = state.pessimistic ? [state.pessimistic.threshold, state.optimistic.threshold] : [];
  const rises = direction === "rising";
  const ages = extent([history.age[0] ?? 0, lastAge(detail)], 0, 0.05);
  const hasThreshold = threshold !== null;
  const levels = [...history.level, state.level, threshold ?? state.level, ...limits];
  const plot = new Plot("path-chart",
    { range: ages, title: `Age (${unit})` },
    { range: extent(levels, rises ? 0.03 : 0.18, rises ? 0.12 : 0.03), title: words.signalTitle(state) });
  const across = (level) => ages.map((age) => [age, level]);
  const outside = rises ? -10 : 20; // labels go on the side of the threshold that no path is on

  const failsAt = fan?.median.at(-1) ?? null;
  const forecast = failsAt === null ? "" : `median ${words.span(failsAt, unit)}`;
  const isCrowded = plot.x(history.age.at(-1)) - plot.left < 9 * path.length;
  const isIdle = fan && path.length > 0 && plot.x(state.age) - plot.x(path.at(-1)[0]) > 4;
  // With no threshold, the forecast is of an age and not of a level, so it stands upright.
  const upright = (quantile) => plot.up.range.map((level) => [fan[quantile].at(-1) ?? 2 * ages[1], level]);
  const [lower, median, upper] = ["lower", "median", "upper"]
    .map((q) => fan && (hasThreshold ? edge(fan, q, ages[1]) : upright(q)));
  const mark = [failsAt, threshold ?? state.level];
  return plot.figure({
    title: fan ? "Path and forecast" : "Path",
    description: `The level is ${words.figure(state.level)} at age ${words.span(state.age, unit)}, `
      + `and ${hasThreshold ? `the threshold is ${words.figure(threshold)}` : "there is no threshold"}. `
      + (forecast && `Age at failure: ${forecast}.`),
    clipped: [
      limits.length > 0 && plot.area("threshold-band", [...across(limits[0]), ...across(limits[1]).reverse()]),
      fan && plot.area("band", [...lower, [upper.at(-1)[0], lower.at(-1)[1]], ...upper.reverse()]),
      hasThreshold && plot.line("threshold", across(threshold)),
      isIdle && plot.line("guide", plot.up.range.map((level) => [state.age, level])),
      fan && plot.line("median", median),
      plot.line("path", path),
    ],
    marks: [
      path.map((point, place) => plot.dot("reading", point,
        place === path.length - 1 ? 4.5 : isCrowded ? 1.5 : 3,
        `${words.measured(point[1], state)} at ${words.span(point[0], unit)}`)),
      forecast && plot.dot("forecast", mark, 4.5, forecast),
      forecast && plot.label("forecast", mark, forecast, outside),
    ],
    key: [
      path.length > 0 && ["path", words.capital(words.signal(state))],
      fan && ["median", "Median forecast"],
      fan && ["band", `${words.share(rul.coverage)} interval`],
      hasThreshold && ["threshold", `Threshold ${words.measured(threshold, state)}`],
      limits.length > 0 && ["threshold-band", "Threshold’s range"],
      isIdle && ["guide", "Now"],
    ],
  });
}

export function survivalChart({ state, survival }) {
  const { horizon, reliability, time_unit: unit } = state;
  const reach = survival.ahead.at(-1);
  const plot = new Plot("survival-chart",
    { range: [0, reach], title: `Time from now (${unit})` },
    { range: [0, 104], title: "Chance to last", suffix: "%" });
  const curve = (name) => zip(survival.ahead, survival[name].map((ratio) => ratio && 100 * ratio));
  const summary = `${words.chance(reliability)} over ${words.span(horizon, unit)}`;
  const mark = reliability !== null && horizon <= reach && [horizon, 100 * reliability];
  const fuzzy = "optimistic" in survival;
  return plot.figure({
    title: "Reliability",
    description: `The chance to last, by time from now. It is ${summary}.`,
    clipped: [
      fuzzy && plot.area("threshold-band", [...curve("optimistic"), ...curve("pessimistic").reverse()]),
      mark && plot.line("guide", [[horizon, 0], mark]),
      plot.line("survival", curve("reliability")),
    ],
    marks: mark && plot.dot("forecast", mark, 4.5, summary),
    key: [
      ["survival", "Reliability"],
      fuzzy && ["threshold-band", "Over the threshold’s range"],
      mark && ["guide", summary],
    ],
  });
}
