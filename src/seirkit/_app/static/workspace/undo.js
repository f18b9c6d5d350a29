// Whatever discards work can be taken back, and that can be taken back in turn. Work that came later stays.

import { byId } from "../common/dom.js";
import { own } from "../common/words.js";
import { announce, parts, state } from "./state.js";

const done = [];
const undone = [];

const snapshot = (names) => names.map((name) => structuredClone(parts[name]));
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const isTable = (value) => value?.constructor === Object;

function pinsTakenBack(before = [], after = [], now = []) {
  const isIn = (list, pin) => list.some((other) => isSame(pin, other));
  const pins = now.filter((pin) => isIn(before, pin) || !isIn(after, pin));
  before.forEach((pin, k) => isIn(after, pin) || isIn(pins, pin) || pins.splice(k, 0, pin));
  return pins;
}

// `now`, without the change from `before` to `after`. Below a part's tables, a value such as a schedule goes as a whole.
function takenBack(before, after, now, depth = 2) {
  if (isSame(before, after)) return now;
  if (!depth || !isTable(before) || !isTable(now)) return before;
  const entry = (name) => {
    const three = [before, after, now].map((table) => own(table, name));
    return [name, name === "pins" && depth === 2 ? pinsTakenBack(...three) : takenBack(...three, depth - 1)];
  };
  return Object.fromEntries(Object.keys({ ...before, ...now }).map(entry).filter(([, value]) => value !== undefined));
}

function show(text) {
  byId("undo-bar").hidden = false;
  byId("undo-text").textContent = text;
  byId("undo").hidden = !done.length;
  byId("redo").hidden = !undone.length;
}

// Call this just before the parts with those names are changed, with no waiting between.
export function offerUndo(text, names) {
  const action = { text, names, before: snapshot(names) };
  queueMicrotask(() => (action.after = snapshot(names)));
  done.push(action);
  undone.length = 0;
  show(text);
}

// The offer outlasts the model on show, so it says which one it is about.
export const offerUndoInModel = (text, ...others) => offerUndo(`${state.work.label}: ${text}`, [`model-${state.id}`, ...others]);

export function replaceParts(values) {
  for (const [name, value] of values) {
    if (value == null) delete parts[name];
    else parts[name] = value;
  }
  announce("restored", values.map(([name]) => name));
}

function step(from, to, word, other) {
  const { text, names, before, after } = from.pop();
  const now = snapshot(names);
  replaceParts(names.map((name, k) => [name, takenBack(before[k], after[k], parts[name])]));
  to.push({ text, names, before: now, after: snapshot(names) });
  show(`${word}: ${text}`);
  if (!from.length) byId(other).focus();
}

byId("undo").addEventListener("click", () => step(done, undone, "Undone", "redo"));
byId("redo").addEventListener("click", () => step(undone, done, "Done again", "undo"));
byId("undo-close").addEventListener("click", () => (byId("undo-bar").hidden = true));
