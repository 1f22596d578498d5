// The analysis view's live plot of recent roll and, in forced roll, of the moment.

import { byId } from "./dom.js";
import { DEGREES, known } from "./format.js";
import { line, plot } from "./plot.js";

/** Roll periods that the plot spans. The value is a judgement. */
const PERIODS = 20;
/** Number of samples to which a denser plot is roughly thinned. The value is a judgement. */
const POINTS = 2000;
/** Roll period that sets the time axis while none is known. The value is a judgement. */
const DEFAULT_PERIOD_S = 3;

/** Redraw the live plot if new motion has arrived or time has moved on. */
export function showLive(vessel) {
  plot(byId("live"), [vessel?.get("motion"), vessel?.now], () => figure(vessel));
}

/** Build the live plot from the vessel's batches of motion, with breaks at gaps. */
function figure(vessel) {
  const stability = vessel?.get("stability");
  const span = PERIODS * (stability?.natural_period_s ?? stability?.observed_period_s ?? DEFAULT_PERIOD_S);
  const batches = vessel?.motion ?? [];
  const endOf = (batch) => batch.start_s + batch.step_s * batch.roll.length;
  const now = batches.length ? endOf(batches.at(-1)) + vessel.since(batches.at(-1)) : 0;
  const [time, roll, moment] = [[], [], []];
  const add = (at, angle, load) => {
    time.push(at - now);
    roll.push(known(angle) ? angle * DEGREES : null);
    moment.push(load ?? null);
  };
  let [next, count] = [-Infinity, 0];
  for (const batch of batches.filter((one) => endOf(one) > now - span)) {
    if (batch.start_s - next > 1.5 * batch.step_s) add(batch.start_s, null, null);
    const stride = Math.max(1, Math.floor(span / batch.step_s / POINTS));
    batch.roll.forEach((angle, index) => {
      if (count++ % stride === 0 || !known(angle)) {
        add(batch.start_s + index * batch.step_s, angle, batch.moment?.[index]);
      }
    });
    next = endOf(batch);
  }
  const reach = 1.15 * roll.reduce((a, b) => Math.max(a, Math.abs(b)), 1);
  // An idle load cell would only fill the plot with its noise.
  const forced = vessel?.get("status")?.regime === "forced";
  const load = forced && 1.15 * moment.reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  const traces = [line("Roll, starboard down positive", time, roll)];
  if (load) traces.push({ ...line("Moment", time, moment, "second", { width: 1, dash: "dot" }), yaxis: "y2" });
  return {
    traces,
    x: { title: "Time, s", range: [-span, 0], zeroline: false },
    y: { title: "Roll, deg", range: [-reach, reach] },
    y2: load ? { title: "Moment, N m", range: [-load, load], tickmode: "auto", exponentformat: "SI" } : null,
    empty: roll.some(known) ? null : "No roll is arriving",
  };
}
