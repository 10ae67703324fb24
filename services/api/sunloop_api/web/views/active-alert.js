// An alert that is going on: its chart, likely cause and forecast, and the button that acknowledges it.

import { change, get } from "../core/api.js";
import { caveats } from "./caveats.js";
import { tankNames, temperatureNames } from "../charts/chart-kinds.js";
import { h, put, refresh } from "../core/dom.js";
import { markedTitle, quantity, wallClock, words } from "../core/format.js";
import { getSeries } from "../core/history.js";
import { newLife } from "../core/life.js";
import { now, SIGNS } from "../core/rigs.js";
import { timeChart } from "../charts/time-chart.js";

const [MINUTE, HOUR] = [60e3, 3600e3];
const FORECASTS = ["overheat_expected", "overheat_soon"];
const OF_OVERHEATING = ["collector_overheat", ...FORECASTS];
const OF_THE_COLLECTOR = [...OF_OVERHEATING, "frost_risk"];
const OF_THE_PIPELINE = ["device_down", "gateway_down", "store_down", "spool_filling", "disk_filling",
  "readings_set_aside"];
const MOST_CHARTED = 2;

/** The sensor or result that an alert names, if any. A further limit on the same one has ".2" added to its subject. */
function subjectSeries(rig, { rule, subject }) {
  if (!subject || !(rule.startsWith("sensor_") || OF_THE_COLLECTOR.includes(rule))) return null;
  return [subject, subject.replace(/\.\d+$/, "")].flatMap((name) => [`sensors.${name}`, name]).find(rig.has);
}

export function alertTitle(rig, alert) {
  const [{ severity, rule, subject }, name] = [alert, subjectSeries(rig, alert)];
  const about = name ? markedTitle(rig.plant.series[name]) : subject;
  const kind = FORECASTS.includes(rule) ? "Forecast" : words(severity);
  return `${SIGNS[severity]} ${kind}: ${rule.replaceAll("_", " ")}${about ? ` – ${about}` : ""}`;
}

/** What a rule on the collector reads: its sensors, or else the air for frost and the hot side for heat. */
function watchedNames(rig, rule) {
  if (rig.has("collector.temperature_c")) return ["collector.temperature_c"];
  return (rule === "frost_risk" ? [rig.plant.site.air] : rig.plant.overheat_sensors).map((name) => `sensors.${name}`);
}

/** The series that show what an alert is about, all of one unit. */
export function alertNames(rig, alert) {
  const [{ rule, subject }, named] = [alert, subjectSeries(rig, alert)];
  if (OF_THE_PIPELINE.includes(rule)) return [];
  if (rule.startsWith("sensor_")) return named ? [named] : [];
  const loop = (...parts) => (subject ? parts.map((part) => `loops.${subject}.${part}`) : rig.ofSolarLoops(...parts));
  const ofCollector = OF_THE_COLLECTOR.includes(rule) || rig.has("collector.temperature_c");
  const names = {
    no_flow: loop("flow_l_min"), sensors_swapped: loop("hot_c", "cold_c"), tank_overheat: tankNames(rig).slice(0, 8),
    low_yield: [...rig.ofSolarLoops("power_w"), "collector.expected_power_w"],
    clock_wrong: ["collector.irradiance_w_m2", "sky.clear_w_m2"],
  }[rule] ?? (ofCollector ? [...(named ? [named] : watchedNames(rig, rule)), "tank.mean_c"] : temperatureNames(rig));
  return names.filter(rig.has);
}

/** The message ends with the cause, which is shown apart. */
export const alertText = ({ message, cause }) => [
  h("p", {}, cause && message.endsWith(cause) ? message.slice(0, -cause.length).trim() : message),
  cause && h("p", { class: "cause" }, cause),
];

/** The lines on an alert's chart, in the unit of its series. */
export function alertLimits(rig, alert) {
  const series = alert.rule === "sensor_limit" && rig.plant.series[subjectSeries(rig, alert)];
  if (series) {
    const format = series.format === "yes_no" ? "percent" : series.format; // as on the chart's axis
    return Object.entries(rig.plant.sensor_limits[alert.subject] ?? {}).map(([side, value]) =>
      ({ value, text: `${side === "above" ? "Upper" : "Lower"} limit, ${quantity(value, series.unit, format)}` }));
  }
  return Object.entries(OF_OVERHEATING.includes(alert.rule) ? rig.plant.overheat_c : {})
    .filter(([name, value]) => name === "critical" || value < rig.plant.overheat_c.critical)
    .map(([name, value]) => ({ value, text: `${words(name)}, ${value} °C` }));
}

