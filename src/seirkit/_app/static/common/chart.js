// Curves with bands, and reported counts as dots.

import { frame } from "./axes.js";
import { svg } from "./dom.js";
import { dayInWords, figure } from "./words.js";

const GREY = "#52606d";
// Okabe and Ito's.
export const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

const stroke = (look) => ({ fill: "none", stroke: look.colour, "stroke-width": look.width ?? 2, "stroke-dasharray": look.dashes });

export function key(look) {
  const mark = look ? svg("line", { x1: 0, x2: 26, y1: 5, y2: 5, ...stroke(look) }) : svg("circle", { cx: 13, cy: 5, r: 3, fill: GREY });
  return svg("svg", { class: "key", width: 26, height: 10, "aria-hidden": "true" }, mark);
}

const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);

// A line has `name`, `look`, `median`, `first`, and if it `hasBand`, `lower95` and `upper95`. A dot is [day, count].
// The days after `cut` are shaded.
export function drawChart(holder, { lines = [], dots = [], days, start, isLog, cut, title, height }) {
  const width = holder.clientWidth;
  if (!width) return;
  const middle = largest(lines.map((line) => largest(line.median)));
  const bands = largest(lines.map((line) => (line.hasBand ? largest(line.upper95) : 0)));
  // One reporting dump, or a wide band, should not flatten all the rest.
  const counts = dots.map(([, count]) => count).sort((a, b) => b - a);
  const reported = lines.length && !isLog ? Math.min(counts[0] ?? 0, 1.1 * (counts[1] ?? Infinity)) : (counts[0] ?? 0);
  const high = Math.max(middle, Math.min(bands, 2 * middle), reported);
  const low = -largest([...lines.flatMap((line) => line.median), counts.at(-1)].map((value) => -value));
  const { box, x, y, dayAt, top, nodes } = frame({ width, height, days, start, isLog, high, low: low < -1e-3 * high ? low : 0 });
  const points = (values, first) =>
    values.flatMap((value, day) => (value == null || day < first ? [] : [`${x(day).toFixed(1)},${y(value).toFixed(1)}`]));
  const band = (line) => [...points(line.upper95, line.first), ...points(line.lower95, line.first).reverse()].join(" ");
  const isOff = (count) => !isLog && count > top;
  const readout = svg("g");

  function read(event) {
    const day = dayAt(event.clientX - holder.getBoundingClientRect().left);
    const rows = lines.filter((line) => day >= line.first && line.median[day] !== undefined).map((line) => `${line.name}: ${figure(line.median[day])}`);
    const seen = dots.filter((dot) => dot[0] === day).map((dot) => `Reported: ${Math.round(dot[1]).toLocaleString("en")}`);
    const isLeft = x(day) > width / 2;
    const place = { class: "label", x: x(day) + (isLeft ? -8 : 8), "text-anchor": isLeft ? "end" : "start" };
    readout.replaceChildren(
      svg("line", { class: "axis", x1: x(day), x2: x(day), y1: box.top, y2: box.bottom }),
      ...[dayInWords(start, day), ...rows, ...seen].map((text, k) => svg("text", { ...place, y: box.top + 26 + 15 * k }, text)),
    );
  }

  holder.replaceChildren(
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, height, role: "img", "aria-label": title, onpointermove: read, onpointerleave: () => readout.replaceChildren() },
      cut < days && svg("rect", { x: x(Math.max(cut, 0)), y: box.top, width: x(days) - x(Math.max(cut, 0)), height: box.bottom - box.top, fill: "#eef1f4" }),
      nodes,
      lines.filter((line) => line.hasBand).map((line) => svg("polygon", { class: "band", points: band(line), fill: line.look.colour, opacity: 0.18 })),
      dots.map(([day, count]) => [
        svg("circle", { class: "reported", cx: x(day), cy: y(count), r: dots.length > 300 ? 1.5 : 2.5, fill: GREY }),
        isOff(count) && svg("text", { class: "label", x: x(day) + 6, y: box.top + 4 }, `↑ ${Math.round(count).toLocaleString("en")}`),
      ]),
      lines.map((line) => svg("polyline", { class: "curve", points: points(line.median, line.first).join(" "), ...stroke(line.look) })),
      readout,
    ),
  );
}
