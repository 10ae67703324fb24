// Any series on large charts, with the schematic at the cursor's moment. The address holds the whole view.

import { change, get } from "../core/api.js";
import { caveats } from "./caveats.js";
import { dialog, field, h, notice, put } from "../core/dom.js";
import { age, stamp, wallClock } from "../core/format.js";
import { followSpan, getBands, getSeries } from "../core/history.js";
import { newLife } from "../core/life.js";
import { COLOURS } from "../charts/plot.js";
import { download, rangePicker } from "./range.js";
import { amended, currentRoute, href } from "../core/route.js";
import { schematic, schematicNames } from "../schematic/layout.js";
import { MOST_CHOSEN, presets, seriesPicker } from "./series-picker.js";
import { bandKey, bucketAt, Cursor, timeChart } from "../charts/time-chart.js";

const QUANTITIES = new Map(Object.entries({
  "°C": "Temperature", W: "Power", "W/m²": "Sunlight", "l/min": "Flow", kWh: "Energy", "°": "Angles",
}));
const DRAG_HINT = "Drag over a chart to zoom, download, mark a run or do an experiment.";

function chosenNames(rig) {
  const { names } = currentRoute().query;
  if (!names) return presets(rig)[0]?.[1] ?? Object.keys(rig.plant.series).slice(0, 1);
  return [...new Set(names.split(","))].filter(rig.has).slice(0, MOST_CHOSEN);
}

/** Lists of names that can share an axis, each no longer than the palette. */
function byAxis(rig, names) {
  const groups = [];
  for (const name of names) {
    const { unit, format, aggregate } = rig.plant.series[name];
    const axis = `${unit} ${format} ${["sum", "last"].indexOf(aggregate)}`;
    const group = groups.find((each) => each.axis === axis && each.names.length < COLOURS);
    if (group) group.names.push(name);
    else groups.push({ axis, unit, summed: aggregate === "sum", names: [name] });
  }
  return groups;
}

function markRun(rig, { from, to }, done) {
  const news = h("div", { role: "status" });
  const form = h("form", { class: "stack tight", async onsubmit(event) {
    event.preventDefault();
    try {
      done(await change(`${rig.path}/runs`, { ...Object.fromEntries(new FormData(form)), start: from, end: to }));
      box.close();
    } catch (error) {
      put(news, notice("warning", "Not done", error.message));
    }
  } },
  field("Name", h("input", { name: "name", required: true, autofocus: true, maxlength: 120 })),
  field("Notes", h("textarea", { name: "notes", rows: 2, maxlength: 4000 })),
  h("div", {}, h("button", { class: "primary" }, "Save the run")), news);
  const box = dialog("Mark as a run", h("p", {}, `From ${wallClock(from)} to ${wallClock(to)}.`), form);
}

async function pickExperiment(rig, span) {
  const list = h("div", { class: "experiments" });
  const box = dialog("Send to an experiment", list);
  const option = ({ name, title, question }) => h("a", {
    class: "experiment", href: href(rig, "lab", { ...span, experiment: name, go: 1 }), onclick: () => box.close(),
  }, h("b", {}, title), h("span", {}, question));
  await get(`${rig.path}/lab`).then((all) => put(list, all.filter((each) => !each.lacks).map(option)),
    (error) => put(list, notice("warning", "No experiments", error.message)));
}

function spanActions(rig, cursor, { zoom, reload }) {
  if (!cursor.span) return null;
  const [from, to] = cursor.span.map((ms) => stamp(ms, rig.plant.timezone));
  const action = (text, onclick, more) => h("button", { type: "button", onclick, ...more }, text);
  const clear = () => cursor.set({ span: null }, "select");
  const zoomIn = () => {
    const { span } = cursor;
    clear();
    zoom(span);
  };
  return h("div", { class: "card row apart chosen", role: "group", "aria-label": "The chosen span" },
    h("p", {}, h("b", {}, `${wallClock(from)} to ${wallClock(to).replace(wallClock(from.slice(0, 10)), "").trim()}`),
      `, ${age((cursor.span[1] - cursor.span[0]) / 1000)}`),
    h("div", { class: "row" }, action("Zoom", zoomIn),
      action("Download", () => download(rig, { from, to }, chosenNames(rig))),
      action("Mark as a run", () => markRun(rig, { from, to }, reload)),
      action("Experiment", () => pickExperiment(rig, { from, to }), { class: "primary" }),
      action("✕", clear, { "aria-label": "Clear the span" })));
}

