// Draws the charts of orders.html from `analysis`.
const margin = { t: 24, r: 12 };
const axes = (x) => ({ xaxis: { title: { text: x } }, yaxis: { title: { text: "peak amplitude" } }, margin });
const times = analysis.elapsed.map((elapsed) => (elapsed === null ? null : analysis.start + elapsed));
const eachCut = (x, mode) =>
  analysis.cuts.map((cut) => ({ x: x(cut), y: cut.amplitude, mode, name: cut.name, marker: { size: 5, color: cut.colour } }));

const line = { color: "#888", dash: "dot", width: 1 };
draw("spectrum", {
  data: [{ x: analysis.spectrum.map(([order]) => order), y: analysis.spectrum.map(([, amplitude]) => amplitude), mode: "lines" }],
  layout: {
    ...axes("order"),
    shapes: analysis.defects.map(({ order }) => ({ type: "line", x0: order, x1: order, yref: "paper", y0: 0, y1: 1, line })),
    annotations: analysis.defects.map(({ part, order }) => ({
      text: part, x: order, yref: "paper", y: 1, textangle: -90, xanchor: "right", yanchor: "top", showarrow: false,
    })),
  },
});
draw("by-speed", { data: eachCut((cut) => cut.rpm, "markers"), layout: axes("speed (rpm)") });
draw("by-time", { data: eachCut(() => times, "lines"), layout: axes("time (s)") });

function drawCut(cut) {
  const bars = (sds) => ({ array: sds.map((sd) => 1.96 * sd), width: 0, thickness: 1, color: cut.colour });
  const points = { x: cut.rpm, mode: "markers", marker: { size: 5, color: cut.colour }, showlegend: false };
  draw("bode", {
    data: [
      { ...points, y: cut.amplitude, error_y: bars(cut.amplitudeSd), name: "amplitude" },
      { ...points, y: cut.phase, error_y: bars(cut.phaseSd), name: "phase lag", yaxis: "y2" },
    ],
    layout: {
      xaxis: { title: { text: "speed (rpm)" } },
      yaxis: { title: { text: "peak amplitude" }, domain: [0, 0.55], rangemode: "tozero" },
      yaxis2: { title: { text: "phase lag (°)" }, domain: [0.62, 1], range: [360, 0], dtick: 90 },
      margin,
    },
  });
  const text = cut.rpm.map((rpm) => `${Math.round(rpm)} rpm`);
  draw("polar", {
    data: [{ type: "scatterpolar", r: cut.amplitude, theta: cut.phase, text, mode: "lines+markers", marker: points.marker, name: "" }],
    layout: { polar: { angularaxis: { rotation: 90, direction: "clockwise" } }, margin: { t: 40, b: 40 } },
  });
}

const chooser = document.getElementById("cut");
analysis.cuts.forEach((cut) => chooser.add(new Option(cut.name)));
chooser.onchange = () => drawCut(analysis.cuts[chooser.selectedIndex]);
if (analysis.cuts.length > 0) drawCut(analysis.cuts[0]);
