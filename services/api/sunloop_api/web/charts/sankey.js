// Where the energy went: from sunlight and other sources, through the tank, to loads and losses.

import { s } from "../core/dom.js";
import { quantity, words } from "../core/format.js";
import { label, short } from "./plot.js";

const LOSSES = [["collector.optical_loss_w", "Not absorbed"], ["collector.thermal_loss_w", "Collector loss"],
  ["collector.pipe_loss_w", "Pipe loss"]];
const LEAST_SHARE = 0.002;
const energy = (kwh) => (kwh < 0.1 && kwh >= 0.005 ? `${kwh.toFixed(2)} kWh` : quantity(kwh, "kWh"));
const sum = (flows) => flows.reduce((total, flow) => total + flow.kwh, 0);

/** A source's heat as it arrives, where that is measured: else the pipes' loss would be counted twice. */
function heatOf(rig, loop) {
  const delivered = `loops.${loop}.delivered_kwh`;
  return rig.plant.loops[loop].role !== "load" && rig.has(delivered) ? delivered : `loops.${loop}.energy_kwh`;
}

export const heatNames = (rig) => Object.keys(rig.plant.loops).map((loop) => heatOf(rig, loop)).filter(rig.has);

export const flowNames = (rig) => [...LOSSES.map(([name]) => name), ...heatNames(rig), "collector.incident_kwh",
  "electricity.heater_kwh", "balance.stored_change_kwh"].filter(rig.has);

/** `lost` leaves the sunlight before the tank; `solar` and `inputs` enter the tank, and `outputs` leave it. */
export function energyFlows(rig, { from, to, totals, coverage }) {
  const hours = (Date.parse(to) - Date.parse(from)) / 3600e3;
  const lost = LOSSES.map(([name, text]) => ({ text, kwh: ((totals[name] ?? 0) * coverage[name] * hours) / 1000 }))
    .filter(({ kwh }) => kwh > 0);
  const [heat, light] = [(rig.solar && totals[heatOf(rig, rig.solar)]) ?? 0, totals["collector.incident_kwh"]];
  const [inputs, outputs, solar] = [[], [], Math.max(heat, 0)];
  const enter = (kwh, gained, given, kind) => {
    if (kwh) (kwh > 0 ? inputs : outputs).push({ text: kwh > 0 ? gained : given, kwh: Math.abs(kwh), kind });
  };
  // The losses are modelled, so what the measured sunlight leaves over can have either sign.
  const rest = light == null ? 0 : light - solar - sum(lost);
  if (rest > 0) lost.push({ text: "Unexplained", kwh: rest });
  for (const [loop, { role }] of Object.entries(rig.plant.loops)) {
    const kwh = totals[heatOf(rig, loop)] ?? 0;
    if (role !== "solar") enter(role === "load" ? -kwh : kwh, words(loop), words(loop), "used");
  }
  enter(totals["electricity.heater_kwh"], "Heater", "Heater", "used");
  enter(Math.min(heat, 0), "", "Out by the collector", "lost");
  const stored = totals["balance.stored_change_kwh"];
  enter(-stored, "From storage", "Stored", "stored");
  const unknown = stored != null ? "Tank loss" : outputs.length ? "Stored or lost" : "Passed on";
  enter(sum(outputs) - solar - sum(inputs), "Not metered", unknown, stored == null ? "stored" : "lost");
  return { light, excess: Math.max(-rest, 0), solar, lost, inputs, outputs };
}

function draw({ width, height, em }, { light, excess, solar, lost, inputs, outputs }, hub) {
  const [sunlight, gap, bar] = [solar + sum(lost), 2.5 * em, 0.7 * em];
  const seen = (flows) => flows.filter(({ kwh }) => kwh > LEAST_SHARE * (sunlight + sum(inputs)));
  const [sources, early, late] = [seen(inputs), seen(lost), seen(outputs)];
  const room = (sinks) => Math.max(height - 1.6 * em - sinks * gap * 0.85, 0.25 * height);
  const scale = room(Math.max(early.length + late.length, sources.length + 2)) / (sunlight + sum(inputs));
  const right = width - Math.min(Math.max(0.26 * width, 8.5 * em), 12 * em);
  const [top, middle] = [1.6 * em, right / 2];
  const parts = { links: [], rest: [] };
  const node = (x, y, kwh, kind) =>
    parts.rest.push(s("rect", { class: `node ${kind}`, x, y, width: bar, height: Math.max(kwh * scale, 1), rx: 1 }));
  const link = (x0, y0, x1, y1, kwh, kind) => {
    const [bend, thick] = [(x0 + x1) / 2, Math.max(kwh * scale, 1)];
    const d = `M${x0} ${y0}C${bend} ${y0} ${bend} ${y1} ${x1} ${y1}v${thick}`
      + `C${bend} ${y1 + thick} ${bend} ${y0 + thick} ${x0} ${y0 + thick}z`;
    parts.links.push(s("path", { class: `link ${kind}`, d }));
  };
  const caption = (x, y, text, kwh) => parts.rest.push(
    label(x, y, [`${short(text, 24)} `, s("tspan", {}, energy(kwh))], "start", "halo"));
  let sinkY = top;
  const sinks = (flows, x, y) => {
    for (const { text, kwh, kind = "lost" } of flows) {
      const [centre, at] = [sinkY + (kwh * scale) / 2, right + bar + 0.4 * em];
      link(x + bar, y, right, sinkY, kwh, kind);
      node(right, sinkY, kwh, kind);
      parts.rest.push(s("g", { class: "sink" }, label(at, centre - 0.15 * em, `${short(text, 20)} `),
        label(at, centre + 0.9 * em, s("tspan", {}, energy(kwh)))));
      y += kwh * scale;
      sinkY += kwh * scale + gap * 0.85;
    }
  };
  sinks(early, 0, top);
  let [sourceY, hubY] = [top + sunlight * scale + gap * 0.85, sinkY];
  const hubTop = hubY;
  if (sunlight > 0) {
    node(0, top, sunlight, "sun");
    parts.rest.push(label(0, top - 0.5 * em, [light == null ? "Absorbed sunlight " : "Sunlight ",
      s("tspan", {}, energy(light ?? sunlight)),
      excess > LEAST_SHARE * sunlight && `, ${energy(excess)} less than its parts`]));
    link(bar, top + sum(lost) * scale, middle, hubY, solar, "sun");
    hubY += solar * scale;
  }
  const sourcesHeight = sum(sources) * scale + sources.length * gap * 0.85;
  sourceY = Math.min(Math.max(sourceY, hubY + em), height - sourcesHeight);
  for (const { text, kwh, kind } of sources) {
    node(0, sourceY, kwh, kind);
    caption(0, sourceY + kwh * scale + 1.15 * em, text, kwh);
    link(bar, sourceY, middle, hubY, kwh, kind);
    hubY += kwh * scale;
    sourceY += kwh * scale + gap * 0.85;
  }
  sinks(late, middle, hubTop);
  node(middle, hubTop, solar + sum(sources), "hub");
  caption(middle, hubTop - 0.4 * em, hub, solar + sum(inputs));
  return [parts.links, parts.rest];
}

export function sankey(rig, { data }) {
  if (heatNames(rig).every((name) => data.totals[name] == null)) return "No heat was measured in this span.";
  const flows = energyFlows(rig, data);
  if (flows.solar + sum(flows.lost) + sum(flows.inputs) < 0.001) return "No energy moved in this span.";
  return (size) => draw(size, flows, rig.layers.length ? "Tank" : "Heat");
}
