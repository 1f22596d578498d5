// The bridge view's two gauges: GM against its limit, and the clinometer.

import { html, svg } from "./dom.js";
import { clamp, DEGREES, fixed, known } from "./format.js";

/** Return the smallest of 1, 2 or 5 times a power of ten that is not below `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((digit) => digit * power >= least * (1 - 1e-9));
}

/** Build a bar that shows GM, its interval and the limit, whose label has `places` decimals. */
export function gmGauge({ gm_m, gm_m_low = gm_m, gm_m_high = gm_m, min_gm_m }, places) {
  const reach = clamp(Math.max(1.1 * gm_m_high, 2 * (min_gm_m ?? 0)), 0.01, 100);
  const step = roundStep(reach / 7);
  const steps = Math.ceil(reach / step);
  const share = (value) => clamp((100 * value) / (steps * step), 0, 100);
  const part = (kind, from, to, text) => {
    const width = to == null ? {} : { width: `${share(to) - share(from)}%` };
    return html("div", { class: kind, style: { left: `${share(from)}%`, ...width } }, text);
  };
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const tick = (_, index) => part("tick", index * step, null, fixed(index * step, decimals));
  const limit = part("limit", min_gm_m, null, `Limit ${fixed(min_gm_m, places)} m`);
  limit.style.transform = `translateX(-${clamp(3 * share(min_gm_m), 0, 50)}%)`;
  return html(
    "div",
    { class: "bar", "aria-hidden": "true" },
    part("interval", gm_m_low, gm_m_high),
    known(min_gm_m) && [part("unsafe", 0, min_gm_m), limit],
    part("pointer", gm_m),
    Array.from({ length: steps + 1 }, tick),
  );
}

/**
 * Build a clinometer as seen from astern. The needle is the mean heel, and the sector spans the
 * recent peaks to port and starboard.
 */
export function heelGauge({ heel_rad, peak_port_rad, peak_starboard_rad }) {
  const peak = DEGREES * Math.max(peak_port_rad ?? 0, peak_starboard_rad ?? 0, Math.abs(heel_rad ?? 0));
  const full = [15, 30, 45].find((limit) => peak <= limit) ?? 60;
  const point = (degrees, radius) => {
    const turn = (clamp(degrees / full, -1, 1) * 62) / DEGREES;
    return [radius * Math.sin(turn), -radius * Math.cos(turn)].map((value) => value.toFixed(1));
  };
  const arc = (from, to) => `${point(from, 90)} A90,90 0 0 1 ${point(to, 90)}`;
  const ticks = [-3, -2, -1, 0, 1, 2, 3].flatMap((third) => {
    const degrees = (third * full) / 3;
    const [x, y] = point(degrees, 105);
    return [
      svg("path", { class: "scale", d: `M${point(degrees, 90)} L${point(degrees, 96)}` }),
      svg("text", { x, y, dy: 3 }, String(Math.abs(degrees))),
    ];
  });
  const swing = [-peak_port_rad * DEGREES, peak_starboard_rad * DEGREES];
  return svg(
    "svg",
    { viewBox: "-110 -116 220 120", "aria-hidden": "true" },
    swing.every(known) && svg("path", { class: "swing", d: `M0,0 L${arc(...swing)} Z` }),
    svg("path", { class: "scale", d: `M${arc(-full, full)}` }),
    ticks,
    known(heel_rad) && svg("path", { class: "needle", d: `M0,0 L${point(heel_rad * DEGREES, 88)}` }),
  );
}
