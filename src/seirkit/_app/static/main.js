// Start the app, switch between its views, and take files that are dropped on it.

import "./what-if/editor.js";
import "./what-if/map.js";
import "./what-if/schedules.js";
import "./what-if/sliders.js";
import { byId } from "./common/dom.js";
import { attempt } from "./common/messages.js";
import { ask, limits } from "./common/server.js";
import { addCaseFile, startDataView } from "./data/files.js";
import { openModelFiles, startWhatIf } from "./what-if/models.js";
import { openWorkspace, saveSoon } from "./workspace/saving.js";
import { announce, parts, state } from "./workspace/state.js";
import { openWorkspaceFile } from "./workspace/workspaces.js";

const links = [...document.querySelectorAll("nav a")];

function showView() {
  const isView = (hash) => links.some((link) => link.hash === hash);
  const chosen = [location.hash, parts.view.page, "#your-data"].find(isView);
  for (const link of links) {
    byId(`view-${link.hash.slice(1)}`).hidden = link.hash !== chosen;
    link.ariaCurrent = link.hash === chosen ? "page" : null;
  }
  history.replaceState(null, "", chosen);
  parts.view.page = chosen;
  saveSoon();
  announce("view", chosen);
}

function openDropped(files) {
  if (/\.seirkit$/i.test(files[0].name)) return openWorkspaceFile(files[0]);
  if (files.some((file) => /\.(toml|geojson|sbml|xml)$|^fit\.json$/i.test(file.name))) return openModelFiles(files);
  location.hash = "your-data";
  return addCaseFile(files[0]);
}

for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files.length && state.choices) openDropped([...event.dataTransfer.files]);
  });
}

await attempt("start-problem", async () => {
  await openWorkspace();
  state.choices = await ask("choices");
  Object.assign(limits, state.choices.limits);
});
byId("starting").hidden = true;
if (state.choices) {
  addEventListener("hashchange", () => {
    showView();
    scrollTo(0, 0);
  });
  showView();
  await Promise.all([startWhatIf(), startDataView()]);
}
