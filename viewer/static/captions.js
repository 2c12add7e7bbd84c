/** The words around the page. They come from the scene that is drawn, so they always match it. */

import { byId, make } from "./dom.js";
import { onDrawn, shown } from "./eeg.js";
import { labelsOf, onLabels } from "./labels.js";
import { isOnPage } from "./marks.js";
import { elapsed } from "./time.js";

/** @import { Corpus } from "./api.js" */
/** @import { Scene } from "./eeg.js" */
/** @import { Lane } from "./lanes.js" */

/** @param {Corpus} corpus */
export function startCaptions(corpus) {
  onDrawn((scene) => {
    const id = scene?.recording.recording_id;
    const dataset = corpus.datasets.find((one) => one.name === scene?.recording.dataset);
    const synthetic = dataset?.synthetic;
    const sources = [corpus, scene, scene?.recording, scene?.page];
    const notes = new Set(sources.flatMap((source) => source?.notes ?? []));
    document.title = id ? `${id}${synthetic ? " (synthetic data)" : ""} · szcorpus` : "szcorpus";
    byId("title", HTMLElement).textContent = id ?? "szcorpus";
    byId("title", HTMLElement).title = corpus.location;
    byId("synthetic", HTMLElement).hidden = !synthetic;
    byId("about", HTMLElement).textContent = scene ? about(scene) : "";
    byId("display", HTMLElement).textContent = scene ? display(scene) : "";
    byId("notes", HTMLElement).textContent = [...notes].join(" ");
    byId("legend", HTMLElement).replaceChildren(...(scene?.lanes ?? []).map(legendOf));
    describeLabels(scene);
  });
  onLabels(() => {
    const scene = shown();
    if (scene) byId("about", HTMLElement).textContent = about(scene);
    describeLabels(scene);
  });
}

/**
 * Explain the marks by channel, and list the attributes of the page's seizures. Each keeps its
 * line throughout a recording, so that the traces do not jump from page to page.
 * @param {Scene | null} scene
 */
function describeLabels(scene) {
  const labels = scene && labelsOf(scene.recording);
  const described = labels?.seizures.filter(({ attributes }) => attributes) ?? [];
  const lines = described
    .filter((seizure) => scene && isOnPage(seizure, scene.view))
    .map(({ start, attributes = [] }) => {
      const words = attributes.map(([name, value]) => `${name}: ${value}`);
      return [`Seizure at ${elapsed(start)}`, ...words].join(" · ");
    });
  byId("by-channel", HTMLElement).hidden = !labels?.by_channel;
  byId("attributes", HTMLElement).hidden = !described.length;
  byId("attributes", HTMLElement).textContent = lines.join("\n");
}

/** @param {Scene} scene */
function about({ recording, view }) {
  const count = labelsOf(recording).seizures.length;
  return [
    `Person ${recording.subject}`,
    `${elapsed(view.start)} of ${elapsed(recording.duration_s)}`,
    `${count} ${count === 1 ? "seizure" : "seizures"}`,
    `${recording.rate_hz} Hz`,
  ].join(" · ");
}

/** @param {Scene} scene */
function display({ page, recording, view }) {
  const parts = ["Negative up", "nominal mm", page.filter];
  if (!view.low) parts.push("offsets removed");
  if (page.thinned) parts.push("thinned, with peaks kept");
  const kinds = new Set(page.channels.flatMap(({ faults }) => faults.map(([, , kind]) => kind)));
  if (kinds.size) parts.push(`faults in pink: ${[...kinds].sort().join(", ")}`);
  if (!recording.faults_measured) parts.push("faults not measured");
  return parts.filter(Boolean).join(" · ");
}

/**
 * @param {Lane} lane
 * @param {number} position
 */
function legendOf({ run, colour, output, problem }, position) {
  const name = make("b", {}, `Run ${position + 1}: ${run.name}`);
  name.style.color = colour;
  const stale = run.stale ? "Its scores are stale." : "";
  const marks = [stale, ...run.marks, ...(output?.notes ?? []), problem].filter(Boolean);
  return make("li", {}, name, " ", marks.join(" "));
}
