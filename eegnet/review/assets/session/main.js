// The server's page: which recording is open, what is drawn over it, and what the keys do.

const POLL_MS = 500;
/** The montage that the reader last chose, in which further recordings open too. */
let preferredMontage = null;
/** Whether the reader has done anything, or has been taken to a first finding. */
let hasBegun = false;
let pollTimer;

/** Return the band for a candidate or a mark, in the style of its kind or verdict. */
function createBand(span, kind, lane, label = STYLES[kind].label) {
  const isSelected = !session.draft && isSameMark(span, session.selected);
  const { colour } = STYLES[kind];
  return { ...spanOf(span), colour, label, lane, isSelected, isShaded: kind === "seizure" };
}

/** Return what to draw over the open recording: bands, seizure burden and annotations. */
function getOverlay() {
  const recording = currentRecording();
  const { draft } = session;
  const bands = [];
  // Backwards, so that no near miss hides a detection.
  for (const candidate of [...(recording.candidates ?? [])].reverse()) {
    const kind = candidate.is_detected ? "detected" : "near";
    const label = `${STYLES[kind].label}, ${candidate.confidence.toFixed(2)}`;
    bands.push(createBand(candidate, kind, 0, label));
  }
  const marks = recording.marks.filter((mark) => !isSameMark(mark, draft?.replaces));
  for (const mark of [...marks.filter(isRead), ...eventMarks(marks)]) {
    bands.push(createBand(mark, mark.verdict, 1));
  }
  if (draft) {
    const band = createBand(draft, draft.verdict, 1, formatDuration(durationOf(draft)));
    bands.push({ ...band, isSelected: true });
  }
  const burden = [
    { colour: STYLES.seizure.colour, spans: seizureMarks(recording.marks) },
    { colour: STYLES.detected.colour, spans: pendingDetections(recording) },
  ];
  return { bands, burden, annotations: session.annotations };
}

/** Write the open recording's length, its gaps and how much of it has been read. */
function formatFacts(recording) {
  if (!recording.duration) return "Not opened";
  const gaps = (viewer.source?.stretches.length ?? 1) - 1;
  const withGaps = gaps ? `, with ${formatCount(gaps, "gap")}` : "";
  return `${formatTime(recording.duration)}${withGaps} · ${formatShareRead(recording)}`;
}

/** List the warnings to show beside the open recording's name. */
function listWarnings({ problem, isOutdated, masked }) {
  const missing = viewer.source?.montages[element("montage").value].missing ?? [];
  const warnings = [];
  if (problem) warnings.push(problem);
  if (state.manifestProblem) warnings.push(`${state.manifestProblem} Your marks are saved.`);
  if (isOutdated) {
    warnings.push(
      "The file has changed since it was marked. " +
        "Its marks are left out of reviewed.csv until you change one.",
    );
  }
  if (masked) warnings.push(`The model masked ${masked}`);
  if (missing.length) warnings.push(`Not in the file: ${missing.map(formatPair).join(", ")}`);
  return warnings;
}

/**
 * Bring the whole page up to date with `state` and `session`: lists, header, buttons and
 * canvases.
 */
function render() {
  renderQueue(session.key, (item) => viewer.enqueue(() => showItem(item)));
  renderRecordings(session.index, ({ index }) => viewer.enqueue(() => showRecording(index)));
  const recording = currentRecording();
  if (!recording) return;
  element("name").textContent = recording.name;
  element("facts").textContent = formatFacts(recording);
  element("remarks").textContent = listWarnings(recording)
    .map((text) => `· ${text}`)
    .join(" ");
  const isTyping = document.activeElement === element("patient");
  if (!isTyping) element("patient").value = recording.patient ?? "";
  element("unknown").hidden = Boolean(recording.patient);
  element("undo").disabled = !undoStack.length;
  for (const id of ["accept", "reject", "unsure"]) element(id).disabled = !session.selected;
  viewer.overview.placeholder = recording.problem
    ? ""
    : "Being worked out. You can read and mark meanwhile.";
  viewer.draw();
}

/** Fetch and draw the open recording's trends and probabilities, if either has become ready. */
async function loadOverview() {
  const { index, hasTrends, candidates } = currentRecording();
  const { overview, source } = viewer;
  const hasNewTrends = hasTrends && !overview.trends;
  const hasNewResult = candidates && !overview.result;
  if (!source || !(hasNewTrends || hasNewResult)) return;
  const packed = await requestJson("overview", { recording: index });
  const result = await unpackResult(packed.result);
  const trends = await unpackTrends(packed.trends);
  // The reader may have opened another recording meanwhile.
  if (viewer.source !== source) return;
  overview.result = result ?? overview.result;
  overview.trends = trends ?? overview.trends;
  viewer.draw();
}

