/** The decisions that correct the labels, with their keys and buttons. */

import { correctionsOf, fileRead, save, undo, watchFile } from "./corrections.js";
import { byId, make } from "./dom.js";
import { addOverlay, shown } from "./eeg.js";
import { addKeys } from "./keys.js";
import { isOnPage, overlap } from "./marks.js";
import { arm, armedTool, cancel, startPointer } from "./pointer.js";
import { currentVerdict, onReview, reloadVerdicts } from "./review.js";
import { select, selected, selectedUnlabelled, startSelection } from "./selection.js";
import { view } from "./state.js";
import { elapsed } from "./time.js";
import { button, drawnPage, inTurn, Refusal, tell } from "./turns.js";

/** @import { Corpus, Labelled, Run } from "./api.js" */
/** @import { Decision } from "./corrections.js" */
/** @import { Interval } from "./marks.js" */
/** @import { Gesture, Tool } from "./pointer.js" */

const ON_ALARM = {
  accept: { result: "seizure", words: "alarm accepted" },
  reject: { result: "background", words: "alarm rejected" },
  unlabelled: { result: "unlabelled", words: "marked unlabelled" },
};
const types = make("select", { id: "seizure-type", ariaLabel: "Seizure type" });
const selection = make("p", { id: "selection" });
/** @type {Run[]} */
let known = [];

/** @param {Corpus} corpus */
export function startCorrecting(corpus) {
  if (!corpus.corrections || !view().recording) return;
  known = corpus.runs;
  const turn = (/** @type {() => unknown} */ task) => () => inTurn(task);
  const onAlarm = [
    control("Accept", "a", "Accept the alarm as a seizure", turn(() => judge("accept"))),
    control("Reject", "r", "Reject the alarm", turn(() => judge("reject"))),
    control("Unsure", "s", "Unsure: mark the alarm unlabelled", turn(() => judge("unlabelled"))),
  ];
  const onSeizure = [
    control("Confirm", "c", "Confirm the selected seizure's label", turn(confirm)),
    control("Remove", "x", "Make the selected seizure or unlabelled time background", turn(remove)),
  ];
  /** @type {[Tool, string, string, string][]} */
  const table = [
    ["start", "Set onset", "o", "Set its onset with a click, on any page (or drag it)"],
    ["stop", "Set end", "e", "Set its end likewise"],
    ["seizure", "Draw seizure", "d", "Draw a seizure: drag, or click twice"],
    ["unlabelled", "Unlabelled", "u", "Mark a span unlabelled likewise"],
  ];
  const tools = table.map(([tool, text, key, does]) =>
    control(text, key, does, turn(() => fileRead().then(() => arm(tool)))),
  );
  addKeys("Correct", [
    { keys: ["t"], does: "Choose the selected seizure's type", run: turn(openTypes) },
    { keys: ["Ctrl+z"], does: "Undo, and go there", run: turn(undo) },
    { keys: ["Escape"], does: "Cancel, or deselect", run: () => cancel() || select(null) },
  ]);
  types.title = "The selected seizure's type (t)";
  types.append(...corpus.seizure_types.map((type) => new Option(type, type)));
  types.addEventListener("change", () => {
    const type = types.value;
    types.blur();
    inTurn(() => setType(type));
  });
  const line = (/** @type {Node[]} */ ...parts) => make("div", { className: "line" }, ...parts);
  const alarmLine = line(...onAlarm);
  const seizureLines = [line(...onSeizure, types), line(tools[0], tools[1])];
  const section = make(
    "section",
    { id: "correct" },
    line(make("h2", {}, "Correct"), button("Undo", turn(undo), "Ctrl Z")),
    alarmLine,
    line(tools[2], tools[3]),
    make("div", { className: "seizure" }, selection, ...seizureLines),
    ...watchFile(corpus.corrections),
  );
  byId("review", HTMLElement).append(section);
  const render = () => {
    const seizure = selected();
    const inSight = seizure !== null && isOnPage(seizure, view());
    alarmLine.hidden = known.length === 0;
    for (const element of onAlarm) element.disabled = !alarmInSight();
    for (const element of [...onSeizure, types]) element.disabled = !inSight;
    const unlabelled = selectedUnlabelled();
    if (unlabelled && isOnPage(unlabelled, view())) onSeizure[1].disabled = false;
    tools.forEach((element, index) => {
      element.ariaPressed = String(armedTool() === table[index][0]);
      element.disabled = index < 2 && !seizure;
    });
    showSelection(seizure);
  };
  startSelection();
  startPointer(finishGesture);
  onReview(render);
  // The selection, the tool and the labels all show on the page, so it is drawn after each change.
  addOverlay(render);
  render();
}

/**
 * Add a key, and return a button that does the same.
 * @param {string} text
 * @param {string} key
 * @param {string} does
 * @param {() => void} run
 */
function control(text, key, does, run) {
  addKeys("Correct", [{ keys: [key], does, run }]);
  return Object.assign(button(text, run, key), { title: does });
}

/** @param {Labelled | null} seizure */
function showSelection(seizure) {
  const label = seizure ?? selectedUnlabelled();
  const what = seizure ? "Seizure" : "Unlabelled";
  selection.textContent = label
    ? `${what} from ${elapsed(label.start, 1)} to ${elapsed(label.stop, 1)}`
    : "Click a seizure or unlabelled time to select it.";
  if (document.activeElement !== types) types.value = seizure ? (seizure.type ?? "sz") : "";
}

