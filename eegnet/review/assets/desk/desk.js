// The server's page: which recording is open, what lies over it, and what the keys do.

const POLL_MS = 500;
let wantedMontage = null;

function overlay() {
  const recording = current();
  const band = (span, kind, lane, words = LOOKS[kind].words) => {
    const isChosen = !desk.draft && isSame({ ...spanOf(span), verdict: span.verdict }, desk.chosen);
    return { ...spanOf(span), colour: LOOKS[kind].colour, words, lane, isChosen, tints: kind === "seizure" };
  };
  const marks = recording.marks.filter((mark) => !isSame(mark, desk.draft?.replaces));
  const [read, verdicts] = [true, false].map((isRead) => marks.filter((x) => (x.verdict === "read") === isRead));
  const bands = [
    // Backwards, so that no near miss hides a detection.
    ...[...(recording.candidates ?? [])].reverse().map((x) => {
      const kind = x.is_detected ? "detected" : "near";
      return band(x, kind, 0, `${LOOKS[kind].words}, ${x.confidence.toFixed(2)}`);
    }),
    ...[...read, ...verdicts].map((mark) => band(mark, mark.verdict, 1)),
    ...(desk.draft ? [{ ...band(desk.draft, desk.draft.verdict, 1, lasting(totalOf([desk.draft]))), isChosen: true }] : []),
  ];
  const burden = [
    { colour: LOOKS.seizure.colour, spans: recording.marks.filter((x) => x.verdict === "seizure") },
    { colour: LOOKS.detected.colour, spans: openIn(recording) },
  ];
  return { bands, burden, notes: desk.notes };
}

function render() {
  listQueue(desk.key, (item) => viewer.act(() => choose(item)));
  listRecordings(desk.index, ({ index }) => viewer.act(() => visit(index)));
  const recording = current();
  if (!recording) return;
  const { name, patient, duration, problem, isOutdated, masked } = recording;
  const gaps = (viewer.source?.stretches.length ?? 1) - 1;
  const missing = viewer.source?.montages[element("montage").value].missing ?? [];
  element("name").textContent = name;
  element("facts").textContent = duration ? `${clock(duration)}${gaps ? `, with ${counted(gaps, "gap")}` : ""} · ${shareRead(recording)}` : "Not opened";
  const remarks = [
    problem,
    state.manifestProblem && `${state.manifestProblem} Your marks are saved.`,
    isOutdated && "The file has changed since it was marked. Its marks are left out of reviewed.csv until you change one.",
    masked && `The model masked ${masked}`,
    missing.length && `Not in the file: ${missing.map(spelled).join(", ")}`,
  ];
  element("remarks").textContent = remarks.filter(Boolean).map((words) => `· ${words}`).join(" ");
  if (document.activeElement !== element("patient")) element("patient").value = patient ?? "";
  element("unknown").hidden = Boolean(patient);
  element("undo").disabled = !undoable.length;
  for (const id of ["accept", "reject", "unsure"]) element(id).disabled = !desk.chosen;
  viewer.overview.waiting = problem ? "" : "Being worked out. You can read and mark meanwhile.";
  viewer.draw();
}

/** Fetches whichever of the trends and the probabilities have become ready. */
async function loadOverview() {
  const [{ index, hasTrends, candidates }, { overview, source }] = [current(), viewer];
  if (!source || ((overview.trends || !hasTrends) && (overview.result || !candidates))) return;
  const packed = await ask("overview", { recording: index });
  const ready = { result: await unpackResult(packed.result), trends: await unpackTrends(packed.trends) };
  if (viewer.source !== source) return;
  Object.assign(overview, { result: ready.result ?? overview.result, trends: ready.trends ?? overview.trends });
  viewer.draw();
}

async function loadNotes() {
  const { source } = viewer;
  const notes = await ask("notes", { recording: desk.index });
  if (viewer.source === source) desk.notes = notes;
  viewer.draw();
}

async function openRecording(index) {
  Object.assign(desk, { index, chosen: null, key: "", notes: [] });
  viewer.open(null);
  if (current().problem && !current().duration) return;
  const source = await sourceOf(index, () => element("montage").value);
  const options = Object.entries(source.montages).map(([value, { title }]) => make("option", { value, selected: value === (wantedMontage ?? source.opensIn) }, title));
  element("montage").replaceChildren(...options);
  viewer.open(source);
  // The EEG does not wait for these.
  Promise.all([loadOverview(), loadNotes()]).catch(fail);
}

async function visit(index, { chosen = null, key = "", start = 0 } = {}) {
  try {
    if (index !== desk.index || !viewer.source) await openRecording(index);
    await viewer.goTo(start, { fitsGain: true });
    Object.assign(desk, { chosen, key });
  } finally {
    render();
  }
}

function reopen() {
  const { start } = viewer;
  shownSpans.delete(desk.index);
  viewer.open(null);
  return visit(desk.index, { start });
}

function choose(item) {
  visited.add(item.key);
  return visit(item.index, { chosen: target(item), key: item.key, start: target(item).start_s - LEAD_S });
}

