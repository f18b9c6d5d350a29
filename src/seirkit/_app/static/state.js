// All of the user's work. It lives in this tab alone, and survives a reload.

const KEY = "seirkit 1";

export const state = {
  choices: null,
  // The open model, its changes and its pins. Those of other models wait in `others`.
  work: null,
  others: [],
  // The case file that was last read.
  data: null,
  jobs: {},
};

export function restore() {
  try {
    Object.assign(state, JSON.parse(sessionStorage.getItem(KEY)));
  } catch {
    // Storage may be switched off.
  }
}

addEventListener("pagehide", () => {
  for (const others of [state.others, []]) {
    try {
      return sessionStorage.setItem(KEY, JSON.stringify({ work: state.work, others, jobs: state.jobs }));
    } catch {
      // It is too large.
    }
  }
});

// The open model's settings are by name, and a name may be "constructor".
export const setting = (name) => (Object.hasOwn(state.work.settings, name) ? state.work.settings[name] : undefined);

export const announce = (name, detail) => dispatchEvent(new CustomEvent(`seirkit:${name}`, { detail }));
export const listen = (name, handler) => addEventListener(`seirkit:${name}`, (event) => handler(event.detail));

export function change(name, value, original) {
  const others = Object.entries(state.work.settings).filter(([key]) => key !== name);
  const isChanged = JSON.stringify(value) !== JSON.stringify(original);
  state.work.settings = Object.fromEntries(isChanged ? [...others, [name, value]] : others);
  announce("changed");
}

export function replaceSettings(settings) {
  state.work.settings = structuredClone(settings);
  announce("replaced");
  announce("changed");
}
