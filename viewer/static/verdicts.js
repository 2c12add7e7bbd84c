/** One list of the scorer's verdicts, fetched in blocks as they are needed. */

import { get } from "./api.js";

/**
 * @typedef {{index: number, recording_id: string, start: number, stop: number,
 *   confidence: number | null, latency_s: number | null, decision: string | null}} Verdict
 * @typedef {{total: number, reviewed: number, first_open: number | null, stale: boolean}} Summary
 * @typedef {Summary & {rows: Verdict[]}} Block
 * @typedef {{run: string, kind: string, order: string, method: string | null}} Choice
 */

const BLOCK_ROWS = 100;

export class Verdicts {
  /** @type {Summary | null} */
  summary = null;
  /** @type {Map<number, Promise<void>>} */
  #requests = new Map();
  /** @type {Map<number, Verdict[]>} */
  #blocks = new Map();

  /** @param {Choice} choice */
  constructor(choice) {
    this.choice = choice;
  }

  /**
   * Return a row, if it has been fetched.
   * @param {number} index
   * @returns {Verdict | null}
   */
  at(index) {
    return this.#blocks.get(Math.floor(index / BLOCK_ROWS))?.[index % BLOCK_ROWS] ?? null;
  }

  /**
   * Fetch a row unless it is known, and return it. Past the end of the list it is null.
   * @param {number} index
   */
  async load(index) {
    const number = Math.floor(index / BLOCK_ROWS);
    const request = this.#requests.get(number) ?? this.#fetch(number);
    this.#requests.set(number, request);
    await request;
    return this.at(index);
  }

  /** Fetch each row anew when it is next needed. Until then, `at` returns the old one. */
  expire() {
    this.#requests.clear();
  }

  /** @param {number} number */
  #fetch(number) {
    /** @type {Promise<Block>} */
    const answer = get("verdicts", {
      ...this.choice,
      offset: number * BLOCK_ROWS,
      limit: BLOCK_ROWS,
    });
    /** @type {Promise<void>} */
    const request = answer.then(
      async ({ rows, ...summary }) => {
        // An answer that has expired on its way must not replace a newer one.
        if (this.#requests.get(number) !== request) {
          await this.load(number * BLOCK_ROWS);
          return;
        }
        this.summary = summary;
        this.#blocks.set(number, rows);
      },
      (error) => {
        this.#requests.delete(number);
        throw error;
      },
    );
    return request;
  }
}
