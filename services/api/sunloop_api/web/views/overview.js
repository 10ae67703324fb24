// All rigs at a glance.

import { alertTitle } from "./active-alert.js";
import { caveats } from "./caveats.js";
import { h, put, refresh, s } from "../core/dom.js";
import { bareTitle, isBlank, marked, MISSING, money, UNKNOWN, valueText } from "../core/format.js";
import { getSeries } from "../core/history.js";
import { link, rigs } from "../core/rigs.js";
import { href } from "../core/route.js";
import { schematic, schematicNames } from "../schematic/layout.js";
import { solarSum, solarYield } from "../core/sums.js";

const MOST_SCHEMATICS = 4;
const SAVED = ["balance.saved_money", "balance.saved_co2_kg"];

export function chips(rig) {
  const [kind, text] = rig.state;
  return [h("span", { class: `chip ${kind}` }, text),
    rig.results.simulated && h("span", { class: "chip simulated" }, "Simulated")];
}

const fact = (label, text) =>
  h("div", {}, h("dt", { class: "muted" }, label), h("dd", { class: isBlank(text) && "missing" }, text));

const solarFigures = (rig) =>
  (rig.plant.has_collector ? [solarSum(rig, "power_w", "Solar power now"), solarYield(rig, "Yield today")] : []);

/** For the headline, the schematic and the savings together. */
export const summaryCaveats = (rig) => caveats(rig, [...solarFigures(rig), ...schematicNames(rig), ...SAVED]);

/** The solar power, the day's yield, the tank and the sky. The first of them that can be known is large. */
export function headline(rig, life) {
  const [element, [power, heat]] = [h("div", { class: "stack headline" }), solarFigures(rig)];
  const present = (name, label) => rig.has(name) && [label, valueText(rig.plant.series[name], rig.value(name))];
  life.follow(rig, () => {
    const all = [
      power && [bareTitle(power), valueText(power, power.total((name) => rig.value(name)))],
      heat && [bareTitle(heat), valueText(heat, heat.total((name) => rig.today[name]))],
      present("tank.mean_c", "Tank"),
      rig.plant.collector.lamp ? present("collector.irradiance_w_m2", "Lamp") : ["Sky", rig.sky ?? MISSING],
    ].filter(Boolean);
    const [[label, text] = []] = all.splice(Math.max(all.findIndex(([, each]) => each !== UNKNOWN), 0), 1);
    refresh(element,
      h("div", {}, h("p", { class: "muted" }, label), h("p", { class: isBlank(text) ? "big missing" : "big" }, text)),
      h("dl", { class: "facts" }, all.map((each) => fact(...each))));
  });
  return element;
}

/** An element that shows what `load` gives, kept up to date. It is empty while that fails. */
function fetched(life, load) {
  const element = h("div", { class: "stack tight" });
  const update = () => link.up && load().then((content) => put(element, content), () => put(element));
  life.on("link", update);
  life.every(300e3, update);
  update();
  return element;
}

export function savings(rig, life) {
  return SAVED.some(rig.has) && fetched(life, async () => {
    const { totals } = await getSeries(rig, SAVED, { from: "-30d", every: "1d" });
    const [cash, co2] = SAVED.map((name) => totals[name]);
    const [ofCash, ofCo2] = SAVED.map((name) => rig.plant.series[name]);
    const amounts = [cash != null && marked(ofCash.qualifier, money(cash, ofCash.unit)),
      co2 != null && `${valueText(ofCo2, co2)} of CO₂`].filter(Boolean);
    return amounts.length > 0 && h("dl", { class: "facts" }, fact("Saved in the last 30 days", amounts.join(" and ")));
  });
}

function sparkline(values, title) {
  const top = Math.max(...values, 1);
  const path = values.map((value, n) => {
    if (value == null) return "";
    const start = values[n - 1] == null ? `M${n} 100` : "";
    return `${start}L${n} ${100 - (98 * Math.max(value, 0)) / top}${values[n + 1] == null ? `L${n} 100` : ""}`;
  });
  const shape = { viewBox: `0 0 ${Math.max(values.length - 1, 1)} 100`, preserveAspectRatio: "none" };
  return h("div", {}, s("svg", { ...shape, class: "spark", "aria-hidden": "true" }, s("path", { d: path.join("") })),
    h("p", { class: "muted" }, `${title} over the last 24 hours`));
}

function card(rig, life) {
  const power = solarSum(rig, "power_w", "Solar power");
  const [head, alerts] = [h("div", { class: "row" }), h("div", { class: "stack tight" })];
  life.follow(rig, () => {
    refresh(head, chips(rig), h("span", { class: "muted" }, `${rig.clock} local time`));
    refresh(alerts, rig.alerts.map((each) =>
      h("div", { class: `notice ${each.severity}` }, h("b", {}, alertTitle(rig, each)))));
  });
  const spark = !power.unknown && fetched(life, async () => {
    const { time, series } = await getSeries(rig, power.names, { from: "-24h", points: 100, digits: 3 });
    return sparkline(time.map((_, n) => power.total((name) => series[name][n])), power.title);
  });
  return h("article", { class: "card rig stack" },
    h("div", { class: "stack tight" }, h("h2", {}, h("a", { href: href(rig) }, rig.plant.name)), head),
    alerts, headline(rig, life), spark, rigs.size <= MOST_SCHEMATICS && schematic(rig, life), savings(rig, life),
    summaryCaveats(rig));
}

/** `where` names the rigs, if the notice is about others than `rig` too. */
export const unheardNotice = (rig, where = "") => h("div", { class: "notice warning" },
  h("p", {}, h("b", { class: "warning" }, `▲ Nobody would be notified of an alert${where}.`), ` ${rig.unheard} `,
    h("a", { href: href(rig, "health") }, "See why")));

function unheardRigs(life) {
  const element = h("div", { class: "stack" });
  const update = () => {
    const all = [...rigs.values()].filter((rig) => rig.unheard);
    const names = all.length > 3 ? `${all.length} rigs` : all.map((rig) => rig.plant.name).join(", ");
    refresh(element, all.length > 0 && unheardNotice(all[0], all.length === rigs.size ? "" : ` on ${names}`));
  };
  life.on("change", update);
  update();
  return element;
}

export const overview = (life) => h("div", { class: "stack" },
  h("div", { class: "row apart" }, h("h1", {}, "All rigs"), h("a", { href: "#/?view=wall" }, "Wall mode")),
  unheardRigs(life),
  h("div", { class: "rigs" }, [...rigs.values()].map((rig) => card(rig, life))));
