// Schedules whose points are dragged, moved with the arrow keys, or typed. A point may pass its neighbours.

import { frame, niceStep } from "../common/axes.js";
import { button, byId, html, onResize, setChildren, svg } from "../common/dom.js";
import { numberBox } from "../common/numbers.js";
import { dayInWords, dayOf, figure, isoDate, without } from "../common/words.js";
import { change, listen, replaceSettings, setting, settings, state } from "../workspace/state.js";
import { offerUndoInModel } from "../workspace/undo.js";

const HEIGHT = 140;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
let editors = [];

export function valueOn({ at, values, between }, day) {
  const k = at.findIndex((one) => one > day);
  if (k <= 0) return values.at(k);
  return values[k - 1] + (between === "step" ? 0 : ((values[k] - values[k - 1]) * (day - at[k - 1])) / (at[k] - at[k - 1]));
}

class Editor {
  constructor(control, isOpen) {
    const { name, title, unit, hint } = control;
    const { at, values, between } = setting(name) ?? control.value;
    Object.assign(this, { control, between });
    // They keep their order on the page while one is moved, so that it keeps the focus.
    this.points = at.map((day, k) => this.point(day, values[k]));
    this.line = svg("polyline", { fill: "none", stroke: "#0072b2", "stroke-width": 2 });
    this.picture = svg("svg", { height: HEIGHT });
    this.holder = html("div", { class: "chart" }, this.picture);
    this.rows = html("div", { class: "points" });
    this.adder = button("Add a point", () => this.add(), { class: "quiet" });
    const constant = () => {
      offerUndoInModel(`“${title}” is constant again.`);
      replaceSettings(without(settings(), name));
    };
    this.node = html(
      "section",
      { class: "schedule", "data-name": name },
      html("h3", {}, `${title} over time `, html("span", { class: "aside" }, unit ? `(${unit}) ` : hint && `${hint}. `, "Drag the points, or use the arrow keys.")),
      this.holder,
      html("details", { open: isOpen }, html("summary", {}, "Type, add or remove points"), this.rows, this.adder),
      typeof control.value === "number" && button("Make it constant again", constant, { class: "quiet" }),
    );
  }

  get sorted() {
    return this.points.toSorted((a, b) => a.day - b.day);
  }

  get schedule() {
    return { at: this.sorted.map((point) => point.day), values: this.sorted.map((point) => point.value), between: this.between };
  }

  isTaken(day, point) {
    return this.points.some((other) => other !== point && other.day === day);
  }

  point(day, value) {
    const { start } = state.model;
    const point = { day, value };
    const typedDay = (typed) => {
      if (this.isTaken(typed, point)) return point.dayBox.say("Another point is on that day.");
      this.move(point, typed, point.value, true);
    };
    point.dayBox = numberBox({ value: day, step: 1, class: "short", use: typedDay, least: -1e5, most: 1e5 });
    point.valueBox = numberBox({ value, class: "short", use: (typed) => this.move(point, point.day, typed, true) });
    // A year is typed a digit at a time, through dates that are far out of range.
    const typedDate = ({ target }) => Math.abs(dayOf(start, target.value)) <= 1e5 && typedDay(dayOf(start, target.value));
    point.dateBox = start && html("input", { type: "date", max: "9999-12-31", onchange: typedDate });
    point.remover = button("Remove", () => this.remove(point), { class: "quiet" });
    const boxes = [point.dateBox, html("label", {}, "day ", point.dayBox.input), html("label", {}, "value ", point.valueBox.input)];
    point.row = html("div", { class: "row", role: "group" }, boxes, point.remover, point.dayBox.message, point.valueBox.message);
    point.handle = this.handle(point);
    return point;
  }

  // This fits the scale to the points, so a drag calls only `show` until it ends.
  draw() {
    const width = this.holder.clientWidth;
    if (!width) return;
    const all = [...this.schedule.values, ...(this.control.value.values ?? [this.control.value])];
    this.frame = frame({ width, height: HEIGHT, days: state.work.days, start: state.model.start, low: Math.min(0, 1.2 * Math.min(...all)), high: 1.2 * Math.max(...all) });
    this.step = niceStep(this.frame.top - this.frame.bottom, 150);
    if (!this.node.contains(document.activeElement)) this.points = this.sorted;
    this.picture.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    setChildren(this.picture, [svg("g", {}, this.frame.nodes), this.line, ...this.points.map((point) => point.handle)]);
    setChildren(this.rows, this.points.map((point) => point.row));
    this.show();
  }

