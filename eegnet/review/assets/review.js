// The reader's state, and the controls that change it.

const element = (id) => document.getElementById(id);
const LEAD_S = 2;
const view = { start: 0, gain: 7, isGainChosen: false, place: 0, request: 0 };

async function show({ fitsGain = false } = {}) {
  view.start = Math.max(0, Math.min(view.start, Math.floor(data.duration) - SCREEN_S));
  const { start } = view;
  const request = ++view.request;
  // A second more on each side lets the filters settle.
  const wide = await samples(start - 1, start + SCREEN_S + 1);
  if (request !== view.request) return;
  const [high, notch] = ["high", "notch"].map((id) => Number(element(id).value));
  const rows = wide.map((row) => {
    if (high) filter(row, high, false);
    if (notch) filter(row, notch, true);
    return row.subarray(data.rate, -data.rate);
  });
  if (fitsGain && !view.isGainChosen) view.gain = fittingGain(rows, element("eeg").clientHeight);
  const chosen = data.places[view.place];
  const isNear = start < chosen.stop_s + SCREEN_S && chosen.start_s < start + 2 * SCREEN_S;
  element("drivers").textContent = isNear ? drivers(chosen) : "Choose an event to see which pairs drove it.";
  drawTraces(element("eeg"), rows, start, view.gain, isNear ? chosen : null);
  element("time").value = `${clock(start)} – ${clock(start + SCREEN_S)}`;
  element("gain").value = `${view.gain} µV/mm`;
  overview.redraw(false);
}

function drivers(place) {
  const unused = data.rows.some((row) => !row.used) ? " The model does not read the pairs with grey names." : "";
  if (place.kind === "missed") return `The model detected nothing here.${unused}`;
  if (!place.influences) return `The page had no room for this event's EEG.${unused}`;
  const names = driversOf(place);
  if (!names.length) return `Masking any one pair does not weaken this finding.${unused}`;
  return `Masking one pair at a time, the finding weakens most without ${names.map(spelled).join(", ")}. This shows what the model used, not where a discharge began.${unused}`;
}

function choose(index, start) {
  view.place = Math.max(0, Math.min(index, data.places.length - 1));
  const place = data.places[view.place];
  view.start = start ?? Math.floor(place.start_s) - (["peak", "clearest"].includes(place.kind) ? 0 : LEAD_S);
  buttons.forEach((button, i) => button.setAttribute("aria-current", i === view.place));
  buttons[view.place].scrollIntoView({ block: "nearest" });
  return show({ fitsGain: true });
}

// A click within `reach` of an event too narrow to hit goes to its onset.
function goTo(second, reach) {
  const index = data.places.findIndex((x) => x.start_s - reach <= second && second < x.stop_s + reach);
  const start = Math.round(second - SCREEN_S / 2);
  if (index >= 0) return choose(index, reach > SCREEN_S ? undefined : start);
  return move(start - view.start);
}

function move(seconds) {
  view.start += seconds;
  return show();
}

function changeGain(steps) {
  view.gain = GAINS[GAINS.indexOf(view.gain) + steps] ?? view.gain;
  view.isGainChosen = true;
  return show();
}

function makeButton(place, index) {
  const hasReference = "hasReference" in element("places").dataset;
  const remark = {
    detected: hasReference ? (place.matches ? "in reference" : "not in reference") : "",
    missed: "reference only",
  }[place.kind] ?? "";
  const title = { detected: place.name, missed: `Missed: ${place.name}`, peak: "Closest call", clearest: `Clearest: ${place.name}` }[place.kind];
  const button = document.createElement("button");
  for (const words of [title, place.confidence?.toFixed(2) ?? "", `${clock(place.start_s)}, ${Math.round(place.stop_s - place.start_s)} s`, remark]) {
    button.appendChild(document.createElement("span")).textContent = words;
  }
  button.style.borderColor = { detected: COLOURS.get(place.name), missed: REFERENCE_COLOUR }[place.kind] ?? "#b9c2cb";
  button.classList.toggle("empty", !isHeld(place.start_s));
  button.onclick = () => choose(index);
  return button;
}

const buttons = data.places.map(makeButton);
element("places").append(...buttons);
const overview = await makeOverview(element("overview"), () => view.start, goTo);

element("back").onclick = () => move(-SCREEN_S);
element("forward").onclick = () => move(SCREEN_S);
element("larger").onclick = () => changeGain(-1);
element("smaller").onclick = () => changeGain(1);
for (const id of ["high", "notch"]) {
  element(id).onchange = (event) => { event.target.blur(); show(); };
}
addEventListener("resize", () => show());
addEventListener("keydown", (event) => {
  const step = event.shiftKey ? 1 : SCREEN_S;
  const action = {
    arrowleft: () => move(-step),
    arrowright: () => move(step),
    arrowup: () => changeGain(-1),
    arrowdown: () => changeGain(1),
    n: () => choose(view.place + 1),
    p: () => choose(view.place - 1),
  }[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.tagName === "SELECT") return;
  event.preventDefault();
  action();
});
await choose(data.first);
