// What both pages need of their data: times, unpacking, and the display filters.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const COLOURS = new Map(data.colours);
const INKS = { left: "#173f8a", right: "#9b1c1c", middle: "#1c2530" };
const LOUD_HUM_UV = 10;
const [INK, FAINT, CURSOR] = ["#1c2530", "#5d6975", "#2563eb"];

/** @typedef {{start_s: number, stop_s: number}} Span */
/** @typedef {Span & {colour: string, words: string, lane: number, tints?: boolean, isChosen?: boolean}} Band */

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const overlap = (a, b) => Math.min(a.stop_s, b.stop_s) - Math.max(a.start_s, b.start_s);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const spelled = (pair) => pair.replaceAll("FP", "Fp").replaceAll("Z", "z").replace("AVG", "Avg");

/** Since the recording's start or, given the time of day at which that was, on the clock. */
function clock(seconds, startClock = null) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const time = startClock === null ? seconds : (seconds + startClock) % 86400;
  const hours = startClock === null ? Math.floor(time / 3600) : two(time / 3600);
  return `${hours}:${two((time / 60) % 60)}:${two(time % 60)}`;
}

function lasting(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** An element whose children are elements or plain text, never markup. */
function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, i) => letters.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Clears a canvas, and gives a pen for it that counts in CSS pixels. */
function penFor(canvas, width, height) {
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  pen.box = (colour, x, y, w, h) => Object.assign(pen, { fillStyle: colour }).fillRect(x, y, w, h);
  pen.text = (colour, words, x, y, align = "left", font = "12px") => {
    Object.assign(pen, { fillStyle: colour, textAlign: align, font: `${font} system-ui, sans-serif` }).fillText(words, x, y);
    return pen.measureText(words).width;
  };
  return pen;
}

/** A first-order high-pass, run forwards alone as an amplifier's time constant is. */
function highPass(row, hz) {
  const share = 1 - Math.exp((-2 * Math.PI * hz) / data.rate);
  let level = NaN;
  for (let i = 0; i < row.length; i++) {
    if (Number.isNaN(level) && !Number.isNaN(row[i])) {
      const first = row.subarray(i, i + data.rate).filter(Number.isFinite);
      level = first.reduce((sum, value) => sum + value) / first.length;
    }
    const step = share * (row[i] - level);
    row[i] -= level + step / 2;
    level += step;
  }
}

/** The frequency of the mains, if their hum hides any trace, or else 0. */
function humIn(samples) {
  const microvoltsAt = (hz) => Math.max(...samples.map((row) => {
    let cos = 0, sin = 0;
    row.forEach((value, i) => {
      const angle = (2 * Math.PI * hz * i) / data.rate;
      cos += (value || 0) * Math.cos(angle), sin += (value || 0) * Math.sin(angle);
    });
    return (2 * Math.hypot(cos, sin)) / row.length;
  }));
  const [at50, at60] = [50, 60].map(microvoltsAt);
  return Math.max(at50, at60) < LOUD_HUM_UV ? 0 : at50 > at60 ? 50 : 60;
}

/** Each pass has a higher corner, so that the two together lose 3 dB at `hz`. */
function lowPass(row, hz) {
  const angle = 2 * Math.atan(Math.tan((Math.PI * hz) / data.rate) / (Math.SQRT2 - 1) ** 0.25);
  filterBothWays(row, angle, Math.SQRT1_2, (1 - Math.cos(angle)) / 2, 1 - Math.cos(angle));
}

function notch(row, hz) {
  const angle = (2 * Math.PI * hz) / data.rate;
  filterBothWays(row, angle, 10, 1, -2 * Math.cos(angle));
}

/** Of second order, with the numerator (outer, inner, outer). Going back too shifts no wave. */
function filterBothWays(row, angle, quality, outer, inner) {
  const [cos, alpha] = [Math.cos(angle), Math.sin(angle) / (2 * quality)];
  for (let pass = 0; pass < 2; pass++) {
    let x1 = NaN, x2 = NaN, y1 = NaN, y2 = NaN;
    for (let i = 0; i < row.length; i++) {
      const x = row[i];
      if (Number.isNaN(x1)) x1 = x2 = y1 = y2 = x;
      row[i] = (outer * (x + x2) + inner * x1 + 2 * cos * y1 - (1 - alpha) * y2) / (1 + alpha);
      x2 = x1, x1 = x, y2 = y1, y1 = row[i];
    }
    row.reverse();
  }
}
