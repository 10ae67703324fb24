// The loops: solar ones between the collector and the tank's left side, and all others on its right.

import { isDrained } from "./collector.js";
import { s } from "../core/dom.js";
import { LINE, note, reading, sensorLabels, TANK } from "./drawing.js";
import { MISSING, quantity, words } from "../core/format.js";
import { short } from "../charts/plot.js";
import { listed } from "../core/rigs.js";

const ROW = 104;
const SYMBOLS = {
  radiator: "M385 -14v28M394 -14v28M403 -14v28", load: "M394 -12c10 13 8 22 0 22s-10 -9 0 -22",
  auxiliary: "M398 -13l-11 15h8l-4 12l11 -16h-8z",
};
const UNMETERED_ROLES = { draws: "load", heating: "auxiliary" };

/** The zigzag of a heat exchanger, 40 high, centred on a point. */
const exchangerSymbol = (x, y) => `M${x - 5} ${y - 20}l10 8l-10 8l10 8l-10 8l10 8`;

// A loop here is its section of the plant file with its `name`. One that the file only implies has a null name.

export function solarLoops(rig) {
  const implied = rig.plant.collector.thermosiphon && !rig.solarLoops.length;
  return implied ? [{ name: null, title: "Solar" }] : rig.solarLoops.map((name) => described(rig, name));
}

export const sideLoops = (rig) => [
  ...Object.keys(rig.plant.loops).filter((name) => !rig.solarLoops.includes(name)).map((name) => described(rig, name)),
  ...[...new Set(rig.plant.tank.unmetered)]
    .map((kind) => ({ name: null, title: words(kind), role: UNMETERED_ROLES[kind] })),
];

function described(rig, name) {
  return { ...rig.plant.loops[name], name, title: words(name) };
}

const seriesOf = ({ name }) => (field) => name && `loops.${name}.${field}`;

function pumpState(rig, sensor) {
  const [name, speed] = [`sensors.${sensor}`, rig.value(`sensors.${sensor}`)];
  if (speed == null) return MISSING;
  return speed <= 0 ? "off" : rig.plant.series[name].unit === "%" ? quantity(speed, "%") : "on";
}

function pair(rig, sensors, label) {
  if (!sensors) return null;
  const degrees = (sensor) => quantity(rig.value(`sensors.${sensor}`), "°C");
  return () => `${label} ${degrees(sensors.hot).replace(" °C", "")} / ${degrees(sensors.cold)}`;
}

/** A solar loop has room to show its temperatures on the pipes, so only the others list them. */
function notesOf(rig, loop) {
  const [at, pumps, beside] = [seriesOf(loop), listed(loop.pump), loop.role !== "solar"];
  const eachPump = (label, n) => () => `${label}: ${pumpState(rig, pumps[n])}`;
  return [
    loop.nominal_flow && !loop.flow && (() => "Nominal flow"), loop.heat && (() => "By heat meter"),
    ...(pumps.length > 1 ? sensorLabels(rig, pumps, beside ? 16 : 11).map(eachPump) : []),
    beside && pair(rig, loop.delivered, "Far end"), reading(rig, at("pipe_loss_w"), "Pipe loss"),
    beside && pair(rig, loop.exchanger, "Other side"),
    reading(rig, at("ua_w_k"), "UA"), reading(rig, at("effectiveness"), "ε"),
  ].filter(Boolean);
}

/** Several pumps are drawn as a twin, and the loop's notes give the state of each. */
function pump(drawing, x, y, loop, heading) {
  const [{ rig }, pumps] = [drawing, listed(loop.pump)];
  const state = () => {
    const [own, runs] = [pumps.length === 1 ? pumpState(rig, pumps[0]) : MISSING, rig.runs(loop.name)];
    if (own !== MISSING) return own;
    return runs != null ? (runs ? "on" : "off") : pumps.length || loop.flow || loop.heat ? MISSING : "no sensor";
  };
  return [s("g", { class: "pump", transform: `translate(${x} ${y}) rotate(${heading})` },
    pumps.length > 1 && s("circle", { class: "part", r: 11, cx: -7 }),
    s("circle", { class: "part", r: 11 }), s("path", { class: "detail rotor", d: "M7 0l-11 -6v12z" })),
  drawing.text(x, y + 26, state, "middle", "note")];
}

