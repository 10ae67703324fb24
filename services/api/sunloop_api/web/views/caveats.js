// What the figures beside it assume, and why any is unknown. It is plain text, as a phone and the wall cannot hover.

import { h } from "../core/dom.js";
import { bareTitle, marked } from "../core/format.js";

const LEADS = { estimate: "Estimate.", "at least": "At least: from the tank's rise alone." };

const titles = (all) => [...new Set(all.map(bareTitle))].join(", ");

/** One sentence for several, as related series share assumptions. */
const caveat = (all) => `It assumes ${[...new Set(all.flatMap((each) => each.assumed))].join(", and ")}.`;

function grouped(all, keyOf) {
  return [...new Set(all.map(keyOf))].map((key) => [key, all.filter((each) => keyOf(each) === key)]);
}

/** `shown` are series' names, or sums of series. Gives null if there is nothing to say. */
export function caveats(rig, shown) {
  const all = shown.map((each) => (typeof each === "string" ? rig.plant.series[each] : each)).filter(Boolean);
  const line = (lead, text) => h("li", {}, h("b", {}, lead), ` ${text}`);
  const lines = [
    ...grouped(all.filter((each) => each.assumed?.length), (each) => each.qualifier).map(([qualifier, group]) =>
      line(qualifier ? marked(qualifier, LEADS[qualifier]) : `${titles(group)}:`, caveat(group))),
    ...grouped(all.filter((each) => each.unknown), (each) => each.unknown).map(([needed, group]) =>
      line(`${titles(group)}: unknown.`, `It needs ${needed}.`)),
  ];
  return lines.length ? h("ul", { class: "caveats muted" }, lines) : null;
}
