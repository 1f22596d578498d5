"""Looks for a sensor that is turned by 90° about the vertical, so that roll and pitch are swapped.

Roll is a lightly damped resonance. Pitch is heavily damped and follows the slope of the waves,
whose spectrum is that of the vertical acceleration. Size alone does not tell the two apart, since a
stiff boat in head seas pitches more than she rolls. In many seas nothing does, and the test then
says nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.channels import STANDARD_GRAVITY
from drivers.doubt import Doubt
from onboard.record import Array, Record
from onboard.signal.plausibility.spectra import (
    Band,
    Lines,
    filled,
    strongest_band,
    transform,
    vertical_acceleration,
)

MIN_PERIODS = 16
"""The periods of the slower angle that the test needs. A judgement."""
MIN_RMS_RAD = math.radians(0.1)
"""The least RMS of both angles. A judgement: a smaller motion is mostly the sensor's own noise."""
MAX_UNSTEADINESS = 3.0
"""The largest ratio between the RMS of two thirds of a seaway. A decay exceeds it. A judgement."""
REGULAR_KURTOSIS = 1.7
"""A motion with less kurtosis is regular. A sinusoid has 1.5, and a Gaussian sea 3."""
MIN_SIZE_RATIO = 1.0
"""Without heave, an angle is taken for the roll only if it is this many times the other."""
MIN_PERIOD_RATIO = 1.16
"""Without heave, the angle taken for the roll must also have this many times the other's period."""
MIN_NARROWNESS_RATIO = 1.35
"""Without heave, the other angle's band must also be this many times as wide. The benchmark
`installations quarter_turn` measures the errors of these three ratios together."""
STORM_PITCH_RAD = math.radians(2.5)
"""A storm's least RMS pitch. A judgement: following seas give a slow pitch, but a smaller one."""
STORM_HEIGHT_M = 4.0
"""A storm's least significant wave height. A judgement."""
SMOOTHING_SHARE = 0.25
"""Spectra are smoothed over this share of the band's median frequency. A judgement."""
MIN_SMOOTHED_LINES = 5
"""Spectra are smoothed over at least this many lines. A judgement."""
MIN_COHERENCE = 0.5
"""An angle is taken for the pitch by the heave only if heave explains this share of it. A
judgement: unrelated signals stay under it."""
MAX_PITCH_OVER_SLOPE = 5.0
"""That angle must also be within this many times the wave slope that the heave implies. A
judgement, which keeps a heave that is only noise from deciding."""
WEIGHTS = np.array([-7.1, -3.5, -2.3, 14.7])
"""The log odds that an angle is the roll, for each unit by which its `traits` exceed the other's.

They are a logistic regression on 2,000 simulated voyages.
`python -m benchmarks.installations.quarter_turn` makes such a fit on others.
"""
DECISIVE_LOG_ODDS = 4.5
"""The log odds that decide which angle is the roll. The benchmark `installations quarter_turn`
measures the errors that result."""

TURNED = Doubt(
    "mounting",
    "Its pitch swings as a ship rolls, and its roll as a ship pitches, so its mounting is probably "
    "turned by 90°. Set bow_axis with `rollwatch calibrate mounting`. If that confirms the present "
    "axes, set mounting_checked = true.",
)
"""The doubt about a sensor whose roll and pitch seem to be swapped."""


class Oscillation(NamedTuple):
    """One angle's motion within its strongest band, and how it goes with the heave."""

    band: Band
    regular: bool
    coherence: float = 0.0
    """The share of the angle's variance that the heave explains; 0 if heave is not measured."""
    slope: float = 0.0
    """The RMS wave slope in radians that the vertical acceleration implies within the band."""
    misfit: float = 0.0
    """Half the mean log ratio of the angle's spectrum, scaled to unit area, to the wave slope's.

    It is least for an angle whose motion lies where the waves are steepest.
    """

    @property
    def traits(self) -> Array:
        """The log period, the log width, the coherence and the misfit, as `WEIGHTS` takes them."""
        return np.array(
            [*np.log([self.band.period_s, self.band.width]), self.coherence, self.misfit]
        )

    @property
    def needs_a_storm(self) -> bool:
        """Whether the angle is so large and slow that, as a pitch, it would take storm waves."""
        wavenumber = (math.tau / self.band.period_s) ** 2 / STANDARD_GRAVITY
        height_m = 4 * self.band.rms / wavenumber
        return self.band.rms > STORM_PITCH_RAD and height_m > STORM_HEIGHT_M

    @property
    def follows_waves(self) -> bool:
        """Whether the angle goes with the heave as a pitch does."""
        return self.coherence > MIN_COHERENCE and self.band.rms < MAX_PITCH_OVER_SLOPE * self.slope


