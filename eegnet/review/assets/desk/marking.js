// Changing marks, by key and by pointer. A change is drawn only once the server has stored it.

const [GRIP_PX, SHORTEST_S] = [7, 0.2];
// Less than this is the rounding of a screen's edges.
const NOTICEABLE_S = 0.5;

/** `chosen` is the span that a verdict is for, and `key` its place in the queue. */
const desk = { index: -1, chosen: /** @type {?Span & {verdict?: string}} */ (null), key: "", draft: null, pointer: null, notes: [] };
const undoable = [];
const visited = new Set();
/** By a recording's index, the spans that this tab has had on its screen. */
const shownSpans = new Map();

const current = () => state.recordings[desk.index];
const isSame = (a, b) => a.start_s === b?.start_s && a.stop_s === b.stop_s && a.verdict === b.verdict;
const chosenMark = () => current().marks.find((mark) => isSame(mark, desk.chosen));
const spanOf = ({ start_s, stop_s }) => ({ start_s, stop_s });
const asRow = ({ start_s, stop_s, verdict }) => [start_s, stop_s, verdict];
const asMark = ([start_s, stop_s, verdict]) => ({ start_s, stop_s, verdict });
const inWords = (span) => [span.start_s, span.stop_s].map((edge) => clock(Math.round(edge), viewer.startClock)).join(" to ");

function tell(words, kind = "") {
  Object.assign(element("status"), { value: words, title: words, className: kind });
}

async function store(path, body) {
  tell("Saving…");
  try {
    return await ask(path, {}, body);
  } catch (error) {
    throw new Error(`Not saved. ${error.message}`);
  } finally {
    await refresh().catch(() => {});
    desk.draft = null;
    render();
    // The server may have found that a file has changed, and be detecting in it again.
    if (state.waiting) follow().catch(fail);
  }
}

function noteShown(span) {
  const earlier = shownSpans.get(desk.index) ?? [];
  shownSpans.set(desk.index, [...earlier, ...without(span, earlier)]);
}

/** The spans that these marks label as background. "Read" lies under the verdicts. */
function backgroundOf(marks) {
  const verdicts = marks.filter((mark) => mark.verdict !== "read");
  const read = marks.filter((mark) => mark.verdict === "read").flatMap((mark) => without(mark, verdicts));
  return [...read, ...verdicts.filter((mark) => mark.verdict === "rejected")];
}

/** The seconds of EEG that a change would newly label as background, and that this tab has never shown. */
function unseenAfter(add, remove) {
  const { marks } = current();
  const sameLayer = (mark) => add.filter((added) => (added.verdict === "read") === (mark.verdict === "read"));
  const kept = marks.filter((mark) => !remove.some((removed) => isSame(mark, removed)));
  const after = [...kept.flatMap((mark) => without(mark, sameLayer(mark)).map((span) => ({ ...mark, ...span }))), ...add];
  const known = [...(shownSpans.get(desk.index) ?? []), ...backgroundOf(marks)];
  const unseen = backgroundOf(after).flatMap((span) => without(span, known));
  const recorded = viewer.source.stretches.map(([start_s, stop_s]) => ({ start_s, stop_s }));
  return totalOf(unseen) - totalOf(unseen.flatMap((span) => without(span, recorded)));
}

/** Asks a question in a dialog, and resolves to whether the reader agreed. */
function confirmed(question, answer) {
  const dialog = element("confirm");
  element("question").textContent = question;
  element("agree").replaceChildren(make("kbd", {}, "Enter"), ` ${answer}`);
  dialog.returnValue = "no";
  dialog.showModal();
  // It is the reader's turn.
  document.body.ariaBusy = false;
  return new Promise((resolve) => {
    dialog.onclose = () => {
      document.body.ariaBusy = true;
      resolve(dialog.returnValue === "yes");
    };
  });
}

