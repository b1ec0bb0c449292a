// What all the scripts share: the page's data, colours, text formats, and DOM and canvas helpers.
// The scripts of a page are concatenated into one module, in the order that viewer.html gives.

/** Return the element that has an id. */
const element = (id) => document.getElementById(id);

/** What the Python side put into the page. */
const data = JSON.parse(element("data").textContent);

const CLASS_COLOURS = new Map(data.colours);
const SIDE_COLOURS = { left: "#173f8a", right: "#9b1c1c", middle: "#1c2530" };
const TEXT_COLOUR = "#1c2530";
const FAINT_COLOUR = "#5d6975";
const CURSOR_COLOUR = "#2563eb";

/** @typedef {{start_s: number, stop_s: number}} Span */
/**
 * A span drawn as a labelled bar in row `lane`, above the EEG and above the overview.
 * @typedef {Span & {colour: string, label: string, lane: number, isShaded?: boolean,
 *   isSelected?: boolean}} Band
 */

/** Limit a value to a range. If the range is empty, return `low`. */
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

/** Add up a list of numbers. */
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Return the seconds that two spans share, which is negative if a gap lies between them. */
const overlap = (a, b) => Math.min(a.stop_s, b.stop_s) - Math.max(a.start_s, b.start_s);

/** Return the span between two times, whichever comes first. */
const spanBetween = (a, b) => ({ start_s: Math.min(a, b), stop_s: Math.max(a, b) });

/** Return whether a time lies in a span that is widened by `slack` seconds at each end. */
function contains(span, second, slack = 0) {
  return span.start_s - slack <= second && second < span.stop_s + slack;
}

/** Return whether a second lies in one of a recording's segments, each given as [start, stop]. */
function isRecorded(segments, second) {
  return segments.some(([start, stop]) => start <= second && second < stop);
}

/** Spell a pair's name as clinicians do, such as "Fp1-Fz" for "FP1-FZ". */
function formatPair(pair) {
  return pair.replaceAll("FP", "Fp").replaceAll("Z", "z").replace("AVG", "Avg");
}

/**
 * Format seconds since a recording's start as h:mm:ss.
 * Given `startClock`, the seconds after midnight at which it started, give the time of day instead.
 */
function formatTime(seconds, startClock = null) {
  const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");
  const time = startClock === null ? seconds : (seconds + startClock) % 86400;
  const hours = startClock === null ? Math.floor(time / 3600) : twoDigits(time / 3600);
  return `${hours}:${twoDigits((time / 60) % 60)}:${twoDigits(time % 60)}`;
}

/** Format a duration in seconds, minutes or hours, whichever suits its length. */
function formatDuration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

/** Create an element with properties and children. Strings become text, and never markup. */
function createElement(tag, properties, ...children) {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

/** Decode base64 text and inflate it, which gives the bytes that the Python side packed. */
async function unpack(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length).map((_, i) => binary.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/**
 * Resize and clear a canvas, and return its 2D context, which counts in CSS pixels.
 * The context gains `box`, which fills a rectangle, and `text`, which writes and returns the width.
 */
function resetCanvas(canvas, width, height) {
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const ctx = canvas.getContext("2d");
  ctx.scale(devicePixelRatio, devicePixelRatio);
  ctx.textBaseline = "middle";
  ctx.box = (colour, x, y, boxWidth, boxHeight) => {
    ctx.fillStyle = colour;
    ctx.fillRect(x, y, boxWidth, boxHeight);
  };
  ctx.text = (colour, text, x, y, align = "left", font = "12px") => {
    ctx.fillStyle = colour;
    ctx.textAlign = align;
    ctx.font = `${font} system-ui, sans-serif`;
    ctx.fillText(text, x, y);
    return ctx.measureText(text).width;
  };
  return ctx;
}

/** Confine all further drawing on a context to a rectangle. */
function clipTo(ctx, x, y, width, height) {
  ctx.beginPath();
  ctx.rect(x, y, width, height);
  ctx.clip();
}
