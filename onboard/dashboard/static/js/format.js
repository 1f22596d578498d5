// Numbers and names as people read them.

export const DASH = "–";
export const DEGREES = 180 / Math.PI;
export const known = Number.isFinite;

const REGIMES = new Map([
  ["calm", "Calm"],
  ["decay", "Free decay"],
  ["regular", "Regular waves"],
  ["irregular", "Irregular waves"],
  ["forced", "Forced roll"],
]);

export const regimeName = (regime) => REGIMES.get(regime) ?? "Motion not yet classified";
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

export function fixed(value, decimals) {
  if (!known(value)) return DASH;
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export const angle = (radians) => (known(radians) ? `${fixed(radians * DEGREES, 1)}°` : DASH);

/** An interval, rounded outwards so that it never claims more than is known. */
export function interval(payload, name, decimals) {
  const [low, high] = [payload[`${name}_low`], payload[`${name}_high`]];
  if (!known(low) || !known(high)) return "";
  const scale = 10 ** decimals;
  const ends = [Math.floor(low * scale + 1e-9), Math.ceil(high * scale - 1e-9)];
  return ends.map((end) => fixed(end / scale, decimals)).join(" to ");
}

/** The decimals that an estimate deserves: two digits of its interval, five of itself at most. */
export function decimalsOf(payload, name) {
  const place = (value) => -Math.floor(Math.log10(Math.abs(value)));
  const width = payload[`${name}_high`] - payload[`${name}_low`];
  const own = payload[name] ? place(payload[name]) : 0;
  return clamp(width > 0 ? Math.min(place(width) + 1, own + 4) : own + 3, 0, 8);
}

export function duration(seconds) {
  if (!known(seconds)) return DASH;
  if (seconds < 100) return `${Math.max(0, Math.round(seconds))}\u00a0s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)}\u00a0min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)}\u00a0h`;
  return `${Math.round(seconds / 86400)}\u00a0days`;
}

export function clock(time) {
  const moment = new Date(time ?? NaN);
  return Number.isNaN(moment.getTime()) ? "" : `${moment.toISOString().slice(11, 19)} UTC`;
}
