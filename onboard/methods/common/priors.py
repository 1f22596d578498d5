"""How large the terms of the roll equation are on real ships, before any record is read.

The nonlinear restoring terms are given as ratios to c1, which are the same for a model and for the
ship. For a wall-sided hull, c3/c1 = BM/(2 GM) − 1/6, and BM/GM is usually between 1 and 5. Deck
edge immersion and bilge emergence make the ratio negative. The sizes are judgements on that basis.
"""

RESTORING_RATIO_SD = {"c3": 2.0, "c5": 15.0}
"""Prior standard deviations of c3/c1 (1/rad²) and c5/c1 (1/rad⁴), wide enough for a tender ship."""
TYPICAL_CUBIC_RATIO_SD = 0.6
"""The standard deviation of c3/c1 among ships in ordinary loading conditions, in 1/rad².

A method that does not fit c3 widens the interval of c1 by the shift that this would cause.
"""
LIKELY_CUBIC_RATIO = 2 * RESTORING_RATIO_SD["c3"]
"""The largest |c3/c1| that a few swings may show and still be taken for a free decay."""
MAX_CUBIC_RATIO = 4 * RESTORING_RATIO_SD["c3"]
"""The largest |c3/c1| of any hull, in 1/rad². More than this comes from the sensor."""
MAX_DAMPING_RATIO = 0.5
"""The largest damping of any ship, as a share of critical. Active fins reach about 0.3."""


def prior_sds(frequency: float) -> dict[str, float]:
    """Return the standard deviation of a zero-mean prior for each term but c1, in SI units.

    `frequency` is the natural frequency in rad/s. Each damping term at its prior size would alone
    give 0.1 to 0.5 of critical damping at an amplitude of 15°, so the prior only bounds a term
    about which the record says nothing.

    >>> prior_sds(0.5)["c3"]
    0.5
    """
    damping = {"b1": frequency, "b2": 2.0, "b3": 5 / frequency}
    return damping | {name: ratio * frequency**2 for name, ratio in RESTORING_RATIO_SD.items()}
