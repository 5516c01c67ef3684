// Draws the `Timeline` of timeline.py with BokehJS.
"use strict";

const MARK_COLORS = { command: "#7a4fb5", uplink: "#1d8360", fault: "#c23434" };
const CLOCK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const LETTER_PX = 6.5, NEAR_PX = 6, MOST_MARKS_TOLD = 6;

function stepTicks(low, high, count) {
  const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
  const steps = rough > 1 && rough < 86400 ? CLOCK_STEPS_S : [1, 2, 5, 10].map((each) => each * decade);
  const step = steps.find((each) => each >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** One chart of a timeline. It is built for a shape, and then only its numbers change. */
class TimeChart {
  static shapeOf({ unit, lines, limits, rows, logarithmic, bars }) {
    return JSON.stringify([unit, lines.map(({ values, ...look }) => look), limits, rows, logarithmic, !bars.length]);
  }

  constructor(timeline, place, chart) {
    Object.assign(this, { timeline, place, chart, shape: TimeChart.shapeOf(chart) });
    const { rows } = chart, longest = Math.max(0, ...rows.map((each) => each.length));
    const zoom = new Bokeh.BoxZoomTool({ dimensions: "width" });
    const wheel = new Bokeh.WheelZoomTool({ dimensions: "width", modifiers: { ctrl: true } });
    this.levels = new Bokeh.Range1d({ start: 1, end: 2 });
    this.times = new Bokeh.Range1d({ ...timeline.range, min_interval: 0.01 });
    this.times.change.connect(() => this.isMoving || timeline.zoomTo(this.times.start, this.times.end));
    this.plot = Bokeh.Plotting.figure({
      x_range: this.times, y_range: this.levels, y_axis_type: chart.logarithmic ? "log" : "linear",
      height: rows.length ? 44 + rows.length * (rows.length > 8 ? 15 : 24) : Number(place.dataset.height ?? 150),
      sizing_mode: "stretch_width", tools: [zoom, wheel], toolbar_location: null, outline_line_color: null,
      min_border_left: Math.max(78, 18 + Math.min(longest, 18) * LETTER_PX), min_border_right: 36, min_border_top: 9,
      stylesheets: [":host { max-width: 100%; }"],
    });
    Object.assign(this.plot.toolbar, { active_drag: zoom, active_scroll: wheel });
    this.drawAxes();
    this.drawGlyphs();
    this.legend = element("div", { className: "legend" });
    this.canvas = element("div", { className: "canvas" });
    this.crosshair = element("div", { className: "crosshair", hidden: true });
    this.cursor = element("div", { className: "crosshair cursor", hidden: true });
    this.empty = element("p", { className: "empty" }, chart.empty_text);
    const area = element("div", { className: "area" }, this.canvas, this.crosshair, this.cursor, this.empty);
    place.replaceChildren(this.legend, area);
    for (const name of ["pointermove", "pointerdown"]) area.addEventListener(name, (event) => this.hover(event), true);
    area.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && timeline.point(null));
    area.addEventListener("dblclick", () => timeline.showWhole(), true);
    this.update(chart);
    this.drawing = new Drawing(this.plot, this.canvas, () => this.follow());
  }

  drawAxes() {
    const { plot, timeline, chart: { rows, unit, lines } } = this;
    const axes = [plot.below[0], plot.left[0]], [time, level] = axes;
    time.ticker = ticker((low, high) => stepTicks(low, high, Math.max(3.5, (this.place.clientWidth - 110) / 80)));
    time.formatter = formatter((tick, ticks) => {
      const digits = Math.min(3, Math.max(0, Math.ceil(-Math.log10((ticks[1] ?? Infinity) - ticks[0]) - 1e-3)));
      return timeline.timeText(tick, digits, ticks.at(-1));
    });
    level.formatter = formatter((tick) => (rows.length ? shortened(rows[tick]) : quantity(tick, unit)));
    if (rows.length) level.ticker = ticker(() => rows.map((_, row) => row));
    else level.ticker.desired_num_ticks = 4;
    if (lines.some((each) => each.is_elevation)) {
      plot.extra_y_ranges = { sky: new Bokeh.Range1d({ start: 0, end: 90 }) };
      const degrees = { ticker: ticker(() => [0, 30, 60, 90]), formatter: formatter((tick) => `${tick}°`) };
      axes.push(new Bokeh.LinearAxis({ y_range_name: "sky", ...degrees }));
      plot.add_layout(axes[2], "right");
    }
    styleAxes(plot, axes);
  }

  drawGlyphs() {
    const { plot, chart } = this;
    const [start, end, color] = ["start_s", "end_s", "color"].map(field);
    Object.assign(this, { data: source(), bars: source(), texts: source(), spans: source(), moments: source() });
    this.fill(chart);
    this.writeOnBars();
    const draw = painter(plot), filled = { fill_color: color, line_color: color, line_width: 0.6 };
    draw("HBar", this.bars, { y: field("row"), height: field("height"), left: start, right: end, ...filled });
    draw("VStrip", this.spans, { x0: start, x1: end, fill_color: color, fill_alpha: 0.12, line_color: null });
    draw("Text", this.texts, {
      x: field("middle"), y: field("row"), text: field("text"), text_color: field("ink"),
      text_align: "center", text_baseline: "middle", ...SMALL_TEXT,
    });
    const limits = source(columns(chart.limits, ["value", "color"]));
    draw("HSpan", limits, { y: field("value"), line_color: color, line_dash: [5, 4] });
    this.renderers = chart.lines.map(({ style, color: line_color, is_elevation }, index) => {
      const glyph = { x: field("time"), y: field(`line${index}`), line_color, line_width: 1.4 };
      const [kind, look] = {
        dots: ["Scatter", { size: 2.5, fill_color: line_color }],
        steps: ["Step", { mode: "after" }],
        dashed: ["Line", { line_dash: [5, 3] }],
      }[style] ?? ["Line", {}];
      return draw(kind, this.data, { ...glyph, ...look }, { y_range_name: is_elevation ? "sky" : "default" });
    });
    draw("VSpan", this.moments, { x: start, line_color: color, line_width: 1.2, line_dash: [2, 2] });
  }

  fill({ times_s, lines, bars }) {
    const values = lines.map((line, index) => [`line${index}`, numbers(line.values)]);
    this.data.data = { time: numbers(times_s), ...Object.fromEntries(values) };
    assign(this.bars, columns(bars, ["row", "height", "start_s", "end_s", "color"]));
    const marks = this.timeline.marks.map((each) => ({ ...each, color: MARK_COLORS[each.kind] }));
    assign(this.spans, columns(marks.filter((each) => each.end_s !== null), ["start_s", "end_s", "color"]));
    assign(this.moments, columns(marks, ["start_s", "color"]));
  }

  update(chart) {
    this.chart = chart;
    this.fill(chart);
    this.move();
    const entries = [
      ...chart.lines,
      ...chart.limits.map((each) => ({ ...each, style: "dashed" })),
      ...new Map(chart.bars.filter((bar) => bar.label).map((bar) => [bar.label, { ...bar, style: "filled" }])).values(),
      ...new Set(this.timeline.marks.map((each) => each.kind)),
    ].map((each) => (each.label ? each : { label: each, color: MARK_COLORS[each], style: "mark" }));
    const names = JSON.stringify(entries.map((each) => each.label));
    if (names === this.legendNames) return;
    this.legendNames = names;
    this.legend.replaceChildren(...entries.map(legendEntry));
    this.renderers.forEach((renderer, index) => {
      const entry = Object.assign(this.legend.children[index], { title: "Hide or show this line" });
      entry.classList.toggle("off", !renderer.visible);
      entry.onclick = () => {
        renderer.visible = !entry.classList.toggle("off");
        this.fitLevels();
      };
    });
  }

  move() {
    const { range, whole } = this.timeline;
    this.isMoving = true;
    this.times.setv({ ...range, bounds: [Math.min(whole.start, range.start), whole.end] });
    this.isMoving = false;
    this.fitLevels();
    this.writeOnBars();
  }

  /** To the lines that are in view, and the limits. */
  fitLevels() {
    const { times_s, lines, limits, rows, bars, logarithmic, unit } = this.chart, { start, end } = this.timeline.range;
    let low = Infinity, high = -Infinity;
    const take = (value) => {
      if (value === null || (logarithmic && value <= 0)) return;
      low = Math.min(low, value);
      high = Math.max(high, value);
    };
    const inView = (index) => (times_s[index + 1] ?? Infinity) >= start && (times_s[index - 1] ?? -Infinity) <= end;
    lines.forEach((line, at) => {
      if (this.renderers[at].visible && !line.is_elevation) line.values.forEach((each, index) => inView(index) && take(each));
    });
    this.empty.hidden = low <= high || bars.length > 0;
    for (const limit of limits) take(limit.value);
    if (low > high) low = high = logarithmic ? 1 : 0;
    if (rows.length) [low, high] = bars.length ? [rows.length - 0.5, -0.5] : [-0.5, rows.length - 0.5];
    else if (logarithmic) [low, high] = [low / 2, Math.max(high * 2, low * 6)];
    else {
      [low, high] = [Math.min(low, 0), Math.max(high, unit === "%" ? 0.01 : 0)];
      const span = high - low || 1;
      [low, high] = [low - 0.03 * span, low + 1.08 * span];
    }
    this.levels.setv({ start: low, end: high });
  }

  writeOnBars() {
    const { start, end } = this.timeline.range, letter_s = (LETTER_PX * (end - start)) / (this.place.clientWidth - 150);
    const roomy = this.chart.bars.flatMap((bar) => {
      const left = Math.max(bar.start_s, start), right = Math.min(bar.end_s, end);
      const fits = bar.text && (bar.text.length + 1) * letter_s < right - left;
      const pale = parseInt(bar.color.slice(3, 5), 16) > 0xa0;
      return fits ? [{ ...bar, middle: (left + right) / 2, ink: pale ? INK : "#ffffff" }] : [];
    });
    assign(this.texts, columns(roomy, ["middle", "row", "text", "ink"]));
  }

  /** Puts the two vertical lines, which lie over the canvas so that moving them repaints nothing. */
  follow() {
    const frame = this.drawing.view?.frame, { pointed_s, cursor_s, range } = this.timeline;
    for (const [line, time_s] of frame ? [[this.crosshair, pointed_s], [this.cursor, cursor_s]] : []) {
      line.hidden = time_s === null || time_s < range.start || time_s > range.end;
      const box = { left: frame.x_scale.compute(time_s), top: frame.bbox.top, height: frame.bbox.height };
      for (const [name, pixels] of Object.entries(box)) line.style[name] = `${pixels}px`;
    }
  }

  hover(event) {
    const frame = this.drawing.view?.frame, box = this.canvas.getBoundingClientRect();
    const x = event.clientX - box.left, y = event.clientY - box.top;
    if (!frame?.bbox.contains(x, y)) return this.timeline.point(null);
    const { times_s, lines, bars, rows, unit } = this.chart, time_s = frame.x_scale.invert(x);
    const near_s = frame.x_scale.invert(x + NEAR_PX) - time_s, level = frame.y_scale.invert(y);
    const covers = ({ start_s, end_s }, slack_s) => start_s - slack_s <= time_s && time_s <= (end_s ?? start_s) + slack_s;
    let at = 0;
    while (at + 1 < times_s.length && times_s[at] + times_s[at + 1] < 2 * time_s) at++;
    const valueText = ({ values, is_elevation }) =>
      rows.length ? (rows[values[at]] ?? "–") : quantity(values[at], is_elevation ? "deg" : unit);
    const told = [
      ...lines.filter((_, index) => times_s.length && this.renderers[index].visible)
        .map((line) => ({ ...line, label: `${line.label}: ${valueText(line)}` })),
      ...bars.filter((bar) => covers(bar, near_s / 3) && Math.abs(bar.row - level) <= Math.max(bar.height / 2, 0.5))
        .map((bar) => ({ ...bar, style: "filled", label: [bar.text, bar.label].filter(Boolean).join(": ") })),
      ...this.timeline.marks.filter((mark) => covers(mark, near_s)).slice(0, MOST_MARKS_TOLD)
        .map((mark) => ({ label: `${mark.kind}: ${mark.text}`, color: MARK_COLORS[mark.kind], style: "mark" })),
    ];
    this.timeline.point(time_s, event, [element("b", {}, this.timeline.timeText(times_s[at] ?? time_s, 2)), ...told.map(legendEntry)]);
  }
}

/** Charts that zoom and hover together. `placeOf` gives the element for a chart's name. */
class Timeline {
  constructor(placeOf, onZoom = () => {}) {
    Object.assign(this, { placeOf, onZoom, charts: new Map(), marks: [], pointed_s: null, cursor_s: null, zoomed: false });
    this.tip = document.body.appendChild(element("div", { className: "tip legend", hidden: true }));
    addEventListener("scroll", () => this.point(null), { passive: true });
  }

  show({ start_s, end_s, charts, marks, is_utc }) {
    Object.assign(this, { marks, isUtc: is_utc, whole: { start: start_s, end: Math.max(end_s, start_s + 0.02) } });
    if (!this.zoomed) this.range = this.whole;
    for (const [name, chart] of this.charts) {
      if (!(name in charts) || chart.shape !== TimeChart.shapeOf(charts[name])) {
        this.charts.delete(name);
        chart.drawing.remove();
      }
    }
    for (const [name, chart] of Object.entries(charts)) {
      if (this.charts.has(name)) this.charts.get(name).update(chart);
      else this.charts.set(name, new TimeChart(this, this.placeOf(name), chart));
    }
  }

  zoomTo(start, end) {
    this.range = { start, end };
    this.zoomed = start > this.whole.start || end < this.whole.end;
    for (const chart of this.charts.values()) chart.move();
    this.onZoom(this.zoomed);
  }

  showWhole() {
    this.zoomTo(this.whole.start, this.whole.end);
  }

  /** `latest_s` decides the form, so that the ticks of one axis agree. */
  timeText(seconds, digits, latest_s = seconds) {
    if (this.isUtc || latest_s < 600 || seconds >= 600) return clockText(seconds, this.isUtc, digits);
    return clockText(seconds, true, digits).slice(1);
  }

  setCursor(time_s) {
    this.cursor_s = time_s;
    for (const chart of this.charts.values()) chart.follow();
  }

  point(time_s, event, told) {
    this.pointed_s = time_s;
    this.setCursor(this.cursor_s);
    this.tip.hidden = time_s === null;
    if (time_s === null) return;
    this.tip.replaceChildren(...told);
    const { offsetWidth: width, offsetHeight: height } = this.tip, toRight = event.clientX + width + 20 < innerWidth;
    this.tip.style.left = `${Math.max(2, toRight ? event.clientX + 14 : event.clientX - width - 14)}px`;
    this.tip.style.top = `${Math.max(2, Math.min(event.clientY + 14, innerHeight - height - 2))}px`;
  }
}
