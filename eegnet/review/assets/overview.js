// The whole recording on one time axis: events, probability and trends.

const TICK_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 604800];
const STRIP_PX = 7;
const AXIS_PX = 17;
const LANE_GAP_PX = 3;
const MIN_DRAG_PX = 5;
const MIN_ZOOM_S = 20;
/** The lanes from top to bottom. Their heights are in proportion to their weights. */
const LANES = [
  { name: "probability", title: "Probability", unit: "", weight: 3 },
  { name: "left", title: "Left", unit: "Hz", weight: 4.5 },
  { name: "right", title: "Right", unit: "Hz", weight: 4.5 },
  { name: "aeeg", title: "aEEG", unit: "µV", weight: 4.5 },
  { name: "burden", title: "Burden", unit: "min/h", weight: 2.4 },
].filter(({ name }) => name !== "burden" || data.findsSeizures);

/**
 * Follow the pointer from the press `down`, and call `onMove(event)` once it has moved far enough.
 * At the release, call `onEnd(event, isDrag)`. The event is null if the browser cancelled the drag.
 */
function followDrag(down, onMove, onEnd) {
  const target = down.currentTarget;
  target.setPointerCapture(down.pointerId);
  const listeners = new AbortController();
  const listen = (name, handler) => {
    target.addEventListener(name, handler, { signal: listeners.signal });
  };
  const isDrag = (event) => Math.abs(event.clientX - down.clientX) >= MIN_DRAG_PX;
  listen("pointermove", (event) => {
    if (isDrag(event)) onMove(event);
  });
  listen("pointerup", (event) => {
    listeners.abort();
    onEnd(event, isDrag(event));
  });
  listen("pointercancel", () => {
    listeners.abort();
    onEnd(null, false);
  });
}

/** The zoomable canvas with a recording's events, probability and trends. */
class Overview {
  result = null;
  trends = null;
  /** What a lane says while its data is not there yet. */
  placeholder = "";
  /** The lanes take long to draw and seldom change, so they are kept on a canvas of their own. */
  cache = createElement("canvas", {});
  cacheKey = "";

  /**
   * `onClick` gets a clicked time, and the seconds around it that count as a hit.
   * `onShiftDrag`, if there is one, gets a span that was dragged over with Shift.
   */
  constructor(canvas, onClick, onShiftDrag) {
    Object.assign(this, { canvas, onClick, onShiftDrag });
    canvas.onpointerdown = (event) => this.handlePress(event);
    canvas.onpointermove = (event) => this.setCursor(this.overlay ? this.secondAt(event) : null);
    canvas.onpointerleave = () => this.setCursor(null);
    canvas.ondblclick = () => this.zoom(0, this.duration);
    canvas.addEventListener("wheel", (event) => this.handleWheel(event), { passive: false });
  }

  /** Switch to another recording, zoomed out and without any data yet. */
  open({ duration, stretches }) {
    this.duration = duration;
    this.segments = stretches;
    this.from = 0;
    this.to = duration;
    this.result = this.trends = this.overlay = this.cursor = null;
    this.cacheKey = "";
  }

  /**
   * Follow a press of the pointer: a click goes to that time, and a drag zooms or reports a
   * span.
   */
  handlePress(down) {
    if (!this.overlay || down.button) return;
    const spanTo = (event) => spanBetween(this.secondAt(down), this.secondAt(event));
    const onMove = (event) => this.draw({ ...this.overlay, dragged: spanTo(event) });
    followDrag(down, onMove, (up, isDrag) => {
      this.draw({ ...this.overlay, dragged: null });
      if (!up) return;
      if (!isDrag) {
        // Below the events, a reader who aims between two close ones must get there.
        const reachPx = down.offsetY < this.eventsBottom ? 6 : 0.5;
        this.onClick(this.secondAt(up), (reachPx * (this.to - this.from)) / this.width);
      } else if (this.onShiftDrag && down.shiftKey) {
        this.onShiftDrag(spanTo(up));
      } else {
        this.zoom(spanTo(up).start_s, spanTo(up).stop_s);
      }
    });
  }

