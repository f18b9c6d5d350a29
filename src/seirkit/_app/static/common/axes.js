// The frame of a chart over days: its scales, grid and labels.

import { svg } from "./dom.js";
import { dateOf, dayInWords, dayOf, monthInWords, short } from "./words.js";

export function niceStep(span, count) {
  const unit = 10 ** Math.floor(Math.log10(span / count));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit * count >= span * 0.999);
}

const multiples = (step, low, high) =>
  Array.from({ length: Math.floor(high / step + 1e-9) - Math.ceil(low / step - 1e-9) + 1 }, (_, k) => (k + Math.ceil(low / step - 1e-9)) * step);

function dayTicks(start, days, most) {
  if (!start) return multiples(Math.max(1, niceStep(days, most)), 0, days).map((day) => [day, day ? `${day}` : "Day 0"]);
  const step = [1, 2, 7, 14, 21].find((length) => days / length <= most);
  if (step) return multiples(step, 0, days).map((day) => [day, dayInWords(start, day, false)]);
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240].find((length) => days / 30.5 / length <= most) ?? 600;
  const [first, last] = [0, days].map((day) => dateOf(start, day).getUTCFullYear() * 12);
  return multiples(months, first, last + 11)
    .map((month) => new Date(Date.UTC(Math.floor(month / 12), month % 12)))
    .map((date) => [dayOf(start, date), monthInWords(date)])
    .filter(([day]) => day >= 0 && day <= days);
}

export function frame({ width, height, days, start, low = 0, high, isLog = false }) {
  const box = { left: 46, right: width - 16, top: 14, bottom: height - 24 };
  high = high > low ? high : low + 1;
  const warp = isLog ? (value) => Math.log10(Math.max(value, 1e-300)) : (value) => value;
  const step = isLog ? 1 : niceStep(high - low, height > 200 ? 6 : 4);
  const top = Math.ceil(warp(high) / step - 1e-9) * step;
  const bottom = isLog ? Math.max(top - 7, Math.min(0, top - 2)) : Math.floor(low / step + 1e-9) * step;
  const across = (box.right - box.left) / days;
  const up = (box.bottom - box.top) / (top - bottom);
  const x = (day) => box.left + day * across;
  const y = (value) => box.bottom - (Math.min(Math.max(warp(value), bottom), top) - bottom) * up;
  const levels = multiples(step, bottom, top).map((level) => (isLog ? 10 ** level : level));
  const nodes = [
    ...levels.flatMap((level) => [
      svg("line", { class: level ? "grid" : "axis", x1: box.left, x2: box.right, y1: y(level), y2: y(level) }),
      svg("text", { x: box.left - 8, y: y(level) + 4, "text-anchor": "end" }, short(level)),
    ]),
    ...dayTicks(start, days, Math.max(2, Math.floor(width / 85))).flatMap(([day, label]) => [
      svg("line", { class: "axis", x1: x(day), x2: x(day), y1: box.bottom, y2: box.bottom + 4 }),
      svg("text", { x: Math.min(x(day), width - 3.4 * label.length), y: box.bottom + 18, "text-anchor": "middle" }, label),
    ]),
  ];
  const dayAt = (pixel) => Math.min(Math.max(Math.round((pixel - box.left) / across), 0), days);
  const valueAt = (pixel) => Math.min(Math.max(bottom + (box.bottom - pixel) / up, bottom), top);
  return { box, x, y, dayAt, valueAt, top, bottom, nodes };
}
