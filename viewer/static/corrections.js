/** The corrections file as the server reports it: reading it, writing to it, and its status. */

import { get, post } from "./api.js";
import { make, messageOf, say } from "./dom.js";
import { setLabels } from "./labels.js";
import { isOnPage } from "./marks.js";
import { reloadVerdicts, startBefore } from "./review.js";
import { subscribe, update, view } from "./state.js";
import { elapsed } from "./time.js";
import { hasUnsaved, interrupt, inTurn, showFailure } from "./turns.js";

/** @import { Labels, Span } from "./api.js" */
/** @import { Interval } from "./marks.js" */

/**
 * @typedef {Interval & {action: string, type: string | null, author: string | null,
 *   date: string | null, reason: string | null}} Correction
 * @typedef {Labels & {version: string, count: number, applied: boolean, command: string,
 *   problem: string | null, warnings: string[], rows: Correction[]}} FileState
 * @typedef {Interval & {id: string, decision: string, run: string | null, runs: string[],
 *   type?: string | null, replaces?: Span}} Decision
 */

const saved = make("p", { id: "saved", role: "status" });
const problem = make("p", { id: "file-problem", className: "warning", role: "alert" });
const applied = make("p", { id: "applied" });
const command = make("code", { id: "command" });

/** @type {FileState & {id: string} | null} */
let file = null;
let reading = Promise.resolve(true);
/** Numbers the requests, so that a slow answer does not replace a later one. */
let latest = 0;
let writing = false;
/** @type {{token: unknown, more: Record<string, string>}[]} This tab's decisions, for Undo. */
const made = [];

/**
 * Keep up with the file, and return the elements that tell of it.
 * @param {{file: string, author: string}} corrections
 */
export function watchFile(corrections) {
  subscribe((now, before) => {
    if (now.recording !== before.recording || now.more.item !== before.more.item) {
      if (saved.className === "done") report("", "");
      read();
    }
  });
  window.addEventListener("focus", read);
  document.addEventListener("visibilitychange", () => document.hidden || read());
  window.addEventListener("beforeunload", (event) => {
    if (writing || hasUnsaved()) event.preventDefault();
  });
  read();
  const where = make("p", { id: "file" }, make("b", {}, corrections.file));
  where.append(`, as ${corrections.author}`);
  return [saved, problem, make("div", { className: "file" }, where, applied, command)];
}

/**
 * Return the file's rows for a recording, and its labels after them. Null until they are known.
 * @param {string} id
 */
export function correctionsOf(id) {
  return file?.id === id ? file : null;
}

/** Wait until the labels on the screen are those after the file. */
export async function fileRead() {
  let awaited;
  while (awaited !== reading) await (awaited = reading);
}

/**
 * Write a decision, and say whether that worked. A failure is shown until it is dismissed.
 * @param {Decision} decision
 * @param {string} words What it does, such as "alarm rejected".
 */
export async function save(decision, words) {
  const what = `${words}, ${elapsed(decision.start, 1)} to ${elapsed(decision.stop, 1)}`;
  const { more } = view();
  try {
    /** @type {FileState & {undo: unknown}} */
    const answer = await write("corrections", decision);
    if (answer.undo) made.push({ token: answer.undo, more });
    report(`Saved: ${what}`, "done");
    return true;
  } catch (error) {
    const retry = () => inTurn(() => save(decision, words), { always: true });
    report("Not saved", "failed");
    showFailure(`Not saved: ${what} in ${decision.id}: ${messageOf(error)}`, retry);
    interrupt();
    await read();
    return false;
  }
}

/** Take back this tab's last decision, or else the author's last in the file, and go there. */
export async function undo() {
  const last = made.at(-1);
  /** @type {FileState & {undone: Interval & {recording_id: string}}} */
  let answer;
  try {
    answer = await write("undo", { id: view().recording, undo: last?.token });
  } catch (error) {
    report("Not undone", "failed");
    // If the file can be read, the decision is no longer in it, and must not block earlier ones.
    if ((await read()) && !file?.problem) made.pop();
    throw new Error(`Not undone: ${messageOf(error)}`, { cause: error });
  }
  made.pop();
  const { recording_id: recording, start, stop } = answer.undone;
  const inSight = recording === view().recording && isOnPage(answer.undone, view());
  const { review, kind, order, method, item, event } = last?.more ?? view().more;
  const more = { review, kind, order, method, item, event };
  update({ recording, start: inSight ? view().start : startBefore(start), more }, { push: true });
  report(`Undone: the decision on ${elapsed(start, 1)} to ${elapsed(stop, 1)}`, "done");
}

/**
 * @template {FileState} T
 * @param {string} path
 * @param {{id: string, undo?: unknown}} body
 */
async function write(path, body) {
  say("");
  report("Saving…", "");
  writing = true;
  const before = (latest += 1);
  /** @type {T} */
  const answer = await post(path, body).finally(() => (writing = false));
  // A read that began meanwhile may have seen the file before this write, or after another.
  if (latest === before && body.id === view().recording) show(body.id, answer);
  else await read();
  return answer;
}

function read() {
  const id = view().recording;
  const number = (latest += 1);
  /** @type {Promise<FileState>} */
  const request = get("corrections", { id });
  reading = request.then(
    (answer) => {
      if (number === latest) show(id, answer);
      return true;
    },
    (error) => {
      const sentence = `The corrections could not be read: ${messageOf(error)}`;
      if (number === latest) problem.textContent = sentence;
      return false;
    },
  );
  return reading;
}

/**
 * @param {string} id
 * @param {FileState} state
 */
function show(id, state) {
  const changed = file && (file.version !== state.version || file.applied !== state.applied);
  file = { ...state, id };
  problem.textContent = [state.problem ?? [], state.warnings].flat().join("\n");
  const count = `${state.count.toLocaleString("en")} ${state.count === 1 ? "row" : "rows"}`;
  if (state.problem) applied.textContent = "Mend the file, then apply it with:";
  else if (!state.applied) applied.textContent = `${count}. Apply the latest changes with:`;
  else if (state.count) applied.textContent = `${count}, applied to the corpus with:`;
  else applied.textContent = "No rows yet. Later, apply them with:";
  command.textContent = state.command;
  setLabels(id, { ...state, corrected: state.rows.map((row) => [row.start, row.stop]) });
  if (changed) reloadVerdicts();
}

/**
 * @param {string} sentence
 * @param {"" | "done" | "failed"} outcome
 */
function report(sentence, outcome) {
  saved.textContent = sentence;
  saved.className = outcome;
}
