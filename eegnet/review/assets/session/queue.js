// One queue of events over all the recordings, and the lists at the side of the page.

/** How each kind of candidate and each verdict is shown. */
const STYLES = {
  detected: { label: "Detection", colour: "#c2410c" },
  near: { label: "Near miss", colour: "#d19a6b" },
  seizure: { label: "Seizure", colour: "#7e22ce" },
  rejected: { label: "Rejected", colour: "#6b7785" },
  unsure: { label: "Unsure", colour: "#b58900" },
  read: { label: "Read", colour: "#4aa57c" },
};
const SECTION_TITLES = { detected: "Detections", near: "Near misses", added: "Added by you" };
// A list of thousands would take too long to build after every key.
const ROWS_AROUND_CURRENT = 100;

/**
 * An event in the queue. `index` is its recording's, and `mark` is the mark that settles it.
 * @typedef {Span & {key: string, index: number, kind: "detected" | "near" | "added",
 *   confidence?: number, mark?: Mark}} Item
 */

/** Write a count with its noun, such as "1 gap" or "2 gaps". */
const formatCount = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Return a span's length in seconds. */
const durationOf = (span) => span.stop_s - span.start_s;

/** Return the sum of the spans' lengths in seconds. */
const totalDuration = (spans) => sum(spans.map(durationOf));

/** Return a copy of a span's start and stop, without its other fields. */
const spanOf = ({ start_s, stop_s }) => ({ start_s, stop_s });

/** Return whether a mark declares its span read, rather than giving a verdict on an event. */
const isRead = (mark) => mark.verdict === "read";

/** Return a recording's marks that are verdicts on events, which are all but the "read" ones. */
const eventMarks = (marks) => marks.filter((mark) => !isRead(mark));

/** Return those marks that are seizures. */
const seizureMarks = (marks) => marks.filter((mark) => mark.verdict === "seizure");

/** Return the parts of a span that none of the other spans covers. */
function subtractSpans(span, others) {
  const overlapping = others.filter((other) => overlap(other, span) > 0);
  const parts = [];
  let start_s = span.start_s;
  for (const other of overlapping.sort((a, b) => a.start_s - b.start_s)) {
    if (other.start_s > start_s) parts.push({ start_s, stop_s: other.start_s });
    start_s = Math.max(start_s, other.stop_s);
  }
  if (start_s < span.stop_s) parts.push({ start_s, stop_s: span.stop_s });
  return parts;
}

/**
 * Return the mark that settles a candidate, if any: a seizure or an unsure mark that touches it, or
 * a rejection of at least half of it. A "read" mark can settle a near miss, but no detection.
 */
function settlingMark(candidate, marks) {
  const touching = marks.filter((mark) => overlap(mark, candidate) > 0);
  const covering = touching.filter((mark) => overlap(mark, candidate) >= durationOf(candidate) / 2);
  const find = (among, verdict) => among.find((mark) => mark.verdict === verdict);
  const mark = find(touching, "seizure") ?? find(touching, "unsure") ?? find(covering, "rejected");
  if (candidate.is_detected) return mark;
  return mark ?? find(covering, "read");
}

/**
 * List a recording's events for the queue: its candidates, and then those that the reader added.
 * @returns {Item[]}
 */
function buildItems({ index, candidates, marks }) {
  const items = [];
  const addItem = (span, kind, mark) => {
    items.push({ ...span, key: `${index} ${kind} ${span.start_s}`, index, kind, mark });
  };
  const listedMarks = new Set();
  for (const candidate of candidates ?? []) {
    const mark = settlingMark(candidate, marks);
    // One marked event is listed once, however many candidates it covers.
    if (mark && !isRead(mark) && listedMarks.has(mark)) continue;
    addItem(candidate, candidate.is_detected ? "detected" : "near", mark);
    listedMarks.add(mark);
  }
  for (const mark of marks) {
    const isEvent = ["seizure", "unsure"].includes(mark.verdict);
    if (isEvent && !listedMarks.has(mark)) addItem(mark, "added", mark);
  }
  return items;
}

/** Return a recording's items of the queue, which are kept until the server sends it anew. */
function itemsOf(recording) {
  recording.items ??= buildItems(recording);
  return recording.items;
}

/** Return the items of all the recordings, by section and then with the most confident first. */
function queueItems() {
  const section = (item) => Object.keys(SECTION_TITLES).indexOf(item.kind);
  const confidence = (item) => item.confidence ?? 0;
  const items = state.recordings.flatMap(itemsOf);
  return items.sort((a, b) => section(a) - section(b) || confidence(b) - confidence(a));
}

/**
 * Return the span that a verdict on an item is for: its earlier verdict's mark, or else its
 * own.
 */
const verdictSpan = (item) => (item.mark && !isRead(item.mark) ? item.mark : spanOf(item));

/** Return a recording's detections that still wait for a verdict. */
function pendingDetections(recording) {
  return itemsOf(recording).filter((item) => item.kind === "detected" && !item.mark);
}

