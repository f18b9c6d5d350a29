// Requests to the server.

export const limits = { bytes: Infinity };

// A refusal has the server's `offers` and `line`. One that `isLost` may or may not have been carried out.
export async function call(path, method = "GET", body = undefined, options = {}) {
  let response;
  let answer;
  try {
    response = await fetch(path, { method, body, ...options });
    answer = await response.json();
  } catch {
    const stopped = "There is no answer. If seirkit serve was stopped, start it again: your work is still here.";
    throw Object.assign(new Error(response?.ok === false ? `The request failed: ${response.statusText}.` : stopped), { isLost: true });
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), answer, { status: response.status });
  return answer;
}

export async function post(path, keys, files = [], options = {}) {
  const body = new FormData();
  if (files.reduce((sum, file) => sum + file.size, 0) > limits.bytes) {
    throw new Error(`That is over the app's limit of ${limits.bytes / 1e6} MB.\nThe command line takes larger files.`);
  }
  body.append("keys", JSON.stringify(keys));
  for (const file of files) body.append("files", file);
  return call(path, "POST", body, options);
}

export const ask = (task, keys = {}, files = []) => post(`/_ask/${task}`, keys, files);

export const randomKey = () => [...crypto.getRandomValues(new Uint8Array(12))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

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
// With `patience`, one slow run may be overtaken after so many ms. `work` gets a function that says if it has been.
export function latest(work, patience) {
  const running = new Set();
  let newest = null;
  let isWanted = false;

  async function next() {
    const isFree = !running.has(newest) || (newest.isSlow && running.size < 2);
    if (!isWanted || !isFree) return;
    const run = (newest = { isSlow: false });
    const timer = patience && setTimeout(() => ((run.isSlow = true), next()), patience);
    isWanted = false;
    running.add(run);
    try {
      await work(() => run !== newest);
    } finally {
      clearTimeout(timer);
      running.delete(run);
      next();
    }
  }

  return () => {
    isWanted = true;
    next();
  };
}
