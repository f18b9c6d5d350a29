// The models that can be chosen: the built-in ones, and those of this workspace.

import { html } from "../common/dom.js";
import { ask } from "../common/server.js";
import { own } from "../common/words.js";
import { partsOf, state } from "../workspace/state.js";

const CLASSIC = ["sir", "seir", "seird", "seirs"];
const EXAMPLES = ["wuhan", "age-vaccination", "two-strains", "measles"];
const isDrifting = (id) => /-drift$|^hospital$|^active-cases$/.test(id);
// What the server made of each source.
const models = new WeakMap();

export function remember(source, model) {
  models.set(source, { ...model, outlines: source.outlines ?? [] });
  return models.get(source);
}

export const opened = async (source) => models.get(source) ?? remember(source, await ask("open", { source: { kind: source.kind, text: source.text } }));
export const builtIn = (name) => ask("open", { name });

export function modelList() {
  const all = Object.entries(state.choices.models);
  const edited = new Set(partsOf("source").filter(([, source]) => source.original != null).map(([id]) => id));
  const groups = {
    Yours: partsOf("model").filter(([id]) => !own(state.choices.models, id)).map(([id, work]) => [id, work.label]),
    Examples: EXAMPLES.map((id) => [id, state.choices.models[id]]),
    "Classic models": CLASSIC.map((id) => [id, state.choices.models[id]]),
    "From the papers": all.filter(([id]) => ![...CLASSIC, ...EXAMPLES].includes(id) && !isDrifting(id)),
    "With transmission that drifts": all.filter(([id]) => isDrifting(id)),
  };
  const option = ([value, title]) => html("option", { value }, title + (edited.has(value) ? ", edited" : ""));
  return Object.entries(groups).filter(([, pairs]) => pairs.length).map(([label, pairs]) => html("optgroup", { label }, pairs.map(option)));
}
