/** Starts the viewer. */

import { get } from "./api.js";
import { startBrowsing } from "./browse.js";
import { startCaptions } from "./captions.js";
import { startControls } from "./controls.js";
import { startCorrecting } from "./correct.js";
import { messageOf } from "./dom.js";
import { startKeys } from "./keys.js";
import { showError, startLoading } from "./loading.js";
import { startMoving } from "./moving.js";
import { startReview } from "./review.js";
import { update, view } from "./state.js";
import { startStrip } from "./strip.js";

/** @import { Corpus, RecordingRow } from "./api.js" */

/**
 * Open the first recording: of the dataset of the URL's run, if it names one.
 * @param {Corpus} corpus
 */
async function openFirstRecording(corpus) {
  const dataset = corpus.runs.find((run) => view().runs.includes(run.name))?.dataset;
  /** @type {{rows: RecordingRow[]}} */
  const { rows } = await get("recordings", { dataset, search: "", offset: 0, limit: 1 });
  if (!rows.length) throw new Error("This corpus has no recordings yet.");
  update({ recording: rows[0].recording_id }, { push: false });
}

try {
  /** @type {Corpus} */
  const corpus = await get("corpus");
  if (!view().recording) await openFirstRecording(corpus);
  startMoving();
  startBrowsing(corpus);
  startControls(corpus);
  startCaptions(corpus);
  startStrip();
  startReview(corpus);
  startCorrecting(corpus);
  startKeys();
  startLoading(corpus);
} catch (error) {
  showError(messageOf(error));
}
