// One queue over all the recordings, and the lists at the side of the page.

const LOOKS = {
  detected: { words: "Detection", colour: "#c2410c" },
  near: { words: "Near miss", colour: "#d19a6b" },
  seizure: { words: "Seizure", colour: "#7e22ce" },
  rejected: { words: "Rejected", colour: "#6b7785" },
  unsure: { words: "Unsure", colour: "#b58900" },
  read: { words: "Read", colour: "#4aa57c" },
};
const SECTIONS = { detected: "Detections", near: "Near misses", own: "Added by you" };
// A list of thousands would take too long to build after every key.
const LISTED_AROUND = 100;

/** @typedef {Span & {key: string, index: number, kind: "detected" | "near" | "own", confidence?: number, mark?: Mark}} Item */

const totalOf = (spans) => spans.reduce((sum, x) => sum + x.stop_s - x.start_s, 0);

/** What is left of a span without the others. */
function without(span, others) {
  const left = [];
  let start_s = span.start_s;
  for (const other of others.filter((x) => overlap(x, span) > 0).sort((a, b) => a.start_s - b.start_s)) {
    if (other.start_s > start_s) left.push({ start_s, stop_s: other.start_s });
    start_s = Math.max(start_s, other.stop_s);
  }
  return start_s < span.stop_s ? [...left, { start_s, stop_s: span.stop_s }] : left;
}

/** The mark that settles a candidate. A detection needs a verdict even where the EEG was read. */
function markOn(candidate, marks) {
  const touching = marks.filter((mark) => overlap(mark, candidate) > 0);
  const covers = (mark) => overlap(mark, candidate) >= totalOf([candidate]) / 2;
  const find = (verdict, suffices = () => true) => touching.find((mark) => mark.verdict === verdict && suffices(mark));
  return find("seizure") ?? find("unsure") ?? find("rejected", covers) ?? (candidate.is_detected ? undefined : find("read", covers));
}

/** @returns {Item[]} */
function itemsOf(recording) {
  const { index, candidates, marks } = recording;
  const item = (span, kind, mark) => ({ ...span, key: `${index} ${kind} ${span.start_s}`, index, kind, mark });
  if (!recording.items) {
    const [found, settling] = [[], new Set()];
    for (const candidate of candidates ?? []) {
      const mark = markOn(candidate, marks);
      // One marked event is listed once, however many candidates it covers.
      if (!settling.has(mark) || !mark || mark.verdict === "read") found.push(item(candidate, candidate.is_detected ? "detected" : "near", mark));
      settling.add(mark);
    }
    const own = marks.filter((mark) => ["seizure", "unsure"].includes(mark.verdict) && !settling.has(mark));
    recording.items = [...found, ...own.map((mark) => item(mark, "own", mark))];
  }
  return recording.items;
}

function queue() {
  const rank = (item) => Object.keys(SECTIONS).indexOf(item.kind);
  return state.recordings.flatMap(itemsOf).sort((a, b) => rank(a) - rank(b) || (b.confidence ?? 0) - (a.confidence ?? 0));
}

/** The detections that still wait for a verdict. */
const openIn = (recording) => itemsOf(recording).filter((x) => x.kind === "detected" && !x.mark);

/** Rounded down, so that 100% means all of it. */
function shareRead({ marks, duration }) {
  const unread = totalOf(without({ start_s: 0, stop_s: duration }, marks.filter((x) => x.verdict !== "unsure")));
  return `${Math.floor(100 * (1 - unread / duration))}% read`;
}

/** Without the words that all the names share, which in BIDS are most of them. */
function shortName(name) {
  const wordsOf = (each) => each.replace(/\.\w+$/, "").split(/[_/]/);
  shortName.shared ??= state.recordings.map((x) => wordsOf(x.name)).reduce((a, b) => a.filter((word) => b.includes(word)));
  return wordsOf(name).filter((word) => !shortName.shared.includes(word)).join(" ") || name;
}

/** Fills a list with the rows around `current`. `rowOf` gives one or more elements for an entry. */
function fillList(id, entries, current, rowOf, choose) {
  const [first, stop] = [Math.max(current - LISTED_AROUND, 0), Math.max(current, 0) + LISTED_AROUND];
  const more = (count, entry) => (count > 0 ? [make("button", { className: "more", onclick: () => choose(entry) }, `${count} more…`)] : []);
  const rows = entries.slice(first, stop).flatMap((entry, i) => rowOf(entry, first + i, { ariaCurrent: first + i === current, onclick: () => choose(entry) }));
  element(id).replaceChildren(...more(first, entries[first - 1]), ...rows, ...more(entries.length - stop, entries[stop]));
  if (element(id).dataset.current !== String(current)) element(id).querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  element(id).dataset.current = current;
}

function listQueue(key, choose) {
  const items = queue();
  fillList("queue", items, items.findIndex((x) => x.key === key), (item, place, properties) => {
    const { name } = state.recordings[item.index];
    const look = LOOKS[item.mark?.verdict ?? item.kind];
    const span = item.mark && item.mark.verdict !== "read" ? item.mark : item;
    const words = [`${clock(span.start_s)}, ${lasting(totalOf([span]))}`, item.confidence?.toFixed(2) ?? "", shortName(name), item.mark ? look.words : ""];
    const row = listRow(look.colour, words, { ...properties, title: name, className: item.mark?.verdict ?? "open" });
    return item.kind === items[place - 1]?.kind ? row : [make("h3", {}, SECTIONS[item.kind]), row];
  }, choose);
  const found = items.filter((x) => x.kind !== "own");
  element("judged").textContent = found.length ? `${found.filter((x) => x.mark).length} of ${found.length} judged` : "";
  if (!items.length && !state.waiting) element("queue").append(make("p", { className: "hint" }, "The model found nothing, and came near to nothing. Look through the trends, and drag over any seizure that you see."));
}

function listRecordings(current, choose) {
  fillList("recordings", state.recordings, current, (each, _, properties) => {
    const [seizures, open] = [each.marks.filter((x) => x.verdict === "seizure").length, openIn(each).length];
    const finding = [seizures && counted(seizures, "seizure"), open && `${open} to judge`].filter(Boolean).join(", ");
    const summary = each.problem ? "Cannot be read" : each.candidates ? finding : "Waiting";
    const words = [shortName(each.name), each.duration ? lasting(each.duration) : "", summary, each.duration ? shareRead(each) : ""];
    const colour = each.problem ? "#b91c1c" : open ? LOOKS.detected.colour : seizures ? LOOKS.seizure.colour : "#d5dbe1";
    return listRow(colour, words, { ...properties, title: each.problem || each.name });
  }, choose);
}
