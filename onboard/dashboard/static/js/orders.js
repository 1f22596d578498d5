// Sends a command and watches for its effect. The daemon sends no receipt, so a command counts as
// obeyed only when a topic shows it.

import { command, toast } from "./api.js";

/** Wait for a command's effect before the user is warned. The value is a judgement. */
const CONFIRM_MS = 5000;
/** Interval between looks for that effect. The value is a judgement. */
const LOOK_MS = 100;

/**
 * Send the command `body` to the current vessel. Resolves to true once `isObeyed(vessel)` holds,
 * and to false after telling the user that the action named `what` failed or was not confirmed.
 */
export async function order(what, currentVessel, body, isObeyed) {
  const { id } = currentVessel();
  if (!(await command(what, id, body))) return false;
  // Counting looks, and not time, lets a page that was busy read its events before it gives up.
  for (let look = 0; look < CONFIRM_MS / LOOK_MS; look += 1) {
    const vessel = currentVessel();
    if (vessel?.id === id && isObeyed(vessel)) return true;
    await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
  }
  const causes = "The command may be lost, or rollwatch may be set to ignore commands.";
  toast(`${what}: rollwatch has not confirmed it. ${causes}`, "alarm");
  return false;
}

/** Return a test of whether a vessel has sent a new payload on `topic` that passes `test`. */
export function renewed(vessel, topic, test) {
  const before = vessel.get(topic);
  return (later) => Boolean(later.get(topic)) && later.get(topic) !== before && test(later.get(topic));
}
