// Shows a vessel's active alerts, and sends the user's acknowledgements.

import { html, onButton, setChildren } from "./dom.js";
import { capital, clock } from "./format.js";
import { order } from "./orders.js";

/** A symbol for each priority, so that colour is not the only cue. */
const MARKS = { alarm: "▲", warning: "●", caution: "■" };
/** The urgency of each priority, for sorting. Higher is more urgent. */
export const PRIORITY_RANKS = { alarm: 3, warning: 2, caution: 1 };

/** Return whether an alert should sound: an unacknowledged warning or alarm. */
export const isAudible = (alert) => !alert.acknowledged && alert.priority !== "caution";

/** Return an alert's heading, such as "▲ ALARM: Low GM". */
export function alertTitle({ name, priority }) {
  const words = capital(name.replaceAll("_", " ").replace(/\bgm\b/, "GM"));
  return `${MARKS[priority]} ${priority.toUpperCase()}: ${words}`;
}

/** Return a vessel's active alerts: audible ones first, then by priority. */
export function activeAlerts(vessel) {
  const active = vessel?.all("alert").filter((alert) => alert.active) ?? [];
  const rank = ({ priority }) => PRIORITY_RANKS[priority];
  return active.sort((a, b) => isAudible(b) - isAudible(a) || rank(b) - rank(a));
}

/** Fill `list` with the active alerts. During an outage (`lost`) none can be acknowledged. */
export function showAlerts(list, vessel, lost) {
  const item = (alert) =>
    html(
      "li",
      {
        class: "alert",
        "data-name": alert.name,
        "data-priority": alert.priority,
        "data-sounding": String(isAudible(alert) && !lost),
      },
      html(
        "div",
        { class: "alert-head" },
        html("strong", {}, alertTitle(alert)),
        alert.acknowledged
          ? html("span", {}, "✔ Acknowledged")
          : html("button", { "data-alert": alert.name, disabled: Boolean(lost) }, "Acknowledge"),
      ),
      html(
        "p",
        {},
        capital(alert.message),
        clock(alert.since) && html("span", { class: "muted" }, ` Since ${clock(alert.since)}.`),
      ),
    );
  setChildren(list, activeAlerts(vessel).map(item));
}

/**
 * Make the buttons in `list` send acknowledgements. An alert shows as acknowledged only when the
 * daemon says so, so that all displays agree.
 */
export function bindAcknowledgeButtons(list, currentVessel) {
  onButton(list, ({ alert }) => {
    const topic = `alert/${alert}`;
    const before = currentVessel().get(topic);
    const body = { command: "acknowledge", alert };
    order("Acknowledging", currentVessel, body, (vessel) => vessel.get(topic) !== before);
  });
}
