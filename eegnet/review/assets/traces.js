// Drawing one screen of EEG, as on paper.

const GAINS = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 500]; // µV/mm
const USUAL_GAIN = 7;
const SCALE_BARS_UV = [5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];
const PX_PER_MM = 96 / 25.4;
const MARGIN = { left: 112, right: 52, top: 30, bottom: 20 };
const BAND_PX = 14;
// The extra space between two chains of pairs, in rows.
const CHAIN_GAP = 0.5;
const MAX_ROW_PX = 110;
const STATE_NAMES = ["", "dead", "saturated"];
const BAD_TRACE_COLOUR = "#a3acb5";
const ECG_COLOUR = "#3f6f52";
const ANNOTATION_COLOUR = "#0f766e";

/**
 * @typedef {object} Screen
 * @property {number} start Its first second.
 * @property {number} seconds Its length.
 * @property {number} gain In µV/mm.
 * @property {{pair: string, chain: number, side: string, used?: boolean}[]} rows
 * @property {Float32Array[]} samples Each row's µV, NaN where there are none.
 * @property {Uint8Array[]} [states] Each row's seconds, as indices of STATE_NAMES.
 * @property {(second: number) => string} whyEmpty Why a second has no EEG, or "" if it has.
 * @property {(second: number) => string} timeLabel
 * @property {Band[]} bands
 * @property {[number, number, string][]} [annotations] Onset, duration and text.
 * @property {{shares: Object<string, number>, topPairs: string[]}} [attribution]
 */

/** Return whether a row is the ECG. */
const isEcg = (row) => row.pair === "ECG";

/** Return the colour of a row's trace: the ECG's, or that of its side of the head. */
const traceColour = (row) => (isEcg(row) ? ECG_COLOUR : SIDE_COLOURS[row.side]);

/** Return the y of each row's baseline on a canvas of that height, and the pixels between rows. */
function layOutRows(rows, height) {
  let position = -0.25;
  const positions = rows.map((row, i) => {
    const startsChain = i > 0 && row.chain !== rows[i - 1].chain;
    position += startsChain ? 1 + CHAIN_GAP : 1;
    return position;
  });
  const extent = position + 0.75;
  const room = height - MARGIN.top - MARGIN.bottom;
  const rowPx = Math.min(room / extent, MAX_ROW_PX);
  const top = MARGIN.top + (room - rowPx * extent) / 2;
  return { rowPx, baselines: positions.map((rowPosition) => top + rowPosition * rowPx) };
}

/** Estimate a quantile of the traces' absolute values from every third sample. */
function amplitudeQuantile(samples, quantile) {
  const isTaken = (value, i) => i % 3 === 0 && !Number.isNaN(value);
  const values = samples.flatMap((row) => [...row.filter(isTaken)]);
  const sorted = Float32Array.from(values, Math.abs).sort();
  return sorted[Math.floor(quantile * sorted.length)] ?? 0;
}

/** Return the usual 7 µV/mm, or more if a screen's traces would run into each other at that. */
function autoGain({ rows, samples }, height) {
  const eeg = samples.filter((_, i) => !isEcg(rows[i]));
  const roomMm = (0.8 * layOutRows(rows, height).rowPx) / PX_PER_MM;
  const needed = Math.max(USUAL_GAIN, amplitudeQuantile(eeg, 0.95) / roomMm);
  return GAINS.find((gain) => gain >= needed) ?? GAINS.at(-1);
}

/** Split the seconds from `start` to `stop` into runs over which `valueAt` gives one value. */
function findRuns(start, stop, valueAt) {
  const runs = [];
  for (let second = start; second < stop; second++) {
    const value = valueAt(second);
    if (runs.at(-1)?.value === value) runs.at(-1).to++;
    else runs.push({ from: second, to: second + 1, value });
  }
  return runs;
}

/**
 * Draw a screen of EEG on a canvas, with its names, grid, scale bar, bands and annotations.
 * @param {Screen} screen
 */
function drawScreen(canvas, screen) {
  const { width, height } = canvas.getBoundingClientRect();
  const ctx = resetCanvas(canvas, width, height);
  const { left, top } = MARGIN;
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const xOf = (second) => left + ((second - screen.start) / screen.seconds) * (right - left);
  const plot = { ctx, left, right, top, bottom, xOf, ...layOutRows(screen.rows, height) };
  ctx.box("#fffef8", left, top, right - left, bottom - top);
  drawRowNames(plot, screen);
  drawGrid(plot, screen);
  drawScaleBar(plot, screen.gain);
  clipTo(ctx, left, 0, right - left, bottom);
  drawBands(plot, screen);
  // A large wave must not hide the first row of bands.
  clipTo(ctx, left, BAND_PX, right - left, bottom);
  screen.rows.forEach((_, index) => drawTrace(plot, screen, index));
  drawAnnotations(plot, screen);
}

/**
 * Write each row's name in the left margin, with its attribution and any dead or saturated
 * state.
 */
function drawRowNames({ ctx, left, right, top, baselines, rowPx }, { rows, states, attribution }) {
  if (attribution) ctx.text(FAINT_COLOUR, "Influence", 4, top - 9);
  rows.forEach((row, i) => {
    const y = baselines[i];
    const isTopPair = attribution?.topPairs.includes(row.pair);
    if (isTopPair) ctx.box("#fdf0cf", 0, y - rowPx / 2, right, rowPx);
    ctx.box("#d97706", 4, y - 4, 40 * (attribution?.shares[row.pair] ?? 0), 8);
    const badState = STATE_NAMES[states?.[i].find(Boolean) ?? 0];
    ctx.text("#b45309", badState, 0, y, "left", "10px");
    const colour = row.used === false || badState ? "#8b96a1" : traceColour(row);
    const size = rowPx < 14 ? "10px" : "12px";
    ctx.text(colour, formatPair(row.pair), left - 8, y, "right", isTopPair ? `bold ${size}` : size);
  });
}

