// A slider and a box for each plain value of the model.

import { byId, html } from "./dom.js";
import { change, listen, replaceSettings, setting, state } from "./state.js";

const SHOWN = 7;

function slider(control, index) {
  const { name, step } = control;
  const shown = (value) => Number(value.toPrecision(value % 1 ? 5 : 15));
  const value = setting(name) ?? control.value;
  const range = html("input", { type: "range", step, "aria-label": name, oninput: () => set(range.valueAsNumber) });
  const box = html("input", { id: `value-${index}`, type: "number", step: "any", value: shown(value) });

  function place(number) {
    // The steps count from the lowest value, and should be round.
    range.min = Number((Math[number < control.min ? "floor" : "ceil"](Math.min(control.min, number) / step - 1e-9) * step).toPrecision(12));
    range.max = Math.max(control.max, number);
    range.value = number;
  }

  function set(number) {
    box.value = shown(number);
    row.classList.toggle("changed", number !== control.value);
    change(name, number, control.value);
  }

  function overTime() {
    const now = setting(name) ?? control.value;
    const at = [...new Set([0, 0.2, 0.3, 0.6].map((share) => Math.round(share * state.work.days)))];
    replaceSettings({ ...state.work.settings, [name]: { at, values: at.map(() => now), between: "linear" } });
    [...document.querySelectorAll(".schedule")].find((one) => one.dataset.name === name).querySelector(".point").focus();
  }

  box.addEventListener("change", () => {
    const number = Number.isFinite(box.valueAsNumber) ? box.valueAsNumber : control.value;
    place(number);
    set(number);
  });
  place(value);
  const row = html(
    "div",
    { class: value === control.value ? "slider" : "slider changed" },
    html("label", { for: box.id }, control.isPeople ? `People in ${name} on day 0` : name),
    box,
    control.hint && html("span", { class: "aside" }, control.hint),
    range,
    control.canVary && html("button", { type: "button", class: "quiet", "aria-label": `Vary over time: ${name}`, onclick: overTime }, "Vary over time"),
  );
  return row;
}

listen("replaced", () => {
  const rows = state.work.model.sliders.filter(({ name }) => typeof setting(name) !== "object").map(slider);
  byId("sliders").replaceChildren(...rows.slice(0, SHOWN));
  byId("more-sliders").replaceChildren(...rows.slice(SHOWN));
  byId("more").hidden = rows.length <= SHOWN;
});

byId("reset").addEventListener("click", () => replaceSettings({}));
