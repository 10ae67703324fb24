// A rig drawn from its plant file: sky, collector, layered tank and each loop, with live values.

import { put, s } from "../core/dom.js";
import { collectorNotes, collectorShape, exchangerSymbol, LINE, loopNotes } from "./fittings.js";
import { MISSING, quantity, words } from "../core/format.js";
import { short } from "../charts/plot.js";

const TANK = { left: 164, right: 244, top: 150 };
const ROW = 104;

/** From blue at 10 °C to red at 90 °C, and always light enough for dark text. */
function warmth(celsius) {
  const share = Math.min(Math.max((celsius - 10) / 80, 0), 1);
  const [low, high, part] = share < 0.3 ? ["#8cc4ee", "#fbeec4", share / 0.3] : ["#fbeec4", "#f4603a", (share - 0.3) / 0.7];
  return `color-mix(in oklab, ${low}, ${high} ${Math.round(part * 100)}%)`;
}

const note = (x, y, text, anchor = "start") => s("text", { x, y, class: "note", "text-anchor": anchor }, text);

class Drawing {
  updates = [];

  constructor(rig) { this.rig = rig; }

  live(element, update) {
    this.updates.push(() => update(element));
    return element;
  }

  text(x, y, read, anchor = "start", kind = "value") {
    return this.live(s("text", { x, y, "text-anchor": anchor }), (element) => {
      const text = read();
      put(element, text).setAttribute("class", text === MISSING ? "missing" : kind);
    });
  }

  series(x, y, name, anchor, kind) {
    const { rig } = this;
    if (!rig.has(name)) return null;
    const { unit, format } = rig.plant.series[name];
    const element = this.text(x, y, () => quantity(rig.value(name), unit, format), anchor, kind);
    element.dataset.series = name;
    return element;
  }

  sky() {
    const { rig } = this;
    const rays = [0, 45, 90, 135].map((turn) => s("path", { d: "M-23 0h5M18 0h5", transform: `rotate(${turn})` }));
    const shown = (element, when) => this.live(element, () => element.setAttribute("display", when() ? "inline" : "none"));
    const light = () => {
      const [measured, inferred] = [rig.value("collector.irradiance_w_m2"), rig.value("sky.inferred_w_m2")];
      if (measured != null || inferred == null) return measured == null ? "" : quantity(measured, "W/m²");
      return `${quantity(inferred, "W/m²")}, inferred`;
    };
    const { air } = rig.plant.site;
    return [
      s("g", { transform: "translate(32 28)" },
        shown(s("g", { class: "sun" }, s("circle", { r: 11 }), rays), () => rig.value("sky.altitude_deg") > 0),
        shown(s("path", { class: "cloud", d: "M6 -16a16 16 0 1 0 10 24a14 14 0 0 1 -10 -24" }), () => rig.sky === "Night"),
        shown(s("path", { class: "cloud", d: "M-8 20a8 8 0 0 1 0 -16a11 11 0 0 1 21 -2a9 9 0 0 1 3 18z" }), () => rig.value("sky.cloudiness") >= 0.2)),
      this.text(68, 25, () => rig.sky ?? MISSING), this.text(68, 43, light, "start", "note"),
      rig.has(`sensors.${air}`) && [note(412, 43, "Outdoors", "end"), this.series(412, 25, `sensors.${air}`, "end")],
    ];
  }

  notes(x, y, lines, anchor) {
    return lines.map((read, n) => this.text(x, y + n * LINE, read, anchor, "note"));
  }

  collector() {
    return [collectorShape(this.rig.plant.collector), this.notes(412, 78, collectorNotes(this.rig), "end"),
      note(166, 78, "Collector"), this.series(166, 97, "collector.temperature_c")];
  }

  pump(x, y, name, heading) {
    const { rig } = this;
    const state = () => {
      const [running, signal] = [rig.value(`loops.${name}.running`), `sensors.${rig.plant.loops[name].pump}`];
      const speed = rig.value(signal);
      if (speed != null) return speed <= 0 ? "off" : rig.plant.series[signal].unit === "%" ? quantity(speed, "%") : "on";
      return running == null ? MISSING : running > 0 ? "on" : "off";
    };
    return [s("g", { transform: `translate(${x} ${y}) rotate(${heading})` },
      s("circle", { class: "part", r: 11 }), s("path", { class: "detail rotor", d: "M7 0l-11 -6v12z" })),
    this.text(x, y + 26, state, "middle", "note")];
  }

