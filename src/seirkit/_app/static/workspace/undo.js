// Whatever discards work can be taken back, and that can be taken back in turn.

import { byId } from "../common/dom.js";
import { announce, parts } from "./state.js";

const done = [];
const undone = [];

const snapshot = (text, names) => ({ text, values: names.map((name) => [name, structuredClone(parts[name])]) });

function show(text) {
  byId("undo-bar").hidden = false;
  byId("undo-text").textContent = text;
  byId("undo").hidden = !done.length;
  byId("redo").hidden = !undone.length;
}

// Call this just before the parts with those names are changed.
export function offerUndo(text, names) {
  done.push(snapshot(text, names));
  undone.length = 0;
  show(text);
}

export function replaceParts(values) {
  for (const [name, value] of values) {
    if (value == null) delete parts[name];
    else parts[name] = value;
  }
  announce("restored", values.map(([name]) => name));
}

function step(from, to, word, other) {
  const { text, values } = from.pop();
  to.push(snapshot(text, values.map(([name]) => name)));
  replaceParts(values);
  show(`${word}: ${text}`);
  if (!from.length) byId(other).focus();
}

byId("undo").addEventListener("click", () => step(done, undone, "Undone", "redo"));
byId("redo").addEventListener("click", () => step(undone, done, "Done again", "undo"));
byId("undo-close").addEventListener("click", () => (byId("undo-bar").hidden = true));