  /** Zoom in or out by one step of the wheel, around the time under the pointer. */
  handleWheel(event) {
    if (!this.overlay) return;
    event.preventDefault();
    const second = this.secondAt(event);
    const factor = 1.3 ** Math.sign(event.deltaY);
    this.zoom(second - factor * (second - this.from), second + factor * (this.to - second));
  }

  /** Show the cursor line at a time, or hide it for null. */
  setCursor(second) {
    this.cursor = second;
    this.draw(this.overlay);
  }

  /** Return the time under the pointer of an event. */
  secondAt(event) {
    const x = event.clientX - this.canvas.getBoundingClientRect().left - MARGIN.left;
    return this.from + clamp(x / this.width, 0, 1) * (this.to - this.from);
  }

  /** Show the seconds between two times, widened or shifted as needed to fit the recording. */
  zoom(from, to) {
    const length = Math.min(Math.max(to - from, MIN_ZOOM_S), this.duration);
    this.from = clamp(from, 0, this.duration - length);
    this.to = this.from + length;
    this.draw(this.overlay);
  }

  /** Centre the zoomed view on a time, if that lies outside it. */
  reveal(second) {
    const half = (this.to - this.from) / 2;
    if (second < this.from || second > this.to) this.zoom(second - half, second + half);
  }

  /**
   * Draw the lanes, and over them the events, the span that is on the screen and the cursor.
   * @param {{shown: Span, bands: Band[], burden: {colour: string, spans: Span[]}[],
   *   startClock: ?number, annotations?: Array, dragged?: Span}} overlay
   */
  draw(overlay) {
    this.overlay = overlay;
    const { width, height } = this.canvas.getBoundingClientRect();
    if (!overlay || !height) return;
    this.width = width - MARGIN.left - MARGIN.right;
    const view = [width, height, devicePixelRatio, this.from, this.to, overlay.startClock];
    const key = [...view, !this.result, !this.trends, this.placeholder].join();
    if (key !== this.cacheKey) {
      this.drawLanes(resetCanvas(this.cache, width, height), height, overlay.startClock);
    }
    this.cacheKey = key;
    const ctx = resetCanvas(this.canvas, width, height);
    ctx.drawImage(this.cache, 0, 0, width, height);
    const lanes = this.layOutLanes(ctx, height);
    this.eventsBottom = lanes.left.top;
    if (lanes.burden) {
      drawBurden(lanes.burden, overlay.burden, this.duration, (overlay.startClock ?? 0) % 3600);
    }
    this.drawSpans(lanes.probability, height - AXIS_PX, overlay);
    if (this.cursor !== null) this.drawCursor(lanes.probability, height - AXIS_PX, overlay);
  }

  /** Draw the bands, the annotations, a drag in progress and the span that is on the screen. */
  drawSpans({ ctx, left, top, width, height, xOf }, bottom, overlay) {
    const { bands, annotations = [], dragged, shown } = overlay;
    const fillSpan = (colour, span, y, fillHeight, minWidth = 2) => {
      const x = xOf(span.start_s);
      const from = Math.max(x, left);
      const to = Math.min(Math.max(xOf(span.stop_s), x + minWidth), left + width);
      if (to > from) ctx.box(colour, from, y, to - from, fillHeight);
    };
    const instant = (second) => spanBetween(second, second);
    for (const band of bands) {
      fillSpan(band.colour, band, band.lane * (STRIP_PX + 1), STRIP_PX, 3);
      if (band.isShaded) fillSpan(`${band.colour}1c`, band, top, height);
    }
    for (const [onset] of annotations)
      fillSpan(ANNOTATION_COLOUR, instant(onset), bottom - 2, 5, 1);
    if (dragged) fillSpan(`${CURSOR_COLOUR}40`, dragged, 0, bottom);
    fillSpan("#ffffff38", shown, top, bottom - top);
    fillSpan(TEXT_COLOUR, instant(shown.start_s), top, bottom - top, 1);
    fillSpan(TEXT_COLOUR, instant(shown.stop_s), top, bottom - top, 1);
    fillSpan(CURSOR_COLOUR, shown, bottom - 1, 4, 5);
  }

