// The lanes of the overview. Each draws itself into a `lane`, which has a pen, a place and a time axis.

const GAP_BYTE = 255;
const MASKED_COLOUR = "#fbeeb8";
const SHOWN_DECIBELS = [-10, 30];
const SHOWN_MICROVOLTS = 300;
// The ACNS calls a fifth of any hour status epilepticus.
const STATUS_S = 720;
const HEAT_STOPS = [[8, 8, 48], [24, 48, 170], [20, 150, 220], [60, 200, 130], [235, 225, 50], [240, 110, 25], [200, 20, 30], [255, 225, 225]];

/** The colour for a share from 0 to 1, as [red, green, blue]. */
const HEAT = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (HEAT_STOPS.length - 1);
  const [low, high] = HEAT_STOPS.slice(Math.floor(place));
  return low.map((value, i) => Math.round(value + (high[i] - value) * (place % 1)));
});

async function unpackTrends(trends) {
  return trends && { ...trends, power: await unpack(trends.power), amplitude: await unpack(trends.amplitude) };
}

async function unpackResult(result) {
  return result && { lines: await unpackProbabilities(result.probabilities), masked: await unpack(result.masked) };
}

/** A line for each class that is shown, with its mean where the decoder takes one. */
async function unpackProbabilities(packed) {
  const levels = await unpack(packed);
  const length = levels.length / data.classes.length;
  const lines = data.classes.flatMap((name, index) => {
    const values = Float32Array.from(levels.subarray(index * length, (index + 1) * length), (x) => (x === GAP_BYTE ? NaN : x / 254));
    return name ? [{ colour: COLOURS.get(name), values }] : [];
  });
  return data.smoothing > 1 ? [{ ...lines[0], colour: "#dcd0c8" }, { ...lines[0], values: smoothed(lines[0].values, data.smoothing) }] : lines;
}

function smoothed(values, width) {
  return values.map((value, second) => {
    const first = second - Math.floor(width / 2);
    let sum = 0, count = 0;
    for (let i = first; i < first + width; i++) if (values[i] >= 0) sum += values[i], count++;
    return value >= 0 ? sum / count : NaN;
  });
}

/** The columns of `step` seconds that are in view, in groups of at least a pixel: [first, stop). */
function groupsOf(lane, step, columns) {
  const [first, stop] = [Math.floor(lane.from / step), Math.min(Math.ceil(lane.to / step), columns)];
  const count = clamp(stop - first, 0, Math.round(lane.width * devicePixelRatio));
  const edge = (i) => first + Math.floor((i * (stop - first)) / count);
  return Array.from({ length: count }, (_, i) => [edge(i), edge(i + 1)]);
}

function clipped({ pen, left, top, width, height }, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  draw();
  pen.restore();
}

/** A value on a lane's axis, with a line across unless the colour is empty. */
function level({ pen, left, top, width, height }, share, words, colour = "#1c253014") {
  const y = top + height * (1 - share);
  if (colour) pen.box(colour, left, Math.round(y), width, 1);
  pen.text(FAINT, words, left - 4, clamp(y, top + 5, top + height - 4), "right", "9px");
}

function say({ pen, left, top, width, height }, words) {
  pen.text(FAINT, words, left + width / 2, top + height / 2, "center", "11px");
}

/** A pixel shows its highest second, so that no brief peak is lost in a day. */
function drawProbability(lane, { lines, masked }) {
  const { pen, top, height, xOf } = lane;
  level(lane, 0, "0", "");
  level(lane, 1, "1", "");
  clipped(lane, () => {
    for (const [first, stop] of groupsOf(lane, 1, masked.length)) {
      if (masked.subarray(first, stop).includes(1)) pen.box(MASKED_COLOUR, Math.floor(xOf(first)), top, xOf(stop) - xOf(first) + 1, height);
    }
    for (const { colour, values } of lines) {
      const path = new Path2D();
      let wasGap = true;
      for (const [first, stop] of groupsOf(lane, 1, values.length)) {
        const highest = values.subarray(first, stop).reduce((most, value) => (value > most ? value : most), -1);
        const y = top + 1 + (height - 2) * (1 - highest);
        if (highest >= 0) {
          path[wasGap ? "moveTo" : "lineTo"](xOf(first), y);
          path.lineTo(xOf(stop), y);
        }
        wasGap = highest < 0;
      }
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2 }).stroke(path);
    }
  });
  if (data.threshold === null) return;
  const y = top + 1 + (height - 2) * (1 - data.threshold);
  pen.box("#1c253077", lane.left, y, lane.width, 1);
  pen.text(FAINT, Number(data.threshold.toPrecision(3)), lane.left + lane.width + 5, y, "left", "9px");
}