def turned_evidence(record: Record) -> float:
    """Return the evidence that the record's roll and pitch are swapped.

    From 1 upwards they are swapped, and from -1 downwards they are not. 0 means that the motion
    cannot tell.
    """
    if (both := oscillations(record)) is None:
        return 0.0
    roll, pitch = both
    by_heave = float(WEIGHTS @ (pitch.traits - roll.traits)) / DECISIVE_LOG_ODDS
    if abs(by_heave) >= 1 and (roll if by_heave > 0 else pitch).follows_waves:
        return by_heave
    if pitch.follows_waves and by_heave < 0:
        return min(by_heave, -_evidence_by_shape(roll, pitch))
    return _evidence_by_shape(pitch, roll) - _evidence_by_shape(roll, pitch)


def oscillations(record: Record) -> tuple[Oscillation, Oscillation] | None:
    """Describe the roll and the pitch. None means that the record is no steady seaway in both."""
    if record.pitch is None:
        return None
    upward = vertical_acceleration(record)
    slope = None if upward is None else transform(upward / STANDARD_GRAVITY)
    roll, pitch = (
        _oscillation(filled(a), slope, record.step_s) for a in (record.roll, record.pitch)
    )
    return (roll, pitch) if roll and pitch else None


def _evidence_by_shape(suspect: Oscillation, other: Oscillation) -> float:
    """Return 1 or more if `suspect` is the larger, slower and narrower angle, and otherwise 0.

    A regular wave makes a narrow band without any resonance, so it is not compared with a sea. An
    angle that only a storm would make as a pitch need not be narrower by any margin.
    """
    if suspect.band.rms < MIN_SIZE_RATIO * other.band.rms or (
        suspect.regular and not other.regular
    ):
        return 0.0
    slower = math.log(suspect.band.period_s / other.band.period_s, MIN_PERIOD_RATIO)
    narrower = math.log(other.band.width / suspect.band.width, MIN_NARROWNESS_RATIO)
    if narrower > 0 and suspect.needs_a_storm:
        narrower += 1
    return evidence if (evidence := min(slower, narrower)) >= 1 else 0.0


def _oscillation(angle: Array | None, slope: Lines | None, step_s: float) -> Oscillation | None:
    """Describe an angle, given the transform of the wave slope if that is known.

    None means that the angle is missing, too small, too short or not steady.
    """
    if angle is None:
        return None
    lines = transform(angle)
    band = strongest_band(lines, len(angle), step_s)
    if band is None or band.rms < MIN_RMS_RAD:
        return None
    periods = len(angle) * step_s / band.period_s
    thirds = [part.std() for part in np.array_split(angle, 3)]
    if periods < MIN_PERIODS or max(thirds) > MAX_UNSTEADINESS * min(thirds):
        return None
    regular = bool(
        np.mean(np.square((angle - angle.mean()) ** 2)) < REGULAR_KURTOSIS * angle.var() ** 2
    )
    if slope is None:
        return Oscillation(band, regular)
    kernel = np.hanning(max(round(SMOOTHING_SHARE * periods), MIN_SMOOTHED_LINES) + 2)[1:-1]
    near = slice(band.lines.stop + len(kernel))
    delay = (len(kernel) - 1) // 2
    centred = slice(delay, delay + len(lines))
    own, of_slope, cross = (
        np.abs(np.convolve((a * b.conj())[near], kernel / kernel.sum())[centred][band.lines])
        + 1e-300
        for a, b in ((lines, lines), (slope, slope), (lines, slope))
    )
    share = own / own.sum()
    coherence = float(np.sum(cross**2 / of_slope) / own.sum())
    misfit = float(share @ np.log(share / of_slope)) / 2
    return Oscillation(band, regular, coherence, math.sqrt(of_slope.sum()), misfit)
