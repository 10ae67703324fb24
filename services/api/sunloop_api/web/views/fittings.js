// The parts of the schematic that only some rigs have: tubes, rows, a tracker, measured pipes and heat exchangers.

import { s } from "../core/dom.js";
import { quantity } from "../core/format.js";

export const LINE = 17;
const TURNING_ARROW = "M48 143q18 12 36 0M48 143l3 6M48 143h7M84 143l-3 6M84 143h-7";

/** A function that reads a series with its unit; null if the rig lacks that series. */
function reading(rig, name, label) {
  if (!rig.has(name)) return null;
  const { unit, format } = rig.plant.series[name];
  return () => `${label} ${quantity(rig.value(name), unit, format)}`;
}

function pair(rig, sensors, label) {
  if (!sensors) return null;
  const degrees = (sensor) => quantity(rig.value(`sensors.${sensor}`), "°C");
  return () => `${label} ${degrees(sensors.hot).replace(" °C", "")} / ${degrees(sensors.cold)}`;
}

export function collectorNotes(rig) {
  const angle = reading(rig, "sky.tracker_rotation_deg", "Tracker at") ?? reading(rig, "sky.tracker_tilt_deg", "Tilt");
  return [angle, reading(rig, "sky.row_shade", "Row shade"), reading(rig, "sky.beam_modifier", "Beam modifier")]
    .filter(Boolean);
}

/** The solar loop has room to show its temperatures on the pipes, so `withTemperatures` is for the others. */
export function loopNotes(rig, name, withTemperatures) {
  const { delivered, exchanger } = rig.plant.loops[name];
  return [
    withTemperatures && pair(rig, delivered, "Far end"),
    reading(rig, `loops.${name}.pipe_loss_w`, "Pipe loss"),
    withTemperatures && pair(rig, exchanger, "Other side"),
    reading(rig, `loops.${name}.ua_w_k`, "UA"),
    reading(rig, `loops.${name}.effectiveness`, "ε"),
  ].filter(Boolean);
}

export function collectorShape({ iam_transversal: tubes, rows, tracking }) {
  const outline = "M12 136l26 -66h102l-26 66z";
  const slant = (x) => `M${x} 136l26 -66`;
  const face = tubes
    ? [
      [0, 1, 2, 3, 4, 5, 6].map((n) => s("path", { class: "panel", d: `${slant(12 + n * 15.5)}h9l-26 66z` })),
      s("path", { class: "part", d: "M33 80l4 -11h104l-4 11z" }),
    ]
    : [
      s("path", { class: "panel", d: outline }),
      [1, 2, 3, 4, 5].map((n) => s("path", { class: "riser", d: slant(12 + n * 17) })),
    ];
  return [
    rows && s("path", { class: "panel", d: outline, opacity: 0.4, transform: "translate(-9 -9)" }),
    face,
    tracking !== "fixed" && s("path", { class: "detail", d: TURNING_ARROW }),
  ];
}

/** The zigzag of a heat exchanger, 40 high, centred on a point. */
export const exchangerSymbol = (x, y) => `M${x - 5} ${y - 20}l10 8l-10 8l10 8l-10 8l10 8`;