/** The schematic with the values of the bucket under the cursor, or else of the last one that has any. */
function momentCard(rig, life, cursor) {
  const [caption, updates] = [h("h2", {}, "The rig"), []];
  let [data, times, place] = [null, [], -1];
  const then = Object.create(rig, { value: { value: (name) => data?.series[name]?.[place] ?? null } });
  const drawing = schematic(then, { follow: (_, update) => updates.push(update) });
  function update() {
    if (!data) return;
    const measured = Object.keys(data.series).filter((name) => !name.startsWith("sky."));
    const inView = (time) => time >= Date.parse(data.from) && time <= Date.parse(data.to);
    const hasValues = (_, n) => measured.some((name) => data.series[name][n] != null);
    const time = [cursor.time, cursor.pinned].find(inView);
    place = time ? bucketAt(times, time) : times.findLastIndex(hasValues);
    put(caption, place < 0 ? "The rig" : `The rig at ${wallClock(data.time[place])}`);
    for (const each of updates) each();
  }
  cursor.addEventListener("move", update, { signal: life.signal });
  const hint = h("p", { class: "muted" });
  return {
    element: h("aside", { class: "card stack tight moment", "aria-label": "The moment" }, caption, drawing,
      caveats(rig, schematicNames(rig)), hint),
    show(reply) {
      [data, times] = [reply, reply.time.map(Date.parse)];
      put(hint, `Means of ${reply.every.replace(/\d+/, "$& ")}. Point at a chart to move; click or tap to stay.`);
      update();
    },
  };
}

export function exploreTab(rig, life) {
  const [cursor, keys] = [new Cursor(), h("div")];
  const [news, panels] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const [range, moment] = [rangePicker(rig, () => chosenNames(rig)), momentCard(rig, life, cursor)];
  const picker = seriesPicker(rig, (names) => (location.hash = amended({ names: names.join() || "none" })));
  const actions = h("div", { class: "actions" });
  let drawn = { names: null };

  function show({ data, bands, names }, rangeName) {
    if (drawn.names !== names.join()) {
      drawn.life?.end();
      const own = newLife(life);
      const groups = byAxis(rig, names).map((group) => {
        const title = (group.names.length > 1 && QUANTITIES.get(group.unit)) || group.names.map(rig.title).join(", ");
        return { ...group, title, heading: h("h2"), chart: timeChart(rig, own, title, cursor) };
      });
      drawn = { names: names.join(), life: own, groups };
      put(panels, groups.map((group) =>
        h("section", { class: "card panel" }, group.heading, group.chart.element, caveats(rig, group.names))),
      !names.length && h("p", { class: "card muted" }, "Choose something to plot."));
    }
    for (const group of drawn.groups) {
      put(group.heading, group.title, group.summed && ` in each ${data.every.replace(/\d+/, "$& ")}`);
      group.chart.show(data, group.names, { bands });
    }
    put(keys, bandKey(data, bands));
    range.show(rangeName, data);
    moment.show(data);
  }

  const reload = followSpan(rig, life, news, async ({ from, to }) => {
    const names = chosenNames(rig);
    const data = await getSeries(rig, [...names, ...schematicNames(rig)], { from, to });
    return { data, names, bands: await getBands(rig, data) };
  }, show);
  const showActions = () => put(actions, spanActions(rig, cursor, { zoom: range.zoom, reload }));

  function readAddress() {
    const { at, start, end } = currentRoute().query;
    const span = [start, end].map(Date.parse);
    cursor.set({ pinned: Date.parse(at) || null, span: span[0] < span[1] ? span : null });
    picker.show(chosenNames(rig));
    showActions();
  }

  function writeAddress() {
    const [at, start, end] = [cursor.pinned, ...(cursor.span ?? [])].map((ms) => ms && stamp(ms, rig.plant.timezone));
    history.replaceState(null, "", amended({ at, start, end }));
    showActions();
  }

  for (const kind of ["pin", "select"]) cursor.addEventListener(kind, writeAddress);
  life.on("route", readAddress);
  readAddress();
  return [picker.element, range.element, news,
    h("div", { class: "row apart" }, h("p", { class: "muted" }, DRAG_HINT), keys),
    h("div", { class: "explore" }, h("div", { class: "stack tight" }, panels, actions), moment.element)];
}
