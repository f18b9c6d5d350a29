// The table of scenarios side by side, and pinning them.

import { key } from "./chart.js";
import { attempt, byId, html, setChildren } from "./dom.js";
import { announce, replaceSettings, state } from "./state.js";
import { dayInWords, figure } from "./words.js";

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

// The baseline, the pins, and any changes that are not pinned. One of them `isNow`.
export function scenarios() {
  const { settings, pins } = state.work;
  const all = [
    { name: "Baseline", settings: {}, look: { colour: "#1f2933", dashes: "5 3" } },
    ...pins.map((pin) => ({ ...pin, pin, look: LOOKS[pin.look] })),
    { name: CHANGES, settings, look: { colour: "#0072b2", width: 3 } },
  ];
  const now = all.findIndex((one) => text(one.settings) === text(settings));
  return all.slice(0, now === all.length - 1 ? undefined : -1).map((one, k) => ({ ...one, isNow: k === now }));
}

const inWords = (settings) =>
  Object.entries(settings).map(([name, value]) => (typeof value === "object" ? `${name} over time` : `${name} = ${value}`)).join(", ");

function cell(numbers, write) {
  if (!numbers) return html("td");
  const [value, lower, upper] = numbers.map((number) => (number == null ? "unknown" : write(number)));
  return html("td", {}, value, lower !== upper && html("span", { class: "aside" }, `${lower} to ${upper}`));
}

function newRow({ name, settings, look, pin }) {
  const button = (label, action) => {
    const onclick = () => {
      action();
      byId("pin-name").focus({ preventScroll: true });
    };
    return html("button", { type: "button", class: "quiet", "aria-label": `${label} ${name}`, onclick }, label);
  };
  const remove = () => {
    state.work.pins = state.work.pins.filter((other) => other !== pin);
    announce("changed");
  };
  const buttons = pin && [button("Edit", () => replaceSettings(settings)), button("Remove", remove)];
  return html("tr", {}, html("th", { scope: "row" }, key(look), name, html("span", { class: "aside" }, inWords(settings), " ", buttons)));
}

function row(line, hasCases) {
  const { settings, pin, isNow, measures } = line;
  const node = pinnedRows.get(pin) ?? newRow(line);
  if (pin) {
    pinnedRows.set(pin, node);
    node.querySelector("button").disabled = isNow;
  }
  const change = (number) => figure(Math.round(100 * number) / 100, true);
  setChildren(node, [
    node.firstChild,
    ...(hasCases ? [cell(measures?.cases.slice(0, 3), figure), cell(inWords(settings) && measures?.cases.slice(3), change)] : []),
    cell(measures?.peak.slice(0, 3), figure),
    cell(measures?.day.slice(0, 3), (day) => dayInWords(state.work.model.start, Math.round(day), state.work.days > 300)),
  ]);
  return node;
}

export function showTable(lines, title) {
  const { tHead, tBodies } = byId("scenarios");
  const hasCases = lines.some((line) => line.measures?.cases);
  const titles = ["Scenario", ...(hasCases ? ["Infections in all", "Change"] : []), `${title}: peak`, "Peak day"];
  setChildren(tHead, lines.length ? [html("tr", {}, titles.map((one) => html("th", { scope: "col" }, one)))] : []);
  setChildren(tBodies[0], lines.map((line) => row(line, hasCases)));
}

function pin() {
  const { pins, settings } = state.work;
  const now = scenarios().find((one) => one.isNow);
  const taken = ["baseline", CHANGES, ...pins.map((one) => one.name)].map((name) => name.toLowerCase());
  const look = LOOKS.findIndex((_, k) => pins.every((one) => one.look !== k));
  const usual = LOOKS.map((_, k) => `Scenario ${k + 1}`).find((name) => !taken.includes(name.toLowerCase()));
  const name = byId("pin-name").value.replace(/[\s\p{C}]+/gu, " ").trim() || usual;
  if (now.name !== CHANGES) throw new Error(`These values are already in the table, as “${now.name}”. Move a slider or a point first.`);
  if (look < 0) throw new Error(`There is room for ${LOOKS.length} scenarios. Remove one first.`);
  if (taken.includes(name.toLowerCase())) throw new Error("That name is taken. Choose another.");
  pins.push({ name, look, settings: structuredClone(settings) });
  byId("pin-name").value = "";
  announce("changed");
}

byId("pin-form").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt("pin-problem", pin);
});
