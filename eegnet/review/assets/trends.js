// The lanes of the overview: probability, spectrograms, aEEG and seizure burden.

/**
 * One horizontal strip of the overview, which shows the seconds `from` to `to`.
 * @typedef {{ctx: CanvasRenderingContext2D, left: number, top: number, width: number,
 *   height: number, from: number, to: number, xOf: (second: number) => number}} Lane
 */

// Values are packed as bytes from 0 to MAX_BYTE, and GAP_BYTE stands for no EEG.
const MAX_BYTE = 254;
const GAP_BYTE = 255;
const MASKED_COLOUR = "#fbeeb8";
const MIN_SHOWN_DB = -10;
const MAX_SHOWN_DB = 30;
const MAX_SHOWN_UV = 300;
// The ACNS calls a fifth of any hour status epilepticus.
const STATUS_S = 720;
const COLOUR_MAP_STOPS = [
  [8, 8, 48],
  [24, 48, 170],
  [20, 150, 220],
  [60, 200, 130],
  [235, 225, 50],
  [240, 110, 25],
  [200, 20, 30],
  [255, 225, 225],
];

/** The 256 colours of the spectrograms, from low power to high, as [red, green, blue]. */
const COLOUR_MAP = Array.from({ length: 256 }, (_, index) => {
  const position = (index / 256) * (COLOUR_MAP_STOPS.length - 1);
  const [low, high] = COLOUR_MAP_STOPS.slice(Math.floor(position));
  return low.map((value, i) => Math.round(value + (high[i] - value) * (position % 1)));
});

/** Unpack the spectrograms and the aEEG into bytes, or return null if there are none yet. */
async function unpackTrends(trends) {
  if (!trends) return null;
  return {
    ...trends,
    power: await unpack(trends.power),
    amplitude: await unpack(trends.amplitude),
  };
}

/** Unpack the probability curves and the masked seconds, or return null if there are none yet. */
async function unpackResult(result) {
  if (!result) return null;
  const curves = await unpackProbabilities(result.probabilities);
  return { curves, masked: await unpack(result.masked) };
}

/**
 * Unpack probabilities into a coloured curve for each class that is shown.
 * If the decoder smooths, return the raw curve in a pale colour and then the smoothed one.
 */
async function unpackProbabilities(packed) {
  const bytes = await unpack(packed);
  const length = bytes.length / data.classes.length;
  const curves = [];
  data.classes.forEach((name, index) => {
    if (!name) return;
    const row = bytes.subarray(index * length, (index + 1) * length);
    const values = Float32Array.from(row, (byte) => (byte === GAP_BYTE ? NaN : byte / MAX_BYTE));
    curves.push({ colour: CLASS_COLOURS.get(name), values });
  });
  if (data.smoothing <= 1) return curves;
  const { colour, values } = curves[0];
  return [
    { colour: "#dcd0c8", values },
    { colour, values: movingMean(values, data.smoothing) },
  ];
}

/** Return the centred moving mean of probabilities over `width` seconds. Gaps stay NaN. */
function movingMean(values, width) {
  return values.map((value, second) => {
    if (Number.isNaN(value)) return NaN;
    const first = second - Math.floor(width / 2);
    let total = 0;
    let count = 0;
    for (let i = first; i < first + width; i++) {
      // This is false in a gap, and beyond either end.
      if (values[i] >= 0) {
        total += values[i];
        count++;
      }
    }
    return total / count;
  });
}

/**
 * Divide those of `columns` columns of `step` seconds that a lane shows into groups at least a
 * pixel wide, and return each group's first column and the one after its last.
 */
function pixelGroups(lane, step, columns) {
  const first = Math.floor(lane.from / step);
  const stop = Math.min(Math.ceil(lane.to / step), columns);
  const count = clamp(stop - first, 0, Math.round(lane.width * devicePixelRatio));
  const edge = (i) => first + Math.floor((i * (stop - first)) / count);
  return Array.from({ length: count }, (_, i) => [edge(i), edge(i + 1)]);
}

/** Call `draw` with drawing confined to a lane. */
function drawClipped({ ctx, left, top, width, height }, draw) {
  ctx.save();
  clipTo(ctx, left, top, width, height);
  draw();
  ctx.restore();
}

/**
 * Label a lane's y axis at a share of its height, with a line across unless the colour is
 * empty.
 */
function drawTick({ ctx, left, top, width, height }, share, label, colour = "#1c253014") {
  const y = top + height * (1 - share);
  if (colour) ctx.box(colour, left, Math.round(y), width, 1);
  ctx.text(FAINT_COLOUR, label, left - 4, clamp(y, top + 5, top + height - 4), "right", "9px");
}

