// Draws the report's maps and distributions, and its timelines: the whole run's, and one handover's from close up.
"use strict";

const drawn = JSON.parse(document.getElementById("drawn").textContent);
const plots = Object.entries(drawn.plots).map(([name, plot]) => showPlot(document.getElementById(`plot-${name}`), plot));

const timelines = Object.entries(drawn.timelines).map(([name, data]) => {
  const buttons = document.querySelectorAll(`button[data-timeline="${name}"]`);
  const timeline = new Timeline(
    (chart) => document.getElementById(`chart-${chart}`),
    (zoomed) => buttons.forEach((each) => (each.hidden = !zoomed)),
  );
  for (const button of buttons) button.onclick = () => timeline.showWhole();
  timeline.show(data);
  return timeline;
});
