/** The controls of the display, and their keys. */

import { byId, make } from "./dom.js";
import { onDrawn, shown } from "./eeg.js";
import { addKeys } from "./keys.js";
import { GAINS, LENGTHS, subscribe, update, view } from "./state.js";
import { duration } from "./time.js";
import { gainIn } from "./traces.js";

/** @import { Corpus, Recording } from "./api.js" */

const HIGH_PASS = ["", "0.1", "0.3", "0.5", "1", "1.6", "3", "5"];
const LOW_PASS = ["", "15", "30", "35", "40", "50", "70", "100"];
const NOTCH = ["", "mains", "50", "60"];
/** What the list of gains shows until a recording has given its own. */
const USUAL_GAIN = 10;

const reviewButton = byId("show-review", HTMLButtonElement);
/**
 * The last recording shown. After an error its choices stay, so that a bad one can be undone.
 * @type {Recording | undefined}
 */
let recording;

/** @param {Corpus} corpus */
export function startControls(corpus) {
  for (const name of ["montage", "signal", "low", "high", "notch", "gain", "length"]) {
    const list = byId(name, HTMLSelectElement);
    const isNumber = name === "gain" || name === "length";
    list.addEventListener("change", () => update({ [name]: isNumber ? +list.value : list.value }));
  }
  addKeys("Display", [
    { keys: ["ArrowUp"], does: "Taller traces (fewer µV/mm)", run: () => step("gain", -1) },
    { keys: ["ArrowDown"], does: "Flatter traces (more µV/mm)", run: () => step("gain", 1) },
    { keys: ["+", "="], does: "Longer page", run: () => step("length", 1) },
    { keys: ["-"], does: "Shorter page", run: () => step("length", -1) },
    { keys: ["m"], does: "Next montage", run: () => turnMontage(1) },
    { keys: ["M"], does: "Previous montage", run: () => turnMontage(-1) },
  ]);
  reviewButton.addEventListener("click", () => {
    update({ more: { wide: view().more.wide ? "" : "1" } });
  });
  closeMenusWhenLeft();
  subscribe(() => refresh(corpus));
  onDrawn(() => refresh(corpus));
  refresh(corpus);
}

/** @param {Corpus} corpus */
function refresh(corpus) {
  const now = view();
  recording = shown()?.recording ?? recording;
  const hertz = (/** @type {string} */ value) => (Number(value) ? `${value} Hz` : value || "off");
  /** @type {(name: string, names?: string[]) => string} */
  const offered = (name, names) => (names?.includes(name) ? name : "");
  const montage = offered(now.montage, recording?.montages) || (recording?.montage ?? "");
  const signals = ["", ...(recording?.signals ?? [])];
  const unit = shown()?.page.channels[0]?.unit || "µV";
  fillList("montage", recording?.montages ?? [], montage, String);
  fillList("signal", signals, offered(now.signal, signals), (name) => name || "recorded");
  fillList("gain", GAINS, current("gain"), (gain) => `${gainIn(unit, gain)} ${unit}/mm`);
  fillList("length", LENGTHS, now.length, duration);
  fillList("low", HIGH_PASS, now.low, hertz);
  fillList("high", LOW_PASS, now.high, hertz);
  fillList("notch", NOTCH, now.notch, hertz);
  // While correcting, the panel stays: it is where a failure to save is shown.
  reviewButton.hidden = Boolean(corpus.corrections);
  document.body.classList.toggle("wide", Boolean(now.more.wide) && !corpus.corrections);
  reviewButton.textContent = now.more.wide ? "Show review" : "Hide review";
  const runs = corpus.runs.filter((run) => run.dataset === recording?.dataset);
  fillMenu("runs", runs, "This dataset has no runs.");
  fillMenu("extra", recording?.extra_channels ?? [], "This recording has no further channels.");
}

/**
 * Offer the usual values, and the chosen one if the URL gives another.
 * @template {string | number} T
 * @param {string} id
 * @param {T[]} usual
 * @param {T} chosen
 * @param {(value: T) => string} words
 */
function fillList(id, usual, chosen, words) {
  const list = byId(id, HTMLSelectElement);
  const values = usual.includes(chosen) ? usual : [...usual, chosen];
  if (isNew(list, values.map(words))) {
    list.replaceChildren(...values.map((value) => new Option(words(value), String(value))));
  }
  if (list.value !== String(chosen)) list.value = String(chosen);
}

/**
 * Offer a tick box for each choice, and for each name of the URL that is none, to untick it.
 * @param {"runs" | "extra"} id
 * @param {{name: string}[]} choices
 * @param {string} ifEmpty
 */
function fillMenu(id, choices, ifEmpty) {
  const menu = byId(id, HTMLElement);
  const names = [...new Set([...choices.map((choice) => choice.name), ...view()[id]])];
  if (isNew(menu, names)) {
    const rows = names.map((name) => {
      const box = make("input", { type: "checkbox", value: name });
      box.addEventListener("change", () => {
        const others = view()[id].filter((other) => other !== name);
        update({ [id]: box.checked ? [...others, name] : others });
      });
      return make("label", {}, box, name);
    });
    menu.replaceChildren(...(rows.length ? rows : [ifEmpty]));
  }
  for (const box of menu.querySelectorAll("input")) box.checked = view()[id].includes(box.value);
}

/** @type {WeakMap<Element, string>} */
const filledWith = new WeakMap();

/**
 * Say whether a control's choices have changed. Making it anew at each page would lose the focus.
 * @param {Element} control
 * @param {unknown[]} choices
 */
function isNew(control, choices) {
  const before = filledWith.get(control);
  filledWith.set(control, JSON.stringify(choices));
  return before !== filledWith.get(control);
}

/** @param {"gain" | "length"} name */
function current(name) {
  return view()[name] || (recording?.gain ?? USUAL_GAIN);
}

/**
 * @param {"gain" | "length"} name
 * @param {number} direction
 */
function step(name, direction) {
  const steps = name === "gain" ? GAINS : LENGTHS;
  const beyond = steps.filter((value) => (value - current(name)) * direction > 0);
  if (beyond.length) update({ [name]: beyond.at(direction > 0 ? 0 : -1) });
}

/** @param {number} direction */
function turnMontage(direction) {
  // Without a choice, the montage in the URL stays for the next recording that has it.
  if (!recording || recording.montages.length < 2) return;
  const { montages } = recording;
  const position = montages.indexOf(byId("montage", HTMLSelectElement).value);
  update({ montage: montages.at((position + direction) % montages.length) });
}

function closeMenusWhenLeft() {
  for (const menu of byId("controls", HTMLElement).querySelectorAll("details")) {
    for (const type of ["pointerdown", "focusin"]) {
      document.addEventListener(type, (event) => {
        if (!event.composedPath().includes(menu)) menu.open = false;
      });
    }
    document.addEventListener("keydown", ({ key }) => {
      if (key === "Escape") menu.open = false;
    });
  }
}