  /** The paths run in the direction of the flow. */
  loop(name, hot, cold, ...parts) {
    const pipes = [[hot, "hot"], [cold, "cold"]].map(([d, side]) => [s("path", { d, class: `pipe ${side}` }), s("path", { d, class: "motion" })]);
    return this.live(s("g", {}, pipes, parts), (group) => group.classList.toggle("running", this.rig.value(`loops.${name}.running`) > 0));
  }

  solarLoop(name, bottom) {
    const { delivered, exchanger } = this.rig.plant.loops[name];
    const [high, low, at] = [bottom - 74, bottom - 24, (field) => `loops.${name}.${field}`];
    const [farHot, farCold] = delivered ? [`sensors.${delivered.hot}`, `sensors.${delivered.cold}`] : [null, at("cold_c")];
    const parts = [
      this.series(140, 166, at("hot_c"), "end"), delivered && this.series(28, 186, at("cold_c")),
      note(84, 210, short(words(name), 14), "middle"), this.series(84, 231, at("power_w"), "middle"),
      this.series(84, 249, at("flow_l_min"), "middle", "note"), this.pump(52, low, name, 180),
      this.notes(84, 249 + LINE, loopNotes(this.rig, name, false), "middle"),
    ];
    if (!exchanger) {
      return this.loop(name, `M136 78H148V${high}H${TANK.left}`, `M${TANK.left} ${low}H20V136`, parts,
        farHot && this.series(140, high - 2, farHot, "end"), this.series(140, low - 10, farCold, "end"));
    }
    return this.loop(name, `M136 78H148V${high - 40}H94V${high}M104 ${high}H${TANK.left}`,
      `M${TANK.left} ${low}H104M84 ${low}H20V136`, parts,
      s("rect", { class: "part", x: 84, y: high - 8, width: 20, height: 66, rx: 4 }),
      s("path", { class: "detail", d: exchangerSymbol(94, high + 25) }),
      farHot && this.series(86, high - 18, farHot, "end", "note"), this.series(29, low - 18, farCold, "start", "note"),
      this.series(110, high + 18, `sensors.${exchanger.hot}`, "start", "note"),
      this.series(110, low - 9, `sensors.${exchanger.cold}`, "start", "note"));
  }

  sideLoop(name, top) {
    const loop = this.rig.plant.loops[name];
    const [low, at] = [top + 46, (field) => `loops.${name}.${field}`];
    const [out, back] = [(y) => `M${TANK.right} ${y}H376`, (y) => `M376 ${y}H${TANK.right}`];
    const symbol = loop.exchanger ? exchangerSymbol(394, 0) : loop.convector || /heating/.test(name) ? "M385 -14v28M394 -14v28M403 -14v28"
      : loop.role === "load" ? "M394 -12c10 13 8 22 0 22s-10 -9 0 -22" : "M398 -13l-11 15h8l-4 12l11 -16h-8z";
    const modes = () => (loop.convector?.modes ?? []).filter((mode) => this.rig.value(`sensors.${mode}`) > 0).join(" + ");
    return this.loop(name, loop.role === "load" ? out(top) : back(top), loop.role === "load" ? back(low) : out(low),
      s("rect", { class: "part", x: 376, y: top - 5, width: 36, height: 56, rx: 6 }),
      s("path", { class: "detail", d: symbol, transform: `translate(0 ${top + 23})` }),
      note(414, top - 11, short(words(name), 13), "end"), this.text(414, low + 20, () => short(modes(), 10), "end", "note"),
      this.series(252, top - 9, at("hot_c")), this.series(252, low + 20, at("cold_c")),
      this.series(252, top + 21, at("power_w")), this.series(252, top + 37, at("flow_l_min"), "start", "note"),
      this.pump(338, low, name, loop.role === "load" ? 180 : 0), this.notes(252, low + 44, loopNotes(this.rig, name, true)));
  }

