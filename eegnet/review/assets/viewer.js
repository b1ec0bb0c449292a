// The controls, the keys and the help that both pages have, around the overview and the EEG.

const LEAD_S = 2;

/**
 * @typedef {object} Source A recording, wherever its samples come from.
 * @property {number} duration
 * @property {[number, number][]} stretches
 * @property {(start: number, stop: number) => Promise<Pick<Screen, "rows" | "samples" | "states">>} read
 * @property {(second: number) => boolean} [isHeld]
 * @property {number} [lowHz] The high-pass that its samples have had already.
 * @property {?number} [startClock]
 */

/** A key as the help shows it, what it does, and its action by `event.key` in lower case. */
/** @typedef {[string, string, Object<string, (event: KeyboardEvent) => *>]} Keys */

class Viewer {
  /** `overlay` gives the bands, burden, notes and influence that lie over the EEG. `onShown` hears of each screen. */
  constructor({ overlay, go, sweep, onShown, fail = reportError }) {
    Object.assign(this, { overlay, onShown, fail, source: null, screen: null, start: 0, gain: 7, isGainChosen: false, ownNotch: "0", showsClock: false });
    Object.assign(this, { actions: {}, busy: 0, last: Promise.resolve() });
    this.overview = new Overview(element("overview"), (...at) => this.act(() => go(...at)), sweep && ((span) => this.act(() => sweep(span))));
    this.click({ back: () => this.page(-1), forward: () => this.page(1), larger: () => this.changeGain(-1), smaller: () => this.changeGain(1), "show-help": () => this.help() });
    for (const select of element("controls").querySelectorAll("select")) {
      select.onchange = () => { select.blur(); this.act(() => this.show()); };
    }
    element("help").onclick = () => element("help").close();
    new ResizeObserver(() => this.draw()).observe(element("eeg"));
    addEventListener("keydown", (event) => this.press(event));
  }

  get seconds() {
    return Number(element("seconds").value);
  }

  /** The seconds that the reader has before them. */
  get shown() {
    return { start_s: this.screen.start, stop_s: Math.min(this.screen.start + this.screen.seconds, this.source.duration) };
  }

  get startClock() {
    return this.showsClock ? this.source.startClock ?? null : null;
  }

  /** One action at a time, so that each sees the screen that the last one left. */
  act(action) {
    this.busy++;
    document.body.ariaBusy = true;
    this.last = this.last.then(action).catch(this.fail).finally(() => (document.body.ariaBusy = --this.busy > 0));
    return this.last;
  }

  click(actions) {
    for (const [id, action] of Object.entries(actions)) element(id).onclick = () => { element(id).blur(); this.act(action); };
  }

  press(event) {
    const name = `${event.ctrlKey || event.metaKey ? "ctrl+" : ""}${event.key.toLowerCase()}`;
    const isTyping = event.target.matches("input, select") || (event.target.matches("button") && name === " ");
    const dialog = document.querySelector("dialog[open]");
    const isCovered = dialog && !(dialog.id === "help" && name === "?");
    if (!this.actions[name] || event.altKey || isTyping || isCovered) return;
    event.preventDefault();
    // A key that is held waits for each screen, and so neither skips one nor runs on.
    if (!(event.repeat && this.busy)) this.act(() => this.actions[name](event));
  }

  /** @param {Keys[]} keys */
  addKeys(title, keys) {
    for (const [, , actions] of keys) Object.assign(this.actions, actions);
    const rows = keys.map(([key, words]) => make("tr", {}, make("td", {}, make("kbd", {}, key)), make("td", {}, words)));
    element("keys").append(make("table", {}, make("caption", {}, title), ...rows));
  }

  /** @param {Keys[]} further */
  addViewKeys(further = []) {
    this.addKeys("Reading", [
      ["← →", "Turn the page; with Shift, move by 1 s", { arrowleft: (x) => this.page(-1, x), arrowright: (x) => this.page(1, x) }],
      ["Home End", "Go to the start or the end", { home: () => this.goTo(0), end: () => this.goTo(Infinity) }],
      ["↑ ↓", "More or less gain", { arrowup: () => this.changeGain(-1), arrowdown: () => this.changeGain(1) }],
      ["+ −", "Fewer or more seconds a screen", { "+": () => this.step("seconds", -1), "=": () => this.step("seconds", -1), "-": () => this.step("seconds", 1) }],
      ["L H F", "The next high-pass (LF), low-pass (HF) or notch", { l: (x) => this.cycle("low", x), h: (x) => this.cycle("high", x), f: (x) => this.cycle("notch", x) }],
      ...further,
      ["T", "Enlarge, hide or restore the trends", { t: () => this.resizeTrends() }],
      ["Click", "On the trends: go to that EEG", {}],
      ["Drag, wheel", "On the trends: zoom; a double click shows all", {}],
      ["?", "Show or hide this help", { "?": () => this.help() }],
    ]);
  }

