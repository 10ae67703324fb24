// Picks the span for the charts, and downloads it.

import { address, request, save } from "./api.js";
import { dialog, field, h, notice, put } from "./dom.js";
import { wallClock } from "./format.js";
import { href, RANGES } from "./route.js";

const utc = (clock) => Date.parse(`${clock.slice(0, 19)}Z`);

export function rangePicker(rig) {
  let shown; // the server's reply, whose bounds are in the rig's time
  const go = (from, to) => (location.hash = href(rig, "", { from, to }));
  const presets = Object.keys(RANGES).map((range) => h("a", { class: "button", href: href(rig, "", { range }), "data-range": range }, range.replace(/\d+/, "$& ")));
  const [from, to] = ["from", "to"].map((name) => h("input", { type: "datetime-local", name, required: true }));
  const mover = (label, sign, shift, scale) => h("button", { type: "button", "aria-label": label, title: label, onclick() {
    if (!shown) return;
    const length = utc(shown.to) - utc(shown.from);
    const [middle, half] = [utc(shown.from) + length * (0.5 + shift), Math.max(length * scale, 120e3) / 2];
    go(...[middle - half, middle + half].map((ms) => new Date(ms).toISOString().slice(0, 19)));
  } }, sign);
  const form = h("form", { class: "row ends", onsubmit(event) {
    event.preventDefault();
    go(from.value, to.value);
  } }, field("From", from), field("To", to), h("button", {}, "Show"),
  h("button", { type: "button", class: "primary", onclick: () => shown && download(rig, shown) }, "Download"));
  const element = h("section", { class: "row apart ends", "aria-label": "Span" },
    h("div", { class: "row" }, presets, h("div", { class: "row" }, mover("Earlier", "←", -0.5, 1), mover("Zoom out", "−", 0, 2), mover("Zoom in", "+", 0, 0.5), mover("Later", "→", 0.5, 1))), form);
  return {
    element, go,
    show(range, reply) {
      shown = reply;
      for (const preset of presets) preset.setAttribute("aria-current", String(preset.dataset.range === range));
      if (document.activeElement !== from && document.activeElement !== to) [from.value, to.value] = [reply.from.slice(0, 16), reply.to.slice(0, 16)];
    },
  };
}

function download(rig, { from, to }) {
  const lengths = { "1min": 60, "15min": 900, "1h": 3600, "1d": 86400 };
  const { step_s: step } = rig.plant;
  const every = h("select", {}, h("option", { value: "" }, `step of ${step} s`),
    Object.keys(lengths).filter((name) => lengths[name] > step && lengths[name] % step === 0).map((name) => h("option", { value: name }, name.replace(/\d+/, "$& "))));
  const url = (format) => address(`${rig.path}/export`, { from, to, every: every.value, format, units: true });
  const news = h("div", { role: "status" });
  const csv = h("a", { class: "button primary", href: url("csv"), download: true }, "CSV"); // a plain link, so that it streams to disk
  every.onchange = () => (csv.href = url("csv"));
  const excel = h("button", { type: "button", class: "primary", async onclick() {
    put(news, "Making the workbook…");
    await request(url("xlsx")).then(save).then(() => put(news), (error) => put(news, notice("warning", "No workbook", error.message)));
  } }, "Excel");
  dialog("Download", h("p", {}, `Every series from ${wallClock(from)} to ${wallClock(to)}, with its unit.`),
    h("div", { class: "row ends" }, field("One row for each", every), csv, excel), news);
}
