// The controls, the keys and the help that both pages have, around the overview and the EEG.

// The seconds that are shown before an event's onset.
const LEAD_S = 2;

/**
 * @typedef {object} Source A recording, wherever its samples come from.
 * @property {number} duration
 * @property {[number, number][]} stretches The start and stop of each unbroken segment.
 * @property {(start: number, stop: number) => Promise<Partial<Screen>>} read It gives the rows,
 *   samples and states between two seconds.
 * @property {(second: number) => boolean} [isEmbedded] Whether an offline page has that second.
 * @property {number} [lowHz] The high-pass that its samples have had already.
 * @property {?number} [startClock] The seconds after midnight at which it starts.
 */

/**
 * A key as the help shows it, what it does, and its actions by `event.key` in lower case.
 * @typedef {[string, string, Object<string, (event: KeyboardEvent) => *>]} KeyBinding
 */

/** The EEG and the overview of one recording at a time, with their controls and keys. */
class Viewer {
  source = null;
  screen = null;
  start = 0;
  gain = USUAL_GAIN;
  isGainSetByUser = false;
  /** The notch that was last set automatically. Any other value is the reader's choice. */
  autoNotch = "0";
  showsTimeOfDay = false;
  keyActions = {};
  pendingActions = 0;
  lastAction = Promise.resolve();

  /**
   * `getOverlay` returns the bands, burden, annotations and attribution to draw over the EEG.
   * `onOverviewClick` and `onOverviewShiftDrag` are as for `Overview`. `onShown` gets the span of
   * each new screen, and `onError` whatever an action throws.
   */
  constructor({
    getOverlay,
    onOverviewClick,
    onOverviewShiftDrag,
    onShown,
    onError = reportError,
  }) {
    Object.assign(this, { getOverlay, onShown, onError });
    const onClick = (second, reach) => this.enqueue(() => onOverviewClick(second, reach));
    const onShiftDrag = (span) => this.enqueue(() => onOverviewShiftDrag(span));
    this.overview = new Overview(
      element("overview"),
      onClick,
      onOverviewShiftDrag ? onShiftDrag : null,
    );
    this.bindButtons({
      back: () => this.turnPage(-1),
      forward: () => this.turnPage(1),
      larger: () => this.stepGain(-1),
      smaller: () => this.stepGain(1),
      "show-help": () => this.toggleHelp(),
    });
    for (const select of element("controls").querySelectorAll("select")) {
      select.onchange = () => {
        select.blur();
        this.enqueue(() => this.loadScreen());
      };
    }
    element("help").onclick = () => element("help").close();
    new ResizeObserver(() => this.draw()).observe(element("eeg"));
    addEventListener("keydown", (event) => this.handleKey(event));
  }

  /** The length of a screen in seconds, as the reader has set it. */
  get seconds() {
    return Number(element("seconds").value);
  }

  /** The span of the recording that is on the screen. */
  get shown() {
    const { start, seconds } = this.screen;
    return { start_s: start, stop_s: Math.min(start + seconds, this.source.duration) };
  }

  /** The recording's start in seconds after midnight if times of day are shown, and else null. */
  get startClock() {
    return this.showsTimeOfDay ? (this.source.startClock ?? null) : null;
  }

  /** Run an action after all earlier ones, so that each sees the screen that the last one left. */
  enqueue(action) {
    this.pendingActions++;
    document.body.ariaBusy = true;
    this.lastAction = this.lastAction
      .then(action)
      .catch(this.onError)
      .finally(() => {
        this.pendingActions--;
        document.body.ariaBusy = this.pendingActions > 0;
      });
    return this.lastAction;
  }

  /** Give buttons their actions, which are listed by the buttons' ids. */
  bindButtons(actions) {
    for (const [id, action] of Object.entries(actions)) {
      element(id).onclick = () => {
        element(id).blur();
        this.enqueue(action);
      };
    }
  }

