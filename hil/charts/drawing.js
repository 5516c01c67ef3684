// What every page draws with: elements, figures as text, and BokehJS plots. Names reach the page only as text.
"use strict";

const MUTED = "#5d6b79", RULE = "#dfe4ea", INK = "#1c2733";
const PREFIXES = [[1e12, "T"], [1e9, "G"], [1e6, "M"], [1e3, "k"], [1, ""], [1e-3, "m"], [1e-6, "µ"]];
const SCALED_UNITS = ["s", "W", "Hz", "bit", "bit/s", "B"];
const SMALL_TEXT = { text_font: "system-ui", text_font_size: "11px" };

/** Bokeh indexes a source again at each assignment, so one that would change nothing is left out. */
function assign(to, data) {
  const text = JSON.stringify(data);
  if (to.assigned !== text) Object.assign(to, { data, assigned: text });
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function quantity(value, unit) {
  if (value === null || Number.isNaN(value)) return "–";
  if (unit === "%") return `${+(100 * value).toPrecision(3)}%`;
  if (SCALED_UNITS.includes(unit) && !(unit === "s" && value >= 1)) {
    const [scale, prefix] = PREFIXES.find(([size]) => Math.abs(value) >= size * 0.9995) ?? [1, ""];
    return `${+(value / scale).toPrecision(4)} ${prefix}${unit}`;
  }
  const whole = Math.abs(value) >= 1e4 && Math.abs(value) < 1e12;
  const tiny = value !== 0 && Math.abs(value) < 1e-3;
  const number = whole ? Math.round(value).toLocaleString("en") : +value.toPrecision(4);
  return `${tiny ? number.toExponential() : number} ${unit}`.trim();
}

function clockText(seconds, isUtc, digits) {
  if (!isUtc && seconds < 600) return `${+seconds.toFixed(digits)} s`;
  const text = new Date(Math.round(seconds * 1e3)).toISOString().slice(11, digits ? 20 + digits : 19);
  return isUtc ? text : Math.floor(seconds / 3600) + text.slice(2);
}

function legendEntry({ label, color, style, symbol }) {
  const swatch = symbol ? element("b", {}, `${symbol} `) : element("i", { className: style ?? "solid" });
  swatch.style.color = color;
  return element("span", {}, swatch, label);
}

const field = (name) => ({ field: name });
const source = (data = {}) => new Bokeh.ColumnDataSource({ data });
const painter = (plot) => (kind, data, glyph, options) => plot.add_glyph(new Bokeh[kind](glyph), data, options);
const numbers = (values) => Float64Array.from(values, (each) => each ?? NaN);
const shortened = (name) => (name.length > 18 ? `…${name.slice(-17)}` : name); // names differ at their ends
const columns = (items, names) => Object.fromEntries(names.map((name) => [name, items.map((each) => each[name])]));

function formatter(textOf) {
  const made = new Bokeh.BasicTickFormatter();
  made.doFormat = (ticks) => ticks.map((tick) => textOf(tick, ticks));
  return made;
}

function ticker(ticksOf) {
  const made = new Bokeh.BasicTicker();
  made.get_ticks_no_defaults = (low, high) => ({ major: ticksOf(low, high), minor: [] });
  return made;
}

/** The first two are the bottom and the left one, whose ticks the grid follows. */
function styleAxes(plot, axes) {
  for (const axis of axes) {
    axis.setv({ axis_line_color: RULE, major_tick_line_color: RULE, minor_tick_line_color: null, major_tick_in: 0 });
    axis.axis_label_text_font_style = "normal";
    for (const text of ["major_label_text", "axis_label_text"]) {
      axis.setv({ [`${text}_color`]: MUTED, [`${text}_font`]: "system-ui", [`${text}_font_size`]: "11px" });
    }
  }
  for (const grid of plot.center) grid.setv({ ticker: axes[grid.dimension].ticker, grid_line_color: RULE, grid_line_alpha: 0.6 });
}

// Bokeh adds a listener here for each plot and never takes it off, which would keep removed plots alive.
visualViewport.addEventListener("resize", () => {
  for (const view of Bokeh.index) if (view.canvas?.resize()) view.request_repaint();
});
visualViewport.addEventListener = () => {};

/** A plot on the page. Bokeh keeps each that it has shown, so one that is replaced must be removed. */
class Drawing {
  constructor(plot, place, onPainted = () => {}) {
    this.shown = Bokeh.Plotting.show(plot, place).then((view) => {
      this.view = view;
      view.canvas_view.events_el.style.touchAction = "pan-y"; // a finger can still scroll the page
      view.repainted.connect(() => onPainted(view));
      onPainted(view);
    });
  }

  async remove() {
    await this.shown;
    const { document } = this.view.model;
    Bokeh.documents.splice(Bokeh.documents.indexOf(document), 1);
    for (const view of [...document.views_manager]) {
      Bokeh.index.delete(view);
      view.remove();
    }
  }
}

Bokeh.logger.set_level("warn");