/** Asks before a change that would make labels of EEG which the reader has not seen. */
async function mayChange(add, remove) {
  const outdated = "The recording has changed since these marks were made, and may be of another person. After this change they all count as labels again.";
  if (current().isOutdated && !(await confirmed(outdated, "I have checked them"))) return false;
  const unseen = unseenAfter(add, remove);
  if (unseen < NOTICEABLE_S) return true;
  return confirmed(`${lasting(Math.max(unseen, 1))} of this EEG has not been on your screen. Any seizure in it would be learned as background.`, "Label it as background");
}

/** Returns the marks that came of it, or null if the reader thought better of it. */
async function change(words, add, remove = []) {
  if (!(await mayChange(add, remove))) {
    desk.draft = null;
    viewer.draw();
    tell("Nothing was changed.");
    return null;
  }
  const { index, revision } = current();
  const before = { index, chosen: desk.chosen, key: desk.key, start: viewer.start, words, visited: [...visited] };
  const { added, removed } = await store("marks", { recording: index, revision, add: add.map(asRow), remove: remove.map(asRow) });
  if (added.length || removed.length) undoable.push({ ...before, added, removed });
  tell(added.length || removed.length ? `Saved: ${words}` : `It was so already: ${words}`, "saved");
  return added.map(asMark);
}

async function undo() {
  const last = undoable.at(-1);
  if (!last) return tell("There is nothing to undo.");
  const { index, added, removed } = last;
  try {
    await store("marks", { recording: index, revision: state.recordings[index].revision, add: removed, remove: added, is_undo: true });
  } finally {
    // It stays for another try only while its marks are there to be undone.
    if (!added.length || !added.every((row) => state.recordings[index].marks.some((mark) => isSame(mark, asMark(row))))) undoable.pop();
  }
  // The event that opened after the undone verdict is next in line again.
  visited.clear();
  for (const key of last.visited) visited.add(key);
  await visit(index, last);
  tell(`Saved: undid ${last.words}`, "saved");
}

async function decide(verdict, event) {
  // A key that is held must not judge events that nobody has seen.
  if (event?.repeat) return;
  if (!viewer.screen || !desk.chosen || desk.chosen.verdict === "read") return tell("Choose an event first, or drag over the EEG to add one.");
  const mark = { ...spanOf(desk.chosen), verdict };
  if (!(await change(`${LOOKS[verdict].words.toLowerCase()}, ${inWords(mark)}`, [mark]))) return;
  desk.chosen = mark;
  const open = queue().filter((item) => !item.mark);
  const next = open.find((item) => !visited.has(item.key)) ?? open[0];
  if (next) return choose(next);
  render();
  tell(`${element("status").value}. ${state.waiting ? "Detection is still running." : "The queue is done."}`, "saved");
}

/** Add a seizure, or give the chosen event new edges, which accepts it if it has no verdict yet. */
async function place(span, old) {
  if (span.stop_s - span.start_s < SHORTEST_S) {
    desk.draft = null;
    viewer.draw();
    return tell(span.stop_s < span.start_s ? "An event must end after it starts." : `An event must last at least ${SHORTEST_S} s. Drag further.`);
  }
  const mark = { ...span, verdict: old?.verdict ?? "seizure" };
  const added = await change(`${LOOKS[mark.verdict].words.toLowerCase()}, ${inWords(span)}`, [mark], old ? [old] : []);
  if (added) select(added.find((x) => x.verdict === mark.verdict && overlap(x, span) > SHORTEST_S / 2) ?? old);
}

function placeEdge(edge) {
  if (!viewer.screen || !desk.pointer) return tell("Point at the EEG where the edge should be.");
  const { second } = viewer.pointed(desk.pointer);
  if (desk.chosen) return place({ ...spanOf(desk.chosen), [edge]: second }, chosenMark());
  return place({ ...viewer.shown, [edge]: second });
}

async function removeChosen() {
  const mark = viewer.screen && chosenMark();
  if (!mark) return tell("Click a mark of yours first.");
  if (await change(`removal of ${inWords(mark)}`, [], [mark])) select(itemsOf(current()).find((item) => item.key === desk.key));
}

/**
 * Returns false if the reader cancelled. A detection without a verdict is left out, since the reader
 * may take it for marked, and so is a near miss that has never been on the screen.
 */
