// One rig: its heading and alerts, then one of its tabs.

import { activeAlerts } from "./active-alert.js";
import { alertsTab } from "./alerts.js";
import { change } from "../core/api.js";
import { caveats } from "./caveats.js";
import { charts } from "./charts.js";
import { h, notice, put, refresh } from "../core/dom.js";
import { exploreTab } from "./explore.js";
import { allFigures, mainFigures } from "./figures.js";
import { wallClock } from "../core/format.js";
import { healthTab } from "./health.js";
import { labTab } from "./lab.js";
import { chips, unheardNotice } from "./overview.js";
import { currentRoute, href } from "../core/route.js";
import { schematic, schematicNames } from "../schematic/layout.js";

const TABS = {
  "": ["Live", liveTab], explore: ["Explore", exploreTab], lab: ["Lab", labTab], alerts: ["Alerts", alertsTab],
  health: ["Health", healthTab],
};
const RUNAWAY = {
  ready: "Stops the flow under full sun, at any hour, with the collector 40 times as fast as life.",
  heating: "The flow is stopped, and the collector heats up. An alert comes within a minute.",
  cooling: "The collector is covered now, and cools until the alert clears.",
};

function liveTab(rig, life) {
  const drawing = h("section", { class: "card stack tight" }, schematic(rig, life), caveats(rig, schematicNames(rig)));
  return [h("div", { class: "halves" }, drawing, mainFigures(rig, life)), allFigures(rig, life), charts(rig, life)];
}

export function troubles(rig) {
  return [
    rig.stale && rig.newest
      && notice("warning", "✕ No live data", `The last reading is from ${wallClock(rig.results.reading_time)}.`),
    rig.status.analytics?.online === false
      && notice("warning", "✕ Analytics is not running", "Nothing is computed or watched until it is back."),
  ].filter(Boolean);
}

function runaway(rig, life) {
  const [words, news] = [h("span", { class: "muted" }), h("b", { role: "status" })];
  const order = () => change(`${rig.path}/simulation/runaway`)
    .then(() => put(news), (error) => put(news, error.message));
  const button = h("button", { type: "button", onclick: order }, "Simulate a runaway");
  const element = h("div", { class: "simulation" }, button, h("p", {}, words, " ", news));
  life.follow(rig, () => {
    const { online, simulated, runaway: stage } = rig.status.gateway ?? {};
    element.hidden = !(online && simulated && stage && rig.results.simulated);
    button.disabled = stage !== "ready";
    refresh(words, RUNAWAY[stage]);
  });
  return element;
}

export function rigView(rig, asked, life) {
  const tab = Object.hasOwn(TABS, asked) ? asked : "";
  const [state, notices, standing] = ["row", "stack tight", "stack tight"].map((kind) => h("div", { class: kind }));
  const links = Object.entries(TABS)
    .map(([name, [label]]) => h("a", { "data-tab": name, "aria-current": name === tab && "page" }, label));
  const update = () => {
    refresh(state, chips(rig),
      h("span", { class: "muted" }, `${rig.clock}. Times are the rig's: ${rig.plant.timezone}.`));
    refresh(notices, troubles(rig));
    refresh(standing, tab !== "health" && rig.unheard && unheardNotice(rig));
    const { from, to, range } = currentRoute().query;
    for (const link of links) link.href = href(rig, link.dataset.tab, { from, to, range });
  };
  life.follow(rig, update);
  life.on("route", update);
  const working = tab === "explore" || tab === "lab";
  return h("div", { class: "stack" },
    h("div", { class: "row apart ends" },
      h("div", { class: "stack tight" }, h("a", { href: "#/", class: "muted" }, "← All rigs"),
        h("h1", {}, rig.plant.name), state),
      !working && runaway(rig, life)),
    h("div", { class: "stack tight urgent", role: "alert" }, activeAlerts(rig, life, { charts: !working }), notices),
    standing, h("nav", { class: "tabs", "aria-label": "Views" }, links), TABS[tab][1](rig, life));
}
