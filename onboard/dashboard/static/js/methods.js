// The analysis view's table of each method's latest estimate, grouped by regime.

import { byId, html } from "./dom.js";
import { DEGREES, duration, fixed, known, regimeName } from "./format.js";
import { equivalent } from "./laws.js";
import { estimateCell, number, showTable, textCell } from "./table.js";

/** The rank of a method that the server does not know, which sorts last. */
const UNKNOWN_METHOD_RANK = 99;
/** The columns of values with intervals: payload field, heading and unit. */
const ESTIMATED = [
  ["natural_period_s", "Natural period", "s"],
  ["gm_m", "GM", "m"],
  ["damping_ratio", "Damping ratio", ""],
  ["b1", "b1", "1/s"],
  ["b2", "b2", "1/rad"],
  ["b3", "b3", "s/rad²"],
  ["c1", "c1", "1/s²"],
  ["c3", "c3", "1/(s² rad²)"],
  ["c5", "c5", "1/(s² rad⁴)"],
  ["sensor_height_m", "Sensor height", "m"],
];
/** The columns of angles without intervals: payload field, heading and decimals in degrees. */
const FIGURES = [
  ["amplitude_rad", "Ratio is at amplitude", 1],
  ["rms_error_rad", "RMS error", 2],
];

/**
 * Return estimates or curves sorted with the most recent regime first. Within a regime, the latest
 * run comes first, then valid results, then the lowest `trust_rank`. Curves have none, and take
 * their method's from `ranks`.
 */
export function sortResults(vessel, results, ranks) {
  const newest = (regime) =>
    Math.min(...results.filter((r) => r.regime === regime).map((r) => vessel.ageOf(r)));
  const rank = ({ method, trust_rank: own }) =>
    own ?? (Object.hasOwn(ranks, method) ? ranks[method] : UNKNOWN_METHOD_RANK);
  // An answer from an earlier run of the same kind comes after those of the latest.
  const earlier = (r) => vessel.ageOf(r) - newest(r.regime) > r.end_s - r.start_s;
  return [...results].sort(
    (a, b) =>
      newest(a.regime) - newest(b.regime) ||
      a.regime.localeCompare(b.regime) ||
      earlier(a) - earlier(b) ||
      b.valid - a.valid ||
      rank(a) - rank(b),
  );
}

/** Fill the table from sorted `estimates`, with a row of true values in the demo. */
export function showMethods(vessel, estimates) {
  const used = ([name], index) => index < 1 || estimates.some((estimate) => known(estimate[name]));
  const [values, figures] = [ESTIMATED.filter(used), FIGURES.filter((figure) => used(figure, 1))];
  const columns = [
    ["Method"],
    ["Age", ""],
    ...values.map(([, title, unit]) => [title, unit]),
    ...figures.map(([, title]) => [title, "deg"]),
  ];
  const note = (text) => text && html("tr", { class: "note" }, textCell(text, columns.length));

  const estimateRows = (estimate) => [
    html(
      "tr",
      { "data-method": estimate.method },
      html("th", { scope: "row" }, estimate.method),
      number(duration(vessel.ageOf(estimate))),
      estimate.valid
        ? [
            ...values.map(([name]) => estimateCell(estimate, name)),
            ...figures.map(([name, , decimals]) => number(fixed(estimate[name] * DEGREES, decimals))),
          ]
        : html("td", { colspan: columns.length - 2 }, "No estimate"),
    ),
    note(estimate.valid ? estimate.note : estimate.reason),
  ];
  const truthRow = (truth, { regime, amplitude_rad: amplitude, excitation_frequency }) => {
    const frequency = regime === "forced" ? excitation_frequency : null;
    const damping_ratio = equivalent(truth, amplitude, frequency) / (2 * Math.sqrt(truth.c1));
    return html(
      "tr",
      { class: "truth" },
      html("th", { scope: "row" }, "Truth", html("small", {}, "simulated")),
      number(),
      values.map(([name]) => estimateCell({ ...truth, damping_ratio }, name)),
      figures.map(([name]) => number(name === "amplitude_rad" && fixed(amplitude * DEGREES, 1))),
    );
  };

  const rows = [...new Set(estimates.map(({ regime }) => regime))].flatMap((regime) => {
    const group = estimates.filter((estimate) => estimate.regime === regime);
    const title = `${regimeName(regime)}, ${duration(group[0].end_s - group[0].start_s)} of roll`;
    const truth = vessel.truthFor(group[0]);
    return [
      html("tr", { class: "group" }, html("th", { colspan: columns.length }, title)),
      ...group.flatMap(estimateRows),
      truth && truthRow(truth, group[0]),
    ];
  });
  showTable(byId("methods"), columns, rows.filter(Boolean), "No method has reported yet.");
}
