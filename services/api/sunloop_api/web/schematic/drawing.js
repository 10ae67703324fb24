// What the parts of the schematic are drawn with: texts and shapes that follow the rig's values.

import { put, s } from "../core/dom.js";
import { isBlank, valueText } from "../core/format.js";
import { SIGNS } from "../core/rigs.js";
import { short } from "../charts/plot.js";

export const LINE = 17;
export const TANK = { left: 164, right: 244 };

export const note = (x, y, text, anchor = "start") => s("text", { x, y, class: "note", "text-anchor": anchor }, text);

/** A function that gives a series' value after a label; null if the rig lacks that series. */
export const reading = (rig, name, label) =>
  (rig.has(name) ? () => `${label} ${valueText(rig.plant.series[name], rig.value(name))}` : null);

/** Labels for sensors that are listed together. If cutting them short would make two alike, their names are used. */
export function sensorLabels(rig, sensors, most) {
  const labels = sensors.map((sensor) => short(rig.plant.series[`sensors.${sensor}`].label, most));
  return new Set(labels).size === sensors.length ? labels : sensors.map((sensor) => short(sensor, most));
}

/** The series whose limit is that of `collector_overheat`. */
function watchedNames(rig) {
  if (!rig.collectorSensors.length) return rig.ofSolarLoops("hot_c");
  return ["collector.temperature_c", ...rig.collectorSensors.map((sensor) => `sensors.${sensor}`)];
}

export class Drawing {
  updates = [];

  constructor(rig) { this.rig = rig; }

  live(element, update) {
    this.updates.push(() => update(element));
    return element;
  }

  /** A group that has each of some classes while its function says so. */
  group(classes, ...parts) {
    return this.live(s("g", {}, parts), (group) =>
      Object.entries(classes).forEach(([name, when]) => group.classList.toggle(name, Boolean(when()))));
  }

  shownWhile(when, element) {
    return this.live(element, () => element.setAttribute("display", when() ? "inline" : "none"));
  }

  text(x, y, read, anchor = "start", kind = "value") {
    return this.live(s("text", { x, y, "text-anchor": anchor }), (element) => {
      const text = read();
      put(element, text).setAttribute("class", isBlank(text) ? "missing" : kind);
    });
  }

  series(x, y, name, anchor, kind) {
    const { rig } = this;
    if (!rig.has(name)) return null;
    const limit = watchedNames(rig).includes(name) ? rig.plant.overheat_c.warning : Infinity;
    const hot = () => rig.value(name) != null && rig.value(name) >= limit;
    const read = () => `${hot() ? `${SIGNS.warning} ` : ""}${valueText(rig.plant.series[name], rig.value(name))}`;
    const element = this.text(x, y, read, anchor, kind);
    element.dataset.series = name;
    return this.live(element, () => element.classList.toggle("overheated", hot()));
  }

  notes(x, y, lines, anchor) {
    return lines.map((read, n) => this.text(x, y + n * LINE, read, anchor, "note"));
  }
}