/** A pixel shows the mean power of its columns. */
function drawSpectrogram(lane, { power, bins, step, decibels, topHz }, side) {
  const columns = power.length / 2 / bins;
  const powerOf = Float32Array.from({ length: 255 }, (_, byte) => 10 ** ((decibels[0] + (byte / 254) * (decibels[1] - decibels[0])) / 10));
  const groups = groupsOf(lane, step, columns);
  if (!groups.length) return;
  const image = new ImageData(groups.length, bins);
  groups.forEach(([first, stop], x) => {
    for (let bin = 0; bin < bins; bin++) {
      let sum = 0, count = 0;
      for (let column = first; column < stop; column++) {
        const byte = power[(side * columns + column) * bins + bin];
        if (byte !== GAP_BYTE) sum += powerOf[byte], count++;
      }
      if (!count) continue;
      const share = (10 * Math.log10(sum / count) - SHOWN_DECIBELS[0]) / (SHOWN_DECIBELS[1] - SHOWN_DECIBELS[0]);
      const pixel = 4 * ((bins - 1 - bin) * groups.length + x);
      image.data.set(HEAT[Math.round(255 * clamp(share, 0, 1))], pixel);
      image.data[pixel + 3] = 255;
    }
  });
  const small = make("canvas", { width: image.width, height: image.height });
  small.getContext("2d").putImageData(image, 0, 0);
  const [x, end] = [groups[0][0], groups.at(-1)[1]].map((column) => lane.xOf(column * step));
  clipped(lane, () => lane.pen.drawImage(small, x, lane.top, end - x, lane.height));
  // A bin's middle is its frequency, so the picture starts half a bin above 0 Hz.
  for (const hz of [0, 10, 20]) level(lane, hz / topHz - 0.5 / bins, hz, "");
}

function drawHeatScale({ pen, left, width }, top, bottom) {
  const x = left + width + 6;
  for (let y = top; y < bottom; y++) pen.box(`rgb(${HEAT[Math.round((255 * (bottom - y)) / (bottom - top))]})`, x, y, 7, 1.5);
  [[SHOWN_DECIBELS[1], top + 5], ["dB", (top + bottom) / 2], [SHOWN_DECIBELS[0], bottom - 4]].forEach(([words, y]) => pen.text(FAINT, words, x + 10, y, "left", "9px"));
}

/** Both sides in one lane, so that an asymmetry shows as a band of one colour. */
function drawAmplitude(lane, { amplitude, step, topMicrovolts }) {
  const { pen, top, height, xOf } = lane;
  const heightOf = (microvolts) => (microvolts < 10 ? microvolts / 10 : Math.log10(microvolts));
  const shareOf = (microvolts) => heightOf(microvolts) / heightOf(SHOWN_MICROVOLTS);
  const yOf = (byte) => top + height * (1 - (byte / 254) * shareOf(topMicrovolts));
  for (const microvolts of [0, 5, 10, 25, 50, 100]) level(lane, shareOf(microvolts), [10, 100].includes(microvolts) ? microvolts : "");
  const columns = amplitude.length / 4;
  const groups = groupsOf(lane, step, columns);
  ["#2563ebaa", "#dc262688"].forEach((colour, side) => {
    const path = new Path2D();
    for (const [first, stop] of groups) {
      let lower = 0, upper = 0, count = 0;
      for (let i = 2 * (side * columns + first); i < 2 * (side * columns + stop); i += 2) {
        if (amplitude[i] !== GAP_BYTE) lower += amplitude[i], upper += amplitude[i + 1], count++;
      }
      if (count) path.rect(xOf(first * step), yOf(upper / count) - 0.75, xOf(stop * step) - xOf(first * step), yOf(lower / count) - yOf(upper / count) + 1.5);
    }
    clipped(lane, () => Object.assign(pen, { fillStyle: colour }).fill(path));
  });
  ["left", "right"].forEach((side, i) => pen.text(INKS[side], side, lane.left + lane.width + 5, top + height / 2 + 12 * i - 6, "left", "10px"));
}

/** A bar for each hour, stacked from `layers` of spans. The hours begin `offset` seconds early. */
function drawBurden(lane, layers, duration, offset) {
  const { pen, top, height, xOf } = lane;
  const hours = Array.from({ length: Math.ceil((duration + offset) / 3600) }, (_, i) => {
    const hour = { start_s: Math.max(3600 * i - offset, 0), stop_s: Math.min(3600 * (i + 1) - offset, duration) };
    const parts = layers.map(({ spans }) => spans.reduce((sum, span) => sum + Math.max(overlap(span, hour), 0), 0));
    return { ...hour, parts, total: parts.reduce((sum, part) => sum + part, 0) };
  });
  const most = Math.max(1.25 * STATUS_S, ...hours.map((hour) => hour.total));
  level(lane, STATUS_S / most, "12", "#b91c1c44");
  pen.text(FAINT, "20%", lane.left + lane.width + 5, top + height * (1 - STATUS_S / most), "left", "9px");
  clipped(lane, () => {
    for (const { start_s, stop_s, parts, total } of hours) {
      const [x, end] = [start_s, stop_s].map((second) => clamp(xOf(second), lane.left, lane.left + lane.width));
      let y = top + height;
      parts.forEach((part, i) => {
        const size = part && Math.max((height * part) / most, 1.5);
        pen.box(layers[i].colour, x + 1, (y -= size), end - x - 2, size);
      });
      if (!total || end - x < 22) continue;
      const words = end - x > 60 ? lasting(total) : (total / 60).toFixed(total < 570 ? 1 : 0);
      const isInside = y < top + 11;
      pen.text(isInside ? "white" : INK, words, (x + end) / 2, isInside ? top + height - 6 : y - 5, "center", "10px");
    }
  });
}
