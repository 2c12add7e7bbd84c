/** The view: everything that decides what is shown. The URL holds all of it. */

import { say } from "./dom.js";

/**
 * @typedef {object} View
 * @property {string} recording The recording's id.
 * @property {number} start Seconds from the start of the recording to the left edge.
 * @property {number} length Seconds on a page.
 * @property {string} montage Empty for the recording's default.
 * @property {number} gain Microvolts per millimetre; 0 for the recording's default.
 * @property {string} low The high-pass filter's edge in Hz; empty for none.
 * @property {string} high The low-pass filter's edge in Hz; empty for none.
 * @property {string} notch Hz, "mains", or empty for none.
 * @property {string} signal A preprocessed signal; empty for the recorded one.
 * @property {string[]} extra Further channels.
 * @property {string[]} runs The runs that lie over the EEG.
 * @property {Record<string, string>} more Any other values of the URL, such as the review's.
 */

export const GAINS = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100];
export const LENGTHS = [1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1800, 3600];

/** @type {View} */
const DEFAULTS = {
  recording: "",
  start: 0,
  length: 10,
  montage: "",
  gain: 0,
  low: "",
  high: "",
  notch: "",
  signal: "",
  extra: [],
  runs: [],
  more: {},
};
const RANGES = /** @type {const} */ ([
  ["start", 0, 1e9],
  ["length", 1, 3600],
  ["gain", 0.1, 10000],
]);
const TEXTS = /** @type {const} */ (["recording", "montage", "low", "high", "notch", "signal"]);
// Browsers ignore or refuse more than about ten changes of the URL a second.
const WRITES_PER_SECOND = 8;

/** @type {((view: View, before: View) => void)[]} */
const listeners = [];
/** @type {number[]} */
let writtenAt = [];
let lateWrite = 0;
let current = fromUrl();

/** Return the current view. Change it only through `update`. */
export function view() {
  return current;
}

/**
 * Change the view. `more` is merged, and an empty value removes its key.
 * @param {Partial<View>} changes
 * @param {{push?: boolean}} [options] Whether Back returns to the view before: by default,
 *   only if the recording changes. A jump should say so, and paging should not.
 */
export function update(changes, { push } = {}) {
  const before = current;
  const more = Object.entries({ ...before.more, ...changes.more }).filter(([, value]) => value);
  const after = { ...before, ...changes, more: Object.fromEntries(more) };
  after.start = Math.max(0, Math.round(after.start * 1000) / 1000);
  if (urlOf(after) === urlOf(before)) return;
  if (push ?? after.recording !== before.recording) {
    if (lateWrite) replaceUrl();
    history.pushState(null, "", urlOf(after));
    current = after;
  } else {
    current = after;
    replaceUrlSoon();
  }
  notify(before);
}

/**
 * Call a function after each change of the view, by `update` or by Back and Forward.
 * @param {(view: View, before: View) => void} listener
 */
export function subscribe(listener) {
  listeners.push(listener);
}

/**
 * Return the relative URL of a view.
 * @param {View} shown
 */
export function urlOf(shown) {
  const query = new URLSearchParams();
  for (const name of [...TEXTS, ...RANGES.map(([key]) => key)]) {
    if (shown[name] !== DEFAULTS[name]) query.set(name, String(shown[name]));
  }
  for (const name of shown.extra) query.append("extra", name);
  for (const name of shown.runs) query.append("run", name);
  for (const [name, value] of Object.entries(shown.more)) query.set(name, value);
  return `?${query}`;
}

/** @returns {View} */
function fromUrl() {
  const query = new URLSearchParams(location.search);
  const all = (/** @type {string} */ name) => [...new Set(query.getAll(name))].filter(Boolean);
  const others = [...query].filter(([name]) => name !== "run" && !Object.hasOwn(DEFAULTS, name));
  const read = { ...DEFAULTS, extra: all("extra"), runs: all("run") };
  read.more = Object.fromEntries(others);
  for (const name of TEXTS) read[name] = query.get(name) ?? DEFAULTS[name];
  for (const [name, least, most] of RANGES) {
    const text = query.get(name);
    if (!text) continue;
    if (Number(text) >= least && Number(text) <= most) read[name] = Number(text);
    else say(`The address gives "${text}" as ${name}, which is not valid. Using the default.`);
  }
  return read;
}

function replaceUrl() {
  clearTimeout(lateWrite);
  lateWrite = 0;
  writtenAt.push(performance.now());
  history.replaceState(null, "", urlOf(current));
}

function replaceUrlSoon() {
  writtenAt = writtenAt.filter((time) => time > performance.now() - 1000);
  if (writtenAt.length < WRITES_PER_SECOND) replaceUrl();
  else lateWrite ||= window.setTimeout(replaceUrl, 1000 / WRITES_PER_SECOND);
}

/** @param {View} before */
function notify(before) {
  for (const listener of listeners) listener(current, before);
}

window.addEventListener("popstate", () => {
  const before = current;
  current = fromUrl();
  notify(before);
});
