// The offline page: one recording's findings, and the pairs that drove them.

const REFERENCE_COLOUR = "#1f8a5b";
const MAX_DRIVERS = 4;
const hasReference = "hasReference" in element("places").dataset;
const detected = data.places.filter((place) => place.kind === "detected");
const bands = [
  ...detected.map((x) => ({ ...x, colour: COLOURS.get(x.name), words: `Detected: ${x.name}`, lane: 0, tints: true })),
  ...data.reference.map(([start_s, stop_s, name]) => {
    // Among several classes, the colour says which.
    return { start_s, stop_s, colour: COLOURS.size > 1 ? COLOURS.get(name) : REFERENCE_COLOUR, words: `Reference: ${name}`, lane: 1 };
  }),
];
let chosen = 0;

/** Each pair's share of the largest influence, and the few to be marked. Nothing if no pair has any. */
function influenceOf(place) {
  const drops = Object.entries(place.influences ?? {}).sort((a, b) => b[1] - a[1]);
  if (!(drops[0]?.[1] > 0)) return undefined;
  const shares = drops.map(([pair, drop]) => [pair, Math.max(drop, 0) / drops[0][1]]);
  return { shares: Object.fromEntries(shares), drivers: shares.filter(([, share]) => share >= 0.5).slice(0, MAX_DRIVERS).map(([pair]) => pair) };
}

function explained(place) {
  if (place.kind === "missed") return "The model did not detect this label.";
  if (!place.influences) return "The page had no room for this event's EEG.";
  const names = influenceOf(place)?.drivers.map(spelled).join(", ");
  if (!names) return "Masking any one pair does not weaken this finding.";
  return `Masking one pair at a time, the finding weakens most without ${names}. This shows what the model used, not where a discharge began.`;
}

function overlay() {
  const place = data.places[chosen];
  const isNear = overlap(place, viewer.shown) > -viewer.seconds;
  const unused = data.rows.some((row) => !row.used) ? " The model does not read the pairs with grey names." : "";
  element("drivers").textContent = isNear ? explained(place) + unused : "Choose an event to see which pairs drove it.";
  return { bands, burden: [{ colour: bands[0]?.colour, spans: detected }], influence: isNear ? influenceOf(place) : undefined };
}

function choose(index, start) {
  chosen = clamp(index, 0, data.places.length - 1);
  const place = data.places[chosen];
  buttons.forEach((button, i) => (button.ariaCurrent = i === chosen));
  buttons[chosen].scrollIntoView({ block: "nearest" });
  return viewer.goTo(start ?? place.start_s - (["peak", "clearest"].includes(place.kind) ? 0 : LEAD_S), { fitsGain: true });
}

/** A click within `reach` of an event too narrow to hit goes to its onset. */
function go(second, reach) {
  const index = data.places.findIndex((x) => x.start_s - reach <= second && second < x.stop_s + reach);
  const start = Math.round(second - viewer.seconds / 2);
  return index < 0 ? viewer.goTo(start) : choose(index, reach > viewer.seconds ? undefined : start);
}

function makeButton(place, index) {
  const remark = { detected: hasReference ? (place.matches ? "in reference" : "not in reference") : "", missed: "reference only" }[place.kind] ?? "";
  const title = { detected: place.name, missed: `Missed: ${place.name}`, peak: "Closest call", clearest: `Clearest: ${place.name}` }[place.kind];
  return listRow(
    { detected: COLOURS.get(place.name), missed: REFERENCE_COLOUR }[place.kind] ?? "#b9c2cb",
    [title, place.confidence?.toFixed(2) ?? "", `${clock(place.start_s)}, ${Math.round(place.stop_s - place.start_s)} s`, remark],
    { className: isHeld(place.start_s) ? "" : "empty", onclick: () => viewer.act(() => choose(index)) },
  );
}

const viewer = new Viewer({ overlay, go });
const buttons = data.places.map(makeButton);
element("places").append(...buttons);
for (const [name, colour] of COLOURS) addToLegend(colour, name);
if (hasReference && COLOURS.size === 1) addToLegend(REFERENCE_COLOUR, "Reference");
viewer.addViewKeys([["N P", "The next or the previous event", { n: () => choose(chosen + 1), p: () => choose(chosen - 1) }]]);
viewer.open({ ...data, read: readBlocks, isHeld, lowHz: 0.5 });
await viewer.act(async () => {
  Object.assign(viewer.overview, { result: await unpackResult(data.result), trends: await unpackTrends(data.trends) });
  await choose(data.first);
});
