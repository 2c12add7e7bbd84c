/** Fetches what the view asks for, one page at a time, and has it drawn. */

import { cached, get, getPage, getRecording } from "./api.js";
import { byId, messageOf, say } from "./dom.js";
import { redraw, show, traceWidth } from "./eeg.js";
import { runColour } from "./lanes.js";
import { subscribe, update, urlOf, view } from "./state.js";
import { elapsed } from "./time.js";

/** @import { Corpus, Query, Recording, Run, RunOutput } from "./api.js" */
/** @import { Scene } from "./eeg.js" */
/** @import { Lane } from "./lanes.js" */
/** @import { View } from "./state.js" */

const pages = cached(12, getPage);
/** @type {(query: Query) => Promise<RunOutput>} */
const outputs = cached(64, (query) => get("run", query));
const paper = byId("paper", HTMLElement);

/**
 * Follow the view and the window's size. While a page is on its way, nothing more is asked for,
 * so that a held key queues nothing and answers cannot overtake each other.
 * @param {Corpus} corpus
 */
export function startLoading(corpus) {
  let busy = false;
  let loaded = "";
  let direction = 1;

  async function load() {
    if (busy) return;
    busy = true;
    while (loaded !== keyOf(view())) {
      paper.ariaBusy = "true";
      loaded = keyOf(view());
      await loadOne(corpus, view());
    }
    paper.ariaBusy = "false";
    busy = false;
    prefetch(corpus, direction);
  }

  subscribe((now, before) => {
    direction = now.start < before.start ? -1 : 1;
    load();
  });
  const resized = () => {
    redraw();
    load();
  };
  new ResizeObserver(resized).observe(paper);
  window.addEventListener("resize", resized);
  load();
}

/**
 * Show a sentence in place of the page.
 * @param {string} sentence
 */
export function showError(sentence) {
  show(null);
  Object.assign(byId("error", HTMLElement), { textContent: sentence, hidden: false });
}

/**
 * Get the runs' output within a span of time. A run that cannot be read gets a lane that says so.
 * @param {Run[]} runs
 * @param {{id: string, start: number, stop: number, width: number}} span
 * @returns {Promise<Lane[]>}
 */
export function getLanes(runs, span) {
  return Promise.all(
    runs.map(async (run, position) => {
      const lane = { run, colour: runColour(position), output: null, problem: "" };
      try {
        return { ...lane, output: await outputs({ run: run.name, ...span }) };
      } catch (error) {
        return { ...lane, problem: messageOf(error) };
      }
    }),
  );
}

/** Return the width to ask for. It is rounded, so that resizing the window seldom needs data. */
export function requestWidth() {
  return Math.min(4000, Math.ceil(traceWidth() / 200) * 200);
}

/** @param {View} wanted */
function keyOf(wanted) {
  return `${requestWidth()}${urlOf({ ...wanted, more: {} })}`;
}

/**
 * @param {Corpus} corpus
 * @param {View} wanted
 */
async function loadOne(corpus, wanted) {
  try {
    if (!wanted.recording) throw new Error("No recording is chosen. Open one under Recordings.");
    const recording = await getRecording(wanted.recording);
    if (keyOf(view()) !== keyOf(wanted)) return;
    if (wanted.start > 0 && wanted.start >= recording.duration_s) {
      update({ start: Math.ceil(recording.duration_s - wanted.length) });
      say(`The recording ends at ${elapsed(recording.duration_s)}. This is its last page.`);
      return;
    }
    const scene = await getScene(corpus, recording, wanted);
    // While a key is held, the pages on the way are shown, each with its own times.
    if (keyOf({ ...view(), start: wanted.start }) !== keyOf(wanted)) return;
    byId("error", HTMLElement).hidden = true;
    show(scene);
  } catch (error) {
    if (keyOf(view()) === keyOf(wanted)) showError(messageOf(error));
  }
}

let prefetching = false;

/**
 * Fetch the page that the reader will probably want next. Errors show if it is really wanted.
 * @param {Corpus} corpus
 * @param {number} direction
 */
async function prefetch(corpus, direction) {
  const next = { ...view() };
  next.start = Math.round((next.start + direction * next.length) * 1000) / 1000;
  // A long page would keep the server busy for the page that is wanted instead.
  if (prefetching || next.start < 0 || next.length > 120) return;
  if (!byId("error", HTMLElement).hidden) return;
  prefetching = true;
  const recording = await getRecording(next.recording).catch(() => null);
  if (recording && next.start < recording.duration_s) {
    await getScene(corpus, recording, next).catch(() => null);
  }
  prefetching = false;
}

/**
 * @param {Corpus} corpus
 * @param {Recording} recorded
 * @param {View} wanted
 * @returns {Promise<Scene>}
 */
async function getScene(corpus, recorded, wanted) {
  const isPreprocessed = recorded.signals.includes(wanted.signal);
  const recording = isPreprocessed ? await getRecording(wanted.recording, wanted.signal) : recorded;
  const { possible, runs, notes } = fit(corpus, recording, wanted);
  const { recording: id, start, length, montage, signal, extra, low, high, notch } = possible;
  const width = requestWidth();
  const stop = Math.min(start + length, recording.duration_s);
  const [page, lanes] = await Promise.all([
    pages({ id, start, length, width, montage, signal, extra, low, high, notch }),
    getLanes(runs, { id, start, stop, width }),
  ]);
  return { view: possible, recording, page, lanes, notes };
}

/**
 * Leave out of a view what this recording lacks, and say so. The URL keeps it for the next one.
 * @param {Corpus} corpus
 * @param {Recording} recording
 * @param {View} wanted
 */
function fit(corpus, recording, wanted) {
  /** @type {string[]} */
  const notes = [];
  /** @type {(kind: string, name: string, names: string[]) => boolean} */
  const has = (kind, name, names) => {
    if (name && !names.includes(name)) notes.push(`This recording has no ${kind} "${name}".`);
    return names.includes(name);
  };
  const channels = recording.extra_channels.map((channel) => channel.name);
  const runs = corpus.runs.filter((run) => run.dataset === recording.dataset);
  const runNames = runs.map((run) => run.name);
  const { montages, montage: usualMontage } = recording;
  const possible = {
    ...wanted,
    montage: has("montage", wanted.montage, montages) ? wanted.montage : usualMontage,
    gain: wanted.gain || recording.gain,
    signal: has("signal", wanted.signal, recording.signals) ? wanted.signal : "",
    extra: wanted.extra.filter((name) => has("channel", name, channels)),
    runs: wanted.runs.filter((name) => has("run", name, runNames)),
  };
  return { possible, notes, runs: possible.runs.map((name) => runs[runNames.indexOf(name)]) };
}
