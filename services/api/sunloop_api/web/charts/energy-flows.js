// The amounts of the Sankey diagram: from light and other sources, through the tank, to loads and losses.

import { words } from "../core/format.js";
import { GAIN, sumOf } from "../core/sums.js";

const LOSSES = [["collector.optical_loss_w", "Not absorbed"], ["collector.thermal_loss_w", "Collector loss"],
  ["collector.pipe_loss_w", "Pipe loss"]];
const [LIGHT, HEATER] = ["collector.incident_kwh", "electricity.heater_kwh"];
const [STORED, LOSS] = ["balance.stored_change_kwh", "balance.loss_kwh"];
const MOST_UNEVEN_COVERAGE = 0.05;

export const sum = (flows) => flows.reduce((total, flow) => total + flow.kwh, 0);

/** The qualifier of an amount that is worked out from these flows. */
export const qualifierOf = (flows) =>
  ["at least", "estimate"].find((each) => flows.some(({ qualifier }) => qualifier === each)) ?? "";

/** A source's heat as it arrives, where that is measured: else the pipes' loss would be counted twice. */
function heatOf(rig, loop) {
  const delivered = `loops.${loop}.delivered_kwh`;
  return rig.plant.loops[loop].role !== "load" && rig.has(delivered) ? delivered : `loops.${loop}.energy_kwh`;
}

const heatNames = (rig, loops = Object.keys(rig.plant.loops)) => loops.map((loop) => heatOf(rig, loop));

export const hasFlows = (rig) => [...heatNames(rig), GAIN].some(rig.has);

export const flowNames = (rig) =>
  [...LOSSES.map(([name]) => name), ...heatNames(rig), GAIN, LIGHT, HEATER, STORED].filter(rig.has);

/** The heat of all solar loops, or else the tank's gain. Its `kwh` is null if neither is known. */
function solarFlow(rig, totals) {
  const heat = sumOf(rig, heatNames(rig, rig.solarLoops), "Solar heat");
  const kwh = heat.total((name) => totals[name]);
  if (kwh == null && totals[GAIN] != null) return { kwh: totals[GAIN], qualifier: "at least", series: GAIN };
  return { kwh, qualifier: heat.qualifier, series: heat };
}

/** The modelled losses, and what the measured light leaves over of them, which can have either sign. */
function beforeTheTank(rig, { from, to, totals, coverage }, solar) {
  const hours = (Date.parse(to) - Date.parse(from)) / 3600e3;
  const lost = LOSSES.filter(([name]) => totals[name] > 0).map(([name, text]) => ({
    text, kwh: (totals[name] * coverage[name] * hours) / 1000,
    qualifier: rig.plant.series[name].qualifier, series: name,
  }));
  const light = totals[LIGHT];
  const rest = light == null ? 0 : light - solar.kwh - sum(lost);
  if (rest > 0) lost.push({ text: "Unexplained", kwh: rest, qualifier: qualifierOf([solar, ...lost]) });
  return { light, lost, excess: Math.max(-rest, 0) };
}

/** What to call the remainder as it enters or leaves. It is a loss only if every other flow was measured throughout. */
function remainderNames(rig, { totals, coverage }, doubted, hasOutputs) {
  const parts = [...heatNames(rig), ...[HEATER].filter(rig.has), STORED];
  const shares = parts.map((name) => coverage[name] ?? 0);
  if (totals[STORED] == null) return ["Not metered", hasOutputs ? "Stored or lost" : "Passed on", "stored"];
  if (!rig.knows(LOSS)) return ["Unmetered, net", "Unmetered, net", "unsure"];
  const uneven = Math.max(...shares) - Math.min(...shares) > MOST_UNEVEN_COVERAGE;
  if (uneven) return ["Gaps in the data", "Lost, or in gaps", "unsure"];
  return doubted ? ["Unexplained gain", "Lost or unmetered", "unsure"] : ["Unexplained gain", "Tank loss", "lost"];
}

/**
 * `lost` leaves the light before the tank; `solar` and `inputs` enter the tank, and `outputs` leave it. `about` are the
 * series whose caveats apply. `doubted` says that the tank shows signs of unmetered heat.
 */
export function energyFlows(rig, data, doubted = false) {
  const [{ totals }, inputs, outputs] = [data, [], []];
  const enter = (kwh, gained, given, more) => {
    if (kwh) (kwh > 0 ? inputs : outputs).push({ ...more, text: kwh > 0 ? gained : given, kwh: Math.abs(kwh) });
  };
  const metered = (name) => ({ kind: "used", qualifier: rig.plant.series[name]?.qualifier, series: name });
  const heat = solarFlow(rig, totals);
  // The collector's losses cannot be set against a lower bound, so the tank's gain enters like any other source.
  const measured = heat.kwh != null && heat.series !== GAIN;
  const solar = measured ? { ...heat, kwh: Math.max(heat.kwh, 0) } : { kwh: 0 };
  enter(heat.kwh - solar.kwh, "Solar gain", "Out by the collector", { ...heat, kind: measured ? "lost" : "sun" });
  for (const [loop, { role }] of Object.entries(rig.plant.loops)) {
    const [name, sign] = [heatOf(rig, loop), role === "load" ? -1 : 1];
    if (role !== "solar") enter(sign * totals[name], words(loop), words(loop), metered(name));
  }
  enter(totals[HEATER], "Heater", "Heater", metered(HEATER));
  enter(-totals[STORED], "From storage", "Stored", { kind: "stored" });
  const [gained, given, kind] = remainderNames(rig, data, doubted, outputs.length > 0);
  const rest = sum(outputs) - solar.kwh - sum(inputs);
  // A remainder that enters falls as the sun's true heat rises, so it is no lower bound.
  const qualifier = qualifierOf([solar, ...inputs, ...outputs].filter((flow) => rest < 0 || flow.series !== GAIN));
  enter(rest, gained, given, { kind: rest > 0 ? "unsure" : kind, qualifier, series: kind === "lost" && LOSS });
  const early = measured ? beforeTheTank(rig, data, solar) : { light: null, lost: [], excess: 0 };
  const unknown = Object.keys(rig.plant.loops).filter((loop) => !rig.has(heatOf(rig, loop)))
    .map((loop) => sumOf(rig, [heatOf(rig, loop)], `${words(loop)} heat`));
  const about = [...[solar, ...early.lost, ...inputs, ...outputs].map(({ series }) => series), ...unknown];
  const known = [...heatNames(rig), GAIN].some((name) => totals[name] != null);
  return { ...early, solar, inputs, outputs, about, known };
}
