/** Moving through a recording, and from one recording to the next. */

import { getRecording } from "./api.js";
import { byId, messageOf, say } from "./dom.js";
import { addKeys } from "./keys.js";
import { labelsOf } from "./labels.js";
import { update, view } from "./state.js";
import { elapsed, parseTime } from "./time.js";

/** @import { Recording } from "./api.js" */

/** Add the keys and controls that move the page. */
export function startMoving() {
  const pages = (/** @type {number} */ count) => move((one) => shift(one, count * view().length));
  const seconds = (/** @type {number} */ count) => move((one) => shift(one, count));
  const first = () => update({ start: 0 }, { push: true });
  const last = move((recording) => update({ start: lastStart(recording) }, { push: true }));
  const previous = move((recording) => open(recording.previous, "first"));
  const next = move((recording) => open(recording.next, "last"));
  addKeys("Moving", [
    { keys: ["ArrowRight", "PageDown"], does: "Next page", run: pages(1), repeats: true },
    { keys: ["ArrowLeft", "PageUp"], does: "Previous page", run: pages(-1), repeats: true },
    { keys: ["Shift+ArrowRight"], does: "A second later", run: seconds(1), repeats: true },
    { keys: ["Shift+ArrowLeft"], does: "A second earlier", run: seconds(-1), repeats: true },
    { keys: ["Home"], does: "First page", run: first },
    { keys: ["End"], does: "Last page", run: last },
    { keys: ["."], does: "Next seizure", run: move((one) => toSeizure(one, 1)) },
    { keys: [","], does: "Previous seizure", run: move((one) => toSeizure(one, -1)) },
    { keys: ["]"], does: "Next recording", run: next },
    { keys: ["["], does: "Previous recording", run: previous },
    { keys: ["g"], does: "Go to a time", run: () => field.select() },
  ]);
  byId("previous", HTMLButtonElement).addEventListener("click", previous);
  byId("next", HTMLButtonElement).addEventListener("click", next);
  const field = byId("go-to", HTMLInputElement);
  field.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") move((recording) => toTyped(recording, field))();
    if (key === "Escape") field.blur();
  });
}

/**
 * Put a time in the middle of the page, as far as the recording allows.
 * @param {number} time
 * @param {Recording} recording
 * @param {boolean} push Whether Back returns to the page before.
 */
export function centreOn(time, recording, push) {
  const start = Math.min(Math.round(time - view().length / 2), lastStart(recording));
  update({ recording: recording.recording_id, start }, { push });
}

/**
 * Make an action that waits until the recording in view is known.
 * @param {(recording: Recording) => void} action
 */
function move(action) {
  return async () => {
    const id = view().recording;
    try {
      const recording = await getRecording(id);
      say("");
      if (view().recording === id) action(recording);
    } catch (error) {
      say(messageOf(error));
    }
  };
}

/** @param {Recording} recording */
function lastStart(recording) {
  return Math.max(0, Math.ceil(recording.duration_s - view().length));
}

/**
 * @param {Recording} recording
 * @param {number} seconds
 */
function shift(recording, seconds) {
  const start = view().start + seconds;
  if (start < recording.duration_s) update({ start });
  else say("This is the end of the recording.");
}

/**
 * @param {string | null} recording
 * @param {string} end
 */
function open(recording, end) {
  if (recording) update({ recording, start: 0 });
  else say(`This is the ${end} recording.`);
}

/**
 * Go to the next onset in a direction, with a fifth of the page before it.
 * @param {Recording} recording
 * @param {number} direction
 */
function toSeizure(recording, direction) {
  const { start, length } = view();
  const starts = labelsOf(recording)
    .seizures.map((seizure) => Math.max(0, Math.floor(seizure.start - length / 5)))
    .filter((one) => (one - start) * direction > 0)
    .sort((a, b) => (a - b) * direction);
  if (starts.length) update({ start: starts[0] }, { push: true });
  else say(`This recording has no ${direction > 0 ? "later" : "earlier"} seizure.`);
}

/**
 * @param {Recording} recording
 * @param {HTMLInputElement} field
 */
function toTyped(recording, field) {
  const start = parseTime(field.value);
  if (start < recording.duration_s) {
    update({ start }, { push: true });
    field.value = "";
    field.blur();
  } else {
    say(`Give a time before ${elapsed(recording.duration_s)}, in seconds or as h:mm:ss.`);
  }
}
