// Ties a view's listeners and timers to the time that it is shown.

import { changes, link } from "./rigs.js";

/** `end()` stops all that was started through it, as does the end of its `parent`. */
export function newLife(parent) {
  const ending = new AbortController();
  const { signal } = ending;
  parent?.signal.addEventListener("abort", () => ending.abort(), { signal });
  const on = (kind, listener) => changes.addEventListener(kind, listener, { signal });
  return {
    signal,
    on,
    end: () => ending.abort(),
    every(ms, work) {
      const timer = setInterval(() => link.up && !document.hidden && work(), ms);
      signal.addEventListener("abort", () => clearInterval(timer));
    },
    /** Calls `update` now, and whenever that rig may have changed. */
    follow(rig, update) {
      on("change", (event) => (event.detail ?? rig) === rig && update());
      update();
    },
  };
}
