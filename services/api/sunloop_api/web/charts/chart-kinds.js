// The charts of the Live tab. `names` are the series that one wants. One with a `draw` returns a picture for a
// canvas, or words for why there is none, alone or as `{ picture, key, about, note, remarks }`. `about` are the series
// whose caveats apply, if not `names`, and `remarks` are warnings. The others are drawn against time.

import { s } from "../core/dom.js";
import { marked, markedTitle, words } from "../core/format.js";
import { axes, colour, COLOURS, endLabels, label, labelRoom, LETTER, line, roundScale, short } from "./plot.js";
import { flowNames, hasFlows } from "./energy-flows.js";
import { sankey } from "./sankey.js";
import { GAIN } from "../core/sums.js";
import { sunPath } from "./sun-path.js";
import { dayAndMonth, monthAndYear } from "./time-chart.js";

const NO_DATA = "There is no data in this span.";
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const places = (data) => data.time.map((_, n) => n);
const convectors = (rig) => Object.entries(rig.plant.loops).filter(([name]) => rig.has(`loops.${name}.h_w_m2k`));
const fitted = (values, spacing, suffix) => (room) => roundScale(values, room / spacing, suffix);

const LOSS = "balance.loss_kwh";
const LEAST_GAIN_KWH = 0.05;

/** Where the heat in cannot be known, its solar part stands in, or else the tank's gain. */
export const balanceNames = (rig) => [...new Set([
  "balance.in_kwh", ["balance.in_kwh", "balance.solar_kwh", GAIN].find(rig.knows), "balance.out_kwh",
  "balance.stored_change_kwh", LOSS, "balance.unmetered_kwh",
])].filter(rig.has);
export const tankNames = (rig) => rig.layers.map(([sensor]) => `sensors.${sensor}`).reverse();
export const powerNames = (rig) => Object.keys(rig.plant.loops).map((name) => `loops.${name}.power_w`);
export const lightNames = () => ["collector.irradiance_w_m2", "sky.clear_w_m2", "sky.inferred_w_m2"];

export function temperatureNames(rig) {
  const sensors = rig.collectorSensors.map((sensor) => `sensors.${sensor}`);
  const collector = sensors.length > 1 && sensors.length <= COLOURS / 2 ? sensors : ["collector.temperature_c"];
  const usual = [...collector, "tank.mean_c", ...rig.ofSolarLoops("hot_c", "cold_c"), `sensors.${rig.plant.site.air}`]
    .filter(rig.has);
  const isThermometer = (name) => name.startsWith("sensors.") && rig.plant.series[name].unit === "°C";
  return (usual.length > 1 ? usual : Object.keys(rig.plant.series).filter(isThermometer)).slice(0, COLOURS);
}

/** A group of bars for each of `texts`, with one bar from each of `columns`: its `values`, and their `qualifier`. */
function bars(size, texts, columns, yTitle) {
  const skipped = (room) => Math.ceil((texts.length * 4.5) / room);
  const area = axes(size, {
    yTitle, scaleY: fitted([0, ...columns.flatMap(({ values }) => values).filter((value) => value != null)], 2.4),
    scaleX: (room) => ({
      low: -0.5, high: texts.length - 0.5,
      ticks: texts.map((text, n) => [n, short(text, Math.floor((room * skipped(room)) / texts.length / LETTER))])
        .filter(([n]) => n % skipped(room) === 0),
    }),
  });
  const width = Math.min(((area.x(1) - area.x(0)) * 0.8) / columns.length, 6 * area.em);
  return [area.grid, columns.map(({ values, qualifier }, place) => values.map((value, n) => {
    if (value == null) return null;
    const [x, y] = [area.x(n) + (place - columns.length / 2) * width, area.y(Math.max(value, 0))];
    const box = { x, y, width: width * 0.92, height: Math.abs(area.y(value) - area.y(0)) };
    const amount = marked(qualifier, value.toFixed(1));
    return [s("rect", { ...box, style: `fill: ${colour(place)}` }, s("title", {}, `${texts[n]}: ${amount}`)),
      columns.length === 1 && label(x + width / 2, y - 4, amount, "middle", "halo")];
  }))];
}

/** A loss cannot be negative. Where the balance makes it so, it is drawn as a gain that nothing explains. */
function balanceColumns(rig, name, values) {
  const series = rig.plant.series[name];
  const column = (text, each) => ({ text, qualifier: series.qualifier, values: values.map(each) });
  if (name !== LOSS) return [column(markedTitle(series), (kwh) => kwh)];
  return [column(markedTitle(series), (kwh) => (kwh >= 0 ? kwh : null)),
    column(marked(series.qualifier, "Unexplained gain"), (kwh) => (kwh < -LEAST_GAIN_KWH ? -kwh : null))];
}