/** Draw the time grid with its labels, and grey out the seconds that have no EEG. */
function drawGrid({ ctx, left, right, top, bottom, xOf }, { start, seconds, timeLabel, whyEmpty }) {
  const stop = start + seconds;
  const secondPx = (right - left) / seconds;
  const labelEvery = [1, 2, 5, 10].find((step) => step * secondPx > 70) ?? 20;
  for (let second = start; second <= stop; second++) {
    ctx.box("#1f8a5b48", Math.round(xOf(second)), top, 1, bottom - top);
    if (second % labelEvery === 0) {
      ctx.text(FAINT_COLOUR, timeLabel(second), xOf(second), bottom + 11, "center", "11px");
    }
    if (secondPx <= 50 || second === stop) continue;
    for (let fifth = 1; fifth < 5; fifth++) {
      ctx.box("#1f8a5b12", Math.round(xOf(second + fifth / 5)), top, 1, bottom - top);
    }
  }
  for (const { from, to, value: reason } of findRuns(start, stop, whyEmpty)) {
    if (!reason) continue;
    ctx.box("#e9ecef", xOf(from), top, xOf(to) - xOf(from), bottom - top);
    ctx.text(FAINT_COLOUR, reason, xOf((from + to) / 2), (top + bottom) / 2, "center");
  }
}

/** Draw a bar of a round number of µV in the right margin. */
function drawScaleBar({ ctx, right, bottom }, gain) {
  const microvolts = SCALE_BARS_UV.find((size) => (size * PX_PER_MM) / gain >= 24);
  const height = (microvolts * PX_PER_MM) / gain;
  ctx.box(TEXT_COLOUR, right + 8, bottom - 8 - height, 2, height);
  ctx.text(TEXT_COLOUR, microvolts, right + 15, bottom - 15 - height / 2);
  ctx.text(TEXT_COLOUR, "µV", right + 15, bottom - 1 - height / 2);
}

/** Draw events and marks as bars above the EEG, with handles on the edges of the selected one. */
function drawBands({ ctx, left, right, top, bottom, xOf }, { bands }) {
  for (const { start_s, stop_s, colour, label, lane, isShaded, isSelected } of bands) {
    const x = Math.max(xOf(start_s), left);
    const y = 1 + lane * BAND_PX;
    const width = Math.min(xOf(stop_s), right) - x;
    if (width <= 0) continue;
    ctx.box(colour, x, y, width, BAND_PX - 1);
    const labelFits = 6.5 * label.length < width;
    if (labelFits) ctx.text("white", label, x + 6, y + BAND_PX / 2, "left", "11px");
    if (!isShaded && !isSelected) continue;
    ctx.box(`${colour}10`, x, top, width, bottom - top);
    for (const edge of [xOf(start_s), xOf(stop_s)]) {
      ctx.box(colour, edge - 1, y, isSelected ? 2 : 1, bottom - y);
      if (isSelected) ctx.box(colour, edge - 4, (top + bottom) / 2 - 16, 8, 32);
    }
  }
}

/** Draw the waveform of the row at an index, in grey where it is dead or saturated. */
function drawTrace({ ctx, xOf, baselines, rowPx }, screen, index) {
  const { start, seconds, states } = screen;
  const row = screen.rows[index];
  const values = screen.samples[index];
  // A canvas counts downwards, so a positive scale draws negative up. The ECG is scaled to its row.
  let scale = PX_PER_MM / screen.gain;
  if (isEcg(row)) scale = (-0.7 * rowPx) / (amplitudeQuantile([values], 0.998) || 1);
  const left = xOf(start);
  const samplePx = xOf(start + 1 / data.rate) - left;
  const stateAt = (second) => states?.[index][second] ?? 0;
  ctx.lineWidth = 0.9;
  ctx.lineJoin = "bevel";
  for (const { from, to, value: isBad } of findRuns(0, seconds, stateAt)) {
    ctx.strokeStyle = isBad ? BAD_TRACE_COLOUR : traceColour(row);
    ctx.beginPath();
    for (let sample = from * data.rate; sample <= to * data.rate; sample++) {
      const x = left + sample * samplePx;
      const y = baselines[index] + values[sample] * scale;
      if (Number.isNaN(values[sample - 1])) ctx.moveTo(x, y);
      else ctx.lineTo(x, y);
    }
    ctx.stroke();
  }
}

/** Draw the file's own annotations, with their texts stacked in up to three lines at the bottom. */
function drawAnnotations({ ctx, left, right, top, bottom, xOf }, { annotations = [] }) {
  // The x from which each line is still free.
  const freeFrom = [-Infinity, -Infinity, -Infinity];
  for (const [onset, duration, text] of annotations) {
    const from = xOf(onset);
    const to = xOf(onset + duration);
    if (to < left || from >= right) continue;
    ctx.box(`${ANNOTATION_COLOUR}99`, from, top, 1, bottom - top);
    ctx.box(`${ANNOTATION_COLOUR}99`, from, bottom - 3, to - from, 3);
    ctx.font = "11px system-ui, sans-serif";
    const width = ctx.measureText(text).width + 8;
    const x = clamp(from, left, right - width);
    const line = freeFrom.findIndex((free) => free <= x);
    if (line < 0) continue;
    freeFrom[line] = x + width;
    ctx.box(ANNOTATION_COLOUR, x, bottom - 16 * (line + 1), width, 15);
    ctx.text("white", text, x + 4, bottom - 16 * line - 8, "left", "11px");
  }
}
