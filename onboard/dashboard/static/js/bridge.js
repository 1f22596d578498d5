// The bridge view: one number to trust, and what threatens it.

import { activeAlerts, showAlerts } from "./alerts.js";
import { command, toast } from "./api.js";
import { assess, tendency } from "./assess.js";
import { ask, byId, say, show } from "./dom.js";
import { angle, DEGREES, duration, fixed, interval, known, regimeName } from "./format.js";
import { gmGauge, heelGauge } from "./gauges.js";
import { showTrend } from "./trend.js";

export function showBridge(link, vessel) {
  const view = assess(link, vessel);
  const truth = view.lost ? null : vessel.get("truth");
  showGm(vessel, view, truth);
  showPeriod(vessel, view, truth);
  showHeel(view.measured ?? {});
  showAlerts(byId("bridge-alerts"), vessel, view.lost);
  if (activeAlerts(vessel).length) say("no-alerts", "");
  else say("no-alerts", view.lost ? "Not known" : "No active alerts");
  byId("new-condition").disabled = Boolean(view.lost);
  showTrend(vessel, view);
}

export function takeNewCondition(currentVessel) {
  byId("new-condition").addEventListener("click", async () => {
    const { id } = currentVessel();
    if (!(await ask(byId("confirm-condition")))) return;
    if (await command("Starting a new condition", id, { command: "new_condition" })) {
      toast("A new loading condition was requested.");
    }
  });
}

function within(payload, name, decimals, unit) {
  const text = payload && interval(payload, name, decimals);
  return text && `${text} ${unit} (95 %)`;
}

function showGm(vessel, view, truth) {
  const { verdict, places } = view;
  const stability = verdict && view.current;
  const truthText = truth && `Simulated truth ${fixed(truth.gm_m, places.gm)} m`;
  byId("gm-now").hidden = !stability;
  byId("gm-none").hidden = Boolean(stability);
  byId("gm-card").dataset.verdict = verdict?.level ?? "";
  say("gm", stability && fixed(stability.gm_m, places.gm), verdict?.level === "alarm" ? "alarm" : "");
  say("gm-age", stability && `Age ${duration(view.age)}`);
  say("gm-absent", view.absent);
  say("gm-reason", view.reason);
  say("gm-last", !stability && (view.last ?? truthText));
  if (!stability) return;
  say("gm-verdict", verdict.text, verdict.level);
  say("gm-interval", within(stability, "gm_m", places.gm, "m"));
  say("gm-trend", tendency(vessel, stability));
  say("gm-truth", truthText);
  show(byId("gm-gauge"), [gmGauge(stability, places.gm)]);
}

function showPeriod(vessel, { current, measured, places, lost }, truth) {
  const observed = measured?.observed_period_s;
  say("period", fixed(current?.natural_period_s, places.period));
  say("period-interval", within(current, "natural_period_s", places.period, "s"));
  say("period-observed", known(observed) && `Now rolling at ${fixed(observed, places.period)} s`);
  say("period-truth", truth && `Simulated truth ${fixed(truth.natural_period_s, places.period)} s`);
  say("bridge-regime", !lost && regimeName(vessel.get("status")?.regime));
}

function showHeel(measured) {
  const heel = measured.heel_rad;
  const upright = Math.abs(heel * DEGREES) < 0.05;
  say("heel", angle(Math.abs(heel)));
  say("heel-side", known(heel) && (upright ? "upright" : heel > 0 ? "stbd" : "port"));
  say("peak-port", angle(measured.peak_port_rad));
  say("peak-starboard", angle(measured.peak_starboard_rad));
  show(byId("heel-gauge"), [heelGauge(measured)]);
}