async function declareRead(span) {
  const isUnseen = (item) => !(shownSpans.get(desk.index) ?? []).some((shown) => overlap(shown, item) > 0);
  const open = itemsOf(current()).filter((item) => !item.mark && overlap(item, span) > 0 && (item.kind === "detected" || isUnseen(item)));
  const marks = without(span, open).map((each) => ({ ...each, verdict: "read" }));
  const rest = open.length ? `, but for ${counted(open.length, "event")} of the queue still to judge` : "";
  if (marks.length) return Boolean(await change(`read, ${inWords(span)}${rest}`, marks));
  tell("This is an event of the queue. Give it a verdict with A, R or U.");
  return true;
}

async function readScreen() {
  if (viewer.screen && (await declareRead(viewer.shown))) await viewer.page(1);
}

/** Make a mark or a candidate of this recording the one that keys act on. */
function select(span) {
  const item = span && itemsOf(current()).find((x) => x === span || (x.mark && span.verdict !== "read" && isSame(x.mark, span)));
  desk.chosen = span ? (span.key ? target(span) : span) : null;
  desk.key = item?.key ?? "";
  render();
}

/** A verdict on an item is for the mark that it has already, with that mark's edges. */
const target = (item) => (item.mark && item.mark.verdict !== "read" ? item.mark : spanOf(item));

/** The reader's own marks lie over the model's candidates. */
function eventAt(second, reach = 0) {
  const events = [...current().marks.filter((x) => x.verdict !== "read"), ...itemsOf(current())];
  const within = (slack) => events.find((x) => x.start_s - slack <= second && second < x.stop_s + slack);
  return within(0) ?? within(reach);
}

/** The edge under the pointer, as the span and the name of its other edge. */
function gripAt(event) {
  const { second, pixel } = viewer.pointed(event);
  for (const span of [desk.chosen ?? [], current().marks.filter((x) => x.verdict !== "read"), openIn(current())].flat()) {
    const edge = ["start_s", "stop_s"].find((name) => Math.abs(span[name] - second) < GRIP_PX * pixel);
    if (edge) return { span, fixed: span[edge === "start_s" ? "stop_s" : "start_s"] };
  }
  return null;
}

function listenToPointer(canvas) {
  canvas.onpointerleave = () => (desk.pointer = null);
  canvas.onpointermove = (event) => {
    desk.pointer = event;
    canvas.style.cursor = viewer.screen && gripAt(event) ? "ew-resize" : "crosshair";
  };
  canvas.onpointerdown = (down) => {
    if (!viewer.screen || down.button) return;
    const [grip, { second }, { index }] = [down.shiftKey ? null : gripAt(down), viewer.pointed(down), desk];
    // A drag from inside a marked seizure moves it. Anywhere else it draws a new one.
    const held = grip || down.shiftKey ? null : current().marks.find((x) => x.verdict === "seizure" && x.start_s <= second && second < x.stop_s);
    const [verdict, old] = [down.shiftKey ? "read" : grip?.span.verdict ?? "seizure", held ?? grip?.span];
    const spanTo = (event) => {
      if (held) {
        const shift = clamp(viewer.pointed(event).second - second, -held.start_s, viewer.source.duration - held.stop_s);
        return { start_s: held.start_s + shift, stop_s: held.stop_s + shift };
      }
      const [start_s, stop_s] = [grip?.fixed ?? second, viewer.pointed(event).second].sort((a, b) => a - b);
      return { start_s, stop_s };
    };
    const moved = (event) => {
      desk.draft = { ...spanTo(event), verdict, replaces: old };
      viewer.draw();
    };
    followDrag(down, moved, (up, isDrag) => {
      // The page may have been turned meanwhile, which is how a long event is dragged.
      const span = up && desk.index === index && (isDrag || desk.draft) ? spanTo(up) : null;
      if (span) return viewer.act(() => (down.shiftKey ? declareRead(span) : place(span, old?.verdict && old)));
      desk.draft = null;
      const read = down.offsetY < MARGIN.top && current().marks.find((x) => x.start_s <= second && second < x.stop_s);
      return select(eventAt(second) ?? (read || null));
    });
  };
}
