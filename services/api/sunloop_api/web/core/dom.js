// Builds elements. Text always goes in as text nodes, so nobody's label can become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const s = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Like `put`, but leaves the element alone if nothing changed, so that a screen reader does not repeat it. */
export function refresh(element, ...children) {
  const draft = h("div", {}, children);
  if (draft.innerHTML !== element.innerHTML) put(element, [...draft.childNodes]);
}

export const field = (label, control) => h("label", {}, label, control);

export const notice = (kind, title, ...lines) =>
  h("div", { class: `notice ${kind}` }, h("b", {}, title), lines.map((line) => (typeof line === "string" ? h("p", {}, line) : line)));

export function dialog(title, ...content) {
  const close = h("button", { type: "button", class: "quiet", "aria-label": "Close", onclick: () => box.close() }, "✕");
  const box = h("dialog", { "aria-label": title, onclose: () => box.remove() },
    h("div", { class: "stack" }, h("div", { class: "row apart" }, h("h2", {}, title), close), content));
  document.body.append(box);
  box.showModal();
  return box;
}
