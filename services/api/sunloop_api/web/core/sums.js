// Figures that add up several series, such as the yield of all solar loops. Each is described like one series.

import { bareTitle } from "./format.js";

export const GAIN = "tank.solar_gain_kwh";

const distinct = (texts) => [...new Set(texts.filter(Boolean))];

/** `total(read)` adds what `read` gives for each name. It is null if any of them is: a part is not the whole. */
export function sumOf(rig, names, title = null) {
  const parts = names.filter(rig.has).map((name) => rig.plant.series[name]);
  const unknown = distinct(names.map((name) => rig.plant.unavailable[name])).join(", ");
  const qualifier = unknown ? "" : parts.find((part) => part.qualifier)?.qualifier ?? "";
  return {
    ...parts[0], names, unknown, qualifier,
    title: `${title ?? bareTitle(parts[0])}${qualifier && ` (${qualifier})`}`,
    assumed: unknown ? [] : distinct(parts.flatMap((part) => part.assumed)),
    total(read) {
      const values = names.map(read);
      return !values.length || values.some((value) => value == null) ? null : values.reduce((a, b) => a + b);
    },
  };
}

export function solarSum(rig, field, title) {
  const sum = sumOf(rig, rig.ofSolarLoops(field), title);
  return rig.solarLoops.length ? sum : { ...sum, unknown: "a meter on the solar heat" };
}

/** The heat of all solar loops, or else the tank's gain. */
export function solarYield(rig, title) {
  const heat = solarSum(rig, "energy_kwh", title);
  return heat.unknown && rig.has(GAIN) ? sumOf(rig, [GAIN], title) : heat;
}
