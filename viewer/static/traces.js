/** The traces, their names and their scale bar. Negative is up. */

import { nameFaults, shadeFaults } from "./faults.js";
import { onChannel, underline } from "./involved.js";
import { COLOURS, PIXELS_PER_MM, fill, roundDown, within, write, xIn } from "./paint.js";
import { duration, roundStep } from "./time.js";

/** @import { Channel, Labels, Page } from "./api.js" */
/** @import { Box, Context } from "./paint.js" */
/** @import { View } from "./state.js" */

/** The gap between two chains, in rows. */
const GAP = 0.5;
/** Further rows above the first trace. Spikes point up, and it has no neighbour to reach into. */
const HEADROOM = 1.5;
/** Up to this many rows are high enough without it. */
const FEW_ROWS = 5;
/** A row's shading and marks stay this close to its trace, however high the row is. */
const MOST_REACH_PX = 56;
/** A scaled signal has no microvolts. One of its units is drawn as high as this many. */
const MICROVOLTS_PER_UNIT = 20;

/**
 * Return the units per millimetre at which a signal is drawn, given the view's gain in µV/mm.
 * @param {string} unit
 * @param {number} gain
 */
export function gainIn(unit, gain) {
  return unit === "µV" ? gain : gain / MICROVOLTS_PER_UNIT;
}

/**
 * @param {Context} context
 * @param {Box} box
 * @param {Page} page
 * @param {View} view
 * @param {Labels} labels
 */
export function drawTraces(context, box, page, view, labels) {
  const { middles, height } = layOut(page.channels, box);
  const unit = unitOf(page.channels[0]);
  const gain = gainIn(unit, view.gain);
  const reach = Math.min(height * 0.46, MOST_REACH_PX);
  const rows = middles.map((y) => ({ ...box, top: y - reach, bottom: y + reach }));
  page.channels.forEach(({ faults }, row) => shadeFaults(context, rows[row], faults));
  page.channels.forEach((channel, row) => {
    const y = middles[row];
    const values = page.traces[row];
    const side = channel.side === "left" || channel.side === "right" ? channel.side : "ink";
    const colour = channel.present ? COLOURS[side] : COLOURS.muted;
    const size = Math.max(7, Math.min(12, Math.floor(height)));
    writeName(context, channel, box.left - 8, y, { colour, size, isHigh: height >= 28 });
    if (!channel.present) {
      const band = { ...box, top: y - height * 0.35, bottom: y + height * 0.35 };
      fill(context, band, "#5c667214");
      write(context, "missing", box.left + 8, y, { size: size - 1 });
      return;
    }
    const offset = view.low ? 0 : mean(values);
    let perMm = gain;
    if (channel.extra || unitOf(channel) !== unit) {
      perMm = fittingGain(values, offset, height);
      write(context, String(perMm), box.right + 6, y - 5, { size: 10, most: 56 });
      write(context, `${unitOf(channel)}/mm`, box.right + 6, y + 5, { size: 10, most: 56 });
    }
    const scale = PIXELS_PER_MM / perMm;
    const path = pathOf(box, page, values, (value) => y + (value - offset) * scale);
    // The first trace may reach over the lanes. All of them together would hide the labels.
    within(context, row ? box : { ...box, top: 0 }, () => stroke(context, path, colour));
  });
  page.channels.forEach(({ faults }, row) => nameFaults(context, rows[row], faults));
  page.channels.forEach(({ name }, row) => underline(context, rows[row], onChannel(labels, name)));
  drawScaleBar(context, box, gain, unit);
}

/**
 * Write a channel's name, with the electrodes that fill it in this recording.
 * @param {Context} context
 * @param {Channel} channel
 * @param {number} x
 * @param {number} y
 * @param {{colour: string, size: number, isHigh: boolean}} style A high row holds two lines.
 */
