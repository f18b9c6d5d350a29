// Keep the chart and the table in step with the controls.

import { drawChart, key } from "./chart.js";
import { byId, html, onResize, setBusy, setOptions, showCautions } from "./dom.js";
import { scenarios, showTable } from "./scenarios.js";
import { ask, latest } from "./server.js";
import { announce, listen, state } from "./state.js";
import { dayOf } from "./words.js";

const RESULTS = ["chart", "scenarios"];
let known = { model: null, answers: new Map() };
let shown = null;

export function question() {
  const { model, days, quantity, doubt } = state.work;
  const hasDoubt = model.source.kind === "model" && doubt.name && doubt.percent > 0;
  return { days, quantity, doubt: hasDoubt ? { [doubt.name]: doubt.percent / 100 } : {} };
}

export const quantityTitle = () => state.work.model.quantities.find(([name]) => name === state.work.quantity)[1];

// Only where the model says that its cases are the reported ones, and the data are not an example for another model.
function reported({ model, days, lines }) {
  const { data } = state;
  const applies = data && (!data.isExample || model.isOfExample) && data.series === "cases" && data.regions.length <= 1;
  if (!applies || !model.start || !model.countsCases || !lines.some((line) => line.isCases)) return [];
  const at = data.dates.map((date) => dayOf(model.start, date));
  const dots = at.map((day, k) => [day, data.counts[k] / (k ? day - at[k - 1] : at[1] - day || 1)]);
  return dots.filter(([day], k) => data.counts[k] != null && day >= 0 && day <= days);
}

function draw() {
  if (!shown) return;
  const { model, days, title } = shown;
  const lines = shown.lines.filter((line) => line.median);
  const dots = reported(shown);
  const height = innerWidth > 860 ? Math.min(Math.max(innerHeight - 480, 240), 380) : 200;
  drawChart(byId("chart"), { lines, dots, days, start: model.start, isLog: state.work.isLog, title: `${title}. The table below gives its figures.`, height });
  const items = lines.map((line) => [key(line.look), line.name + (line.hasBand ? ", with its 95% band" : "")]);
  if (dots.length) items.push([key(null), `Reported a day, in ${state.data.file.name}`]);
  byId("legend").replaceChildren(...items.map((item) => html("li", {}, item)));
}

async function update() {
  const { model } = state.work;
  const [asked, title, answers, lines] = [question(), quantityTitle(), new Map(), []];
  setBusy(RESULTS, true);
  for (const scenario of scenarios()) {
    const name = JSON.stringify([asked, scenario.name, scenario.settings]);
    let answer = known.model === model && known.answers.get(name);
    try {
      answer ||= await ask("curves", { ...asked, source: model.source, name: scenario.name, settings: scenario.settings });
      answers.set(name, answer);
    } catch (error) {
      answer = { problem: `${scenario.pin ? `${scenario.name}: ` : ""}${error.message}` };
    }
    lines.push({ ...scenario, ...answer, hasBand: scenario.isNow && answer.runs > 1 });
  }
  known = { model, answers };
  if (model !== state.work.model) return;
  const now = lines.find((line) => line.isNow);
  shown = { model, days: asked.days, title, lines };
  setBusy(RESULTS, false);
  byId("chart").classList.toggle("stale", Boolean(now.problem));
  byId("problem").textContent = now.problem ?? lines.find((line) => line.problem)?.problem ?? "";
  showCautions("cautions", now.cautions ?? []);
  showTable(lines, title);
  const source = model.source.kind === "fit" ? "the fit's doubt about its values" : `the doubt in ${Object.keys(asked.doubt)}`;
  byId("ranges").textContent =
    now.runs > 1 ? `Medians and 95% ranges of ${now.runs} runs. The ranges come from ${source}, and nothing else: they take the model to be right.` : "One run each, with no range. That does not make the figures certain.";
  draw();
  announce("drawn");
}

// Under the new model's name, the last one's figures would pass for its own. The empty picture holds the layout still.
function clear() {
  shown = null;
  for (const node of [byId("chart").firstChild, ...["legend", "problem", "cautions", "ranges"].map(byId)]) node?.replaceChildren();
  showTable([]);
}

function bind(id, apply) {
  byId(id).addEventListener("change", ({ target }) => {
    apply(state.work, target);
    showOptions();
    announce("days");
    announce("changed");
  });
}

function showOptions() {
  const { days, doubt, isLog } = state.work;
  [byId("days").value, byId("doubt-size").value, byId("log").checked] = [days, doubt.percent, isLog];
  byId("simulate-command").textContent = `seirkit simulate model.toml --days ${days}`;
}

const within = (number, least, most, otherwise) => (Number.isFinite(number) ? Math.min(Math.max(number, least), most) : otherwise);

bind("quantity", (work, input) => (work.quantity = input.value));
bind("days", (work, input) => (work.days = within(Math.round(input.valueAsNumber), 1, state.choices.limits.days, work.days)));
bind("log", (work, input) => (work.isLog = input.checked));
bind("doubt-name", (work, input) => (work.doubt.name = input.value));
bind("doubt-size", (work, input) => (work.doubt.percent = within(input.valueAsNumber, 0, 1000, 0)));

listen("opened", () => {
  const { model, quantity, doubt } = state.work;
  setOptions(byId("quantity"), model.quantities, quantity);
  setOptions(byId("doubt-name"), model.doubts.map((name) => [name, name]), doubt.name);
  byId("doubt").hidden = model.source.kind === "fit" || !model.doubts.length;
  showOptions();
  clear();
});
listen("changed", latest(update));
listen("data", draw);
onResize(byId("chart"), draw);
