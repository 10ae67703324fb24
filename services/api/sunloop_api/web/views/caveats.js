// What the figures beside it assume, and why any is unknown. It is plain text, as a phone and the wall cannot hover.

import { h } from "../core/dom.js";
import { bareTitle, marked } from "../core/format.js";

const LEADS = { estimate: "Estimate.", "at least": "At least: from the tank's rise alone." };

const titles = (all) => [...new Set(all.map(bareTitle))].join(", ");

/** One sentence for several, as the caveats of related series repeat each other's assumptions. */
function assumed(all) {
  const parts = all.flatMap(({ caveat }) => caveat.replace(/^It assumes |\.$/g, "").split(/, and |\. It assumes /));
  return `It assumes ${[...new Set(parts)].join(", and ")}.`;
}

function grouped(all, keyOf) {
  return [...new Set(all.map(keyOf))].map((key) => [key, all.filter((each) => keyOf(each) === key)]);
}

/** `shown` are series' names, or sums of series. Gives null if there is nothing to say. */
export function caveats(rig, shown) {
  const all = shown.map((each) => (typeof each === "string" ? rig.plant.series[each] : each)).filter(Boolean);
  const line = (lead, text) => h("li", {}, h("b", {}, lead), ` ${text}`);
  const lines = [
    ...grouped(all.filter((each) => each.caveat), (each) => each.qualifier).map(([qualifier, group]) =>
      line(qualifier ? marked(qualifier, LEADS[qualifier]) : `${titles(group)}:`, assumed(group))),
    ...grouped(all.filter((each) => each.unknown), (each) => each.unknown).map(([needed, group]) =>
      line(`${titles(group)}: unknown.`, `It needs ${needed}.`)),
  ];
  return lines.length ? h("ul", { class: "caveats muted" }, lines) : null;
}
