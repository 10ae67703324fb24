// The light and the collector: sun or lamp; plate, tubes or unglazed; its mount, its sensors and whether it is drained.

import { s } from "../core/dom.js";
import { LINE, note, reading, sensorLabels } from "./drawing.js";
import { MISSING, quantity, valueText } from "../core/format.js";

const TURNING_ARROW = "M48 143q18 12 36 0M48 143l3 6M48 143h7M84 143l-3 6M84 143h-7";
const FIRST_LINE = 78;

export const isDrained = (rig) => rig.plant.collector.drain_back && rig.solarLoops.length > 0
  && rig.solarLoops.every((loop) => rig.runs(loop) === false);

function sunOrMoon(drawing) {
  const { rig } = drawing;
  const rays = [0, 45, 90, 135].map((turn) => s("path", { d: "M-23 0h5M18 0h5", transform: `rotate(${turn})` }));
  const cloud = (d) => s("path", { class: "cloud", d });
  return [
    drawing.shownWhile(() => rig.value("sky.altitude_deg") > 0, s("g", { class: "sun" }, s("circle", { r: 11 }), rays)),
    drawing.shownWhile(() => rig.sky === "Night", cloud("M6 -16a16 16 0 1 0 10 24a14 14 0 0 1 -10 -24")),
    drawing.shownWhile(() => rig.value("sky.cloudiness") >= 0.2,
      cloud("M-8 20a8 8 0 0 1 0 -16a11 11 0 0 1 21 -2a9 9 0 0 1 3 18z")),
  ];
}

function lamp(drawing) {
  const light = s("path", { class: "sun", d: "M-6 3a6 6 0 0 0 12 0zM0 15v8M-11 12l-5 7M11 12l5 7" });
  return [drawing.shownWhile(() => drawing.rig.value("collector.irradiance_w_m2") >= 50, light),
    s("path", { class: "part lamp", d: "M0 -24v8M-5 -16h10v4l13 14h-36l13 -14z" })];
}

export function sky(drawing) {
  const { rig } = drawing;
  const { collector: { lamp: indoors }, site: { air }, series } = rig.plant;
  const light = () => {
    const [measured, inferred] = [rig.value("collector.irradiance_w_m2"), rig.value("sky.inferred_w_m2")];
    if (measured != null || inferred == null) return measured == null ? "" : quantity(measured, "W/m²");
    return `${valueText(series["sky.inferred_w_m2"], inferred)}, inferred`;
  };
  return [
    s("g", { transform: "translate(32 28)" }, indoors ? lamp(drawing) : sunOrMoon(drawing)),
    drawing.text(68, 25, () => (indoors ? "Lamp" : rig.sky ?? MISSING)), drawing.text(68, 43, light, "start", "note"),
    rig.has(`sensors.${air}`)
      && [note(412, 43, indoors ? "Air" : "Outdoors", "end"), drawing.series(412, 25, `sensors.${air}`, "end")],
  ];
}

function exposureNotes(rig) {
  const { collector: { c3, c6 }, site: { wind } } = rig.plant;
  const stated = () => (wind == null ? "Wind: no sensor" : `Wind ${quantity(wind, "m/s")}, stated`);
  return [() => "Unglazed", (c3 || c6) && (reading(rig, `sensors.${wind}`, "Wind") ?? stated),
    reading(rig, "collector.longwave_w_m2", "Long wave")];
}

function notesOf(rig) {
  const { collector } = rig.plant;
  const filled = () => rig.solarLoops.some((loop) => rig.runs(loop));
  const filling = () => (isDrained(rig) ? ": drained" : filled() ? ": filled" : "");
  return [
    collector.drain_back && (() => `Drain-back${filling()}`), collector.thermosiphon && (() => "Thermosiphon"),
    ...(rig.unglazed ? exposureNotes(rig) : []),
    reading(rig, "sky.tracker_rotation_deg", "Tracker at") ?? reading(rig, "sky.tracker_tilt_deg", "Tilt"),
    reading(rig, "sky.row_shade", "Row shade"), reading(rig, "sky.beam_modifier", "Beam modifier"),
  ].filter(Boolean);
}

function shape({ iam_transversal: tubes, rows, tracking }, unglazed) {
  const outline = "M12 136l26 -66h102l-26 66z";
  const slant = (x) => `M${x} 136l26 -66`;
  const risers = unglazed ? 12 : 6;
  const face = tubes
    ? [
      [0, 1, 2, 3, 4, 5, 6].map((n) => s("path", { class: "panel", d: `${slant(12 + n * 15.5)}h9l-26 66z` })),
      s("path", { class: "part", d: "M33 80l4 -11h104l-4 11z" }),
    ]
    : [
      s("path", { class: "panel", d: outline }),
      Array.from({ length: risers - 1 }, (_, n) =>
        s("path", { class: "riser", d: slant(12 + ((n + 1) * 102) / risers) })),
    ];
  return [
    rows && s("path", { class: "panel", d: outline, opacity: 0.4, transform: "translate(-9 -9)" }),
    face,
    tracking !== "fixed" && s("path", { class: "detail", d: TURNING_ARROW }),
  ];
}

/** Several sensors take whole lines, so the notes then stand below them. */
const firstNote = ({ collectorSensors: { length } }) => FIRST_LINE + (length > 1 ? (length + 1) * (LINE + 2) : 0);

/** The y below the collector and its texts, where it stands under the sky. */
export const collectorEnd = (rig) => Math.max(150, firstNote(rig) + notesOf(rig).length * LINE + 12);

function sensors(drawing) {
  const { rig } = drawing;
  const all = rig.collectorSensors;
  if (all.length < 2) return drawing.series(166, 97, "collector.temperature_c") ?? note(166, 97, "no sensor");
  return sensorLabels(rig, all, 22).map((label, n) => {
    const y = FIRST_LINE + (n + 1) * (LINE + 2);
    return [drawing.series(246, y, `sensors.${all[n]}`, "end"), note(254, y, label)];
  });
}

/** `shift` moves its shape to the left. */
export function collector(drawing, shift) {
  const { rig } = drawing;
  const classes = { unglazed: () => rig.unglazed, drained: () => isDrained(rig) };
  const face = drawing.group(classes, shape(rig.plant.collector, rig.unglazed));
  return [s("g", { transform: `translate(${-shift})` }, face),
    note(166, FIRST_LINE, "Collector"), sensors(drawing), drawing.notes(412, firstNote(rig), notesOf(rig), "end")];
}
