// One rig: its heading and alerts, then one of its tabs.

import { alertNotice, alertsTab } from "./alerts.js";
import { charts } from "./charts.js";
import { h, notice, refresh } from "./dom.js";
import { allFigures, mainFigures } from "./figures.js";
import { wallClock } from "./format.js";
import { labTab } from "./lab.js";
import { chips } from "./overview.js";
import { currentRoute, href } from "./route.js";
import { schematic } from "./schematic.js";

const TABS = { "": ["Live", liveTab], lab: ["Lab", labTab], alerts: ["Alerts", alertsTab] };

function liveTab(rig, life) {
  return [h("div", { class: "halves" }, h("section", { class: "card" }, schematic(rig, life)), mainFigures(rig, life)),
    allFigures(rig, life), charts(rig, life)];
}

function troubles(rig) {
  const { analytics } = rig.status;
  return [
    rig.alerts.map((alert) => alertNotice(alert)),
    rig.stale && rig.newest && notice("warning", "✕ No live data", `The last reading is from ${wallClock(rig.results.reading_time)}.`),
    analytics?.online === false && notice("warning", "✕ Analytics is not running", "Nothing is computed or watched until it is back."),
  ].filter(Boolean);
}

export function rigView(rig, tab, life) {
  tab = Object.hasOwn(TABS, tab) ? tab : "";
  const [state, notices] = [h("div", { class: "row" }), h("div", { class: "stack tight", role: "alert" })];
  const links = Object.entries(TABS).map(([name, [label]]) => h("a", { "data-tab": name, "aria-current": name === tab && "page" }, label));
  const update = () => {
    refresh(state, chips(rig), h("span", { class: "muted" }, `${rig.clock}. All times are the rig's: ${rig.plant.timezone}.`));
    refresh(notices, troubles(rig));
    const { from, to, range } = currentRoute().query;
    for (const link of links) link.href = href(rig, link.dataset.tab, { from, to, range });
  };
  life.on("change", update);
  life.on("route", update);
  update();
  return h("div", { class: "stack" },
    h("div", { class: "stack tight" }, h("a", { href: "#/", class: "muted" }, "← All rigs"), h("h1", {}, rig.plant.name), state),
    notices, h("nav", { class: "tabs", "aria-label": "Views" }, links), TABS[tab][1](rig, life));
}
