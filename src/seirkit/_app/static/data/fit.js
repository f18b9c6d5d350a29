// Fitting a model: which one, what each column measures, and which of its values to estimate.

import { choice, html } from "../common/dom.js";
import { showProblem } from "../common/messages.js";
import { numberBox } from "../common/numbers.js";
import { own } from "../common/words.js";
import { builtIn, modelList, opened } from "../what-if/library.js";
import { announce, parts, state } from "../workspace/state.js";
import { setAnswer } from "./choices.js";
import { choiceField, dateField } from "./fields.js";
import { aboutFile, chosenSeries, isOnePlace } from "./reading.js";

const METHODS = [["mcmc", "Full uncertainty (MCMC)"], ["map", "Quick: the best fit, with approximate ranges"], ["least-squares", "Least squares"]];
const MOST_COLUMNS = 12;
// The model that was last loaded, with the id and the source part that it was loaded for.
let loaded = {};

function modelId() {
  const { fit_model: id } = state.data.answers;
  if (parts[`source-${id}`] || own(state.choices.models, id)) return id;
  return state.data.isExample ? state.choices.example : chosenSeries().isLevel ? "sir" : "seir";
}

const isLoaded = () => loaded.id === modelId() && loaded.source === parts[`source-${modelId()}`];
// Each model keeps its own ticks and meanings.
const chosen = (kind) => own(state.data.answers[`fit_${kind}`], modelId()) ?? {};

function keep(kind, name, value) {
  setAnswer(`fit_${kind}`, { ...state.data.answers[`fit_${kind}`], [modelId()]: { ...chosen(kind), [name]: value } });
}

async function load() {
  const [id, source] = [modelId(), parts[`source-${modelId()}`]];
  try {
    const model = await (source ? opened(source) : builtIn(id));
    if (!state.read.series || id !== modelId()) return;
    loaded = { id, source, model };
    announce("answers");
    announce("data");
  } catch (error) {
    showProblem("question-problem", error);
  }
}

const codeOf = (measure) => `${measure.kind}:${measure.of}`;

function columns() {
  const { series, counts } = state.read;
  const held = series.filter((one) => one.column);
  const titles = [...new Set([...held.map((one) => one.column), ...counts])].slice(0, MOST_COLUMNS);
  return titles.map((title) => {
    const { name = "", isLevel } = held.find((one) => one.column === title) ?? {};
    const { measures, mainLevel } = loaded.model;
    const usual = isLevel ? [`declared:${name}`, `level:${mainLevel}`] : [`declared:${name}`];
    const isKnown = (code) => code === "" || measures.some((one) => codeOf(one) === code);
    const code = [own(chosen("columns"), title), ...(name === chosenSeries().name ? usual : []), ""].find(isKnown);
    return { title, series: name, code };
  });
}

// The population of the step before is the model's too.
const isGiven = ({ name }) => name === "population" && isOnePlace() && state.data.answers.population != null;

function entryOf(control) {
  if (isGiven(control)) return { value: state.data.answers.population, isEstimated: false };
  return { value: control.value, isEstimated: control.isFitted, ...own(chosen("values"), control.name) };
}

// Where the model has no range of its own, a wide one is offered, and shown.
function rangeOf(control, entry) {
  const wide = entry.value > 0 ? [entry.value / 10, entry.value * 10].map((end) => Number(end.toPrecision(3))) : [null, null];
  const usual = control.isFitted ? (control.bounds ?? [null, null]) : wide;
  return [entry.low ?? usual[0], entry.high ?? usual[1]];
}

function valueRow(control) {
  const { name, title, unit } = control;
  const entry = entryOf(control);
  const update = (changes) => keep("values", name, { ...own(chosen("values"), name), ...changes });
  const isPeople = unit === "people";
  const box = (key, value, words, more) => numberBox({ name: `${key}-${name}`, value, isPeople, "aria-label": `${title}: ${words}`, use: (number) => update({ [key]: number }), ...more }).nodes;
  const onchange = ({ target }) => {
    const [low, high] = control.isFitted ? [] : rangeOf(control, entryOf(control));
    update({ isEstimated: target.checked, low, high });
    announce("answers");
  };
  const [low, high] = rangeOf(control, entry);
  const ends = { isOptional: true, placeholder: control.isFitted ? "Its prior" : "" };
  const tick = html("input", { type: "checkbox", name: `estimate-${name}`, checked: entry.isEstimated, disabled: isGiven(control), onchange });
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, html("label", {}, tick, " ", title, unit && html("span", { class: "unit" }, ` (${unit})`))),
    html("td", {}, box("value", entry.value, entry.isEstimated ? "first guess" : "value", { disabled: isGiven(control) })),
    html("td", {}, entry.isEstimated && box("low", low, "lowest", ends)),
    html("td", {}, entry.isEstimated && box("high", high, "highest", ends)),
  );
}

function valuesAsked() {
  const entries = loaded.model.sliders.map((control) => {
    const entry = entryOf(control);
    const { name, title, isFitted, value } = control;
    const isDeclared = isFitted && entry.low == null && entry.high == null;
    const bounds = isDeclared ? [] : rangeOf(control, entry);
    if (entry.isEstimated && bounds.includes(null)) throw Object.assign(new Error(`Give the lowest and the highest value of “${title}”.`), { field: `low-${name}` });
    const isUntouched = entry.value === value && (entry.isEstimated ? isDeclared : !isFitted);
    return !isUntouched && [name, { value: entry.value, ...(entry.isEstimated ? { bounds } : {}) }];
  });
  return Object.fromEntries(entries.filter(Boolean));
}

export const FIT = {
  title: "Which model fits?",
  about: "Estimates the values of a compartmental model from your data. You can then take the fitted model to “What if”.",
  action: "Fit",
  heading: () => `Fit of ${loaded.model?.name} to`,
  fields() {
    const use = (id) => {
      setAnswer("fit_model", id);
      announce("answers");
    };
    const models = html("select", { name: "fit_model", onchange: () => use(models.value) }, modelList());
    models.value = modelId();
    const top = html("div", { class: "fields" }, html("label", { class: "long" }, "Model", models), choiceField("method", "Method", METHODS), state.read.isDated && dateField("start", "Its day 0 (optional)"));
    if (!isLoaded()) {
      load();
      return [top, html("p", { class: "aside" }, "Opening the model…")];
    }
    const meanings = [["", "Not used"], ...loaded.model.measures.map((one) => [codeOf(one), one.title])];
    const column = ({ title, code }) => html("label", { class: "long" }, title, choice({ name: `measures-${title}` }, meanings, code, (one) => keep("columns", title, one)));
    const titles = ["Estimate it?", "Value, or first guess", "Lowest", "Highest"].map((title) => html("th", { scope: "col" }, title));
    return [
      top,
      html("p", { class: "aside" }, loaded.model.description),
      html("h3", {}, "What does each column measure?"),
      html("div", { class: "fields" }, columns().map(column)),
      html("h3", {}, "Tick what to estimate"),
      html("div", { class: "scroll" }, html("table", { id: "unknowns" }, html("tr", {}, titles), loaded.model.sliders.map(valueRow))),
    ];
  },
  request() {
    if (!isLoaded()) throw new Error("The model has not been opened yet.");
    const { method = METHODS[0][0], until, start } = state.data.answers;
    const used = columns().filter(({ code }) => code);
    const asked = used.map(({ title, series, code }) => ({ column: title, series, kind: code.split(":")[0], of: code.slice(code.indexOf(":") + 1) }));
    return { ...aboutFile(), source: loaded.model.source, values: valuesAsked(), columns: asked, options: { method, until, start } };
  },
};