/** Say what percentage of a recording has been read, rounded down so that 100% means all of it. */
function formatShareRead({ marks, duration }) {
  const certain = marks.filter((mark) => mark.verdict !== "unsure");
  const unread = totalDuration(subtractSpans({ start_s: 0, stop_s: duration }, certain));
  return `${Math.floor(100 * (1 - unread / duration))}% read`;
}

/** The words that occur in the names of all the recordings, once they have been worked out. */
let sharedWords = null;

/** Shorten a recording's name by the words that all the names share, which in BIDS are most. */
function shortName(name) {
  const wordsOf = (fileName) => fileName.replace(/\.\w+$/, "").split(/[_/]/);
  sharedWords ??= state.recordings
    .map((recording) => wordsOf(recording.name))
    .reduce((shared, words) => shared.filter((word) => words.includes(word)));
  const distinct = wordsOf(name).filter((word) => !sharedWords.includes(word));
  return distinct.join(" ") || name;
}

/**
 * Fill the list that has an id with the entries around the index `current`, and scroll there.
 * `createRows(entry, index, properties)` returns an entry's elements, and `onChoose` gets a
 * clicked entry.
 */
function fillList(id, entries, current, createRows, onChoose) {
  const list = element(id);
  const first = Math.max(current - ROWS_AROUND_CURRENT, 0);
  const stop = Math.max(current, 0) + ROWS_AROUND_CURRENT;
  const createMoreButton = (count, entry) => {
    const properties = { className: "more", onclick: () => onChoose(entry) };
    return createElement("button", properties, `${count} more…`);
  };
  const rows = entries.slice(first, stop).flatMap((entry, offset) => {
    const index = first + offset;
    return createRows(entry, index, {
      ariaCurrent: index === current,
      onclick: () => onChoose(entry),
    });
  });
  if (first > 0) rows.unshift(createMoreButton(first, entries[first - 1]));
  if (stop < entries.length) rows.push(createMoreButton(entries.length - stop, entries[stop]));
  list.replaceChildren(...rows);
  if (list.dataset.current !== String(current)) {
    list.querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  }
  list.dataset.current = current;
}

/** Create the row of the queue that shows an item's time, confidence, recording and verdict. */
function createQueueRow(item, properties) {
  const { name } = state.recordings[item.index];
  const style = STYLES[item.mark?.verdict ?? item.kind];
  const span = verdictSpan(item);
  const texts = [
    `${formatTime(span.start_s)}, ${formatDuration(durationOf(span))}`,
    item.confidence?.toFixed(2) ?? "",
    shortName(name),
    item.mark ? style.label : "",
  ];
  const className = item.mark?.verdict ?? "open";
  return createListRow(style.colour, texts, { ...properties, title: name, className });
}

/** Rebuild the list of the queue, with the item of that key highlighted. */
function renderQueue(currentKey, onChoose) {
  const items = queueItems();
  const createRows = (item, index, properties) => {
    const row = createQueueRow(item, properties);
    if (item.kind === items[index - 1]?.kind) return [row];
    return [createElement("h3", {}, SECTION_TITLES[item.kind]), row];
  };
  const current = items.findIndex((item) => item.key === currentKey);
  fillList("queue", items, current, createRows, onChoose);
  const candidates = items.filter((item) => item.kind !== "added");
  const settled = candidates.filter((item) => item.mark);
  element("judged").textContent = candidates.length
    ? `${settled.length} of ${candidates.length} judged`
    : "";
  if (!items.length && !state.waiting) {
    const hint =
      "The model found nothing, and came near to nothing. " +
      "Look through the trends, and drag over any seizure that you see.";
    element("queue").append(createElement("p", { className: "hint" }, hint));
  }
}

/** Return the colour and the words that sum up how far a recording's review has come. */
function recordingStatus(recording) {
  if (recording.problem) return { colour: "#b91c1c", summary: "Cannot be read" };
  const seizures = seizureMarks(recording.marks).length;
  const pending = pendingDetections(recording).length;
  const parts = [];
  let colour = "#d5dbe1";
  if (seizures) {
    parts.push(formatCount(seizures, "seizure"));
    colour = STYLES.seizure.colour;
  }
  if (pending) {
    parts.push(`${pending} to judge`);
    colour = STYLES.detected.colour;
  }
  return { colour, summary: recording.candidates ? parts.join(", ") : "Waiting" };
}

/** Rebuild the list of the recordings, with the one at the index `current` highlighted. */
function renderRecordings(current, onChoose) {
  const createRows = (recording, _, properties) => {
    const { name, duration, problem } = recording;
    const { colour, summary } = recordingStatus(recording);
    const length = duration ? formatDuration(duration) : "";
    const shareRead = duration ? formatShareRead(recording) : "";
    const texts = [shortName(name), length, summary, shareRead];
    return [createListRow(colour, texts, { ...properties, title: problem || name })];
  };
  fillList("recordings", state.recordings, current, createRows, onChoose);
}
