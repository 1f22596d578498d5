"""Checks the waves that the officer has entered against the period at which she pitches.

MSC.1/Circ.1228 (1.6) takes the period of pitch for the period of encounter. She pitches most in
the part of the sea that suits her length, so the check allows a wide tolerance.
"""

import math
from collections.abc import Iterable
from statistics import median

from onboard.guidance.cycles import CycleBatch
from onboard.guidance.zones import ObservedWaves

MIN_BATCHES = 4
"""The fewest batches of cycles from which the period of pitch is taken. A judgement."""
MIN_PITCH_RAD = math.radians(0.1)
"""Pitch with a smaller standard deviation in its peak's band says nothing. A judgement."""
PERIOD_ERRORS = (0.72, 0.85, 1.0, 1.1, 1.2)
"""The periods of the waves that may pitch her, over the one entered. Shorter waves are steeper, so
the range is wider below. A judgement, measured by the benchmark `sea advice`."""
DIRECTION_ERRORS_RAD = tuple(math.radians(error) for error in (-20, 0, 20))
"""The directions of the waves that may pitch her, less the one entered. A judgement."""


def pitch_period_s(batches: Iterable[CycleBatch]) -> float | None:
    """Return the median period of pitch in these batches; None if too few of them show one."""
    peaks = [batch.pitch_peak for batch in batches]
    periods = [peak[0] for peak in peaks if peak and peak[1] >= MIN_PITCH_RAD**2]
    return median(periods) if len(periods) >= MIN_BATCHES else None


def explains_pitch(
    waves: ObservedWaves, course_rad: float, speed_m_s: float, pitch_s: float
) -> bool:
    """Return whether waves like those entered could be met every `pitch_s` seconds."""
    periods = [
        ObservedWaves(factor * waves.period_s, waves.from_rad + error).encounter_period_s(
            course_rad, speed_m_s
        )
        for factor in PERIOD_ERRORS
        for error in DIRECTION_ERRORS_RAD
    ]
    return min(periods) <= pitch_s <= max(periods)
