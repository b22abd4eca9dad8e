// The curves of the selected pixel. The template draws the frames, and the axis along the bands.

/** Return round values from `low` to `high`, with at most `most` steps between them. */
function ticks(low, high, most) {
  const least = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(least));
  const size = power * [1, 2, 5, 10].find((factor) => power * factor >= least);
  const first = Math.ceil(low / size);
  return Array.from({ length: Math.floor(high / size) - first + 1 }, (_, k) => (first + k) * size);
}

/** Draw curves, named by their classes in the style sheet, on an axis from `low` to `high`. */
function drawCurves(target, curves, low, high, steps) {
  const margin = 0.05 * (high - low) || 1;
  [low, high] = [low < 0 ? low - margin : low, high + margin];
  const down = (value) => (100 * (high - value)) / (high - low);
  const grid = ticks(low, high, steps).flatMap((value) => {
    const y = `${down(value)}%`;
    return [
      svgElement("line", { x2: "100%", y1: y, y2: y, class: value ? "" : "zero" }),
      svgElement("text", { x: -7, y, dy: ".35em", "text-anchor": "end" }, figure(value)),
    ];
  });
  const paths = Object.entries(curves).map(([name, values]) => {
    const point = (band) => `${data.bands.percent[band].toFixed(2)},${down(values[band]).toFixed(3)}`;
    return svgElement("path", { class: name, d: data.bands.runs.map((run) => `M${run.map(point).join(" ")}h0`).join("") });
  });
  target.replaceChildren(...grid, svgElement("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, ...paths));
}

function showCurves({ spectrum, fit, residual }) {
  const values = [0, ...spectrum, ...(fit ?? [])];
  drawCurves(byId("spectrum"), { spectrum, ...(fit && { fit }) }, Math.min(...values), Math.max(...values), 5);
  for (const part of all(".with-fit")) part.hidden = !fit;
  if (!fit) return;
  const reach = Math.max(...residual.map(Math.abs));
  drawCurves(byId("residual"), { residual }, -reach, reach, 5);
  byId("residual-size").textContent = figure(Math.hypot(...residual) / Math.sqrt(bandCount), 2);
}
