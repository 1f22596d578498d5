// The guided rolling test's tile and panel. The daemon conducts the test and words each step.

import { byId, setText } from "./dom.js";
import { onNumbers } from "./fields.js";
import { angle, clamp, DASH, duration, fixed, known, percent } from "./format.js";
import { describeGyradius, forgetGyradius, saveGyradius, saveLabel } from "./gyradius.js";
import { order, renewed } from "./orders.js";
import { showRows } from "./table.js";

/** Most rows shown for runs that are still to come, whatever a payload asks for. */
const MAX_WAITING_RUNS = 10;
/** The tile's text in each state but `running`. */
const STATES = { idle: "Not running", done: "✔ Done", cancelled: "Cancelled", timed_out: "Timed out" };
/** What to weigh before saving a test's gyradius. */
const CAVEAT = "Save it only if the known GM is sure. Shallow water or a near quay makes the gyradius, and every later GM, too high.";

/** Return the table's rows: each accepted run, and in a running test those still to come. */
function runRows(test, decimals) {
  const count = test.run_periods_s.length;
  const compared = count >= test.runs_needed;
  const rows = test.run_periods_s.map((period, index) => [
    `${fixed(period, decimals)}\u00a0s`,
    angle(test.run_amplitudes_rad[index]),
    !compared ? "✔ Counted" : test.run_agrees[index] ? "✔ Agrees" : "✖ Differs",
  ]);
  const waiting = test.state === "running" ? clamp(test.runs_needed - count, 1, MAX_WAITING_RUNS) : 0;
  for (let next = 0; next < waiting; next += 1) rows.push([DASH, DASH, next ? "" : "► Roll her"]);
  return rows.map((cells, index) => [String(index + 1), ...cells]);
}

/** Return a sentence on how long a test will wait, or on how old its result is; falsy if neither. */
function describeTime(test, since) {
  if (test.state === "running") return `The test ends in ${duration(test.expires_in_s - since)} unless a run is counted.`;
  return test.state === "done" && `This result is at least ${duration(since)} old, and holds only for her loading at the test.`;
}

/** Show the test's present step, its runs and its result. `view` is from `assess`. */
export function showRollingTest(vessel, { lost, places }) {
  const heard = lost ? undefined : vessel.get("rolling_test");
  const since = heard && vessel.since(heard);
  const test = since > heard?.expires_in_s ? undefined : heard;
  const gyradius = test && vessel.get("gyradius");
  const running = test?.state === "running";
  const progress = running && `► Running: ${test.run_periods_s.length} counted`;
  setText("rolling-tile", test ? progress || STATES[test.state] : "Not known");
  setText("rolling-message", test?.message ?? lost?.text ?? "rollwatch has sent nothing current about a test.");
  setText("rolling-rejection", test?.rejection && `! ${running ? "Not counted. " : ""}${test.rejection}`, "warning");
  setText("rolling-time", test && describeTime(test, since));
  byId("rolling-start").hidden = running || test?.state === "done";
  showRows(byId("rolling-runs"), ["Run", "Period", "Largest roll", ""], test ? runRows(test, places.period + 1) : []);
  setText("rolling-spread", known(test?.spread) && `The closest runs differ by ${percent(test.spread, 1)} in period.`);
  const knownGm = known(test?.known_gm_m) ? `Known GM: ${test.known_gm_m} m. ` : "";
  setText("rolling-gyradius", gyradius && knownGm + describeGyradius(gyradius));
  setText("rolling-note", gyradius?.note && `! ${gyradius.note}`, "warning");
  setText("save-test", saveLabel(test, gyradius));
  byId("undo-test").hidden = gyradius?.source !== "rolling_test";
  setText("cancel-test", running ? "Cancel test" : test?.state === "done" && "Put the result away");
}

/** Make the panel's buttons start and cancel a test, and save and undo its gyradius. */
export function bindRollingTest(currentVessel) {
  const send = (what, body, isResult) => order(what, currentVessel, body, renewed(currentVessel(), "rolling_test", isResult));
  onNumbers(byId("rolling-form"), (numbers) =>
    send("Starting the test", { command: "start_rolling_test", ...numbers }, (test) => test.state === "running"),
  );
  byId("cancel-test").addEventListener("click", () =>
    send("Ending the test", { command: "cancel_rolling_test" }, (test) => test.state !== "running"),
  );
  byId("save-test").addEventListener("click", () =>
    saveGyradius(currentVessel, currentVessel().get("rolling_test"), "rolling_test", CAVEAT),
  );
  byId("undo-test").addEventListener("click", () => forgetGyradius(currentVessel));
}
