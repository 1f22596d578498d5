// Draws charts with plotly, which is loaded after the numbers are shown. Charts are drawn one at a
// time. Plotly reads its labels as markup, so no text from the broker is ever given to it.

import { html } from "./dom.js";
import { known } from "./format.js";

/** Least interval between redraws of one chart. The value is a judgement. */
const REDRAW_MS = 1000;
/** Width up to which a box counts as hidden, and is not drawn. The value is a judgement. */
const NARROWEST_PX = 100;
/** Plotly's options: no toolbar, logo or tips. */
const CONFIG = { displayModeBar: false, displaylogo: false, showSendToCloud: false, showTips: false };
/** Each chart's drawing state, by the element that holds it. */
const charts = new Map();
let loading = null;
let drawing = false;

/** Return the current theme's value of the CSS variable `--name`. */
export const colour = (name) => style().getPropertyValue(`--${name}`).trim();
/** Return the computed style of the document's root. */
const style = () => getComputedStyle(document.documentElement);
/** Return `values` multiplied by `factor`, with null for unknown ones. */
export const scaled = (values, factor) => values.map((v) => (known(v) ? v * factor : null));

/**
 * Start loading plotly, once. Elements with `styleIds` are added first, which keeps it from
 * inlining a style sheet that the content security policy forbids.
 */
export function loadPlotly(styleIds) {
  if (loading) return;
  document.head.append(...styleIds.map((id) => html("meta", { id })));
  loading = html("script", { src: "plotly.js" });
  loading.onload = drawNext;
  loading.onerror = () => (loading = null);
  document.head.append(loading);
}

/** Redraws a chart when the size of its box changes. */
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    Object.assign(charts.get(target), { stale: true, drawnAt: -REDRAW_MS });
  }
  drawNext();
});

/** Schedule the figure `build()` to be drawn in `box`, unless `inputs` and theme are unchanged. */
export function plot(box, inputs, build) {
  if (!charts.has(box)) {
    charts.set(box, { node: box.appendChild(html("div")), inputs: [], drawnAt: -REDRAW_MS });
    resizes.observe(box);
  }
  const chart = charts.get(box);
  const all = [...inputs, document.documentElement.dataset.theme];
  chart.stale ||= all.some((input, index) => !Object.is(input, chart.inputs[index]));
  Object.assign(chart, { inputs: all, build });
  drawNext();
}

/** Return whether `box` is wide enough to draw in. */
const fits = (box) => box.clientWidth > NARROWEST_PX;

/** Draw the out-of-date chart that has waited longest, and schedule the next. */
function drawNext() {
  if (drawing || !window.Plotly || document.hidden) return;
  const started = performance.now();
  const due = [...charts].filter(
    ([box, chart]) => chart.stale && fits(box) && started - chart.drawnAt > REDRAW_MS,
  );
  if (!due.length) return;
  const [box, chart] = due.sort(([, a], [, b]) => a.drawnAt - b.drawnAt)[0];
  Object.assign(chart, { stale: false, drawnAt: started });
  drawing = true;
  try {
    const figure = chart.build();
    window.Plotly.react(chart.node, figure.traces, layout(box, figure), CONFIG);
  } finally {
    // Resting as long as it drew leaves a slow display time for alarms and clicks.
    setTimeout(() => ((drawing = false), drawNext()), performance.now() - started);
  }
}

/**
 * Return the plotly layout of a figure in `box`. `empty` is a notice shown in place of the axes,
 * and the user's zoom is kept for as long as `key` stays the same.
 */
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

/** Return a line trace in the theme colour named `tone`. */
export function line(name, x, y, tone = "accent", options = {}) {
  const pen = { color: colour(tone), width: 2, simplify: false, ...options };
  return { name, x, y, type: "scatter", mode: "lines", line: pen };
}

/** Return a trace of markers in the theme colour named `tone`. */
export function dots(name, x, y, tone = "second", options = {}) {
  const marker = { color: colour(tone), size: 5, ...options };
  return { name, x, y, type: "scatter", mode: "markers", marker };
}

/** Return the dashed line trace of a simulated true value. */
export const truthLine = (x, y) => line("Truth", x, y, "truth", { dash: "dash" });

/** Return a filled trace between `low` and `high`, broken wherever either is unknown. */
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

/** Return a labelled line across the whole plot, at `value` on `axis` ("x" or "y"). */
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
