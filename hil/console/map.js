// The map of scene.py: the ground is drawn once for each beam table, and the satellites move over it.
"use strict";

const BEAM_ON = "#1663b0", BEAM_OFF = "#c23434", SERVING = "#d9730d", GATEWAY = "#1d8360";
const MOST_NUMBERED_BEAMS = 32;

class PassMap {
  constructor(place, ground, wholeButton) {
    Object.assign(this, { ground, satellites: source(), tracks: source() });
    const reach = ground.reach_km, range = () => new Bokeh.Range1d({ start: -reach, end: reach, bounds: [-reach, reach] });
    const zoom = new Bokeh.BoxZoomTool({ match_aspect: true });
    const wheel = new Bokeh.WheelZoomTool({ modifiers: { ctrl: true }, maintain_focus: false });
    this.plot = Bokeh.Plotting.figure({
      x_range: range(), y_range: range(), x_axis_type: null, y_axis_type: null, min_border: 1,
      tools: [zoom, wheel], toolbar_location: null, sizing_mode: "stretch_both",
      background_fill_color: ground.basemap.sea, outline_line_color: RULE,
    });
    Object.assign(this.plot.toolbar, { active_drag: zoom, active_scroll: wheel });
    const { x_range, y_range } = this.plot;
    this.scale = element("p");
    const describe = () => {
      const width_km = x_range.end - x_range.start;
      wholeButton.hidden = width_km >= 2 * reach;
      this.scale.textContent = `${Math.round(width_km).toLocaleString("en")} km across. Drag to zoom. From Natural Earth and GeoNames.`;
    };
    x_range.change.connect(describe);
    describe();
    wholeButton.onclick = () => [x_range, y_range].forEach((each) => each.setv({ start: -reach, end: reach }));
    this.drawGround();
    const canvas = element("div", { className: "area" });
    canvas.style.aspectRatio = 1;
    const entries = [
      { label: "beam", color: BEAM_ON }, { label: "off", color: BEAM_OFF },
      ...(ground.terminals ? [
        { label: "terminal", color: INK, style: "dots" }, { label: "gateway", color: GATEWAY, style: "dots" },
        { label: "serving", color: SERVING }, { label: "in view", color: MUTED },
      ] : []),
    ];
    place.replaceChildren(element("div", { className: "legend" }, ...entries.map(legendEntry)), canvas, this.scale);
    canvas.addEventListener("pointermove", (event) => (canvas.title = this.nameAt(event, canvas)), true);
    this.drawing = new Drawing(this.plot, canvas);
  }

  drawGround() {
    const { ground } = this, draw = painter(this.plot), at = { x: field("x"), y: field("y") }, color = field("color");
    const along = { xs: field("xs"), ys: field("ys") };
    const paths = (each) => source({ ...each, xs: each.xs.map(numbers), ys: each.ys.map(numbers) });
    const named = (text_color, more) => ({ ...at, text: field("name"), text_color, text_baseline: "middle", ...SMALL_TEXT, ...more });
    paintPlot(this.plot, ground.basemap).text_font_size = { value: "10px" };
    const count = ground.beams.x.length, name = ground.beams.x.map((_, beam) => (count > MOST_NUMBERED_BEAMS ? "" : `${beam + 1}`));
    const top = ground.beams.y.map((each, beam) => each + ground.beams.radius_km[beam]);
    this.beams = paths({ ...ground.beams, name, top, color: Array(count).fill(BEAM_ON) });
    draw("Patches", this.beams, { ...along, fill_color: color, fill_alpha: 0.1, line_color: color });
    if (ground.terminals) {
      draw("MultiLine", paths(ground.footprint), { ...along, line_color: MUTED, line_dash: [5, 4] });
      draw("Scatter", source(ground.gateway), { ...at, marker: "triangle", size: 12, fill_color: GATEWAY, line_color: "#ffffff" });
      const fill = ground.terminals.beam.map((beam) => (beam < 0 ? BEAM_OFF : INK)), size = fill.length > 200 ? 3 : 5;
      draw("Scatter", source({ ...ground.terminals, color: fill }), { ...at, size, fill_color: color, line_color: null });
    }
    draw("Text", this.beams, named(color, { y: field("top"), y_offset: -6, text_align: "center", text_font_style: "bold" }));
    this.update([], "", false);
    draw("MultiLine", this.tracks, { ...along, line_color: color, line_alpha: 0.5, line_width: 1.5 });
    draw("Scatter", this.satellites, { ...at, marker: "diamond", size: 17, fill_color: color, line_color: "#ffffff" });
    const label = { y_offset: -16, text_align: field("side"), text_font_style: "bold", background_fill_color: "#ffffff", background_fill_alpha: 0.7 };
    draw("Text", this.satellites, named(color, label));
  }

  update(sky, beamsOff, isSilent) {
    const color = sky.map((each) => (each.state === "serving" ? SERVING : MUTED)), off = beamsOff.split(", ");
    assign(this.tracks, { xs: sky.map((each) => each.track[0]), ys: sky.map((each) => each.track[1]), color });
    assign(this.satellites, {
      x: sky.map((each) => each.east_km), y: sky.map((each) => each.north_km), color,
      name: sky.map((each) => shortened(each.name)), side: sky.map((each) => (each.east_km > 0 ? "right" : "left")),
    });
    const states = this.ground.beams.x.map((_, beam) => (isSilent || off.includes(`${beam + 1}`) ? BEAM_OFF : BEAM_ON));
    if (`${states}` !== `${this.beams.data.color}`) this.beams.data = { ...this.beams.data, color: states };
  }

  /** The terminals under the pointer. */
  nameAt(event, canvas) {
    const frame = this.drawing.view?.frame, { terminals } = this.ground, box = canvas.getBoundingClientRect();
    if (!frame || !terminals) return "";
    const isNear = (index) => NEAR_PX >= Math.hypot(
      frame.x_scale.compute(terminals.x[index]) + box.left - event.clientX,
      frame.y_scale.compute(terminals.y[index]) + box.top - event.clientY,
    );
    const described = (name, index) => `${name}, ${terminals.beam[index] < 0 ? "in no beam" : `beam ${terminals.beam[index] + 1}`}`;
    return terminals.name.map(described).filter((_, index) => isNear(index)).slice(0, 8).join("\n");
  }
}
