// The whole recording on one time axis: events, probability and trends.

const TICK_STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 604800];
const [STRIP_PX, AXIS_PX, LANE_GAP_PX, DRAG_PX, NARROWEST_S] = [7, 17, 3, 5, 20];

/** Calls `done` with the press and the release, and `moved` in between. */
function followDrag(down, moved, done) {
  const holder = down.currentTarget;
  holder.setPointerCapture(down.pointerId);
  const ended = new AbortController();
  const isDrag = (event) => Math.abs(event.clientX - down.clientX) >= DRAG_PX;
  const listen = (name, act) => holder.addEventListener(name, act, { signal: ended.signal });
  listen("pointermove", (event) => isDrag(event) && moved(event));
  listen("pointerup", (event) => { ended.abort(); done(event, isDrag(event)); });
  listen("pointercancel", () => { ended.abort(); done(null, false); });
}

class Overview {
  /**
   * `go` gets a clicked time and the seconds that a few pixels cover.
   * `sweep`, if there is one, gets a stretch that was dragged over with Shift.
   */
  constructor(canvas, go, sweep) {
    Object.assign(this, { canvas, lanes: make("canvas", {}), key: "", result: null, trends: null, waiting: "" });
    canvas.onpointerdown = (down) => {
      if (!this.over || down.button) return;
      const span = (event) => {
        const [start_s, stop_s] = [down, event].map((each) => this.secondAt(each)).sort((a, b) => a - b);
        return { start_s, stop_s };
      };
      followDrag(down, (event) => this.draw({ ...this.over, dragged: span(event) }), (up, isDrag) => {
        this.draw({ ...this.over, dragged: null });
        // Lower down, a reader who aims between close events must get there.
        const reachPx = down.offsetY < this.eventsBottom ? 6 : 0.5;
        if (!isDrag) return up && go(this.secondAt(up), (reachPx * (this.to - this.from)) / this.width);
        return sweep && down.shiftKey ? sweep(span(up)) : this.zoom(span(up).start_s, span(up).stop_s);
      });
    };
    canvas.onpointermove = canvas.onpointerleave = (event) => {
      this.pointed = this.over && event.type === "pointermove" ? this.secondAt(event) : null;
      this.draw(this.over);
    };
    canvas.ondblclick = () => this.zoom(0, this.duration);
    canvas.addEventListener("wheel", (event) => {
      if (!this.over) return;
      event.preventDefault();
      const [at, factor] = [this.secondAt(event), 1.3 ** Math.sign(event.deltaY)];
      this.zoom(at - factor * (at - this.from), at + factor * (this.to - at));
    }, { passive: false });
  }

  /** Start on another recording. */
  open({ duration, stretches }) {
    Object.assign(this, { duration, stretches, from: 0, to: duration, result: null, trends: null, key: "", over: null, pointed: null });
  }

  secondAt(event) {
    const share = (event.clientX - this.canvas.getBoundingClientRect().left - MARGIN.left) / this.width;
    return this.from + clamp(share, 0, 1) * (this.to - this.from);
  }

  zoom(from, to) {
    const length = Math.min(Math.max(to - from, NARROWEST_S), this.duration);
    this.from = clamp(from, 0, this.duration - length);
    this.to = this.from + length;
    this.draw(this.over);
  }

  /** Follow the EEG, should it leave what is zoomed in on. */
  reveal(second) {
    const half = (this.to - this.from) / 2;
    if (second < this.from || second > this.to) this.zoom(second - half, second + half);
  }

