// Draws where the energy went.

import { s } from "../core/dom.js";
import { energyFlows, qualifierOf, sum } from "./energy-flows.js";
import { marked, quantity } from "../core/format.js";
import { label, short } from "./plot.js";

const LEAST_SHARE = 0.002;
const NOTES = new Map([
  ["Unmetered, net", "is the tank's loss and all unmetered heat out, less all unmetered heat in"],
  ["Unexplained gain", "is heat that no meter saw come in: from a heater, or over a short span from the sensors' lag"],
  ["Lost or unmetered", "may hold draws that have no meter: see the remark under the balance"],
]);
const energy = (kwh, qualifier) =>
  marked(qualifier, kwh < 0.1 && kwh >= 0.005 ? `${kwh.toFixed(2)} kWh` : quantity(kwh, "kWh"));

function draw({ width, height, em }, { light, excess, solar: heat, lost, inputs, outputs }, hub, source) {
  const solar = heat.kwh;
  const [sunlight, gap, bar] = [solar + sum(lost), 2.5 * em, 0.7 * em];
  const seen = (flows) => flows.filter(({ kwh }) => kwh > LEAST_SHARE * (sunlight + sum(inputs)));
  const [sources, early, late] = [seen(inputs), seen(lost), seen(outputs)];
  const room = (sinks) => Math.max(height - 1.6 * em - sinks * gap * 0.85, 0.25 * height);
  const scale = room(Math.max(early.length + late.length, sources.length + 2)) / (sunlight + sum(inputs));
  const longest = Math.min(Math.max(...[...early, ...late].map(({ text }) => text.length), 0), 20);
  const right = width - Math.max(Math.min(0.26 * width, 12 * em), 8.5 * em, (0.53 * longest + 1.1) * em);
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
  const caption = (x, y, text, kwh, qualifier) => parts.rest.push(
    label(x, y, [`${short(text, 24)} `, s("tspan", {}, energy(kwh, qualifier))], "start", "halo"));
  let sinkY = early.length ? top : top + 1.5 * em; // the hub's caption must clear the light's
  const sinks = (flows, x, y) => {
    for (const { text, kwh, qualifier, kind = "lost" } of flows) {
      const [centre, at] = [sinkY + (kwh * scale) / 2, right + bar + 0.4 * em];
      link(x + bar, y, right, sinkY, kwh, kind);
      node(right, sinkY, kwh, kind);
      parts.rest.push(s("g", { class: "sink" }, label(at, centre - 0.15 * em, `${short(text, 20)} `),
        label(at, centre + 0.9 * em, s("tspan", {}, energy(kwh, qualifier)))));
      y += kwh * scale;
      sinkY += kwh * scale + gap * 0.85;
    }
  };
  sinks(early, 0, top);
  let [sourceY, hubY] = [top + sunlight * scale + gap * 0.85, sinkY];
  const hubTop = hubY;
  if (sunlight > 0) {
    node(0, top, sunlight, "sun");
    const title = light != null ? source : lost.length ? `Absorbed ${source.toLowerCase()}` : "Solar heat";
    parts.rest.push(label(0, top - 0.5 * em, [`${title} `,
      s("tspan", {}, light == null ? energy(sunlight, qualifierOf([heat, ...lost])) : energy(light)),
      excess > LEAST_SHARE * sunlight && `, ${energy(excess, qualifierOf([heat, ...lost]))} less than its parts`]));
    link(bar, top + sum(lost) * scale, middle, hubY, solar, "sun");
    hubY += solar * scale;
  }
  const sourcesHeight = sum(sources) * scale + sources.length * gap * 0.85;
  sourceY = Math.min(sunlight > 0 ? Math.max(sourceY, hubY + em) : top, height - sourcesHeight);
  for (const [place, { text, kwh, qualifier, kind }] of sources.entries()) {
    const topmost = !place && !sunlight; // its caption stands above it, as the light's would
    node(0, sourceY, kwh, kind);
    caption(0, topmost ? sourceY - 0.5 * em : sourceY + kwh * scale + 1.15 * em, text, kwh, qualifier);
    link(bar, sourceY, middle, hubY, kwh, kind);
    hubY += kwh * scale;
    sourceY += kwh * scale + gap * 0.85;
  }
  sinks(late, middle, hubTop);
  node(middle, hubTop, solar + sum(sources), "hub");
  caption(middle, hubTop - 0.4 * em, hub, solar + sum(inputs), qualifierOf([heat, ...inputs]));
  return [parts.links, parts.rest];
}

export function sankey(rig, { data, unmetered }) {
  const flows = energyFlows(rig, data, Object.keys(unmetered).length > 0);
  const hub = rig.layers.length ? "Tank" : "Heat";
  const moved = flows.solar.kwh + sum(flows.lost) + sum(flows.inputs) >= 0.001;
  const picture = !flows.known ? "No heat was measured in this span."
    : moved ? (size) => draw(size, flows, hub, rig.lightTitle) : "No energy moved in this span.";
  const explained = [...flows.inputs, ...flows.outputs].find(({ text }) => NOTES.has(text))?.text;
  return { picture, about: flows.about, note: moved && explained && `"${explained}" ${NOTES.get(explained)}.` };
}
