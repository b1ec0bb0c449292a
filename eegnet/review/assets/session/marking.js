// Changing marks, by key and by pointer. A change is drawn only once the server has stored it.

// How near the pointer must be to an event's edge to drag it.
const EDGE_REACH_PX = 7;
const MIN_EVENT_S = 0.2;
// Less unseen time than this is the rounding of a screen's edges.
const MIN_UNSEEN_S = 0.5;

/** What the reader is doing in this tab. */
const session = {
  /** The index of the open recording. */
  index: -1,
  /** @type {?Span & {verdict?: string}} The span or the mark that a verdict would be for. */
  selected: null,
  /** The key of the selected item of the queue. */
  key: "",
  /** The mark that is being dragged, and is not stored yet. */
  draft: null,
  /** The pointer's last event over the EEG. */
  pointer: null,
  /** The annotations in the open recording's file. */
  annotations: [],
};
const undoStack = [];
/** The keys of the queue's items that have been opened. */
const visitedKeys = new Set();
/** By a recording's index, the spans that this tab has had on its screen. */
const shownSpans = new Map();

/** Return the recording that is open. */
const currentRecording = () => state.recordings[session.index];

/** Return the spans of the open recording that this tab has had on its screen. */
const seenSpans = () => shownSpans.get(session.index) ?? [];

/** Return whether two marks have the same edges and verdict. The second may be missing. */
function isSameMark(a, b) {
  return a.start_s === b?.start_s && a.stop_s === b.stop_s && a.verdict === b.verdict;
}

/** Return the stored mark that is selected, or undefined if the selection is no mark. */
function selectedMark() {
  return currentRecording().marks.find((mark) => isSameMark(mark, session.selected));
}

/** Convert a mark to the list that the server takes. */
const markToRow = ({ start_s, stop_s, verdict }) => [start_s, stop_s, verdict];

/** Convert a list that the server gave to a mark. */
const rowToMark = ([start_s, stop_s, verdict]) => ({ start_s, stop_s, verdict });

/** Write a span's times, such as "0:00:02 to 0:00:06". */
function formatSpan({ start_s, stop_s }) {
  const format = (second) => formatTime(Math.round(second), viewer.startClock);
  return `${format(start_s)} to ${format(stop_s)}`;
}

/** Write a mark's verdict and times, such as "seizure, 0:00:02 to 0:00:06". */
const formatMark = (mark) => `${STYLES[mark.verdict].label.toLowerCase()}, ${formatSpan(mark)}`;

/** Show a message in the status line. `kind` may be "saved" or "failed", which colours it. */
function showStatus(message, kind = "") {
  Object.assign(element("status"), { value: message, title: message, className: kind });
}

/** Show an error's message in the status line. */
function showError(error) {
  showStatus(error.message, "failed");
}

/** Drop the mark that is being dragged, and say why in the status line. */
function discardDraft(message) {
  session.draft = null;
  viewer.draw();
  showStatus(message);
}

/** Post a change and return the response. Whether or not it is stored, refresh the page after. */
async function save(path, body) {
  showStatus("Saving…");
  try {
    return await requestJson(path, {}, body);
  } catch (error) {
    throw new Error(`Not saved. ${error.message}`, { cause: error });
  } finally {
    await refreshState().catch(() => {});
    session.draft = null;
    render();
    // The server may have found that a file has changed, and be detecting in it again.
    if (state.waiting) poll().catch(showError);
  }
}

/** Remember that a span of the open recording has been on the screen. */
function recordShown(span) {
  const earlier = seenSpans();
  shownSpans.set(session.index, [...earlier, ...subtractSpans(span, earlier)]);
}

/** Return the spans that marks label as background: rejected, or read and under no other mark. */
function backgroundSpans(marks) {
  const verdicts = eventMarks(marks);
  const read = marks.filter(isRead).flatMap((mark) => subtractSpans(mark, verdicts));
  return [...read, ...verdicts.filter((mark) => mark.verdict === "rejected")];
}

