// Requests to the server.

import { state } from "./state.js";

export async function call(path, method = "GET", body = undefined) {
  let response;
  try {
    response = await fetch(path, { method, body });
  } catch {
    throw new Error("There is no answer. If seirkit serve was stopped, start it again: your work is still here.\nIf a file has changed since you chose it, choose it again.");
  }
  const answer = await response.json().catch(() => ({ error: `The request failed: ${response.statusText}.` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export async function post(path, keys, files = []) {
  const body = new FormData();
  const limit = state.choices?.limits.bytes ?? Infinity;
  if (files.reduce((sum, file) => sum + file.size, 0) > limit) {
    throw new Error(`That is over the app's limit of ${limit / 1e6} MB.\nThe command line takes larger files.`);
  }
  body.append("keys", JSON.stringify(keys));
  for (const file of files) body.append("files", file);
  return call(path, "POST", body);
}

export const ask = (task, keys = {}, files = []) => post(`/_ask/${task}`, keys, files);

// For questions that replace each other. One that is overtaken never ends, so its answer or refusal is never shown.
export function newestOnly() {
  let count = 0;
  return async (answer) => {
    const own = ++count;
    await Promise.allSettled([answer]);
    return own === count ? answer : new Promise(() => {});
  };
}

// One run of `work` at a time. Calls that come meanwhile lead to one more, so a dragged slider builds no queue.
export function latest(work) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      isRunning = false;
    }
  };
}