function alarmInSight() {
  const row = currentVerdict();
  const here = row?.kind === "false" && row.recording_id === view().recording;
  return here && isOnPage(row, view()) ? row : null;
}

/** Wait until the page and its labels are on the screen. */
async function seen() {
  await fileRead();
  await drawnPage();
  if (correctionsOf(view().recording)) return;
  throw new Error("Nothing was saved, because the corrections could not be read.");
}

async function seizureInSight() {
  await seen();
  const seizure = selected();
  if (!seizure) throw new Refusal("Nothing was saved. Click a seizure first, to select it.");
  if (isOnPage(seizure, view())) return seizure;
  throw new Refusal("Nothing was saved: the selected seizure is not on this page.");
}

/**
 * Return a decision on the recording on the screen, with the runs whose output can be seen.
 * @param {string} decision
 * @param {Interval} interval
 * @returns {Decision}
 */
function decisionOn(decision, { start, stop }) {
  const { recording: id, runs, more } = view();
  const names = [more.review, ...runs, ...(shown()?.view.runs ?? [])];
  const ours = known.filter((run) => run.dataset === shown()?.recording.dataset);
  const inView = [...new Set(names)].filter((name) => ours.some((run) => run.name === name));
  // The scorer rounds times, so its event may end a moment after the recording.
  const end = Math.min(stop, shown()?.recording.duration_s ?? stop);
  return { id, decision, start, stop: end, run: inView[0] ?? null, runs: inView };
}

/** @param {keyof typeof ON_ALARM} decision */
async function judge(decision) {
  await seen();
  const alarm = alarmInSight();
  if (!alarm) {
    const elsewhere = currentVerdict()?.kind === "false";
    const why = elsewhere ? "the alarm is not on this page (b goes back)" : "go to an alarm first";
    throw new Refusal(`Nothing was saved: ${why}.`);
  }
  const { result, words } = ON_ALARM[decision];
  if (alarm.decision === result) {
    tell("This alarm has that decision already.");
    return;
  }
  const asked = decisionOn(decision, alarm);
  const unlabelled = correctionsOf(asked.id)?.unlabelled ?? [];
  const beneath = unlabelled.filter(([start, stop]) => overlap({ start, stop }, asked));
  // Rejecting takes back an "unsure" on this very alarm, but no other unlabelled time.
  const wasUnsure =
    alarm.decision === "unlabelled" &&
    beneath.some(([from, to]) => Math.abs(from - asked.start) + Math.abs(to - asked.stop) < 5e-4);
  if (decision === "reject" && wasUnsure) asked.decision = "background";
  if (!(await save(asked, words))) return;
  select(null);
  await reloadVerdicts();
  if (asked.decision === "reject" && beneath.length > 0) {
    tell("The unlabelled time beneath this alarm stays unlabelled, and is not scored.");
  }
}

async function confirm() {
  const seizure = await seizureInSight();
  const last = correctionsOf(view().recording)?.rows.filter((row) => overlap(row, seizure)).at(-1);
  const same = last?.start === seizure.start && last.stop === seizure.stop;
  if (same && last.action === "seizure") tell("The file has this seizure already.");
  else await save(decisionOn("confirm", seizure), "seizure confirmed");
}

async function remove() {
  await seen();
  const unlabelled = selectedUnlabelled();
  if (unlabelled) {
    if (!isOnPage(unlabelled, view())) {
      throw new Refusal("Nothing was saved: the selected time is not on this page.");
    }
    await save(decisionOn("background", unlabelled), "unlabelled time made background");
    return;
  }
  const seizure = await seizureInSight();
  // The selection stays on the gap, so that a second press does not remove a neighbour.
  select(seizure);
  await save(decisionOn("background", seizure), "seizure removed");
}

async function openTypes() {
  await seen();
  if (types.disabled) throw new Refusal("Click a seizure first, to select it.");
  types.focus();
  // Safari has no showPicker, and there Space opens the list.
  if ("showPicker" in types && navigator.userActivation.isActive) types.showPicker();
}

/** @param {string} type */
async function setType(type) {
  const seizure = await seizureInSight();
  const decision = decisionOn("seizure", seizure);
  await save({ ...decision, type, replaces: [seizure.start, seizure.stop] }, `type ${type}`);
}

/**
 * @param {Gesture} gesture
 * @param {Interval} span
 */
function finishGesture({ tool, seizure }, span) {
  const decision = decisionOn(tool === "unlabelled" ? tool : "seizure", span);
  if (seizure) decision.replaces = [seizure.start, seizure.stop];
  const others = (correctionsOf(decision.id)?.seizures ?? []).filter(
    (one) => overlap(one, span) && (one.start !== seizure?.start || one.stop !== seizure.stop),
  );
  const words = {
    start: "onset moved",
    stop: "end moved",
    seizure: "seizure drawn",
    unlabelled: "marked unlabelled",
  }[tool];
  const write = async () => {
    if (!(await save(decision, words))) return;
    if (tool !== "unlabelled" && decision.id === view().recording) select(span);
    if (others.length === 0) return;
    const which = others.length === 1 ? "a seizure" : `${others.length} seizures`;
    const effect = tool === "unlabelled" ? "cuts into" : "is joined with";
    tell(`The span ${effect} ${which}. Ctrl Z undoes it.`);
  };
  inTurn(write, { always: true });
}
