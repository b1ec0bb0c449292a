// The probability over the whole recording, with the events and the reference on it.

// The mean over `width` seconds, as the decoder takes it.
function smoothed(values, width) {
  return values.map((value, second) => {
    if (value === null) return null;
    const first = second - Math.floor(width / 2);
    const near = values.slice(Math.max(first, 0), first + width).filter((each) => each !== null);
    return near.reduce((sum, each) => sum + each) / near.length;
  });
}

function addToLegend(colour, words) {
  const entry = document.createElement("span");
  entry.append(document.createElement("i"), words);
  entry.firstChild.style.background = colour;
  document.getElementById("legend").append(entry);
}

// `shown` gives the first second on the screen, and `choose` is called with a clicked time.
async function makeOverview(holder, shown, choose) {
  const levels = await unpack(data.probabilities);
  const length = levels.length / data.classes.length;
  const lines = data.classes.flatMap((name, index) => {
    const own = levels.subarray(index * length, (index + 1) * length);
    return name ? [{ name, stroke: COLOURS.get(name), values: Array.from(own, (x) => (x === 255 ? null : x / 254)) }] : [];
  });
  if (data.smoothing > 1) {
    const [raw] = lines;
    lines.push({ ...raw, name: `Its mean over ${data.smoothing} s`, values: smoothed(raw.values, data.smoothing) });
    raw.stroke = "#c9b8ae";
  }
  lines.forEach((line, i) => addToLegend(line.stroke, data.threshold !== null && !i ? `${line.name} probability` : line.name));
  if (data.threshold !== null) addToLegend("#1c253088", "Threshold");
  if (data.threshold !== null && data.places.some((place) => place.kind === "detected")) addToLegend("#c2410c30", "Detected");

  const span = (plot, colour, from, to, top, height) => {
    const { ctx, bbox } = plot;
    const [x, end] = [from, to].map((second) => plot.valToPos(second, "x", true));
    const [left, right] = [Math.max(x, bbox.left), Math.min(Math.max(end, x + 2 * devicePixelRatio), bbox.left + bbox.width)];
    ctx.fillStyle = colour;
    if (right > left) ctx.fillRect(left, top, right - left, height);
  };
  const behind = (plot) => {
    const { top, height } = plot.bbox;
    const lane = 6 * devicePixelRatio;
    for (const { kind, name, start_s, stop_s } of data.places) {
      if (kind !== "detected") continue;
      span(plot, `${COLOURS.get(name)}22`, start_s, stop_s, top, height);
      span(plot, COLOURS.get(name), start_s, stop_s, top - 1.4 * lane, lane);
    }
    for (const [from, to, name] of data.reference) {
      span(plot, REFERENCE_COLOUR, from, to, top - 2.7 * lane, lane);
      // Among several classes, a stripe says which.
      if (COLOURS.size > 1) span(plot, COLOURS.get(name), from, to, top - 2.2 * lane, lane / 2);
    }
  };
  const inFront = (plot) => {
    const { top, height } = plot.bbox;
    if (data.threshold !== null) span(plot, "#1c253088", 0, data.duration, plot.valToPos(data.threshold, "y", true), devicePixelRatio);
    span(plot, "#2563eb28", shown(), shown() + SCREEN_S, top, height);
    span(plot, "#2563eb", shown(), shown() + SCREEN_S, top + height, 5 * devicePixelRatio);
  };

  const size = () => ({ width: holder.clientWidth, height: 120 });
  const axis = { stroke: "#5d6975", font: "12px system-ui, sans-serif", grid: { stroke: "#e6eaee", width: 1 }, ticks: { show: false } };
  const options = {
    ...size(),
    padding: [20, 32, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { dist: 6 } },
    scales: { x: { time: false }, y: { range: [0, 1] } },
    axes: [
      { ...axis, size: 24, gap: 8, space: 80, incrs: [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 604800], values: (_, ticks) => ticks.map(clock) },
      { ...axis, size: 34, splits: [0, 0.5, 1] },
    ],
    series: [{}, ...lines.map(({ stroke }) => ({ stroke, width: 1.2, points: { show: false }, paths: uPlot.paths.stepped({ align: 1 }) }))],
    hooks: { drawClear: [behind], draw: [inFront] },
  };
  // A last point closes the last second's step.
  const seconds = Array.from({ length: length + 1 }, (_, second) => second);
  const plot = new uPlot(options, [seconds, ...lines.map(({ values }) => [...values, values.at(-1)])], holder);
  plot.over.addEventListener("click", (event) => choose(plot.posToVal(event.offsetX, "x"), plot.posToVal(6, "x") - plot.posToVal(0, "x")));
  addEventListener("resize", () => { plot.setSize({ ...size(), width: 1 }); plot.setSize(size()); });
  return plot;
}
