// Series against time. Charts that are given the same Cursor point at the same moment and the same span.

import { h, put, s } from "../core/dom.js";
import { inZone, markedTitle, valueText, wallClock } from "../core/format.js";
import { axes, canvas, colour, endLabels, key, label, labelRoom, LETTER, line, roundScale, short } from "./plot.js";

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
const TICK_STEPS = [10e3, 30e3, ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR), ...[1, 2, 7, 14].map((n) => n * DAY)];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const BAND_NAMES = { critical: "Critical alert", warning: "Warning", info: "Forecast", run: "Run", shade: "Shade" };
const LEAST_DRAG_PX = 8;

/** Events: "move" as `time` or `span` changes, "pin" when a moment is chosen, and "select" when a span is. */
export class Cursor extends EventTarget {
  time = null;
  span = null;
  pinned = null;

  set(change, kind) {
    Object.assign(this, change);
    for (const each of ["move", kind]) if (each) this.dispatchEvent(new Event(each));
  }
}

/** The place of the bucket that holds a time, or -1. */
export const bucketAt = (times, time) => times.findLastIndex((each) => each <= time);

export const dayAndMonth = (clock) => `${Number(clock.slice(8, 10))} ${MONTHS[clock.slice(5, 7) - 1]}`;
export const monthAndYear = (clock) => `${MONTHS[clock.slice(5, 7) - 1]} ${clock.slice(0, 4)}`;

function timeScale(low, high, count, zone) {
  const offset = (ms) => Date.parse(`${inZone(ms, zone).replace(" ", "T")}Z`) - Math.floor(ms / 1000) * 1000;
  const [first, last, rough] = [low + offset(low), high + offset(high), (high - low) / count];
  const step = TICK_STEPS.find((each) => each >= rough);
  const clocks = []; // the rig's wall clock, written as if it were UTC
  if (step) for (let at = Math.ceil(first / step) * step; at <= last; at += step) clocks.push(at);
  else {
    const months = [1, 2, 3, 6].find((each) => each * 24 * DAY >= rough) ?? 12 * Math.ceil(rough / 365 / DAY);
    for (let n = 0, at = -Infinity; at <= last; n += months) {
      at = Date.UTC(new Date(first).getUTCFullYear(), n);
      clocks.push(at);
    }
  }
  const ticks = clocks.map((at) => {
    const clock = new Date(at).toISOString();
    const text = at % DAY ? clock.slice(11, step < MINUTE ? 19 : 16) : (step ? dayAndMonth : monthAndYear)(clock);
    return [at - offset(at - offset(at)), text];
  });
  return { low, high, ticks: ticks.filter(([at]) => at >= low && at <= high) };
}

/** Each `{ start, end, kind, text }` as a tint, under a strip. Runs have a lane of their own, and no tint. */
function bandShapes(area, bands, { from, to }) {
  return bands.map(({ start, end, kind, text }, index) => {
    const x = area.x(Math.max(start, from));
    const [width, height] = [Math.max(area.x(Math.min(end, to)) - x, 2), 1.25 * area.em];
    const y = area.top - (kind === "run" ? 2.1 : 1.05) * height;
    // The label ends where a strip that is drawn later begins to cover this one.
    const covered = bands.slice(index + 1)
      .filter((other) => (other.kind === "run") === (kind === "run") && other.end > start)
      .map((other) => area.x(Math.max(other.start, from)) - x);
    const letters = Math.floor(Math.min(width, ...covered) / area.em / LETTER) - 1;
    return s("g", { class: `band ${kind}` },
      kind !== "run" && s("rect", { class: "tint", x, width, y: area.top, height: area.bottom - area.top }),
      s("rect", { class: "strip", x, width, y, height, rx: 2 }),
      letters > 4 && label(x + 4, y + 0.97 * area.em, short(text, letters)));
  });
}

export function bandKey({ from, to }, bands) {
  const seen = bands.filter((band) => band.end > Date.parse(from) && band.start < Date.parse(to));
  const kinds = Object.keys(BAND_NAMES).filter((kind) => seen.some((band) => band.kind === kind));
  return key(kinds.map((kind) => [BAND_NAMES[kind], `var(--band-${kind})`]));
}

function scaled({ unit, format }, values) {
  if (format !== "number") return [100, format === "percent" ? "%" : "% of the time"];
  if (unit === "W" && values.some((value) => Math.abs(value) >= 2000)) return [0.001, "kW"];
  return [1, unit === "1" ? "" : unit];
}

function listen(element, cursor, view) {
  let anchor = null;
  const timeAt = (event) => {
    const { area, from, to } = view();
    const share = (event.clientX - element.getBoundingClientRect().left - area.left) / (area.right - area.left);
    return from + Math.min(Math.max(share, 0), 1) * (to - from);
  };
  const between = (a, b) => [Math.min(a, b), Math.max(a, b)];
  const dragged = (event) => anchor && Math.abs(event.clientX - anchor.x) >= LEAST_DRAG_PX;
  const on = (kind, take) => element.addEventListener(kind, (event) => view()?.area && take(event));
  on("pointerdown", (event) => {
    if (event.button) return;
    anchor = { x: event.clientX, time: timeAt(event), span: cursor.span };
    element.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    const time = timeAt(event);
    cursor.set({ time, span: dragged(event) ? between(anchor.time, time) : (anchor ?? cursor).span });
  });
  on("pointerup", (event) => {
    const time = timeAt(event);
    if (dragged(event) && time !== anchor.time) cursor.set({ time: null, span: between(anchor.time, time) }, "select");
    else if (anchor) cursor.set({ time, pinned: time, span: anchor.span }, "pin");
    anchor = null;
  });
  on("pointercancel", () => {
    cursor.set({ time: null, span: (anchor ?? cursor).span });
    anchor = null;
  });
  on("pointerleave", (event) => event.pointerType === "mouse" && cursor.set({ time: null }));
  on("blur", () => cursor.set({ time: null }));
  on("keydown", (event) => {
    const { from, to } = view();
    const [way, before] = [{ ArrowLeft: -1, ArrowRight: 1 }[event.key], cursor.time ?? cursor.pinned ?? to];
    if (!way) return;
    event.preventDefault();
    const time = Math.min(Math.max(before + (way * (to - from)) / 50, from), to);
    if (!event.shiftKey) return cursor.set({ time, pinned: time }, "pin");
    const [low, high] = cursor.span ?? [before, before];
    if (time !== before) cursor.set({ time, span: [Math.min(low, time), Math.max(high, time)] }, "select");
  });
}

