// The charts of the Live tab. `names` are the series that one wants. One with a `draw` returns a picture for a
// canvas, alone or as `{ picture, key }`, or words for why there is none; the others are drawn against time.

import { s } from "../core/dom.js";
import { words } from "../core/format.js";
import { axes, colour, endLabels, label, labelRoom, LETTER, line, roundScale, short } from "./plot.js";
import { flowNames, heatNames, sankey } from "./sankey.js";
import { sunPath } from "./sun-path.js";
import { dayAndMonth, monthAndYear } from "./time-chart.js";

const NO_DATA = "There is no data in this span.";
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const places = (data) => data.time.map((_, n) => n);
const convectors = (rig) => Object.entries(rig.plant.loops).filter(([name]) => rig.has(`loops.${name}.h_w_m2k`));
const fitted = (values, spacing, suffix) => (room) => roundScale(values, room / spacing, suffix);

export const BALANCE = ["balance.in_kwh", "balance.out_kwh", "balance.stored_change_kwh", "balance.loss_kwh"];
export const tankNames = (rig) => rig.layers.map(([sensor]) => `sensors.${sensor}`).reverse();
export const powerNames = (rig) => Object.keys(rig.plant.loops).map((name) => `loops.${name}.power_w`);
export const lightNames = () => ["collector.irradiance_w_m2", "sky.clear_w_m2", "sky.inferred_w_m2"];

export function temperatureNames(rig) {
  const usual = ["collector.temperature_c", "tank.mean_c", `loops.${rig.solar}.hot_c`, `loops.${rig.solar}.cold_c`,
    `sensors.${rig.plant.site.air}`].filter(rig.has);
  const isThermometer = (name) => name.startsWith("sensors.") && rig.plant.series[name].unit === "°C";
  return usual.length > 1 ? usual : Object.keys(rig.plant.series).filter(isThermometer).slice(0, 8);
}

/** A group of bars for each of `texts`, with one bar from each of `columns`. */
function bars(size, texts, columns, yTitle) {
  const skipped = (room) => Math.ceil((texts.length * 4.5) / room);
  const area = axes(size, {
    yTitle, scaleY: fitted([0, ...columns.flat().filter((value) => value != null)], 2.4),
    scaleX: (room) => ({
      low: -0.5, high: texts.length - 0.5,
      ticks: texts.map((text, n) => [n, short(text, Math.floor((room * skipped(room)) / texts.length / LETTER))])
        .filter(([n]) => n % skipped(room) === 0),
    }),
  });
  const width = Math.min(((area.x(1) - area.x(0)) * 0.8) / columns.length, 6 * area.em);
  return [area.grid, columns.map((values, place) => values.map((value, n) => {
    if (value == null) return null;
    const [x, y] = [area.x(n) + (place - columns.length / 2) * width, area.y(Math.max(value, 0))];
    const box = { x, y, width: width * 0.92, height: Math.abs(area.y(value) - area.y(0)) };
    return [s("rect", { ...box, style: `fill: ${colour(place)}` }, s("title", {}, `${texts[n]}: ${value.toFixed(1)}`)),
      columns.length === 1 && label(x + width / 2, y - 4, value.toFixed(1), "middle", "halo")];
  }))];
}

function dailyBalance(rig, { days }) {
  const names = BALANCE.filter((name) => days.series[name]?.some((value) => value != null));
  if (!names.length) return "There is no data in these days.";
  const [text, unit] = days.every === "1d" ? [dayAndMonth, "kWh a day"] : [monthAndYear, "kWh a month"];
  return {
    key: names.map((name, place) => [rig.title(name), colour(place)]),
    picture: (size) => bars(size, days.time.map(text), names.map((name) => days.series[name]), unit),
  };
}

function tankProfile(rig, { data }) {
  const columns = rig.layers.map(([sensor]) => data.series[`sensors.${sensor}`]);
  const whole = places(data).filter((n) => columns.every((column) => column[n] != null));
  if (!whole.length) return NO_DATA;
  const chosen = [...new Set([1, 0.75, 0.5, 0.25].map((share) => whole[Math.round((whole.length - 1) * share)]))];
  const profiles = chosen.map((n) => rig.layers.map(([, height], layer) => [columns[layer][n], height]));
  const picture = (size) => {
    const area = axes(size, {
      xTitle: "°C", yTitle: "Height, m", scaleX: fitted(profiles.flat().map(([celsius]) => celsius), 4),
      scaleY: fitted([0, rig.layers.at(-1)[1]], 2.4),
    });
    return [area.grid, profiles.map((points, place) => [line(area, points, colour(place)),
      points.map(([x, y]) => s("circle", { cx: area.x(x), cy: area.y(y), r: 3, style: `fill: ${colour(place)}` }))])];
  };
  const when = (time) => `${dayAndMonth(time)} ${time.slice(11, 16)}`;
  return { picture, key: chosen.map((n, place) => [when(data.time[n]), colour(place)]) };
}

