// Regions on a map, a day at a time: outlines if there are any, else points, else a grid.

import { quantityTitle, question } from "./curves.js";
import { byId, html, onResize, setBusy, svg } from "../common/dom.js";
import { ask, latest } from "../common/server.js";
import { listen, settings, state } from "../workspace/state.js";
import { dayInWords, figure, short } from "../common/words.js";

// From viridis, which darkens evenly with any kind of colour blindness.
const COLOURS = ["#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154"];
const NONE = "#eef1f4";
const LISTED = 400;
const NAMED = 12;
let answer = null;
let marks = null;
let timer = null;

function projection(points, width, most) {
  const extent = (axis) => points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]);
  const [[west, east], [south, north]] = [extent(0), extent(1)];
  const shrink = answer.places || state.model.outlines.length ? Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.1) : 1;
  const scale = Math.min((width - 80) / ((east - west) * shrink || 1e-3), (most - 70) / (north - south || 1e-3));
  const height = (north - south) * scale + 70;
  return { height, place: ([x, y]) => [width / 2 + (x - (west + east) / 2) * shrink * scale, height / 2 - (y - (south + north) / 2) * scale] };
}

// A country that the 180th meridian cuts is joined up, by cutting the map in its widest gap instead.
function inOnePiece(points) {
  const longitudes = [...new Set(points.map(([x]) => (x + 360) % 360))].sort((a, b) => a - b);
  const gaps = longitudes.map((x, k) => (longitudes[k + 1] ?? longitudes[0] + 360) - x);
  const widest = gaps.reduce((best, gap, k) => (gap > gaps[best] ? k : best), 0);
  const cut = longitudes[widest] + gaps[widest] / 2;
  return gaps[widest] >= 90 ? ([x, y]) => [((x - cut + 1080) % 360) + cut - 360, y] : (point) => point;
}

function lay() {
  const width = byId("map").clientWidth;
  if (!answer || !width) return;
  const { names } = answer;
  const joined = inOnePiece([...(answer.places ?? []), ...state.model.outlines.flatMap(([, rings]) => rings.flat())]);
  const outlines = state.model.outlines.map(([k, rings]) => [k, rings.map((ring) => ring.map(joined))]);
  const across = Math.ceil(Math.sqrt(2 * names.length));
  const places = names.map((_, k) => (answer.places && joined(answer.places[k])) ?? (outlines.length ? null : [k % across, -Math.floor(k / across)]));
  for (const [k, rings] of outlines.filter(([region]) => region != null)) {
    const ring = rings.reduce((longest, one) => (one.length > longest.length ? one : longest));
    places[k] ??= [0, 1].map((axis) => ring.reduce((sum, point) => sum + point[axis], 0) / ring.length);
  }
  const { height, place } = projection([...places.filter(Boolean), ...outlines.flatMap(([, rings]) => rings.flat())], width, 460);
  const spots = places.map((point) => point && place(point));
  const edge = { stroke: "#7b8794", "stroke-width": 0.6 };
  const shapes = outlines.map(([k, rings]) => [k, svg("path", { d: rings.map((ring) => `M${ring.map(place).join(" ")}Z`).join(""), fill: NONE, "fill-rule": "evenodd", ...edge })]);
  const outlined = new Set(outlines.map(([k]) => k));
  const radius = Math.min(Math.max(width / 11 / Math.sqrt(names.length), 2), 18);
  shapes.push(...spots.flatMap((spot, k) => (spot && !outlined.has(k) ? [[k, svg("circle", { cx: spot[0], cy: spot[1], r: radius, ...edge })]] : [])));
  const routes = answer.places && !outlines.length ? answer.routes.map((ends) => svg("polyline", { class: "grid", points: ends.map((k) => spots[k]).join(" ") })) : [];

  const highest = answer.values.reduce((most, row) => row.reduce((a, b) => Math.max(a, b), most), 1e-3);
  const top = Math.floor(Math.log10(highest));
  const classes = Math.min(COLOURS.length, Math.max(top + 1, 3));
  const levels = Array.from({ length: classes }, (_, k) => [10 ** (top - classes + 1 + k), COLOURS[Math.round((k * (COLOURS.length - 1)) / (classes - 1))]]);
  const swatch = Math.min(46, (width - 24) / (classes + 1));
  const legend = [[null, NONE], ...levels].map(([level, fill], k) => [
    svg("rect", { x: 12 + k * swatch, y: height, width: swatch, height: 10, fill }),
    level && svg("text", { x: 12 + k * swatch, y: height + 24, "text-anchor": "middle" }, short(level)),
  ]);
  const labels = svg("g");
  marks = { shapes: shapes.filter(([k]) => k != null), spots, levels, labels, lift: outlines.length ? -4 : radius + 4 };
  const picture = { viewBox: `0 0 ${width} ${height + 32}`, height: height + 32, role: "img", "aria-label": "A map of the regions. The list beside it gives the highest." };
  byId("map").replaceChildren(svg("svg", picture, routes, shapes.map(([, node]) => node), labels, legend));
  byId("map-note").textContent = [
    `${quantityTitle()}, in one run with the values as they now stand.`,
    answer.arrivals ? "A region's first case is when the cases expected there add up to one." : "",
    answer.places || outlines.length ? "" : "The regions have no lat and lon, so they stand in a grid.",
    routes.length ? "The lines are the busiest routes on day 0." : "",
    outlines.length ? "" : "For outlines, open a .geojson file as you would a model.",
  ].join(" ");
  paint();
}

