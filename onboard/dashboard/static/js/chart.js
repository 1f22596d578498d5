// The tile and panel of course against speed: where she is, the advice, and the entry of the waves.

import { assessExpiring } from "./assess.js";
import { byId, setChildren, setText } from "./dom.js";
import { onNumbers } from "./fields.js";
import { bearing, duration, fixed, known } from "./format.js";
import { order, renewed } from "./orders.js";
import { polarChart, polarKey } from "./polar.js";

/** The reason that there is no chart once the entry of the waves has run out. */
const EXPIRED = "The entry of the waves has expired. Observe them again, and enter them.";

/** Return the tile's text and level for a current chart. */
function summary(chart) {
  if (chart.inside?.length) return [chart.advice ? "! In a zone: see the advice" : "! In a zone", "warning"];
  if (chart.warning) return ["! Check the waves", "warning"];
  if (!chart.inside) return ["Enter her course and speed"];
  return [known(chart.natural_period_s) ? "Outside the marked zones" : "Resonance is not marked"];
}

/** Return a sentence on the waves behind a chart that was made `since` seconds ago. */
function describeEntry(chart, since) {
  const height = known(chart.wave_height_m) ? `, ${chart.wave_height_m} m high` : "";
  const waves = `${fixed(chart.wave_period_s, 1)} s from ${bearing(chart.wave_from_deg)}${height}`;
  return `${waves}, seen ${duration(chart.age_s + since)} ago. The entry expires in ${duration(chart.expires_in_s - since)}.`;
}

/** Show the chart while it is current, and otherwise why there is none. */
export function showChart(vessel, lost) {
  const { current: chart, since, reason } = assessExpiring(vessel, "chart", lost, EXPIRED);
  setText("chart-tile", ...(chart ? summary(chart) : [lost ? "Not known" : "No chart"]));
  if (byId("chart").hidden) return;
  const drawn = chart?.chart_speed_kn > 0;
  byId("polar").hidden = !drawn;
  setChildren(byId("polar"), drawn ? [polarChart(chart)] : []);
  setChildren(byId("chart-key"), drawn ? polarKey(chart) : []);
  setText("chart-situation", reason ?? chart.situation, chart?.inside?.length ? "warning" : "");
  setText("chart-advice", chart?.advice && `Advice: ${chart.advice}`);
  setText("chart-warning", chart?.warning && `! ${chart.warning}`, "warning");
  setText("chart-note", chart?.note);
  setText("chart-entry", chart && describeEntry(chart, since));
  const pitch = { agrees: "✔ Her pitch bears out the entry.", unchecked: "The entry is not checked against her pitch." };
  setText("chart-pitch", pitch[chart?.pitch_check]);
  for (const [name, source] of [["course_deg", chart?.course_source], ["speed_kn", chart?.speed_source]]) {
    const input = byId("waves-form").elements[name];
    input.disabled = input.parentNode.hidden = source === "sensor";
  }
}

/** Make the form of the waves send the `waves` command. */
export function bindWavesForm(currentVessel) {
  onNumbers(byId("waves-form"), (waves) => {
    const isEntry = (chart) => chart.wave_period_s === waves.period_s && chart.wave_from_deg === waves.from_deg;
    const isObeyed = renewed(currentVessel(), "chart", isEntry);
    return order("Entering the waves", currentVessel, { command: "waves", ...waves }, isObeyed);
  });
}