/** Return the marks as they would be after some are removed and others are laid over the rest. */
function marksAfter(marks, add, remove) {
  const kept = marks.filter((mark) => !remove.some((removed) => isSameMark(mark, removed)));
  const uncovered = kept.flatMap((mark) => {
    const sameLayer = add.filter((added) => isRead(added) === isRead(mark));
    return subtractSpans(mark, sameLayer).map((span) => ({ ...mark, ...span }));
  });
  return [...uncovered, ...add];
}

/** Return the seconds of EEG that a change would newly label as background without being seen. */
function unseenBackgroundSeconds(add, remove) {
  const { marks } = currentRecording();
  const known = [...seenSpans(), ...backgroundSpans(marks)];
  const background = backgroundSpans(marksAfter(marks, add, remove));
  const unseen = background.flatMap((span) => subtractSpans(span, known));
  const recorded = viewer.source.stretches.map(([start_s, stop_s]) => ({ start_s, stop_s }));
  const inGaps = unseen.flatMap((span) => subtractSpans(span, recorded));
  return totalDuration(unseen) - totalDuration(inGaps);
}

/** Ask a question in a dialog whose button says `answer`, and resolve to whether it was agreed. */
function askToConfirm(question, answer) {
  const dialog = element("confirm");
  element("question").textContent = question;
  element("agree").replaceChildren(createElement("kbd", {}, "Enter"), ` ${answer}`);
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

/** Return whether a change may go ahead, after asking if it would label EEG that was not seen. */
async function confirmChange(add, remove) {
  if (currentRecording().isOutdated) {
    const warning =
      "The recording has changed since these marks were made, and may be of another person. " +
      "After this change they all count as labels again.";
    if (!(await askToConfirm(warning, "I have checked them"))) return false;
  }
  const unseenS = unseenBackgroundSeconds(add, remove);
  if (unseenS < MIN_UNSEEN_S) return true;
  const warning =
    `${formatDuration(Math.max(unseenS, 1))} of this EEG has not been on your screen. ` +
    "Any seizure in it would be learned as background.";
  return askToConfirm(warning, "Label it as background");
}

/**
 * Add and remove marks of the open recording, as one step that can be undone.
 * Return the marks that the server added, or null if the reader cancelled.
 */
async function changeMarks(description, add, remove = []) {
  if (!(await confirmChange(add, remove))) {
    discardDraft("Nothing was changed.");
    return null;
  }
  const { index, revision } = currentRecording();
  const view = { selected: session.selected, key: session.key, start: viewer.start };
  const visited = [...visitedKeys];
  const body = {
    recording: index,
    revision,
    add: add.map(markToRow),
    remove: remove.map(markToRow),
  };
  const { added, removed } = await save("marks", body);
  if (added.length || removed.length) {
    undoStack.push({ index, view, visited, description, added, removed });
    showStatus(`Saved: ${description}`, "saved");
  } else {
    showStatus(`It was so already: ${description}`, "saved");
  }
  return added.map(rowToMark);
}

/** Reverse the last change of marks, and return to the screen on which it was made. */
async function undo() {
  if (!undoStack.length) return showStatus("There is nothing to undo.");
  const { index, view, visited, description, added, removed } = undoStack.at(-1);
  const { revision } = state.recordings[index];
  try {
    await save("marks", { recording: index, revision, add: removed, remove: added, is_undo: true });
  } finally {
    // The change stays for another try only while its marks are there to be undone.
    const { marks } = state.recordings[index];
    const isStored = (row) => marks.some((mark) => isSameMark(mark, rowToMark(row)));
    if (!added.length || !added.every(isStored)) undoStack.pop();
  }
  // The event that opened after the undone verdict is next in line again.
  visitedKeys.clear();
  for (const key of visited) visitedKeys.add(key);
  await showRecording(index, view);
  showStatus(`Saved: undid ${description}`, "saved");
}

/** Mark the selected event with a verdict, and go to the next one in the queue that has none. */
async function giveVerdict(verdict, keyEvent) {
  // A key that is held must not mark events that nobody has seen.
  if (keyEvent?.repeat) return;
  if (!viewer.screen || !session.selected || isRead(session.selected)) {
    return showStatus("Choose an event first, or drag over the EEG to add one.");
  }
  const mark = { ...spanOf(session.selected), verdict };
  if (!(await changeMarks(formatMark(mark), [mark]))) return;
  session.selected = mark;
  const pending = queueItems().filter((item) => !item.mark);
  const next = pending.find((item) => !visitedKeys.has(item.key)) ?? pending[0];
  if (next) return showItem(next);
  render();
  const ending = state.waiting ? "Detection is still running." : "The queue is done.";
  showStatus(`${element("status").value}. ${ending}`, "saved");
}

/** Mark a span as a seizure or, given the mark `old`, move that mark to the span. */
async function markSpan(span, old) {
  if (durationOf(span) < 0) return discardDraft("An event must end after it starts.");
  if (durationOf(span) < MIN_EVENT_S) {
    return discardDraft(`An event must last at least ${MIN_EVENT_S} s. Drag further.`);
  }
  const mark = { ...span, verdict: old?.verdict ?? "seizure" };
  const added = await changeMarks(formatMark(mark), [mark], old ? [old] : []);
  if (!added) return;
  // The server rounds the edges, and also returns the rest of any mark that was cut.
  const isNewMark = (stored) =>
    stored.verdict === mark.verdict && overlap(stored, span) > MIN_EVENT_S / 2;
  selectEvent(added.find(isNewMark) ?? old);
}

/**
 * Move the selected event's "start_s" or "stop_s" to the pointer, which accepts a candidate.
 * With no selection, mark a seizure between the pointer and the screen's other edge.
 */
function moveEdgeToPointer(edge) {
  if (!viewer.screen || !session.pointer) {
    return showStatus("Point at the EEG where the edge should be.");
  }
  const second = viewer.secondAt(session.pointer);
  if (!session.selected) return markSpan({ ...viewer.shown, [edge]: second });
  return markSpan({ ...spanOf(session.selected), [edge]: second }, selectedMark());
}

/** Remove the selected mark, and select the candidate that it had settled, if there is one. */
async function removeSelectedMark() {
  const mark = viewer.screen ? selectedMark() : null;
  if (!mark) return showStatus("Click a mark of yours first.");
  if (!(await changeMarks(`removal of ${formatSpan(mark)}`, [], [mark]))) return;
  selectEvent(itemsOf(currentRecording()).find((item) => item.key === session.key));
}

/**
 * Mark a span as read, and return false if the reader cancelled.
 * A detection without a verdict is left out, since the reader may take it for marked, and so is a
 * near miss that has never been on the screen.
 */
async function declareRead(span) {
  const wasSeen = (item) => seenSpans().some((seen) => overlap(seen, item) > 0);
  const leftOut = itemsOf(currentRecording())
    .filter((item) => !item.mark && overlap(item, span) > 0)
    .filter((item) => item.kind === "detected" || !wasSeen(item));
  const marks = subtractSpans(span, leftOut).map((part) => ({ ...part, verdict: "read" }));
  if (!marks.length) {
    showStatus("This is an event of the queue. Give it a verdict with A, R or U.");
    return true;
  }
  let description = `read, ${formatSpan(span)}`;
  if (leftOut.length) {
    description += `, but for ${formatCount(leftOut.length, "event")} of the queue still to judge`;
  }
  return Boolean(await changeMarks(description, marks));
}

/** Mark the screen as read, and turn the page unless the reader cancelled. */
async function declareScreenRead() {
  if (viewer.screen && (await declareRead(viewer.shown))) await viewer.turnPage(1);
}

/** Mark the whole of the open recording as read. */
async function declareRecordingRead() {
  if (viewer.screen) await declareRead({ start_s: 0, stop_s: viewer.source.duration });
}

/** Make a mark or an item of the open recording the one that keys act on, or none for null. */
function selectEvent(event) {
  session.selected = null;
  session.key = "";
  if (event) {
    const isItsItem = (item) =>
      item === event || (item.mark && !isRead(event) && isSameMark(item.mark, event));
    session.selected = event.key ? verdictSpan(event) : event;
    session.key = itemsOf(currentRecording()).find(isItsItem)?.key ?? "";
  }
  render();
}

/** Return the event at a time, or else within `reach` seconds. Marks come before candidates. */
function eventAt(second, reach = 0) {
  const recording = currentRecording();
  const events = [...eventMarks(recording.marks), ...itemsOf(recording)];
  const findWithin = (slack) => events.find((event) => contains(event, second, slack));
  return findWithin(0) ?? findWithin(reach);
}

/**
 * Find the event that has an edge under the pointer. Return it with its other edge's time, or
 * null.
 */
function edgeUnder(pointerEvent) {
  const second = viewer.secondAt(pointerEvent);
  const isNear = (edge) => Math.abs(edge - second) < EDGE_REACH_PX * viewer.secondsPerPixel;
  const recording = currentRecording();
  const spans = [...eventMarks(recording.marks), ...pendingDetections(recording)];
  if (session.selected) spans.unshift(session.selected);
  for (const span of spans) {
    if (isNear(span.start_s)) return { span, otherEdge: span.stop_s };
    if (isNear(span.stop_s)) return { span, otherEdge: span.start_s };
  }
  return null;
}

/**
 * Work out what a drag from the press `down` would do: declare a span read (with Shift), move an
 * event's edge, move a marked seizure, or else draw a new seizure.
 * Return the verdict, the event that it `replaces`, and `spanTo`, which gives the span at a time.
 */
function planDrag(down) {
  const origin = viewer.secondAt(down);
  const spanFromOrigin = (second) => spanBetween(origin, second);
  if (down.shiftKey) return { verdict: "read", spanTo: spanFromOrigin };
  const edge = edgeUnder(down);
  if (edge) {
    const spanTo = (second) => spanBetween(edge.otherEdge, second);
    return { verdict: edge.span.verdict ?? "seizure", replaces: edge.span, spanTo };
  }
  const seizure = seizureMarks(currentRecording().marks).find((mark) => contains(mark, origin));
  if (!seizure) return { verdict: "seizure", spanTo: spanFromOrigin };
  const spanTo = (second) => {
    const shift = clamp(second - origin, -seizure.start_s, viewer.source.duration - seizure.stop_s);
    return { start_s: seizure.start_s + shift, stop_s: seizure.stop_s + shift };
  };
  return { verdict: "seizure", replaces: seizure, spanTo };
}

/** Follow a press on the EEG: a drag makes or changes a mark, and a click selects an event. */
function handleEegPress(down) {
  if (!viewer.screen || down.button) return;
  const { index } = session;
  const origin = viewer.secondAt(down);
  const { verdict, replaces, spanTo } = planDrag(down);
  const onMove = (event) => {
    session.draft = { ...spanTo(viewer.secondAt(event)), verdict, replaces };
    viewer.draw();
  };
  followDrag(down, onMove, (up, isDrag) => {
    // The page may have been turned meanwhile, which is how a long event is dragged.
    if (up && session.index === index && (isDrag || session.draft)) {
      const span = spanTo(viewer.secondAt(up));
      const oldMark = replaces?.verdict ? replaces : undefined;
      viewer.enqueue(() => (down.shiftKey ? declareRead(span) : markSpan(span, oldMark)));
      return;
    }
    session.draft = null;
    let event = eventAt(origin);
    // A "read" mark is selected only by its band, above the traces.
    if (down.offsetY < MARGIN.top) {
      event ??= currentRecording().marks.find((mark) => contains(mark, origin));
    }
    selectEvent(event);
  });
}

/** Let the pointer select, draw and drag marks on the canvas of the EEG. */
function listenToPointer(canvas) {
  canvas.onpointerdown = handleEegPress;
  canvas.onpointermove = (event) => {
    session.pointer = event;
    canvas.style.cursor = viewer.screen && edgeUnder(event) ? "ew-resize" : "crosshair";
  };
  canvas.onpointerleave = () => {
    session.pointer = null;
  };
}