const efficiencyNames = (rig) => ["collector.reduced_temperature_m2k_w", "collector.efficiency",
  "collector.irradiance_w_m2", `loops.${rig.solar}.running`];

function efficiency(rig, { data }) {
  const [x, y, light, running] = efficiencyNames(rig).map((name) => data.series[name] ?? []);
  const sunny = places(data).filter((n) => light[n] >= 300 && x[n] != null && y[n] != null && running[n] > 0.95);
  if (!sunny.length) return "The pump did not run in 300 W/m² or more in this span.";
  const { eta0, a1, a2 } = rig.plant.collector;
  const [level, xs] = [mean(sunny.map((n) => light[n])), sunny.map((n) => x[n])];
  const reach = Math.max(...xs, 0.05);
  const curve = eta0 == null || a1 == null ? [] : Array.from({ length: 21 }, (_, n) => (n * reach) / 20)
    .map((each) => [each, 100 * (eta0 - a1 * each - a2 * level * each ** 2)]).filter(([, percent]) => percent >= 0);
  return (size) => {
    const area = axes(size, {
      xTitle: "(fluid − air) / G, in m²K/W", yTitle: "Efficiency, %", right: labelRoom(size),
      scaleX: fitted([0, reach, ...xs], 4.5), scaleY: fitted([0, 100], 2.4),
    });
    const inside = sunny.filter((n) => y[n] >= 0 && y[n] <= 1);
    const ends = [
      inside.length && { text: "Measured", y: area.y(100 * mean(inside.map((n) => y[n]))), stroke: colour(0) },
      curve.length && { text: `Certified, ${Math.round(level)} W/m²`, y: area.y(curve.at(-1)[1]), stroke: colour(1) },
    ];
    return [area.grid, inside.map((n) => s("circle", { class: "dot", cx: area.x(x[n]), cy: area.y(100 * y[n]), r: 3 })),
      line(area, curve, colour(1)), endLabels(area, ends.filter(Boolean))];
  };
}

function convection(rig, { data }) {
  const groups = new Map();
  for (const [name, { convector }] of convectors(rig)) {
    data.series[`loops.${name}.h_w_m2k`].forEach((value, n) => {
      const states = convector.modes.map((mode) => data.series[`sensors.${mode}`][n]);
      const changed = states.some((state) => state == null || (state > 0 && state < 1));
      if (value == null || changed) return;
      const mode = convector.modes.filter((_, place) => states[place] > 0).join(" + ") || "still air";
      const text = words(convectors(rig).length > 1 ? `${name}, ${mode}` : mode);
      groups.set(text, [...(groups.get(text) ?? []), value]);
    });
  }
  if (!groups.size) return "The convector did not run in one mode in this span.";
  const means = [...groups].map(([text, values]) => [text, mean(values)]).sort((a, b) => a[1] - b[1]);
  return (size) => bars(size, means.map(([text]) => text), [means.map(([, h]) => h)], "W/m²K, radiation included");
}

const convectionNames = (rig) => convectors(rig)
  .flatMap(([name, loop]) => [`loops.${name}.h_w_m2k`, ...loop.convector.modes.map((mode) => `sensors.${mode}`)]);

const KINDS = [
  { title: "Temperatures", names: temperatureNames },
  { title: "Power", names: powerNames },
  { title: "Sunlight", names: lightNames },
  { title: "Where the energy went", names: flowNames, when: (rig) => heatNames(rig).length, draw: sankey },
  { title: "The balance, day by day", names: () => [], when: (rig) => BALANCE.some(rig.has), draw: dailyBalance },
  { title: "The tank's profile", names: tankNames, when: (rig) => rig.layers.length > 1, draw: tankProfile },
  {
    title: "Efficiency against the certified curve", names: efficiencyNames, draw: efficiency,
    when: (rig) => rig.has("collector.reduced_temperature_m2k_w"),
  },
  { title: "Heat transfer h, by mode", names: convectionNames, draw: convection },
  { title: "Cloudiness", names: () => ["sky.cloudiness"] },
  { title: "The sun's path", names: () => [], when: () => true, draw: sunPath },
];

export const kindsFor = (rig) => KINDS.filter((kind) => (kind.when ? kind.when(rig) : kind.names(rig).some(rig.has)));
