"""The nonlinear terms, from the roll that they cause above and below the waves.

There the ship is driven by her own nonlinear moment N, which can be computed from the motion:
roll = -N / (c - ω² + iωb) + noise. Its size gives b2 or b3, and c3. Its shape in frequency gives
the equivalent linear terms b and c, whatever the waves are, and so tells the ship from the sea.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import fft

from onboard.methods.common.selection import NONLINEAR_TERMS, candidate_models, select_model
from onboard.methods.rdt.lines import Complex, SpectralLines, smooth
from onboard.model import Value
from onboard.record import Array

BELOW, ABOVE = (0.25, 0.75), 1.25
"""Where lines are looked for, in multiples of the frequency of the motion."""
QUIET = 3e-3
"""A line is used if the rest of the roll there is this small beside the cube's relative power."""
FEWEST_LINES = 30
CLEAR = 5.0
"""The χ² by which one form of damping must beat the other."""
DETECTED = 30.0
"""The fall in χ² below which there is no harmonic to speak of."""
MODEL_ERROR = 0.001
"""The least relative error of any result, for what the roll equation leaves out."""
BEND = 0.3
"""The likely size of a sensor's cubic error, 1/rad²; a pendulum that reads sin φ has 1/6."""
_CUBE = NONLINEAR_TERMS.index("c3")


class Harmonics(NamedTuple):
    """A normal likelihood of b, c and the nonlinear terms in `names`, in that order."""

    names: tuple[str, ...]
    mean: Array
    covariance: Array
    form_known: bool
    """Whether quadratic damping could be told from cubic."""

    @property
    def restoring(self) -> Value:
        """c alone."""
        return Value.normal(self.mean[1], np.sqrt(self.covariance[1, 1]))


class _Fit(NamedTuple):
    cost: float
    mean: Array
    covariance: Array
    residual: Complex


def fit_harmonics(
    lines: SpectralLines, start: Array, terms: tuple[str, ...] | None
) -> Harmonics | None:
    """Weighted Gauss-Newton from a rough b and c, in O(lines). None if noise or waves hide N.

    `terms` limits the nonlinear terms that are tried, and takes them all if any is seen.
    """
    allowed = tuple(name for name in NONLINEAR_TERMS if terms is None or name in terms)
    centre = start[1] ** 0.5
    tuning = lines.frequency / centre
    lines = lines.within((tuning > ABOVE) | ((tuning > BELOW[0]) & (tuning < BELOW[1])))
    if len(lines.frequency) < FEWEST_LINES or not allowed:
        return None
    width = max(int(0.1 / tuning[1]), 31)
    cube = smooth(np.abs(lines.nonlinear[_CUBE]) ** 2, width) / lines.rms**4

    # The weights come from what the fullest model leaves, which at first is all of the roll.
    left = lines.roll
    for limit in (10 * QUIET, 3 * QUIET, QUIET):
        rest = smooth(np.abs(left) ** 2, width)
        used = rest < limit * cube
        if used.sum() < FEWEST_LINES:
            return None
        band, weight = lines.within(used), np.sqrt(2 / rest[used])
        full = _fit(band, weight, NONLINEAR_TERMS, start)
        caused = full.mean[2:-1] @ lines.nonlinear / lines.stiffness(*full.mean[:2])
        left = lines.roll + caused + full.mean[-1] * lines.nonlinear[_CUBE]

    choices = [allowed] if terms else candidate_models(NONLINEAR_TERMS)[1:]
    fits = {names: _fit(band, weight, names, start) for names in choices}
    names = select_model(fits, lambda names: fits[names].cost)
    best = fits[names]
    if np.sum(abs(weight * band.roll) ** 2) - best.cost < DETECTED:
        return None
    # Estimated weights and a poor fit make the errors larger than they look.
    inflation = (1 + 4 / width) * max(best.cost / (2 * len(weight)), 1.0)
    inflation *= _bunching(band.frequency / (tuning[1] * centre), weight * band.roll, best.residual)
    size = 2 + len(names)
    floor = MODEL_ERROR * np.concatenate([[centre, start[1]], best.mean[2:size]])
    return Harmonics(
        names,
        best.mean[:size],
        inflation * best.covariance[:size, :size] + np.diag(floor**2),
        _form_known(names, fits),
    )


def _bunching(line: Array, roll: Complex, residual: Complex) -> float:
    """How much more the errors weigh because they are largest just when the harmonics are."""
    index = np.rint(line).astype(np.intp)
    spectra = np.zeros((2, fft.next_fast_len(int(index[-1]) + 1)), np.complex128)
    spectra[:, index] = roll - residual, residual
    signal, error = abs(fft.ifft(spectra)) ** 2
    return max(float(np.mean(signal * error) / (signal.mean() * error.mean())), 1.0)


def _form_known(names: tuple[str, ...], fits: Mapping[tuple[str, ...], _Fit]) -> bool:
    rival = tuple({"b2": "b3", "b3": "b2"}.get(name, name) for name in names)
    return rival == names or rival not in fits or fits[rival].cost - fits[names].cost > CLEAR


def _fit(lines: SpectralLines, weight: Array, names: tuple[str, ...], start: Array) -> _Fit:
    """Least squares, with b and c held loosely to `start` in case nothing fixes them.

    The last parameter is a cubic error of the sensor, which makes harmonics of its own.
    """
    moments = lines.nonlinear[[NONLINEAR_TERMS.index(name) for name in names]] * weight
    roll, size = lines.roll * weight, 2 + len(names)
    hold, origin = np.zeros((2, size + 1))
    hold[[0, 1, -1]], origin[:2] = (1 / start[1], 1 / (2 * start[1]) ** 2, BEND**-2), start
    mean, rows = origin.copy(), np.empty((len(hold), len(roll)), np.complex128)
    rows[size:] = lines.nonlinear[_CUBE] * weight
    for iteration in range(8):
        response = 1 / lines.stiffness(*mean[:2])
        rows[2:size] = moments * response
        rows[1] = -(mean[2:size] @ rows[2:size]) * response
        rows[0] = 1j * lines.frequency * rows[1]
        jacobian, residual = rows.view(np.float64), (roll + mean[2:] @ rows[2:]).view(np.float64)
        covariance = np.asarray(np.linalg.inv(jacobian @ jacobian.T + np.diag(hold)), np.float64)
        gradient = jacobian @ residual + hold * (mean - origin)
        step = -covariance @ gradient
        cost = residual @ residual + hold @ (mean - origin) ** 2
        mean += step / max(abs(3 * step[1] / mean[1]), 1.0)
        if -step @ gradient < 1.0 and iteration:
            cost += step @ gradient
            break
    return _Fit(float(cost), mean, covariance, residual.view(np.complex128))
