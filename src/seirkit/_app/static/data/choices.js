// The choices in reading a file, in the analyst's words, and the controls that a message offers for them.

import { button, byId, choice, html } from "../common/dom.js";
import { numberBox } from "../common/numbers.js";
import { own, without } from "../common/words.js";
import { announce, state } from "../workspace/state.js";

export const ROLES = {
  date: "Dates",
  report_date: "Dates of report",
  region: "Places",
  cases: "Cases",
  deaths: "Deaths",
  admissions: "Hospital admissions",
  beds: "Occupied beds",
  active: "People ill at one time",
  recovered: "Recoveries",
  imported: "Imported cases",
};
const ENCODINGS = { "utf-8": "Unicode (UTF-8)", cp1252: "Western European", cp1250: "Central European", cp1251: "Cyrillic", cp1253: "Greek", cp1254: "Turkish", cp1256: "Arabic", gb18030: "Simplified Chinese", big5: "Traditional Chinese", cp932: "Japanese", cp949: "Korean" };
// By the command line's name: the question, and each answer.
export const CHOICES = {
  counts: ["The counts are", { new: "New in each period", cumulative: "A running total", current: "The number at one time" }],
  units: ["The values are", { count: "Counts of people", rate: "Rates", percent: "Percentages", proportion: "Proportions" }],
  date_order: ["03/04 means", { "day-first": "3 April (day first)", "month-first": "March 4 (month first)" }],
  weeks: ["Numbered weeks end on", { iso: "Sunday (ISO weeks)", us: "Saturday (US weeks)" }],
  decimal: ["The decimal mark is", { point: "A point (1.5)", comma: "A comma (1,5)" }],
  layout: ["The table has", { "line-list": "One row for each case", "regions-across": "One column for each place" }],
  repeats: ["Several rows on one date", { sum: "Add the rows up", last: "Use the last row" }],
  parts: ["The parts of a place with rows of its own", { add: "Add the parts to it", ignore: "Leave the parts out" }],
  gaps: ["A date with no figure", { unknown: "Gaps are unknown", zero: "Gaps had none", next: "Gaps are in the next count" }],
  falls: ["A total that falls", { unknown: "Falls are unknown", zero: "Falls count as zero", spread: "Take falls off earlier counts" }],
  dumps: ["A backlog reported at once", { unknown: "Set backlogs aside", keep: "Backlogs are real", spread: "Spread backlogs over four weeks" }],
  encoding: ["The letters are", ENCODINGS],
};
// Options that have a box of their own under the chart.
const BOXES = { population: "the population", populations: "the table of populations", until: "the last date to use", horizon: "how far ahead to look", incubation: "the latent period", infectious: "the infectious period", generation_time: "the generation time", start: "the date of day 0" };

// A population or a capacity is one place's, so it waits for that place to be chosen again.
function turnToPlace(region) {
  const { data } = state;
  const isPlaces = ([name]) => /^(population$|capacity-)/.test(name);
  const answers = Object.entries(data.answers);
  if (data.reading.region === undefined && state.read.placeCount <= 1) return;
  data.byPlace = { ...data.byPlace, [data.reading.region ?? ""]: Object.fromEntries(answers.filter(isPlaces)) };
  data.answers = { ...Object.fromEntries(answers.filter((pair) => !isPlaces(pair))), ...own(data.byPlace, region) };
}

// An empty value goes back to what the reader makes out by itself.
export function setReading(name, value, key) {
  const { reading } = state.data;
  if (name === "region") turnToPlace(value);
  const changed = (table, entry) => (value === "" || value == null ? without(table, entry) : { ...table, [entry]: value });
  state.data.reading = key === undefined ? changed(reading, name) : { ...reading, [name]: changed(reading[name], key) };
  announce("reading");
}

export function setAnswer(name, value) {
  state.data.answers = value === "" || value == null ? without(state.data.answers, name) : { ...state.data.answers, [name]: value };
  announce("data");
}

export const twice = (texts) => texts.map((text) => [text, text]);

export function yearBox(attributes) {
  return numberBox({ value: state.data.reading.year, use: (year) => setReading("year", year), isWhole: true, isOptional: true, least: 1000, most: 8000, ...attributes }).nodes;
}

// With the arrow keys a list passes over other answers, so a long one waits for its button.
function oneOf(title, pairs, likeliest, use) {
  if (!pairs.length) return null;
  if (pairs.length <= 4) return html("span", { class: "offer" }, pairs.map(([value, label]) => button(label, () => use(value))));
  const select = choice({ "aria-label": title }, pairs, pairs.some(([value]) => value === likeliest) ? likeliest : pairs[0][0], () => {});
  return html("span", { class: "offer" }, select, button("Use this", () => use(select.value)));
}

function chooseSeries(name) {
  const known = state.read?.series;
  if (known?.length !== 1 || known[0].name === name) return setAnswer("series", name);
  state.data.reading = { ...state.data.reading, columns: { [name]: known[0].column, ...without(state.data.reading.columns, known[0].name) } };
  announce("reading");
}

// The control that stands in a message for the flag that it suggests.
export function offered({ name, value, among }) {
  const { columns = [], counts, values, places = [], otherDates = [] } = state.read ?? {};
  const [key, entry] = [value.split("=")[0], value.slice(value.indexOf("=") + 1)];
  const act = (label, action) => button(label, action, { class: "offer" });
  if (name === "column") {
    const isOfCounts = !["date", "report_date", "region"].includes(key) && counts && (entry === "COLUMN" || counts.includes(entry));
    const titles = otherDates.includes(entry) ? otherDates : isOfCounts ? counts : columns;
    return oneOf(own(ROLES, key) ?? key, twice(titles), entry, (title) => setReading("columns", title, key));
  }
  if (name === "where") return oneOf(key, twice(own(values, key) ?? [entry]), entry, (text) => setReading("where", text, key));
  if (name === "sheet" && among.length) return oneOf("Sheet", twice(among), value, (sheet) => setReading("sheet", sheet));
  if (name === "region" && value === "all") return act(places.length ? "All places together" : "All together", () => setReading("region", value));
  if (name === "region") return oneOf("Place", places.length ? places : twice([value].filter(Boolean)), value, (place) => setReading("region", place));
  if (name === "year") return html("span", { class: "offer" }, yearBox({ class: "short", "aria-label": "The year of the earliest date", placeholder: "2020" }));
  if (name === "series") {
    const names = among.length ? among : own(ROLES, value) ? [value] : ["cases", "deaths", "admissions", "beds"];
    return oneOf("Series", names.map((one) => [one, own(ROLES, one) ?? one]), value, chooseSeries);
  }
  if (name === "until" && /^\d/.test(value)) return act(`Use the data up to ${value}`, () => (setAnswer("until", value), announce("answers")));
  if (name === "encoding" && ["", "NAME"].includes(value)) return oneOf("Letters", Object.entries(ENCODINGS), "", (one) => setReading(name, one));
  if (own(CHOICES, name) && value) return act(own(CHOICES[name][1], value) ?? value, () => setReading(name, value));
  if (own(BOXES, name)) return button(BOXES[name], () => reveal(byId("asking").querySelector(`[name=${name}]`)), { class: "quiet" });
  return null;
}

export function reveal(input) {
  input?.closest("details")?.setAttribute("open", "");
  input?.focus();
}
