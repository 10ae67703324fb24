// Requests to the server. A failure throws an Error whose message is fit to show.

import { dialog, field, h } from "./dom.js";

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return `api/v1/${path}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

export async function request(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.detail ?? `The server answered ${response.status}.`), { status: response.status });
}

export const get = async (path, query) => (await request(address(path, query))).json();

export const keepToken = (token) => sessionStorage.setItem("token", token);

/** A request that changes something. The token is asked for once, and kept until the tab is closed. */
export async function change(path, body = {}) {
  const token = sessionStorage.getItem("token") ?? (await askForToken());
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
  try {
    const response = await request(address(path), { method: "POST", headers, body: JSON.stringify(body) });
    keepToken(token);
    return await response.json();
  } catch (error) {
    if (error.status === 401 || error.status === 403) sessionStorage.removeItem("token"); // so that staff can give theirs
    if (error.status !== 401) throw error;
    throw new Error("That token is wrong. Try again.");
  }
}

function askForToken() {
  return new Promise((resolve, reject) => {
    const input = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off", pattern: "[ -~]+" });
    const form = h("form", { method: "dialog", class: "stack", onsubmit: () => resolve(input.value.trim()) },
      h("p", {}, "Changes need the token, which whoever runs the rig can give you."),
      field("Token", input), h("button", { class: "primary" }, "Continue"));
    dialog("Token", form).addEventListener("close", () => reject(new Error("Nothing was changed, as no token was given.")));
  });
}

/** Saves a response as a file. Unlike a plain link, this lets a refusal be shown on the page. */
export async function save(response) {
  const name = /filename="([^"]+)"/.exec(response.headers.get("content-disposition"))[1];
  const link = h("a", { href: URL.createObjectURL(await response.blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60e3);
}
