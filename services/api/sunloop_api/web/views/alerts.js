// A rig's past alerts, and silencing them.

import { alertNames, alertText, alertTitle } from "./active-alert.js";
import { change, get } from "../core/api.js";
import { field, h, notice, put, refresh } from "../core/dom.js";
import { stamp, wallClock, words } from "../core/format.js";
import { now } from "../core/rigs.js";
import { href } from "../core/route.js";

const MOST_LISTED = 200;

function pastAlert(rig, alert) {
  const { start, end } = alert;
  const [first, last] = [Date.parse(start), end ? Date.parse(end) : now()];
  const margin = Math.min(Math.max(last - first, 600e3), 6 * 3600e3);
  const [from, to] = [first - margin, last + margin].map((ms) => stamp(ms, rig.plant.timezone));
  const chart = href(rig, "explore", { names: alertNames(rig, alert).join(), from, to });
  const outcome = alert.end_unseen ? "when watching stopped. Nobody saw how it ended" : "cleared";
  const when = end ? `${wallClock(start)} to ${wallClock(end)}, ${outcome}` : `Active since ${wallClock(start)}`;
  return notice(alert.severity, alertTitle(rig, alert), alertText(alert),
    h("p", { class: "muted" }, `${when}. `, h("a", { href: chart }, "See it on a chart")));
}

function silencing(rig, life) {
  const [news, standing] = [h("div", { role: "status" }), h("div", { class: "stack tight" })];
  const send = (order) => change(`${rig.path}/alerts/silence`, order)
    .then(() => put(news), (error) => put(news, notice("warning", "Not done", error.message)));
  const rule = h("select", { name: "rule" },
    ["all", ...rig.plant.rules].map((name) => h("option", { value: name }, words(name))));
  const duration = h("select", { name: "duration" }, ["30min", "2h", "4h", "1d", "7d"]
    .map((value) => h("option", { value, selected: value === "2h" }, value.replace(/\d+/, "$& "))));
  const form = h("form", { class: "row ends", onsubmit(event) {
    event.preventDefault();
    send(Object.fromEntries(new FormData(form)));
  } }, field("Alert", rule), field("For", duration), field("Why", h("input", { name: "reason", maxlength: 200 })),
  h("button", { class: "primary" }, "Silence"));
  const row = ({ rule: name, until, reason, exempt }) => h("div", { class: "row apart" },
    h("span", {}, words(name), exempt?.length > 0 && ` but ${exempt.join(", ").replaceAll("_", " ")}`,
      `: silenced until ${wallClock(until)}. ${reason}`),
    h("button", { type: "button", onclick: () => send({ rule: name, duration: "0s" }) }, "End the silence"));
  life.follow(rig, () => refresh(standing, (rig.status.analytics?.silences ?? []).map(row)));
  const why = "For when a class covers the collector on purpose. It is still shown and recorded, but nobody is told.";
  return h("section", { class: "card stack tight" }, h("h2", {}, "Silence an alert"), h("p", { class: "muted" }, why),
    form, standing, news);
}

export function alertsTab(rig, life) {
  const list = h("div", { class: "stack tight" });
  const load = () => get(`${rig.path}/alerts`).then(
    (alerts) => put(list, alerts.slice(0, MOST_LISTED).map((alert) => pastAlert(rig, alert)),
      !alerts.length && h("p", { class: "muted" }, "This rig has had no alerts.")),
    (error) => put(list, notice("warning", "No history", error.message)));
  let timer;
  life.on("alert", ({ detail }) => {
    if (detail !== rig) return;
    clearTimeout(timer);
    timer = setTimeout(load, 1500); // the store follows a moment after the event
  });
  life.every(15e3, load);
  load();
  return [silencing(rig, life), h("section", { class: "card stack tight" }, h("h2", {}, "History"), list)];
}
