// What all charts share: a canvas that follows its size, axes, and labels at the ends of lines.
// They are plain SVG, as plotly's script alone takes a slow phone over seven seconds to fetch.

import { h, put, s } from "../core/dom.js";

export const COLOURS = 8;
export const colour = (place) => `var(--series-${place % COLOURS})`;
export const LETTER = 0.58; // a letter's usual width, in em
export const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const label = (x, y, text, anchor = "start", kind = null) =>
  s("text", { x, y, "text-anchor": anchor, class: kind }, text);

/** `show` takes a function from `{ width, height, em }` to SVG elements, or words for why there is no chart. */
export function canvas(title, life) {
  const [svg, excuse] = [s("svg", { role: "img", "aria-label": title }), h("p", { class: "muted" }, "Loading…")];
  const element = h("div", { class: "chart" }, svg, excuse);
  let picture = null;
  function redraw() {
    const { clientWidth: width, clientHeight: height } = element;
    if (!picture || !width || !height) return;
    const drawn = typeof picture === "function";
    put(excuse, !drawn && picture).hidden = drawn;
    put(svg, drawn && picture({ width, height, em: parseFloat(getComputedStyle(svg).fontSize) }));
    element.classList.toggle("drawn", drawn);
  }
  const sizes = new ResizeObserver(redraw);
  sizes.observe(element);
  life.signal.addEventListener("abort", () => sizes.disconnect());
  return {
    element,
    show(next) {
      picture = next;
      redraw();
    },
  };
}

/** A range with round ends that holds the values, and about `count` ticks as [value, text]. */
export function roundScale(values, count, suffix = "") {
  let [low, high] = values.reduce(([a, b], each) => [Math.min(a, each), Math.max(b, each)], [Infinity, -Infinity]);
  if (high - low <= Math.abs(high) * 1e-6) [low, high] = [low && low - 1, high + 1];
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((each) => each * decade >= rough);
  // A slight dip below a tick, as of noise around zero, is not worth another step of the axis.
  const [first, last] = [Math.floor(low / step + 0.1), Math.ceil(high / step)];
  const ticks = Array.from({ length: last - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
  const text = (value) => value.toLocaleString("en-GB", { maximumFractionDigits: 8 }).replace("-", "−") + suffix;
  return { low: Math.min(low, first * step), high: last * step, ticks: ticks.map((value) => [value, text(value)]) };
}

/** The plotting area and its grid. `scaleX` and `scaleY` make a scale for the room that they are given, in em. */
export function axes({ width, height, em }, { scaleX, scaleY, xTitle, yTitle, right = 1, top = 0 }) {
  const box = { top: (1.9 + top) * em, bottom: height - (xTitle ? 3.2 : 1.8) * em, right: width - right * em };
  const ys = scaleY((box.bottom - box.top) / em);
  box.left = (Math.max(4, ...ys.ticks.map(([, text]) => text.length)) * LETTER + 0.5) * em;
  const xs = scaleX((box.right - box.left) / em);
  const x = (value) => box.left + ((value - xs.low) / (xs.high - xs.low)) * (box.right - box.left);
  const y = (value) => box.bottom - ((value - ys.low) / (ys.high - ys.low)) * (box.bottom - box.top);
  const grid = [
    ys.ticks.map(([value, text]) => [
      s("path", { class: value ? "grid" : "grid zero", d: `M${box.left} ${y(value)}H${box.right}` }),
      label(box.left - 0.4 * em, y(value) + 0.35 * em, text, "end", "tick"),
    ]),
    xs.ticks.map(([value, text]) => [
      s("path", { class: "grid", d: `M${x(value)} ${box.top}V${box.bottom + 3}` }),
      label(x(value), box.bottom + 1.4 * em, text, "middle", "tick"),
    ]),
    yTitle && label(0, em, yTitle, "start", "tick"),
    xTitle && label((box.left + box.right) / 2, height - 0.3 * em, xTitle, "middle", "tick"),
  ];
  return { ...box, x, y, em, width, grid };
}

/** Through [x, y] points, broken where y is null. A point on its own becomes a dot. */
export function line(area, points, stroke, kind = "trace") {
  const d = points.map(([x, y], n) => {
    if (y == null) return "";
    const at = `${area.x(x).toFixed(1)} ${area.y(y).toFixed(1)}`;
    return points[n - 1]?.[1] == null ? `M${at}h0.1` : `L${at}`;
  });
  return s("path", { class: kind, d: d.join(""), style: `stroke: ${stroke}` });
}

/** The margin, in em, that labels at the ends of lines get. */
export const labelRoom = ({ width, em }) => Math.min(Math.max((0.17 * width) / em, 7), 12);

function twoLines(text, most) {
  const cut = text.length > most ? text.lastIndexOf(" ", most) : -1;
  return (cut > 0 ? [text.slice(0, cut), text.slice(cut + 1)] : [text]).map((part) => short(part, most));
}

/** Names each `{ text, y, stroke }` in the right margin, moved apart where they would overlap. */
export function endLabels(area, ends) {
  const { em, right } = area;
  const most = Math.floor(((area.width - right) / em - 1.2) / 0.53);
  const items = ends.map((end) => ({ ...end, lines: twoLines(end.text, most) })).sort((a, b) => a.y - b.y);
  const size = (item) => (item.lines.length * 1.05 + 0.2) * em;
  let edge = area.top - em;
  for (const item of items) edge = (item.top = Math.max(item.y - size(item) / 2, edge)) + size(item);
  edge = area.bottom + 0.6 * em;
  for (const item of items.toReversed()) edge = item.top = Math.min(item.top, edge - size(item));
  return items.map(({ text, stroke, y, top, lines }) => {
    const bend = `${right + 0.6 * em} ${top + size({ lines }) / 2}`;
    return s("g", { class: "end" }, s("title", {}, text),
      s("path", { class: "grid zero", d: `M${right + 2} ${y}L${bend}` }),
      s("path", { class: "trace", style: `stroke: ${stroke}`, d: `M${bend}h${0.3 * em}` }),
      lines.map((part, n) => label(right + 1.4 * em, top + (n * 1.05 + 0.98) * em, part)));
  });
}

export const key = (entries) => h("ul", { class: "key" },
  entries.map(([text, fill]) => h("li", {}, h("i", { style: `background: ${fill}` }), text)));