function stepQueue(steps) {
  const items = queue();
  const place = items.findIndex((item) => item.key === desk.key);
  const next = place < 0 ? items.find((item) => !item.mark) ?? items[0] : items[place + steps];
  return next && choose(next);
}

/** A click within `reach` of an event too narrow to hit goes to its onset. */
async function go(second, reach) {
  const event = eventAt(second, reach);
  await viewer.goTo(event && reach > viewer.seconds ? event.start_s - LEAD_S : Math.round(second - viewer.seconds / 2), { fitsGain: true });
  select(event);
}

async function changeMontage() {
  wantedMontage = element("montage").value;
  await viewer.show();
  render();
}

async function download() {
  const href = URL.createObjectURL(await (await request("export")).blob());
  make("a", { href, download: "marks.zip" }).click();
  tell("Exported. A recording with unread or unsure time is in the folder “incomplete”.");
}

function fail(error) {
  tell(error.message, "failed");
}

/** Follows detection while it runs, and goes to its first finding unless the reader has begun. */
async function follow() {
  const hasChanged = await refresh();
  element("detecting").hidden = !state.waiting;
  element("progress").value = state.progress;
  element("waiting").textContent = `Detecting: ${counted(state.waiting, "recording")} to go`;
  const first = !follow.hasBegun && queue().find((item) => !item.mark);
  if (first) follow.hasBegun = true;
  if (first || desk.index < 0) await viewer.act(() => (first ? choose(first) : visit(Math.max(state.recordings.findIndex((x) => !x.problem), 0))));
  // A file that was still being copied has grown, and its old screens say nothing of it.
  if (viewer.source && current().stamp && current().stamp !== viewer.source.stamp) await viewer.act(reopen);
  if (hasChanged) render();
  clearTimeout(follow.timer);
  if (state.waiting) follow.timer = setTimeout(() => follow().catch(fail), POLL_MS);
  await loadOverview();
}

const viewer = new Viewer({ overlay, go, sweep: declareRead, onShown: noteShown, fail });
const stepRecording = (steps) => state.recordings[desk.index + steps] && visit(desk.index + steps);
const goToEdge = (edge, lead) => desk.chosen && viewer.goTo(desk.chosen[edge] - lead);
const readAll = () => viewer.screen && declareRead({ start_s: 0, stop_s: viewer.source.duration });
const undoOnce = (event) => event.repeat || undo();
viewer.addKeys("Marking", [
  ["A", "Accept as a seizure, and go to the next", { a: (x) => decide("seizure", x) }],
  ["R", "Reject, and go to the next", { r: (x) => decide("rejected", x) }],
  ["U", "Unsure, and go to the next", { u: (x) => decide("unsure", x) }],
  ["N P", "The next or the previous in the queue", { n: () => stepQueue(1), p: () => stepQueue(-1) }],
  [", .", "Go to the event's start or its end", { ",": () => goToEdge("start_s", LEAD_S), ".": () => goToEdge("stop_s", viewer.seconds / 2) }],
  ["Drag", "On the EEG: add a seizure, or move one or its edge", {}],
  ["S E", "Put the event's start or end at the pointer", { s: () => placeEdge("start_s"), e: () => placeEdge("stop_s") }],
  ["Delete", "Remove the mark that you clicked", { delete: removeChosen, backspace: removeChosen }],
  ["Space", "Declare this screen read, and turn the page", { " ": readScreen }],
  ["Shift drag", "On the EEG or the trends: declare that read", {}],
  ["W", "Declare the whole recording read, after a question if you have not seen it all", { w: readAll }],
  ["Z", "Undo", { z: undoOnce, "ctrl+z": undoOnce }],
  ["Esc", "Let go of the chosen event", { escape: () => select(null) }],
]);
viewer.addViewKeys([
  ["M", "The next montage", { m: (x) => viewer.screen && viewer.cycle("montage", x).then(changeMontage) }],
  ["C", "Time of day, or time since the start", { c: () => { viewer.showsClock = !viewer.showsClock; viewer.draw(); } }],
  ["PgUp PgDn", "The previous or the next recording", { pageup: () => stepRecording(-1), pagedown: () => stepRecording(1) }],
]);
viewer.click({ accept: () => decide("seizure"), reject: () => decide("rejected"), unsure: () => decide("unsure"), undo });
viewer.click({ "read-screen": readScreen, "read-all": readAll, export: download });
for (const { colour, words } of [...Object.values(LOOKS), { colour: NOTE_INK, words: "The file's annotation" }]) addToLegend(colour, words);
listenToPointer(element("eeg"));
element("montage").onchange = ({ target: own }) => { own.blur(); viewer.act(changeMontage); };
element("patient").onchange = ({ target: own }) => {
  const body = { recording: desk.index, patient: own.value };
  own.blur();
  viewer.act(() => store("patient", body).then(() => tell("Saved: the patient", "saved")));
};
for (const name of ["keydown", "pointerdown"]) addEventListener(name, () => (follow.hasBegun = true), { once: true });
// Another tab may have marked meanwhile, or a file may have changed.
addEventListener("focus", () => follow().catch(fail));
await follow().catch(fail);
