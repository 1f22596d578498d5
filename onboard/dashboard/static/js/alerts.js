// The list of active alerts, and acknowledging them.

import { command, toast } from "./api.js";
import { html, onButton, show } from "./dom.js";
import { capital, clock } from "./format.js";

const CONFIRM_MS = 5000;
const MARKS = { alarm: "▲", warning: "●", caution: "■" };
export const RANKS = { alarm: 3, warning: 2, caution: 1 };

export const sounds = (alert) => !alert.acknowledged && alert.priority !== "caution";

export function alertTitle({ name, priority }) {
  const words = capital(name.replaceAll("_", " ").replace(/\bgm\b/, "GM"));
  return `${MARKS[priority]} ${priority.toUpperCase()}: ${words}`;
}

/** The most urgent first. */
export function activeAlerts(vessel) {
  const active = vessel?.all("alert").filter((alert) => alert.active) ?? [];
  return active.sort((a, b) => sounds(b) - sounds(a) || RANKS[b.priority] - RANKS[a.priority]);
}

export function showAlerts(list, vessel, lost) {
  const item = (alert) =>
    html(
      "li",
      {
        class: "alert",
        "data-name": alert.name,
        "data-priority": alert.priority,
        "data-sounding": String(sounds(alert) && !lost),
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
  show(list, activeAlerts(vessel).map(item));
}

/** An alert shows as acknowledged only when the daemon says so, on every display alike. */
export function takeAcknowledgements(list, currentVessel) {
  onButton(list, async ({ alert }) => {
    const { id } = currentVessel();
    const before = currentVessel().get(`alert/${alert}`);
    if (!(await command("Acknowledging", id, { command: "acknowledge", alert }))) return;
    setTimeout(() => {
      if (currentVessel()?.get(`alert/${alert}`) === before) {
        toast("rollwatch has not confirmed it. It may be set to ignore commands.", "alarm");
      }
    }, CONFIRM_MS);
  });
}
