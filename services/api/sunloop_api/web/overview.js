// All rigs at a glance.

import { get } from "./api.js";
import { h, put, refresh, s } from "./dom.js";
import { MISSING, quantity, words } from "./format.js";
import { link, now, rigs, SIGNS } from "./rigs.js";
import { href } from "./route.js";
import { schematic } from "./schematic.js";

const MOST_SCHEMATICS = 4;

export function chips(rig) {
  const [kind, text] = rig.state;
  return [h("span", { class: `chip ${kind}` }, text), rig.results.simulated && h("span", { class: "chip simulated" }, "Simulated")];
}

function fact(label, text) {
  return h("div", {}, h("dt", { class: "muted" }, label), h("dd", { class: text === MISSING && "missing" }, text));
}

function sparkline(values) {
  const top = Math.max(...values, 1);
  const path = values.map((value, n) => {
    if (value == null) return "";
    const start = values[n - 1] == null ? `M${n} 100` : "";
    return `${start}L${n} ${100 - (98 * Math.max(value, 0)) / top}${values[n + 1] == null ? `L${n} 100` : ""}`;
  });
  const shape = { class: "spark", viewBox: `0 0 ${Math.max(values.length - 1, 1)} 100`, preserveAspectRatio: "none", "aria-hidden": "true" };
  return [s("svg", shape, s("path", { d: path.join("") })), h("p", { class: "muted" }, "Solar power over the last 24 hours")];
}

function card(rig, life) {
  const power = `loops.${rig.solar}.power_w`;
  const [head, figures, spark] = [h("div", { class: "row" }), h("div", { class: "stack" }), h("div")];
  const drawing = rigs.size <= MOST_SCHEMATICS && schematic(rig, life);
  const update = () => {
    refresh(head, chips(rig), h("span", { class: "muted" }, `${rig.clock} local time`));
    const watts = quantity(rig.value(power), "W");
    refresh(figures,
      rig.alerts.map((alert) => h("div", { class: `notice ${alert.severity}` },
        h("b", {}, `${SIGNS[alert.severity]} ${words(alert.rule)} ${alert.subject}`.trim(), `: ${alert.severity}`))),
      h("div", {}, h("p", { class: "muted" }, "Solar power now"), h("p", { class: watts === MISSING ? "big missing" : "big" }, watts)),
      h("dl", { class: "facts" },
        fact("Yield today", quantity(rig.today[`loops.${rig.solar}.energy_kwh`], "kWh")),
        fact("Tank", quantity(rig.value("tank.mean_c"), "°C")),
        fact("Sky", rig.sky ?? MISSING)));
  };
  const loadSpark = () => link.up && rig.has(power) && get(`${rig.path}/series`, {
    names: power, from: "-24h", to: new Date(now()).toISOString(), every: rig.plant.step_s > 300 ? "1h" : "15min",
  }).then((reply) => put(spark, sparkline(reply.series[power])), () => put(spark));
  life.on("change", (event) => (event.detail ?? rig) === rig && update());
  life.on("link", loadSpark);
  life.every(300e3, loadSpark);
  update();
  loadSpark();
  return h("article", { class: "card rig stack" },
    h("div", { class: "stack tight" }, h("h2", {}, h("a", { href: href(rig) }, rig.plant.name)), head), figures, spark, drawing);
}

export const overview = (life) =>
  h("div", { class: "stack" }, h("h1", {}, "All rigs"), h("div", { class: "rigs" }, [...rigs.values()].map((rig) => card(rig, life))));
