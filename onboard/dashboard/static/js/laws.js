// The roll equation's terms, to draw the simulated truth with.

export const damping = ({ b1, b2, b3 }, rate) => b1 * rate + b2 * rate * Math.abs(rate) + b3 * rate ** 3;
export const restoring = ({ c1, c3, c5 }, roll) => c1 * roll + c3 * roll ** 3 + c5 * roll ** 5;

export function equivalent({ b1, b2, b3, c1 }, amplitude, frequency) {
  const rate = (frequency ?? Math.sqrt(c1)) * amplitude;
  return b1 + (8 / (3 * Math.PI)) * b2 * rate + 0.75 * b3 * rate ** 2;
}
