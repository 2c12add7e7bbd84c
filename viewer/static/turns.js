/** Steps and decisions take turns, so that quick presses are handled in their order. */

import { byId, make, messageOf, say } from "./dom.js";
import { shown } from "./eeg.js";
import { view } from "./state.js";

const PATIENCE_MS = 10_000;
const failures = make("div", { id: "failures", role: "alert" });
let last = Promise.resolve();
/** Counts the events after which a waiting press may no longer mean what the user meant. */
let interruptions = 0;

/** A press that cannot be carried out. It is no fault, so the status line tells of it. */
export class Refusal extends Error {}

/**
 * Run a task after all earlier ones. If one of those fails, it is dropped: after a step that did
 * not happen, "reject" would hit another alarm than the one meant.
 * @param {() => unknown} task
 * @param {{always?: boolean}} [options] For a task that already knows what it applies to.
 */
export function inTurn(task, { always = false } = {}) {
  const before = interruptions;
  last = last.then(async () => {
    if (interruptions !== before && !always) {
      showFailure("Keys that were still waiting for their turn were ignored.");
      return;
    }
    try {
      await task();
    } catch (error) {
      interrupt();
      if (error instanceof Refusal) tell(error.message);
      else showFailure(messageOf(error));
    }
  });
}

/** Drop the presses that are waiting. */
export function interrupt() {
  interruptions += 1;
}

/** Wait until the page that the user has asked for is on the screen, and return it. */
export async function drawnPage() {
  const asked = performance.now();
  while (performance.now() - asked < PATIENCE_MS) {
    await new Promise(requestAnimationFrame);
    const page = shown();
    const { recording, start, length } = view();
    if (!page && !byId("error", HTMLElement).hidden) break;
    const same = page?.view.start === start && page.view.length === length;
    if (page && same && page.view.recording === recording) return page;
  }
  throw new Error("Nothing was saved, because the page is not drawn.");
}

/**
 * Show a sentence below the EEG until the user dismisses it.
 * @param {string} sentence
 * @param {() => void} [retry]
 */
export function showFailure(sentence, retry) {
  if ([...failures.children].some((line) => line.firstChild?.textContent === sentence)) return;
  const line = make("p", {}, make("span", {}, sentence));
  if (retry) {
    line.className = "unsaved";
    line.append(button("Try again", () => (line.remove(), retry())));
  }
  line.append(button("Dismiss", () => line.remove()));
  failures.append(line);
  if (!failures.isConnected) byId("paper", HTMLElement).after(failures);
}

/** Say whether a decision that could not be saved is still shown. */
export function hasUnsaved() {
  return failures.querySelector(".unsaved") !== null;
}

/**
 * Say why a press did nothing, in the status line, which lights up for a moment.
 * @param {string} sentence
 */
export function tell(sentence) {
  say(sentence);
  byId("status", HTMLElement).animate({ backgroundColor: ["#ffd84d", "transparent"] }, 2000);
}

/**
 * Make a button for which a double click is one click.
 * @param {string} text
 * @param {() => unknown} run
 * @param {string} [key] The key that does the same.
 */
export function button(text, run, key) {
  const element = make("button", { type: "button" }, text);
  if (key) element.append(make("kbd", { ariaHidden: "true" }, key));
  element.addEventListener("click", ({ detail }) => {
    // After a click, a later Space or Enter must not press it again.
    if (detail > 0) element.blur();
    if (detail < 2) run();
  });
  return element;
}

window.addEventListener("popstate", interrupt);
