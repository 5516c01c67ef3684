// Draws the report's timelines: the whole run's, and one handover's from close up.
"use strict";

const timelines = Object.entries(JSON.parse(document.getElementById("timelines").textContent)).map(([name, data]) => {
  const buttons = document.querySelectorAll(`button[data-timeline="${name}"]`);
  const timeline = new Timeline(
    (chart) => document.getElementById(`chart-${chart}`),
    (zoomed) => buttons.forEach((each) => (each.hidden = !zoomed)),
  );
  for (const button of buttons) button.onclick = () => timeline.showWhole();
  timeline.show(data);
  return timeline;
});
