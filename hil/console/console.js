// Asks for the state of state.py, one request at a time, and shows it. Only the latest answer is kept.
"use strict";

const POLL_MS = 400, PLAY_S = 60;
const TITLES = {
  "*rates": "A terminal's rate",
  "*times": "The slot's times against their budget",
  ...Object.fromEntries(Object.entries(SETUP.beam_figures).map(([name, { help }]) => [`*beams:${name}`, `Each beam: ${help.toLowerCase()}`])),
};

class ConsolePage {
  constructor() {
    this.asked = { view: "", time_s: null, span_s: 120, plots: ["*rates", "outage_fraction", "*times", "*beams:rate_bps"], drawn: "" };
    Object.assign(this, { state: null, cells: new Map(), places: new Map(), map: null, answeredMs: Date.now() });
    this.timeline = new Timeline((name) => this.placePlot(name), (zoomed) => (byId("plots-whole").hidden = !zoomed));
    this.commanding = new Commanding(() => this.wake());
    byId("read-only").hidden = !SETUP.read_only;
    byId("plots-whole").onclick = () => this.timeline.showWhole();
    byId("view").onchange = ({ target }) => this.change({ view: target.value });
    byId("span").onchange = ({ target }) => this.setSpan(target.value);
    byId("add-plot").onchange = ({ target }) => this.addPlot(target.value);
    byId("slider").oninput = ({ target }) => this.seek(target.valueAsNumber);
    byId("latest").onclick = () => this.seek(null);
    byId("play").onclick = () => this.togglePlay();
    document.addEventListener("visibilitychange", () => this.wake());
  }

  change(parts) {
    Object.assign(this.asked, parts);
    this.wake();
  }

  setSpan(text) {
    byId("span").value = text;
    this.timeline.zoomed = false;
    byId("plots-whole").hidden = true;
    this.change({ span_s: text ? Number(text) : null });
  }

  addPlot(name) {
    byId("add-plot").value = "";
    this.change({ plots: [...new Set([...this.asked.plots, name])].slice(-SETUP.most_plots) });
  }

  seek(time_s) {
    const isPast = time_s !== null && time_s < this.state.last_s;
    if (isPast && time_s < this.timeline.whole.start) this.setSpan("");
    this.playedMs = isPast && this.playedMs ? Date.now() : null;
    this.change({ time_s: isPast ? time_s : null });
  }

  togglePlay() {
    this.playedMs = this.playedMs ? null : Date.now();
    this.seek(this.asked.time_s ?? this.state.first_s);
  }

  /** A long recording plays through in a minute. */
  play() {
    const speed = Math.max(1, (this.state.last_s - this.state.first_s) / PLAY_S);
    this.seek(this.asked.time_s + (speed * (Date.now() - this.playedMs)) / 1000);
  }

  wake() {
    this.isDue = true;
    this.resume?.();
  }

  async run() {
    for (;;) {
      if (this.playedMs) this.play();
      this.isDue = false;
      if (!document.hidden) await this.refresh();
      if (!this.isDue) await new Promise((resume) => setTimeout((this.resume = resume), this.playedMs ? POLL_MS / 4 : POLL_MS));
    }
  }

  async refresh() {
    let state, channels, ground;
    try {
      state = await ask("state", { asked: JSON.stringify(this.asked) });
      if (state.channels_key !== this.state?.channels_key) channels = await ask("channels", { view: state.view });
      if (state.scene && state.scene.key !== this.map?.ground.key) ground = await ask("ground", { time_s: state.time_s }, {});
    } catch (error) {
      const age_s = Math.round((Date.now() - this.answeredMs) / 1000);
      const remedy = this.state?.is_live === false ? "Open it again with flare console." : "Still trying.";
      const cause = error instanceof Refusal ? error.message : `The console does not answer. ${remedy}`;
      return this.showStatus("stale", "STALE", `Nothing has come for ${age_s} s. ${cause}`);
    }
    if (!state.is_live && (this.state?.is_live ?? true)) this.setSpan("");
    Object.assign(this, { state, answeredMs: Date.now() });
    if (channels) this.showChannels(channels);
    if (ground?.beams) {
      this.map?.drawing.remove();
      this.map = new PassMap(byId("map"), ground, byId("map-whole"));
    }
    this.show(state);
  }

