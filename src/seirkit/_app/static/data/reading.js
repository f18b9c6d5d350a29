// What the file holds, and where. Its chart and its questions are there only while the choices on show can be read.

import { COLOURS, drawChart, key } from "../common/chart.js";
import { button, byId, choice, html, onResize, refill, setBusy, setOptions } from "../common/dom.js";
import { showCautions, showProblem, withControls } from "../common/messages.js";
import { ask, newestOnly } from "../common/server.js";
import { capital, dayInWords, dayOf, isoDate, own } from "../common/words.js";
import { announce, listen, state } from "../workspace/state.js";
import { CHOICES, ROLES, offered, setAnswer, setReading, twice, yearBox } from "./choices.js";

const EPOCH = "1970-01-01";
const MOST_FILTERS = 12;
const newest = newestOnly();
let waiting = [];

export const isRead = () => Boolean(state.read?.series);
export const isOnePlace = () => state.read.placeCount <= 1;
export const chosenSeries = () => state.read.series.find((one) => one.name === state.data.answers.series) ?? state.read.series[0];
export const placeInWords = () => (isOnePlace() ? (state.data.reading.region === "all" ? "all places together" : chosenSeries().lines[0].place) : `${state.read.placeCount.toLocaleString("en")} places`);
export const aboutFile = () => ({ stored: { data: state.data.file.key }, reading: state.data.reading });

// This ends once the reading that is under way has been shown.
export const whenRead = () => (byId("understood").ariaBusy === "true" ? new Promise((resolve) => waiting.push(resolve)) : null);

function draw() {
  if (!isRead()) return;
  const { isDated, period, placeCount } = state.read;
  const { lines, words, isLevel, isCount } = chosenSeries();
  const first = Math.min(...lines.map((line) => line.days[0]), isDated ? Infinity : 0);
  const days = Math.max(...lines.map((line) => line.days.at(-1) - first), 1);
  const { until } = state.data.answers;
  const cut = until && isDated ? dayOf(EPOCH, until) - first : undefined;
  const dotsOf = (line) => line.days.flatMap((day, k) => (line.values[k] == null ? [] : [[day - first, line.values[k]]]));
  const looks = lines.map((_, k) => ({ colour: COLOURS[k], width: 1.5 }));
  const curves = lines.map((line, k) => ({ name: line.place, look: looks[k], first: 0, median: dotsOf(line).reduce((all, [day, value]) => ((all[Math.round(day)] = value), all), []) }));
  const what = isLevel || !isCount ? `${capital(words)} on each date` : `New ${words} in each ${period}`;
  const start = isDated ? isoDate(EPOCH, first) : null;
  drawChart(byId("data-chart"), { ...(lines.length > 1 ? { lines: curves } : { dots: dotsOf(lines[0]) }), days, start, cut, title: what, height: 240 });
  byId("data-legend").replaceChildren(...(lines.length > 1 ? lines.map((line, k) => html("li", {}, key(looks[k]), line.place)) : []));
  const where = placeCount > lines.length ? `, in the ${lines.length} largest of ${placeInWords()}` : placeInWords() && `, in ${placeInWords()}`;
  byId("data-caption").textContent = `${what}${where}.${cut < days ? ` What comes after ${dayInWords(EPOCH, cut + first)} is not used, except to check the answers.` : ""}`;
}

// A choice that the file no longer offers stays in its list, since it is still what would be run.
function listOf(name, automatic, pairs, chosen = "", use) {
  const all = [["", automatic], ...pairs];
  return choice({ name }, all.some(([value]) => value === chosen) ? all : [...all, [chosen, chosen]], chosen, use);
}

const field = (title, ...controls) => html("label", {}, title, controls);

