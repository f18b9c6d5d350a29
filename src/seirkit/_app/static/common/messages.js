// Errors and cautions. Where one suggests a flag of the command line, a view may put a control of its own in its place.

import { byId, html } from "./dom.js";

const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
const LEAD = /\b(add one like|run again with|add|use|with)\s*$/i;

// `offers` are the flags in the text. `control` gives a node for one, or nothing to leave it as it is.
export function withControls(text, offers = {}, control = () => null) {
  const flags = Object.keys(offers).sort((a, b) => b.length - a.length);
  if (!flags.length) return [text];
  const pieces = text.split(new RegExp(`(${flags.map(escaped).join("|")})(?![\\w-])`));
  const nodes = pieces.map((piece, k) => (k % 2 ? control(offers[piece]) : null));
  return pieces.map((piece, k) => {
    if (k % 2) return nodes[k] ?? html("code", {}, piece);
    const reworded = (lead) => ({ with: "with ", A: "Choose ", U: "Choose " })[lead.trim() === "with" ? "with" : lead[0]] ?? "choose ";
    return nodes[k + 1]?.tagName === "SPAN" ? piece.replace(/, like $/, ": ").replace(LEAD, reworded) : nodes[k + 1] ? piece.replace(LEAD, reworded) : piece;
  });
}

export function showProblem(id, error, control) {
  byId(id).replaceChildren(...(error ? withControls(error.message, error.offers, control) : []));
}

export function showCautions(id, texts, offers, control) {
  byId(id).replaceChildren(...texts.map((text) => html("p", { class: "caution" }, withControls(text, offers, control))));
}

// If `work` fails, its message appears in that element and is brought into sight. Nothing else changes.
export async function attempt(id, work, control) {
  try {
    await work();
    showProblem(id, null);
  } catch (error) {
    showProblem(id, error, control);
    byId(id).scrollIntoView({ block: "nearest" });
  }
}
