// The charts of a rig, for the span in the address. Zooming one fetches finer data for all.

import { get } from "./api.js";
import { BALANCE, kindsFor } from "./chart-kinds.js";
import { h, notice, put } from "./dom.js";
import { plot } from "./plot.js";
import { rangePicker } from "./range.js";
import { link, now } from "./rigs.js";
import { href, span } from "./route.js";

const DAY = 86400e3;

async function fetchAll(rig, names, { from, to }) {
  const data = await get(`${rig.path}/series`, { names, from, to });
  const lastDay = Date.parse(data.to.slice(0, 10));
  const firstDay = Math.min(Date.parse(data.from.slice(0, 10)), lastDay - 6 * DAY); // whole days, and at least a week of them
  const wholeDays = { from: new Date(firstDay).toISOString().slice(0, 10), to: data.to, every: lastDay - firstDay > 100 * DAY ? "1mo" : "1d" };
  const [days, sun] = await Promise.all([
    BALANCE.some(rig.has) && get(`${rig.path}/series`, { names: BALANCE.filter(rig.has), ...wholeDays }),
    get(`${rig.path}/sun`, { at: data.to }),
  ]);
  return { data, days, sun };
}

export function charts(rig, life) {
  const panels = kindsFor(rig).map((kind) => ({ kind, holder: h("div", { class: "chart", role: "img", "aria-label": kind.title }), excuse: h("p", { class: "muted" }) }));
  const names = [...new Set(["sky.altitude_deg", ...panels.flatMap(({ kind }) => kind.names(rig))])].filter(rig.has);
  const [picker, news] = [rangePicker(rig), h("div", { class: "stack" })];
  let [asked, fetched, loadedAt] = [0, null, 0];

  function zoomed(change) {
    if (change["xaxis.range[0]"]) picker.go(...[0, 1].map((end) => change[`xaxis.range[${end}]`].slice(0, 19).replace(" ", "T")));
  }

  async function draw() {
    for (const panel of fetched ? panels : []) {
      const figure = panel.kind.draw(rig, fetched);
      panel.holder.hidden = typeof figure === "string";
      put(panel.excuse, panel.holder.hidden ? figure : figure.note);
      if (panel.holder.hidden || life.signal.aborted) continue;
      await plot(panel.holder, figure);
      if (panel.kind.zooms && !panel.listening) {
        panel.listening = true;
        panel.holder.on("plotly_relayout", zoomed);
        panel.holder.on("plotly_doubleclick", () => (location.hash = href(rig)));
      }
    }
  }

  async function load() {
    const [turn, wanted] = [++asked, span(rig, now())];
    loadedAt = Date.now();
    try {
      const reply = await fetchAll(rig, names, wanted);
      if (turn !== asked || life.signal.aborted) return;
      fetched = reply;
      picker.show(wanted.range, reply.data);
      put(news);
      await draw();
    } catch (error) {
      if (turn === asked) put(news, notice("warning", fetched ? "The charts are not up to date" : "No charts", error.message));
    }
  }

  const loadFirst = () => !asked && link.up && (rig.loaded || rig.newest) && load();
  life.on("change", loadFirst);
  life.on("route", load);
  life.on("link", () => link.up && asked && load());
  life.on("theme", draw);
  life.every(5e3, () => (!asked || Date.now() - loadedAt > Math.min(span(rig, now()).length / 200, 120e3)) && load());
  life.signal.addEventListener("abort", () => panels.forEach(({ holder }) => window.Plotly?.purge(holder)));
  loadFirst();
  return [picker.element, news,
    h("div", { class: "halves charts" }, panels.map(({ kind, holder, excuse }) => h("section", { class: "card" }, h("h2", {}, kind.title), excuse, holder)))];
}
