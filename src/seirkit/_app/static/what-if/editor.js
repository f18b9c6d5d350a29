// The model file's editor. What is typed takes effect as soon as it is a sound model; until then it is kept as a draft.

import { byId, html } from "../common/dom.js";
import { attempt, showProblem } from "../common/messages.js";
import { ask } from "../common/server.js";
import { own, without } from "../common/words.js";
import { listen, parts, settings, state } from "../workspace/state.js";
import { offerUndoInModel } from "../workspace/undo.js";
import { remember } from "./library.js";
import { addModel, turnTo } from "./models.js";
import { changesInWords } from "./scenarios.js";

const PAUSE_MS = 500;
const MOST_COLOURED = 100_000;
const TOKENS = /(#.*)|("(?:[^"\\]|\\.)*"?|'[^']*'?)|(^\s*\[+[\w. ]+\]+)/g;
const box = byId("model-text");
let timer = null;
let faultyLine = null;

function coloured(line) {
  const nodes = [];
  let past = 0;
  for (const found of line.matchAll(TOKENS)) {
    nodes.push(line.slice(past, found.index), html("span", { class: found[1] ? "comment" : found[2] ? "text" : "section" }, found[0]));
    past = found.index + found[0].length;
  }
  return [...nodes, line.slice(past)];
}

// The box itself is transparent, over this copy with its numbers and colours.
function paint() {
  if (!byId("editor").open) return;
  const lines = document.createDocumentFragment();
  const isColoured = box.value.length <= MOST_COLOURED;
  box.value.split("\n").forEach((line, k) => lines.append(html("div", { class: k + 1 === faultyLine && "faulty", "data-line": k + 1 }, isColoured ? coloured(line) : line)));
  byId("code-lines").replaceChildren(lines);
  follow();
}

function follow() {
  byId("code-lines").style.translate = `${-box.scrollLeft}px ${-box.scrollTop}px`;
}

function goTo(line) {
  const first = box.value.split("\n").slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  box.focus();
  box.setSelectionRange(first, first);
  box.scrollTop = byId("code-lines").children[line - 1].offsetTop - box.clientHeight / 2;
}

function showState(error) {
  faultyLine = error?.line;
  showProblem("edit-problem", error);
  if (faultyLine) byId("edit-problem").append("\n", html("button", { type: "button", class: "quiet", onclick: () => goTo(error.line) }, `Go to line ${faultyLine}`));
  const sound = state.model.source.kind === "fit" ? "An edit makes a copy of this model, without the fit's uncertainty." : "Edits take effect as you type.";
  byId("edit-state").textContent = error ? "The chart shows the last version that had no mistake." : sound;
  byId("editor").querySelector("summary").textContent = error ? "Edit the model file (it has a mistake)" : "Edit the model file";
  byId("revert").hidden = parts[`source-${state.id}`].original == null && state.work.draft == null;
  paint();
}

// A value that is edited in the file is meant to hold, so a slider's change to it gives way.
function dropOverrides(work, before, after) {
  const valueIn = (model, name) => JSON.stringify([...model.sliders, ...model.schedules].find((one) => one.name === name)?.value);
  const edited = Object.keys(work.settings).filter((name) => valueIn(before, name) !== valueIn(after, name));
  if (edited.length) offerUndoInModel(`The file's new ${edited.join(", ")} took the place of your slider's.`);
  work.settings = edited.reduce(without, work.settings);
}

const outlinesFor = (model, outlines) => (String(model.regions) === String(state.model.regions) ? outlines : []);

export async function applyDraft() {
  clearTimeout(timer);
  const { id, work } = state;
  const text = work.draft;
  if (text == null) return;
  const isCurrent = () => state.work === work && work.draft === text;
  let model;
  try {
    model = await ask("open", { source: { kind: "model", text } });
  } catch (error) {
    if (isCurrent()) showState(error);
    return;
  }
  if (!isCurrent()) return;
  const [before, source] = [state.model, parts[`source-${id}`]];
  const outlines = outlinesFor(model, before.outlines);
  delete work.draft;
  if (source.kind === "fit") return addModel({ ...model, outlines }, `A copy of ${work.label}`, structuredClone(work));
  dropOverrides(work, before, model);
  const original = source.original ?? source.text;
  parts[`source-${id}`] = { kind: "model", text, outlines, ...(original === text ? {} : { original }) };
  turnTo(id, remember(parts[`source-${id}`], model));
}

async function revert() {
  const { id, work } = state;
  const { original, outlines } = parts[`source-${id}`];
  const model = original == null ? state.model : await ask("open", { source: { kind: "model", text: original } });
  if (state.work !== work) return;
  offerUndoInModel("The model file is as it was opened.", `source-${id}`);
  delete work.draft;
  if (original != null) parts[`source-${id}`] = { kind: "model", text: original, outlines: outlinesFor(model, outlines) };
  turnTo(id, remember(parts[`source-${id}`], model));
  box.focus();
}

function typed() {
  clearTimeout(timer);
  faultyLine = null;
  paint();
  if (box.value === state.model.text) {
    delete state.work.draft;
    return showState(null);
  }
  state.work.draft = box.value;
  timer = setTimeout(applyDraft, PAUSE_MS);
}

box.addEventListener("input", typed);
box.addEventListener("scroll", follow);
byId("editor").addEventListener("toggle", paint);
byId("revert").addEventListener("click", () => attempt("edit-problem", revert));
listen("opened", () => {
  const text = own(state.work, "draft") ?? state.model.text;
  if (box.value !== text) box.value = text;
  showState(null);
  applyDraft();
});
listen("changed", () => {
  byId("overridden").hidden = !Object.keys(settings()).length;
  byId("overridden").textContent = `These changes of yours are on top of the file: ${changesInWords(settings())}.`;
});
