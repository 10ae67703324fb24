// Picks an experiment and its data, and shows the results with links to the report.

import { address, get, request, save } from "./api.js";
import { field, h, notice, put } from "./dom.js";
import { words } from "./format.js";
import { now } from "./rigs.js";
import { currentRoute, href, span } from "./route.js";
import { runsCard } from "./runs.js";

function optionField({ name, help, default: usual }) {
  const input = typeof usual === "boolean" ? h("input", { type: "checkbox", name, value: "true" }) : h("input", { name, placeholder: usual });
  return field(`${words(name)}: ${help}`, input);
}

function outcome(reply, reports) {
  return [
    h("div", { class: "row" }, reports),
    reply.warnings.map((warning) => notice("warning", "▲ Mind", warning)),
    h("div", { class: "tiles" }, reply.figures.map(({ label, text, note }) =>
      h("div", { class: "tile" }, h("span", { class: "muted" }, label), h("b", {}, text), h("span", { class: "muted" }, note)))),
  ];
}

export function labTab(rig, life) {
  const { query } = currentRoute();
  const [experiment, source, file] = [h("select"), h("select"), h("input", { type: "file" })];
  const [question, options, results] = [h("p"), h("div", { class: "fields" }), h("div", { class: "stack outcome", role: "status" })];
  const [fileField, more] = [field("A log, or for tracking a TMY3 or EPW year", file), h("details", {}, h("summary", {}, "Options"), options)];
  const complain = (error) => put(results, notice("warning", "No result", error.message));
  let [experiments, turn] = [[], 0];

  function listRuns(runs) {
    const chosen = source.options.length > 2 || source.value === "file" ? source.value : query.run;
    const { range, from, to } = span(rig, now(), "7d");
    put(source, h("option", { value: "span" }, range ? `The last ${range.replace(/\d+/, "$& ")}` : `${from} to ${to}`),
      runs.map((run) => h("option", { value: run.id, selected: run.id === chosen }, `Run: ${run.name}`)),
      h("option", { value: "file", selected: chosen === "file" }, "A file from this device"));
    source.onchange();
  }

  function pick() {
    const chosen = experiments.find((each) => each.name === experiment.value);
    put(question, chosen.question, chosen.lacks && h("span", { class: "muted" }, ` This rig's plant file needs ${chosen.lacks}.`));
    put(options, chosen.options.map(optionField));
    more.hidden = !chosen.options.length;
    put(results);
  }

  async function run() {
    const [mine, upload] = [++turn, source.value === "file" && file.files[0]];
    const { from, to } = span(rig, now(), "7d");
    const data = upload ? { filename: upload.name } : source.value === "span" ? { from, to } : { run: source.value };
    const asked = { ...Object.fromEntries(new FormData(form)), ...data };
    const url = (format) => address(`${rig.path}/lab/${experiment.value}`, { ...asked, format });
    const ask = (format) => request(url(format), upload ? { method: "POST", body: upload } : {});
    const saver = (format, label) => h("button", { type: "button", onclick: () => ask(format).then(save).catch(complain) }, label);
    history.replaceState(null, "", href(rig, "lab", { ...query, experiment: experiment.value, run: data.run }));
    put(results, "Working…");
    try {
      const reply = await (await ask("json")).json();
      const open = !upload && h("a", { class: "button primary", href: url("html"), target: "_blank" }, "Open the report");
      if (mine === turn) put(results, outcome(reply, [open, saver("html", "Save the report"), saver("xlsx", "Excel")]));
    } catch (error) {
      if (mine === turn) complain(error);
    }
  }

  const form = h("form", { class: "stack tight", onsubmit(event) {
    event.preventDefault();
    run();
  } }, field("Data", source), fileField, field("Experiment", experiment), question, more, h("div", {}, h("button", { class: "primary" }, "Get the results")));
  source.onchange = () => (fileField.hidden = !(file.required = source.value === "file"));
  experiment.onchange = pick;
  listRuns([]);
  get(`${rig.path}/lab`).then((reply) => {
    experiments = reply;
    put(experiment, reply.map((each) => h("option", { value: each.name, selected: each.name === query.experiment }, each.title, each.lacks && " (not on this rig)")));
    pick();
  }, complain);
  const choose = (id) => {
    source.value = id;
    source.onchange();
    experiment.focus();
    run();
  };
  return h("div", { class: "halves" }, runsCard(rig, life, listRuns, choose),
    h("section", { class: "card stack" }, h("h2", {}, "2. Do an experiment"), form, results));
}
