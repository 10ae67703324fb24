// The sky seen from above: the rim is the horizon, and the middle is overhead.

import { s } from "../core/dom.js";
import { colour, label } from "./plot.js";
import { dayAndMonth } from "./time-chart.js";

/** The skyline's altitude at each degree of azimuth. */
function skyline(horizon) {
  const turns = [-360, 0, 360, 720].flatMap((turn) => horizon.map(([azimuth, altitude]) => [azimuth + turn, altitude]));
  return Array.from({ length: 361 }, (_, azimuth) => {
    const next = turns.findIndex(([each]) => each > azimuth);
    const [[a0, h0], [a1, h1]] = [turns[next - 1], turns[next]];
    return { azimuth_deg: azimuth, altitude_deg: h0 + ((h1 - h0) * (azimuth - a0)) / (a1 - a0) };
  });
}

export function sunPath(rig, { sun }) {
  const { june, december } = sun.solstices;
  const paths = [[dayAndMonth(sun.time), sun.path], ["21 June", june], ["21 December", december]];
  const { horizon } = rig.plant.collector;
  const picture = ({ width, height, em }) => {
    const radius = Math.min(width, height) / 2 - 1.4 * em;
    const at = (azimuth, altitude) => {
      const [out, angle] = [radius * (1 - altitude / 90), (azimuth * Math.PI) / 180];
      return [width / 2 + out * Math.sin(angle), height / 2 - out * Math.cos(angle)];
    };
    const through = (points) => points.map((point, n) =>
      `${n ? "L" : "M"}${at(point.azimuth_deg, Math.max(point.altitude_deg, 0)).join(" ")}`).join("");
    const [[cx, cy], [sunX, sunY]] = [at(0, 90), at(sun.azimuth_deg, sun.altitude_deg)];
    const hidden = horizon?.length ? skyline(horizon) : [];
    const rim = hidden.map((point) => ({ ...point, altitude_deg: 0 })).reverse();
    return [
      [0, 30, 60].map((altitude) => [s("circle", { class: "grid zero", cx, cy, r: radius * (1 - altitude / 90) }),
        altitude > 0 && label(cx + 3, at(180, altitude)[1] - 3, `${altitude}°`, "start", "tick")]),
      s("path", { class: "grid", d: `M${cx - radius} ${cy}h${2 * radius}M${cx} ${cy - radius}v${2 * radius}` }),
      [..."NESW"].map((text, n) => {
        const [x, y] = at(n * 90, (-80 * em) / radius);
        return label(x, y + 0.35 * em, text, "middle");
      }),
      s("path", { class: "skyline", d: through([...hidden, ...rim]) }),
      paths.map(([, points], place) =>
        s("path", { class: "trace", d: through(points), style: `stroke: ${colour(place)}` })).reverse(),
      sun.altitude_deg > 0 && s("circle", { class: "node sun", cx: sunX, cy: sunY, r: 0.6 * em }),
    ];
  };
  const key = paths.map(([text], place) => [text, colour(place)]);
  return { picture, key: horizon?.length ? [...key, ["Skyline", "var(--muted)"]] : key };
}
