// For whoever looks after the rig: would an overheat be seen, and would anyone be told?

import { change, get } from "../core/api.js";
import { h, notice, put, refresh } from "../core/dom.js";
import { age, MISSING, quantity, wallClock, words } from "../core/format.js";
import { now } from "../core/rigs.js";

const SIGNS = { good: "✓", warning: "▲", critical: "✕", muted: "○" };
const KINDS = { http: "Webhook", https: "Webhook", mailto: "Mail", mailtos: "Mail" };

const state = (kind, text) => h("span", { class: `state ${kind}` }, `${SIGNS[kind]} ${text}`);
const row = (name, ...cells) => h("tr", {}, h("th", { scope: "row" }, name), cells.map((cell) => h("td", {}, cell)));
const table = (headings, rows) => h("table", {},
  headings && h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
  h("tbody", {}, rows));
const counted = (count, noun) => `${count.toLocaleString("en-GB")} ${noun}${count === 1 ? "" : "s"}`;

function ago(time) {
  const seconds = (now() - Date.parse(time)) / 1000;
  return seconds < -30 ? "in the future" : `${age(Math.max(seconds, 0))} ago`;
}

function addresses({ status: { analytics }, results }) {
  if (!analytics?.addresses) return h("p", {}, state("muted", "Analytics has not said where notices go."));
  if (!analytics.addresses.length) {
    return notice("critical", "Nobody would be notified",
      "Set SUNLOOP_NOTIFY where analytics runs, to a mail, chat or webhook address, and restart it.",
      results.simulated && "The demo never notifies; sunloop up --simulate does.");
  }
  const rows = analytics.addresses.map(({ kind, failing, reason, last_delivery: last }) => row(
    KINDS[kind] ?? words(kind),
    failing ? state("critical", "Failing") : last ? state("good", "Works") : state("muted", "Not tried yet"),
    [last ? `Delivered ${ago(last)}` : "Nothing delivered since the start",
      reason && h("div", {}, h("small", {}, reason))]));
  return [table(["Address", "State", "Last delivery"], rows),
    analytics.undelivered > 0 && h("p", {}, state("warning", `${counted(analytics.undelivered, "notice")} waiting`))];
}

function disk(name, usage) {
  if (!usage) return null;
  const text = `${quantity(usage.used, "1", "percent")} full, ${quantity(usage.free_mb / 1000, "GB")} free`;
  return row(name, state(usage.used > 0.9 && usage.free_mb < 2000 ? "warning" : "good", text));
}

const version = (service) => (service.version ? `, version ${service.version}` : "");

function gatewayRows(gateway) {
  if (!gateway) return row("Gateway", state("muted", "None has reported"));
  if (!gateway.online) {
    return row("Gateway", state("critical", `Not running${gateway.time ? `; last heard ${ago(gateway.time)}` : ""}`));
  }
  const { spool_depth: depth = 0, spool_used: used = 0, spool_problem: problem, lost } = gateway;
  const waiting = `${counted(depth, "reading")} waiting, ${quantity(used, "1", "percent")} full`;
  return [
    row("Gateway", state("good", `Running${gateway.simulated ? " a simulator" : ""}${version(gateway)}`)),
    row("Spool", state(problem || used > 0.5 || gateway.lag_s > 120 ? "warning" : "good", problem ?? waiting)),
    lost > 0 && row("Lost", state("critical", counted(lost, "reading"))),
    gateway.set_aside > 0
      && row("Held back", state("warning", `${counted(gateway.set_aside, "reading")} of unknown time`)),
    row("Clock", gateway.clock_verified ? state("good", "Verified") : state("warning", "Not verified yet")),
    disk("Gateway's disk", gateway.disk),
  ];
}

function analyticsRows(analytics) {
  if (!analytics?.online) return row("Analytics", state("critical", "Not running, so nothing is watched"));
  return [
    row("Analytics", state("good", `Running${version(analytics)}`)),
    row("Store", analytics.store_up ? state("good", "Takes writes")
      : state("critical", analytics.store_error ?? "Down")),
    analytics.set_aside > 0
      && row("Set aside", state("warning", `${counted(analytics.set_aside, "reading")}: see sunloop aside`)),
    disk("Server's disk", analytics.disk),
    row("Heartbeat", analytics.heartbeat ? state("good", "Set")
      : state("muted", "Not set, so nobody hears if sunloop itself stops")),
  ];
}

