// The address holds the view, so that it can be shared.

export const RANGES = { "15min": 0.25, "1h": 1, "6h": 6, "24h": 24, "7d": 168, "30d": 720, "1y": 8760, "5y": 43824 }; // hours

export function currentRoute() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [rig = "", tab = ""] = path.split("/");
  return { rig, tab, query: Object.fromEntries(new URLSearchParams(query)) };
}

function hash(path, query) {
  const given = Object.entries(query).filter(([, value]) => value);
  const text = String(new URLSearchParams(given)).replaceAll("%2C", ",").replaceAll("%3A", ":");
  return `#/${path}${text && `?${text}`}`;
}

export const href = (rig, tab, query = {}) => hash(`${rig.plant.id}${tab ? `/${tab}` : ""}`, query);

/** The present address with some of its parameters replaced. Null removes one. */
export function amended(change) {
  const { rig, tab, query } = currentRoute();
  return hash(`${rig}${tab ? `/${tab}` : ""}`, { ...query, ...change });
}

/** The span that the address asks for. A range ends now, or with the newest data if that is long past. */
export function span(rig, now, usual = "24h") {
  const { from, to, range } = currentRoute().query;
  if (from && to) return { from, to };
  const name = Object.hasOwn(RANGES, range) ? range : usual;
  const length = RANGES[name] * 3600e3;
  const end = now - rig.newest > length ? rig.newest + 1 : now;
  return { range: name, length, from: new Date(end - length).toISOString(), to: new Date(end).toISOString() };
}
