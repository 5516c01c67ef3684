// Draws the `Plot` of plot.py with BokehJS.
"use strict";

const MAP_PX = 540, MAP_TEXT_PX = 10.5;
const SYMBOLS = { circle: "●", square: "■", triangle: "▲", star: "★", x: "✕" };
const SHADES = ["#ffffd9", "#c7e9b4", "#41b6c4", "#225ea8", "#081d58"]; // from ColorBrewer's YlGnBu

/** Returns the glyph of the texts. */
function paintPlot(figure, { x, y, sea, areas, shading, boxes, curves, points, texts }) {
  const draw = painter(figure), [color, alpha] = ["color", "alpha"].map(field);
  const at = { x: field("x"), y: field("y") }, along = { xs: field("x"), ys: field("y") };
  const paths = (items, names) => source({
    ...columns(items, names), x: items.map((each) => numbers(each.x)), y: items.map((each) => numbers(each.y)),
  });
  draw("Patches", paths(areas, ["color", "alpha"]), { ...along, fill_color: color, fill_alpha: alpha, line_color: null });
  if (shading) {
    const { values, low, high } = shading, image = Bokeh.require("core/util/ndarray").ndarray(
      numbers(values.flat()), { dtype: "float64", shape: [values.length, values[0].length] },
    );
    const clear = "#00000000", palette = Bokeh.Palettes.interp_palette(SHADES, 128);
    const color_mapper = new Bokeh.LinearColorMapper({ palette, low, high, low_color: clear, nan_color: clear });
    const frame = { x: x.low, y: y.low, dw: x.high - x.low, dh: y.high - y.low };
    draw("Image", source({ image: [image] }), { image: field("image"), ...frame, color_mapper });
  }
  const sides = ["left", "right", "bottom", "top"], bounds = Object.fromEntries(sides.map((each) => [each, field(each)]));
  draw("Quad", source(columns(boxes, [...sides, "color"])), { ...bounds, fill_color: color, line_color: null });
  const dashed = curves.map((each) => ({ ...each, dash: each.dashed ? [5, 4] : [] }));
  draw("MultiLine", paths(dashed, ["color", "alpha", "width", "dash"]), {
    ...along, line_color: color, line_alpha: alpha, line_width: field("width"), line_dash: field("dash"),
  });
  const spots = points.flatMap((each) => each.x.map((x, index) => ({ ...each, x, y: each.y[index] })));
  draw("Scatter", source(columns(spots, ["x", "y", "color", "marker", "size", "edge", "angle_rad"])), {
    ...at, marker: field("marker"), size: field("size"), angle: field("angle_rad"),
    fill_color: color, line_color: field("edge"), line_width: 0.8,
  });
  const words = texts.map((each) => ({ ...each, right: each.offset[0], down: -each.offset[1] }));
  return draw("Text", source(columns(words, ["x", "y", "text", "color", "align", "right", "down"])), {
    ...at, text: field("text"), text_color: color, text_align: field("align"), text_baseline: "middle",
    x_offset: field("right"), y_offset: field("down"), ...SMALL_TEXT,
    ...(sea && { background_fill_color: "#ffffff", background_fill_alpha: shading ? 0.7 : 0.5 }),
  }).glyph;
}

/** A map's names were placed for one size, and keep their share of it. */
function scaleNames(glyph, { frame }) {
  glyph.text_font_size = { value: `${Math.min(12, Math.max(7, (MAP_TEXT_PX * frame.bbox.width) / MAP_PX)).toFixed(1)}px` };
}

function plotLegend({ boxes, curves, points }) {
  const entries = [
    ...boxes.map((each) => ({ ...each, style: "filled" })),
    ...curves.map((each) => ({ ...each, style: each.dashed ? "dashed" : "solid" })),
    ...points.map((each) => (each.color === "#ffffff" ? { ...each, color: each.edge, symbol: "○" } : { ...each, symbol: SYMBOLS[each.marker] })),
  ].filter((each) => each.label);
  return element("div", { className: "legend" }, ...[...new Map(entries.map((each) => [each.label, each])).values()].map(legendEntry));
}

function shadingKey({ low, high, label }) {
  const ramp = element("i");
  ramp.style.background = `linear-gradient(to right, ${SHADES})`;
  return element("p", { className: "ramp" }, `${label}: ${+low.toFixed(1)}`, ramp, `${+high.toFixed(1)} or more`);
}

function showPlot(place, plot) {
  const { x, y, sea, shading } = plot, range = ({ low, high }) => new Bokeh.Range1d({ start: low, end: high });
  const scale = (axis) => (axis.logarithmic ? "log" : "linear");
  const figure = Bokeh.Plotting.figure({
    x_range: range(x), y_range: range(y), x_axis_type: scale(x), y_axis_type: scale(y), tools: [], toolbar_location: null,
    sizing_mode: "stretch_both", min_border_left: sea ? 48 : 62, min_border_right: sea ? 2 : 24, min_border_top: 6,
    ...(sea ? { background_fill_color: sea, outline_line_color: RULE, min_border_bottom: 28 } : { outline_line_color: null }),
  });
  const axes = [figure.below[0], figure.left[0]];
  [x, y].forEach(({ label, unit, ticks }, index) => {
    const names = new Map(ticks), axis = axes[index];
    if (ticks) axis.ticker = ticker(() => [...names.keys()]);
    else axis.ticker.desired_num_ticks = 5;
    axis.formatter = formatter((tick) => names.get(tick) ?? quantity(tick, unit));
    axis.axis_label = label || null;
  });
  styleAxes(figure, axes);
  for (const grid of figure.center) grid.visible = ![x, y][grid.dimension].ticks;
  const names = paintPlot(figure, plot), canvas = element("div");
  place.replaceChildren(plotLegend(plot), element("div", { className: sea ? "map" : "graph" }, canvas));
  if (shading) place.append(shadingKey(shading));
  return new Drawing(figure, canvas, (view) => sea && scaleNames(names, view));
}
