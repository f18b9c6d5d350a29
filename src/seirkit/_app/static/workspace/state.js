// The user's work, and the events by which the page's parts hear of changes.

import { own, without } from "../common/words.js";

// All that is saved, by name: `about`, `view`, and for each file or model `data-ID`, or `model-ID` and `source-ID`.
// A source is large, so it is replaced and never changed in place.
export const parts = { about: {}, view: {} };

// Nothing here is saved.
export const state = {
  workspace: null, // Its key.
  choices: null,
  results: [],
  // The model on show: its id, its part, and what the server made of its source.
  id: null,
  work: null,
  model: null,
  // The case file on show: its part, and what the server read in it.
  data: null,
  read: null,
};

export const partsOf = (kind) => Object.entries(parts).flatMap(([name, part]) => (name.startsWith(`${kind}-`) ? [[name.slice(kind.length + 1), part]] : []));

export const announce = (name, detail) => dispatchEvent(new CustomEvent(`seirkit:${name}`, { detail }));
export const listen = (name, handler) => addEventListener(`seirkit:${name}`, (event) => handler(event.detail));

// The sliders change the pin that is being edited, or else the changes that are not pinned.
export const editedPin = () => state.work.pins.find((pin) => pin.look === state.work.editing);
export const settings = () => (editedPin() ?? state.work).settings;
export const setting = (name) => own(settings(), name);

export function change(name, value, original) {
  const isChanged = JSON.stringify(value) !== JSON.stringify(original);
  (editedPin() ?? state.work).settings = isChanged ? { ...settings(), [name]: value } : without(settings(), name);
  announce("changed");
}

export function replaceSettings(fresh) {
  (editedPin() ?? state.work).settings = structuredClone(fresh);
  announce("replaced");
  announce("changed");
}
