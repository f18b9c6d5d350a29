// Keep the chart and the table in step with the controls.

import { COLOURS, drawChart, key } from "../common/chart.js";
import { byId, choice, html, onResize, refill, setBusy, setOptions } from "../common/dom.js";
import { showCautions, showProblem } from "../common/messages.js";
import { numberBox } from "../common/numbers.js";
import { ask, latest } from "../common/server.js";
import { capital, dayOf, own } from "../common/words.js";
import { announce, listen, state } from "../workspace/state.js";
import { scenarios, showTable } from "./scenarios.js";

const RESULTS = ["chart", "scenarios"];
const EACH = "*"; // No label can be this.
const MOST_PARTS = 20;
const PATIENCE_MS = 3000;
const RETRY_MS = 3000;
const REST_MS = 150;
const redraw = latest(update, PATIENCE_MS);
let known = { model: null, answers: new Map() };
let shown = null;
let changes = 0;
let wake = null;

const chosenQuantity = () => state.model.quantities.find(({ name }) => name === state.work.quantity);

// Each stratum of the quantity, with a label, EACH or nothing.
function chosenLabels() {
  const isKnown = (stratum, label) => label === EACH || state.model.strata[stratum].includes(label);
  return chosenQuantity().strata.map((stratum) => [stratum, own(state.work.strata, stratum)]).filter(([stratum, label]) => isKnown(stratum, label));
}

function named(pairs) {
  const labels = pairs.filter(([, label]) => label !== EACH).map(([stratum, label]) => `${stratum}=${label}`);
  return state.work.quantity + (labels.length ? `[${labels.join(", ")}]` : "");
}

function labelsDrawn() {
  const [stratum] = chosenLabels().find(([, label]) => label === EACH) ?? [];
  return stratum ? state.model.strata[stratum].slice(0, MOST_PARTS).map((label) => [stratum, label]) : [];
}

export function question() {
  const { days, doubt } = state.work;
  const hasDoubt = state.model.source.kind === "model" && doubt.name && doubt.percent > 0;
  const parts = labelsDrawn().map((pair) => named([...chosenLabels(), pair]));
  return { days, quantity: named(chosenLabels()), parts, doubt: hasDoubt ? { [doubt.name]: doubt.percent / 100 } : {} };
}

const singleLabels = () => chosenLabels().map(([, label]) => label).filter((label) => label !== EACH);
export const quantityTitle = () => [chosenQuantity().title, ...singleLabels()].join(", ");

// The dots and their legend. Only where the model says that its cases are the reported ones. A fit brings its own.
function reported({ model, days, lines }) {
  const { data, read, work, id } = state;
  const within = (dots) => dots.filter(([day]) => day >= 0 && day <= days);
  if (!model.countsCases || !lines.some((line) => line.isCases)) return [[]];
  if (work.fitted) return [work.fitted.start === model.start ? within(work.fitted.dots) : [], "The data of the fit, by the day"];
  const series = read?.isDated && read.placeCount <= 1 && read.series?.find(({ name }) => name === "cases");
  if (!series || !model.start || Boolean(data.isExample) !== (id === state.choices.example)) return [[]];
  const [{ days: dates, values, place }] = series.lines;
  const at = dates.map((date) => date + dayOf(model.start, "1970-01-01"));
  const dots = at.map((day, k) => [day, values[k] / (k ? day - at[k - 1] : at[1] - day || 1)]);
  return [within(dots.filter((_, k) => values[k] != null)), `Reported a day, in ${place ? `${place} (${data.file.name})` : data.file.name}`];
}

function draw() {
  if (!shown) return;
  const { model, days, title, labels } = shown;
  const now = shown.lines.find((line) => line.isNow);
  const look = (k) => ({ colour: COLOURS[k % COLOURS.length], dashes: [undefined, "8 3", "2 2", "8 3 2 3"][Math.floor(k / COLOURS.length)] });
  const byLabel = labels.map((label, k) => ({ name: `${now.name}: ${label}`, median: now.parts?.[k], first: now.first, look: look(k) }));
  const lines = (labels.length ? byLabel : shown.lines).filter((line) => line.median);
  const [dots, dotsName] = labels.length ? [[]] : reported(shown);
  const height = innerWidth > 860 ? Math.min(Math.max(innerHeight - 480, 240), 380) : 200;
  drawChart(byId("chart"), { lines, dots, days, start: model.start, isLog: state.work.isLog, title: `${title}. The table below gives its figures.`, height });
  const items = lines.map((line) => [key(line.look), line.name + (line.hasBand ? ", with its 95% band" : "")]);
  if (dots.length) items.push([key(null), dotsName]);
  byId("legend").replaceChildren(...items.map((item) => html("li", {}, item)));
}

const keyOf = (asked, scenario) => JSON.stringify([asked, scenario.name, scenario.settings]);
const askFor = (model, asked, { name, settings }) => ask("curves", { ...asked, source: model.source, name, settings });

