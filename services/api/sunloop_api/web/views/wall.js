// For a screen in the hallway: one rig at a time, with no controls. An alert takes the screen.

import { activeAlerts, alertTitle } from "./active-alert.js";
import { powerNames, temperatureNames } from "../charts/chart-kinds.js";
import { h, put, refresh } from "../core/dom.js";
import { getSeries } from "../core/history.js";
import { newLife } from "../core/life.js";
import { chips, headline, savings, summaryCaveats } from "./overview.js";
import { troubles } from "./rig.js";
import { link, rigs } from "../core/rigs.js";
import { currentRoute } from "../core/route.js";
import { schematic } from "../schematic/layout.js";
import { timeChart } from "../charts/time-chart.js";

const [USUAL_TURN_S, MOST_DOTS] = [20, 12];

/** A warning that staff have dealt with gives the screen back, as it may last for weeks. */
const urgent = (rig) => rig.alerts.filter(({ severity, silenced, acknowledged }) =>
  severity === "critical" || (severity === "warning" && !silenced && !acknowledged));

function dayCharts(rig, life) {
  const panels = [["Temperatures", temperatureNames(rig)], ["Power", powerNames(rig).filter(rig.has)]]
    .filter(([, names]) => names.length)
    .map(([title, names]) => ({ title, names, chart: timeChart(rig, life, title) }));
  const all = panels.flatMap(({ names }) => names);
  const load = () => all.length && getSeries(rig, all, { from: "-24h", points: 300 })
    .then((data) => panels.forEach(({ names, chart }) => chart.show(data, names)),
      (error) => panels.forEach(({ chart }) => chart.excuse(error.message)));
  life.every(60e3, load);
  life.on("link", () => link.up && load());
  load();
  return panels.map(({ title, chart }) =>
    h("section", { class: "card panel" }, h("h2", {}, `${title}, last 24 hours`), chart.element));
}

function screen(rig, life, alarmed) {
  const [state, clock, notes] = [h("div", { class: "row" }), h("p", { class: "clock" }), h("div", { class: "row" })];
  const element = h("div");
  life.follow(rig, () => {
    element.className = `wall ${alarmed ? `alarmed ${urgent(rig)[0]?.severity}-alarm` : ""}`;
    refresh(state, chips(rig), !link.up && h("span", { class: "chip warning" }, "✕ Reconnecting…"));
    refresh(clock, rig.clock);
    refresh(notes, troubles(rig), rig.alerts.slice(alarmed ? 1 : 0).slice(0, 3)
      .map((alert) => h("div", { class: `notice ${alert.severity}` }, h("b", {}, alertTitle(rig, alert)))));
  });
  const dots = rigs.size > 1 && rigs.size <= MOST_DOTS
    && h("p", { class: "dots", "aria-hidden": "true" }, [...rigs.values()].map((each) => (each === rig ? "●" : "○")));
  const drawing = h("section", { class: "card drawing" }, schematic(rig, life), summaryCaveats(rig));
  const body = alarmed
    ? h("div", { role: "alert" }, activeAlerts(rig, life, { controls: false, alerts: () => urgent(rig).slice(0, 1) }))
    : h("div", { class: "day" }, h("section", { class: "card row apart" }, headline(rig, life), savings(rig, life)),
      dayCharts(rig, life));
  return put(element, h("div", { class: "banner" }, h("h1", {}, rig.plant.name), state, dots, clock),
    notes, drawing, body);
}

export function wall(life) {
  const { seconds, rigs: only } = currentRoute().query;
  const named = (only ?? "").split(",").map((id) => rigs.get(id)).filter(Boolean);
  const all = named.length ? named : [...rigs.values()];
  const element = h("div");
  let [turn, shown] = [0, {}];
  function update() {
    const alarmed = all.filter((rig) => urgent(rig).length);
    const critical = alarmed.filter((rig) => urgent(rig)[0].severity === "critical");
    const pool = [critical, alarmed, all].find((each) => each.length);
    const rig = pool[turn % pool.length];
    if (rig === shown.rig && shown.alarmed === alarmed.length > 0) return;
    shown.life?.end();
    shown = { rig, alarmed: alarmed.length > 0, life: newLife(life) };
    put(element, screen(rig, shown.life, shown.alarmed));
  }
  life.on("change", update);
  life.every(1000 * Math.min(Math.max(Number(seconds) || USUAL_TURN_S, 2), 3600), () => {
    turn += 1;
    update();
  });
  update();
  return element;
}