  tank(bottom) {
    const { rig } = this;
    const { left, right, top } = TANK;
    const box = { x: left, y: top, width: right - left, height: bottom - top, rx: 18 };
    const heights = rig.layers.map(([, height]) => height);
    const full = rig.plant.tank.height || heights[0] + heights.at(-1);
    const bound = (n) => (n === 0 ? 0 : n === heights.length ? 1 : full ? (heights[n - 1] + heights[n]) / 2 / full : n / heights.length);
    const layers = rig.layers.map(([sensor], n) => {
      const [name, y, height] = [`sensors.${sensor}`, bottom - bound(n + 1) * box.height, (bound(n + 1) - bound(n)) * box.height];
      const paint = (band) => (band.style.fill = rig.value(name) == null ? "none" : warmth(rig.value(name)));
      return s("g", { class: "layer" }, s("title", {}, rig.title(name)),
        this.live(s("rect", { x: left, y, width: box.width, height: height + 0.5 }), paint),
        height >= 15 && this.series((left + right) / 2, y + height / 2 + 5, name, "middle"));
    });
    const clip = `tank-${rig.plant.id}`;
    const { volume } = rig.plant.tank;
    return [s("clipPath", { id: clip }, s("rect", box)), s("rect", { ...box, class: "part" }),
      s("g", { "clip-path": `url(#${clip})` }, layers), s("rect", { ...box, class: "detail" }),
      note((left + right) / 2, top - 8, volume ? `Tank, ${volume} l` : layers.length ? "Tank" : "Heat sink", "middle")];
  }
}

/** The series that the schematic can show. */
export function schematicNames(rig) {
  const { loops, site, tank } = rig.plant;
  const fields = ["hot_c", "cold_c", "power_w", "flow_l_min", "running", "pipe_loss_w", "ua_w_k", "effectiveness"];
  const sky = ["altitude_deg", "cloudiness", "shaded", "incidence_deg", "inferred_w_m2", "tracker_rotation_deg",
    "tracker_tilt_deg", "row_shade", "beam_modifier"];
  const sensors = Object.values(loops).flatMap(({ pump, convector, delivered, exchanger }) =>
    [pump, convector?.modes ?? [], Object.values(delivered ?? {}), Object.values(exchanger ?? {})].flat());
  return [
    "collector.temperature_c", "collector.irradiance_w_m2", ...sky.map((field) => `sky.${field}`),
    ...Object.keys(loops).flatMap((loop) => fields.map((field) => `loops.${loop}.${field}`)),
    ...[site.air, ...Object.keys(tank.sensors), ...sensors].map((sensor) => `sensors.${sensor}`),
  ].filter(rig.has);
}

export function schematic(rig, life) {
  const drawing = new Drawing(rig);
  const others = Object.keys(rig.plant.loops).filter((name) => name !== rig.solar);
  const hasTank = rig.solar || others.length || rig.layers.length;
  const heights = others.map((name) => ROW + loopNotes(rig, name, true).length * (LINE + 3));
  const above = (n) => heights.slice(0, n).reduce((sum, height) => sum + height, 0);
  const solarNotes = rig.solar ? loopNotes(rig, rig.solar, false).length * LINE : 0;
  const solarHeight = 2 * ROW + solarNotes + (rig.plant.loops[rig.solar]?.exchanger ? 24 : 0);
  const bottom = TANK.top + Math.max(above(others.length), solarHeight);
  const first = TANK.top + 28 + (others.length === 1 ? (bottom - TANK.top - heights[0]) / 2 : 0);
  const element = s("svg", { class: "schematic", viewBox: `0 0 420 ${hasTank ? bottom + 10 : 150}`, role: "group", "aria-label": `Schematic of ${rig.plant.name}` },
    drawing.sky(), rig.solar && drawing.solarLoop(rig.solar, bottom), others.map((name, n) => drawing.sideLoop(name, first + above(n))),
    drawing.collector(), hasTank && drawing.tank(bottom));
  const update = () => drawing.updates.forEach((each) => each());
  life.follow(rig, update);
  return element;
}
