// Fetches a rig's past for charts: no more points and digits than can be seen.

import { get } from "./api.js";
import { notice, put } from "./dom.js";
import { words } from "./format.js";
import { link, now } from "./rigs.js";
import { span } from "./route.js";

export function getSeries(rig, names, query) {
  const points = Math.min(Math.max(Math.round(innerWidth * 0.6), 300), 1500);
  return get(`${rig.path}/series`, { names: [...new Set(names)].filter(rig.has), points, digits: 4, ...query });
}

/** Alerts, runs and shade, as bands for a time chart. `data` should hold `sky.shaded`. */
export async function getBands(rig, data) {
  const [alerts, runs] = await Promise.all([
    get(`${rig.path}/alerts`, { from: data.from, to: data.to }), get(`${rig.path}/runs`),
  ]);
  const band = ({ start, end }, kind, text) =>
    ({ start: Date.parse(start), end: end ? Date.parse(end) : Math.max(now(), Date.parse(start)), kind, text });
  const [shaded, shade] = [(data.series["sky.shaded"] ?? []).map((share) => share > 0.5), []];
  shaded.forEach((is, n) => {
    if (is && !shaded[n - 1]) shade.push({ start: data.time[n] });
    if (is) shade.at(-1).end = data.time[n + 1] ?? data.to;
  });
  const ofSeverity = (severity) => alerts.filter((alert) => alert.severity === severity)
    .map((alert) => band(alert, severity, words(alert.rule)));
  return [...shade.map((each) => band(each, "shade", "Shade")),
    ...runs.map((run) => band(run, "run", `Run: ${run.name}`)),
    ...["info", "warning", "critical"].flatMap(ofSeverity)];
}

/**
 * Calls `show` with what `fetchSpan` gives for the span in the address: at first, when the address changes, and as
 * time passes. A failure goes into `news`, and hides `panels` that have shown nothing yet.
 */
export function followSpan(rig, life, news, fetchSpan, show, panels = null) {
  let [asked, shown, loadedAt] = [0, false, 0];
  async function load() {
    const [turn, wanted] = [++asked, span(rig, now())];
    loadedAt = Date.now();
    try {
      const reply = await fetchSpan(wanted);
      if (turn !== asked || life.signal.aborted) return;
      put(news);
      panels?.toggleAttribute("hidden", false);
      show(reply, wanted.range);
      shown = true;
    } catch (error) {
      if (turn !== asked) return;
      put(news, notice("warning", shown ? "The charts are not up to date" : "No charts", error.message));
      panels?.toggleAttribute("hidden", !shown);
    }
  }
  life.follow(rig, () => !asked && link.up && rig.loaded && load()); // only then is the server's time known
  life.on("route", load);
  life.on("link", () => link.up && asked && load());
  life.every(5e3, () => (!asked || Date.now() - loadedAt > Math.min(span(rig, now()).length / 200, 120e3)) && load());
  return load;
}
