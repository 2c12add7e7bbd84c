/** Requests to the viewer's server, and the types of its answers. Times are in seconds. */

/**
 * @typedef {[number, number]} Span
 * @typedef {{start: number, stop: number, type: string | null,
 *   attributes?: [string, string][]}} Labelled
 * @typedef {{seizure: Span[], unknown: Span[]}} OnChannel
 * @typedef {{seizures: Labelled[], unlabelled: Span[], corrected?: Span[],
 *   by_channel?: Record<string, OnChannel>}} Labels
 * @typedef {{name: string, synthetic: boolean, mains_hz: number | null, subjects: number,
 *   recordings: number}} Dataset
 * @typedef {{name: string, dataset: string, algorithm: string, has_probabilities: boolean,
 *   methods: string[], stale: boolean, marks: string[]}} Run
 * @typedef {{location: string, datasets: Dataset[], runs: Run[], seizure_types: string[],
 *   corrections: null | {file: string, author: string}, notes?: string[]}} Corpus
 * @typedef {{recording_id: string, dataset: string, subject: string, duration_s: number,
 *   seizures: number}} RecordingRow
 * @typedef {Labels & {recording_id: string, dataset: string, subject: string, duration_s: number,
 *   start_time: string | null, rate_hz: number, previous: string | null, next: string | null,
 *   montages: string[], montage: string, gain: number, signals: string[],
 *   extra_channels: {name: string, unit: string | null}[], events: Labelled[],
 *   faults_measured: boolean, notes?: string[]}} Recording
 * @typedef {[number, number, string]} Fault Its start, stop and kind.
 * @typedef {{step_s: number, channels: number[]}} FaultOverview The faulty channels in each step.
 * @typedef {{name: string, present: boolean, unit: string | null,
 *   side: "left" | "right" | "mid" | null, group: number, extra: boolean,
 *   electrodes: string | null, faults: Fault[]}} Channel
 * @typedef {{start_s: number, step_s: number, points: number, thinned: boolean, filter: string,
 *   notes: string[], channels: Channel[], traces: Float32Array[]}} Page
 * @typedef {{detections: [number, number, number | null][], tested: Span[], probabilities:
 *   null | {start_s: number, step_s: number, values: (number | null)[]},
 *   notes?: string[]}} RunOutput
 * @typedef {Record<string, string | number | string[] | null | undefined>} Query
 */

/**
 * @param {string} path
 * @param {Query} query
 * @param {RequestInit} [options]
 */
async function request(path, query, options) {
  const values = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    for (const one of [value ?? []].flat()) values.append(name, String(one));
  }
  const response = await fetch(`api/${path}?${values}`, options).catch(() => {
    throw new Error("The server does not answer. Is `szcorpus view` still running?");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `The server failed with status ${response.status}.`);
}

/**
 * Get JSON, as in `get("recording", {id})`. A failure throws an Error with a sentence to show.
 * @template T
 * @param {string} path
 * @param {Query} [query] A list is repeated, and null is left out.
 * @returns {Promise<T>}
 */
export async function get(path, query = {}) {
  return (await request(path, query)).json();
}

/**
 * Post JSON, and return the answer. It fails as `get` does.
 * @template T
 * @param {string} path
 * @param {object} body
 * @returns {Promise<T>}
 */
export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, {}, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

/**
 * Get a page of signal: the length of its JSON header, the header, then a row for each channel.
 * @param {Query} query
 * @returns {Promise<Page>}
 */
export async function getPage(query) {
  const buffer = await (await request("page", query)).arrayBuffer();
  const size = new DataView(buffer).getUint32(0, true);
  /** @type {Omit<Page, "traces">} */
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, size)));
  const values = new Float32Array(buffer, 4 + Math.ceil(size / 4) * 4);
  const { channels, points } = header;
  const traces = channels.map((_, row) => values.subarray(row * points, (row + 1) * points));
  return { ...header, traces };
}

/**
 * Keep the latest answers of a request, so that asking again costs nothing. Failures are not kept.
 * @template T
 * @param {number} size How many answers to keep.
 * @param {(query: Query) => Promise<T>} ask
 * @returns {(query: Query) => Promise<T>}
 */
export function cached(size, ask) {
  /** @type {Map<string, Promise<T>>} */
  const answers = new Map();
  return (query) => {
    const key = JSON.stringify(query);
    const answer = answers.get(key) ?? ask(query);
    answer.catch(() => answers.delete(key));
    answers.delete(key);
    answers.set(key, answer);
    if (answers.size > size) answers.delete([...answers.keys()][0]);
    return answer;
  };
}

/** @type {(query: Query) => Promise<Recording>} */
const recordings = cached(8, (query) => get("recording", query));

/**
 * Get what is known of a recording.
 * @param {string} id
 * @param {string} [signal] A preprocessed signal, whose montages and channels may be others.
 */
export function getRecording(id, signal) {
  return recordings({ id, signal });
}