function devices({ status: { gateway } }, health) {
  const rows = Object.entries(health.devices).map(([name, { driver, sensors }]) => {
    const device = gateway?.online && gateway.devices?.[name];
    const unknown = state("muted", gateway?.simulated ? "Not read: the rig is simulated" : "No gateway reports it");
    const known = device?.up ? state("good", "Answers") : state("critical", device?.error ?? "Does not answer");
    const about = h("small", { class: "muted" }, `${driver}, ${counted(sensors.length, "sensor")}`);
    return row([name, about], device ? known : unknown);
  });
  return rows.length ? table(null, rows)
    : h("p", { class: "muted" }, "The plant file names none: readings come by MQTT, from a log or from the simulator.");
}

/** The gateway knows more about a missing value than analytics does, so its reason comes first. */
function whyMissing({ status: { gateway } }, health, name, problem) {
  const owner = Object.keys(health.devices).find((each) => health.devices[each].sensors.includes(name));
  const device = gateway?.online && gateway.devices?.[owner];
  if (device && !device.up) return `its device, ${owner}, is down`;
  const errors = device?.sensor_errors ?? {};
  if (Object.hasOwn(errors, name)) return errors[name];
  return problem && gateway?.online === false ? "the gateway is not running" : problem;
}

function sensors(rig, health, current) {
  const all = Object.entries(health.report.sensors).filter(([name]) => rig.has(`sensors.${name}`))
    .map(([name, each]) => ({ ...each, name, why: whyMissing(rig, health, name, each.problem) }));
  const rows = all.sort((a, b) => Boolean(b.why) - Boolean(a.why)).map(({ name, value, time, why }) => {
    const { title, unit, format } = rig.plant.series[`sensors.${name}`];
    const verdict = !current ? state("muted", "Unknown") : why ? state("critical", words(why[0]) + why.slice(1))
      : state("good", "OK");
    return row([title, title !== name && h("code", { class: "muted" }, name)],
      quantity(value, unit, format), time ? ago(time) : MISSING, verdict);
  });
  return table(["Sensor", "Last value", "Age", "State"], rows);
}

function rules(rig, health, current) {
  const silences = rig.status.analytics?.silences ?? [];
  return table(null, rig.plant.rules.map((rule) => {
    const off = health.report.rules_off[rule];
    const silence = silences
      .find((each) => each.rule === rule || (each.rule === "all" && !each.exempt?.includes(rule)));
    const raised = rig.alerts.find((alert) => alert.rule === rule);
    const verdict = off ? state("muted", `Off: ${off}`)
      : !current ? state("critical", "Not watched: analytics does not report")
      : silence ? state("warning", `Silenced until ${wallClock(silence.until)}`)
      : raised ? state(raised.severity === "critical" ? "critical" : "warning", "Raised") : state("good", "Armed");
    return row(words(rule), verdict);
  }));
}

function testButton(rig, life) {
  const news = h("p", { role: "status", class: "muted" });
  const send = () => change(`${rig.path}/alerts/test`).then(
    () => put(news, "It is on its way. Watch the last delivery above."), (error) => put(news, error.message));
  const element = h("div", { class: "row" },
    h("button", { type: "button", onclick: send }, "Send a test notice"), news);
  life.follow(rig, () => (element.hidden = !rig.status.analytics?.addresses?.length));
  return element;
}

export function healthTab(rig, life) {
  const parts = Object.fromEntries(["notices", "services", "devices", "sensors", "rules"]
    .map((name) => [name, h("div")]));
  const card = (title, ...content) => h("section", { class: "card stack tight", "aria-label": title },
    h("h2", {}, title), content);
  let [health, failure] = [null, "Loading…"];
  function update() {
    const { gateway, analytics } = rig.status;
    const current = analytics?.online && Math.abs(now() - Date.parse(health?.report?.time)) < 90e3;
    const unknown = h("p", { class: "muted" }, health ? "Analytics has not reported on this rig." : failure);
    refresh(parts.notices, addresses(rig));
    refresh(parts.services, table(null, [gatewayRows(gateway), analyticsRows(analytics)]));
    refresh(parts.devices, health ? devices(rig, health) : unknown.cloneNode(true));
    refresh(parts.sensors, health?.report ? sensors(rig, health, current) : unknown.cloneNode(true));
    refresh(parts.rules, health?.report ? rules(rig, health, current) : unknown);
  }
  const load = () => get(`${rig.path}/health`).then((reply) => (health = reply), (error) => (failure = error.message))
    .then(update);
  life.follow(rig, update);
  life.every(5e3, load);
  load();
  return h("div", { class: "halves health" },
    h("div", { class: "stack" }, card("Where notices go", parts.notices, testButton(rig, life)),
      card("Services", parts.services), card("Devices", parts.devices)),
    card("Sensors", parts.sensors), card("Rules", parts.rules));
}
