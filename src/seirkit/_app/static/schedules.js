// Schedules whose points are dragged, moved with the arrow keys, or typed.

import { frame, niceStep } from "./axes.js";
import { byId, html, onResize, setChildren, svg } from "./dom.js";
import { change, listen, replaceSettings, setting, state } from "./state.js";
import { dayInWords, figure } from "./words.js";

const HEIGHT = 140;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
let editors = [];

class Editor {
  constructor(control) {
    this.control = control;
    this.points = structuredClone(setting(control.name) ?? control.value);
    this.chosen = 0;
    this.handles = [];
    this.line = svg("polyline", { fill: "none", stroke: "#0072b2", "stroke-width": 2 });
    this.picture = svg("svg", { height: HEIGHT });
    this.holder = html("div", { class: "chart" }, this.picture);
    const typed = () => this.move(this.day.valueAsNumber, this.value.valueAsNumber, true);
    this.day = html("input", { type: "number", step: "any", class: "short", onchange: typed });
    this.value = html("input", { type: "number", step: "any", class: "short", onchange: typed });
    const button = (text, onclick) => html("button", { type: "button", class: "quiet", onclick }, text);
    const constant = () => replaceSettings(Object.fromEntries(Object.entries(state.work.settings).filter(([name]) => name !== control.name)));
    this.node = html(
      "section",
      { class: "schedule", "data-name": control.name },
      html("h3", {}, `${control.name} over time `, html("span", { class: "aside" }, control.hint ? `${control.hint}. ` : "", "Drag the points, or use the arrow keys.")),
      this.holder,
      html(
        "div",
        { class: "row aside" },
        html("label", {}, "The filled point: day ", this.day),
        html("label", {}, "value ", this.value),
        button("Add a point", () => this.add()),
        (this.remover = button("Remove it", () => this.remove())),
        typeof control.value === "number" && button("Make it constant again", constant),
      ),
    );
  }

  // This fits the scale to the points, so a drag calls only `show` until it ends.
  draw() {
    const width = this.holder.clientWidth;
    if (!width) return;
    const { days, model } = state.work;
    const all = [...this.points.values, ...(this.control.value.values ?? [this.control.value])];
    this.frame = frame({ width, height: HEIGHT, days, start: model.start, low: Math.min(0, 1.2 * Math.min(...all)), high: 1.2 * Math.max(...all) });
    this.step = niceStep(this.frame.top - this.frame.bottom, 150);
    this.handles = this.points.at.map((_, k) => this.handles[k] ?? this.handle(k));
    this.picture.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    setChildren(this.picture, [svg("g", {}, this.frame.nodes), this.line, ...this.handles]);
    this.show();
  }

