// The table of scenarios side by side, and pinning them.

import { key } from "../common/chart.js";
import { button, byId, html, setChildren } from "../common/dom.js";
import { attempt } from "../common/messages.js";
import { dayInWords, figure } from "../common/words.js";
import { announce, editedPin, listen, partsOf, state } from "../workspace/state.js";
import { offerUndoInModel } from "../workspace/undo.js";
import { valueOn } from "./schedules.js";

// Okabe and Ito's colours. The dashes differ too, so that nothing rests on colour alone.
const LOOKS = [
  { colour: "#d55e00" },
  { colour: "#009e73", dashes: "10 3" },
  { colour: "#cc79a7", dashes: "2 2" },
  { colour: "#e69f00", dashes: "10 3 2 3" },
  { colour: "#56b4e9", dashes: "6 6" },
];
const CHANGES = "Your changes";
const pinnedRows = new WeakMap();
const text = (settings) => JSON.stringify(Object.entries(settings).sort(([a], [b]) => (a < b ? -1 : 1)));

// The baseline, the pins, and any changes that are not pinned. The one that the sliders show `isNow`.
export function scenarios() {
  const { settings, pins } = state.work;
  const all = [
    { name: "Baseline", settings: {}, look: { colour: "#1f2933", dashes: "5 3" } },
    ...pins.map((pin) => ({ ...pin, pin, look: LOOKS[pin.look % LOOKS.length] })),
    { name: CHANGES, settings, look: { colour: "#0072b2", width: 3 } },
  ];
  const same = all.findIndex((one) => text(one.settings) === text(settings));
  const now = editedPin() ? all.findIndex((one) => one.pin === editedPin()) : same;
  return all.slice(0, same === all.length - 1 ? undefined : -1).map((one, k) => ({ ...one, isNow: k === now }));
}

// The first day from which a schedule differs from the model's own value.
function firstDifference(schedule, original) {
  const before = typeof original === "number" ? { at: [0], values: [original] } : original;
  const differs = (day) => Math.abs(valueOn(schedule, day) - valueOn(before, day)) > 1e-9 * Math.abs(valueOn(before, day));
  const corners = [...new Set([0, ...schedule.at, ...before.at])].filter((day) => day >= 0).sort((a, b) => a - b);
  return corners.find((day, k) => differs(day) || differs(((corners[k + 1] ?? day + 1) + day) / 2));
}

function constantInWords({ title, unit, canVary, isFitted, value: usual }, value) {
  const { start, source } = state.model;
  const number = value.toLocaleString("en", { maximumSignificantDigits: 10 });
  if (unit === "day" && Math.abs(value) < 1e5) return `${title} on ${dayInWords(start, value)}`;
  const isScaled = source.kind === "fit" && isFitted && usual > 0;
  const words = isScaled ? `${title} scaled from ${figure(usual)} to ${number}, with its uncertainty,` : `${title} = ${number}`;
  return canVary ? `${words} from ${dayInWords(start, 0)}` : words.replace(/,$/, "");
}

export function changesInWords(settings) {
  const { sliders, schedules, start } = state.model;
  const words = ([name, value]) => {
    const control = [...sliders, ...schedules].find((one) => one.name === name);
    if (typeof value !== "object") return constantInWords(control ?? { title: name }, value);
    const first = control && firstDifference(value, control.value);
    return `${control?.title ?? name} over time${first === undefined ? "" : `, changed from ${dayInWords(start, first)}`}`;
  };
  return Object.entries(settings).map(words).join("; ");
}

function cell(numbers, write) {
  if (!numbers) return html("td");
  const [value, lower, upper] = numbers.map((number) => (number == null ? "unknown" : write(number)));
  return html("td", {}, value, lower !== upper && html("span", { class: "aside" }, `${lower} to ${upper}`));
}

// The changes that are not pinned stay as they are meanwhile.
function edit(pin) {
  state.work.editing = pin?.look;
  announce("replaced");
  announce("changed");
  byId("values-title").focus();
}

