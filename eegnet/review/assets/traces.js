// A screen of EEG, drawn as on paper.

const GAINS = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 500]; // µV/mm
const PX_PER_MM = 96 / 25.4;
const MARGIN = { left: 112, right: 52, top: 30, bottom: 20 };
const LANE_PX = 14;
const CHAIN_GAP = 0.5;
const MAX_ROW_PX = 110;
const FAULTS = ["", "dead", "saturated"];
const [FAULT_INK, HEART_INK, NOTE_INK] = ["#a3acb5", "#3f6f52", "#0f766e"];

/**
 * @typedef {object} Screen
 * @property {number} start
 * @property {number} seconds
 * @property {number} gain In µV/mm.
 * @property {{pair: string, chain: number, side: string, used?: boolean}[]} rows
 * @property {Float32Array[]} samples Each row's µV, NaN where there are none.
 * @property {Uint8Array[]} [states] Each row's seconds, as indices of FAULTS.
 * @property {(second: number) => string} whyEmpty
 * @property {(second: number) => string} time
 * @property {Band[]} bands
 * @property {[number, number, string][]} [notes] Onset, duration and text.
 * @property {{shares: Object<string, number>, drivers: string[]}} [influence]
 */

const isHeart = (row) => row.pair === "ECG";

/** Each trace's baseline, and the distance between neighbours. */
function baselines(rows, height) {
  let place = -0.25;
  const places = rows.map((row, i) => (place += 1 + (i && row.chain !== rows[i - 1].chain ? CHAIN_GAP : 0)));
  const room = height - MARGIN.top - MARGIN.bottom;
  const pitch = Math.min(room / (place + 0.75), MAX_ROW_PX);
  const top = MARGIN.top + (room - pitch * (place + 0.75)) / 2;
  return { pitch, ys: places.map((each) => top + each * pitch) };
}

/** The size that this share of the samples keep within. */
function sizeOf(samples, share) {
  const some = samples.flatMap((row) => [...row.filter((value, i) => i % 3 === 0 && !Number.isNaN(value))]);
  return Float32Array.from(some, Math.abs).sort()[Math.floor(share * some.length)] ?? 0;
}

/** The usual 7 µV/mm, or less gain if the traces would run into each other. */
function fittingGain({ rows, samples }, height) {
  const size = sizeOf(samples.filter((_, i) => !isHeart(rows[i])), 0.95);
  const needed = size / ((0.8 * baselines(rows, height).pitch) / PX_PER_MM);
  return GAINS.find((gain) => gain >= Math.max(7, needed)) ?? GAINS.at(-1);
}

/** Each run of seconds that have one value, as [from, to, value]. */
function runsOf(start, stop, valueAt) {
  const runs = [];
  for (let second = start; second < stop; second++) {
    if (runs.at(-1)?.[2] === valueAt(second)) runs.at(-1)[1]++;
    else runs.push([second, second + 1, valueAt(second)]);
  }
  return runs;
}

/** @param {Screen} screen */
function drawTraces(canvas, screen) {
  const { width, height } = canvas.getBoundingClientRect();
  const pen = penFor(canvas, width, height);
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const xOf = (second) => left + ((second - screen.start) / screen.seconds) * (right - left);
  const paper = { pen, left, right, top, bottom, xOf, ...baselines(screen.rows, height) };
  pen.box("#fffef8", left, top, right - left, bottom - top);
  drawNames(paper, screen);
  drawGrid(paper, screen);
  drawScale(paper, screen.gain);
  pen.beginPath();
  pen.rect(left, 0, right - left, bottom);
  pen.clip();
  drawBands(paper, screen);
  // A large wave must not hide the first band.
  pen.beginPath();
  pen.rect(left, LANE_PX, right - left, bottom);
  pen.clip();
  screen.rows.forEach((_, i) => drawTrace(paper, screen, i));
  drawNotes(paper, screen);
}

function drawNames({ pen, left, right, top, ys, pitch }, { rows, states, influence }) {
  if (influence) pen.text(FAINT, "Influence", 4, top - 9);
  rows.forEach((row, i) => {
    const isDriver = influence?.drivers.includes(row.pair);
    if (isDriver) pen.box("#fdf0cf", 0, ys[i] - pitch / 2, right, pitch);
    pen.box("#d97706", 4, ys[i] - 4, 40 * (influence?.shares[row.pair] ?? 0), 8);
    const fault = FAULTS[states?.[i].find(Boolean) ?? 0];
    pen.text("#b45309", fault, 0, ys[i], "left", "10px");
    const ink = row.used === false || fault ? "#8b96a1" : isHeart(row) ? HEART_INK : INKS[row.side];
    pen.text(ink, spelled(row.pair), left - 8, ys[i], "right", `${isDriver ? "bold " : ""}${pitch < 14 ? 10 : 12}px`);
  });
}