  help() {
    if (element("help").open) element("help").close();
    else element("help").showModal();
  }

  resizeTrends() {
    const { dataset } = element("trends");
    dataset.size = { large: "hidden", hidden: "" }[dataset.size] ?? "large";
  }

  step(id, steps) {
    element(id).selectedIndex = clamp(element(id).selectedIndex + steps, 0, element(id).length - 1);
    return this.show();
  }

  cycle(id, event) {
    const select = element(id);
    select.selectedIndex = (select.selectedIndex + select.length + (event.shiftKey ? -1 : 1)) % select.length;
    return this.show();
  }

  changeGain(steps) {
    this.gain = GAINS[GAINS.indexOf(this.gain) + steps] ?? this.gain;
    this.isGainChosen = true;
    this.draw();
  }

  page(direction, event) {
    return this.goTo(this.start + direction * (event?.shiftKey ? 1 : this.seconds));
  }

  /** @param {?Source} source */
  open(source) {
    Object.assign(this, { source, screen: null, start: 0 });
    this.overview.open(source ?? {});
    for (const id of ["eeg", "overview"]) penFor(element(id), 1, 1);
  }

  goTo(start, options) {
    this.start = Math.floor(start);
    return this.show(options);
  }

  async show({ fitsGain = false } = {}) {
    const { source, seconds } = this;
    if (!source) return;
    const start = (this.start = clamp(this.start, 0, Math.ceil(source.duration) - seconds));
    const [low, high] = ["low", "high"].map((id) => Number(element(id).value));
    // The seconds around the screen let the filters settle.
    const before = low < 0.5 ? 6 : 2;
    const { rows, samples, states } = await source.read(start - before, start + seconds + 1);
    // The notch follows each recording's first screen, until the reader sets it.
    const mains = element("notch");
    if (!this.screen && mains.value === this.ownNotch) mains.value = this.ownNotch = String(humIn(samples));
    for (const row of samples) {
      if (low > (source.lowHz ?? 0)) highPass(row, low);
      if (high) lowPass(row, high);
      if (mains.selectedIndex) notch(row, Number(mains.value));
    }
    const own = (values, rate) => values?.map((row) => row.subarray(before * rate, -rate));
    this.screen = { start, seconds, rows, samples: own(samples, data.rate), states: own(states, 1) };
    if (fitsGain && !this.isGainChosen) this.gain = fittingGain(this.screen, element("eeg").clientHeight);
    this.overview.reveal(start + seconds / 2);
    this.draw();
    this.onShown?.(this.shown);
  }

  draw() {
    if (!this.screen) return;
    const { screen, gain, source, startClock, shown } = this;
    const overlay = this.overlay();
    const time = (second) => clock(second, startClock);
    const whyEmpty = (second) => {
      if (second >= Math.floor(source.duration)) return "End";
      if (!source.stretches.some(([start, stop]) => start <= second && second < stop)) return "Not recorded";
      return source.isHeld?.(second) === false ? "Not held in this page" : "";
    };
    drawTraces(element("eeg"), { ...screen, ...overlay, gain, time, whyEmpty });
    this.overview.draw({ ...overlay, shown, startClock });
    element("time").value = `${time(screen.start)} – ${time(screen.start + screen.seconds)}`;
    element("gain").value = `${gain} µV/mm`;
  }

  /** The time under a pointer on the EEG, and how many seconds a pixel is. */
  pointed({ clientX }) {
    const { left, width } = element("eeg").getBoundingClientRect();
    const pixel = this.screen.seconds / (width - MARGIN.left - MARGIN.right);
    return { second: clamp(this.screen.start + (clientX - left - MARGIN.left) * pixel, this.shown.start_s, this.shown.stop_s), pixel };
  }
}

function addToLegend(colour, words) {
  element("legend").append(make("span", {}, make("i", { style: `background: ${colour}` }), words));
}

/** A row of a list: two lines, each with words at the left and at the right. */
function listRow(colour, words, properties) {
  return make("button", { style: `border-color: ${colour}`, ...properties }, ...words.map((each) => make("span", {}, each)));
}
