// Keep the page and the server's copy of the workspace in step, whatever other tabs do and whenever the server is away.

import { byId } from "../common/dom.js";
import { call, latest, newestOnly, post, randomKey } from "../common/server.js";
import { announce, listen, parts, state } from "./state.js";
import { offerUndo, replaceParts } from "./undo.js";

const SAVE_MS = 250;
const POLL_MS = 1000;
const tab = randomKey();
const sourceTexts = new WeakMap();
const newestNews = newestOnly();
// By part: its revision and its JSON, as the server last had them.
const stored = new Map();
let count = 0;
let timer = null;
let isFailing = false;

export const address = (path = "") => `/_workspaces/${state.workspace}${path}`;

function textOf(name) {
  const part = parts[name] ?? null;
  if (!part || !name.startsWith("source-")) return JSON.stringify(part);
  if (!sourceTexts.has(part)) sourceTexts.set(part, JSON.stringify(part));
  return sourceTexts.get(part);
}

const unsaved = () => [...new Set([...Object.keys(parts), ...stored.keys()])].filter((name) => textOf(name) !== (stored.get(name)?.text ?? "null"));

function changes(names) {
  const revision = `${tab}:${++count}`;
  return Object.fromEntries(names.map((name) => [name, { value: parts[name] ?? null, revision, based_on: stored.get(name)?.revision ?? "" }]));
}

function showSaved(problem = "") {
  isFailing = Boolean(problem);
  const text = problem ? `Not saved yet. ${problem}` : unsaved().length ? "Saving…" : "Saved";
  // Only a failure is worth reading out.
  byId("saved").ariaLive = problem ? "polite" : "off";
  byId("saved").classList.toggle("mistake", isFailing);
  if (byId("saved").textContent !== text) byId("saved").textContent = text;
}

// Take what another tab has changed. If this tab had changed it too, its own version is an Undo away.
async function adopt() {
  const theirs = await call(address());
  const isOthers = ([name, revision]) => name !== "view" && revision !== (stored.get(name)?.revision ?? "") && !revision.startsWith(tab);
  const names = Object.entries(theirs.revisions).filter(isOthers).map(([name]) => name);
  const textThere = (name) => JSON.stringify(theirs.parts[name] ?? null);
  const different = names.filter((name) => textOf(name) !== textThere(name));
  const clashing = different.filter((name) => stored.has(name) && unsaved().includes(name));
  if (clashing.length) offerUndo("Another tab changed the same work, and its version was taken.", clashing);
  for (const name of names) stored.set(name, { revision: theirs.revisions[name], text: textThere(name) });
  if (different.length) replaceParts(different.map((name) => [name, theirs.parts[name]]));
}

let isBehind = false;
let saving = Promise.resolve();

async function exchange() {
  try {
    const names = unsaved();
    if (names.length) {
      const [sent, texts] = [changes(names), names.map(textOf)];
      const { refused } = await post(address(), sent);
      names.forEach((name, k) => refused.includes(name) || stored.set(name, { revision: sent[name].revision, text: texts[k] }));
      isBehind ||= refused.length > 0;
    }
    if (isBehind) await adopt();
    isBehind = false;
    showSaved();
  } catch (error) {
    showSaved(error.message);
    return error;
  }
}

// One exchange at a time. This ends once all that is on the page is with the server.
export async function save() {
  const error = await (saving = saving.then(exchange));
  if (error) throw error;
}

const saveQuietly = latest(() => save().catch(() => {}));

export function saveSoon() {
  if (!state.workspace) return;
  if (!isFailing) showSaved();
  timer ??= setTimeout(() => {
    timer = null;
    saveQuietly();
  }, SAVE_MS);
}

// A failed request loses nothing, since the next asks for everything again.
export async function hearNews() {
  const news = await Promise.race([newestNews(call(address("/news"))).catch(() => null), new Promise((resolve) => setTimeout(resolve, 5 * POLL_MS))]);
  if (!news) return;
  state.results = news.results;
  announce("results");
  isBehind ||= Object.entries(news.revisions).some(([name, revision]) => name !== "view" && revision !== (stored.get(name)?.revision ?? ""));
}

async function poll() {
  await hearNews();
  if (isBehind || unsaved().length) saveQuietly();
  setTimeout(poll, POLL_MS);
}

// What a closing tab could not send waits in the browser, for the next tab that opens this workspace.
const stashName = () => `seirkit ${state.workspace}`;

function stash() {
  const names = state.workspace ? unsaved() : [];
  if (!names.length) return;
  const last = changes(names);
  post(address(), last, [], { keepalive: true }).catch(() => {});
  try {
    localStorage.setItem(stashName(), JSON.stringify(last));
  } catch {
    // Storage is full, or switched off.
  }
}

async function sendStash() {
  let last;
  try {
    last = JSON.parse(localStorage.getItem(stashName()));
  } catch {
    return;
  }
  if (!last) return;
  await post(address(), last);
  localStorage.removeItem(stashName());
}

export async function openWorkspace() {
  const wanted = new URLSearchParams(location.search).get("workspace");
  const { workspaces } = await call("/_workspaces");
  const known = workspaces.find(({ key }) => key === wanted) ?? workspaces.find(({ isSound }) => isSound);
  const { key } = wanted === "new" || !known ? await call("/_workspaces", "POST") : known;
  history.replaceState(null, "", `?workspace=${key}${location.hash}`);
  state.workspace = key;
  try {
    await sendStash();
    const theirs = await call(address());
    Object.assign(parts, theirs.parts);
    for (const [name, revision] of Object.entries(theirs.revisions)) stored.set(name, { revision, text: textOf(name) });
  } catch (error) {
    state.workspace = null;
    throw error;
  }
  poll();
}

for (const kind of ["input", "change", "click"]) addEventListener(kind, saveSoon);
for (const kind of ["changed", "data"]) listen(kind, saveSoon);
addEventListener("pagehide", stash);
addEventListener("beforeunload", (event) => isFailing && unsaved().length && event.preventDefault());
