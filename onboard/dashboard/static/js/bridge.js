// The bridge view: GM against its limit, the natural period, heel, alerts, tiles and the trend.

import { activeAlerts, showAlerts } from "./alerts.js";
import { assess, describeGmTrend } from "./assess.js";
import { byId, setChildren, setText } from "./dom.js";
import { angle, DEGREES, duration, fixed, intervalText, known, regimeName } from "./format.js";
import { gmGauge, heelGauge } from "./gauges.js";
import { showRollSource } from "./sensors.js";
import { showStabiliser } from "./stabiliser.js";
import { showTiles } from "./tiles.js";
import { showTrend } from "./trend.js";

/** Heel below which the ship is shown as upright, because it rounds to 0.0°. */
const UPRIGHT_DEG = 0.05;

/** Update the whole bridge view. `vessel` is undefined until it has been heard of. */
export function showBridge(link, vessel) {
  const view = assess(link, vessel);
  const truth = view.lost ? null : vessel.get("truth");
  showGm(vessel, view, truth);
  showStabiliser(vessel, view.lost);
  showPeriod(vessel, view, truth);
  showRollSource(vessel, view.lost);
  showHeel(view.measured ?? {});
  showAlerts(byId("bridge-alerts"), vessel, view.lost);
  if (activeAlerts(vessel).length) setText("no-alerts", "");
  else setText("no-alerts", view.lost ? "Not known" : "No active alerts");
  byId("new-condition").disabled = Boolean(view.lost);
  showTiles(vessel, view);
  showTrend(vessel, view);
}

/** Update the GM card with the current value, its note and gauge, or with why there is none. */
function showGm(vessel, view, truth) {
  const { verdict, places } = view;
  const stability = verdict && view.current;
  const truthText = truth && `Simulated truth ${fixed(truth.gm_m, places.gm)} m`;
  byId("gm-now").hidden = !stability;
  byId("gm-none").hidden = Boolean(stability);
  byId("gm-card").dataset.verdict = verdict?.level ?? "";
  setText("gm", stability && fixed(stability.gm_m, places.gm), verdict?.level === "alarm" ? "alarm" : "");
  setText("gm-age", stability && `Age ${duration(view.age)}`);
  setText("gm-absent", view.absent);
  setText("gm-reason", view.reason);
  setText("gm-last", !stability && (view.last ?? truthText));
  setText("gm-note", view.current?.note);
  if (!stability) return;
  setText("gm-verdict", verdict.text, verdict.level);
  setText("gm-interval", intervalText(stability, "gm_m", places.gm, "m"));
  setText("gm-trend", describeGmTrend(vessel, stability));
  setText("gm-truth", truthText);
  setChildren(byId("gm-gauge"), [gmGauge(stability, places.gm)]);
}

/** Update the card of the natural and observed roll periods, and the regime. */
function showPeriod(vessel, { current, measured, places, lost }, truth) {
  const observed = measured?.observed_period_s;
  setText("period", fixed(current?.natural_period_s, places.period));
  setText("period-interval", intervalText(current, "natural_period_s", places.period, "s"));
  setText("period-observed", known(observed) && `Now rolling at ${fixed(observed, places.period)} s`);
  setText("period-truth", truth && `Simulated truth ${fixed(truth.natural_period_s, places.period)} s`);
  setText("bridge-regime", !lost && regimeName(vessel.get("status")?.regime));
}

/** Update the card of mean heel and peak roll. Missing values show as dashes. */
function showHeel(measured) {
  const heel = measured.heel_rad;
  const upright = Math.abs(heel * DEGREES) < UPRIGHT_DEG;
  setText("heel", angle(Math.abs(heel)));
  setText("heel-side", known(heel) && (upright ? "upright" : heel > 0 ? "stbd" : "port"));
  setText("peak-port", angle(measured.peak_port_rad));
  setText("peak-starboard", angle(measured.peak_starboard_rad));
  setChildren(byId("heel-gauge"), [heelGauge(measured)]);
}
