// Every rig's present state, kept up to date from one event stream.

import { address, get } from "./api.js";
import { age, inZone } from "./format.js";

const RANK = { info: 0, warning: 1, critical: 2 };
export const SIGNS = { info: "ℹ", warning: "▲", critical: "‼" };
export const changes = new EventTarget();
export const rigs = new Map();
export const link = { up: false };
const IDLE_W = 20;
let clockError = 0; // a hallway screen's own clock may be anything

/** A plant-file key that holds a name, several or none, as a list. */
export const listed = (names) => [names ?? []].flat();

export const now = () => Date.now() + clockError;

export class Rig {
  results = { values: {} };
  status = {};
  today = {};
  loaded = false;

  constructor(plant) {
    this.plant = plant;
    this.path = `plants/${plant.id}`;
    this.solarLoops = Object.keys(plant.loops).filter((name) => plant.loops[name].role === "solar");
    this.collectorSensors = listed(plant.collector.temperature);
    this.unglazed = ["c3", "c4", "c6"].some((key) => plant.collector[key]);
    this.lightTitle = plant.collector.lamp ? "Lamp light" : "Sunlight";
  }

  has = (name) => Object.hasOwn(this.plant.series, name);

  /** Whether the series can have a value. */
  knows = (name) => this.has(name) && !this.plant.series[name].unknown;

  title = (name) => this.plant.series[name].title;

  /** The names of some fields in every solar loop. */
  ofSolarLoops = (...fields) => this.solarLoops.flatMap((loop) => fields.map((field) => `loops.${loop}.${field}`));

  /** Why nobody would be told of an alert; null if somebody would, or if that is not known. */
  get unheard() {
    const addresses = this.status.analytics?.addresses;
    if (!addresses?.every((each) => each.failing)) return null;
    return addresses.length ? "Every address is failing." : "No address is set.";
  }

  get newest() { return Date.parse(this.results.reading_time); }

  /** A reading from the future was taken before the server's clock went back, so it is old too. */
  get stale() {
    const seconds = (now() - this.newest) / 1000;
    return !(seconds >= -30 && seconds <= this.plant.stale_after_s);
  }

  /** Null when it is missing or stale: an old number must never pass for the present. */
  value(name) { return this.stale ? null : this.results.values[name] ?? null; }

  /** Whether a loop runs, by its flow or pump, or else by its heat meter; null if nothing tells. */
  runs(loop) {
    const [name, above] = this.has(`loops.${loop}.running`) ? ["running", 0] : ["power_w", IDLE_W];
    const value = this.value(`loops.${loop}.${name}`);
    return value == null ? null : Math.abs(value) > above;
  }

  /** The tank's sensors with their heights, bottom up. */
  get layers() { return Object.entries(this.plant.tank.sensors).sort((a, b) => a[1] - b[1]); }

  get clock() { return inZone(now(), this.plant.timezone).slice(11, 16); }

  get alerts() { return [...(this.status.analytics?.alerts ?? [])].sort((a, b) => RANK[b.severity] - RANK[a.severity]); }

  get sky() {
    const [altitude, cloudiness] = [this.value("sky.altitude_deg"), this.value("sky.cloudiness")];
    if (altitude == null) return null;
    if (altitude <= 0) return "Night";
    if (cloudiness != null) return cloudiness < 0.2 ? "Clear" : cloudiness > 0.6 ? "Overcast" : "Partly cloudy";
    if (this.value("sky.shaded")) return "In shade";
    return altitude < 5 || this.value("sky.incidence_deg") > 75 ? "Sun off the panel" : "Daytime";
  }

  /** A class and a few words; the sign keeps states apart without their colour. */
  get state() {
    if (this.alerts[0]?.severity === "critical") return ["critical", `${SIGNS.critical} Critical`];
    if (!this.newest) return ["", this.loaded ? "○ No data yet" : "○ Loading"];
    if (this.stale && this.newest > now()) return ["warning", "✕ Clock wrong"];
    if (this.stale) return ["warning", `✕ No data for ${age((now() - this.newest) / 1000)}`];
    if (this.alerts[0]?.severity === "warning") return ["warning", `${SIGNS.warning} Warning`];
    const collects = (loop) => this.runs(loop) && !(this.value(`loops.${loop}.power_w`) < -IDLE_W);
    if (this.solarLoops.some(collects)) return ["good", "▶ Collecting"];
    if (this.solarLoops.some((loop) => this.runs(loop))) return ["info", "▶ Giving off heat"];
    if (Object.keys(this.plant.loops).some((loop) => this.runs(loop))) return ["info", "▶ In use"];
    const stands = this.solarLoops.length ? this.solarLoops.every((loop) => this.runs(loop) === false) : !this.plant.has_collector;
    return ["", stands ? "■ Idle" : "● Reporting"];
  }

  async load() {
    const { results, status } = this;
    const latest = await get(`${this.path}/latest`);
    clockError = Date.parse(latest.now) - Date.now();
    // What the stream brought while this answer was on its way is newer, or is followed by something newer.
    if (this.results === results) this.results = latest;
    if (this.status === status) this.status = latest.status;
    Object.assign(this, { today: latest.today ?? {}, loaded: true });
    tell("change", this);
  }
}

const tell = (kind, rig) => changes.dispatchEvent(new CustomEvent(kind, { detail: rig }));

// A failed load shows as stale data and as the link's state, and is tried again with the next.
const loadAll = () => link.up && rigs.forEach((rig) => rig.load().catch(() => {}));

function listen() {
  const stream = new EventSource(address("stream"));
  const on = (kind, take) => stream.addEventListener(kind, (event) => {
    const message = JSON.parse(event.data);
    const rig = rigs.get(message.plant);
    if (rig) tell(take(rig, message), rig);
  });
  on("results", (rig, message) => ((rig.results = message), "change"));
  on("status", (rig, message) => ((rig.status = message), "change"));
  on("alert", () => "alert");
  // A link that froze raises no error, so a stream that has gone quiet is opened anew.
  let heard = Date.now();
  for (const kind of ["results", "status", "alive"]) stream.addEventListener(kind, () => (heard = Date.now()));
  const watchdog = setInterval(() => Date.now() - heard > 40e3 && stream.onerror(), 5e3);
  stream.onopen = () => {
    link.up = true;
    loadAll();
    tell("link");
  };
  stream.onerror = () => {
    clearInterval(watchdog);
    stream.close();
    link.up = false;
    tell("link");
    setTimeout(listen, 1000 + Math.random() * 2000);
  };
}

export async function connect() {
  for (const plant of await get("plants")) rigs.set(plant.id, new Rig(plant));
  listen();
  setInterval(loadAll, 60e3);
  setInterval(() => tell("change"), 5e3); // data goes stale without any event
}
