// A rig's alerts, past and present, and silencing them.

import { change, get } from "./api.js";
import { field, h, notice, put, refresh } from "./dom.js";
import { wallClock, words } from "./format.js";
import { SIGNS } from "./rigs.js";

export function alertNotice(alert) {
  const title = `${SIGNS[alert.severity]} ${words(alert.severity)}: ${alert.rule.replaceAll("_", " ")}${alert.subject ? ` (${alert.subject})` : ""}`;
  const when = alert.end ? `${wallClock(alert.start)} to ${wallClock(alert.end)}` : `Active since ${wallClock(alert.start)}`;
  return notice(alert.severity, title, alert.message, h("p", { class: "muted" }, when, alert.silenced && ", silenced"));
}

function silencing(rig, life) {
  const [news, standing] = [h("div", { role: "status" }), h("div", { class: "stack tight" })];
  const send = (order) => change(`${rig.path}/alerts/silence`, order).then(() => put(news), (error) => put(news, notice("warning", "Not done", error.message)));
  const rule = h("select", { name: "rule" }, ["all", ...rig.plant.rules].map((name) => h("option", { value: name }, words(name))));
  const duration = h("select", { name: "duration" }, ["30min", "2h", "4h", "1d", "7d"].map((value) => h("option", { value, selected: value === "2h" }, value.replace(/\d+/, "$& "))));
  const form = h("form", { class: "row ends", onsubmit(event) {
    event.preventDefault();
    send(Object.fromEntries(new FormData(form)));
  } }, field("Alert", rule), field("For", duration), field("Why", h("input", { name: "reason", maxlength: 200 })), h("button", { class: "primary" }, "Silence"));
  const update = () => refresh(standing, (rig.status.analytics?.silences ?? []).map((each) => h("div", { class: "row apart" },
    h("span", {}, `${words(each.rule)}: silenced until ${wallClock(each.until)}. ${each.reason}`),
    h("button", { type: "button", onclick: () => send({ rule: each.rule, duration: "0s" }) }, "End the silence"))));
  life.on("change", update);
  update();
  return h("section", { class: "card stack tight" }, h("h2", {}, "Silence an alert"),
    h("p", { class: "muted" }, "For when a class covers the collector on purpose. It is still shown and recorded, but nobody is notified."), form, standing, news);
}

export function alertsTab(rig, life) {
  const list = h("div", { class: "stack tight" });
  const load = () => get(`${rig.path}/alerts`).then(
    (alerts) => put(list, alerts.length ? alerts.slice(0, 200).map(alertNotice) : h("p", { class: "muted" }, "This rig has had no alerts.")),
    (error) => put(list, notice("warning", "No history", error.message)));
  let timer;
  life.on("alert", ({ detail }) => {
    if (detail !== rig) return;
    clearTimeout(timer);
    timer = setTimeout(load, 1500); // the store follows a moment after the event
  });
  load();
  return [silencing(rig, life), h("section", { class: "card stack tight" }, h("h2", {}, "History"), list)];
}