function remove(pin) {
  offerUndoInModel(`“${pin.name}” was removed.`);
  if (pin === editedPin()) delete state.work.editing;
  state.work.pins = state.work.pins.filter((other) => other !== pin);
  announce("replaced");
  announce("changed");
  byId("pin-name").focus({ preventScroll: true });
}

function newRow({ name, look, pin }) {
  const act = (label, action) => button(label, () => action(pin), { class: "quiet", "aria-label": `${label} ${name}` });
  return html("tr", {}, html("th", { scope: "row" }, key(look), name, html("span", { class: "aside" }, html("span"), " ", pin && [act("Edit", edit), act("Remove", remove)])));
}

function row(line, hasCases) {
  const { settings, pin, measures } = line;
  const node = pinnedRows.get(pin) ?? newRow(line);
  if (pin) pinnedRows.set(pin, node);
  const changes = changesInWords(settings);
  node.querySelector(".aside span").textContent = changes;
  const change = (number) => figure(Math.round(100 * number) / 100, true);
  setChildren(node, [
    node.firstChild,
    ...(hasCases ? [cell(measures?.cases.slice(0, 3), figure), cell(changes && measures?.cases.slice(3), change)] : []),
    cell(measures?.peak.slice(0, 3), figure),
    cell(measures?.day.slice(0, 3), (day) => dayInWords(state.model.start, Math.round(day), state.work.days > 300)),
  ]);
  return node;
}

export function showTable(lines, title, days, counted) {
  const { tHead, tBodies } = byId("scenarios");
  const hasCases = lines.some((line) => line.measures?.cases);
  const total = hasCases && `${[state.model.casesTitle, ...counted].join(", ")}${counted.length ? "," : ""} up to ${dayInWords(state.model.start, days)}`;
  const titles = ["Scenario", ...(hasCases ? [total, "Change"] : []), `${title}: peak`, "Peak day"];
  setChildren(tHead, lines.length ? [html("tr", {}, titles.map((one) => html("th", { scope: "col" }, one)))] : []);
  setChildren(tBodies[0], lines.map((line) => row(line, hasCases)));
}

function pin() {
  const { pins, settings } = state.work;
  const now = scenarios().find((one) => one.isNow);
  const taken = ["baseline", CHANGES, ...pins.filter((one) => one !== editedPin()).map((one) => one.name)].map((name) => name.toLowerCase());
  const look = LOOKS.findIndex((_, k) => pins.every((one) => one.look !== k));
  const usual = editedPin()?.name ?? LOOKS.map((_, k) => `Scenario ${k + 1}`).find((name) => !taken.includes(name.toLowerCase()));
  const name = byId("pin-name").value.replace(/[\s\p{C}]+/gu, " ").trim() || usual;
  if (!editedPin() && now.name !== CHANGES) throw new Error(`These values are already in the table, as “${now.name}”. Move a slider or a point first.`);
  if (!editedPin() && look < 0) throw new Error(`There is room for ${LOOKS.length} scenarios. Remove one first.`);
  if (taken.includes(name.toLowerCase())) throw new Error("That name is taken. Choose another.");
  if (editedPin()) pins[pins.indexOf(editedPin())] = { ...editedPin(), name };
  else pins.push({ name, look, settings: structuredClone(settings) });
  byId("pin-name").value = "";
  announce("replaced");
  announce("changed");
}

// A pin that is brought back may find its name or its look taken.
function keepApart({ pins = [] }) {
  pins.forEach((one, k) => {
    const isTaken = (key, value, among = pins) => among.some((other) => other[key] === value);
    let { name, look } = one;
    if (isTaken("name", name, pins.slice(0, k))) for (let copy = 2; isTaken("name", name); copy++) name = `${one.name} (${copy})`;
    if (isTaken("look", look, pins.slice(0, k))) for (look = 0; isTaken("look", look); ) look++;
    if (name !== one.name || look !== one.look) pins[k] = { ...one, name, look };
  });
}

listen("restored", () => partsOf("model").forEach(([, work]) => keepApart(work)));
byId("pin-form").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt("pin-problem", pin);
});
byId("stop-editing").addEventListener("click", () => edit(null));
listen("replaced", () => (byId("pin").textContent = editedPin() ? `Rename “${editedPin().name}”` : "Pin as a scenario"));
