// Ten seconds of EEG, drawn as on paper.

const GAINS = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 500]; // µV/mm
const PX_PER_MM = 96 / 25.4;
const INKS = { left: "#173f8a", right: "#9b1c1c", middle: "#1c2530" };
const MARGIN = { left: 112, right: 62, top: 26, bottom: 22 };
const CHAIN_GAP = 0.5;
const MAX_ROW_PX = 110;
const MAX_DRIVERS = 4;

const spelled = (pair) => pair.replaceAll("FP", "Fp").replaceAll("Z", "z");

// Each trace's baseline, and the distance between neighbours.
function baselines(height) {
  let place = -0.25;
  const places = data.rows.map((row, i) => (place += 1 + (i && row.chain !== data.rows[i - 1].chain ? CHAIN_GAP : 0)));
  const room = height - MARGIN.top - MARGIN.bottom;
  const pitch = Math.min(room / (place + 0.75), MAX_ROW_PX);
  const top = MARGIN.top + (room - pitch * (place + 0.75)) / 2;
  return { pitch, ys: places.map((each) => top + each * pitch) };
}

// The usual 7 µV/mm, or less gain if the traces would run into each other.
function fittingGain(rows, height) {
  const sizes = Float32Array.from(rows.flatMap((row) => [...row].filter(Number.isFinite)), Math.abs).sort();
  const needed = (sizes[Math.floor(0.97 * sizes.length)] ?? 0) / (0.75 * baselines(height).pitch / PX_PER_MM);
  return GAINS.find((gain) => gain >= Math.max(7, needed)) ?? GAINS.at(-1);
}

// Each pair's share of the largest influence, or nothing if no pair has any.
function shares(place) {
  const entries = Object.entries(place?.influences ?? {});
  const largest = Math.max(0, ...entries.map(([, drop]) => drop));
  return largest > 0 ? Object.fromEntries(entries.map(([pair, drop]) => [pair, Math.max(drop, 0) / largest])) : {};
}

// The few pairs to be marked, the most influential first.
function driversOf(place) {
  const strong = Object.entries(shares(place)).filter(([, share]) => share >= 0.5);
  return strong.sort((a, b) => b[1] - a[1]).slice(0, MAX_DRIVERS).map(([pair]) => pair);
}

function drawTraces(canvas, rows, start, gain, place) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const xOf = (second) => MARGIN.left + ((second - start) / SCREEN_S) * (right - MARGIN.left);
  const box = (colour, x, y, w, h) => { pen.fillStyle = colour; pen.fillRect(x, y, w, h); };
  const text = (colour, words, x, y, align, weight = "") => {
    Object.assign(pen, { fillStyle: colour, textAlign: align, font: `${weight} 12px system-ui, sans-serif` });
    pen.fillText(words, x, y);
  };
  const band = (colour, words, from, to, y) => {
    const [x, end] = [Math.max(from, start), Math.min(to, start + SCREEN_S)].map(xOf);
    if (end <= x) return;
    box(colour, x, y, end - x, 11);
    Object.assign(pen, { fillStyle: "white", textAlign: "left", font: "10px system-ui, sans-serif" });
    if (pen.measureText(words).width + 8 < end - x) pen.fillText(words, x + 4, y + 6);
  };

  const { pitch, ys } = baselines(height);
  const influence = shares(place);
  box("#fffef8", MARGIN.left, MARGIN.top, right - MARGIN.left, bottom - MARGIN.top);
  data.rows.forEach((row, i) => {
    const share = influence[row.pair] ?? 0;
    const isDriver = driversOf(place).includes(row.pair);
    if (isDriver) box("#fdf0cf", 0, ys[i] - pitch / 2, right, pitch);
    box("#d97706", 4, ys[i] - 4, 40 * share, 8);
    text(row.used ? INKS[row.side] : "#8b96a1", spelled(row.pair), MARGIN.left - 8, ys[i], "right", isDriver ? "bold" : "");
  });
  if (Object.keys(influence).length) text("#5d6975", "Influence", 4, MARGIN.top - 9, "left");

  for (let tick = 0; tick <= 5 * SCREEN_S; tick++) {
    const x = Math.round(xOf(start + tick / 5));
    box(tick % 5 ? "#1f8a5b14" : "#1f8a5b55", x, MARGIN.top, 1, bottom - MARGIN.top);
    if (tick % 5 === 0) text("#5d6975", clock(start + tick / 5), x, bottom + 12, "center");
  }
  for (let second = start, first = start; second < start + SCREEN_S; second++) {
    const why = (at) => (at >= Math.floor(data.duration) ? "End" : !isRecorded(at) ? "Not recorded" : isHeld(at) ? "" : "Not held in this page");
    if (second + 1 < start + SCREEN_S && why(second + 1) === why(second)) continue;
    if (why(second)) {
      box("#e9ecef", xOf(first), MARGIN.top, xOf(second + 1) - xOf(first), bottom - MARGIN.top);
      text("#5d6975", why(second), xOf((first + second + 1) / 2), height / 2, "center");
    }
    first = second + 1;
  }
  for (const each of data.places) {
    if (each.kind === "detected") band(COLOURS.get(each.name), `Detected: ${each.name}`, each.start_s, each.stop_s, 1);
  }
  for (const [from, to, name] of data.reference) band(REFERENCE_COLOUR, `Reference: ${name}`, from, to, 13);

  const pxPerMicrovolt = PX_PER_MM / gain;
  const microvolts = [5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000].find((size) => size * pxPerMicrovolt >= 24);
  const barHeight = microvolts * pxPerMicrovolt;
  box("#1c2530", right + 8, bottom - 8 - barHeight, 2, barHeight);
  text("#1c2530", String(microvolts), right + 15, bottom - 15 - barHeight / 2, "left");
  text("#1c2530", "µV", right + 15, bottom - 1 - barHeight / 2, "left");

  pen.beginPath();
  pen.rect(MARGIN.left, MARGIN.top, right - MARGIN.left, bottom - MARGIN.top);
  pen.clip();
  Object.assign(pen, { lineWidth: 0.9, lineJoin: "round" });
  rows.forEach((row, i) => {
    pen.strokeStyle = INKS[data.rows[i].side];
    pen.beginPath();
    row.forEach((value, sample) => {
      // A canvas counts downwards, so adding the voltage draws negative up.
      const point = [xOf(start + sample / data.rate), ys[i] + value * pxPerMicrovolt];
      if (Number.isNaN(row[sample - 1])) pen.moveTo(...point);
      else pen.lineTo(...point);
    });
    pen.stroke();
  });
}