function showControls() {
  const { reading } = state.data;
  const { columns, counts = [], values, filters, places, rows, series = [], found } = state.read;
  const several = places.length > 1 ? [["all", "All places together"], ...places] : [];
  const place = listOf("region", several.length ? "Each place by itself" : (places[0]?.[1] ?? "The whole file"), several, reading.region);
  byId("place").replaceChildren(...place.children);
  byId("place").value = reading.region ?? "";
  byId("place").parentNode.hidden = !several.length && !reading.region;
  setOptions(byId("series"), series.map((one) => [one.name, capital(one.words)]), isRead() ? chosenSeries().name : "");
  byId("series").parentNode.hidden = series.length < 2;

  const role = ([name, title]) => {
    const column = own(reading.columns, name) ? "" : (own(found, name) ?? series.find((one) => one.name === name)?.column);
    const titles = ["date", "report_date", "region"].includes(name) ? columns : [...new Set([...counts, ...columns])];
    return field(title, listOf(`column-${name}`, column ? `Found: ${column}` : "Automatic", twice(titles.filter(Boolean)), own(reading.columns, name), (one) => setReading("columns", one, name)));
  };
  const filter = (title) => field(title, listOf(`where-${title}`, "Any", twice(own(values, title) ?? []), own(reading.where, title), (one) => setReading("where", one, title)));
  const option = ([name, [title, answers]]) => field(title, listOf(name, "Automatic", Object.entries(answers), reading[name], (one) => setReading(name, one)));
  const filtered = [...new Set([...filters.slice(0, MOST_FILTERS), ...Object.keys(reading.where ?? {})])];
  refill(byId("roles"), Object.entries(ROLES).map(role));
  refill(byId("filters"), filtered.map(filter));
  byId("filtering").hidden = !filtered.length;
  refill(byId("reading-options"), Object.entries(CHOICES).map(option), field("The year of the earliest date", yearBox({ name: "year", placeholder: "If the dates have none" })));
  byId("first-rows").replaceChildren(html("tr", {}, columns.map((title) => html("th", { scope: "col" }, title))), ...rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)))));
}

// Every choice that has been made stays in sight, with a way to take it back.
function showChosen() {
  const { columns = {}, where = {}, region: _, ...others } = state.data.reading;
  const chip = (text, undo) => html("span", { class: "chip" }, text, button("×", () => (undo(), byId("data-title").focus()), { class: "quiet", "aria-label": `Take back: ${text}` }));
  const words = (name, value) => (own(CHOICES, name) ? `${CHOICES[name][0]}: ${own(CHOICES[name][1], value) ?? value}` : `${capital(name)}: ${value}`);
  byId("chosen").replaceChildren(
    ...Object.entries(columns).map(([role, title]) => chip(`${own(ROLES, role) ?? role}: the column ${title}`, () => setReading("columns", "", role))),
    ...Object.entries(where).map(([title, value]) => chip(`Only where ${title} is ${value}`, () => setReading("where", "", title))),
    ...Object.entries(others).map(([name, value]) => chip(words(name, value), () => setReading(name, ""))),
  );
}

function show() {
  const { problem, isLost, offers, cautions = [], facts = {}, notes = [] } = state.read;
  const hadFocus = byId("understood").contains(document.activeElement);
  showProblem("data-problem", problem && { message: problem, offers }, offered);
  if (isLost) byId("data-problem").append(button("Try again", () => read(), { class: "offer" }));
  showCautions("data-cautions", cautions, offers, offered);
  byId("facts").replaceChildren(...Object.entries(facts).flatMap(([label, text]) => [html("dt", {}, label), html("dd", {}, text)]));
  byId("data-notes").replaceChildren(...notes.filter(([text]) => text).map(([text]) => html("p", {}, withControls(text.trim(), offers, offered))));
  byId("data-figure").hidden = byId("asking").hidden = !isRead();
  showControls();
  showChosen();
  if (problem) byId("data-problem").scrollIntoView({ block: "nearest" });
  if (hadFocus && !byId("understood").contains(document.activeElement)) byId("data-title").focus({ preventScroll: true });
}

// For `isNew`, nothing of the last file stays on show meanwhile.
export async function read(isNew = false) {
  const blank = { columns: [], values: {}, filters: [], places: [], rows: [], found: {} };
  if (isNew) {
    waiting = [];
    state.read = blank;
    show();
    announce("data");
  }
  setBusy(["understood"], true);
  byId("reading-state").hidden = !isNew;
  const asked = ask("read", { ...aboutFile(), workspace: state.workspace });
  state.read = await newest(asked).catch((error) => ({ ...blank, places: state.read.places, problem: error.message, offers: error.offers, isLost: true }));
  setBusy(["understood"], false);
  byId("reading-state").hidden = true;
  show();
  announce("answers");
  announce("data");
  for (const resolve of waiting.splice(0)) resolve();
}

byId("place").addEventListener("change", ({ target }) => setReading("region", target.value));
byId("series").addEventListener("change", ({ target }) => {
  setAnswer("series", target.value);
  announce("answers");
});
listen("reading", () => read());
listen("data", () => {
  if (isRead()) byId("series").value = chosenSeries().name;
  draw();
});
onResize(byId("data-chart"), draw);
