/** The one table of keys, from which the list of them is made. */

import { byId, make } from "./dom.js";

/**
 * @typedef {object} Key
 * @property {string[]} keys Values of `KeyboardEvent.key`, such as "a", "A" or "Enter". A named key
 *   may follow "Shift+", and any key "Ctrl+", which also stands for the Command key.
 * @property {string} does What the list of keys says.
 * @property {() => unknown} run
 * @property {boolean} [repeats] Whether holding the key repeats it.
 */

/** @type {Map<string, Key[]>} */
const groups = new Map();
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", " ": "Space" };

/**
 * Add keys to the table. Moving and the display take the arrows, PageUp, PageDown, Home, End
 * and + = - [ ] , . m M g / ?
 * @param {string} heading Their heading in the list of keys.
 * @param {Key[]} keys
 */
export function addKeys(heading, keys) {
  const taken = keys.flatMap((key) => key.keys).find(find);
  if (taken) throw new Error(`The key ${taken} is taken.`);
  groups.set(heading, [...(groups.get(heading) ?? []), ...keys]);
}

/** Listen to the keyboard. */
export function startKeys() {
  addKeys("Help", [{ keys: ["?"], does: "This list", run: showHelp }]);
  byId("open-help", HTMLButtonElement).addEventListener("click", showHelp);
  // A list that was opened with the mouse hands the arrows back to the EEG after a choice.
  let byMouse = false;
  document.addEventListener("pointerdown", () => (byMouse = true));
  document.addEventListener("change", ({ target }) => {
    if (byMouse && target instanceof HTMLSelectElement) target.blur();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "Tab") byMouse = false;
    const key = find(nameOf(event));
    if (!key || belongsToControl(event, byMouse)) return;
    event.preventDefault();
    if (key.repeats || !event.repeat) key.run();
  });
}

/** @param {string} name */
function find(name) {
  return [...groups.values()].flat().find((key) => key.keys.includes(name));
}

/** @param {KeyboardEvent} event */
function nameOf(event) {
  // Many keyboards need AltGr, which Windows reports as Ctrl and Alt, to type [ or ].
  const control = (event.ctrlKey && !event.altKey) || event.metaKey ? "Ctrl+" : "";
  const alt = event.altKey && /^\w+$/.test(event.key) ? "Alt+" : "";
  const shift = event.shiftKey && event.key.length > 1 ? "Shift+" : "";
  return control + alt + shift + event.key;
}

/**
 * Say whether the control in focus needs this key itself.
 * @param {KeyboardEvent} event
 * @param {boolean} byMouse
 */
function belongsToControl({ target, key }, byMouse) {
  if (document.querySelector("dialog[open]")) return true;
  if (!(target instanceof Element)) return false;
  if (target.matches("textarea, input:not([type=checkbox], [type=radio])")) return true;
  const isChoice = target.matches("select, [type=radio]");
  if (isChoice && !byMouse && ["ArrowUp", "ArrowDown"].includes(key)) return true;
  return target.matches("a, button, input, select, summary") && [" ", "Enter"].includes(key);
}

function showHelp() {
  const short = (/** @type {string} */ name) =>
    Object.entries(ARROWS).reduce((text, [long, sign]) => text.replace(long, sign), name);
  const sections = [...groups].map(([heading, keys]) => {
    const rows = keys.flatMap((key) => [
      make("dt", {}, ...key.keys.map((name) => make("kbd", {}, short(name)))),
      make("dd", {}, key.does),
    ]);
    return make("section", {}, make("h3", {}, heading), make("dl", {}, ...rows));
  });
  byId("keys", HTMLElement).replaceChildren(...sections);
  byId("help", HTMLDialogElement).showModal();
}
