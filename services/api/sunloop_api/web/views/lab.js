// Picks an experiment and its data, and shows the results with links to the report.

import { address, get, request, save } from "../core/api.js";
import { field, h, notice, put } from "../core/dom.js";
import { wallClock, words } from "../core/format.js";
import { now, rigs } from "../core/rigs.js";
import { amended, currentRoute, span } from "../core/route.js";
import { runsCard } from "./runs.js";

function optionField({ name, help, default: usual }) {
  const kind = typeof usual === "boolean" ? { type: "checkbox", value: "true" } : { placeholder: usual };
  return field(`${words(name)}: ${help}`, h("input", { name, ...kind }));
}

function outcome(reply, reports) {
  const lines = reply.results.plant_file_lines ?? [];
  const tile = ({ label, text, note }) => h("div", { class: "tile" },
    h("span", { class: "muted" }, label), h("b", {}, text), h("span", { class: "muted" }, note));
  return [
    h("div", { class: "row" }, reports),
    reply.warnings.map((warning) => notice("warning", "▲ Mind", warning)),
    h("div", { class: "tiles" }, reply.figures.map(tile)),
    lines.length > 0 && field("Lines for the plant file",
      h("textarea", { readonly: true, rows: lines.length + 1 }, lines.join("\n"))),
  ];
}

/** The fields that choose the data: the span, a run or a file, and for a comparison the other side. */
function dataChoice(rig) {
  const [source, against, file] = [h("select"), h("select"), h("input", { type: "file" })];
  const fileField = field("A log, or a TMY3, EPW or PVGIS year for an experiment on weather", file);
  const againstField = field("Against", against);
  const showFile = () => (fileField.hidden = !(file.required = source.value === "file"));
  const option = (select) => (text, value) => h("option", { value, selected: value === select.value }, text);
  source.onchange = showFile;
  return {
    fields: [field("Data", source), fileField, againstField],
    compares: (does) => (againstField.hidden = !does),
    choose(run) {
      source.value = run;
      showFile();
    },
    list(runs) {
      const listedBefore = source.options.length > 2 || source.value === "file";
      const [own, other, { range, from, to }] = [option(source), option(against), span(rig, now(), "7d")];
      const spanText = range ? `The last ${range.replace(/\d+/, "$& ")}` : `${wallClock(from)} to ${wallClock(to)}`;
      put(source, own(spanText, "span"), runs.map((run) => own(`Run: ${run.name}`, run.id)),
        own("A file from this device", "file"));
      const asked = currentRoute().query.run;
      if (!listedBefore && runs.some((run) => run.id === asked)) source.value = asked;
      showFile();
      // Each of these values is the query that asks for it.
      put(against, other("Its first half against its second", "{}"),
        runs.map((run) => other(`Run: ${run.name}`, JSON.stringify({ against: run.id }))),
        [...rigs.values()].filter((each) => each !== rig)
          .map(({ plant }) => other(`Rig: ${plant.name}`, JSON.stringify({ against_plant: plant.id }))));
    },
    read() {
      const [upload, { from, to }] = [source.value === "file" && file.files[0], span(rig, now(), "7d")];
      const data = upload ? { filename: upload.name } : source.value === "span" ? { from, to } : { run: source.value };
      return { upload, query: { ...data, ...(!againstField.hidden && JSON.parse(against.value)) } };
    },
  };
}

export function labTab(rig, life) {
  const [data, list, title, question] = [dataChoice(rig), h("div", { class: "experiments" }), h("h2"), h("p")];
  const [options, results] = [h("div", { class: "fields" }), h("div", { class: "stack outcome", role: "status" })];
  const more = h("details", {}, h("summary", {}, "Options"), options);
  const complain = (error) => put(results, notice("warning", "No result", error.message));
  const lacking = ({ lacks }) => lacks && h("span", { class: "warning" }, ` ▲ This rig's plant file needs ${lacks}.`);
  let [chosen, turn] = [null, 0];

  function pick(experiment) {
    [chosen, turn] = [experiment, turn + 1];
    for (const card of list.children) card.ariaPressed = String(card.value === chosen.name);
    put(title, `3. ${chosen.title}`);
    put(question, chosen.question, lacking(chosen));
    put(options, chosen.options.map(optionField));
    put(results);
    data.compares(chosen.name === "compare");
    [more.hidden, bench.hidden] = [!chosen.options.length, false];
  }

  async function run() {
    if (!chosen) return;
    const [mine, { name }, { upload, query }] = [++turn, chosen, data.read()];
    const asked = { ...Object.fromEntries(new FormData(form)), ...query };
    const url = (format, extra) => address(`${rig.path}/lab/${name}`, { ...asked, format, ...extra });
    const ask = (format, extra) => request(url(format, extra), upload ? { method: "POST", body: upload } : {});
    const saver = (format, label, extra) =>
      h("button", { type: "button", onclick: () => ask(format, extra).then(save).catch(complain) }, label);
    history.replaceState(null, "", amended({ experiment: name, run: query.run, go: null }));
    put(results, "Working…");
    bench.scrollIntoView({ block: "nearest" });
    try {
      const reply = await (await ask("json")).json();
      if (mine !== turn || life.signal.aborted) return;
      put(results, outcome(reply, [
        !upload && h("a", { class: "button primary", href: url("html"), target: "_blank" }, "Open the report"),
        saver("html", "Save the report"), saver("xlsx", "Excel"), saver("html", "Worksheet", { worksheet: true }),
      ]));
      bench.scrollIntoView();
    } catch (error) {
      if (mine === turn) complain(error);
    }
  }

  const form = h("form", { class: "stack tight", onsubmit(event) {
    event.preventDefault();
    run();
  } }, question, data.fields, more, h("div", {}, h("button", { class: "primary" }, "Get the results")));
  const bench = h("section", { class: "card stack", hidden: true }, title, form, results);
  const card = (experiment) => h("button", { type: "button", class: "experiment", value: experiment.name, onclick() {
    pick(experiment);
    bench.scrollIntoView({ block: "nearest" });
  } }, h("b", {}, experiment.title), h("span", {}, experiment.question), lacking(experiment));
  data.list([]);
  get(`${rig.path}/lab`).then((reply) => {
    if (life.signal.aborted) return;
    const { experiment, go } = currentRoute().query;
    const all = reply.toSorted((a, b) => Boolean(a.lacks) - Boolean(b.lacks));
    put(list, all.map(card));
    pick(all.find((each) => each.name === experiment) ?? all[0]);
    if (go) run();
  }, (error) => put(list, notice("warning", "No experiments", error.message)));
  const analyse = (id) => {
    data.choose(id);
    run();
  };
  return h("div", { class: "lab" }, runsCard(rig, life, data.list, analyse),
    h("div", { class: "stack" },
      h("section", { class: "card stack tight" }, h("h2", {}, "2. Choose an experiment"), list), bench));
}