  show(state) {
    const isPast = this.asked.time_s !== null;
    if (state.stale) this.showStatus("stale", "STALE", state.stale);
    else if (!state.is_live) this.showStatus("", "RECORDED", "");
    else this.showStatus(...(isPast ? ["past", "LOOKING BACK"] : ["live", "LIVE"]), "");
    byId("title").textContent = state.title;
    document.title = `${state.title}: FLARE-LEO console`;
    render(byId("view"), Object.entries(state.views), (views) => views.map((each) => option(...each)));
    byId("view").hidden = byId("view").length < 2;
    byId("view").value = this.asked.view in state.views ? this.asked.view : state.view;
    this.showTime(state, isPast);
    render(byId("notices"), state.notices, (notices) =>
      notices.map(([severity, text]) => element("div", { className: `alert ${{ warning: "notice", info: "info" }[severity] ?? ""}` }, text)));
    byId("map").hidden = !state.scene;
    Object.assign(byId("no-map"), { hidden: Boolean(state.scene), textContent: state.no_map });
    if (state.scene) this.map?.update(state.scene.sky, state.beams_off, state.is_silent);
    this.showPlots(state, isPast);
    const timeText = (time_s) => clockText(time_s, state.is_utc, 1);
    this.commanding.show(state, timeText);
    render(byId("events"), state.events, (events) => events.length
      ? events.toReversed().map((each) => row([timeText(each.time_s), headed(each.name, each.text)], each.severity))
      : [row(["None so far."], "none")]);
    this.showBeams(state);
    for (const [name, cell] of this.cells) {
      if (cell.textContent !== state.values[name]) cell.textContent = state.values[name];
      cell.parentElement.className = state.alarms.includes(name) ? "alarm" : "";
    }
  }

  showStatus(kind, word, trouble) {
    Object.assign(byId("status"), { className: `pill ${kind}`, textContent: word });
    Object.assign(byId("stale"), { hidden: !trouble, textContent: trouble });
    document.body.classList.toggle("is-stale", Boolean(trouble));
  }

  showTime({ first_s, last_s, time_s, is_utc, is_live }, isPast) {
    Object.assign(byId("slider"), { min: first_s, max: last_s, disabled: first_s === last_s });
    byId("slider").value = this.asked.time_s ?? last_s;
    byId("clock").textContent = last_s || !is_utc ? clockText(time_s, is_utc, 1) + (is_utc ? " UTC" : "") : "";
    Object.assign(byId("play"), { textContent: this.playedMs ? "Pause" : "Play", disabled: first_s === last_s });
    Object.assign(byId("latest"), { textContent: is_live ? "Now" : "End", disabled: !isPast });
  }

  showPlots({ timeline, drawn, time_s }, isPast) {
    if (timeline) {
      for (const [name, place] of this.places) {
        if (!(name in timeline.charts) && this.places.delete(name)) place.remove();
      }
      this.timeline.show(timeline);
      for (const [name, place] of this.places) place.style.order = this.asked.plots.indexOf(name);
      this.asked.drawn = drawn;
    }
    this.timeline.setCursor(isPast ? time_s : null);
  }

  placePlot(name) {
    if (!this.places.has(name)) {
      const onclick = () => this.change({ plots: this.asked.plots.filter((each) => each !== name) });
      const close = element("button", { onclick, ariaLabel: `Remove the plot of ${name}` }, "×");
      const place = element("div", {}, element("h2", {}, TITLES[name] ?? name, close), element("div", { className: "chart" }));
      place.dataset.plot = name;
      place.lastChild.dataset.height = name in TITLES ? 140 : 110;
      this.places.set(name, byId("plots").appendChild(place));
    }
    return this.places.get(name).lastChild;
  }

  showBeams({ beams, beams_off }) {
    const figures = Object.entries(SETUP.beam_figures), off = beams_off.split(", ");
    byId("beams-section").hidden = !beams.length;
    render(byId("beams"), [beams, beams_off], () => [
      heading(["Beam", ...figures.map(([, { heading }]) => heading)]),
      ...beams.map((values, beam) => {
        const isOff = off.includes(`${beam + 1}`);
        return row([`${beam + 1}${isOff ? ", off" : ""}`, ...figures.map(([name, { unit }]) => quantity(values[name], unit))], isOff ? "alarm" : "");
      }),
    ]);
  }

  showChannels(subjects) {
    this.cells.clear();
    const tables = Object.entries(subjects).map(([subject, channels]) => {
      const rows = Object.entries(channels).map(([name, title]) => {
        const onclick = () => {
          this.addPlot(name);
          byId("plots-section").scrollIntoView({ block: "end" });
        };
        const made = row([element("button", { title, onclick }, name), ""]);
        this.cells.set(name, Object.assign(made.lastChild, { id: `value-${name}` }));
        return made;
      });
      return element("table", {}, heading([subject, ""]), ...rows);
    });
    byId("telemetry").replaceChildren(...tables);
    const groups = Object.entries(subjects).map(([label, channels]) => element("optgroup", { label }, ...Object.keys(channels).map((each) => option(each))));
    byId("add-plot").replaceChildren(option("", "Add a plot…"), ...Object.entries(TITLES).map((each) => option(...each)), ...groups);
  }
}

const page = new ConsolePage();
page.run();
