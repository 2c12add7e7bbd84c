/** The scrolling list of verdicts. Only the rows in sight are elements, however long it is. */

import { make } from "./dom.js";
import { elapsed } from "./time.js";

/** @import { Verdict, Verdicts } from "./verdicts.js" */

const ROW_PX = 24;
// Browsers limit the height of an element, Firefox to about 17 million pixels.
const TALLEST_PX = 8_000_000;
/** @type {Record<string, Record<string, string>>} */
const DECISIONS = {
  alarm: { seizure: "accepted", background: "rejected", unlabelled: "unlabelled" },
  label: { seizure: "seizure", background: "removed", unlabelled: "unlabelled" },
};

export class Rows {
  #sheet = make("div");
  element = make("div", { id: "verdicts", role: "listbox", ariaLabel: "Verdicts" }, this.#sheet);
  /** @type {Verdicts | null} */
  #list = null;
  #current = -1;

  /**
   * @param {(index: number) => void} choose Called after a click on a row.
   * @param {() => void} moved Called when other rows have come into sight.
   */
  constructor(choose, moved) {
    this.element.addEventListener("click", ({ target }) => {
      const index = target instanceof HTMLElement && target.dataset.index;
      if (index) choose(Number(index));
    });
    let timer = 0;
    const move = () => {
      this.#draw();
      // Dragging the scroll bar passes many rows that nobody reads.
      clearTimeout(timer);
      timer = window.setTimeout(moved, 40);
    };
    this.element.addEventListener("scroll", move);
    new ResizeObserver(move).observe(this.element);
  }

  /**
   * Show a list, and scroll to its current row if that has changed.
   * @param {Verdicts | null} list
   * @param {number} current
   */
  show(list, current) {
    const total = list?.summary?.total ?? 0;
    this.#sheet.style.height = `${Math.min(total * ROW_PX, TALLEST_PX)}px`;
    const changed = list !== this.#list || current !== this.#current;
    this.#list = list?.summary ? list : null;
    this.#current = current;
    const [first, last] = this.inSight();
    if (changed && (current <= first || current >= last - 1)) {
      const top = (current + 0.5) * ROW_PX - this.element.clientHeight / 2;
      this.element.scrollTop = top / this.#stretch();
    }
    this.#draw();
  }

  /** Return the indices of the first and the last row in sight. */
  inSight() {
    const top = this.element.scrollTop * this.#stretch();
    const last = Math.floor((top + this.element.clientHeight) / ROW_PX);
    return [Math.floor(top / ROW_PX), Math.min(last, (this.#list?.summary?.total ?? 0) - 1)];
  }

  /** Return the pixels of rows that one pixel of scrolling passes. */
  #stretch() {
    const height = (this.#list?.summary?.total ?? 0) * ROW_PX;
    const sight = this.element.clientHeight;
    return Math.max(1, (Math.max(height, TALLEST_PX) - sight) / (TALLEST_PX - sight));
  }

  #draw() {
    const [first, last] = this.inSight();
    const count = Math.max(0, last - first + 1);
    // The elements are reused, since a click on one that is replaced meanwhile would be lost.
    const elements = this.#sheet.getElementsByTagName("div");
    while (elements.length > count) elements[count].remove();
    while (elements.length < count) this.#sheet.append(make("div", { role: "option" }));
    const shift = this.element.scrollTop * (1 - this.#stretch());
    [...elements].forEach((element, place) => {
      const index = first + place;
      const row = this.#list?.at(index);
      const cells = row ? cellsOf(row, this.#list?.choice.kind === "false") : ["…"];
      element.style.top = `${index * ROW_PX + shift}px`;
      element.dataset.index = String(index);
      element.dataset.decision = row?.decision ?? "";
      element.ariaSelected = String(index === this.#current);
      element.ariaPosInSet = String(index + 1);
      element.ariaSetSize = String(this.#list?.summary?.total);
      element.title = row ? `${row.recording_id}, ${describe(row)}` : "";
      element.replaceChildren(...cells.map((text) => make("span", {}, text)));
    });
  }
}

/**
 * @param {Verdict} row
 * @param {boolean} isAlarm
 */
function cellsOf(row, isAlarm) {
  return [
    // The task in a BIDS name would push the number of its run out of sight.
    row.recording_id.slice(row.recording_id.indexOf("/") + 1).replace(/_task-[^_]+(?=_run-)/, ""),
    elapsed(row.start),
    row.confidence?.toFixed(2) ?? "",
    DECISIONS[isAlarm ? "alarm" : "label"][row.decision ?? ""] ?? "",
  ];
}

/**
 * Say when a verdict is, and what else is known of it.
 * @param {Verdict} row
 */
export function describe(row) {
  const parts = [`${elapsed(row.start)} for ${Number((row.stop - row.start).toFixed(1))} s`];
  if (row.confidence !== null) parts.push(`confidence ${row.confidence.toFixed(2)}`);
  if (row.latency_s !== null) parts.push(`latency ${Number(row.latency_s.toFixed(1))} s`);
  return parts.join(", ");
}
