// Tiles of live figures. Each opens its meaning and its equation, with the present numbers put in.

import { get } from "../core/api.js";
import { dialog, h, put } from "../core/dom.js";
import { MISSING, quantity, wallClock } from "../core/format.js";

const MOST_MAIN = 11;
const UNCERTAIN = /\.(power|ua)_(w|w_k)$/;

const withSubscripts = (text) => text.split(/_([a-z]+)/).map((part, place) => (place % 2 ? h("sub", {}, part) : part));

async function explain(rig, name) {
  const { title, meaning, unit, format } = rig.plant.series[name];
  const body = h("div", { class: "stack tight" });
  const box = dialog(title, h("p", {}, `${meaning}.`), body, h("p", { class: "muted" }, "Series ", h("code", {}, name)));
  while (box.open) {
    try {
      const { equations, values, time } = await get(`${rig.path}/equations`);
      const { equation, worked } = equations[name] ?? {};
      const result = quantity(values[name], unit, format);
      put(body, equation && h("p", { class: "equation" }, withSubscripts(equation)),
        result === MISSING ? h("p", {}, "It has no value just now.") : h("p", { class: "equation" }, worked && [withSubscripts(worked), " = "], h("b", {}, result)),
        time && h("p", { class: "muted" }, `For the step at ${wallClock(time)}.`));
    } catch (error) {
      put(body, error.message);
    }
    await new Promise((resume) => setTimeout(resume, 5000));
  }
}

function tile(rig, life, name, label = rig.title(name), read = () => rig.value(name)) {
  const [value, margin] = [h("b", { "data-series": name }), h("span", { class: "muted" })];
  const update = () => {
    const text = quantity(read(), rig.plant.series[name].unit, rig.plant.series[name].format);
    put(value, text).className = text === MISSING ? "missing" : "";
    const uncertainty = UNCERTAIN.test(name) && rig.value(name.replace(UNCERTAIN, ".$1_uncertainty_$2"));
    put(margin, uncertainty ? ` ${`± ${quantity(uncertainty, rig.plant.series[name].unit)}`.replaceAll(" ", "\u00a0")}` : "");
  };
  life.follow(rig, update);
  return h("button", { type: "button", class: "tile", onclick: () => explain(rig, name) },
    h("span", { class: "muted" }, label), h("span", {}, value, margin));
}

export function mainFigures(rig, life) {
  const each = (field) => Object.keys(rig.plant.loops).map((name) => `loops.${name}.${field}`);
  const names = [...each("power_w"), "collector.efficiency", "collector.irradiance_w_m2", "sky.inferred_w_m2", "sky.cloudiness",
    ...["pipe_loss_w", "ua_w_k", "effectiveness"].flatMap(each), "sky.tracker_rotation_deg", "sky.row_shade",
    "tank.mean_c", "tank.stored_kwh", ...each("h_w_m2k"), "collector.thermal_loss_w", "tank.loss_w", "tank.mix_number",
    "collector.pipe_loss_w", "collector.temperature_c", "sky.incidence_deg", "sky.clear_w_m2", "sky.altitude_deg"].filter(rig.has);
  const energy = `loops.${rig.solar}.energy_kwh`;
  return h("section", { class: "stack tight figures" },
    h("div", { class: "tiles" }, rig.has(energy) && tile(rig, life, energy, "Yield today", () => rig.today[energy]),
      names.slice(0, MOST_MAIN).map((name) => tile(rig, life, name))),
    h("p", { class: "muted" }, "Choose a figure to see its equation, with the present numbers put in."));
}

export const allFigures = (rig, life) => h("details", {}, h("summary", {}, "Every sensor and result"),
  h("div", { class: "tiles small" }, Object.keys(rig.plant.series).filter((name) => !name.startsWith("counted.")).map((name) => tile(rig, life, name))));
