// A rig drawn from its plant file: sky, collector, layered tank and each loop, with live values.

import { collector, collectorEnd, sky } from "./collector.js";
import { s } from "../core/dom.js";
import { Drawing, note, TANK } from "./drawing.js";
import { sideHeight, sideLoop, sideLoops, solarHeight, solarLoops, solarSide } from "./loops.js";
import { listed } from "../core/rigs.js";

const [SKY_END, LEAST_TANK_HEIGHT, MAINS_ROOM, USUAL_HEIGHT] = [76, 208, 18, 480];

const total = (heights) => heights.reduce((sum, height) => sum + height, 0);

/** From blue at 10 °C to red at 90 °C, and always light enough for dark text. */
function warmth(celsius) {
  const share = Math.min(Math.max((celsius - 10) / 80, 0), 1);
  const [low, high, part] = share < 0.3 ? ["#8cc4ee", "#fbeec4", share / 0.3]
    : ["#fbeec4", "#f4603a", (share - 0.3) / 0.7];
  return `color-mix(in oklab, ${low}, ${high} ${Math.round(part * 100)}%)`;
}

function tank(drawing, top, bottom) {
  const { rig } = drawing;
  const { left, right } = TANK;
  const box = { x: left, y: top, width: right - left, height: bottom - top, rx: 18 };
  const heights = rig.layers.map(([, height]) => height);
  const full = rig.plant.tank.height || heights[0] + heights.at(-1);
  const between = (n) => (full ? (heights[n - 1] + heights[n]) / 2 / full : n / heights.length);
  const bound = (n) => (n === 0 ? 0 : n === heights.length ? 1 : between(n));
  const layers = rig.layers.map(([sensor], n) => {
    const name = `sensors.${sensor}`;
    const [y, height] = [bottom - bound(n + 1) * box.height, (bound(n + 1) - bound(n)) * box.height];
    const paint = (band) => (band.style.fill = rig.value(name) == null ? "none" : warmth(rig.value(name)));
    return s("g", { class: "layer" }, s("title", {}, rig.title(name)),
      drawing.live(s("rect", { x: left, y, width: box.width, height: height + 0.5 }), paint),
      height >= 15 && drawing.series((left + right) / 2, y + height / 2 + 5, name, "middle"));
  });
  const clip = `tank-${rig.plant.id}`;
  const { volume } = rig.plant.tank;
  return [s("clipPath", { id: clip }, s("rect", box)), s("rect", { ...box, class: "part" }),
    s("g", { "clip-path": `url(#${clip})` }, layers), s("rect", { ...box, class: "detail" }),
    note((left + right) / 2, top - 8, volume ? `Tank, ${volume} l` : layers.length ? "Tank" : "Heat sink", "middle")];
}

/** The series that the schematic can show. */
export function schematicNames(rig) {
  const { loops, site } = rig.plant;
  const fields = ["hot_c", "cold_c", "power_w", "flow_l_min", "running", "pipe_loss_w", "ua_w_k", "effectiveness"];
  const ofSky = ["altitude_deg", "cloudiness", "shaded", "incidence_deg", "inferred_w_m2", "tracker_rotation_deg",
    "tracker_tilt_deg", "row_shade", "beam_modifier"];
  const sensors = Object.values(loops).flatMap(({ pump, convector, delivered, exchanger }) =>
    [listed(pump), convector?.modes ?? [], Object.values(delivered ?? {}), Object.values(exchanger ?? {})].flat());
  return [
    "collector.temperature_c", "collector.irradiance_w_m2", "collector.longwave_w_m2",
    ...ofSky.map((field) => `sky.${field}`),
    ...Object.keys(loops).flatMap((loop) => fields.map((field) => `loops.${loop}.${field}`)),
    ...[site.air, site.wind, ...rig.collectorSensors, ...Object.keys(rig.plant.tank.sensors), ...sensors]
      .map((sensor) => `sensors.${sensor}`),
  ].filter(rig.has);
}

/** The tank is as high as the loops on either side need. The collector stands above it, or a thermosiphon's below. */
export function schematic(rig, life) {
  const [drawing, solar, others] = [new Drawing(rig), solarLoops(rig), sideLoops(rig)];
  const { has_collector: hasCollector, collector: { thermosiphon } } = rig.plant;
  const hasTank = solar.length > 0 || others.length > 0 || rig.layers.length > 0;
  const [left, right] = [solar.map((loop) => solarHeight(rig, loop)), others.map((loop) => sideHeight(rig, loop))];
  const top = hasCollector && !thermosiphon ? collectorEnd(rig) : SKY_END;
  const bottom = hasTank ? top + Math.max(total(left), total(right), LEAST_TANK_HEIGHT) : top;
  const spans = left.map((height, n) => top + total(left.slice(0, n)))
    .map((start, n) => [start, n === left.length - 1 ? bottom : start + left[n]]);
  const first = top + 28 + (bottom - top - total(right)) / 2;
  const [shift, drop] = [solar.length > 1 ? MAINS_ROOM : 0, thermosiphon ? bottom - 52 : 0];
  const height = thermosiphon ? drop + collectorEnd(rig) : bottom + 10;
  const frame = {
    class: "schematic", viewBox: `${-shift} 0 ${420 + shift} ${height}`, role: "group",
    style: `--tall: ${Math.max(height / USUAL_HEIGHT, 1)}`, "aria-label": `Schematic of ${rig.plant.name}`,
  };
  const element = s("svg", frame,
    sky(drawing), solarSide(drawing, spans, shift, drop),
    others.map((loop, n) => sideLoop(drawing, loop, first + total(right.slice(0, n)))),
    hasCollector && s("g", { transform: `translate(0 ${drop})` }, collector(drawing, shift)),
    hasTank && tank(drawing, top, bottom));
  life.follow(rig, () => drawing.updates.forEach((update) => update()));
  return element;
}
