// What each chart shows. `names` are the series it wants; `draw` returns a figure, or words for why there is none.

import { quantity, wallClock, words } from "./format.js";
import { plain } from "./plot.js";

const known = (values) => values?.some((value) => value != null);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const clocks = (data) => data.time.map((time) => time.slice(0, 19));
const loops = (rig, field) => Object.keys(rig.plant.loops).map((name) => `loops.${name}.${field}`);
const convectors = (rig) => Object.entries(rig.plant.loops).filter(([name]) => rig.has(`loops.${name}.h_w_m2k`));
const LOSSES = ["collector.optical_loss_w", "collector.thermal_loss_w", "collector.pipe_loss_w", "collector.remainder_w"];

function lines(rig, data, names, unit) {
  const traces = names.filter((name) => known(data.series[name])).map((name) => ({
    name: rig.plant.series[name].label, x: clocks(data), y: data.series[name],
    ...(name === "sky.cloudiness" && { yaxis: "y2", mode: "markers", marker: { size: 3 } }),
  }));
  if (!traces.length) return "There is no data in this span.";
  const y2 = traces.some((trace) => trace.yaxis) && { title: "Cloudiness", range: [0, 1.02], tickmode: "linear", dtick: 0.2 };
  return { traces, x: { type: "date", range: [data.from.slice(0, 19), data.to.slice(0, 19)] }, y: { title: unit, rangemode: y2 ? "tozero" : "normal" }, y2 };
}

const overTime = (title, unit, names) => ({ title, names, zooms: true, draw: (rig, { data }) => lines(rig, data, names(rig), unit) });

function temperatureNames(rig) {
  const { site } = rig.plant;
  const usual = ["collector.temperature_c", "tank.mean_c", `loops.${rig.solar}.hot_c`, `loops.${rig.solar}.cold_c`, `sensors.${site.air}`];
  const sensors = Object.keys(rig.plant.series).filter((name) => name.startsWith("sensors.") && rig.plant.series[name].unit === "°C");
  return usual.filter(rig.has).length > 1 ? usual : sensors.slice(0, 8);
}

export const BALANCE = ["balance.in_kwh", "balance.out_kwh", "balance.stored_change_kwh", "balance.loss_kwh"];

function dailyBalance(rig, { days }) {
  const traces = BALANCE.filter((name) => known(days.series[name])).map((name) => ({
    type: "bar", name: rig.plant.series[name].label, x: days.time.map((time) => time.slice(0, 10)), y: days.series[name],
  }));
  return traces.length ? { traces, x: { type: "date", hoverformat: "%e %b %Y" }, y: { title: days.every === "1d" ? "kWh a day" : "kWh a month" } } : "There is no data in these days.";
}

function sunsEnergy(rig, { data }) {
  const hours = (Date.parse(data.to) - Date.parse(data.from)) / 3600e3;
  const parts = [[`loops.${rig.solar}.power_w`, "Useful heat"], ...LOSSES.map((name) => [name, rig.plant.series[name]?.label])]
    .filter(([name]) => data.totals[name] != null)
    .map(([name, label]) => [label, (data.totals[name] * data.coverage[name] * hours) / 1000]).reverse();
  if (!parts.length) return "There is no data in this span.";
  const trace = { type: "bar", orientation: "h", y: parts.map(([label]) => `${label} `), x: parts.map(([, kwh]) => kwh), text: parts.map(([, kwh]) => quantity(kwh, "kWh")), cliponaxis: false };
  return { traces: [trace], x: { title: "kWh" }, note: !rig.has(LOSSES[0]) && "The optical loss needs a pyranometer." };
}

function tankProfile(rig, { data }) {
  const columns = rig.layers.map(([sensor]) => data.series[`sensors.${sensor}`]);
  const whole = data.time.map((_, n) => n).filter((n) => columns.every((column) => column[n] != null));
  if (!whole.length) return "There is no data in this span.";
  const chosen = new Set([1, 0.75, 0.5, 0.25].map((share) => whole[Math.round((whole.length - 1) * share)]));
  const traces = [...chosen].map((n) => ({
    name: wallClock(data.time[n]).slice(5), mode: "lines+markers", x: columns.map((column) => column[n]), y: rig.layers.map(([, height]) => height),
  }));
  return { traces, x: { title: "°C" }, y: { title: "Height (m)", rangemode: "tozero" } };
}

function efficiency(rig, { data }) {
  const [x, y, light] = ["reduced_temperature_m2k_w", "efficiency", "irradiance_w_m2"].map((field) => data.series[`collector.${field}`]);
  const sunny = data.time.map((_, n) => n).filter((n) => light[n] >= 300 && x[n] != null && y[n] != null && data.series[`loops.${rig.solar}.running`][n] > 0.95);
  if (!sunny.length) return "The pump did not run in 300 W/m² or more in this span.";
  const traces = [{ name: "Measured", mode: "markers", x: sunny.map((n) => x[n]), y: sunny.map((n) => y[n]), marker: { size: 5, opacity: 0.45 } }];
  const { eta0, a1, a2 } = rig.plant.collector;
  if (eta0 != null && a1 != null) {
    const [level, reach] = [mean(sunny.map((n) => light[n])), Math.max(...traces[0].x, 0.05) * 1.1];
    const grid = Array.from({ length: 21 }, (_, n) => (n * reach) / 20);
    traces.push({ name: `Certified, at ${Math.round(level)} W/m²`, x: grid, y: grid.map((each) => eta0 - a1 * each - a2 * level * each ** 2), line: { width: 2.5 } });
  }
  return { traces, x: { title: "(fluid − air) / G, in m²K/W" }, y: { title: "Efficiency", range: [0, 1], tickformat: ".0%" } };
}

