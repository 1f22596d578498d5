// Plotly, loaded after the numbers are up and drawn one chart at a time.
// Plotly reads its labels as markup, so no text from the broker is ever given to it.

import { html } from "./dom.js";
import { known } from "./format.js";

const REDRAW_MS = 1000;
const NARROWEST_PX = 100;
const CONFIG = { displayModeBar: false, displaylogo: false, showSendToCloud: false, showTips: false };
const charts = new Map();
let loading = null;
let pumping = false;

export const colour = (name) => style().getPropertyValue(`--${name}`).trim();
const style = () => getComputedStyle(document.documentElement);
export const scaled = (values, factor) => values.map((v) => (known(v) ? v * factor : null));

export function loadPlotly(styleIds) {
  if (loading) return;
  document.head.append(...styleIds.map((id) => html("meta", { id })));
  loading = html("script", { src: "plotly.js" });
  loading.onload = pump;
  loading.onerror = () => (loading = null);
  document.head.append(loading);
}

const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    Object.assign(charts.get(target), { stale: true, drawnAt: -REDRAW_MS });
  }
  pump();
});

/** Draw `build()` in `box` soon, unless it was last drawn from the same `inputs`. */
export function plot(box, inputs, build) {
  if (!charts.has(box)) {
    charts.set(box, { node: box.appendChild(html("div")), inputs: [], drawnAt: -REDRAW_MS });
    resizes.observe(box);
  }
  const chart = charts.get(box);
  const all = [...inputs, document.documentElement.dataset.theme];
  chart.stale ||= all.some((input, index) => !Object.is(input, chart.inputs[index]));
  Object.assign(chart, { inputs: all, build });
  pump();
}

const fits = (box) => box.clientWidth > NARROWEST_PX;

function pump() {
  if (pumping || !window.Plotly || document.hidden) return;
  const started = performance.now();
  const due = [...charts].filter(
    ([box, chart]) => chart.stale && fits(box) && started - chart.drawnAt > REDRAW_MS,
  );
  if (!due.length) return;
  const [box, chart] = due.sort(([, a], [, b]) => a.drawnAt - b.drawnAt)[0];
  Object.assign(chart, { stale: false, drawnAt: started });
  pumping = true;
  try {
    const figure = chart.build();
    window.Plotly.react(chart.node, figure.traces, layout(box, figure), CONFIG);
  } finally {
    // Resting as long as it drew leaves a slow display time for alarms and clicks.
    setTimeout(() => ((pumping = false), pump()), performance.now() - started);
  }
}

function layout(box, { x, y, y2, marks = [], empty, key, zoom = false }) {
  const size = 0.85 * parseFloat(style().fontSize);
  const axis = ({ title, ...rest }) => ({
    title: { text: title, standoff: 6 },
    automargin: true,
    fixedrange: !zoom || matchMedia("(pointer: coarse)").matches,
    gridcolor: colour("rule"),
    zerolinecolor: colour("rule"),
    zerolinewidth: 2,
    ticks: "outside",
    ticklen: 4,
    tickcolor: colour("rule"),
    exponentformat: "e", // superscripts are inline styles, which the policy forbids
    visible: !empty,
    ...rest,
  });
  const notice = { text: empty, showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.5 };
  return {
    width: box.clientWidth,
    height: box.clientHeight,
    margin: { l: 3.5 * size, r: size, t: 2 * size, b: 3 * size },
    font: { family: getComputedStyle(box).fontFamily, size, color: colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("ink") } },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: !empty,
    uirevision: key ?? "same",
    xaxis: axis(x),
    yaxis: axis(y),
    ...(y2 && { yaxis2: axis({ ...y2, overlaying: "y", side: "right", showgrid: false }) }),
    shapes: marks.map((mark) => mark.shape),
    annotations: empty ? [notice] : marks.map((mark) => mark.label),
  };
}

export function line(name, x, y, tone = "accent", options = {}) {
  const pen = { color: colour(tone), width: 2, simplify: false, ...options };
  return { name, x, y, type: "scatter", mode: "lines", line: pen };
}

export function dots(name, x, y, tone = "second", options = {}) {
  const marker = { color: colour(tone), size: 5, ...options };
  return { name, x, y, type: "scatter", mode: "markers", marker };
}

export const truthLine = (x, y) => line("Truth", x, y, "truth", { dash: "dash" });

/** The area between two edges, broken wherever either is unknown. */
export function band(x, low, high) {
  const outline = { x: [], y: [] };
  let piece = [];
  for (let index = 0; index <= x.length; index += 1) {
    if (known(x[index]) && known(low[index]) && known(high[index])) piece.push(index);
    else if (piece.length) {
      const back = [...piece].reverse();
      outline.x.push(...[...piece, ...back].map((at) => x[at]), null);
      outline.y.push(...piece.map((at) => low[at]), ...back.map((at) => high[at]), null);
      piece = [];
    }
  }
  const look = { fill: "toself", fillcolor: colour("band"), line: { width: 0 }, hoverinfo: "skip" };
  return { name: "95 %", type: "scatter", mode: "lines", ...outline, ...look };
}

/** A labelled line right across the plot, at `value` on `axis` ("x" or "y"). */
export function mark(axis, value, text, tone, place = {}) {
  const other = axis === "x" ? "y" : "x";
  const across = { [`${other}ref`]: "paper" };
  const ends = { [`${axis}0`]: value, [`${axis}1`]: value, [`${other}0`]: 0, [`${other}1`]: 1 };
  const at = axis === "x" ? { x: value, y: 1, yanchor: "top" } : { x: 0, y: value, yanchor: "top" };
  const font = { color: colour(tone) };
  return {
    shape: { type: "line", ...across, ...ends, line: { color: colour(tone), width: 2, dash: "dot" } },
    label: { text, showarrow: false, xanchor: "left", font, ...across, ...at, ...place },
  };
}
