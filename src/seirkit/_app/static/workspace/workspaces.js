// The "Workspace" view: name it, download it, and open or delete the others.

import { button, byId, confirmed, html, onFiles } from "../common/dom.js";
import { attempt } from "../common/messages.js";
import { call, randomKey } from "../common/server.js";
import { moment } from "../common/words.js";
import { address, save } from "./saving.js";
import { listen, parts, state } from "./state.js";

const PIECE_BYTES = 20_000_000;
const MOST_NAMES = 3;

async function remove({ key, name }) {
  if (!(await confirmed(`Delete “${name}”, with its files and results? This cannot be undone.`))) return;
  await call(`/_workspaces/${key}`, "DELETE");
  if (key !== state.workspace) return list();
  state.workspace = null;
  location.replace("/#workspace");
}

async function list() {
  await save();
  const { workspaces, folder } = await call("/_workspaces");
  const item = (one) =>
    html(
      "li",
      { class: "row" },
      one.key === state.workspace ? html("strong", {}, `${one.name} (this one)`) : html("a", { href: `/?workspace=${one.key}` }, one.name),
      html("span", { class: "aside" }, [...one.files.slice(0, MOST_NAMES), `changed ${moment(one.changed)}`].join(", ")),
      button("Delete", () => attempt("workspace-problem", () => remove(one)), { class: "quiet", "aria-label": `Delete ${one.name}` }),
    );
  byId("workspaces").replaceChildren(...workspaces.map(item));
  byId("workspace-folder").textContent = folder;
}

export function openWorkspaceFile(file) {
  location.hash = "workspace";
  return attempt("workspace-problem", async () => {
    const path = `/_workspaces/incoming/${randomKey()}?name=${encodeURIComponent(file.name)}`;
    let first = 0;
    for (; first + PIECE_BYTES < file.size; first += PIECE_BYTES) await call(`${path}&more`, "POST", file.slice(first, first + PIECE_BYTES));
    const { key } = await call(path, "POST", file.slice(first));
    await save();
    location.assign(`/?workspace=${key}`);
  });
}

async function download() {
  await save();
  html("a", { href: address("/download"), download: "" }).click();
}

const showName = () => (byId("workspace-name").value = parts.about?.name ?? "");

byId("workspace-name").addEventListener("input", ({ target }) => (parts.about = { name: target.value.trim() }));
byId("workspace-name").addEventListener("change", () => attempt("workspace-problem", list));
byId("download-workspace").addEventListener("click", () => attempt("workspace-problem", download));
onFiles(byId("workspace-file"), ([file]) => openWorkspaceFile(file));
listen("restored", (names) => names.includes("about") && showName());
listen("view", (view) => {
  if (view !== "#workspace") return;
  showName();
  list().catch(() => {});
});