  /** Run the action of a pressed key, unless the key is meant for a field or a dialog. */
  handleKey(event) {
    const modifier = event.ctrlKey || event.metaKey ? "ctrl+" : "";
    const name = modifier + event.key.toLowerCase();
    const isInField = event.target.matches("input, select");
    const pressesButton = event.target.matches("button") && name === " ";
    const dialog = document.querySelector("dialog[open]");
    const isForDialog = dialog && !(dialog.id === "help" && name === "?");
    if (!this.keyActions[name] || event.altKey || isInField || pressesButton || isForDialog) return;
    event.preventDefault();
    // A key that is held waits for each screen, and so neither skips one nor runs on.
    if (event.repeat && this.pendingActions) return;
    this.enqueue(() => this.keyActions[name](event));
  }

  /**
   * Bind keys to their actions, and list them in the help under a title.
   * @param {KeyBinding[]} bindings
   */
  addKeys(title, bindings) {
    const table = createElement("table", {}, createElement("caption", {}, title));
    for (const [key, description, actions] of bindings) {
      Object.assign(this.keyActions, actions);
      const keyCell = createElement("td", {}, createElement("kbd", {}, key));
      table.append(createElement("tr", {}, keyCell, createElement("td", {}, description)));
    }
    element("keys").append(table);
  }

  /**
   * Bind the keys that change the view on both pages, and with them a page's own.
   * @param {KeyBinding[]} pageBindings
   */
  addViewKeys(pageBindings) {
    this.addKeys("Reading", [
      [
        "← →",
        "Turn the page; with Shift, move by 1 s",
        {
          arrowleft: (event) => this.turnPage(-1, event),
          arrowright: (event) => this.turnPage(1, event),
        },
      ],
      [
        "Home End",
        "Go to the start or the end",
        { home: () => this.goTo(0), end: () => this.goTo(Infinity) },
      ],
      [
        "↑ ↓",
        "More or less gain",
        { arrowup: () => this.stepGain(-1), arrowdown: () => this.stepGain(1) },
      ],
      [
        "+ −",
        "Fewer or more seconds a screen",
        {
          "+": () => this.stepSeconds(-1),
          "=": () => this.stepSeconds(-1),
          "-": () => this.stepSeconds(1),
        },
      ],
      [
        "L H F",
        "The next high-pass (LF), low-pass (HF) or notch",
        {
          l: (event) => this.cycleOption("low", event),
          h: (event) => this.cycleOption("high", event),
          f: (event) => this.cycleOption("notch", event),
        },
      ],
      ...pageBindings,
      ["T", "Enlarge, hide or restore the trends", { t: () => this.cycleTrendsSize() }],
      ["Click", "On the trends: go to that EEG", {}],
      ["Drag, wheel", "On the trends: zoom; a double click shows all", {}],
      ["?", "Show or hide this help", { "?": () => this.toggleHelp() }],
    ]);
  }

  /** Open the help if it is closed, and close it if it is open. */
  toggleHelp() {
    if (element("help").open) element("help").close();
    else element("help").showModal();
  }

  /** Switch the trends from their usual size to large, from large to hidden, or back to usual. */
  cycleTrendsSize() {
    const { dataset } = element("trends");
    const nextSize = { large: "hidden", hidden: "" };
    dataset.size = nextSize[dataset.size] ?? "large";
  }

  /** Make the screen longer or shorter by some steps of its menu. */
  stepSeconds(steps) {
    const select = element("seconds");
    select.selectedIndex = clamp(select.selectedIndex + steps, 0, select.length - 1);
    return this.loadScreen();
  }

  /**
   * Choose the next option of the menu with that id, or with Shift the one before, wrapping
   * round.
   */
  cycleOption(id, event) {
    const select = element(id);
    const step = event.shiftKey ? -1 : 1;
    select.selectedIndex = (select.selectedIndex + select.length + step) % select.length;
    return this.loadScreen();
  }

  /** Move the µV/mm by some steps through GAINS, and stop setting it automatically. */
  stepGain(steps) {
    this.gain = GAINS[GAINS.indexOf(this.gain) + steps] ?? this.gain;
    this.isGainSetByUser = true;
    this.draw();
  }

  /**
   * Move forwards (1) or backwards (-1) by a screen, or by a second if the event has Shift
   * held.
   */
  turnPage(direction, event) {
    return this.goTo(this.start + direction * (event?.shiftKey ? 1 : this.seconds));
  }

