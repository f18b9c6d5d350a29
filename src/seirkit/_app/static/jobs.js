// Long work: its progress, a way to cancel it, and then its report and files.

import { byId, html } from "./dom.js";
import { call, post } from "./server.js";
import { announce, state } from "./state.js";

const POLL_MS = 400;
const TITLES = { fit: "Fitting", forecast: "Forecasting", compare: "Making the report" };
const HEADINGS = { fit: "The fit to", forecast: "The forecast for", compare: "The report on" };
const busy = new Set();

const problem = (text) => html("pre", { class: "problem", role: "alert" }, text);

// It names its subject, since another file or model may be on show by the time that it ends.
function result(job, heading) {
  const address = (name) => `/_jobs/${job.key}/${encodeURIComponent(name)}`;
  const link = (name) => html("a", { href: address(name), download: name }, name);
  const useFit = async () => announce("files", [new File([await (await fetch(address("fit.json"))).blob()], "fit.json")]);
  return [
    html("h2", {}, heading),
    html(
      "p",
      { class: "row" },
      job.files.includes("fit.json") && html("button", { type: "button", class: "main", onclick: useFit }, "Ask “what if” with this fit"),
      html("a", { class: "button", href: address("report.html"), target: "_blank" }, "Open the report in a new tab"),
    ),
    html("p", { class: "row" }, "Download:", job.files.map(link)),
    html("p", { class: "aside" }, "This is from the values as they stood when it began. To repeat it, unpack everything.zip, and run: ", html("code", {}, job.command)),
    html("iframe", { src: address("report.html"), title: "The report", sandbox: "allow-same-origin" }),
  ];
}

// An earlier result stays in place until there is a new one.
async function follow(id, { title, heading }, begin) {
  if (busy.has(id)) return byId(id).scrollIntoView({ block: "nearest" });
  const status = html("span", { role: "status" }, `${title}…`);
  const seconds = html("span", { class: "aside" });
  const cancel = html("button", { type: "button", disabled: true }, "Cancel");
  const panel = html("div", { class: "job row" }, html("progress", { "aria-label": title }), status, seconds, cancel);
  busy.add(id);
  byId(id).querySelector(".problem")?.remove();
  byId(id).prepend(panel);
  panel.scrollIntoView({ block: "nearest" });
  try {
    let job = await begin();
    state.jobs[id] = { key: job.key, title, heading };
    cancel.disabled = false;
    cancel.addEventListener("click", () => call(`/_jobs/${job.key}`, "DELETE").catch(() => {}));
    while (job.running) {
      const words = job.progress || `${title}…`;
      if (status.textContent !== words) status.textContent = words;
      seconds.textContent = `${job.seconds} s`;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      job = await call(`/_jobs/${job.key}`);
    }
    if (job.problem) throw new Error(job.problem);
    byId(id).replaceChildren(html("div", { class: "job" }, result(job, heading)));
    if (byId(id).getBoundingClientRect().top < innerHeight) byId(id).scrollIntoView({ block: "nearest" });
  } catch (error) {
    delete state.jobs[id];
    panel.replaceWith(problem(error.message));
  }
  busy.delete(id);
}

export const startJob = (id, task, subject, keys, files) =>
  follow(id, { title: TITLES[task], heading: `${HEADINGS[task]} ${subject}` }, () => post(`/_jobs/${task}`, keys, files));

// Under another model or file, a result would pass for that one's.
export function dropResult(id) {
  if (busy.has(id)) return;
  delete state.jobs[id];
  byId(id).replaceChildren();
}

export function resumeJobs() {
  for (const [id, job] of Object.entries(state.jobs)) follow(id, job, () => call(`/_jobs/${job.key}`));
}