// Each name is measured where it would stand, and is left out if it would touch another.
function showLabels(regions) {
  const boxes = [];
  const width = byId("map").clientWidth;
  marks.labels.replaceChildren();
  for (const k of regions) {
    const [x, y] = marks.spots[k];
    const label = marks.labels.appendChild(svg("text", { class: "label", x, y: y - marks.lift, "text-anchor": "middle" }, answer.names[k]));
    const half = label.getComputedTextLength() / 2;
    label.setAttribute("x", Math.min(Math.max(x, half + 2), width - half - 2));
    const box = label.getBBox();
    const touches = (other) => box.x < other.x + other.width + 4 && other.x < box.x + box.width + 4 && box.y < other.y + other.height && other.y < box.y + box.height;
    if (boxes.some(touches)) label.remove();
    else boxes.push(box);
  }
}

// The others follow in the order in which their first case comes.
function showRanking(highest, values) {
  const { names, arrivals } = answer;
  const ranked = new Set(highest);
  const others = names.map((_, k) => k).filter((k) => !ranked.has(k) && arrivals?.[k] != null).sort((a, b) => arrivals[a] - arrivals[b]);
  const arrival = (k) => (arrivals[k] == null ? "Not yet" : dayInWords(state.model.start, arrivals[k], state.work.days > 300));
  const row = (k) => html("tr", {}, html("th", { scope: "row" }, names[k]), html("td", {}, ranked.has(k) ? figure(values[k]) : "–"), arrivals && html("td", {}, arrival(k)));
  const titles = ["Region", "That day", ...(arrivals ? ["First case"] : [])].map((title) => html("th", { scope: "col" }, title));
  byId("ranking").replaceChildren(html("thead", {}, html("tr", {}, titles)), html("tbody", {}, [...highest, ...others].slice(0, LISTED).map(row)));
}

function paint() {
  if (!marks) return;
  const index = byId("map-day").valueAsNumber;
  const [values, { names }] = [answer.values[index], answer];
  for (const [k, node] of marks.shapes) {
    node.setAttribute("fill", marks.levels.findLast(([level]) => values[k] >= level)?.[1] ?? NONE);
    node.replaceChildren(svg("title", {}, `${names[k]}: ${figure(values[k])}`));
  }
  // A region that nothing has reached yet has no rank.
  const highest = names.map((_, k) => k).filter((k) => values[k] >= marks.levels[0][0]).sort((a, b) => values[b] - values[a]);
  showLabels(highest.filter((k) => marks.spots[k]).slice(0, NAMED));
  showRanking(highest, values);
  byId("map-date").textContent = dayInWords(state.model.start, answer.days[index]);
  byId("map-day").setAttribute("aria-valuetext", byId("map-date").textContent);
}

const asked = () => ({ days: state.work.days, quantity: question().quantity, settings: settings() });

async function update() {
  const { model } = state;
  const own = asked();
  if (!model.regions.length) return;
  try {
    const fresh = await ask("map", { source: model.source, ...own });
    if (model !== state.model) return;
    const sums = fresh.values.map((row) => row.reduce((sum, value) => sum + value, 0));
    const index = answer ? byId("map-day").valueAsNumber : sums.indexOf(Math.max(...sums));
    answer = fresh;
    Object.assign(byId("map-day"), { max: fresh.days.length - 1, value: index });
    byId("map-and-list").classList.remove("stale");
    lay();
  } catch (error) {
    if (model !== state.model) return;
    byId("map-and-list").classList.add("stale");
    byId("map-note").textContent = error.message;
  }
  setBusy(["map-and-list"], JSON.stringify(own) !== JSON.stringify(asked()));
}

function play(isOn) {
  const slider = byId("map-day");
  clearInterval(timer);
  timer = null;
  byId("play").textContent = isOn ? "Pause" : "Play";
  if (!isOn) return;
  if (slider.value === slider.max) slider.value = 0;
  timer = setInterval(() => {
    slider.stepUp();
    paint();
    if (slider.value === slider.max) play(false);
  }, 100);
}

byId("play").addEventListener("click", () => play(!timer));
byId("map-day").addEventListener("input", paint);
listen("opened", (isOther) => {
  if (!isOther && answer && String(answer.names) === String(state.model.regions)) return;
  play(false);
  answer = marks = null;
  for (const id of ["map", "ranking"]) byId(id).replaceChildren();
  byId("map-note").textContent = "Running the regions…";
  byId("map-section").hidden = !state.model.regions.length;
});
listen("changed", () => setBusy(["map-and-list"], true));
listen("drawn", latest(update));
onResize(byId("map"), lay);