function writeName(context, { name, electrodes }, x, y, { colour, size, isHigh }) {
  const style = { colour, size, align: /** @type {const} */ ("right"), most: 74 };
  if (electrodes && isHigh) {
    write(context, name, x, y - 7, style);
    write(context, `(${electrodes})`, x, y + 7, { ...style, size: 10 });
  } else {
    write(context, electrodes ? `${name} (${electrodes})` : name, x, y, style);
  }
}

/**
 * Give each channel a row, with a gap between chains.
 * @param {Channel[]} channels
 * @param {Box} box
 */
function layOut(channels, box) {
  let place = channels.length > FEW_ROWS ? HEADROOM : 0;
  const places = channels.map((channel, row) => {
    const gap = row > 0 && channel.group !== channels[row - 1].group ? GAP : 0;
    return (place += 1 + gap);
  });
  const height = (box.bottom - box.top) / (place + 1);
  return { middles: places.map((one) => box.top + one * height), height };
}

/** @param {Channel | undefined} channel */
function unitOf(channel) {
  return channel?.unit || "units";
}

/** @param {Float32Array} values */
function mean(values) {
  let sum = 0;
  let count = 0;
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    sum += value;
    count += 1;
  }
  return count ? sum / count : 0;
}

/**
 * Return round units per millimetre at which a trace stays near its own row.
 * @param {Float32Array} values
 * @param {number} offset
 * @param {number} height
 */
function fittingGain(values, offset, height) {
  const peak = values.reduce((most, value) => Math.max(most, Math.abs(value - offset) || 0), 0);
  return peak ? roundDown((2.5 * peak * PIXELS_PER_MM) / height) : 1;
}

/**
 * Join a channel's points. The line breaks where there is no value.
 * @param {Box} box
 * @param {Page} page
 * @param {Float32Array} values
 * @param {(value: number) => number} yOf
 */
function pathOf(box, page, values, yOf) {
  const path = new Path2D();
  const first = xIn(box, page.start_s);
  const step = xIn(box, page.start_s + page.step_s) - first;
  let joined = false;
  for (let point = 0; point < values.length; point++) {
    // The least and the most value of a thinned step both stand at its middle.
    const x = first + step * (page.thinned ? (point >> 1) + 0.5 : point);
    const y = yOf(values[point]);
    if (joined) path.lineTo(x, y);
    else path.moveTo(x, y);
    joined = Number.isFinite(y);
  }
  return path;
}

/**
 * Without a GPU, a line wider than one pixel of the screen is many times slower to draw.
 * So a dense screen gets two thin lines side by side.
 * @param {Context} context
 * @param {Path2D} path
 * @param {string} colour
 */
function stroke(context, path, colour) {
  const pixel = 1 / devicePixelRatio;
  context.strokeStyle = colour;
  context.lineWidth = pixel * 0.999;
  context.stroke(path);
  if (devicePixelRatio < 1.5) return;
  context.translate(pixel / 2, pixel * 0.7);
  context.stroke(path);
}

/**
 * Draw the bars of amplitude and of time, at the top right corner.
 * @param {Context} context
 * @param {Box} box
 * @param {number} gain
 * @param {string} unit
 */
function drawScaleBar(context, box, gain, unit) {
  const amplitude = roundDown(gain * 15);
  const seconds = roundStep(box.length / 15);
  const height = (amplitude / gain) * PIXELS_PER_MM;
  const width = xIn(box, box.start + seconds) - box.left;
  const x = box.right + 6;
  const top = box.top + 4;
  const colour = COLOURS.ink;
  fill(context, { left: x, right: x + 2, top, bottom: top + height }, colour);
  fill(context, { left: x - width, right: x, top, bottom: top + 2 }, colour);
  write(context, duration(seconds), x - 8, top + 11, { colour, align: "right", backed: true });
  write(context, `${amplitude} ${unit}`, x + 6, top + height / 2, { colour, most: 50 });
  write(context, "−", x + 6, top + 1);
  write(context, "+", x + 6, top + height);
}