/** `show(data, names, { bands, marks })` draws series of one unit from an answer of the `series` route. */
export function timeChart(rig, life, title, cursor = null) {
  const { element, show } = canvas(title, life);
  const [rule, selection, tip] = ["cursor", "selection", "tip"].map((kind) => h("div", { class: kind, hidden: true }));
  element.append(selection, rule, tip);
  let view = null;

  function point() {
    const { area, from, to, times, traces, bands } = view ?? {};
    const time = cursor.time ?? cursor.pinned;
    rule.hidden = !(area && time != null && time >= from && time <= to);
    tip.hidden = rule.hidden || cursor.time == null;
    selection.hidden = !(area && cursor.span && cursor.span[1] > from && cursor.span[0] < to);
    const place = (part, start, end) => Object.assign(part.style, {
      left: `${area.x(start)}px`, width: `${area.x(end) - area.x(start)}px`,
      top: `${area.top}px`, height: `${area.bottom - area.top}px`,
    });
    if (!selection.hidden) place(selection, Math.max(cursor.span[0], from), Math.min(cursor.span[1], to));
    if (!rule.hidden) place(rule, time, time);
    if (tip.hidden) return;
    const n = Math.max(bucketAt(times, time), 0);
    put(tip, h("b", {}, wallClock(inZone(times[n], rig.plant.timezone), times[1] - times[0] < MINUTE)),
      traces.map(({ stroke, values, series }) => h("p", {}, h("i", { style: `background: ${stroke}` }),
        h("span", {}, series.title), h("b", {}, valueText(series, values[n])))),
      bands.filter((band) => band.start <= time && time <= band.end).map((band) => h("p", {}, band.text)));
    const x = area.x(time);
    const left = x > area.width / 2 ? x - tip.offsetWidth - 10 : x + 10;
    tip.style.left = `${Math.max(Math.min(left, area.width - tip.offsetWidth), 0)}px`;
    tip.style.top = `${area.top}px`;
  }

  function draw(size) {
    const { from, to, times, traces, bands, marks } = view;
    const known = [...traces.flatMap(({ values }) => values), ...marks.map(({ value }) => value)]
      .filter((value) => value != null);
    const [factor, yTitle] = scaled(traces[0].series, known);
    const { unit, aggregate, format } = traces[0].series;
    const always = format !== "number" ? [0, 100] : unit === "°C" || aggregate === "last" ? [] : [0];
    const area = (view.area = axes(size, {
      yTitle, right: labelRoom(size), top: bands.length ? 0.9 : 0,
      scaleX: (room) => timeScale(from, to, room / 4.6, rig.plant.timezone),
      scaleY: (room) => roundScale([...always, ...known.map((value) => value * factor)], room / 2.4),
    }));
    const points = (values) =>
      values.map((value, n) => [Math.max(times[n], from), value == null ? null : value * factor]);
    if (cursor) point();
    return [area.grid, bandShapes(area, bands, view),
      traces.toReversed().map(({ values, stroke }) => line(area, points(values), stroke)),
      marks.map((mark) => ({ ...mark, value: mark.value * factor })).map(({ value, text, reached }) => (reached
        ? [s("circle", { class: "peak", cx: area.right, cy: area.y(value), r: 0.3 * area.em }),
          label(area.right - 0.6 * area.em, area.y(value) + 0.1 * area.em, text, "end", "halo")]
        : [line(area, [[from, value], [to, value]], "var(--critical)", "limit"),
          label(area.left + 4, area.y(value) - 0.35 * area.em, text, "start", "halo")])),
      endLabels(area, traces.map((each) => ({ ...each, y: area.y(factor * each.values.findLast((v) => v != null)) })))];
  }

  if (cursor) {
    Object.assign(element, { tabIndex: 0, role: "group", ariaLabel: `${title}. Arrow keys move; Shift selects.` });
    element.classList.add("pointable");
    cursor.addEventListener("move", point, { signal: life.signal });
    listen(element, cursor, () => view);
  }
  return {
    element,
    /** Says why there is no chart, unless an earlier one is still shown. */
    excuse: (text) => view || show(text),
    show(data, names, { bands = [], marks = [] } = {}) {
      const [from, to, times] = [Date.parse(data.from), Date.parse(data.to), data.time.map(Date.parse)];
      const traces = names.map((name, place) => ({
        text: markedTitle(rig.plant.series[name]), series: rig.plant.series[name], values: data.series[name],
        stroke: colour(place),
      })).filter(({ values }) => values?.some((value) => value != null));
      const inView = bands.filter((band) => band.end > from && band.start < to);
      view = traces.length ? { from, to, times, traces, marks, bands: inView } : null;
      show(view ? draw : names.some(rig.knows) ? "There is no data in this span." : "This is unknown for this rig.");
      if (cursor) point();
    },
  };
}
