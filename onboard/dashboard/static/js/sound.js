// Three short tones for an alarm and two for a warning, until someone acknowledges.

import { byId, say } from "./dom.js";
import { recall, remember } from "./settings.js";

const PATTERNS = { alarm: { tones: 3, everyMs: 7000 }, warning: { tones: 2, everyMs: 30000 } };
const PITCH_HZ = 880;
const audio = new AudioContext();
const heard = new Set();
let playedAt = -Infinity;

const muted = () => recall("sound") === "off";
const blocked = () => audio.state !== "running";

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

function label() {
  const button = byId("sound");
  say(button, muted() ? "Sound off" : blocked() ? "Enable sound" : "Sound on");
  button.dataset.blocked = muted() || blocked();
}

/** `causes` are { key, priority }. A new one sounds at once; the others at their pattern's pace. */
export function sound(causes) {
  const keys = causes.map(({ key, priority }) => `${priority} ${key}`);
  for (const key of heard) if (!keys.includes(key)) heard.delete(key);
  if (!causes.length || muted() || blocked()) return;
  const pattern = PATTERNS[causes.some(({ priority }) => priority === "alarm") ? "alarm" : "warning"];
  const waited = performance.now() - playedAt;
  if (waited < (keys.every((key) => heard.has(key)) ? pattern.everyMs : 1500)) return;
  keys.forEach((key) => heard.add(key));
  playedAt = performance.now();
  play(pattern.tones);
}

// Browsers allow sound only after a touch or a key, so any will do.
document.addEventListener("click", async ({ target }) => {
  const pressed = target.id === "sound";
  if (pressed) remember("sound", muted() || blocked() ? "on" : "off");
  label();
  await audio.resume();
  if (pressed && !muted()) play(1);
});
audio.addEventListener("statechange", label);
label();