  handle(point) {
    const node = svg("g", { class: "point", tabindex: 0, role: "slider" }, svg("circle", { class: "reach", r: 15, fill: "transparent" }), svg("circle", { class: "dot", r: 6 }));
    node.addEventListener("pointerdown", (event) => {
      node.focus({ preventScroll: true });
      node.setPointerCapture(event.pointerId);
      // If the page shifts during the drag, as when the legend grows, that is no move of the user's.
      this.corner = this.holder.getBoundingClientRect();
    });
    // Not every browser heeds touch-action inside an SVG.
    node.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
    node.addEventListener("pointermove", (event) => {
      if (!node.hasPointerCapture(event.pointerId)) return;
      const day = this.frame.dayAt(event.clientX - this.corner.left);
      this.move(point, this.isTaken(day, point) ? point.day : day, this.rounded(this.frame.valueAt(event.clientY - this.corner.top)), false);
    });
    node.addEventListener("pointerup", () => this.draw());
    node.addEventListener("keydown", (event) => {
      if (event.key === "Delete" && this.points.length > 1) return this.remove(point);
      if (!Object.hasOwn(ARROWS, event.key)) return;
      event.preventDefault();
      const [across, up] = ARROWS[event.key].map((way) => way * (event.shiftKey ? 5 : 1));
      let day = point.day + across;
      while (across && this.isTaken(day, point)) day += Math.sign(across);
      const value = up ? Math.max(this.rounded(point.value + up * this.step), this.frame.bottom) : point.value;
      this.move(point, day >= 0 && day <= state.work.days ? day : point.day, value, true);
    });
    return node;
  }

  rounded(value) {
    return Number((Math.round(value / this.step) * this.step).toPrecision(10));
  }

  show() {
    const { schedule } = this;
    const { x, y } = this.frame;
    const [{ days }, { start }] = [state.work, state.model];
    const corners = [0, ...schedule.at.flatMap((day) => [day - 1e-6, day]).filter((day) => day > 0 && day < days), days];
    this.line.setAttribute("points", corners.map((day) => `${x(day)},${y(valueOn(schedule, day))}`).join(" "));
    this.sorted.forEach((point, k) => {
      const { handle, day, value, dateBox } = point;
      const name = `${this.control.title}, point ${k + 1}`;
      handle.setAttribute("transform", `translate(${x(day)} ${y(value)})`);
      handle.setAttribute("display", day >= 0 && day <= days ? "inline" : "none");
      Object.assign(handle, { ariaLabel: name, ariaValueNow: value, ariaValueText: `${figure(value)} on ${dayInWords(start, day)}` });
      point.row.ariaLabel = name;
      point.dayBox.show(day);
      point.valueBox.show(value);
      point.remover.disabled = this.points.length === 1;
      if (dateBox && dateBox.value !== isoDate(start, day)) dateBox.value = isoDate(start, day);
      if (dateBox) dateBox.ariaLabel = `${name}: date`;
    });
  }

  move(point, day, value, mayRescale) {
    Object.assign(point, { day, value });
    this.changed(mayRescale);
  }

  // In the middle of the widest gap.
  add() {
    const { at } = this.schedule;
    const gaps = at.map((day, k) => Math.min(at[k + 1] ?? Infinity, state.work.days + 1) - day);
    const k = gaps.indexOf(Math.max(...gaps));
    const day = gaps[k] >= 2 ? at[k] + Math.floor(gaps[k] / 2) : at.at(-1) + 1;
    const point = this.point(day, Number(valueOn(this.schedule, day).toPrecision(10)));
    this.points = [...this.points, point].toSorted((a, b) => a.day - b.day);
    this.changed(true);
    point.dayBox.input.focus();
  }

  remove(point) {
    offerUndoInModel(`The point on ${dayInWords(state.model.start, point.day)} was removed.`);
    const k = this.points.indexOf(point);
    const wasOnChart = document.activeElement === point.handle;
    this.points.splice(k, 1);
    const next = this.points[k] ?? this.points[k - 1];
    this.changed(true);
    (wasOnChart ? next.handle : next.dayBox.input).focus();
  }

  changed(mayRescale) {
    if (mayRescale) this.draw();
    else this.show();
    change(this.control.name, this.schedule, this.control.value);
  }
}

const drawAll = () => editors.forEach((editor) => editor.draw());

listen("replaced", () => {
  const { schedules, sliders } = state.model;
  const open = editors.filter(({ node }) => node.querySelector("details").open).map(({ control }) => control.name);
  editors = [...schedules, ...sliders.filter(({ name }) => typeof setting(name) === "object")].map((control) => new Editor(control, open.includes(control.name)));
  byId("schedules").replaceChildren(...editors.map((editor) => editor.node));
  drawAll();
});
listen("days", drawAll);
onResize(byId("schedules"), drawAll);
