// The measured GM against the loading computer's, and the commands that declare that GM.

import { toast } from "./api.js";
import { byId, confirmDialog, setText } from "./dom.js";
import { clearFields, onNumbers, readNumbers } from "./fields.js";
import { fixed, intervalText, known } from "./format.js";
import { order, renewed } from "./orders.js";

/** The text and level of each `declared_verdict`. */
const VERDICTS = {
  agrees: ["✔ Agrees with declared", "good"],
  under: ["! Under declared", "warning"],
  over: ["▲ Over declared", ""],
  cannot_tell: ["? Cannot check declared", ""],
};

/** Show the declared GM, with the daemon's verdict for as long as the measured GM is current. */
export function showDeclared(vessel, { lost, current, places }) {
  const stability = lost ? undefined : vessel.get("stability");
  const declared = known(stability?.declared_gm_m) && `${fixed(stability.declared_gm_m, places.gm)}\u00a0m`;
  const [words, level] = VERDICTS[current?.declared_verdict ?? "cannot_tell"];
  const verdict = declared && `${words} ${declared}`;
  const measured = known(current?.gm_m)
    ? `Measured ${fixed(current.gm_m, places.gm)} m, ${intervalText(current, "gm_m", places.gm, "m") || "with no interval"}`
    : "There is no measured GM.";
  const expired = stability?.valid && !current;
  setText("gm-declared", verdict, level);
  setText("loading-tile", lost ? "Not known" : declared || "None declared");
  setText("declared-pair", lost ? lost.text : measured);
  setText("declared-verdict", !lost && (verdict || "No GM is declared."), declared ? level : "");
  setText("declared-note", !expired && stability?.declared_note);
  byId("withdraw-gm").hidden = !declared;
}

/** Make the form of the declared GM, and the button for a new loading condition, send commands. */
export function bindDeclarations(currentVessel) {
  const declare = (what, { gm_m }) => {
    const isObeyed = (vessel) => vessel.get("stability")?.declared_gm_m === gm_m;
    return order(what, currentVessel, { command: "declare_gm", gm_m }, isObeyed);
  };
  onNumbers(byId("declare-form"), (numbers) => declare("Declaring GM", numbers));
  byId("withdraw-gm").addEventListener("click", () => declare("Withdrawing the declared GM", {}));

  byId("new-condition").addEventListener("click", async () => {
    const form = byId("confirm-condition").querySelector("form");
    clearFields(form);
    if (!(await confirmDialog(byId("confirm-condition")))) return;
    const { gm_m } = readNumbers(form);
    const changes = currentVessel().get("stability")?.declared_gm_m !== gm_m;
    const isNew = (stability) => stability.declared_gm_m === gm_m && (changes || !stability.valid);
    const isObeyed = renewed(currentVessel(), "stability", isNew);
    if (await order("Starting a new condition", currentVessel, { command: "new_condition", gm_m }, isObeyed)) {
      toast(`A new loading condition has begun, with ${known(gm_m) ? `a declared GM of ${gm_m} m` : "no declared GM"}.`);
    }
  });
}
