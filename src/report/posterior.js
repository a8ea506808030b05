// Draws `track` with the paths of `posterior`, and the traces and the corner plot of its parameters.

const draw = (id, data, layout) => Plotly.newPlot(id, data, layout, { responsive: true, displaylogo: false });
const GAP = 0.12;
const MOST_SCATTERED = 1000;

// A positive parameter that spans over a decade is shown by its logarithm.
const parameters = posterior.parameters.map(({ name, chains }) => {
  const sorted = chains.flat().sort((a, b) => a - b);
  const isWide = sorted[0] > 0 && sorted.at(-1) > 10 * sorted[0];
  return isWide ? { name: `log₁₀ ${name}`, chains: chains.map((chain) => chain.map(Math.log10)) } : { name, chains };
});
const count = parameters.length;
const slot = (index) => [(index + GAP / 2) / count, (index + 1 - GAP / 2) / count];
const suffix = (index) => (index ? index + 1 : "");

function drawPaths() {
  const line = { width: 1, color: "rgba(0,0,0,0.25)" };
  const paths = posterior.paths.map((y, index) => (
    { x: posterior.times, y, mode: "lines", line, name: "paths", legendgroup: "paths", showlegend: !index, hoverinfo: "skip" }
  ));
  const [shades, ...lines] = track.data;
  const legend = { orientation: "h", y: 1, yanchor: "bottom" };
  draw("track", [shades, ...paths, ...lines], { ...track.layout, legend });
}

function drawTraces() {
  const xaxis = { title: { text: "draw" }, anchor: `y${suffix(count - 1)}` };
  const layout = { height: 110 * count + 70, margin: { t: 10, r: 12, b: 50 }, showlegend: false, xaxis };
  const data = parameters.flatMap(({ name, chains }, row) => {
    layout[`yaxis${suffix(row)}`] = { title: { text: name }, domain: slot(count - 1 - row), zeroline: false, automargin: true };
    return chains.map((y, chain) => {
      const line = { width: 1, color: posterior.colours[chain % posterior.colours.length] };
      return { y, x0: 1, dx: posterior.stride, mode: "lines", line, name: `chain ${chain + 1}`, yaxis: `y${suffix(row)}` };
    });
  });
  draw("traces", data, layout);
}

function drawCorner() {
  const diverged = posterior.diverged.flat();
  const stride = Math.ceil(diverged.length / MOST_SCATTERED);
  const shown = (values) => values.filter((_, index) => index % stride === 0 || diverged[index]);
  const color = shown(diverged).map((hasDiverged) => (hasDiverged ? "red" : "rgba(0,114,178,0.35)"));
  const draws = parameters.map(({ chains }) => chains.flat());
  const layout = { height: Math.min(1050, 220 * count + 90), margin: { t: 10, r: 12 }, showlegend: false, font: { size: 11 } };
  const data = [];
  const axis = (index, isLabelled) => {
    const [low, high] = draws[index].reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
    const title = { text: isLabelled ? parameters[index].name : "" };
    return { range: [low, high], title, showticklabels: isLabelled, nticks: 4, zeroline: false, automargin: true };
  };
  for (let row = 0; row < count; row++) {
    for (let column = 0; column <= row; column++) {
      const id = suffix(data.length);
      const upright = row === column ? { visible: false } : axis(row, column === 0);
      layout[`xaxis${id}`] = { ...axis(column, row === count - 1), domain: slot(column), anchor: `y${id}` };
      layout[`yaxis${id}`] = { ...upright, domain: slot(count - 1 - row), anchor: `x${id}` };
      const trace = row === column
        ? { type: "histogram", x: draws[row], nbinsx: 30, marker: { color: "rgb(0,114,178)" } }
        : { mode: "markers", x: shown(draws[column]), y: shown(draws[row]), marker: { size: 3, color } };
      data.push({ ...trace, xaxis: `x${id}`, yaxis: `y${id}`, hoverinfo: "skip" });
    }
  }
  draw("corner", data, layout);
}

drawPaths();
if (count) {
  drawTraces();
  drawCorner();
} else {
  document.getElementById("draws").remove();
}
