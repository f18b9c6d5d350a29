// Long work and its results: under the question that was asked, and all together in the "Results" view.

import { button, byId, confirmed, html, setChildren } from "../common/dom.js";
import { attempt, withControls } from "../common/messages.js";
import { call, post } from "../common/server.js";
import { moment } from "../common/words.js";
import { hearNews } from "./saving.js";
import { announce, listen, parts, state } from "./state.js";

// By the element that shows them: the nodes that were made for each result. A report that is made again would reload.
const made = new WeakMap();
const starting = new Set();

const folderOf = (result) => `/_workspaces/${result.workspace}/results/${result.key}`;
const addressOf = (result, name) => `${folderOf(result)}/${name.split("/").map(encodeURIComponent).join("/")}`;

// A short stand-in for a question, which may hold a whole model.
function fingerprint(question) {
  let [first, second] = [0x811c9dc5, 5381];
  const text = JSON.stringify(question);
  for (let k = 0; k < text.length; k++) {
    first = Math.imul(first ^ text.charCodeAt(k), 16777619);
    second = (Math.imul(second, 33) + text.charCodeAt(k)) | 0;
  }
  return `${first >>> 0}-${second >>> 0}`;
}

// Asking twice for the same thing starts it once.
export async function startJob(task, owner, title, question) {
  const asked = fingerprint([task, question]);
  if (starting.has(asked) || state.results.some((one) => one.status === "running" && one.owner === owner && one.asked === asked)) return;
  starting.add(asked);
  try {
    await post(`/_jobs/${task}`, { ...question, workspace: state.workspace, owner, title, asked });
    await Promise.race([hearNews(), new Promise((resolve) => setTimeout(resolve, 1000))]);
  } finally {
    starting.delete(asked);
  }
}

function progress(result) {
  const cancel = () => call(`/_jobs/${result.key}`, "DELETE").then(hearNews, () => {});
  const bar = html("progress", { "aria-label": result.title });
  return html("div", { class: "job row" }, bar, html("span", { role: "status" }), html("span", { class: "aside" }), button("Cancel", cancel, { "aria-label": `Cancel: ${result.title}` }));
}

function showProgress(node, result) {
  const [, status, seconds] = node.querySelector(".job")?.children ?? node.children;
  const words = result.progress || "Working…";
  if (status.textContent !== words) status.textContent = words;
  seconds.textContent = `${result.seconds} s`;
}

function report(result, control) {
  const link = (name) => html("a", { href: addressOf(result, name), download: name.split("/").at(-1) }, name.replace(/^out\//, ""));
  const useFit = async () => announce("fit", { file: new File([await (await fetch(addressOf(result, "out/fit.json"))).blob()], "fit.json"), title: result.title });
  const files = result.files.filter((name) => /^(out\/)?[^/]+$/.test(name));
  const page = addressOf(result, "out/report.html");
  // The report has the cautions too. Here they come with the means to act on them.
  const choices = result.cautions.map((text) => withControls(text, result.offers, control)).filter((nodes) => nodes.some((node) => node.tagName && node.tagName !== "CODE"));
  return html(
    "section",
    { class: "result" },
    html("h2", {}, result.title, " ", html("span", { class: "aside" }, moment(result.began))),
    html("p", { class: "caution outdated", hidden: true }, "Your choices have changed since this was worked out. Ask again to bring it up to date."),
    choices.map((nodes) => html("p", { class: "caution" }, nodes)),
    html(
      "p",
      { class: "row" },
      result.files.includes("out/fit.json") && button("Ask “what if” with this fit", useFit, { class: "main" }),
      html("a", { class: "button", href: page, target: "_blank" }, "Open the report in a new tab"),
      result.files.includes("forecast/report.html") && html("a", { class: "button", href: addressOf(result, "forecast/report.html"), target: "_blank" }, "Open the forecast that it starts from"),
    ),
    html("iframe", { src: page, title: `The report: ${result.title}`, sandbox: "allow-same-origin" }),
    html("p", { class: "row" }, "Download:", [...files, "everything.zip"].map(link)),
    html("details", {}, html("summary", {}, "Repeat it on the command line"), html("p", { class: "aside" }, "Unpack everything.zip, and run:"), html("pre", { class: "commands" }, result.commands.join("\n"))),
  );
}

function showEach(holder, results, build) {
  const before = made.get(holder) ?? new Map();
  const now = new Map(results.map((result) => [result.key + result.status, before.get(result.key + result.status) ?? build(result)]));
  const nodes = [...now.values()];
  const hadFocus = holder.contains(document.activeElement);
  made.set(holder, now);
  setChildren(holder, nodes);
  results.forEach((result, k) => result.status === "running" && showProgress(nodes[k], result));
  if (hadFocus && !holder.contains(document.activeElement)) Object.assign(holder, { tabIndex: -1 }).focus({ preventScroll: true });
  return nodes;
}

const failure = (result, control) => html("div", { class: "problem", role: "alert" }, withControls(result.problem, result.offers, control));

// What is running, why the latest try failed if it did, and the latest answer. `question` is what would be asked now.
export function showAnswer(holder, task, owner, question, control) {
  const own = state.results.filter((one) => one.workspace === state.workspace && one.task === task && one.owner === owner);
  const asked = fingerprint([task, question]);
  const done = own.find((one) => one.status === "done" && one.asked === asked) ?? own.find((one) => one.status === "done");
  const hasFailed = (one) => one === own[0] && one.asked === asked && one.problem;
  const shown = [...own.filter((one) => one.status === "running" || hasFailed(one)), ...(done ? [done] : [])];
  const nodes = showEach(holder, shown, (one) => (one.status === "running" ? progress(one) : one === done ? report(one, control) : failure(one, control)));
  if (done) nodes.at(-1).querySelector(".outdated").hidden = done.asked === asked;
}

async function remove(result) {
  if (!(await confirmed(`Delete “${result.title}”? This cannot be undone.`))) return;
  await call(folderOf(result), "DELETE");
  await hearNews();
}

function item(result) {
  const open = () => {
    parts.view.result = result.key;
    showList();
    byId("result-shown").scrollIntoView();
    Object.assign(byId("result-shown"), { tabIndex: -1 }).focus({ preventScroll: true });
  };
  const where = result.workspace === state.workspace ? "" : ", in another workspace";
  const remover = button("Delete", () => attempt("results-problem", () => remove(result)), { class: "quiet", "aria-label": `Delete: ${result.title}` });
  return html(
    "li",
    {},
    html("div", { class: "row" }, result.status === "done" ? button(result.title, open, { class: "quiet title" }) : html("strong", {}, result.title), html("span", { class: "aside" }, moment(result.began) + where), result.status !== "running" && remover),
    result.status === "running" ? progress(result) : html("p", { class: result.problem ? "mistake" : "finding" }, result.problem || result.finding),
  );
}

function showList() {
  const running = state.results.filter((one) => one.status === "running").length;
  byId("running-count").textContent = running ? ` (${running} running)` : "";
  showEach(byId("result-list"), state.results, item);
  if (!byId("view-results").hidden) showEach(byId("result-shown"), state.results.filter((one) => one.key === parts.view.result && one.status === "done"), (one) => report(one));
}

listen("results", showList);
listen("view", showList);
