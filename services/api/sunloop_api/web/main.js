// Shows the view that the address names: #/ for all rigs, #/?view=wall for the hallway, #/RIG[/TAB]?… for one.

import { keepToken } from "./core/api.js";
import { h, notice, put } from "./core/dom.js";
import { newLife } from "./core/life.js";
import { overview } from "./views/overview.js";
import { rigView } from "./views/rig.js";
import { changes, connect, link, rigs } from "./core/rigs.js";
import { amended, currentRoute } from "./core/route.js";
import { wall } from "./views/wall.js";

const main = document.getElementById("view");
let shown = { key: null };

/** The demo's address carries its token. It is taken out at once, so that a shared link does not pass it on. */
function takeToken() {
  const { token } = currentRoute().query;
  if (!token) return;
  keepToken(token);
  history.replaceState(null, "", amended({ token: null }));
}

function show() {
  takeToken();
  const route = currentRoute();
  const key = route.rig ? `${route.rig}/${route.tab}` : location.hash;
  if (key === shown.key) return changes.dispatchEvent(new Event("route"));
  const [first, life] = [shown.key == null, newLife()];
  shown.life?.end();
  shown = { key, life };
  const rig = rigs.get(route.rig);
  document.title = rig ? `${rig.plant.name} · sunloop` : "sunloop";
  if (rig) put(main, rigView(rig, route.tab, life));
  else if (route.rig) put(main, notice("warning", "No such rig", h("p", {}, h("a", { href: "#/" }, "See all rigs"))));
  else put(main, route.query.view === "wall" ? wall(life) : overview(life));
  if (!first) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function setUpTheme() {
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? (dark.matches ? "dark" : "light");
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