const heatMeter = (x, y) => [s("rect", { class: "part", x: x - 8, y: y - 8, width: 16, height: 16, rx: 3 }),
  s("text", { x, y: y + 3.5, class: "meter", "text-anchor": "middle" }, "Q")];

/** The loop's power, and under it its flow and `more`, with no line left empty. */
function amounts(drawing, x, y, loop, anchor, more = []) {
  const at = seriesOf(loop);
  const flow = drawing.series(x, y + LINE, at("flow_l_min"), anchor, "note");
  const power = drawing.series(x, y, at("power_w"), anchor);
  return [power ?? note(x, y, flow ? "heat unknown" : "not metered", anchor), flow,
    drawing.notes(x, y + (flow ? 2 : 1) * LINE, more, anchor)];
}

/** The paths run in the direction of the flow. They are coloured while any of `loops` runs. */
function pipes(drawing, loops, hot, cold, ...parts) {
  const { rig } = drawing;
  const classes = {
    running: () => loops.some(({ name }) => name && rig.runs(name)),
    unmetered: () => !loops.some((loop) => ["running", "power_w"].map(seriesOf(loop)).some(rig.has)),
    drained: () => loops[0].role === "solar" && isDrained(rig),
  };
  const paths = [[hot, "hot"], [cold, "cold"]]
    .map(([d, side]) => [`pipe ${side}`, "motion", "bore"].map((kind) => s("path", { d, class: kind })));
  return drawing.group(classes, paths, parts);
}

/** A loop's texts stand between its pipes where that saves room, and else above them. */
const isCompact = (rig, loop) =>
  (rig.solarLoops.length > 1 || rig.plant.collector.thermosiphon) && !loop.exchanger && !loop.delivered;

export const solarHeight = (rig, loop) => (isCompact(rig, loop) ? 164 : 2 * ROW)
  + notesOf(rig, loop).length * LINE + (loop.exchanger ? 44 : loop.delivered ? 8 : 0);

/** One solar loop from the two mains to the tank. Also gives the heights at which it joins them. */
function solarBranch(drawing, loop, [top, bottom], { hotX, coldX, tankX }) {
  const [{ rig }, { delivered, exchanger }, at] = [drawing, loop, seriesOf(loop)];
  const rising = rig.plant.collector.thermosiphon;
  const [high, low] = [isCompact(rig, loop) ? top + 18 : bottom - 74, bottom - 24];
  const [hotY, coldY] = exchanger ? [high - 40, rising ? low + 18 : low] : [high, low];
  const [farHot, farCold] = delivered ? [`sensors.${delivered.hot}`, `sensors.${delivered.cold}`]
    : [null, at("cold_c")];
  const parts = [
    drawing.series(140, isCompact(rig, loop) ? high + 20 : top + 16, at("hot_c"), "end"),
    delivered && drawing.series(28, top + 36, at("cold_c")),
    note(84, top + 58, short(loop.title, 14), "middle"),
    amounts(drawing, 84, top + 78, loop, "middle", notesOf(rig, loop)),
    (loop.pump || !rising) && pump(drawing, 56, low, loop, 180),
    loop.heat && heatMeter(exchanger ? 128 : 112, exchanger ? high : low),
  ];
  const element = !exchanger
    ? pipes(drawing, [loop], `M${hotX} ${high}H${tankX}`, `M${tankX} ${low}H${coldX}`, parts,
      farHot && drawing.series(140, high - 8, farHot, "end"), drawing.series(140, low - 13, farCold, "end"))
    : pipes(drawing, [loop], `M${hotX} ${hotY}H94V${high}M104 ${high}H${tankX}`,
      `M${tankX} ${low}H104M94 ${low}V${coldY}H${coldX}`, parts,
      s("rect", { class: "part", x: 84, y: high - 8, width: 20, height: 66, rx: 4 }),
      s("path", { class: "detail", d: exchangerSymbol(94, high + 25) }),
      farHot && drawing.series(86, high - 18, farHot, "end", "note"),
      drawing.series(29, low - 18, farCold, "start", "note"),
      drawing.series(110, high + 21, `sensors.${exchanger.hot}`, "start", "note"),
      drawing.series(110, low - 9, `sensors.${exchanger.cold}`, "start", "note"));
  return { loop, element, hotY, coldY };
}

