// The definitions of the analysis view's plots. Each draws from one method's curves, with angles in
// degrees. A draw function takes the curves, their estimate and the simulated truth, and returns a
// figure for `plot`.

import { DEGREES, fixed, known } from "./format.js";
import { damping, equivalent, restoring } from "./laws.js";
import { band, dots, line, mark, scaled, truthLine } from "./plot.js";

/**
 * Return a function that makes the plotly traces of a named curve, with its band if it is a line,
 * or none if the curve is absent. x is counted from `xOrigin`, and x and y are multiplied by their
 * factors.
 */
function tracer(curves, xFactor, yFactor, xOrigin = 0) {
  return (name, draw, label, ...look) => {
    const [x, y, low, high] = ["x", "y", "low", "high"].map((part) => curves[`${name}_${part}`]);
    if (!x || !y) return [];
    const along = scaled(x.map((value) => (known(value) ? value - xOrigin : null)), xFactor);
    const trace = draw(label, along, scaled(y, yFactor), ...look);
    if (!low || !high || draw !== line) return [trace];
    return [trace, band(along, scaled(low, yFactor), scaled(high, yFactor))];
  };
}

/**
 * Return a draw function for the fitted curve `name`, with its band and measured points. In the
 * demo, `law` gives the true curve.
 */
function fitted(name, xTitle, yTitle, law, yFactor = 1) {
  return (curves, estimate, truth) => {
    const trace = tracer(curves, DEGREES, yFactor);
    const traces = [
      ...trace(`${name}_points`, dots, "Measured", "second", { size: 4, opacity: 0.7 }),
      ...trace(name, line, "Fitted"),
    ];
    const x = curves[`${name}_x`]?.filter(known);
    if (truth && law && x) traces.push(truthLine(scaled(x, DEGREES), x.map((at) => law(truth, at))));
    return { traces, x: { title: xTitle }, y: { title: yTitle, rangemode: "tozero" } };
  };
}

/** Draw the roll spectrum and its fitted model, with marks at the ship's and sea's periods. */
function spectrum(curves, estimate, truth) {
  const trace = tracer(curves, 1, DEGREES ** 2);
  const ship = estimate?.valid ? estimate.natural_period_s : null;
  const sea = estimate?.sea_period_s;
  const [shipSide, seaSide] = sea > ship ? ["left", "right"] : ["right", "left"];
  const periods = [
    ["Ship", ship, "ink", { xanchor: shipSide }],
    ["Sea", sea, "second", { xanchor: seaSide }],
    ["Truth", truth?.natural_period_s, "truth", { xanchor: shipSide, y: 0.1 }],
  ];
  const marks = periods
    .filter(([, period]) => period > 0)
    .map(([name, period, tone, place]) =>
      mark("x", (2 * Math.PI) / period, `${name} ${fixed(period, period < 4 ? 2 : 1)} s`, tone, place),
    );
  const top = Math.log10(curves.spectrum_y.reduce((a, b) => Math.max(a, b), 1e-30) * DEGREES ** 2);
  const last = curves.spectrum_y.findLastIndex((density) => density * DEGREES ** 2 > 10 ** (top - 3));
  const reach = 1.3 * Math.max(curves.spectrum_x[last] ?? 1, ...marks.map(({ label }) => label.x));
  return {
    traces: [
      ...trace("spectrum", line, "Roll", "muted", { width: 1 }),
      ...trace("spectrum_model", line, "Fitted"),
      ...trace("spectrum_sea", line, "Sea", "second", { dash: "dashdot" }),
    ],
    x: { title: "Frequency, rad/s", range: [0, reach] },
    y: { title: "Density, deg² s/rad", type: "log", dtick: 1, range: [top - 4, top + 0.8], tickformat: "~g" },
    marks,
  };
}

/** Draw the random-decrement signature against lag. */
function signature(curves) {
  const trace = tracer(curves, 1, DEGREES);
  return {
    traces: trace("signature", line, "Signature"),
    x: { title: "Lag, s" },
    y: { title: "Roll, deg" },
  };
}

/** Return the first known time in `times`, or 0. */
const startOf = (times) => times.find(known) ?? 0;

/** Draw the J-function and its time derivative, with their zero crossings. */
function jFunction(curves) {
  const start = startOf(curves.j_x);
  const trace = tracer(curves, 1, 1, start);
  // The last few periods, where the crossings can be told apart; a double click shows all.
  const from = curves.j_crossings_x?.at(-7) ?? start;
  const rate = [
    ...trace("j_rate", line, "dJ/dt", "second", { width: 1, dash: "dot" }),
    ...trace("j_rate_crossings", dots, "dJ/dt = 0", "second", { size: 7, symbol: "diamond" }),
  ];
  const symmetricRange = (values) => {
    const reach = 1.1 * (values ?? []).reduce((a, b) => Math.max(a, Math.abs(b)), 1e-12);
    return [-reach, reach];
  };
  return {
    traces: [
      ...trace("j", line, "J"),
      ...trace("j_crossings", dots, "J = 0", "ink", { size: 7 }),
      ...rate.map((one) => ({ ...one, yaxis: "y2" })),
    ],
    x: { title: "Time, s", range: [from - start, curves.j_x.findLast(known) - start] },
    y: { title: "J / I, rad/s²", range: symmetricRange(curves.j_y) },
    y2: rate.length
      ? { title: "dJ/dt / I, rad/s³", range: symmetricRange(curves.j_rate_y), tickmode: "auto" }
      : null,
  };
}

/** Draw the measured roll, the fitted model's re-simulation and their residual. */
function resimulation(curves) {
  const trace = tracer(curves, 1, DEGREES, startOf(curves.measured_x));
  return {
    traces: [
      ...trace("measured", line, "Measured", "accent", { width: 1.5 }),
      ...trace("simulated", line, "Re-simulated", "second", { dash: "dot", width: 1.5 }),
      ...trace("residual", line, "Residual", "muted", { width: 1 }),
    ],
    x: { title: "Time, s" },
    y: { title: "Roll, deg" },
  };
}

/**
 * The plots, in order. One is drawn if any curve in `needs` is present and, for one marked `model`,
 * if the estimate is valid.
 */
export const FIGURES = [
  {
    title: "Measured and re-simulated roll",
    needs: ["measured"],
    draw: resimulation,
  },
  {
    title: "Damping",
    needs: ["damping", "damping_points"],
    model: true,
    draw: fitted("damping", "Roll rate, deg/s", "Moment / I, rad/s²", damping),
  },
  {
    title: "Restoring",
    needs: ["restoring", "restoring_points"],
    model: true,
    draw: fitted("restoring", "Roll, deg", "Moment / I, rad/s²", restoring),
  },
  { title: "Spectrum", needs: ["spectrum"], draw: spectrum },
  { title: "Random-decrement signature", needs: ["signature"], draw: signature },
  { title: "J-function and its crossings", needs: ["j"], draw: jFunction },
  {
    title: "Equivalent linear damping",
    needs: ["equivalent_damping"],
    model: true,
    draw: fitted("equivalent_damping", "Amplitude, deg", "Damping, 1/s", equivalent),
  },
  {
    title: "Extinction",
    needs: ["extinction_points"],
    model: true,
    draw: fitted("extinction", "Mean amplitude, deg", "Drop per half cycle, deg", null, DEGREES),
  },
];