  handle(k) {
    const choose = () => {
      this.chosen = k;
      this.show();
    };
    const node = svg(
      "g",
      { class: "point", tabindex: 0, role: "slider", "aria-label": `${this.control.name}, point ${k + 1}` },
      svg("circle", { class: "reach", r: 15, fill: "transparent" }),
      svg("circle", { class: "dot", r: 6 }),
    );
    node.addEventListener("focus", choose);
    node.addEventListener("pointerdown", (event) => {
      // Leaving a box first gives what was typed there to the point that it was meant for.
      node.focus({ preventScroll: true });
      node.setPointerCapture(event.pointerId);
      // If the page shifts during the drag, as when the legend grows, that is no move of the user's.
      this.corner = this.holder.getBoundingClientRect();
      choose();
    });
    // Not every browser heeds touch-action inside an SVG.
    node.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
    node.addEventListener("pointermove", (event) => {
      if (!node.hasPointerCapture(event.pointerId)) return;
      const { left, top } = this.corner;
      this.move(this.frame.dayAt(event.clientX - left), this.rounded(this.frame.valueAt(event.clientY - top)), false);
    });
    node.addEventListener("pointerup", () => this.draw());
    node.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(ARROWS, event.key)) return;
      event.preventDefault();
      const [across, up] = ARROWS[event.key].map((way) => way * (event.shiftKey ? 5 : 1));
      const value = up ? Math.max(this.rounded(this.points.values[k] + up * this.step), this.frame.bottom) : this.points.values[k];
      this.move(across ? Math.min(Math.max(this.points.at[k] + across, 0), state.work.days) : this.points.at[k], value, true);
    });
    return node;
  }

  rounded(value) {
    return Number((Math.round(value / this.step) * this.step).toPrecision(10));
  }

  show() {
    const { at, values, between } = this.points;
    const { x, y } = this.frame;
    const { days, model } = state.work;
    const next = (day) => at.findIndex((one) => one > day);
    const valueOn = (day, k = next(day)) => {
      if (k <= 0) return values.at(k);
      return values[k - 1] + (between === "step" ? 0 : ((values[k] - values[k - 1]) * (day - at[k - 1])) / (at[k] - at[k - 1]));
    };
    const corners = [0, ...at.flatMap((day) => [day - 1e-6, day]).filter((day) => day > 0 && day < days), days];
    this.line.setAttribute("points", corners.map((day) => `${x(day)},${y(valueOn(day))}`).join(" "));
    this.handles.forEach((node, k) => {
      node.setAttribute("transform", `translate(${x(at[k])} ${y(values[k])})`);
      node.setAttribute("display", at[k] >= 0 && at[k] <= days ? "inline" : "none");
      node.setAttribute("aria-valuenow", values[k]);
      node.setAttribute("aria-valuetext", `${figure(values[k])} on ${dayInWords(model.start, at[k])}`);
      node.classList.toggle("chosen", k === this.chosen);
    });
    [this.day.value, this.value.value] = [at[this.chosen], values[this.chosen]];
    this.remover.disabled = at.length === 1;
  }

  move(day, value, mayRescale) {
    const { at, values } = this.points;
    const k = this.chosen;
    const [earliest, latest] = [(at[k - 1] ?? -Infinity) + 1, (at[k + 1] ?? Infinity) - 1];
    if (Number.isFinite(day) && day !== at[k] && earliest <= latest) at[k] = Math.min(Math.max(day, earliest), latest);
    if (Number.isFinite(value)) values[k] = value;
    this.changed(mayRescale);
  }

  add() {
    const { at, values, between } = this.points;
    const gap = (k) => Math.min(at[k + 1] ?? Infinity, state.work.days + 1) - at[k];
    const k = gap(this.chosen) >= 2 ? this.chosen : at.findIndex((_, other) => gap(other) >= 2);
    if (k < 0) return;
    const day = at[k] + Math.floor(gap(k) / 2);
    const slope = between === "step" || k === at.length - 1 ? 0 : (values[k + 1] - values[k]) / (at[k + 1] - at[k]);
    values.splice(k + 1, 0, Number((values[k] + slope * (day - at[k])).toPrecision(10)));
    at.splice(k + 1, 0, day);
    this.chosen = k + 1;
    this.changed(true);
    this.handles[this.chosen].focus();
  }

  remove() {
    for (const list of [this.points.at, this.points.values]) list.splice(this.chosen, 1);
    this.chosen = Math.max(this.chosen - 1, 0);
    this.changed(true);
  }

  changed(mayRescale) {
    if (mayRescale) this.draw();
    else this.show();
    change(this.control.name, structuredClone(this.points), this.control.value);
  }
}

const drawAll = () => editors.forEach((editor) => editor.draw());

listen("replaced", () => {
  const { schedules, sliders } = state.work.model;
  editors = [...schedules, ...sliders.filter(({ name }) => typeof setting(name) === "object")].map((control) => new Editor(control));
  byId("schedules").replaceChildren(...editors.map((editor) => editor.node));
  drawAll();
});
listen("days", drawAll);
onResize(byId("schedules"), drawAll);