/** Write a message in the middle of a lane that has nothing to show. */
function drawMessage({ ctx, left, top, width, height }, message) {
  ctx.text(FAINT_COLOUR, message, left + width / 2, top + height / 2, "center", "11px");
}

/**
 * Draw the probability curves and the threshold, on yellow where the model masked a channel.
 * A pixel shows its highest second, so that no brief peak is lost in a day.
 */
function drawProbability(lane, { curves, masked }) {
  const { ctx, left, top, width, height, xOf } = lane;
  const yOf = (probability) => top + 1 + (height - 2) * (1 - probability);
  drawTick(lane, 0, "0", "");
  drawTick(lane, 1, "1", "");
  drawClipped(lane, () => {
    for (const [first, stop] of pixelGroups(lane, 1, masked.length)) {
      if (!masked.subarray(first, stop).includes(1)) continue;
      ctx.box(MASKED_COLOUR, Math.floor(xOf(first)), top, xOf(stop) - xOf(first) + 1, height);
    }
    for (const { colour, values } of curves) {
      const path = new Path2D();
      let wasGap = true;
      for (const [first, stop] of pixelGroups(lane, 1, values.length)) {
        // Unlike Math.max, this passes over NaN.
        const peak = values.subarray(first, stop).reduce((a, b) => (b > a ? b : a), -1);
        if (peak >= 0) {
          if (wasGap) path.moveTo(xOf(first), yOf(peak));
          else path.lineTo(xOf(first), yOf(peak));
          path.lineTo(xOf(stop), yOf(peak));
        }
        wasGap = peak < 0;
      }
      ctx.strokeStyle = colour;
      ctx.lineWidth = 1.2;
      ctx.stroke(path);
    }
  });
  if (data.threshold === null) return;
  const y = yOf(data.threshold);
  ctx.box("#1c253077", left, y, width, 1);
  ctx.text(FAINT_COLOUR, Number(data.threshold.toPrecision(3)), left + width + 5, y, "left", "9px");
}

/**
 * Draw the spectrogram of one side (0 is left, 1 is right). A pixel shows its columns' mean
 * power.
 */
function drawSpectrogram(lane, { power, bins, step, decibels, topHz }, side) {
  const columns = power.length / 2 / bins;
  const groups = pixelGroups(lane, step, columns);
  if (!groups.length) return;
  const [lowDb, highDb] = decibels;
  const powerOfByte = Float32Array.from({ length: MAX_BYTE + 1 }, (_, byte) => {
    return 10 ** ((lowDb + (byte / MAX_BYTE) * (highDb - lowDb)) / 10);
  });
  const image = new ImageData(groups.length, bins);
  groups.forEach(([first, stop], x) => {
    for (let bin = 0; bin < bins; bin++) {
      let total = 0;
      let count = 0;
      for (let column = first; column < stop; column++) {
        const byte = power[(side * columns + column) * bins + bin];
        if (byte === GAP_BYTE) continue;
        total += powerOfByte[byte];
        count++;
      }
      if (!count) continue;
      const share = (10 * Math.log10(total / count) - MIN_SHOWN_DB) / (MAX_SHOWN_DB - MIN_SHOWN_DB);
      const offset = 4 * ((bins - 1 - bin) * groups.length + x);
      image.data.set(COLOUR_MAP[Math.round(255 * clamp(share, 0, 1))], offset);
      image.data[offset + 3] = 255;
    }
  });
  const unscaled = createElement("canvas", { width: image.width, height: image.height });
  unscaled.getContext("2d").putImageData(image, 0, 0);
  const left = lane.xOf(groups[0][0] * step);
  const right = lane.xOf(groups.at(-1)[1] * step);
  drawClipped(lane, () => lane.ctx.drawImage(unscaled, left, lane.top, right - left, lane.height));
  // A bin's middle is its frequency, so the picture starts half a bin above 0 Hz.
  for (const hz of [0, 10, 20]) drawTick(lane, hz / topHz - 0.5 / bins, hz, "");
}