function drawGrid({ pen, left, right, top, bottom, xOf }, { start, seconds, time, whyEmpty }) {
  const secondPx = (right - left) / seconds;
  const labelEvery = [1, 2, 5, 10].find((each) => each * secondPx > 70) ?? 20;
  for (let second = start; second <= start + seconds; second++) {
    pen.box("#1f8a5b48", Math.round(xOf(second)), top, 1, bottom - top);
    if (second % labelEvery === 0) pen.text(FAINT, time(second), xOf(second), bottom + 11, "center", "11px");
    for (let fifth = 1; fifth < 5 && secondPx > 50 && second < start + seconds; fifth++) {
      pen.box("#1f8a5b12", Math.round(xOf(second + fifth / 5)), top, 1, bottom - top);
    }
  }
  for (const [from, to, why] of runsOf(start, start + seconds, whyEmpty)) {
    if (why) pen.box("#e9ecef", xOf(from), top, xOf(to) - xOf(from), bottom - top);
    pen.text(FAINT, why, xOf((from + to) / 2), (top + bottom) / 2, "center");
  }
}

function drawScale({ pen, right, bottom }, gain) {
  const microvolts = [5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000].find((size) => (size * PX_PER_MM) / gain >= 24);
  const height = (microvolts * PX_PER_MM) / gain;
  pen.box(INK, right + 8, bottom - 8 - height, 2, height);
  pen.text(INK, microvolts, right + 15, bottom - 15 - height / 2);
  pen.text(INK, "µV", right + 15, bottom - 1 - height / 2);
}

function drawBands({ pen, left, right, top, bottom, xOf }, { bands }) {
  for (const band of bands) {
    const [from, to] = [xOf(band.start_s), xOf(band.stop_s)];
    const [x, end, y] = [Math.max(from, left), Math.min(to, right), 1 + band.lane * LANE_PX];
    if (end <= x) continue;
    pen.box(band.colour, x, y, end - x, LANE_PX - 1);
    if (6.5 * band.words.length < end - x) pen.text("white", band.words, x + 6, y + LANE_PX / 2, "left", "11px");
    if (band.tints || band.isChosen) pen.box(`${band.colour}10`, x, top, end - x, bottom - top);
    for (const edge of band.tints || band.isChosen ? [from, to] : []) {
      pen.box(band.colour, edge - 1, y, band.isChosen ? 2 : 1, bottom - y);
      if (band.isChosen) pen.box(band.colour, edge - 4, (top + bottom) / 2 - 16, 8, 32);
    }
  }
}

function drawTrace({ pen, xOf, ys, pitch }, { rows, samples, states, start, seconds, gain }, i) {
  const [row, values] = [rows[i], samples[i]];
  // A canvas counts downwards, so adding the voltage draws negative up.
  const scale = isHeart(row) ? (-0.7 * pitch) / (sizeOf([values], 0.998) || 1) : PX_PER_MM / gain;
  const [left, step] = [xOf(start), xOf(start + 1 / data.rate) - xOf(start)];
  for (const [from, to, fault] of runsOf(0, seconds, (second) => states?.[i][second] ?? 0)) {
    Object.assign(pen, { lineWidth: 0.9, lineJoin: "bevel", strokeStyle: fault ? FAULT_INK : isHeart(row) ? HEART_INK : INKS[row.side] });
    pen.beginPath();
    for (let sample = from * data.rate; sample <= to * data.rate; sample++) {
      const x = left + sample * step, y = ys[i] + values[sample] * scale;
      if (Number.isNaN(values[sample - 1])) pen.moveTo(x, y);
      else pen.lineTo(x, y);
    }
    pen.stroke();
  }
}

function drawNotes({ pen, left, right, top, bottom, xOf }, { notes = [] }) {
  // Where each line of notes is free from, so that close ones stack.
  const free = [-Infinity, -Infinity, -Infinity];
  for (const [onset, duration, words] of notes) {
    const [from, to] = [xOf(onset), xOf(onset + duration)];
    if (to < left || from >= right) continue;
    pen.box(`${NOTE_INK}99`, from, top, 1, bottom - top);
    pen.box(`${NOTE_INK}99`, from, bottom - 3, to - from, 3);
    pen.font = "11px system-ui, sans-serif";
    const width = pen.measureText(words).width + 8;
    const x = Math.max(left, Math.min(from, right - width));
    const line = free.findIndex((end) => end <= x);
    if (line < 0) continue;
    free[line] = x + width;
    pen.box(NOTE_INK, x, bottom - 16 * (line + 1), width, 15);
    pen.text("white", words, x + 4, bottom - 16 * line - 8, "left", "11px");
  }
}
