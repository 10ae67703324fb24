// The charts of the Live tab, for the span in the address. Dragging over one fetches finer data for all.

import { get } from "../core/api.js";
import { caveats } from "./caveats.js";
import { balanceNames, kindsFor } from "../charts/chart-kinds.js";
import { h, put } from "../core/dom.js";
import { followSpan, getBands, getSeries } from "../core/history.js";
import { canvas, key } from "../charts/plot.js";
import { rangePicker } from "./range.js";
import { href } from "../core/route.js";
import { bandKey, Cursor, timeChart } from "../charts/time-chart.js";

const DAY = 86400e3;

async function fetchAll(rig, names, { from, to }) {
  const data = await getSeries(rig, names, { from, to });
  const lastDay = Date.parse(data.to.slice(0, 10));
  const firstDay = Math.min(Date.parse(data.from.slice(0, 10)), lastDay - 6 * DAY); // whole days, a week at least
  const every = lastDay - firstDay > 100 * DAY ? "1mo" : "1d";
  const wholeDays = { from: new Date(firstDay).toISOString().slice(0, 10), to: data.to };
  const [days, signs, sun, bands] = await Promise.all([
    balanceNames(rig).some(rig.knows) && getSeries(rig, balanceNames(rig), { ...wholeDays, every }),
    rig.has("balance.stored_change_kwh") && get(`${rig.path}/unmetered`, wholeDays),
    !rig.plant.collector.lamp && get(`${rig.path}/sun`, { at: data.to }),
    getBands(rig, data),
  ]);
  return { data, days, sun, bands, unmetered: signs.remarks ?? {} };
}

function panel(rig, life, kind, cursor) {
  const names = kind.names(rig).filter(rig.has);
  const chart = kind.draw ? canvas(kind.title, life) : timeChart(rig, life, kind.title, cursor);
  const keys = h("div", { class: "stack tight" });
  const explore = !kind.draw && h("a", { "aria-label": `Explore: ${kind.title}` }, "Explore");
  function show(fetched, range) {
    if (!kind.draw) {
      const { from, to } = fetched.data;
      explore.href = href(rig, "explore", { names: names.join(), ...(range ? { range } : { from, to }) });
      put(keys, bandKey(fetched.data, fetched.bands), caveats(rig, names));
      return chart.show(fetched.data, names, fetched);
    }
    const figure = kind.draw(rig, fetched);
    put(keys, figure.key && key(figure.key), figure.remarks?.map((text) => h("p", { class: "remark" }, text)),
      figure.note && h("p", { class: "caveats muted" }, figure.note), caveats(rig, figure.about ?? names));
    chart.show(figure.picture ?? figure);
  }
  const heading = h("div", { class: "row apart" }, h("h2", {}, kind.title), explore);
  return { names, show, element: h("section", { class: "card panel" }, heading, chart.element, keys) };
}

export function charts(rig, life) {
  const [picker, news, cursor] = [rangePicker(rig), h("div", { class: "stack" }), new Cursor()];
  const panels = kindsFor(rig).map((kind) => panel(rig, life, kind, cursor));
  const names = ["sky.altitude_deg", "sky.shaded", ...panels.flatMap((each) => each.names)];
  const grid = h("div", { class: "halves" }, panels.map((each) => each.element));
  cursor.addEventListener("select", () => {
    picker.zoom(cursor.span);
    cursor.set({ span: null });
  });
  followSpan(rig, life, news, (wanted) => fetchAll(rig, names, wanted), (fetched, range) => {
    picker.show(range, fetched.data);
    for (const each of panels) each.show(fetched, range);
  }, grid);
  return [picker.element, news, grid];
}
