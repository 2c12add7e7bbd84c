/** The labels that are drawn: the corpus's, or those that it will have once it is corrected. */

/** @import { Labels, Recording } from "./api.js" */

/** @type {{id: string, labels: Labels} | null} */
let replaced = null;
/** @type {(() => void)[]} */
const listeners = [];

/**
 * Return the seizures and the unlabelled time to draw for a recording.
 * @param {Recording} recording
 * @returns {Labels}
 */
export function labelsOf(recording) {
  return replaced?.id === recording.recording_id ? replaced.labels : recording;
}

/**
 * Draw these labels for a recording, on the page and on the strip, in place of the corpus's.
 * @param {string} id
 * @param {Labels} labels
 */
export function setLabels(id, labels) {
  replaced = { id, labels };
  for (const listener of listeners) listener();
}

/**
 * Call a function whenever the labels are replaced.
 * @param {() => void} listener
 */
export function onLabels(listener) {
  listeners.push(listener);
}
