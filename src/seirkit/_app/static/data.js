// The "Your data" view: read a case file, then fit or forecast it.

import { drawChart } from "./chart.js";
import { attempt, byId, html, onFiles, onResize, setBusy, setOptions, showCautions } from "./dom.js";
import { dropResult, startJob } from "./jobs.js";
import { ask, newestOnly } from "./server.js";
import { announce, listen, state } from "./state.js";
import { dayOf } from "./words.js";

const EXAMPLE = { population: "11,000,000", until: "2020-02-13" };
const TYPED = { region: "region-list", column: "column-list", year: null, sheet: null, encoding: null };
// The file that the options are for. It may not have been read yet, while the last good one is still on show.
let pending = null;
// A job that was asked for during a reading. It waits, or it would run on the file as it was read before.
let waiting = null;
const newest = newestOnly();

const fieldsOf = (holder) => [...holder.querySelectorAll("[name]")];
const valuesOf = (holder) => Object.fromEntries(fieldsOf(holder).map((input) => [input.name, input.value]));
const flag = (name) => `--${name.replace("_", "-")}`;

function draw() {
  if (!state.data) return;
  const { dates, counts } = state.data;
  const dots = dates.flatMap((date, k) => (counts[k] == null ? [] : [[dayOf(dates[0], date), counts[k]]]));
  const days = Math.max(dayOf(dates[0], dates.at(-1)), 1);
  drawChart(byId("data-chart"), { dots, days, start: dates[0], title: "The counts in the file", height: 260 });
}

function show(isNew) {
  const { file, isExample, description, cautions, regions, columns, region, series } = state.data;
  byId("understood").hidden = false;
  byId("data-title").textContent = isExample ? `An example: ${file.name}` : `How ${file.name} was read`;
  byId("data-description").textContent = description;
  const many = regions.length > 1 ? ` in ${region}, the largest of the regions. All are forecast, unless you choose one under “Change how it is read”` : "";
  byId("data-caption").textContent = `${series === "active" ? "Active cases" : `New ${series} in each period`}${many}.`;
  if (isNew || regions.length > 1) setOptions(byId("region-list"), (regions.length > 1 ? ["all", ...regions] : regions).map((one) => [one, one]));
  setOptions(byId("column-list"), columns.map((one) => [one, one]));
  byId("populations").parentNode.hidden = regions.length <= 1;
  showCautions("data-cautions", cautions);
  if (isNew) {
    for (const [id, value] of Object.entries(EXAMPLE)) byId(id).value = isExample ? value : "";
    byId("populations").value = "";
    byId("fit-model").value = isExample || !state.work?.model.isOfExample ? "" : "seir";
  }
  draw();
  announce("data");
}

async function read() {
  const [{ file, isExample }, reading] = [pending, valuesOf(byId("reading"))];
  setBusy(["understood"], true);
  await attempt("data-problem", async () => {
    const answer = await newest(ask("read", { reading }, [file]));
    const isNew = file !== state.data?.file;
    if (isNew && !isExample) dropResult("data-job");
    state.data = { ...answer, file, isExample, reading };
    show(isNew);
    if (waiting) run(waiting);
  });
  waiting = null;
  setBusy(["understood"], false);
  const message = byId("data-problem").textContent;
  const asked = fieldsOf(byId("reading")).filter((input) => message.includes(flag(input.name)));
  if (asked.length) {
    byId("reading").open = true;
    byId("data-problem").append(`\nHere, that is the box “${flag(asked[0].name)}” below.`);
  }
}

export function openCases(file, isExample = false) {
  pending = { file, isExample };
  for (const input of fieldsOf(byId("reading"))) input.value = "";
  return read();
}

function run(task) {
  const typed = byId("population").value.trim();
  const population = /^\d{1,3}([, ]\d{3})+$/.test(typed) ? typed.replace(/[, ]/g, "") : typed;
  const options = { ...valuesOf(byId(`${task}-form`)), population, until: byId("until").value };
  const { model, settings } = state.work;
  const isByRegion = task === "forecast" && state.data.regions.length > 1;
  const table = [...byId("populations").files].filter(() => isByRegion).map((file) => new File([file], "populations-by-region"));
  startJob("data-job", task, state.data.file.name, { options, reading: state.data.reading, source: model.source, settings }, [state.data.file, ...table]);
}

export async function startDataView() {
  const typed = Object.entries(TYPED).map(([name, list]) => [name, html("input", { name, list, type: "text" })]);
  const chosen = Object.entries(state.choices.reading).map(([name, values]) => {
    const select = html("select", { name });
    setOptions(select, [["", "automatic"], ...values.map((value) => [value, value])]);
    return [name, select];
  });
  byId("reading-options").replaceChildren(...[...typed, ...chosen].map(([name, input]) => html("label", {}, flag(name), input)));
  setOptions(byId("fit-model"), [["", "The one in “What if”"], ...Object.keys(state.choices.models).map((name) => [name, name])]);
  const example = new File([await (await fetch("/_example/wuhan.csv")).blob()], "wuhan.csv");
  if (!pending) await openCases(example, true);
}

byId("reading").addEventListener("change", read);
onFiles(byId("case-file"), ([file]) => openCases(file));
for (const task of ["forecast", "fit"]) {
  byId(`${task}-form`).addEventListener("submit", (event) => {
    event.preventDefault();
    if (byId("understood").ariaBusy === "true") waiting = task;
    else run(task);
  });
}
listen("opened", () => {
  if (!state.work.model.isOfExample) byId("fit-model").value = "";
});
onResize(byId("data-chart"), draw);
