// Build the page's elements. Text only ever becomes a text node, so no user's text can become markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Nodes that are there already stay untouched, so that they keep the focus, and a click or drag that has begun.
export function setChildren(parent, nodes) {
  for (const child of [...parent.children]) if (!nodes.includes(child)) child.remove();
  nodes.forEach((node, k) => parent.children[k] === node || parent.insertBefore(node, parent.children[k] ?? null));
}

export function setBusy(ids, isBusy) {
  for (const id of ids) byId(id).setAttribute("aria-busy", isBusy);
}

export function setOptions(select, pairs, chosen) {
  select.replaceChildren(...pairs.map(([value, label]) => html("option", { value }, label)));
  if (chosen !== undefined) select.value = chosen;
}

export function choice(attributes, pairs, chosen, use) {
  const select = html("select", { ...attributes, onchange: () => use(select.value) });
  setOptions(select, pairs, chosen);
  return select;
}

export const button = (text, onclick, attributes = {}) => html("button", { type: "button", onclick, ...attributes }, text);

// If one of the old controls had the focus, the new one with the same id or name gets it.
export function refill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && (document.activeElement.id || document.activeElement.name);
  parent.replaceChildren(...children.flat(2).filter(Boolean));
  if (focused) [...parent.querySelectorAll("[id], [name]")].find((node) => (node.id || node.name) === focused)?.focus({ preventScroll: true });
}

export function confirmed(question) {
  const dialog = byId("confirm");
  byId("confirm-text").textContent = question;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

// The input is emptied, so that the same file can be chosen again.
export function onFiles(input, use) {
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) use(files);
  });
}

export function onResize(node, draw) {
  let width = 0;
  new ResizeObserver(() => {
    if (node.clientWidth && node.clientWidth !== width) requestAnimationFrame(draw);
    width = node.clientWidth;
  }).observe(node);
}

export function saveAs(name, text) {
  const href = URL.createObjectURL(new Blob([text]));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