  /** Draw a line at the time under the pointer, with that time on the axis. */
  drawCursor({ ctx, xOf }, bottom, { startClock }) {
    const x = xOf(this.cursor);
    ctx.box(CURSOR_COLOUR, x, 0, 1, bottom);
    ctx.box(CURSOR_COLOUR, x - 32, bottom + 3, 64, AXIS_PX - 3);
    ctx.text("white", formatTime(this.cursor, startClock), x, bottom + 10, "center", "11px");
  }

  /**
   * Divide a canvas's height among the lanes.
   * @returns {Object<string, Lane>}
   */
  layOutLanes(ctx, height) {
    const { from, to, width } = this;
    const xOf = (second) => MARGIN.left + ((second - from) / (to - from)) * width;
    const shared = { ctx, from, to, xOf, left: MARGIN.left, width };
    let top = 2 * (STRIP_PX + 1) + 1;
    const room = height - top - AXIS_PX - LANE_GAP_PX * LANES.length;
    const pxPerWeight = room / sum(LANES.map((lane) => lane.weight));
    const lanes = {};
    for (const { name, weight } of LANES) {
      lanes[name] = { ...shared, top: Math.round(top), height: Math.round(weight * pxPerWeight) };
      top += weight * pxPerWeight + LANE_GAP_PX;
    }
    return lanes;
  }

  /** Draw all that changes only with the zoom: titles, time axis, probability and trends. */
  drawLanes(ctx, height, startClock) {
    const lanes = this.layOutLanes(ctx, height);
    for (const style of LANES) this.drawLaneBackground(lanes[style.name], style);
    this.drawAxis(lanes.probability, height - AXIS_PX, startClock);
    if (this.result) drawProbability(lanes.probability, this.result);
    else drawMessage(lanes.probability, this.placeholder);
    if (!this.trends) {
      drawMessage(lanes.left, this.placeholder);
      return;
    }
    ["left", "right"].forEach((name, side) => {
      if (this.trends.pairs[side].length) drawSpectrogram(lanes[name], this.trends, side);
      else drawMessage(lanes[name], `The file has no pair on the ${name}`);
    });
    drawColourBar(lanes.left, lanes.left.top, lanes.right.top + lanes.right.height);
    drawAeeg(lanes.aeeg, this.trends);
  }

  /** Draw a lane's title and unit, and its background, which is grey in the recording's gaps. */
  drawLaneBackground(lane, { name, title, unit }) {
    const { ctx, left, top, width, height, xOf } = lane;
    const middle = top + height / 2;
    const colour = SIDE_COLOURS[name] ?? TEXT_COLOUR;
    const titleWidth = ctx.text(colour, title, 2, middle, "left", "600 11px");
    ctx.text(FAINT_COLOUR, unit, titleWidth + 6, middle, "left", "10px");
    ctx.box("#e3e6ea", left, top, width, height);
    drawClipped(lane, () => {
      for (const [start, stop] of this.segments) {
        ctx.box("#f8f9fa", xOf(start), top, xOf(stop) - xOf(start), height);
      }
    });
  }

  /** Draw the time axis, with ticks at round times as close together as their labels allow. */
  drawAxis({ ctx, from, to, width, top, xOf }, bottom, startClock) {
    const showsSeconds = (step) => step < 600;
    const hasRoom = (step) => (step * width) / (to - from) > (showsSeconds(step) ? 75 : 44);
    const step = TICK_STEPS_S.find(hasRoom) ?? TICK_STEPS_S.at(-1);
    const offset = startClock ?? 0;
    const first = Math.ceil((from + offset) / step) * step - offset;
    for (let second = first; second <= to; second += step) {
      ctx.box("#1c253014", Math.round(xOf(second)), top, 1, bottom - top + 2);
      const time = formatTime(second, startClock);
      const label = showsSeconds(step) ? time : time.slice(0, -3);
      ctx.text(FAINT_COLOUR, label, xOf(second), bottom + 10, "center", "11px");
    }
  }
}
