/** The list of datasets, people and recordings, with its search. */

import { get } from "./api.js";
import { byId, make, messageOf } from "./dom.js";
import { addKeys } from "./keys.js";
import { update, urlOf, view } from "./state.js";
import { elapsed } from "./time.js";

/** @import { Corpus, RecordingRow } from "./api.js" */

const ROWS = 100;

const dialog = byId("browse", HTMLDialogElement);
const search = byId("search", HTMLInputElement);
const dataset = byId("dataset", HTMLSelectElement);
const body = byId("recordings", HTMLElement);
const earlier = byId("earlier-rows", HTMLButtonElement);
const later = byId("later-rows", HTMLButtonElement);
/** @type {Set<string>} */
const synthetic = new Set();
let offset = 0;
let listing = Promise.resolve();
let listed = "";

/** @param {Corpus} corpus */
export function startBrowsing(corpus) {
  dataset.append(new Option("all", ""));
  for (const { name, subjects, recordings, synthetic: isSynthetic } of corpus.datasets) {
    if (isSynthetic) synthetic.add(name);
    const words = `${nameOf(name)}: ${subjects} people, ${recordings} recordings`;
    dataset.append(new Option(words, name));
  }
  const open = () => {
    dialog.showModal();
    search.select();
    listed = "";
    list(offset);
  };
  addKeys("Moving", [{ keys: ["/"], does: "Search the recordings", run: open }]);
  byId("open-browse", HTMLButtonElement).addEventListener("click", open);
  search.addEventListener("input", () => list(0));
  dataset.addEventListener("change", () => list(0));
  earlier.addEventListener("click", () => list(Math.max(0, offset - ROWS)));
  later.addEventListener("click", () => list(offset + ROWS));
  search.addEventListener("keydown", async ({ key }) => {
    if (key !== "Enter") return;
    await listing;
    body.querySelector("a")?.click();
  });
}

/**
 * List the rows from this one on. Requests take turns, and each asks for the latest search.
 * @param {number} first
 */
function list(first) {
  offset = first;
  listing = listing.then(fetchRows);
}

async function fetchRows() {
  const text = search.value.trim();
  const query = { dataset: dataset.value || null, search: text, offset, limit: ROWS };
  if (listed === JSON.stringify(query)) return;
  listed = JSON.stringify(query);
  const found = byId("found", HTMLElement);
  try {
    /** @type {{total: number, rows: RecordingRow[]}} */
    const { total, rows } = await get("recordings", query);
    const last = query.offset + rows.length;
    body.replaceChildren(...rows.map(rowOf));
    body.closest(".rows")?.scrollTo(0, 0);
    found.textContent = total ? `${query.offset + 1} to ${last} of ${total}` : "Nothing matches.";
    earlier.disabled = query.offset === 0;
    later.disabled = last >= total;
  } catch (error) {
    body.replaceChildren();
    found.textContent = messageOf(error);
  }
}

/** @param {RecordingRow} row */
function rowOf(row) {
  const target = { recording: row.recording_id, start: 0 };
  const link = make("a", { href: urlOf({ ...view(), ...target }) }, row.recording_id);
  if (row.recording_id === view().recording) link.ariaCurrent = "true";
  link.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    dialog.close();
    update(target, { push: true });
  });
  const length = elapsed(row.duration_s);
  const cells = [nameOf(row.dataset), row.subject, link, length, `${row.seizures}`];
  return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
}

/** @param {string} name */
function nameOf(name) {
  return synthetic.has(name) ? `${name} (synthetic)` : name;
}
