// Labelled boxes, each of which keeps one of the file's answers.

import { choice, html, onFiles } from "../common/dom.js";
import { attempt } from "../common/messages.js";
import { numberBox } from "../common/numbers.js";
import { post } from "../common/server.js";
import { address } from "../workspace/saving.js";
import { announce, state } from "../workspace/state.js";
import { setAnswer } from "./choices.js";

export function numberField(name, title, options = {}) {
  const box = numberBox({ name, value: state.data.answers[name], use: (value) => setAnswer(name, value), isOptional: true, least: 0, ...options });
  return html("label", {}, title, box.nodes);
}

export function dateField(name, title) {
  const input = html("input", { name, type: "date", value: state.data.answers[name], max: "9999-12-31", onchange: () => setAnswer(name, input.value) });
  return html("label", {}, title, input);
}

// Other fields may depend on it.
export function choiceField(name, title, pairs) {
  const use = (value) => {
    setAnswer(name, value);
    announce("answers");
  };
  const chosen = pairs.find(([value]) => value === state.data.answers[name]) ?? pairs[0];
  return html("label", { class: "long" }, title, choice({ name }, pairs, chosen[0], use));
}

export function fileField(name, title) {
  const { data } = state;
  const input = html("input", { name, type: "file", class: "unseen" });
  const keep = (file) => {
    data.answers = { ...data.answers, [name]: file };
    announce("answers");
    announce("data");
  };
  onFiles(input, ([upload]) => attempt("question-problem", async () => keep(await post(address("/files"), {}, [upload]))));
  const file = data.answers[name];
  const remover = file && html("button", { type: "button", class: "quiet", onclick: () => keep(undefined) }, "Leave it out");
  return html("div", { class: "long" }, title, html("div", { class: "row" }, html("label", { class: "button" }, file?.name ?? "Choose a file…", html("span", { class: "unseen" }, title), input), remover));
}
