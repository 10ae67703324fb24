// Tiles of live figures. Each opens its meaning and its equation, with the present numbers put in.

import { get } from "../core/api.js";
import { caveats } from "./caveats.js";
import { dialog, h, put } from "../core/dom.js";
import { isBlank, MISSING, quantity, valueText, wallClock, words } from "../core/format.js";
import { solarYield, sumOf } from "../core/sums.js";

const MOST_MAIN = 11;
const UNCERTAIN = /\.(power|ua)_(w|w_k)$/;

const withSubscripts = (text) => text.split(/_([a-z]+)/).map((part, place) => (place % 2 ? h("sub", {}, part) : part));

function working(rig, name, { equations, values }, titled) {
  const { equation, worked } = equations[name] ?? {};
  const result = valueText(rig.plant.series[name], values[name]);
  return [titled && h("h3", {}, rig.title(name)), equation && h("p", { class: "equation" }, withSubscripts(equation)),
    result === MISSING ? h("p", {}, "It has no value just now.")
      : h("p", { class: "equation" }, worked && [withSubscripts(worked), " = "], h("b", {}, result))];
}

async function explain(rig, figure) {
  const { title, meaning, names } = figure;
  const body = h("div", { class: "stack tight" });
  const box = dialog(title, meaning && h("p", {}, `${meaning}.`), caveats(rig, [figure]), body,
    names.length > 0 && h("p", { class: "muted" }, "Series ", h("code", {}, names.join(" + "))));
  while (box.open && !figure.unknown) {
    try {
      const step = await get(`${rig.path}/equations`);
      put(body, names.map((name) => working(rig, name, step, names.length > 1)),
        step.time && h("p", { class: "muted" }, `For the step at ${wallClock(step.time)}.`));
    } catch (error) {
      put(body, error.message);
    }
    await new Promise((resume) => setTimeout(resume, 5000));
  }
}

function tile(rig, life, figure, read = (name) => rig.value(name)) {
  const [name, alone] = [figure.names[0], figure.names.length === 1];
  const [value, margin] = [h("b", { "data-series": alone && name }), h("span", { class: "muted" })];
  const update = () => {
    const text = valueText(figure, figure.total(read));
    put(value, text).className = isBlank(text) ? "missing" : "";
    const uncertainty = alone && UNCERTAIN.test(name) && rig.value(name.replace(UNCERTAIN, ".$1_uncertainty_$2"));
    put(margin, uncertainty ? ` ${`± ${quantity(uncertainty, figure.unit)}`.replaceAll(" ", "\u00a0")}` : "");
  };
  life.follow(rig, update);
  return h("button", { type: "button", class: "tile", onclick: () => explain(rig, figure) },
    h("span", { class: "muted" }, figure.title), h("span", {}, value, margin),
    figure.unknown && h("small", { class: "muted" }, `It needs ${figure.unknown}.`));
}

const seriesTile = (rig, life, name) => tile(rig, life, sumOf(rig, [name]));

/** How the solar loops ran, and what the collector could not use. */
function operation(rig) {
  const ofLoop = (loop) => {
    const named = (text) => words(rig.solarLoops.length > 1 ? `${loop} ${text}` : text);
    return [[`loops.${loop}.running_h`, named(rig.plant.collector.thermosiphon ? "hours of flow" : "pump hours")],
      [`loops.${loop}.starts`, named("starts")]];
  };
  return [...rig.solarLoops.flatMap(ofLoop), ["collector.stagnation_h"], ["collector.dumped_kwh"]]
    .filter(([name]) => rig.has(name)).map(([name, title]) => sumOf(rig, [name], title));
}

export function mainFigures(rig, life) {
  const each = (field) => Object.keys(rig.plant.loops).map((name) => `loops.${name}.${field}`);
  const names = [...each("power_w"), "collector.efficiency", "collector.irradiance_w_m2", "sky.inferred_w_m2", "sky.cloudiness",
    ...["pipe_loss_w", "ua_w_k", "effectiveness"].flatMap(each), "sky.tracker_rotation_deg", "sky.row_shade",
    "tank.mean_c", "tank.stored_kwh", ...each("h_w_m2k"), "collector.thermal_loss_w", "tank.loss_w", "tank.mix_number",
    "collector.pipe_loss_w", "collector.temperature_c", "sky.incidence_deg", "sky.clear_w_m2", "sky.altitude_deg"].filter(rig.has);
  const ofToday = (figure) => tile(rig, life, figure, (name) => rig.today[name]);
  const daily = operation(rig).map(ofToday);
  return h("section", { class: "stack tight figures" },
    h("div", { class: "tiles" }, rig.plant.has_collector && ofToday(solarYield(rig, "Yield today")),
      names.slice(0, MOST_MAIN).map((name) => seriesTile(rig, life, name))),
    daily.length > 0 && h("div", { class: "card today", role: "group", "aria-label": "Today" }, h("h3", {}, "Today"), daily),
    h("p", { class: "muted" }, "Choose a figure for its equation, its numbers and what it assumes."));
}

export const allFigures = (rig, life) => h("details", {}, h("summary", {}, "Every sensor and result"),
  h("div", { class: "tiles small" },
    Object.keys(rig.plant.series).filter((name) => !name.startsWith("counted.")).map((name) => seriesTile(rig, life, name))));
