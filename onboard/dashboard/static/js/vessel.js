// What the page knows of one vessel.

import { known } from "./format.js";

const MAX_SAMPLES = 40000;
const MAX_TRUTHS = 5000;

export class Vessel {
  topics = new Map();
  motion = [];
  truths = [];
  link = "waiting";

  constructor(id) {
    this.id = id;
  }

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

  get(topic) {
    return this.topics.get(topic);
  }

  all(kind) {
    const topics = [...this.topics].filter(([topic]) => topic.startsWith(`${kind}/`));
    return topics.sort(([a], [b]) => a.localeCompare(b)).map(([, payload]) => payload);
  }

  get name() {
    return this.get("status")?.name || this.id;
  }

  /** Now, on the sample clock. */
  get now() {
    return this.get("status")?.elapsed_s ?? NaN;
  }

  /**
   * Seconds since a payload was made. The sample clock may run faster than UTC, and it starts
   * again with the daemon, so whichever of the two makes it older is believed.
   */
  since(payload) {
    const status = this.get("status") ?? payload;
    const utc = (Date.parse(status.time) - Date.parse(payload.time)) / 1000;
    const silent = this.link === "online" ? 0 : (this.silent_s ?? 0);
    return Math.max(0, status.elapsed_s - payload.elapsed_s, known(utc) ? utc : 0) + silent;
  }

  /** Seconds since the end of the stretch behind an estimate or a curve. */
  ageOf(result) {
    return this.since(result) + Math.max(0, result.elapsed_s - result.end_s);
  }

  /** The simulator's truth at the end of a result's stretch, if this is the demo. */
  truthFor(result) {
    return this.truths.findLast((truth) => truth.elapsed_s <= result.end_s);
  }
}

function extend(trail, payload) {
  if (payload.elapsed_s < trail.at(-1)?.elapsed_s) trail.length = 0;
  trail.push(payload);
}