  /** @param {{shown: Span, bands: Band[], burden: {colour: string, spans: Span[]}[], startClock: ?number, notes?: Array, dragged?: Span}} over */
  draw(over) {
    this.over = over;
    const { width, height } = this.canvas.getBoundingClientRect();
    if (!over || !height) return;
    this.width = width - MARGIN.left - MARGIN.right;
    // The trends take long to draw and seldom change, unlike what lies over them.
    const key = [width, height, devicePixelRatio, this.from, this.to, !this.result, !this.trends, this.waiting, over.startClock].join();
    if (key !== this.key) this.drawLanes(penFor(this.lanes, width, height), height, over.startClock);
    this.key = key;
    const pen = penFor(this.canvas, width, height);
    pen.drawImage(this.lanes, 0, 0, width, height);
    const lanes = this.layout(pen, height);
    const [top, bottom] = [lanes.probability.top, height - AXIS_PX];
    this.eventsBottom = lanes.left.top;
    const fill = (colour, span, y, h, least = 2) => {
      const [x, end] = [span.start_s, span.stop_s].map(lanes.probability.xOf);
      const [from, to] = [Math.max(x, MARGIN.left), Math.min(Math.max(end, x + least), MARGIN.left + this.width)];
      if (to > from) pen.box(colour, from, y, to - from, h);
    };
    if (lanes.burden) drawBurden(lanes.burden, over.burden, this.duration, (over.startClock ?? 0) % 3600);
    for (const band of over.bands) {
      fill(band.colour, band, band.lane * (STRIP_PX + 1), STRIP_PX, 3);
      if (band.tints) fill(`${band.colour}1c`, band, top, lanes.probability.height);
    }
    for (const [onset] of over.notes ?? []) fill(NOTE_INK, { start_s: onset, stop_s: onset }, bottom - 2, 5, 1);
    if (over.dragged) fill(`${CURSOR}40`, over.dragged, 0, bottom);
    fill("#ffffff38", over.shown, top, bottom - top);
    for (const second of [over.shown.start_s, over.shown.stop_s]) fill(INK, { start_s: second, stop_s: second }, top, bottom - top, 1);
    fill(CURSOR, over.shown, bottom - 1, 4, 5);
    if (this.pointed === null) return;
    const x = lanes.probability.xOf(this.pointed);
    pen.box(CURSOR, x, 0, 1, bottom);
    pen.box(CURSOR, x - 32, bottom + 3, 64, AXIS_PX - 3);
    pen.text("white", clock(this.pointed, over.startClock), x, bottom + 10, "center", "11px");
  }

  layout(pen, height) {
    const shares = { probability: 3, left: 4.5, right: 4.5, amplitude: 4.5, ...(data.findsSeizures && { burden: 2.4 }) };
    let top = 2 * (STRIP_PX + 1) + 1;
    const room = height - top - AXIS_PX - LANE_GAP_PX * Object.keys(shares).length;
    const unit = room / Object.values(shares).reduce((sum, share) => sum + share);
    const { from, to, width } = this;
    const xOf = (second) => MARGIN.left + ((second - from) / (to - from)) * width;
    return Object.fromEntries(Object.entries(shares).map(([name, share]) => {
      const lane = { pen, from, to, xOf, left: MARGIN.left, width, top: Math.round(top), height: Math.round(share * unit) };
      top += share * unit + LANE_GAP_PX;
      return [name, lane];
    }));
  }

  drawLanes(pen, height, startClock) {
    const lanes = this.layout(pen, height);
    const titles = { probability: ["Probability"], left: ["Left", "Hz"], right: ["Right", "Hz"], amplitude: ["aEEG", "µV"], burden: ["Burden", "min/h"] };
    for (const [name, lane] of Object.entries(lanes)) {
      const [[title, unit = ""], middle] = [titles[name], lane.top + lane.height / 2];
      const width = pen.text(INKS[name] ?? INK, title, 2, middle, "left", "600 11px");
      pen.text(FAINT, unit, width + 6, middle, "left", "10px");
      pen.box("#e3e6ea", lane.left, lane.top, lane.width, lane.height);
      clipped(lane, () => this.stretches.forEach(([start, stop]) => pen.box("#f8f9fa", lane.xOf(start), lane.top, lane.xOf(stop) - lane.xOf(start), lane.height)));
    }
    this.drawAxis(lanes.probability, height - AXIS_PX, startClock);
    if (this.result) drawProbability(lanes.probability, this.result);
    else say(lanes.probability, this.waiting);
    if (!this.trends) return say(lanes.left, this.waiting);
    ["left", "right"].forEach((name, side) => {
      if (this.trends.pairs[side].length) drawSpectrogram(lanes[name], this.trends, side);
      else say(lanes[name], `The file has no pair on the ${name}`);
    });
    drawHeatScale(lanes.left, lanes.left.top, lanes.right.top + lanes.right.height);
    drawAmplitude(lanes.amplitude, this.trends);
  }

  drawAxis({ pen, from, to, width, top, xOf }, bottom, startClock) {
    const step = TICK_STEPS.find((each) => (each * width) / (to - from) > (each < 600 ? 75 : 44)) ?? TICK_STEPS.at(-1);
    const offset = startClock ?? 0;
    for (let second = Math.ceil((from + offset) / step) * step - offset; second <= to; second += step) {
      pen.box("#1c253014", Math.round(xOf(second)), top, 1, bottom - top + 2);
      const words = clock(second, startClock);
      pen.text(FAINT, step < 600 ? words : words.slice(0, -3), xOf(second), bottom + 10, "center", "11px");
    }
  }
}
