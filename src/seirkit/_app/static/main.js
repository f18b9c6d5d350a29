// Start the app, switch between its views, and take files that are dropped on it.

import "./map.js";
import "./schedules.js";
import "./sliders.js";
import { openCases, startDataView } from "./data.js";
import { attempt, byId } from "./dom.js";
import { resumeJobs } from "./jobs.js";
import { choose, showWork } from "./models.js";
import { ask } from "./server.js";
import { announce, restore, state } from "./state.js";

function showView() {
  const chosen = location.hash === "#your-data" ? location.hash : "#what-if";
  for (const link of document.querySelectorAll("nav a")) {
    byId(`view-${link.hash.slice(1)}`).hidden = link.hash !== chosen;
    link.ariaCurrent = link.hash === chosen ? "page" : null;
  }
}

addEventListener("hashchange", () => {
  showView();
  scrollTo(0, 0);
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    const files = [...event.dataTransfer.files];
    if (kind !== "drop" || !files.length) return;
    if (files.some((file) => /\.(toml|geojson)$|^fit\.json$/i.test(file.name))) return announce("files", files);
    location.hash = "your-data";
    openCases(files[0]);
  });
}

showView();
restore();
await attempt("model-problem", async () => (state.choices = await ask("choices")));
if (state.choices) {
  if (state.work) showWork();
  else await choose(state.choices.example);
  await startDataView();
  resumeJobs();
}
