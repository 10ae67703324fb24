// Numbers and times as people read them.

export const MISSING = "–";
export const UNKNOWN = "unknown";
const MARKS = { estimate: "≈", "at least": "≥" };
const PLACES = { __proto__: null, "°C": 1, K: 1, "°": 1, W: 0, "W/m²": 0, "W/m²K": 1, "l/min": 2, "%": 0, l: 1, "m/s": 1 };

/** `format` is that of a series in the catalogue: "number", "percent" or "yes_no". */
export function quantity(value, unit, format = "number") {
  if (!Number.isFinite(value)) return MISSING;
  if (format === "yes_no") return value > 0 ? "yes" : "no";
  if (format === "percent") return `${Math.round(value * 100)} %`;
  if (unit === "W" && Math.abs(value) >= 1000) return quantity(value / 1000, "kW");
  const size = Math.abs(value);
  const places = PLACES[unit] ?? (size >= 100 ? 0 : size >= 10 ? 1 : size >= 0.1 || size < 5e-5 ? 2 : 4);
  const text = value.toLocaleString("en-GB", { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay: "negative" });
  return text.replace("-", "−") + (unit === "1" ? "" : unit === "°" ? unit : ` ${unit}`);
}

/** Puts the sign of a series' qualifier before a text. */
export const marked = (qualifier, text) => (qualifier ? `${MARKS[qualifier]}\u00a0${text}` : text);

/** A value of a series in the catalogue, marked if it is an estimate or a lower bound. */
export function valueText({ unit, format, aggregate, qualifier, unknown }, value) {
  if (unknown) return UNKNOWN;
  if (!Number.isFinite(value)) return MISSING;
  const isCount = unit === "1" && aggregate === "sum" && Number.isInteger(value);
  return marked(qualifier, isCount ? value.toLocaleString("en-GB") : quantity(value, unit, format));
}

export const isBlank = (text) => text === MISSING || text === UNKNOWN;

/** A series' title without the qualifier that it ends in. */
export const bareTitle = ({ title, qualifier }) => title.replace(` (${qualifier})`, "");

/** For where a title may be cut short, which would lose the qualifier at its end. */
export const markedTitle = (series) => marked(series.qualifier, bareTitle(series));

/** `currency` is the plant file's own text, or "1" if it has none. */
export function money(value, currency) {
  const places = Math.abs(value) < 100 ? 2 : 0;
  const text = value.toLocaleString("en-GB", { minimumFractionDigits: places, maximumFractionDigits: places })
    .replace("-", "−");
  return currency === "1" ? text : `${text} ${currency}`;
}

export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/** "21 Jun 2026 14:05", as in notices and reports. The server writes every time in the plant's own wall clock. */
export const wallClock = (iso, seconds = false) => iso.slice(0, seconds ? 19 : 16)
  .replace(/^(\d{4})-(\d\d)-(\d\d)[T ]?/, (_, year, month, day) => `${day} ${MONTHS[month - 1]} ${year} `).trim();

export function inZone(ms, zone) {
  const offset = /^(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?$/i.exec(zone);
  if (!offset) return new Date(ms).toLocaleString("sv-SE", { timeZone: zone });
  const minutes = Number(`${offset[1]}1`) * (offset[2] * 60 + Number(offset[3] ?? 0));
  return new Date(ms + minutes * 60e3).toISOString().slice(0, 19).replace("T", " ");
}

/** ISO 8601 to the second, in the rig's time and with its offset, which keeps the hour that repeats in autumn apart. */
export function stamp(ms, zone) {
  const clock = inZone(ms, zone).replace(" ", "T");
  const minutes = Math.round((Date.parse(`${clock}Z`) - ms) / 60e3);
  return `${clock}${minutes < 0 ? "-" : "+"}${new Date(Math.abs(minutes) * 60e3).toISOString().slice(11, 16)}`;
}

export function age(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}
