// Picks the span for the charts, and downloads it.

import { address, request, save } from "../core/api.js";
import { dialog, field, h, notice, put } from "../core/dom.js";
import { stamp, wallClock } from "../core/format.js";
import { amended, RANGES } from "../core/route.js";

const SHORTEST_MS = 60e3;
const spaced = (duration) => duration.replace(/\d+/, "$& ");

/** `names` gives the series that a download offers first. */
export function rangePicker(rig, names = () => []) {
  let shown; // the server's reply, whose bounds are in the rig's time
  const go = (from, to) => (location.hash = amended({ from, to, range: null }));
  const zoom = ([start, end]) =>
    go(...[start, Math.max(end, start + SHORTEST_MS)].map((ms) => stamp(ms, rig.plant.timezone)));
  const presets = Object.keys(RANGES).map((range) => h("button", {
    type: "button", "data-range": range, onclick: () => (location.hash = amended({ range, from: null, to: null })),
  }, spaced(range)));
  const [from, to] = ["from", "to"].map((name) => h("input", { type: "datetime-local", name, required: true }));
  function move(shift, scale) {
    const length = Date.parse(shown.to) - Date.parse(shown.from);
    const middle = Date.parse(shown.from) + length * (0.5 + shift);
    zoom([middle - (length * scale) / 2, middle + (length * scale) / 2]);
  }
  const mover = (label, sign, ...how) =>
    h("button", { type: "button", "aria-label": label, title: label, onclick: () => shown && move(...how) }, sign);
  const submit = (event) => {
    event.preventDefault();
    go(from.value, to.value);
  };
  const dates = h("button", { type: "button", class: "dates", "aria-expanded": "false", onclick() {
    dates.ariaExpanded = String(dates.ariaExpanded === "false");
  } }, "Dates, download");
  const element = h("section", { class: "span", "aria-label": "Span" },
    h("div", { class: "segments" }, presets),
    h("div", { class: "segments moves" }, mover("Earlier", "←", -0.5, 1), mover("Zoom out", "−", 0, 2),
      mover("Zoom in", "+", 0, 0.5), mover("Later", "→", 0.5, 1)),
    dates,
    h("form", { onsubmit: submit }, field("From", from), field("To", to), h("button", {}, "Show"),
      h("button", { type: "button", onclick: () => shown && download(rig, shown, names()) }, "Download")));
  return {
    element, zoom,
    show(range, reply) {
      shown = reply;
      for (const preset of presets) preset.setAttribute("aria-pressed", String(preset.dataset.range === range));
      if ([from, to].includes(document.activeElement)) return;
      [from.value, to.value] = [reply.from.slice(0, 16), reply.to.slice(0, 16)];
    },
  };
}

export function download(rig, { from, to }, names = []) {
  const lengths = { "1min": 60, "15min": 900, "1h": 3600, "1d": 86400 };
  const { step_s: step } = rig.plant;
  const longer = Object.keys(lengths).filter((name) => lengths[name] > step && lengths[name] % step === 0);
  const every = h("select", {}, h("option", { value: "" }, `step of ${step} s`),
    longer.map((name) => h("option", { value: name }, spaced(name))));
  const which = h("select", {}, names.length > 0 && h("option", { value: names.join() }, "Those on the charts"),
    h("option", { value: "" }, "All"));
  const url = (format) =>
    address(`${rig.path}/export`, { from, to, names: which.value, every: every.value, format, units: true });
  const news = h("div", { role: "status" });
  const csv = h("a", { class: "button primary", href: url("csv"), download: true }, "CSV"); // a link streams to disk
  every.onchange = which.onchange = () => (csv.href = url("csv"));
  const complain = (error) => put(news, notice("warning", "No workbook", error.message));
  const excel = h("button", { type: "button", class: "primary", async onclick() {
    put(news, "Making the workbook…");
    await request(url("xlsx")).then(save).then(() => put(news), complain);
  } }, "Excel");
  dialog("Download", h("p", {}, `From ${wallClock(from)} to ${wallClock(to)}, with units.`),
    h("div", { class: "row ends" }, names.length > 0 && field("Series", which), field("One row for each", every),
      csv, excel), news);
}
