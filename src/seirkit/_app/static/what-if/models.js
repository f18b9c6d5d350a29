// Choosing and opening a model. Each keeps its own changes, pins and view.

import "./downloads.js";
import { byId, onFiles } from "../common/dom.js";
import { attempt, showCautions, showProblem } from "../common/messages.js";
import { ask, newestOnly, randomKey } from "../common/server.js";
import { dayInWords, own } from "../common/words.js";
import { announce, listen, parts, partsOf, state } from "../workspace/state.js";
import { offerUndo, replaceParts } from "../workspace/undo.js";
import { builtIn, modelList, opened, remember } from "./library.js";

const newest = newestOnly();

// Whatever the model no longer has, as after an edit, falls back on what it does have.
function settle(work, model) {
  const quantity = model.quantities.find(({ name }) => name === work.quantity) ?? model.quantities[0];
  const doubt = model.doubts.find(([name]) => name === work.doubt?.name) ?? model.doubts[0];
  const usual = { days: model.days, isLog: false, settings: {}, pins: [], strata: {} };
  return Object.assign(work, { ...usual, ...work, quantity: quantity.name, doubt: { percent: 5, ...work.doubt, name: doubt?.[0] } });
}

function showList(chosen) {
  byId("models").replaceChildren(...modelList());
  byId("models").value = chosen;
}

export function turnTo(id, model) {
  const isOther = id !== state.id;
  Object.assign(state, { id, model, work: settle(parts[`model-${id}`], model) });
  parts.view.model = id;
  showList(id);
  byId("remove-model").hidden = Boolean(own(state.choices.models, id));
  byId("name").textContent = model.name;
  const remarks = [state.work.fitted && `${state.work.label}.`, model.description, model.start && `Day 0 is ${dayInWords(model.start, 0)}.`];
  byId("description").textContent = remarks.filter(Boolean).join(" ");
  for (const problem of ["pin-problem", "download-problem"]) showProblem(problem, null);
  byId("exploring").hidden = false;
  showCautions("model-cautions", model.cautions);
  announce("opened", isOther);
  announce("replaced");
  announce("changed");
}

// `label` is made unlike the others'.
export function addModel(model, label, more = {}, id = randomKey()) {
  const taken = [...Object.values(state.choices.models), ...partsOf("model").map(([, work]) => work.label)];
  let free = label;
  for (let k = 2; !own(state.choices.models, id) && taken.includes(free); k++) free = `${label} (${k})`;
  parts[`source-${id}`] = { ...model.source, outlines: model.outlines };
  parts[`model-${id}`] = { ...more, label: free };
  turnTo(id, remember(parts[`source-${id}`], model));
}

async function choose(id) {
  await attempt("model-problem", async () => {
    const source = parts[`source-${id}`];
    const model = await newest(source ? opened(source) : builtIn(id));
    if (source !== parts[`source-${id}`]) return choose(id);
    if (source && parts[`model-${id}`]) turnTo(id, model);
    else addModel(model, model.name, {}, id);
  });
  showList(state.id);
}

// `title` says what a fit was made to.
export function openModelFiles(files, title) {
  location.hash = "what-if";
  const isOutlines = files.every((file) => /\.geojson$/i.test(file.name));
  return attempt("model-problem", async () => {
    const { id } = state;
    const model = await newest(ask("open", isOutlines ? { source: state.model.source } : {}, files));
    if (!isOutlines) return addModel(model, title ?? model.name + (model.fitted ? ", fitted" : ""), { fitted: model.fitted });
    parts[`source-${id}`] = { ...parts[`source-${id}`], outlines: model.outlines };
    turnTo(id, remember(parts[`source-${id}`], model));
  });
}

export const startWhatIf = () => choose(parts[`source-${parts.view.model}`] ? parts.view.model : state.choices.example);

byId("models").addEventListener("change", ({ target }) => choose(target.value));
byId("remove-model").addEventListener("click", () => {
  const names = [`model-${state.id}`, `source-${state.id}`];
  offerUndo(`“${state.work.label}” was removed, with its scenarios.`, names);
  replaceParts(names.map((name) => [name, null]));
  byId("undo").focus();
});
onFiles(byId("model-file"), openModelFiles);
listen("fit", ({ file, title }) => openModelFiles([file], title));
listen("restored", (names) => {
  if (!state.id) return;
  if (names.includes(`model-${state.id}`) || names.includes(`source-${state.id}`)) startWhatIf();
  else showList(state.id);
});
