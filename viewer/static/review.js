/** Stepping through a run's false alarms, misses and hits. The URL holds the list and the place. */

import { get } from "./api.js";
import { byId, make, messageOf, say } from "./dom.js";
import { addOverlay, redraw } from "./eeg.js";
import { addKeys } from "./keys.js";
import { drawTag, isOnPage, outline, REVIEWED } from "./marks.js";
import { describe, Rows } from "./rows.js";
import { subscribe, update, view } from "./state.js";
import { button, inTurn, Refusal, tell } from "./turns.js";
import { Verdicts } from "./verdicts.js";

/** @import { Corpus, Run } from "./api.js" */
/** @import { Choice, Summary, Verdict } from "./verdicts.js" */

/** @type {Record<string, {one: string, many: string}>} */
const KINDS = {
  false: { one: "False alarm", many: "False alarms" },
  missed: { one: "Miss", many: "Misses" },
  found: { one: "Hit", many: "Hits" },
};
/** The share of the page that lies before the event. */
const LEAD = 0.3;

const runs = make("select", { id: "review-run", ariaLabel: "Run to review" });
const orders = make("select", { id: "review-order", ariaLabel: "Order" });
const methods = make("select", { id: "review-method", ariaLabel: "Scoring method" });
const tabs = Object.entries(KINDS).map(([kind, { many }]) => {
  const count = make("b");
  const element = button(many, () => choose({ kind }));
  element.prepend(count, " ");
  return { kind, count, element };
});
const warning = make("p", { id: "review-warning", className: "warning", role: "status" });
const place = make("span", { id: "review-place", role: "status" });
const bar = make("progress", { ariaLabel: "Reviewed" });
const reviewed = make("span", { id: "reviewed" });
const rows = new Rows((index) => inTurn(() => goTo(index)), load);
const body = make("div", { className: "body" });

/** @type {Run[]} */
let known = [];
/** @type {Verdicts | null} */
let list = null;
let failure = "";
/** @type {(() => void)[]} */
const listeners = [];

/** @param {Corpus} corpus */
export function startReview(corpus) {
  known = corpus.runs;
  if (known.length === 0) return;
  const previous = () => inTurn(() => step(-1));
  const next = () => inTurn(() => step(1));
  const firstOpen = () => inTurn(goToFirstOpen);
  addKeys("Review", [
    { keys: ["n"], does: "Next false alarm, miss or hit", run: next },
    { keys: ["p"], does: "The one before", run: previous },
    { keys: ["b"], does: "Back to the current one", run: () => inTurn(() => step(0)) },
  ]);
  runs.append(new Option("Choose a run", ""), ...known.map(({ name }) => new Option(name, name)));
  orders.append(new Option("By confidence", "confidence"), new Option("By time", "time"));
  runs.addEventListener("change", () => choose({ review: runs.value, method: "" }));
  orders.addEventListener("change", () => choose({ order: orders.value }));
  methods.addEventListener("change", () => choose({ method: methods.value }));
  const line = (/** @type {Node[]} */ ...parts) => make("div", { className: "line" }, ...parts);
  body.append(
    make("div", { className: "tabs" }, ...tabs.map((tab) => tab.element)),
    line(orders, methods),
    rows.element,
    line(button("Previous", previous, "p"), place, button("Next", next, "n")),
  );
  if (corpus.corrections) {
    addKeys("Review", [{ keys: ["f"], does: "First one without a decision", run: firstOpen }]);
    const progress = make("div", { className: "progress" }, reviewed, bar);
    body.append(line(progress, button("First open", firstOpen, "f")));
  }
  const heading = line(make("h2", {}, "Review"), runs);
  byId("review", HTMLElement).append(make("section", { id: "lists" }, heading, warning, body));
  addOverlay((context, frame) => {
    const row = currentVerdict();
    if (row?.recording_id !== view().recording || !isOnPage(row, frame)) return;
    if (frame.recording.recording_id !== row.recording_id) return;
    const text = `${KINDS[row.kind].one} ${row.index + 1}: ${describe(row)}`;
    outline(context, frame, row, REVIEWED, [7, 4]);
    drawTag(context, frame, { text, time: row.start, line: 0, colour: REVIEWED });
  });
  subscribe((now, before) => {
    if (JSON.stringify(now.more) !== JSON.stringify(before.more)) follow();
  });
  window.addEventListener("focus", () => (reloadVerdicts(), count()));
  follow();
  if (list) update({ runs: withRun(list.choice.run) });
}

/**
 * Return the row at which the review stands, which need not be on the screen.
 * @returns {Verdict & {run: string, kind: string} | null}
 */
export function currentVerdict() {
  const row = list?.at(position());
  if (!list || !row || keyOf(row) !== (view().more.event ?? keyOf(row))) return null;
  return { ...row, run: list.choice.run, kind: list.choice.kind };
}

/**
 * Call a function whenever the list or the place in it may have changed.
 * @param {() => void} listener
 */
export function onReview(listener) {
  listeners.push(listener);
}

/** Fetch the list again, since its decisions or scores may have changed. */
export async function reloadVerdicts() {
  list?.expire();
  await load();
}

/**
 * Return the start of a page that shows a time, with some seconds before it.
 * @param {number} time
 */
export function startBefore(time) {
  const start = time - LEAD * view().length;
  return Math.max(0, view().length >= 5 ? Math.round(start) : start);
}

/**
 * Return what the URL keeps of a row beside its number, which new scores may give to another.
 * @param {Verdict} row
 */
