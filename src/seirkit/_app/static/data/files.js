// The case files of the workspace. Each keeps its own choices, so that none leaks from one file to the next.

import "./questions.js";
import { byId, onFiles, setOptions } from "../common/dom.js";
import { attempt } from "../common/messages.js";
import { newestOnly, post } from "../common/server.js";
import { address } from "../workspace/saving.js";
import { listen, parts, partsOf, state } from "../workspace/state.js";
import { offerUndo, replaceParts } from "../workspace/undo.js";
import { read } from "./reading.js";

const EXAMPLE = { population: 11_000_000, until: "2020-02-20" };
const newest = newestOnly();

const titleOf = (data) => (data.isExample ? `An example: ${data.file.name}` : data.file.name);

function showList() {
  const files = partsOf("data");
  const version = (data) => files.filter(([, other]) => titleOf(other) === titleOf(data)).findIndex(([, other]) => other === data);
  setOptions(byId("files"), files.map(([key, data]) => [key, titleOf(data) + (version(data) ? ` (${version(data) + 1})` : "")]), parts.view.file);
  byId("earlier-files").hidden = files.every(([, data]) => data.isExample);
}

function turnTo(id) {
  parts.view.file = id;
  state.data = parts[`data-${id}`];
  showList();
  byId("data-title").textContent = titleOf(state.data);
  byId("understood").hidden = false;
  return read(true);
}

async function store(upload, isExample) {
  const file = await post(address("/files"), {}, [upload]);
  parts[`data-${file.key}`] ??= { file, isExample, reading: {}, answers: isExample ? { ...EXAMPLE } : {} };
  return file.key;
}

// Until the new file is stored, the last one must not be run in its place.
export async function addCaseFile(upload) {
  byId("understood").hidden = true;
  await attempt("file-problem", async () => turnTo(await newest(store(upload, false))));
  byId("understood").hidden = !state.data;
  byId("data-title").focus();
}

export function startDataView() {
  return attempt("file-problem", async () => {
    const known = parts[`data-${parts.view.file}`] ? parts.view.file : partsOf("data")[0]?.[0];
    const example = async () => store(new File([await (await fetch("/_example/wuhan.csv")).blob()], "wuhan.csv"), true);
    await turnTo(await newest(known ?? example()));
  });
}

onFiles(byId("case-file"), ([file]) => addCaseFile(file));
byId("files").addEventListener("change", ({ target }) => attempt("file-problem", async () => turnTo(await newest(target.value))));
byId("remove-file").addEventListener("click", () => {
  const name = `data-${state.data.file.key}`;
  offerUndo(`${state.data.file.name} was removed. Its results stay under “Results”.`, [name]);
  replaceParts([[name, null]]);
  byId("undo").focus();
});
listen("restored", (names) => state.data && (names.includes(`data-${state.data.file.key}`) ? startDataView() : showList()));
