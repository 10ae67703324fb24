// Starts, stops and lists a rig's runs.

import { address, change, get } from "../core/api.js";
import { field, h, notice, put } from "../core/dom.js";
import { wallClock } from "../core/format.js";
import { href } from "../core/route.js";

/** `listed` is given the runs whenever they change, and `choose` the id of one to analyse. */
export function runsCard(rig, life, listed, choose) {
  const [list, news] = [h("ul", { class: "list" }), h("div", { role: "status" })];
  const complain = (error) => put(news, notice("warning", "Not done", error.message));
  const act = (path, body) => change(`${rig.path}/${path}`, body).then((run) => (put(news), load().then(() => run)), complain);
  let known = "";

  const item = (run) => h("li", { class: "stack tight" },
    h("div", {}, h("h3", {}, run.name), h("p", { class: "muted" }, `${wallClock(run.start)}${run.end ? ` to ${wallClock(run.end)}` : ", ● still going"}`), run.notes && h("p", {}, run.notes)),
    h("div", { class: "row" },
      !run.end && h("button", { type: "button", class: "primary", onclick: () => act(`runs/${run.id}/stop`) }, "Stop"),
      h("button", { type: "button", onclick: () => choose(run.id) }, "Analyse"),
      run.end && h("a", { class: "button", href: href(rig, "explore", { from: run.start, to: run.end }) }, "Explore"),
      h("a", { class: "button", download: true, href: address(`${rig.path}/export`, { run: run.id, units: true }) }, "CSV")));

  async function load() {
    const runs = await get(`${rig.path}/runs`).catch(complain);
    if (!Array.isArray(runs) || known === JSON.stringify(runs)) return;
    known = JSON.stringify(runs);
    put(list, runs.slice(0, 50).map(item));
    listed(runs);
  }

  const form = h("form", { class: "stack tight", async onsubmit(event) {
    event.preventDefault();
    if ((await act("runs", Object.fromEntries(new FormData(form)))).id) form.reset();
  } }, field("Name", h("input", { name: "name", required: true, maxlength: 120, placeholder: "Group 3, fan and mist" })),
  field("Notes", h("textarea", { name: "notes", rows: 2, maxlength: 4000 })), h("div", {}, h("button", { class: "primary" }, "Start a run")));
  life.every(15e3, load);
  load();
  return h("section", { class: "card stack tight" }, h("h2", {}, "1. Mark a run"),
    h("p", { class: "muted" }, "Start it when your experiment begins, and stop it at the end. The rig records all the time anyway."), form, news, list);
}
