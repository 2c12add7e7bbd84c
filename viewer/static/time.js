/** Times as people read and type them. */

/**
 * Write seconds from the start of a recording as h:mm:ss.
 * @param {number} seconds
 * @param {number} [decimals]
 */
export function elapsed(seconds, decimals = 0) {
  const ticks = Math.floor(Math.max(0, seconds) * 10 ** decimals + 1e-4);
  const whole = Math.floor(ticks / 10 ** decimals);
  const two = (/** @type {number} */ value) => String(value % 60).padStart(2, "0");
  const fraction = decimals ? `.${String(ticks % 10 ** decimals).padStart(decimals, "0")}` : "";
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60))}:${two(whole)}${fraction}`;
}

/**
 * Write the time of day at the bedside, whatever the browser's time zone. Empty if unknown.
 * @param {string | null} startTime The recording's start, in ISO 8601.
 * @param {number} seconds
 */
export function clock(startTime, seconds) {
  const match = /\d\d:\d\d:\d\d(\.\d+)?/.exec(startTime ?? "");
  if (!match) return "";
  return elapsed((parseTime(match[0]) + seconds) % 86400).padStart(8, "0");
}

/**
 * Read seconds, m:ss or h:mm:ss. Anything else gives NaN.
 * @param {string} text
 */
export function parseTime(text) {
  if (!/^(\d+:){0,2}\d+(\.\d+)?$/.test(text.trim())) return NaN;
  return text.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

/**
 * Write a length of time in its largest whole unit, such as "5 min".
 * @param {number} seconds
 */
export function duration(seconds) {
  if (seconds % 3600 === 0) return `${seconds / 3600} h`;
  if (seconds % 60 === 0) return `${seconds / 60} min`;
  return `${Number(seconds.toFixed(2))} s`;
}

const STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200];

/**
 * Return the shortest round step of time that is at least this long.
 * @param {number} seconds
 */
export function roundStep(seconds) {
  return STEPS.find((step) => step >= seconds) ?? Math.ceil(seconds / 86400) * 86400;
}
