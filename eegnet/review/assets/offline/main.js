// The offline page: one recording's findings, and the pairs that the model relied on for each.

const REFERENCE_COLOUR = "#1f8a5b";
const MAX_TOP_PAIRS = 4;
const findings = data.places;
const hasReference = "hasReference" in element("places").dataset;
const detections = findings.filter((finding) => finding.kind === "detected");
const bands = [...detections.map(detectionBand), ...data.reference.map(referenceBand)];
let selectedIndex = 0;

/** Return the band that shows a detection. */
function detectionBand({ start_s, stop_s, name }) {
  const colour = CLASS_COLOURS.get(name);
  return { start_s, stop_s, colour, label: `Detected: ${name}`, lane: 0, isShaded: true };
}

/** Return the band that shows a reference label. Among several classes, its colour says which. */
function referenceBand([start_s, stop_s, name]) {
  const colour = CLASS_COLOURS.size > 1 ? CLASS_COLOURS.get(name) : REFERENCE_COLOUR;
  return { start_s, stop_s, colour, label: `Reference: ${name}`, lane: 1 };
}

/**
 * Return each pair's attribution for a finding as a share of the largest, and the few pairs to
 * highlight. Return undefined if masking no pair weakens the finding.
 */
function attributionOf(finding) {
  const drops = Object.entries(finding.influences ?? {}).sort((a, b) => b[1] - a[1]);
  const largest = drops[0]?.[1] ?? 0;
  if (largest <= 0) return undefined;
  const shares = drops.map(([pair, drop]) => [pair, Math.max(drop, 0) / largest]);
  const strongPairs = shares.filter(([, share]) => share >= 0.5).map(([pair]) => pair);
  return { shares: Object.fromEntries(shares), topPairs: strongPairs.slice(0, MAX_TOP_PAIRS) };
}

/** Return a sentence that says which pairs a finding rests on, or why that is not known. */
function explainFinding(finding) {
  if (finding.kind === "missed") return "The model did not detect this label.";
  if (!finding.influences) return "The page had no room for this event's EEG.";
  const names = attributionOf(finding)?.topPairs.map(formatPair).join(", ");
  if (!names) return "Masking any one pair does not weaken this finding.";
  return (
    `Masking one pair at a time, the finding weakens most without ${names}. ` +
    "This shows what the model used, not where a discharge began."
  );
}

/** Return what to draw over the EEG, and explain the selected finding if it is near the screen. */
function getOverlay() {
  const finding = findings[selectedIndex];
  const overlay = { bands, burden: [{ colour: bands[0]?.colour, spans: detections }] };
  let explanation = "Choose an event to see which pairs drove it.";
  if (overlap(finding, viewer.shown) > -viewer.seconds) {
    overlay.attribution = attributionOf(finding);
    explanation = explainFinding(finding);
    if (data.rows.some((row) => !row.used)) {
      explanation += " The model does not read the pairs with grey names.";
    }
  }
  element("drivers").textContent = explanation;
  return overlay;
}

/** Select the finding at an index, and show the EEG at its onset or else from `start`. */
function selectFinding(index, start) {
  selectedIndex = clamp(index, 0, findings.length - 1);
  buttons.forEach((button, i) => {
    button.ariaCurrent = i === selectedIndex;
  });
  buttons[selectedIndex].scrollIntoView({ block: "nearest" });
  const finding = findings[selectedIndex];
  const leadS = ["peak", "clearest"].includes(finding.kind) ? 0 : LEAD_S;
  return viewer.goTo(start ?? finding.start_s - leadS, { fitsGain: true });
}

/**
 * Show the EEG around a time that was clicked, and select any finding within `reach` seconds.
 * If the overview is too coarse to aim within a screen, go to that finding's onset.
 */
function onOverviewClick(second, reach) {
  const index = findings.findIndex((finding) => contains(finding, second, reach));
  const start = Math.round(second - viewer.seconds / 2);
  if (index < 0) return viewer.goTo(start);
  return selectFinding(index, reach > viewer.seconds ? undefined : start);
}

/** Return the colour, the title and the remark on the reference with which a finding is listed. */
function findingStyle({ kind, name, matches }) {
  if (kind === "detected") {
    const remark = matches ? "in reference" : "not in reference";
    return { colour: CLASS_COLOURS.get(name), title: name, remark: hasReference ? remark : "" };
  }
  if (kind === "missed") {
    return { colour: REFERENCE_COLOUR, title: `Missed: ${name}`, remark: "reference only" };
  }
  const title = kind === "peak" ? "Closest call" : `Clearest: ${name}`;
  return { colour: "#b9c2cb", title, remark: "" };
}

/** Create the row of the side list that selects a finding. */
function createFindingRow(finding, index) {
  const { colour, title, remark } = findingStyle(finding);
  const time = `${formatTime(finding.start_s)}, ${Math.round(finding.stop_s - finding.start_s)} s`;
  return createListRow(colour, [title, finding.confidence?.toFixed(2) ?? "", time, remark], {
    className: isEmbedded(finding.start_s) ? "" : "empty",
    onclick: () => viewer.enqueue(() => selectFinding(index)),
  });
}

const viewer = new Viewer({ getOverlay, onOverviewClick });
const buttons = findings.map(createFindingRow);
element("places").append(...buttons);
for (const [name, colour] of CLASS_COLOURS) addToLegend(colour, name);
if (hasReference && CLASS_COLOURS.size === 1) addToLegend(REFERENCE_COLOUR, "Reference");
viewer.addViewKeys([
  [
    "N P",
    "The next or the previous event",
    {
      n: () => selectFinding(selectedIndex + 1),
      p: () => selectFinding(selectedIndex - 1),
    },
  ],
]);
viewer.open({ ...data, read: readBlocks, isEmbedded, lowHz: 0.5 });
await viewer.enqueue(async () => {
  const result = await unpackResult(data.result);
  const trends = await unpackTrends(data.trends);
  Object.assign(viewer.overview, { result, trends });
  await selectFinding(data.first);
});