// While a heavy model's values are moving, the chart alone follows them, from a few runs. This says if they moved again.
async function sketch(isOvertaken) {
  const [{ model }, asked, before] = [state, question(), changes];
  const lines = scenarios().map((one) => ({ ...one, ...known.answers.get(keyOf(asked, one)) }));
  const missing = lines.filter((line) => !line.median);
  if (shown?.model !== model || known.model !== model || missing.length !== 1 || !missing[0].isNow || !lines[0].isHeavy) return false;
  const answer = await askFor(model, { ...asked, isSketch: true }, missing[0]).catch(() => null);
  if (isOvertaken() || model !== state.model) return true;
  if (!answer) return false;
  Object.assign(missing[0], answer, { name: `${missing[0].name}, roughly` });
  shown = { ...shown, lines };
  setBusy(["chart"], false);
  draw();
  announce("sketched");
  if (changes === before) await new Promise((resolve) => ((wake = resolve), setTimeout(resolve, REST_MS)));
  return changes !== before;
}

async function update(isOvertaken) {
  setBusy(RESULTS, true);
  if (await sketch(isOvertaken)) return;
  const { model } = state;
  const [asked, title, labels, answers, lines] = [question(), quantityTitle(), labelsDrawn().map(([, label]) => label), new Map(), []];
  const chosen = singleLabels();
  for (const scenario of scenarios()) {
    const name = keyOf(asked, scenario);
    let answer = known.model === model && known.answers.get(name);
    try {
      answer ||= await askFor(model, asked, scenario);
      answers.set(name, answer);
    } catch (error) {
      answer = { problem: `${scenario.pin ? `${scenario.name}: ` : ""}${error.message}`, isLost: error.isLost };
    }
    if (isOvertaken()) return;
    lines.push({ ...scenario, ...answer, hasBand: scenario.isNow && answer.runs > 1 });
  }
  known = { model, answers };
  if (model !== state.model) return;
  const now = lines.find((line) => line.isNow);
  const problem = now.problem ?? lines.find((line) => line.problem)?.problem;
  shown = { model, days: asked.days, title, labels, lines };
  setBusy(RESULTS, false);
  byId("chart").classList.toggle("stale", Boolean(now.problem));
  showProblem("problem", problem && { message: problem });
  showCautions("cautions", now.cautions ?? []);
  showTable(lines, title, asked.days, !chosen.length ? [] : lines.some((line) => line.countsPart) ? chosen : ["all together"]);
  if (lines.some((line) => line.isLost)) setTimeout(redraw, RETRY_MS);
  const doubted = model.doubts.find(([name]) => name in asked.doubt);
  const source = model.source.kind === "fit" ? "the fit's uncertainty about its values" : doubted ? `the uncertainty in “${doubted[1]}”` : "the model's own drift";
  byId("ranges").textContent =
    now.runs > 1 ? `Medians and 95% ranges of ${now.runs} runs. The ranges come from ${source}. They take the model to be right.` : "One run each, with no range. That does not make the figures certain.";
  draw();
  announce("drawn");
}

// Under the new model's name, the last one's figures would pass for its own. The empty picture holds the layout still.
function clear() {
  shown = null;
  for (const node of [byId("chart").firstChild, ...["legend", "problem", "cautions", "ranges"].map(byId)]) node?.replaceChildren();
  showTable([]);
}

function setView(changes) {
  Object.assign(state.work, changes);
  showStrata();
  byId("simulate-command").textContent = `seirkit simulate model.toml --days ${state.work.days}`;
  announce("days");
  announce("changed");
}

function showStrata() {
  const select = (stratum) => {
    const pairs = [["", "All together"], [EACH, "A curve for each"], ...state.model.strata[stratum].map((label) => [label, label])];
    const others = (label) => chosenLabels().filter(([, one]) => one !== EACH || label !== EACH);
    const use = (label) => setView({ strata: Object.fromEntries([...others(label), [stratum, label]]) });
    return html("label", {}, `${capital(stratum)} `, choice({ name: `stratum-${stratum}` }, pairs, new Map(chosenLabels()).get(stratum) ?? "", use));
  };
  refill(byId("strata"), chosenQuantity().strata.map(select));
}

function showOptions() {
  const { model, work } = state;
  const days = numberBox({ id: "days", value: work.days, class: "short", isWhole: true, least: 1, most: state.choices.limits.days, step: 1, use: (value) => setView({ days: value }) });
  const doubt = numberBox({ id: "doubt-size", value: work.doubt.percent, class: "short", isPercent: true, least: 0, most: 1000, step: 1, use: (percent) => setView({ doubt: { ...work.doubt, percent } }) });
  refill(byId("days-field"), html("label", {}, "Days ", days.input), days.message);
  refill(byId("doubt-field"), html("label", {}, "The band: an uncertainty of ", doubt.input, "\u00a0%"), doubt.message);
  setOptions(byId("quantity"), model.quantities.map(({ name, title }) => [name, title]), work.quantity);
  setOptions(byId("doubt-name"), model.doubts, work.doubt.name);
  byId("doubt").hidden = model.source.kind === "fit" || !model.doubts.length;
  byId("log").checked = work.isLog;
  byId("simulate-command").textContent = `seirkit simulate model.toml --days ${work.days}`;
  showStrata();
}

byId("quantity").addEventListener("change", ({ target }) => setView({ quantity: target.value }));
byId("log").addEventListener("change", ({ target }) => setView({ isLog: target.checked }));
byId("doubt-name").addEventListener("change", ({ target }) => setView({ doubt: { ...state.work.doubt, name: target.value } }));
listen("opened", (isOther) => {
  showOptions();
  if (isOther) clear();
});
listen("changed", () => {
  changes++;
  wake?.();
  redraw();
});
listen("data", draw);
onResize(byId("chart"), draw);