/** Fetch and draw the annotations in the open recording's file. */
async function loadAnnotations() {
  const { source } = viewer;
  const annotations = await requestJson("notes", { recording: session.index });
  if (viewer.source === source) session.annotations = annotations;
  viewer.draw();
}

/** Make the recording at an index the open one, and offer its montages. No screen is shown yet. */
async function openRecording(index) {
  Object.assign(session, { index, selected: null, key: "", annotations: [] });
  viewer.open(null);
  if (currentRecording().problem && !currentRecording().duration) return;
  const source = await openSource(index, () => element("montage").value);
  const initial = preferredMontage ?? source.opensIn;
  const options = Object.entries(source.montages).map(([value, { title }]) => {
    return createElement("option", { value, selected: value === initial }, title);
  });
  element("montage").replaceChildren(...options);
  viewer.open(source);
  // The EEG does not wait for these.
  Promise.all([loadOverview(), loadAnnotations()]).catch(showError);
}

/** Show the recording at an index from the time `start`, with a span and its item selected. */
async function showRecording(index, { selected = null, key = "", start = 0 } = {}) {
  try {
    if (index !== session.index || !viewer.source) await openRecording(index);
    await viewer.goTo(start, { fitsGain: true });
    Object.assign(session, { selected, key });
  } finally {
    render();
  }
}

/** Open the present recording anew at the same time, and forget what has been seen of it. */
function reopenRecording() {
  const { start } = viewer;
  shownSpans.delete(session.index);
  viewer.open(null);
  return showRecording(session.index, { start });
}

/** Select an item of the queue, and show the EEG at its onset. */
function showItem(item) {
  visitedKeys.add(item.key);
  const selected = verdictSpan(item);
  return showRecording(item.index, { selected, key: item.key, start: selected.start_s - LEAD_S });
}

/**
 * Move through the queue by some steps or, with no item selected, go to the first unsettled
 * one.
 */
async function stepQueue(steps) {
  const items = queueItems();
  const current = items.findIndex((item) => item.key === session.key);
  const next =
    current < 0 ? (items.find((item) => !item.mark) ?? items[0]) : items[current + steps];
  if (next) await showItem(next);
}

/** Move through the list of recordings by some steps, unless that would leave it. */
async function stepRecording(steps) {
  if (state.recordings[session.index + steps]) await showRecording(session.index + steps);
}

/** Show the EEG from `leadS` seconds before the selected event's "start_s" or "stop_s". */
async function goToEdge(edge, leadS) {
  if (session.selected) await viewer.goTo(session.selected[edge] - leadS);
}

/**
 * Show the EEG around a time that was clicked, and select any event within `reach` seconds.
 * If the overview is too coarse to aim within a screen, go to that event's onset.
 */
async function onOverviewClick(second, reach) {
  const event = eventAt(second, reach);
  const goesToOnset = event && reach > viewer.seconds;
  const start = goesToOnset ? event.start_s - LEAD_S : Math.round(second - viewer.seconds / 2);
  await viewer.goTo(start, { fitsGain: true });
  selectEvent(event);
}

/** Show the EEG in the montage that the menu names, and keep to it in further recordings. */
async function applyMontage() {
  preferredMontage = element("montage").value;
  await viewer.loadScreen();
  render();
}

/** Switch to the next montage, or to the one before if the key's event has Shift held. */
async function cycleMontage(keyEvent) {
  if (!viewer.screen) return;
  await viewer.cycleOption("montage", keyEvent);
  await applyMontage();
}

/** Switch the labels between the time of day and the time since the recording's start. */
function toggleTimeOfDay() {
  viewer.showsTimeOfDay = !viewer.showsTimeOfDay;
  viewer.draw();
}

/** Undo one change for a press of a key, however long it is held. */
async function undoOnce(keyEvent) {
  if (!keyEvent.repeat) await undo();
}

/** Store the id in the patient field for the open recording. */
function savePatient() {
  const body = { recording: session.index, patient: element("patient").value };
  element("patient").blur();
  viewer.enqueue(async () => {
    await save("patient", body);
    showStatus("Saved: the patient", "saved");
  });
}

