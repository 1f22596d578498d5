// The analysis view's table of the last 24 hours' runs, and their CSV downloads.

import { download } from "./api.js";
import { byId, html, onButton } from "./dom.js";
import { clock, DEGREES, duration, fixed, regimeName } from "./format.js";
import { cell, estimateCell, number, showTable, textCell } from "./table.js";

/** Each column's heading and, for a numeric one, its unit. */
const COLUMNS = [
  ["Run", ""],
  ["Analysed"],
  ["Motion"],
  ["Length", ""],
  ["Largest roll", "deg"],
  ["Method"],
  ["Natural period", "s"],
  ["GM", "m"],
  ["Damping ratio", ""],
  ["CSV"],
];
/** The list of runs that the table last showed. */
let shown = null;

/** Fill the table of runs, if the vessel's list has changed. */
export function showRuns(vessel) {
  const runs = vessel?.get("runs") ?? [];
  if (runs === shown) return;
  shown = runs;
  const row = (run) => {
    const button = (kind, text) => html("button", { "data-kind": kind, "data-run": run.number }, text);
    return html(
      "tr",
      {},
      number(String(run.number)),
      cell(clock(run.time)),
      cell(regimeName(run.regime)),
      number(duration(run.duration_s)),
      number(fixed((run.max_roll_rad ?? NaN) * DEGREES, 1)),
      cell(run.method),
      run.valid
        ? ["natural_period_s", "gm_m", "damping_ratio"].map((name) => estimateCell(run, name))
        : textCell(`No estimate. ${run.reason ?? ""}`, 3),
      cell(button("estimates", "Estimates"), button("curves", "Curves")),
    );
  };
  showTable(byId("runs"), COLUMNS, runs.map(row), "No run has been analysed in the last 24 hours.");
  byId("download-all").disabled = !runs.length;
}

/** Make the download buttons fetch one run's CSV, or all the estimates. */
export function bindDownloadButtons(currentVessel) {
  onButton(byId("runs"), ({ kind, run }) => {
    const { id } = currentVessel();
    download(`${id}/${kind}.csv?run=${run}`, `${id}-run-${run}-${kind}.csv`);
  });
  byId("download-all").addEventListener("click", () => {
    const { id } = currentVessel();
    download(`${id}/estimates.csv`, `${id}-runs-${new Date().toISOString().slice(0, 10)}.csv`);
  });
}