function keyOf(row) {
  return `${row.recording_id} ${row.start} ${row.stop}`;
}

/**
 * Leave the place in the list if it no longer has the URL's event, as stepping on would skip rows.
 * @param {Verdict | null} row The row that is now at that place.
 */
function checkPlace(row) {
  const { event } = view().more;
  if (!event) {
    if (row) update({ more: { event: keyOf(row) } });
  } else if (!row || keyOf(row) !== event) {
    update({ more: { item: "", event: "" } });
    count();
    tell("The run has been scored again, so its list starts anew.");
  }
}

/** Return the index of the current row, or -1 before the first step. */
function position() {
  const item = view().more.item ?? "";
  return /^\d{1,9}$/.test(item) ? Number(item) - 1 : -1;
}

/** @param {string} run */
function withRun(run) {
  return [...new Set([...view().runs, run])].filter(Boolean);
}

/** @param {Record<string, string>} changes */
function choose(changes) {
  inTurn(() => open(changes), { always: true });
}

/**
 * Open another list, at its first row.
 * @param {Record<string, string>} changes
 */
async function open(changes) {
  const run = changes.review ?? view().more.review;
  update({ runs: withRun(run), more: { ...changes, item: "", event: "" } }, { push: true });
  if (await list?.load(0)) await goTo(0, false);
}

/** @param {number} by */
async function step(by) {
  if (list) return goTo(Math.max(position() + by, position() < 0 ? 0 : -1));
  const dataset = view().recording.split("/")[0];
  const names = [...view().runs, known.find((run) => run.dataset === dataset)?.name];
  const name = names.find((one) => known.some((run) => run.name === one));
  return open({ review: name ?? known[0].name });
}

async function goToFirstOpen() {
  if (!list) await step(1);
  await reloadVerdicts();
  const index = list?.summary?.first_open ?? null;
  if (index === null) throw new Refusal("No row of this list is open.");
  await goTo(index);
}

/** @param {number} index */
async function goTo(index, push = true) {
  const asked = list;
  if (index < 0) throw new Refusal("This is the first of the list.");
  const row = await asked?.load(index);
  if (!asked || asked !== list) throw new Refusal("The list has changed.");
  if (!row) throw new Refusal(index ? "This is the end of the list." : "The list is empty.");
  say("");
  const page = { recording: row.recording_id, start: startBefore(row.start) };
  const more = { item: String(index + 1), event: keyOf(row) };
  update({ ...page, runs: withRun(asked.choice.run), more }, { push });
}

/** Show the list that the URL names. */
function follow() {
  const { review, kind, order, method } = view().more;
  const run = known.find(({ name }) => name === review);
  if (review && !run) tell(`The corpus has no run "${review}" to review.`);
  /** @type {Choice | undefined} */
  const choice = run && {
    run: run.name,
    kind: Object.hasOwn(KINDS, kind) ? kind : "false",
    order: order === "time" ? "time" : "confidence",
    method: method ?? null,
  };
  const before = list?.choice;
  if (JSON.stringify(choice) !== JSON.stringify(before)) {
    list = choice ? new Verdicts(choice) : null;
    failure = "";
    const options = (run?.methods ?? []).map((name) => new Option(`${name} scoring`, name));
    methods.replaceChildren(...options);
    methods.hidden = options.length < 2;
    if (method) methods.value = method;
    runs.value = choice?.run ?? "";
    orders.value = choice?.order ?? "";
    if (choice?.run !== before?.run || choice?.method !== before?.method) {
      for (const tab of tabs) tab.count.textContent = "…";
      count();
    }
  }
  render();
  load();
}

/** Fetch the length of each of the run's lists. */
function count() {
  if (!list) return;
  const { choice } = list;
  const isCurrent = () => list?.choice.run === choice.run && list.choice.method === choice.method;
  for (const tab of tabs) {
    /** @type {Promise<Summary>} */
    const answer = get("verdicts", { ...choice, kind: tab.kind, limit: 1 });
    // The list's own request fails likewise, and says why.
    answer
      .then(({ total }) => total.toLocaleString("en"), () => "?")
      .then((text) => isCurrent() && (tab.count.textContent = text));
  }
}

/** Fetch the current row and those in sight. */
async function load() {
  const asked = list;
  if (!asked) return;
  const current = position();
  const wanted = [current, ...rows.inSight()].map((index) => asked.load(Math.max(0, index)));
  const problem = await Promise.all(wanted).then(() => "", messageOf);
  if (asked !== list) return;
  failure = problem;
  if (!problem && current >= 0 && current === position()) checkPlace(asked.at(current));
  render();
}

function render() {
  const summary = list?.summary;
  const stale = "These scores are stale: the labels have changed. Run `szcorpus rescore`.";
  const number = (/** @type {number} */ value) => value.toLocaleString("en");
  body.hidden = !list;
  warning.textContent = failure || (summary?.stale ? stale : "");
  for (const tab of tabs) tab.element.ariaPressed = String(tab.kind === list?.choice.kind);
  const total = number(summary?.total ?? 0);
  const at = currentVerdict() ? number(position() + 1) : "–";
  place.textContent = summary ? `${at} of ${total}` : "";
  reviewed.textContent = summary ? `${number(summary.reviewed)} of ${total} reviewed` : "";
  bar.max = summary?.total || 1;
  bar.value = summary?.reviewed ?? 0;
  rows.show(list, position());
  for (const listener of listeners) listener();
  redraw();
}
