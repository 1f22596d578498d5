// Decides which values are current enough to show, and how GM compares with its limit. Every view
// uses these functions, so that all agree.

import { capital, duration, fixed, known } from "./format.js";

/**
 * Roll periods over which GM's trend is taken, and the lifetime of an estimate that states none.
 * The value is a judgement.
 */
const TREND_PERIODS = 200;
/** Least relative change of GM that is shown as a trend. The value is a judgement. */
const MIN_RELATIVE_CHANGE = 0.03;
/** Fewest roll periods of history from which a trend is stated. The value is a judgement. */
const MIN_TREND_PERIODS = 20;
/** Natural period below which the vessel is shown as a scale model. The value is a judgement. */
const MODEL_PERIOD_S = 4;
/** GM limit below which the vessel is shown as a scale model. The value is a judgement. */
const MODEL_GM_M = 0.05;
/** Roll period assumed for lifetimes while none is known. The value is a judgement. */
const DEFAULT_PERIOD_S = 10;
/** Roll periods for which heel and peaks stay on display. The value is a judgement. */
const HEEL_LIFETIME_PERIODS = 20;
/** Least time for which heel and peaks stay on display. The value is a judgement. */
const MIN_HEEL_LIFETIME_S = 120;

/** Return why the page is cut off from the server or broker, as { title, text }, or null. */
export function pageOutage(link) {
  if (link.state === "locked") {
    return { title: "Token needed", text: "This dashboard shows nothing without its token." };
  }
  if (link.state === "refused") return { title: "Refused by the server", text: link.refusal };
  if (link.state === "lost") {
    const text = `Nothing from the dashboard's server for ${duration(link.silentMs / 1000)}.`;
    return { title: "Offline: no connection", text: `${text} Check rollwatch and the network.` };
  }
  return link.brokerProblem ? { title: "Offline: no broker", text: link.brokerProblem } : null;
}

/**
 * Return why nothing current is known of a vessel, as { title, text }, or null if it is online.
 * `passing` is set while the first heartbeat is still awaited.
 */
export function outage(link, vessel) {
  const cutOff = pageOutage(link);
  if (cutOff) return cutOff;
  if (link.state === "open" && !vessel) {
    return { title: "Unknown vessel", text: "The broker holds nothing under this name." };
  }
  switch (vessel?.link) {
    case "online":
      return null;
    case "offline":
      return { title: "Offline: rollwatch has stopped", text: "Roll and GM are not being watched." };
    case "silent":
      return {
        title: "Offline: rollwatch is silent",
        text: `No heartbeat for ${duration(vessel.silent_s)}. Check rollwatch, its broker and the link.`,
      };
    case "delayed":
      return { title: "Offline: catching up", text: "What arrives now was held up on the link." };
    default:
      return { title: "Connecting", text: "Waiting for a heartbeat.", passing: true };
  }
}

/** Return the decimals to show for GM and period: one more for a model than for a ship. */
export function decimals(stability) {
  const small = stability?.natural_period_s < MODEL_PERIOD_S || stability?.min_gm_m < MODEL_GM_M;
  return small ? { gm: 3, period: 2 } : { gm: 2, period: 1 };
}

/**
 * Return what may be shown of a vessel. `lost` is its outage, if any, and `age` the estimate's age
 * in seconds. `current` is the stability payload while its estimate is unexpired, and `measured`
 * while its heel and peaks are recent. With a current GM, `verdict` compares it with the limit.
 * Without one, `absent` and `reason` say why, and `last` may give the last known value.
 */
export function assess(link, vessel) {
  const stability = vessel?.get("stability");
  const lost = outage(link, vessel);
  const unheard = link.state === "lost" ? link.silentMs / 1000 : 0;
  const since = stability ? vessel.since(stability) + unheard : NaN;
  const age = since + (stability?.age_s ?? 0);
  const places = decimals(stability);
  const view = { lost, age, places };
  if (stability?.valid && known(stability.gm_m)) {
    view.last = `Last known: ${fixed(stability.gm_m, places.gm)} m, from ${duration(age)} ago.`;
  }
  if (lost) return { ...view, absent: lost.passing ? "Connecting" : "No data", reason: lost.text };
  if (!stability) return { ...view, absent: "No estimate", reason: "Waiting for the first roll." };

  const period = stability.natural_period_s ?? stability.observed_period_s ?? DEFAULT_PERIOD_S;
  const heelLifetime = Math.max(MIN_HEEL_LIFETIME_S, HEEL_LIFETIME_PERIODS * period);
  if (since <= heelLifetime) view.measured = stability;
  const reason = capital(stability.reason ?? "No reason was given.");
  if (!stability.valid) return { ...view, absent: "No estimate", reason };
  if (since > (stability.expires_in_s ?? TREND_PERIODS * period)) {
    return { ...view, absent: "No estimate", reason: "The last estimate is too old to rely on." };
  }
  view.current = stability;
  if (!known(stability.gm_m)) return { ...view, absent: "No GM", reason };
  return { ...view, verdict: verdict(stability) };
}

/**
 * Return what may be shown of a topic that has `valid`, `reason` and `expires_in_s`: either the
 * payload as `current`, with the seconds `since` it was made, or else the `reason` that there is
 * none. `lost` is the vessel's outage, if any, and `expired` the reason to give after the expiry.
 */
export function assessExpiring(vessel, topic, lost, expired) {
  if (lost) return { reason: lost.text };
  const payload = vessel.get(topic);
  if (!payload) return { reason: "rollwatch has not sent any." };
  if (!payload.valid) return { reason: capital(payload.reason ?? "No reason was given.") };
  const since = vessel.since(payload);
  return since <= payload.expires_in_s ? { current: payload, since } : { reason: expired };
}

/** Compare GM and its interval with the limit, and return a display level and text. */
function verdict({ gm_m, gm_m_low, gm_m_high, min_gm_m }) {
  if (!known(min_gm_m)) return { level: "", text: "No limit set" };
  if ((gm_m_high ?? gm_m) < min_gm_m) return { level: "alarm", text: "✖ Below limit" };
  if (gm_m < min_gm_m) return { level: "alarm", text: "✖ Probably below limit" };
  if (gm_m_low < min_gm_m) return { level: "warning", text: "! May be below limit" };
  return { level: "good", text: "✔ Above limit" };
}

/**
 * Return a phrase on how GM has moved over the last `TREND_PERIODS` roll periods, or "" with too
 * little history. A change is judged by the period's interval, because the gyradius's share of GM's
 * interval is the same at both ends.
 */
export function describeGmTrend(vessel, stability) {
  const history = vessel.get("history");
  const period = stability.natural_period_s;
  if (!history || !known(period)) return "";
  const since = vessel.since(history);
  const first = history.age_s.findIndex(
    (age, index) => age + since <= TREND_PERIODS * period && known(history.gm_m[index]),
  );
  const span = history.age_s[first] + since;
  if (!(span > MIN_TREND_PERIODS * period)) return "";
  const change = stability.gm_m - history.gm_m[first];
  // Only the end that faces the old value counts, since a fall widens the interval the other way.
  const end = change < 0 ? stability.natural_period_s_low : stability.natural_period_s_high;
  const spread = known(end) ? (2 * Math.abs(end - period)) / period : 0;
  if (Math.abs(change) <= stability.gm_m * Math.max(MIN_RELATIVE_CHANGE, Math.SQRT2 * spread)) {
    return `► No clear trend in ${duration(span)}`;
  }
  const size = fixed(Math.abs(change), decimals(stability).gm);
  return `${change < 0 ? "▼ Down" : "▲ Up"} ${size} m in ${duration(span)}`;
}