  /**
   * Switch to another recording, or to none, and clear both canvases.
   * @param {?Source} source
   */
  open(source) {
    this.source = source;
    this.screen = null;
    this.start = 0;
    this.overview.open(source ?? {});
    for (const id of ["eeg", "overview"]) resetCanvas(element(id), 1, 1);
  }

  /** Show the screen that starts at a time. The options are those of `loadScreen`. */
  goTo(start, options) {
    this.start = Math.floor(start);
    return this.loadScreen(options);
  }

  /**
   * Read, filter and draw the present screen. `fitsGain` fits the gain, unless the reader set
   * it.
   */
  async loadScreen({ fitsGain = false } = {}) {
    const { source, seconds } = this;
    if (!source) return;
    const start = clamp(this.start, 0, Math.ceil(source.duration) - seconds);
    this.start = start;
    const lowHz = Number(element("low").value);
    const highHz = Number(element("high").value);
    // The seconds around the screen let the filters settle.
    const paddingS = lowHz < 0.5 ? 6 : 2;
    const { rows, samples, states } = await source.read(start - paddingS, start + seconds + 1);
    // The notch follows each recording's first screen, until the reader sets it.
    if (!this.screen && element("notch").value === this.autoNotch) {
      this.autoNotch = String(findMainsHum(samples));
      element("notch").value = this.autoNotch;
    }
    const notchHz = Number(element("notch").value);
    for (const row of samples) {
      if (lowHz > (source.lowHz ?? 0)) highPass(row, lowHz);
      if (highHz) lowPass(row, highHz);
      if (notchHz) notch(row, notchHz);
    }
    const unpad = (values, rate) => values?.map((row) => row.subarray(paddingS * rate, -rate));
    this.screen = {
      start,
      seconds,
      rows,
      samples: unpad(samples, data.rate),
      states: unpad(states, 1),
    };
    if (fitsGain && !this.isGainSetByUser) {
      this.gain = autoGain(this.screen, element("eeg").clientHeight);
    }
    this.overview.reveal(start + seconds / 2);
    this.draw();
    this.onShown?.(this.shown);
  }

  /** Redraw the EEG, the overview and the readouts from the screen that is loaded. */
  draw() {
    if (!this.screen) return;
    const { screen, gain, source, startClock, shown } = this;
    const overlay = this.getOverlay();
    const timeLabel = (second) => formatTime(second, startClock);
    const whyEmpty = (second) => {
      if (second >= Math.floor(source.duration)) return "End";
      if (!isRecorded(source.stretches, second)) return "Not recorded";
      return source.isEmbedded?.(second) === false ? "Not held in this page" : "";
    };
    drawScreen(element("eeg"), { ...screen, ...overlay, gain, timeLabel, whyEmpty });
    this.overview.draw({ ...overlay, shown, startClock });
    element("time").value =
      `${timeLabel(screen.start)} – ${timeLabel(screen.start + screen.seconds)}`;
    element("gain").value = `${gain} µV/mm`;
  }

  /** The seconds that one pixel of the EEG covers. */
  get secondsPerPixel() {
    const { width } = element("eeg").getBoundingClientRect();
    return this.screen.seconds / (width - MARGIN.left - MARGIN.right);
  }

  /** Return the time on the screen of EEG that lies under the pointer of an event. */
  secondAt(event) {
    const x = event.clientX - element("eeg").getBoundingClientRect().left - MARGIN.left;
    const { start_s, stop_s } = this.shown;
    return clamp(start_s + x * this.secondsPerPixel, start_s, stop_s);
  }
}

/** Add a colour with its label to the page's legend. */
function addToLegend(colour, label) {
  const swatch = createElement("i", { style: `background: ${colour}` });
  element("legend").append(createElement("span", {}, swatch, label));
}

/** Create a button for a side list, with a coloured edge and four texts in two lines. */
function createListRow(colour, texts, properties) {
  const cells = texts.map((text) => createElement("span", {}, text));
  return createElement("button", { style: `border-color: ${colour}`, ...properties }, ...cells);
}