/** Download the marks of all the recordings, in other programs' formats, as a zip file. */
async function downloadExport() {
  const response = await request("export");
  const href = URL.createObjectURL(await response.blob());
  createElement("a", { href, download: "marks.zip" }).click();
  showStatus("Exported. A recording with unread or unsure time is in the folder “incomplete”.");
}

/**
 * Go to the first unsettled event unless the reader has begun, or else open a recording if none
 * is.
 */
async function showFirstFinding() {
  const first = hasBegun ? null : queueItems().find((item) => !item.mark);
  if (first) {
    hasBegun = true;
    await viewer.enqueue(() => showItem(first));
  } else if (session.index < 0) {
    const readable = state.recordings.findIndex((recording) => !recording.problem);
    await viewer.enqueue(() => showRecording(Math.max(readable, 0)));
  }
}

/** Fetch the server's state and show it, and repeat that for as long as detection is running. */
async function poll() {
  const hasChanged = await refreshState();
  element("detecting").hidden = !state.waiting;
  element("progress").value = state.progress;
  element("waiting").textContent = `Detecting: ${formatCount(state.waiting, "recording")} to go`;
  await showFirstFinding();
  // A file that was still being copied has grown, and its old screens say nothing of it.
  const stamp = currentRecording()?.stamp;
  if (viewer.source && stamp && stamp !== viewer.source.stamp)
    await viewer.enqueue(reopenRecording);
  if (hasChanged) render();
  clearTimeout(pollTimer);
  if (state.waiting) pollTimer = setTimeout(() => poll().catch(showError), POLL_MS);
  await loadOverview();
}

const viewer = new Viewer({
  getOverlay,
  onOverviewClick,
  onOverviewShiftDrag: declareRead,
  onShown: recordShown,
  onError: showError,
});
viewer.addKeys("Marking", [
  ["A", "Accept as a seizure, and go to the next", { a: (event) => giveVerdict("seizure", event) }],
  ["R", "Reject, and go to the next", { r: (event) => giveVerdict("rejected", event) }],
  ["U", "Unsure, and go to the next", { u: (event) => giveVerdict("unsure", event) }],
  [
    "N P",
    "The next or the previous in the queue",
    { n: () => stepQueue(1), p: () => stepQueue(-1) },
  ],
  [
    ", .",
    "Go to the event's start or its end",
    { ",": () => goToEdge("start_s", LEAD_S), ".": () => goToEdge("stop_s", viewer.seconds / 2) },
  ],
  ["Drag", "On the EEG: add a seizure, or move one or its edge", {}],
  [
    "S E",
    "Put the event's start or end at the pointer",
    { s: () => moveEdgeToPointer("start_s"), e: () => moveEdgeToPointer("stop_s") },
  ],
  [
    "Delete",
    "Remove the mark that you clicked",
    { delete: removeSelectedMark, backspace: removeSelectedMark },
  ],
  ["Space", "Declare this screen read, and turn the page", { " ": declareScreenRead }],
  ["Shift drag", "On the EEG or the trends: declare that read", {}],
  [
    "W",
    "Declare the whole recording read, after a question if you have not seen it all",
    { w: declareRecordingRead },
  ],
  ["Z", "Undo", { z: undoOnce, "ctrl+z": undoOnce }],
  ["Esc", "Let go of the chosen event", { escape: () => selectEvent(null) }],
]);
viewer.addViewKeys([
  ["M", "The next montage", { m: cycleMontage }],
  ["C", "Time of day, or time since the start", { c: toggleTimeOfDay }],
  [
    "PgUp PgDn",
    "The previous or the next recording",
    { pageup: () => stepRecording(-1), pagedown: () => stepRecording(1) },
  ],
]);
viewer.bindButtons({
  accept: () => giveVerdict("seizure"),
  reject: () => giveVerdict("rejected"),
  unsure: () => giveVerdict("unsure"),
  undo,
  "read-screen": declareScreenRead,
  "read-all": declareRecordingRead,
  export: downloadExport,
});
for (const { colour, label } of Object.values(STYLES)) addToLegend(colour, label);
addToLegend(ANNOTATION_COLOUR, "The file's annotation");
listenToPointer(element("eeg"));
element("montage").onchange = () => {
  element("montage").blur();
  viewer.enqueue(applyMontage);
};
element("patient").onchange = savePatient;
for (const name of ["keydown", "pointerdown"]) {
  addEventListener(name, () => (hasBegun = true), { once: true });
}
// Another tab may have marked meanwhile, or a file may have changed.
addEventListener("focus", () => poll().catch(showError));
await poll().catch(showError);