function alertChart(rig, life, alert, names) {
  const chart = timeChart(rig, life, `${words(alert.rule)}: its course`);
  const [overheats, limits] = [OF_OVERHEATING.includes(alert.rule), alertLimits(rig, alert)];
  // Limits are held against single readings, which can lie well above the step's mean that the line shows.
  const peak = () => {
    const value = alert.rule === "collector_overheat" ? rig.alerts.find(({ id }) => id === alert.id)?.peak : null;
    return value == null ? [] : [{ value, text: `Peak, ${quantity(value, "°C")}`, reached: true }];
  };
  const lead = alert.rule === "overheat_expected" || !overheats ? 3 * HOUR : 10 * MINUTE;
  let [data, loadedAt] = [null, 0];
  // The store is a few seconds behind, so the live value ends each line.
  const draw = () => data && chart.show({
    from: data.from, to: new Date(now()).toISOString(),
    time: [...data.time.slice(0, -1), new Date(now()).toISOString()],
    series: Object.fromEntries(names.map((name) => [name, [...data.series[name].slice(0, -1), rig.value(name)]])),
  }, names, { marks: [...limits, ...peak()] });
  async function load() {
    const start = Math.min(Date.parse(alert.start), now());
    const from = Math.max(start - Math.max(lead, 20e3 * rig.plant.step_s, now() - start), now() - 72 * HOUR);
    if (Date.now() - loadedAt < Math.min((now() - from) / 200, 2 * MINUTE)) return;
    loadedAt = Date.now();
    data = await getSeries(rig, names, { from: new Date(from).toISOString() }).catch(() => data);
    chart.element.hidden = !data;
    draw();
  }
  life.follow(rig, draw);
  life.every(5e3, load);
  load();
  return h("div", { "aria-live": "off" }, chart.element);
}

function forecast(rig, alert) {
  const element = h("p", { class: "muted" });
  const from = new Date(Date.parse(alert.start) - 8 * HOUR).toISOString();
  get(`${rig.path}/alerts`, { from }).then((alerts) => {
    const own = alerts.filter(({ subject }) => !subject || subject === alert.subject);
    const found = FORECASTS.map((rule) => own.find((each) => each.rule === rule)).find(Boolean);
    put(element, found ? `Forecast at ${found.start.slice(11, 16)}: ${found.message}` : "No forecast came before it.");
  }, () => element.remove());
  return element;
}

function card(rig, life, first, { charted, controls }) {
  const [text, state, news] = [h("div", { class: "stack tight" }), h("p", { class: "muted" }), h("p")];
  let shown = first;
  const acknowledge = () => change(`${rig.path}/alerts/acknowledge`, { id: shown.id, severity: shown.severity })
    .then(() => put(news), (error) => put(news, error.message));
  const button = h("button", { type: "button", class: "primary", onclick: acknowledge }, "Acknowledge");
  const names = charted ? alertNames(rig, first) : [];
  const element = h("div", {},
    h("div", { class: "stack tight" }, text, first.rule === "collector_overheat" && forecast(rig, first),
      h("div", { class: "row" }, controls && button, state), news, caveats(rig, names)),
    names.length > 0 && alertChart(rig, life, first, names));
  life.follow(rig, () => {
    const alert = rig.alerts.find(({ id }) => id === first.id) ?? first;
    shown = alert;
    element.className = `notice active ${alert.severity}`;
    refresh(text, h("h2", {}, alertTitle(rig, alert)), alertText(alert));
    refresh(state, `Active since ${wallClock(alert.start)}`, alert.silenced && ", silenced",
      alert.acknowledged && ", acknowledged: no more reminders");
    button.hidden = Boolean(alert.acknowledged);
  });
  return element;
}

/** A card for each alert that `alerts` gives. A card stays in place while its alert lasts. */
export function activeAlerts(rig, life, { charts = true, controls = true, alerts = () => rig.alerts } = {}) {
  const [element, cards] = [h("div", { class: "stack tight alerts" }), new Map()];
  life.follow(rig, () => {
    const active = alerts();
    if (active.map(({ id }) => id).join() === element.dataset.ids) return;
    element.dataset.ids = active.map(({ id }) => id).join();
    for (const [id, each] of cards) {
      if (active.some((alert) => alert.id === id)) continue;
      each.life.end();
      cards.delete(id);
    }
    put(element, active.map((alert, place) => {
      if (!cards.has(alert.id)) {
        const own = newLife(life);
        const charted = charts && place < MOST_CHARTED;
        cards.set(alert.id, { life: own, element: card(rig, own, alert, { charted, controls }) });
      }
      return cards.get(alert.id).element;
    }));
  });
  return element;
}