function dailyBalance(rig, { days, unmetered }) {
  const [about, remarks] = [balanceNames(rig), Object.values(unmetered)];
  const columns = about.flatMap((name) => balanceColumns(rig, name, days.series[name]))
    .filter(({ values }) => values.some((value) => value != null));
  if (!columns.length) return { about, picture: "There is no data in these days." };
  const [text, unit] = days.every === "1d" ? [dayAndMonth, "kWh a day"] : [monthAndYear, "kWh a month"];
  return {
    about, remarks, key: columns.map((column, place) => [column.text, colour(place)]),
    picture: (size) => bars(size, days.time.map(text), columns, unit),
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
  "collector.irradiance_w_m2", ...rig.ofSolarLoops("running")];

function efficiency(rig, { data }) {
  const [x, y, light, ...running] = efficiencyNames(rig).map((name) => data.series[name] ?? []);
  const runs = (n) => running.some((shares) => shares[n] > 0.95);
  const sunny = places(data).filter((n) => light[n] >= 300 && x[n] != null && y[n] != null && runs(n));
  if (!sunny.length) return "The solar loop did not run in 300 W/m² or more in this span.";
  const { eta0, a1, a2 } = rig.plant.collector;
  const { qualifier } = rig.plant.series["collector.efficiency"];
  const [level, xs] = [mean(sunny.map((n) => light[n])), sunny.map((n) => x[n])];
  const reach = Math.max(...xs, 0.05);
  const curve = eta0 == null || a1 == null ? [] : Array.from({ length: 21 }, (_, n) => (n * reach) / 20)
    .map((each) => [each, 100 * (eta0 - a1 * each - a2 * level * each ** 2)]).filter(([, percent]) => percent >= 0);
  const picture = (size) => {
    const area = axes(size, {
      xTitle: "(fluid − air) / G, in m²K/W", yTitle: "Efficiency, %", right: labelRoom(size),
      scaleX: fitted([0, reach, ...xs], 4.5), scaleY: fitted([0, 100], 2.4),
    });
    const found = marked(qualifier, qualifier ? "Estimated" : "Measured");
    const inside = sunny.filter((n) => y[n] >= 0 && y[n] <= 1);
    const ends = [
      inside.length && { text: found, y: area.y(100 * mean(inside.map((n) => y[n]))), stroke: colour(0) },
      curve.length && { text: `Certified, ${Math.round(level)} W/m²`, y: area.y(curve.at(-1)[1]), stroke: colour(1) },
    ];
    return [area.grid, inside.map((n) => s("circle", { class: "dot", cx: area.x(x[n]), cy: area.y(100 * y[n]), r: 3 })),
      line(area, curve, colour(1)), endLabels(area, ends.filter(Boolean))];
  };
  return { picture, note: rig.unglazed && curve.length > 0 && "The curve leaves out the loss to wind and sky." };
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
  const qualifier = convectors(rig).map(([name]) => rig.plant.series[`loops.${name}.h_w_m2k`].qualifier).find(Boolean);
  const column = { values: means.map(([, h]) => h), qualifier };
  return (size) => bars(size, means.map(([text]) => text), [column], "W/m²K, radiation included");
}

const convectionNames = (rig) => convectors(rig)
  .flatMap(([name, loop]) => [`loops.${name}.h_w_m2k`, ...loop.convector.modes.map((mode) => `sensors.${mode}`)]);

const kinds = (rig) => [
  { title: "Temperatures", names: temperatureNames },
  { title: "Power", names: powerNames },
  { title: rig.lightTitle, names: lightNames },
  { title: "Where the energy went", names: flowNames, when: hasFlows(rig), draw: sankey },
  { title: "The balance, day by day", names: () => [], when: balanceNames(rig).some(rig.knows), draw: dailyBalance },
  { title: "The tank's profile", names: tankNames, when: rig.layers.length > 1, draw: tankProfile },
  {
    title: "Efficiency against the certified curve", names: efficiencyNames, draw: efficiency,
    when: rig.has("collector.reduced_temperature_m2k_w"),
  },
  { title: "Heat transfer h, by mode", names: convectionNames, draw: convection },
  { title: "Cloudiness", names: () => ["sky.cloudiness"] },
  { title: "The sun's path", names: () => [], when: !rig.plant.collector.lamp, draw: sunPath },
];

export const kindsFor = (rig) => kinds(rig).filter((kind) => kind.when ?? kind.names(rig).some(rig.has));
