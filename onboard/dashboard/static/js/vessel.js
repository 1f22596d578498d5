// The page's copy of one vessel's messages.

import { known } from "./format.js";

/** Most roll samples kept for the live plot. The value is a judgement that bounds memory. */
const MAX_SAMPLES = 40000;
/** Most `truth` payloads kept for plots. The value is a judgement that bounds memory. */
const MAX_TRUTHS = 5000;

/** One vessel's latest payload on each topic, with its recent motion and simulated truth. */
export class Vessel {
  topics = new Map();
  motion = [];
  truths = [];
  link = "waiting";

  constructor(id) {
    this.id = id;
  }

  /** Store a payload as its topic's latest, and add motion and truth to their histories. */
  take(topic, payload) {
    this.topics.set(topic, payload);
    if (topic === "motion") {
      extend(this.motion, payload);
      let samples = this.motion.reduce((sum, batch) => sum + batch.roll.length + 1, 0);
      while (samples > MAX_SAMPLES) samples -= this.motion.shift().roll.length + 1;
    } else if (topic === "truth") {
      extend(this.truths, payload);
      if (this.truths.length > MAX_TRUTHS) this.truths.shift();
    }
  }

  /** Return the latest payload on `topic`, or undefined. */
  get(topic) {
    return this.topics.get(topic);
  }

  /** Return the latest payload of each topic under `kind`, such as "alert", sorted by topic. */
  all(kind) {
    const topics = [...this.topics].filter(([topic]) => topic.startsWith(`${kind}/`));
    return topics.sort(([a], [b]) => a.localeCompare(b)).map(([, payload]) => payload);
  }

  /** The vessel's name, or its id if it has none. */
  get name() {
    return this.get("status")?.name || this.id;
  }

  /** The sample clock's time at the last status, in seconds, or NaN. */
  get now() {
    return this.get("status")?.elapsed_s ?? NaN;
  }

  /**
   * Return the seconds since a payload was made. The sample clock may run faster than UTC, and it
   * restarts with the daemon, so the greater of the two ages is used.
   */
  since(payload) {
    const status = this.get("status") ?? payload;
    const utc = (Date.parse(status.time) - Date.parse(payload.time)) / 1000;
    const silent = this.link === "online" ? 0 : (this.silent_s ?? 0);
    return Math.max(0, status.elapsed_s - payload.elapsed_s, known(utc) ? utc : 0) + silent;
  }

  /** Return the seconds since the end of the stretch behind an estimate or a curve. */
  ageOf(result) {
    return this.since(result) + Math.max(0, result.elapsed_s - result.end_s);
  }

  /** Return the simulated truth at the end of a result's stretch; undefined outside the demo. */
  truthFor(result) {
    return this.truths.findLast((truth) => truth.elapsed_s <= result.end_s);
  }
}

/** Append a payload to a history, emptying it first if the sample clock has restarted. */
function extend(trail, payload) {
  if (payload.elapsed_s < trail.at(-1)?.elapsed_s) trail.length = 0;
  trail.push(payload);
}
