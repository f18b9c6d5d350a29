// Taking the model away: as its file, as one run, or as a report on its scenarios.

import { byId, saveAs } from "../common/dom.js";
import { attempt } from "../common/messages.js";
import { ask } from "../common/server.js";
import { showAnswer, startJob } from "../workspace/results.js";
import { listen, settings, state } from "../workspace/state.js";
import { question } from "./curves.js";
import { applyDraft } from "./editor.js";
import { scenarios } from "./scenarios.js";

// What is in the editor is what leaves.
async function withEdits() {
  if (state.work.draft != null) await applyDraft();
  if (state.work.draft == null) return;
  byId("editor").open = true;
  throw new Error("The model file has a mistake, which the editor shows. Mend it first. Your text is kept in the workspace.");
}

async function download(file) {
  await withEdits();
  saveAs(file, (await ask("download", { file, source: state.model.source, days: state.work.days, settings: settings() })).text);
}

const reportAsked = () => ({ ...question(), source: state.model.source, scenarios: scenarios().slice(1).map((one) => ({ name: one.name, settings: one.settings })) });

async function report() {
  await withEdits();
  await startJob("compare", `model-${state.id}`, `Scenarios for ${state.work.label}`, reportAsked());
}

// Most models have no report, and a fit's text is long to go through on every redraw.
function showReport() {
  if (!state.work) return;
  const owner = `model-${state.id}`;
  showAnswer(byId("report"), "compare", owner, state.results.some((one) => one.owner === owner) && reportAsked());
}

byId("save-model").addEventListener("click", () => attempt("download-problem", () => download("model.toml")));
byId("save-csv").addEventListener("click", () => attempt("download-problem", () => download("run.csv")));
byId("make-report").addEventListener("click", () => attempt("download-problem", report));
for (const kind of ["results", "opened", "drawn"]) listen(kind, showReport);