function convection(rig, { data }) {
  const groups = new Map();
  for (const [name, { convector }] of convectors(rig)) {
    data.series[`loops.${name}.h_w_m2k`].forEach((value, n) => {
      const states = convector.modes.map((mode) => data.series[`sensors.${mode}`][n]);
      if (value == null || states.some((state) => state == null || (state > 0 && state < 1))) return; // the mode changed within the bucket
      const mode = convector.modes.filter((_, place) => states[place] > 0).join(" + ") || "still air";
      const label = words(convectors(rig).length > 1 ? `${name}, ${mode}` : mode);
      groups.set(label, [...(groups.get(label) ?? []), value]);
    });
  }
  if (!groups.size) return "The convector did not run in one mode in this span.";
  const bars = [...groups].map(([label, values]) => [plain(label), mean(values)]).sort((a, b) => a[1] - b[1]);
  const y = bars.map(([, value]) => value);
  return { traces: [{ type: "bar", x: bars.map(([label]) => label), y, text: y.map((value) => value.toFixed(1)) }], y: { title: "W/m²K, radiation included" } };
}

/** The sky seen from above: the rim is the horizon, and the middle is overhead. */
function sunPath(rig, { sun }) {
  const path = (name, points, more) => ({
    type: "scatterpolar", name, theta: points.map((point) => point.azimuth_deg), r: points.map((point) => point.altitude_deg),
    text: points.map((point) => point.time?.slice(11, 16) ?? ""), hovertemplate: "%{text} altitude %{r:.0f}°, azimuth %{theta:.0f}", ...more,
  });
  const traces = [path(sun.time.slice(0, 10), sun.path, { line: { width: 3 } }), path("21 June", sun.solstices.june), path("21 December", sun.solstices.december)];
  const { horizon } = rig.plant.collector;
  if (horizon) {
    const turns = [-360, 0, 360].flatMap((turn) => horizon.map(([azimuth, altitude]) => [azimuth + turn, altitude]));
    const skyline = Array.from({ length: 361 }, (_, azimuth) => {
      const next = turns.findIndex(([each]) => each > azimuth);
      const [[a0, h0], [a1, h1]] = next < 0 ? [[0, horizon[0][1]], [1, horizon[0][1]]] : [turns[next - 1], turns[next]];
      return { azimuth_deg: azimuth, altitude_deg: h0 + ((h1 - h0) * (azimuth - a0)) / (a1 - a0) };
    });
    const rim = skyline.map((point) => ({ ...point, altitude_deg: 0 })).reverse();
    traces.push(path("Skyline", [...skyline, ...rim], { fill: "toself", line: { dash: "solid", width: 1 }, hoverinfo: "skip" }));
  }
  if (sun.altitude_deg > 0) traces.push(path("Sun", [sun], { mode: "markers", marker: { size: 16, color: "#f5a524" } }));
  const grid = { gridcolor: "#8885", linecolor: "#8888" };
  const polar = {
    bgcolor: "rgba(0,0,0,0)", radialaxis: { range: [90, 0], tickvals: [30, 60], ticksuffix: "°", showline: false, angle: 90, tickangle: 90, ...grid },
    angularaxis: { direction: "clockwise", tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"], ...grid },
  };
  return { traces, polar, dragmode: false, margin: { l: 24, r: 24, t: 24, b: 8 }, legend: { orientation: "h", x: 0.5, xanchor: "center", y: -0.1, yanchor: "top" } };
}

const KINDS = [
  overTime("Temperatures", "°C", temperatureNames),
  overTime("Power", "W", (rig) => loops(rig, "power_w")),
  overTime("Sunlight and cloud", "W/m²", () => ["collector.irradiance_w_m2", "sky.clear_w_m2", "sky.inferred_w_m2", "sky.cloudiness"]),
  { title: "The balance, day by day", names: () => [], when: (rig) => BALANCE.some(rig.has), draw: dailyBalance },
  { title: "Where the sun's energy went", names: (rig) => [...LOSSES, `loops.${rig.solar}.power_w`], when: (rig) => LOSSES.some(rig.has), draw: sunsEnergy },
  { title: "The tank's profile", names: (rig) => rig.layers.map(([sensor]) => `sensors.${sensor}`), when: (rig) => rig.layers.length > 1, draw: tankProfile },
  {
    title: "Efficiency against the certified curve", when: (rig) => rig.has("collector.reduced_temperature_m2k_w"), draw: efficiency,
    names: (rig) => ["collector.reduced_temperature_m2k_w", "collector.efficiency", "collector.irradiance_w_m2", `loops.${rig.solar}.running`],
  },
  {
    title: "Heat transfer h, by mode", when: (rig) => convectors(rig).length, draw: convection,
    names: (rig) => convectors(rig).flatMap(([name, loop]) => [`loops.${name}.h_w_m2k`, ...loop.convector.modes.map((mode) => `sensors.${mode}`)]),
  },
  { title: "The sun's path", names: () => [], when: () => true, draw: sunPath },
];

export const kindsFor = (rig) => KINDS.filter((kind) => (kind.when ? kind.when(rig) : kind.names(rig).some(rig.has)));
