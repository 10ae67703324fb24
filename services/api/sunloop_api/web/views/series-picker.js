// Chooses any of a rig's sensors and results.

import { lightNames, powerNames, tankNames, temperatureNames } from "../charts/chart-kinds.js";
import { field, h } from "../core/dom.js";
import { UNKNOWN, words } from "../core/format.js";

export const MOST_CHOSEN = 24;

export function presets(rig) {
  const loop = rig.ofSolarLoops("hot_c", "cold_c", "flow_l_min", "power_w");
  return [
    ["Overview", [...temperatureNames(rig), ...powerNames(rig)]], ["Each tank sensor", tankNames(rig)],
    [rig.solarLoops.length > 1 ? "Solar loops" : "Solar loop", loop],
    [rig.lightTitle, [...lightNames(), "sky.cloudiness"]],
  ].map(([text, names]) => [text, names.filter(rig.has).slice(0, MOST_CHOSEN)]).filter(([, names]) => names.length);
}

function groupOf(name) {
  const [prefix, loop] = name.split(".");
  return prefix === "loops" ? `${words(loop)} loop` : prefix === "counted" ? "Counters" : words(prefix);
}

export function seriesPicker(rig, choose) {
  let chosen = [];
  const groups = new Map();
  const rows = Object.entries(rig.plant.series).map(([name, { unit, meaning, unknown }]) => {
    const toggle = () => choose(box.checked ? [...chosen, name] : chosen.filter((each) => each !== name));
    const box = h("input", { type: "checkbox", onchange: toggle });
    const element = h("label", { class: "choice", title: `${meaning} (${name})` }, box,
      h("span", {}, rig.title(name), " ", h("span", { class: "muted" }, unknown ? UNKNOWN : unit === "1" ? "" : unit)));
    const group = groupOf(name);
    if (!groups.has(group)) groups.set(group, h("fieldset", {}, h("legend", {}, group)));
    groups.get(group).append(element);
    return { name, box, element, text: `${name} ${element.textContent}`.toLowerCase() };
  });
  const search = h("input", { type: "search", oninput() {
    for (const { element, text } of rows) element.hidden = !text.includes(search.value.trim().toLowerCase());
    for (const group of groups.values()) group.hidden = !group.querySelector("label:not([hidden])");
  } });
  const buttons = presets(rig).map(([text, names]) =>
    [h("button", { type: "button", onclick: () => choose(names) }, text), names]);
  const summary = h("summary");
  const clear = h("button", { type: "button", onclick: () => choose([]) }, "Clear");
  return {
    element: h("section", { class: "card picker", "aria-label": "What to plot" },
      h("div", { class: "row pills" }, buttons.map(([button]) => button)),
      h("details", {}, summary, h("div", { class: "row ends" }, field("Find", search), clear),
        h("div", { class: "choices" }, [...groups.values()]))),
    show(names) {
      chosen = names;
      summary.textContent = `Choose sensors and results (${names.length}/${MOST_CHOSEN})`;
      for (const [button, own] of buttons) button.setAttribute("aria-pressed", String(own.join() === names.join()));
      for (const { name, box } of rows) {
        box.checked = names.includes(name);
        box.disabled = !box.checked && names.length >= MOST_CHOSEN;
      }
    },
  };
}
