// Choosing, opening and editing a model, and taking the work away as files.

import { question } from "./curves.js";
import { attempt, byId, onFiles, saveAs, setOptions, showCautions } from "./dom.js";
import { dropResult, startJob } from "./jobs.js";
import { scenarios } from "./scenarios.js";
import { ask, newestOnly } from "./server.js";
import { announce, listen, replaceSettings, state } from "./state.js";
import { dayInWords } from "./words.js";

const USUAL_DAYS = 180;
const EXAMPLE_DAYS = 90;
const newest = newestOnly();

export function showWork() {
  const { model, label, settings } = state.work;
  const labels = new Set([...Object.keys(state.choices.models), ...[...state.others, state.work].map((work) => work.label)]);
  setOptions(byId("models"), [...labels].map((one) => [one, one]), label);
  byId("name").textContent = model.name;
  const remarks = [model.source.kind === "fit" && "As fitted to your data.", model.description, model.start && `Day 0 is ${dayInWords(model.start, 0)}.`];
  byId("description").textContent = remarks.filter(Boolean).join(" ");
  byId("model-text").value = state.work.draft ?? model.text;
  for (const id of ["edit-problem", "pin-problem", "download-problem"]) byId(id).textContent = "";
  byId("workspace").hidden = false;
  showCautions("model-cautions", model.cautions);
  announce("opened");
  replaceSettings(settings);
}

// The work on the model before is kept, and comes back when that is chosen again.
function turnTo(work) {
  if (work.model.source.text !== state.work?.model.source.text) dropResult("compare-job");
  state.others = [...state.others, state.work].filter((other) => other && other.label !== work.label);
  state.work = work;
  showWork();
}

function newWork(model, label, days = USUAL_DAYS) {
  const doubt = { name: model.doubts[0], percent: 5 };
  return { model, label, days, doubt, settings: {}, pins: [], quantity: model.quantities[0][0], isLog: false };
}

function freeLabel(wanted) {
  const taken = [...Object.keys(state.choices.models), ...[...state.others, state.work].map((work) => work?.label)];
  let label = wanted;
  for (let k = 2; taken.includes(label); k++) label = `${wanted} (${k})`;
  return label;
}

const open = (keys, files) => newest(ask("open", keys, files));

export function choose(label) {
  const isOfExample = label === state.choices.example;
  return attempt("model-problem", async () => {
    const earlier = state.others.find((work) => work.label === label);
    if (earlier) return turnTo(await newest(earlier));
    const model = await open({ name: label });
    turnTo(newWork({ ...model, isOfExample }, label, isOfExample ? EXAMPLE_DAYS : undefined));
  });
}

function openFiles(files) {
  location.hash = "what-if";
  const isOutlines = files.every((file) => /\.geojson$/i.test(file.name));
  return attempt("model-problem", async () => {
    const model = await open(isOutlines ? { source: state.work.model.source } : {}, files);
    if (isOutlines) return turnTo({ ...state.work, model: { ...state.work.model, outlines: model.outlines } });
    const isFit = model.source.kind === "fit";
    const isOfExample = isFit && state.data?.isExample && model.start === state.data.dates[0];
    turnTo(newWork({ ...model, isOfExample }, freeLabel(`${model.name}${isFit ? ", fitted" : ""}`)));
  });
}

async function applyEdit() {
  const before = state.work;
  const model = await open({ source: { kind: "model", text: byId("model-text").value } });
  const label = before.isEdited ? before.label : freeLabel(`${before.label}, edited`);
  const work = newWork({ ...model, isOfExample: before.model.isOfExample }, label, before.days);
  const names = [...model.sliders, ...model.schedules].map(({ name }) => name);
  const kept = (settings) => Object.fromEntries(Object.entries(settings).filter(([name]) => names.includes(name)));
  const isWhole = (settings) => Object.keys(settings).every((name) => names.includes(name));
  const pins = before.pins.filter((pin) => isWhole(pin.settings));
  if (pins.length < before.pins.length || !isWhole(before.settings)) {
    work.label = freeLabel(`${before.label}, edited`);
    model.cautions.push(`Changes to values that this model lacks were left behind, with their pins. They are still under “${before.label}”.`);
  }
  if (String(model.regions) === String(before.model.regions)) work.model.outlines = before.model.outlines;
  delete before.draft;
  turnTo({ ...work, pins, settings: kept(before.settings), isEdited: true });
}

async function download(file) {
  const { model, days, settings } = state.work;
  saveAs(file, (await ask("download", { file, source: model.source, days, settings })).text);
}

function report() {
  const wanted = scenarios().slice(1).map(({ name, settings }) => ({ name, settings }));
  startJob("compare-job", "compare", state.work.model.name, { ...question(), source: state.work.model.source, scenarios: wanted });
}

byId("models").addEventListener("change", ({ target }) => choose(target.value));
onFiles(byId("model-file"), openFiles);
byId("model-text").addEventListener("input", ({ target }) => (state.work.draft = target.value));
byId("apply").addEventListener("click", () => attempt("edit-problem", applyEdit));
byId("save-model").addEventListener("click", () => attempt("download-problem", () => download("model.toml")));
byId("save-csv").addEventListener("click", () => attempt("download-problem", () => download("run.csv")));
byId("make-report").addEventListener("click", report);
listen("files", openFiles);
