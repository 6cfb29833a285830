// Axes and marks in SVG, drawn in pixels so that text stays legible on any screen.

import { html, svg } from "./dom.js";

const LETTER = 7.5; // pixels, enough for a digit

function ticks([low, high], wanted) {
  const rough = (high - low) / Math.max(wanted, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, place) => Number(((first + place) * step).toPrecision(12)));
}

function tickLabel(number) {
  const size = Math.abs(number);
  if (size && (size < 1e-4 || size >= 1e12)) return number.toExponential();
  const notation = size >= 1e5 && number % 1000 === 0 ? "compact" : "standard";
  return number.toLocaleString("en", { maximumSignificantDigits: 10, notation });
}

// The range of these numbers, with a margin at each end as a share of its length.
export function extent(numbers, before, after) {
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const length = high - low || Math.abs(high) || 1;
  return [low - before * length, high + after * length];
}

export class Plot {
  // Each axis has a range, a title and perhaps a suffix. `id` names the frame on the page.
  constructor(id, across, up) {
    Object.assign(this, { id, across, up });
    this.width = document.getElementById(id)?.clientWidth || 600;
    this.height = this.width < 400 && innerWidth < 700 ? 250 : 320;
    this.levels = ticks(up.range, 6).map((tick) => [tick, tickLabel(tick) + (up.suffix ?? "")]);
    this.left = 12 + LETTER * Math.max(...this.levels.map(([, label]) => label.length));
    [this.right, this.top, this.bottom] = [this.width - 24, 24, this.height - 42];
  }

  x(value) {
    const [low, high] = this.across.range;
    return this.left + (this.right - this.left) * Math.min((value - low) / (high - low), 100);
  }

  y(value) {
    const [low, high] = this.up.range;
    return this.bottom + (this.top - this.bottom) * ((value - low) / (high - low));
  }

  line(kind, points, tag = "polyline") {
    const pixels = points.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`);
    return svg(tag, { class: kind, points: pixels.join(" ") });
  }

  area(kind, points) {
    return this.line(kind, points, "polygon");
  }

  dot(kind, [x, y], r, title) {
    return svg("circle", { class: kind, cx: this.x(x), cy: this.y(y), r }, svg("title", {}, title));
  }

  // Text beside a point, moved along where it would leave the plot.
  label(kind, [x, y], text, drop) {
    const half = (LETTER * text.length) / 2;
    const centre = Math.min(Math.max(this.x(x), this.left + half), this.right - half);
    return svg("text", { class: `label ${kind}`, x: centre, y: this.y(y) + drop }, text);
  }

  // `clipped` marks end at the plot's right edge. `key` pairs each line's class with its meaning.
  figure({ title, description, clipped, marks, key }) {
    const { left, right, top, bottom, width, height } = this;
    const text = (kind, x, y, content) => svg("text", { class: kind, x, y }, content);
    const sample = (kind) =>
      svg("svg", { width: 24, height: 12, "aria-hidden": "true" }, kind.includes("band")
        ? svg("rect", { class: kind, width: 24, height: 12 })
        : svg("line", { class: kind, x1: 0, x2: 24, y1: 6, y2: 6 }));
    return html("figure", { class: "card" },
      html("h2", {}, title),
      html("div", { id: this.id, class: "chart" },
        svg("svg", { width, height, role: "img", "aria-label": description },
          this.levels.map(([tick, label]) => [
            svg("line", { class: "grid", x1: left, x2: right, y1: this.y(tick), y2: this.y(tick) }),
            text("end", left - 7, this.y(tick) + 4, label),
          ]),
          ticks(this.across.range, (right - left) / 80).map((tick) => [
            svg("line", { class: "axis", x1: this.x(tick), x2: this.x(tick), y1: bottom, y2: bottom + 4 }),
            text("middle", this.x(tick), bottom + 18, tickLabel(tick)),
          ]),
          svg("line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom }),
          text("middle", (left + right) / 2, height - 4, this.across.title),
          text("start", 0, 11, this.up.title),
          svg("svg", { width: right, height }, clipped),
          marks)),
      html("figcaption", {}, key.filter(Boolean).map(([kind, meaning]) =>
        html("span", {}, sample(kind), meaning))));
  }
}