/** Draw the spectrograms' colour bar to the right of a lane, between two heights. */
function drawColourBar({ ctx, left, width }, top, bottom) {
  const x = left + width + 6;
  for (let y = top; y < bottom; y++) {
    const colour = COLOUR_MAP[Math.round((255 * (bottom - y)) / (bottom - top))];
    ctx.box(`rgb(${colour})`, x, y, 7, 1.5);
  }
  ctx.text(FAINT_COLOUR, MAX_SHOWN_DB, x + 10, top + 5, "left", "9px");
  ctx.text(FAINT_COLOUR, "dB", x + 10, (top + bottom) / 2, "left", "9px");
  ctx.text(FAINT_COLOUR, MIN_SHOWN_DB, x + 10, bottom - 4, "left", "9px");
}

/** Map µV onto the aEEG's axis, which is linear up to 10 µV and logarithmic above. */
const aeegScale = (microvolts) => (microvolts < 10 ? microvolts / 10 : Math.log10(microvolts));

/** Draw both sides' aEEG in one lane, so that an asymmetry shows as a band of one colour. */
function drawAeeg(lane, { amplitude, step, topMicrovolts }) {
  const { ctx, left, top, width, height, xOf } = lane;
  const shareOf = (microvolts) => aeegScale(microvolts) / aeegScale(MAX_SHOWN_UV);
  const yOf = (byte) => top + height * (1 - (byte / MAX_BYTE) * shareOf(topMicrovolts));
  for (const microvolts of [0, 5, 10, 25, 50, 100]) {
    drawTick(lane, shareOf(microvolts), [10, 100].includes(microvolts) ? microvolts : "");
  }
  // The bytes are laid out as (side, column, lower and upper margin).
  const columns = amplitude.length / 4;
  const groups = pixelGroups(lane, step, columns);
  ["#2563ebaa", "#dc262688"].forEach((colour, side) => {
    const path = new Path2D();
    for (const [first, stop] of groups) {
      let [lower, upper, count] = [0, 0, 0];
      for (let column = first; column < stop; column++) {
        const offset = 2 * (side * columns + column);
        if (amplitude[offset] === GAP_BYTE) continue;
        lower += amplitude[offset];
        upper += amplitude[offset + 1];
        count++;
      }
      if (!count) continue;
      const x = xOf(first * step);
      const y = yOf(upper / count);
      path.rect(x, y - 0.75, xOf(stop * step) - x, yOf(lower / count) - y + 1.5);
    }
    drawClipped(lane, () => {
      ctx.fillStyle = colour;
      ctx.fill(path);
    });
  });
  ctx.text(SIDE_COLOURS.left, "left", left + width + 5, top + height / 2 - 6, "left", "10px");
  ctx.text(SIDE_COLOURS.right, "right", left + width + 5, top + height / 2 + 6, "left", "10px");
}

/**
 * Draw the seizure burden as a bar for each hour, stacked from `layers` of coloured spans.
 * The first hour begins `offset` seconds before the recording.
 */
function drawBurden(lane, layers, duration, offset) {
  const { ctx, left, top, width, height, xOf } = lane;
  const hours = Array.from({ length: Math.ceil((duration + offset) / 3600) }, (_, i) => {
    const start_s = Math.max(3600 * i - offset, 0);
    const stop_s = Math.min(3600 * (i + 1) - offset, duration);
    const secondsWithin = (span) => Math.max(overlap(span, { start_s, stop_s }), 0);
    const parts = layers.map(({ spans }) => sum(spans.map(secondsWithin)));
    return { start_s, stop_s, parts, total: sum(parts) };
  });
  const fullScale = Math.max(1.25 * STATUS_S, ...hours.map((hour) => hour.total));
  const statusShare = STATUS_S / fullScale;
  drawTick(lane, statusShare, "12", "#b91c1c44");
  ctx.text(FAINT_COLOUR, "20%", left + width + 5, top + height * (1 - statusShare), "left", "9px");
  drawClipped(lane, () => {
    for (const { start_s, stop_s, parts, total } of hours) {
      const x = clamp(xOf(start_s), left, left + width);
      const barWidth = clamp(xOf(stop_s), left, left + width) - x;
      let y = top + height;
      parts.forEach((seconds, i) => {
        if (!seconds) return;
        const barHeight = Math.max((height * seconds) / fullScale, 1.5);
        y -= barHeight;
        ctx.box(layers[i].colour, x + 1, y, barWidth - 2, barHeight);
      });
      if (!total || barWidth < 22) continue;
      const minutes = (total / 60).toFixed(total < 570 ? 1 : 0);
      const label = barWidth > 60 ? formatDuration(total) : minutes;
      const middle = x + barWidth / 2;
      if (y < top + 11) ctx.text("white", label, middle, top + height - 6, "center", "10px");
      else ctx.text(TEXT_COLOUR, label, middle, y - 5, "center", "10px");
    }
  });
}
