// A slider and a box for each plain value of the model.

import { button, byId, html, refill } from "../common/dom.js";
import { numberBox } from "../common/numbers.js";
import { dayInWords } from "../common/words.js";
import { change, editedPin, listen, replaceSettings, setting, settings, state } from "../workspace/state.js";
import { offerUndoInModel } from "../workspace/undo.js";

const SHOWN = 7;

function slider(control, index) {
  const { name, title, unit, step } = control;
  const value = setting(name) ?? control.value;
  const range = html("input", { id: `range-${index}`, type: "range", step, "aria-label": title, oninput: () => set(range.valueAsNumber) });
  const typed = (number) => {
    place(number ?? control.value);
    set(number ?? control.value);
  };
  const box = numberBox({ id: `value-${index}`, name, value, step, isPeople: unit === "people", isOptional: true, use: typed });
  const date = html("span");

  function place(number) {
    // The steps count from the lowest value, and should be round.
    range.min = Number((Math[number < control.min ? "floor" : "ceil"](Math.min(control.min, number) / step - 1e-9) * step).toPrecision(12));
    range.max = Math.max(control.max, number);
    range.value = number;
  }

  function show(number) {
    box.show(number);
    row.classList.toggle("changed", number !== control.value);
    if (unit === "day" && state.model.start && Math.abs(number) < 1e5) date.textContent = `${dayInWords(state.model.start, number)}. `;
  }

  function set(number) {
    show(number);
    change(name, number, control.value);
  }

  function overTime() {
    const now = setting(name) ?? control.value;
    const at = [...new Set([0, 0.2, 0.3, 0.6].map((share) => Math.round(share * state.work.days)))];
    replaceSettings({ ...settings(), [name]: { at, values: at.map(() => now), between: "linear" } });
    [...document.querySelectorAll(".schedule")].find((one) => one.dataset.name === name).querySelector(".point").focus();
  }

  const isNamed = title.split(/[ ,]+/).includes(name) || title === name.replaceAll("_", " ");
  const hint = control.hint === unit ? "" : control.hint;
  const row = html(
    "div",
    { class: "slider" },
    html("label", { for: box.input.id }, title, unit && html("span", { class: "unit" }, ` (${unit})`)),
    box.nodes,
    html("span", { class: "aside" }, date, !isNamed && html("code", {}, name), !isNamed && hint && ": ", hint),
    range,
    control.canVary && button("Vary over time", overTime, { class: "quiet", "aria-label": `Vary over time: ${title}` }),
  );
  place(value);
  show(value);
  return row;
}

listen("replaced", () => {
  const rows = state.model.sliders.filter(({ name }) => typeof setting(name) !== "object").map(slider);
  refill(byId("sliders"), rows.slice(0, SHOWN));
  refill(byId("more-sliders"), rows.slice(SHOWN));
  byId("more").hidden = rows.length <= SHOWN;
  byId("values-title").textContent = editedPin() ? `Values of “${editedPin().name}”` : "Values";
  byId("editing").hidden = !editedPin();
});

byId("reset").addEventListener("click", () => {
  if (Object.keys(settings()).length) offerUndoInModel("The values are the model's own again.");
  replaceSettings({});
});
