// Formats numbers, durations and names for display.

/** The placeholder for a missing value. */
export const DASH = "–";
/** Degrees in a radian. */
export const DEGREES = 180 / Math.PI;
/** Return whether a value is a finite number, and so not null, undefined or NaN. */
export const known = Number.isFinite;

/** The display name of each regime. */
const REGIMES = new Map([
  ["calm", "Calm"],
  ["decay", "Free decay"],
  ["regular", "Regular waves"],
  ["irregular", "Irregular waves"],
  ["forced", "Forced roll"],
]);

/** Return a regime's display name. */
export const regimeName = (regime) => REGIMES.get(regime) ?? "Motion not yet classified";
/** Return `text` with its first letter in upper case. */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** Return `value` limited to the range from `low` to `high`. */
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** Format a number to `decimals` places, with a true minus sign; a dash if it is unknown. */
export function fixed(value, decimals) {
  if (!known(value)) return DASH;
  const text = value.toFixed(decimals);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

/** Format an angle in radians as degrees to one decimal. */
export const angle = (radians) => (known(radians) ? `${fixed(radians * DEGREES, 1)}°` : DASH);

/**
 * Format the interval of the payload's value `name`, or return "" if it has none. The ends are
 * rounded outwards, so the text never claims more than is known.
 */
export function interval(payload, name, decimals) {
  const [low, high] = [payload[`${name}_low`], payload[`${name}_high`]];
  if (!known(low) || !known(high)) return "";
  const scale = 10 ** decimals;
  const ends = [Math.floor(low * scale + 1e-9), Math.ceil(high * scale - 1e-9)];
  return ends.map((end) => fixed(end / scale, decimals)).join(" to ");
}

/** Return the interval of the payload's value `name` with its unit; falsy if it has none. */
export function intervalText(payload, name, decimals, unit) {
  const text = payload && interval(payload, name, decimals);
  return text && `${text} ${unit} (95 %)`;
}

/** Format a share of one as a percentage. */
export const percent = (share, decimals) => `${fixed(100 * share, decimals)}\u00a0%`;

/** Format a true direction in degrees with three digits, as in "070°". */
export const bearing = (degrees) => (known(degrees) ? `${String(Math.round(degrees) % 360).padStart(3, "0")}°` : DASH);

/**
 * Return the decimals with which to show the payload's value `name`: enough for two digits of its
 * interval's width, and at most five of the value.
 */
export function decimalsOf(payload, name) {
  const place = (value) => -Math.floor(Math.log10(Math.abs(value)));
  const width = payload[`${name}_high`] - payload[`${name}_low`];
  const own = payload[name] ? place(payload[name]) : 0;
  return clamp(width > 0 ? Math.min(place(width) + 1, own + 4) : own + 3, 0, 8);
}

/** Format seconds in s, min, h or days, whichever reads best. */
export function duration(seconds) {
  if (!known(seconds)) return DASH;
  if (seconds < 100) return `${Math.max(0, Math.round(seconds))}\u00a0s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)}\u00a0min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)}\u00a0h`;
  return `${Math.round(seconds / 86400)}\u00a0days`;
}

/** Format an ISO 8601 time as "hh:mm:ss UTC", or return "" if it is invalid. */
export function clock(time) {
  const moment = new Date(time ?? NaN);
  return Number.isNaN(moment.getTime()) ? "" : `${moment.toISOString().slice(11, 19)} UTC`;
}

/** Format an ISO 8601 time as "yyyy-mm-dd hh:mm UTC", or return "" if it is invalid. */
export const dateAndTime = (time) => clock(time) && `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;

/** Return the label of a vessel whose `status` says that a rig plays her roll; otherwise falsy. */
export const rigLabel = (status) => status?.rig && `Test rig, ${status.rig_speed}× real time`;
