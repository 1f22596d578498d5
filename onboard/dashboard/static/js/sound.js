// The audible alert: three short tones for an alarm and two for a warning, repeated until someone
// acknowledges.

import { byId, setText } from "./dom.js";
import { loadSetting, saveSetting } from "./settings.js";

/** The number of tones and the repeat interval of each priority, as in docs/dashboard.md. */
const PATTERNS = { alarm: { tones: 3, everyMs: 7000 }, warning: { tones: 2, everyMs: 30000 } };
/** Frequency of the tones. The value is a judgement. */
const PITCH_HZ = 880;
/** Least time between two patterns, so that they never overlap. */
const MIN_GAP_MS = 1500;
const audio = new AudioContext();
/** The causes that have already sounded. */
const sounded = new Set();
let playedAt = -Infinity;

/** Return whether the user has turned the sound off. */
const muted = () => loadSetting("sound") === "off";
/** Return whether the browser still forbids sound, as it does until the user interacts. */
const blocked = () => audio.state !== "running";

/** Play `tones` short beeps. */
function play(tones) {
  for (let tone = 0; tone < tones; tone += 1) {
    const start = audio.currentTime + 0.05 + 0.35 * tone;
    const voice = new OscillatorNode(audio, { type: "triangle", frequency: PITCH_HZ });
    const level = new GainNode(audio, { gain: 0 });
    level.gain.setTargetAtTime(0.7, start, 0.005);
    level.gain.setTargetAtTime(0, start + 0.2, 0.005);
    voice.connect(level).connect(audio.destination);
    voice.start(start);
    voice.stop(start + 0.3);
  }
}

/** Update the sound button to show whether sound is on, off or blocked. */
function updateSoundButton() {
  const button = byId("sound");
  setText(button, muted() ? "Sound off" : blocked() ? "Enable sound" : "Sound on");
  button.dataset.blocked = muted() || blocked();
}

/**
 * Play the pattern of the most urgent of `causes`, each { key, priority }, if it is due. A new
 * cause sounds promptly; known ones repeat at their pattern's interval.
 */
export function sound(causes) {
  const keys = causes.map(({ key, priority }) => `${priority} ${key}`);
  for (const key of sounded) if (!keys.includes(key)) sounded.delete(key);
  if (!causes.length || muted() || blocked()) return;
  const pattern = PATTERNS[causes.some(({ priority }) => priority === "alarm") ? "alarm" : "warning"];
  const waited = performance.now() - playedAt;
  if (waited < (keys.every((key) => sounded.has(key)) ? pattern.everyMs : MIN_GAP_MS)) return;
  keys.forEach((key) => sounded.add(key));
  playedAt = performance.now();
  play(pattern.tones);
}

// Browsers allow sound only after a touch or a key, so any will do.
document.addEventListener("click", async ({ target }) => {
  const pressed = target.id === "sound";
  if (pressed) saveSetting("sound", muted() || blocked() ? "on" : "off");
  updateSoundButton();
  await audio.resume();
  if (pressed && !muted()) play(1);
});
audio.addEventListener("statechange", updateSoundButton);
updateSoundButton();
