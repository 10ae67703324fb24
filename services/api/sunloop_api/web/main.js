// Shows the view that the address names: #/ for all rigs, #/RIG[/lab|/alerts]?… for one.

import { h, notice, put } from "./dom.js";
import { overview } from "./overview.js";
import { rigView } from "./rig.js";
import { changes, connect, link, rigs } from "./rigs.js";
import { currentRoute } from "./route.js";

const main = document.getElementById("view");
let shown = { key: null };

function show() {
  const route = currentRoute();
  const key = `${route.rig}/${route.tab}`;
  if (key === shown.key) return changes.dispatchEvent(new Event("route"));
  const first = shown.key == null;
  shown.leaving?.abort();
  shown = { key, leaving: new AbortController() };
  const { signal } = shown.leaving;
  const life = {
    signal,
    on: (kind, listener) => changes.addEventListener(kind, listener, { signal }),
    every(ms, work) {
      const timer = setInterval(() => link.up && !document.hidden && work(), ms);
      signal.addEventListener("abort", () => clearInterval(timer));
    },
  };
  const rig = rigs.get(route.rig);
  document.title = rig ? `${rig.plant.name} · sunloop` : "sunloop";
  if (rig) put(main, rigView(rig, route.tab, life));
  else if (route.rig) put(main, notice("warning", "No such rig", h("p", {}, h("a", { href: "#/" }, "See all rigs"))));
  else put(main, overview(life));
  if (!first) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function setUpTheme() {
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? (dark.matches ? "dark" : "light");
    changes.dispatchEvent(new Event("theme"));
  };
  document.getElementById("theme").onclick = () => {
    localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
    apply();
  };
  dark.onchange = apply;
  apply();
}

async function start() {
  try {
    await connect();
  } catch (error) {
    put(main, notice("warning", "Trying again", error.message));
    return setTimeout(start, 3000);
  }
  addEventListener("hashchange", show);
  show();
}

changes.addEventListener("link", () => {
  const chip = put(document.getElementById("link"), link.up ? "● Live" : "✕ Reconnecting…");
  chip.className = `chip ${link.up ? "good" : "warning"}`;
});
setUpTheme();
start();
