// The terms of the roll equation per unit inertia, used to draw the simulated truth.

/** Return the damping moment over inertia, in rad/s², at a roll rate in rad/s. */
export const damping = ({ b1, b2, b3 }, rate) => b1 * rate + b2 * rate * Math.abs(rate) + b3 * rate ** 3;
/** Return the restoring moment over inertia, in rad/s², at a roll angle in radians. */
export const restoring = ({ c1, c3, c5 }, roll) => c1 * roll + c3 * roll ** 3 + c5 * roll ** 5;

/**
 * Return the equivalent linear damping in 1/s, for harmonic roll of `amplitude` radians at
 * `frequency` rad/s (by default the natural frequency).
 */
export function equivalent({ b1, b2, b3, c1 }, amplitude, frequency) {
  const rate = (frequency ?? Math.sqrt(c1)) * amplitude;
  return b1 + (8 / (3 * Math.PI)) * b2 * rate + 0.75 * b3 * rate ** 2;
}
