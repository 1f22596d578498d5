// The bridge view's line on the stabiliser: whether rollwatch takes it to be running, and the button
// with which the officer reports a stop or a start. Nothing here controls the stabiliser.

import { toast } from "./api.js";
import { byId, confirmDialog, setText } from "./dom.js";
import { order } from "./orders.js";

/** The displayed name of each value of `vessel.stabiliser` that declares a stabiliser. */
const NAMES = new Map([
  ["tank", "Anti-roll tank"],
  ["fins", "Fins"],
]);

/** Return whether the daemon takes a declared stabiliser to be running, as it does until told. */
const isRunning = (vessel) => vessel.get("status")?.stabiliser_running !== false;

/**
 * Show the stabiliser's state and button, or hide both if the vessel declares no tank or fins.
 * `lost` is the vessel's outage, if any, during which the state is not known.
 */
export function showStabiliser(vessel, lost) {
  const name = NAMES.get(vessel?.get("status")?.stabiliser);
  byId("stabiliser").hidden = !name;
  if (!name) return;
  const running = isRunning(vessel);
  const state = lost ? "not known" : running ? "taken as running" : "reported stopped";
  setText("stabiliser-state", `${name}: ${state}`);
  setText("report-stabiliser", running ? "Tell rollwatch: stopped" : "Tell rollwatch: started");
  byId("report-stabiliser").disabled = Boolean(lost);
}

/** Make the stabiliser's button send the `stabiliser` command, after a confirmation. */
export function bindStabiliserButton(currentVessel) {
  byId("report-stabiliser").addEventListener("click", async () => {
    // Decided before the dialog opens, so that a report from another display cannot reverse it.
    const running = !isRunning(currentVessel());
    const word = running ? "started" : "stopped";
    if (!(await confirmDialog(byId(`confirm-${word}`)))) return;
    const body = { command: "stabiliser", running };
    if (await order("Telling rollwatch", currentVessel, body, (vessel) => isRunning(vessel) === running)) {
      toast(`rollwatch takes the stabiliser as ${word}.`);
    }
  });
}
