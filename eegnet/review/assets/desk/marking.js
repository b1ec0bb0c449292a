// Changing marks, by key and by pointer. A change is drawn only once the server has stored it.

const [GRIP_PX, SHORTEST_S] = [7, 0.2];

/** `chosen` is the span that a verdict is for, and `key` its place in the queue. */
const desk = { index: -1, chosen: /** @type {?Span & {verdict?: string}} */ (null), key: "", draft: null, pointer: null, notes: [] };
const undoable = [];
const visited = new Set();

const current = () => state.recordings[desk.index];
const isSame = (a, b) => a.start_s === b?.start_s && a.stop_s === b.stop_s && a.verdict === b.verdict;
const chosenMark = () => current().marks.find((mark) => isSame(mark, desk.chosen));
const spanOf = ({ start_s, stop_s }) => ({ start_s, stop_s });
const asRow = ({ start_s, stop_s, verdict }) => [start_s, stop_s, verdict];
const asMark = ([start_s, stop_s, verdict]) => ({ start_s, stop_s, verdict });
const inWords = (span) => `${clock(span.start_s, viewer.startClock)} to ${clock(span.stop_s, viewer.startClock)}`;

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
  }
}

/** Returns the marks that came of it. */
async function change(words, add, remove = []) {
  const { index, revision } = current();
  const before = { index, chosen: desk.chosen, key: desk.key, start: viewer.start, words };
  const { added, removed } = await store("marks", { recording: index, revision, add: add.map(asRow), remove: remove.map(asRow) });
  if (added.length || removed.length) undoable.push({ ...before, added, removed });
  tell(`Saved: ${words}`, "saved");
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
  await visit(index, last);
  tell(`Saved: undid ${last.words}`, "saved");
}

async function decide(verdict, event) {
  // A key that is held must not judge events that nobody has seen.
  if (event?.repeat) return;
  if (!viewer.screen || !desk.chosen || desk.chosen.verdict === "read") return tell("Choose an event first, or drag over the EEG to add one.");
  const mark = { ...spanOf(desk.chosen), verdict };
  await change(`${LOOKS[verdict].words.toLowerCase()}, ${inWords(mark)}`, [mark]);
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
    return tell("An event must end after it starts.");
  }
  const mark = { ...span, verdict: old?.verdict ?? "seizure" };
  const added = await change(`${LOOKS[mark.verdict].words.toLowerCase()}, ${inWords(span)}`, [mark], old ? [old] : []);
  select(added.find((x) => x.verdict === mark.verdict && overlap(x, span) > SHORTEST_S / 2) ?? old);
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
  await change(`removal of ${inWords(mark)}`, [], [mark]);
  select(itemsOf(current()).find((item) => item.key === desk.key));
}

/** A detection without a verdict is left out, since the reader may take it for marked. */
async function declareRead(span) {
  const open = openIn(current()).filter((item) => overlap(item, span) > 0);
  const marks = without(span, open).map((each) => ({ ...each, verdict: "read" }));
  const rest = open.length ? `, but for ${counted(open.length, "detection")} still to judge` : "";
  if (marks.length) await change(`read, ${inWords(span)}${rest}`, marks);
  else tell("This is a detection. Give it a verdict with A, R or U.");
}

async function readScreen() {
  if (!viewer.screen) return;
  await declareRead(viewer.shown);
  await viewer.page(1);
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
    const verdict = down.shiftKey ? "read" : grip?.span.verdict ?? "seizure";
    const spanTo = (event) => {
      const [start_s, stop_s] = [grip?.fixed ?? second, viewer.pointed(event).second].sort((a, b) => a - b);
      return { start_s, stop_s };
    };
    const moved = (event) => {
      desk.draft = { ...spanTo(event), verdict, replaces: grip?.span };
      viewer.draw();
    };
    followDrag(down, moved, (up, isDrag) => {
      // The page may have been turned meanwhile, which is how a long event is dragged.
      const span = up && desk.index === index && (isDrag || desk.draft) ? spanTo(up) : null;
      if (span) return viewer.act(() => (down.shiftKey ? declareRead(span) : place(span, grip?.span.verdict && grip.span)));
      desk.draft = null;
      const read = down.offsetY < MARGIN.top && current().marks.find((x) => x.start_s <= second && second < x.stop_s);
      return select(eventAt(second) ?? (read || null));
    });
  };
}
