// The gyradius in use, the one that her loading conditions propose, and the confirmed commands that
// save a proposal and undo the saving.

import { toast } from "./api.js";
import { byId, confirmDialog, setText } from "./dom.js";
import { dateAndTime, fixed, known, percent } from "./format.js";
import { order, renewed } from "./orders.js";
import { showRows } from "./table.js";

/** The words for each `source` of the gyradius in use. */
const SOURCES = {
  roll_gyradius_m: "from the configuration",
  reference: "from the configured GM and period",
  rolling_coefficient: "from the configured rolling coefficient",
  formula: "from the IS Code's formula",
  rolling_test: "from a rolling test",
  conditions: "from her loading conditions",
  entered: "as entered",
};

/** Format a gyradius in metres to four significant digits, as the daemon proposes it. */
const metres = (value) => (known(value) ? `${value.toPrecision(4)}\u00a0m` : "none");
/** Format the gyradius that a `gyradius` or `rolling_test` payload proposes, with its tolerance. */
const proposalText = (payload) => `${metres(payload.proposed_gyradius_m)} ± ${percent(payload.proposed_tolerance, 1)}`;

/** Return a sentence on the gyradius in use, from the `gyradius` payload. */
export function describeGyradius({ gyradius_m, gyradius_m_low, gyradius_m_high, source, saved_time }) {
  if (!known(gyradius_m)) return "No gyradius is set, so there is no GM.";
  const tolerance = percent((gyradius_m_high - gyradius_m_low) / 2 / gyradius_m, 1);
  const parts = [`${metres(gyradius_m)} ± ${tolerance}`, SOURCES[source], saved_time && `saved ${dateAndTime(saved_time)}`];
  return `Gyradius in use: ${parts.filter(Boolean).join(", ")}.`;
}

/** Return the label of the button that saves the proposal in `payload`; falsy if there is none to save. */
export function saveLabel(payload, gyradius) {
  const saved = gyradius?.saved_time && gyradius.gyradius_m === payload?.proposed_gyradius_m;
  return known(payload?.proposed_gyradius_m) && !saved && `Save gyradius ${proposalText(payload)}`;
}

/** Show the gyradius in use, and what each declared condition gives. */
export function showGyradius(vessel, lost) {
  const gyradius = lost ? undefined : vessel.get("gyradius");
  setText("gyradius-now", gyradius ? describeGyradius(gyradius) : "Not known");
  setText("gyradius-note", gyradius?.note && `! ${gyradius.note}`, "warning");
  setText("gyradius-proposal", gyradius?.proposal_note);
  setText("save-conditions", saveLabel(gyradius, gyradius));
  byId("forget-gyradius").hidden = !gyradius?.saved_time;
  const rows = gyradius?.condition_times.map((time, index) => [
    dateAndTime(time),
    `${fixed(gyradius.condition_gm_m[index], 2)}\u00a0m`,
    metres(gyradius.condition_gyradii_m[index]),
    gyradius.condition_agrees[index] ? "✔ Counts" : "✖ Left out",
  ]);
  showRows(byId("conditions"), ["Declared", "GM", "Gyradius", ""], rows ?? []);
}

/** Ask whether to change the gyradius from `from` to `to` metres, saying what that does to GM. */
function confirmChange(question, from, to, caveat, answer) {
  const change = (to / from) ** 2 - 1;
  let effect = known(to) ? "Every GM will rest on it." : "There will be no GM, as none is configured.";
  if (known(change)) effect = `It replaces ${metres(from)}, so every GM ${change < 0 ? "falls" : "rises"} by ${percent(Math.abs(change), 1)}.`;
  setText("gyradius-question", question);
  setText("gyradius-effect", effect);
  setText("gyradius-caveat", caveat);
  setText("gyradius-yes", answer);
  return confirmDialog(byId("confirm-gyradius"));
}

/**
 * Save the gyradius that `payload` proposes, after a confirmation that shows `caveat`. The figures
 * that were confirmed are sent, even if the proposal changes meanwhile.
 */
export async function saveGyradius(currentVessel, payload, source, caveat) {
  const { proposed_gyradius_m: gyradius_m, proposed_tolerance: tolerance } = payload;
  const inUse = currentVessel().get("gyradius")?.gyradius_m;
  if (!(await confirmChange(`Save a gyradius of ${proposalText(payload)}?`, inUse, gyradius_m, caveat, "Save it"))) return;
  const isSaved = (gyradius) => Boolean(gyradius.saved_time) && gyradius.gyradius_m === gyradius_m;
  const isAnswered = renewed(currentVessel(), "gyradius", (gyradius) => isSaved(gyradius) || Boolean(gyradius.note));
  const body = { command: "save_gyradius", gyradius_m, tolerance, source };
  if (!(await order("Saving the gyradius", currentVessel, body, isAnswered))) return;
  const answer = currentVessel().get("gyradius");
  if (isSaved(answer)) toast("The gyradius is saved.");
  else toast(`Saving the gyradius failed. ${answer.note}`, "alarm");
}

/** Return to the configuration's gyradius, after a confirmation. */
export async function forgetGyradius(currentVessel) {
  const { gyradius_m: saved, configured_gyradius_m: configured } = currentVessel().get("gyradius");
  const question = `Return to the configuration's gyradius (${metres(configured)})?`;
  if (!(await confirmChange(question, saved, configured, "The saved gyradius is discarded.", "Undo it"))) return;
  const isObeyed = renewed(currentVessel(), "gyradius", (gyradius) => !gyradius.saved_time);
  if (await order("Undoing the gyradius", currentVessel, { command: "forget_gyradius" }, isObeyed)) {
    toast("The saved gyradius is discarded.");
  }
}

/** Make the panel's buttons save the conditions' proposal, and undo a saving. */
export function bindGyradiusButtons(currentVessel) {
  byId("save-conditions").addEventListener("click", () => {
    const gyradius = currentVessel().get("gyradius");
    saveGyradius(currentVessel, gyradius, "conditions", gyradius.proposal_note);
  });
  byId("forget-gyradius").addEventListener("click", () => forgetGyradius(currentVessel));
}