/** The vessel that takes a drain-back collector's water. */
function vessel(drawing) {
  const water = (y) => s("rect", { class: "water", x: 12, y, width: 16, height: 168 - y, rx: 2 });
  return [s("rect", { class: "part", x: 10, y: 144, width: 20, height: 26, rx: 4 }),
    drawing.shownWhile(() => !isDrained(drawing.rig), water(161)),
    drawing.shownWhile(() => isDrained(drawing.rig), water(148))];
}

/**
 * All solar loops, each within its `[top, bottom]` of `spans`, as branches of two mains. Each stretch of the mains runs
 * while a loop beyond it does. A thermosiphon's collector is `drop` lower, so its mains come from below and swap sides.
 * `shift` moves it all to the left, which clears the branches' texts of the main that passes them.
 */
export function solarSide(drawing, spans, shift, drop) {
  const [{ rig }, inner] = [drawing, 148 + shift];
  const [hotX, coldX] = drop ? [20, inner] : [inner, 20];
  const branches = solarLoops(rig)
    .map((loop, n) => solarBranch(drawing, loop, spans[n], { hotX, coldX, tankX: TANK.left + shift }));
  if (drop) branches.reverse();
  const mains = branches.map(({ hotY, coldY }, n) => {
    const [beyond, before] = [branches.slice(n).map(({ loop }) => loop), branches[n - 1]];
    if (before) {
      const [from, to] = drop ? [coldY, before.coldY] : [before.hotY, hotY];
      return [s("path", { class: "crossing", d: `M${inner} ${from + 4}V${to - 4}` }),
        pipes(drawing, beyond, `M${hotX} ${before.hotY}V${hotY}`, `M${coldX} ${coldY}V${before.coldY}`)];
    }
    return drop
      ? pipes(drawing, beyond, `M38 ${78 + drop}H${hotX}V${hotY - 2.5}`, `M${coldX} ${coldY - 2.5}V${128 + drop}H114`)
      : pipes(drawing, beyond, `M136 78H${hotX}V${hotY + 2.5}`, `M${coldX} ${coldY + 2.5}V136`);
  });
  return s("g", { transform: `translate(${-shift})` }, branches.map(({ element }) => element), mains,
    branches.length > 0 && rig.plant.collector.drain_back && vessel(drawing));
}

export const sideHeight = (rig, loop) => ROW + notesOf(rig, loop).length * (LINE + 3) + (loop.name ? 6 : -10);

export function sideLoop(drawing, loop, top) {
  const [{ rig }, low, at, isLoad] = [drawing, top + 46, seriesOf(loop), loop.role === "load"];
  const [out, back] = [(y) => `M${TANK.right} ${y}H376`, (y) => `M376 ${y}H${TANK.right}`];
  const kind = loop.convector || /heating/.test(loop.name) ? "radiator" : loop.role;
  const symbol = loop.exchanger ? exchangerSymbol(394, 0) : SYMBOLS[kind];
  const modes = () => (loop.convector?.modes ?? []).filter((mode) => rig.value(`sensors.${mode}`) > 0).join(" + ");
  return pipes(drawing, [loop], isLoad ? out(top) : back(top), isLoad ? back(low) : out(low),
    s("rect", { class: "part", x: 376, y: top - 5, width: 36, height: 56, rx: 6 }),
    s("path", { class: "detail", d: symbol, transform: `translate(0 ${top + 23})` }),
    note(414, top - 11, short(loop.title, 13), "end"),
    drawing.text(414, low + 20, () => short(modes(), 10), "end", "note"),
    drawing.series(252, top - 9, at("hot_c")), drawing.series(252, low + 20, at("cold_c")),
    amounts(drawing, 252, top + 20, loop),
    loop.name && pump(drawing, 345, low, loop, isLoad ? 180 : 0), loop.heat && heatMeter(345, top + 1),
    drawing.notes(252, low + 44, notesOf(rig, loop)));
}
