// The outlook's tile and panel: the largest roll to expect, and the chance of passing the limit.

import { assessExpiring } from "./assess.js";
import { setText } from "./dom.js";
import { angle, DEGREES, duration, fixed, interval, known, percent } from "./format.js";

/** Chance of passing the limit from which the tile states it. The value is a judgement. */
const NOTABLE_CHANCE = 0.1;
/** A chance within this of 0 or 1 is shown as a bound, since the model's tails are not so sure. */
const LEAST_CHANCE = 0.01;
/** Largest roll in degrees below which it is shown with a decimal. The value is a judgement. */
const SMALL_ROLL_DEG = 3;

/** Format a probability as a percentage, never as a certainty. */
function chanceText(chance) {
  if (chance < LEAST_CHANCE) return `under ${percent(LEAST_CHANCE, 0)}`;
  return chance > 1 - LEAST_CHANCE ? `over ${percent(1 - LEAST_CHANCE, 0)}` : percent(chance, 0);
}

/** Return the texts that show a current outlook, `since` seconds after it was made. */
function describe(outlook, since) {
  const [roll, roll_low, roll_high] = ["", "_low", "_high"].map((end) => DEGREES * outlook[`largest_roll_rad${end}`]);
  const places = roll < SMALL_ROLL_DEG ? 1 : 0;
  const range = interval({ roll_low, roll_high }, "roll", places);
  const { exceedance_probability: chance, heel_rad: heel } = outlook;
  const passing = known(chance) && `passing ${fixed(outlook.limit_rad * DEGREES, 0)}°: ${chanceText(chance)}`;
  const notable = chance >= NOTABLE_CHANCE;
  const age = duration(since + outlook.elapsed_s - outlook.end_s);
  const heeled = known(heel) ? ` with her heel of ${angle(Math.abs(heel))},` : "";
  return {
    tile: notable ? `! Chance of ${passing}` : `Largest roll ${range || fixed(roll, places)}°`,
    level: notable ? "warning" : "",
    title: `Largest roll to expect in the next ${duration(outlook.horizon_s)}`,
    roll: `${fixed(roll, places)}°`,
    range: range && `${range}° (95 %)`,
    chance: passing && `Chance of ${passing}`,
    basis: `From upright,${heeled} to either side. It rests on her roll up to ${age} ago.`,
  };
}

/** Show the outlook while it is current, and otherwise why there is none. */
export function showOutlook(vessel, lost) {
  const { current, since, reason } = assessExpiring(vessel, "outlook", lost, "The last outlook is too old to rely on.");
  const texts = current ? describe(current, since) : { tile: lost ? "Not known" : "None", title: "No outlook" };
  setText("outlook-tile", texts.tile, texts.level);
  setText("outlook-title", texts.title);
  setText("outlook-roll", texts.roll);
  setText("outlook-interval", texts.range);
  setText("outlook-chance", texts.chance, texts.level);
  setText("outlook-basis", texts.basis);
  setText("outlook-note", current?.note);
  setText("outlook-reason", reason);
}
