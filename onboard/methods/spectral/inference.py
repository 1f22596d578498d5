"""From a record's motions to a `Posterior`: the spectra are measured and the networks are run."""

import math
from typing import Self

import numpy as np
from scipy import special

from onboard.methods.spectral import bands, cross, network
from onboard.methods.spectral.cross import Motions
from onboard.methods.spectral.network import Stabiliser, Tensor
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Value
from onboard.record import Array

SHIFTS = (-1, 0, 1)
"""The inputs are read at these offsets in bands, one for each band of a position, and averaged."""
FEWEST_PERIODS = 30
"""The shortest stretch that is read, in observed periods. Training goes down to 18."""
RECENT_PERIODS = 20
"""The observed periods that the tracker gets a posterior of, so that it sees a loss of GM soon. It
is near the shortest record in training, and the benchmark `sea voyages` depends on it."""
STEADY_PERIODS = 300
"""Before the data are seen, her frequency changes about once in so many periods: a judgement."""


class MotionSpectra:
    """The spectra of one stretch of motion, which give a posterior for each assumption."""

    def __init__(self, motions: Motions) -> None:
        self.motions = motions
        self.observed = bands.observed_frequency(motions.roll, motions.step_s)
        self.bands = bands.measure(motions.roll, motions.pitch, motions.step_s, self.observed)
        self._power_inputs = bands.inputs(self.bands)

    def posterior(
        self, stabiliser: Stabiliser, height_m: Value | None = None, accelerometer: bool = True
    ) -> Posterior:
        """Return the networks' posterior for this stretch.

        Args:
            stabiliser: What is running. None allows for a tank, fins or neither, if the stretch
                has heave or lateral acceleration.
            height_m: The sensor's height above the waterline, or None if it is not known.
            accelerometer: False leaves the lateral acceleration out.
        """
        motions = self.motions if accelerometer else self.motions._replace(accel_y=None)
        inputs = np.hstack([self._power_inputs, cross.inputs(motions, self.bands, height_m)])
        shifted = np.array([network.slid(inputs, shift) for shift in SHIFTS])
        if self.motions.shows_stabiliser or stabiliser in ("tank", "fins"):
            weight, normals = _run(network.CROSS_WEIGHTS, shifted, stabiliser)
        else:
            # Roll and pitch cannot show an undeclared stabiliser, so the cross network would then
            # refuse most ships. The power network knows of none, and says nothing of the height.
            weight, of_damping = _run(network.POWER_WEIGHTS, shifted, stabiliser)
            normals = np.vstack([of_damping, np.zeros_like(of_damping)])
            if stabiliser == "none":
                weight = np.sqrt(_run(network.CROSS_WEIGHTS, shifted, stabiliser)[0] * weight)
        return Posterior(
            observed=self.observed,
            frequency=self.observed * np.exp(network.CANDIDATES),
            weight=weight / weight.sum(),
            log_damping=normals[0] + network.TYPICAL_LOG_DAMPING,
            log_damping_variance=np.exp(2 * normals[1]),
            height=normals[2],
            height_variance=np.exp(2 * (normals[3] + network.TYPICAL_LOG_HEIGHT_SD)),
        )

    def updated(
        self, whole: Posterior, stabiliser: Stabiliser, height_m: Value | None
    ) -> Posterior:
        """Return the posterior at the stretch's end, given that of the `whole` stretch.

        The last half, the last quarter and so on are read alone, and each may show that her
        frequency has changed. The other arguments are those of `posterior`.
        """
        part = self
        while True:
            count = len(part.motions.roll) - len(part.motions.roll) // 2
            periods = (count - 1) * self.motions.step_s * self.observed / (2 * math.pi)
            if periods < FEWEST_PERIODS:
                return whole
            part = part._last(count)
            chance = -math.expm1(-periods / STEADY_PERIODS)
            whole = whole.renewed(part.posterior(stabiliser, height_m), chance)

    @property
    def recent_count(self) -> int:
        """The number of samples in `RECENT_PERIODS` observed periods."""
        return int(RECENT_PERIODS * 2 * math.pi / (self.observed * self.motions.step_s))

    def recent(self, stabiliser: Stabiliser, height_m: Value | None) -> Posterior:
        """Return the posterior of the last `RECENT_PERIODS` periods alone, as `posterior` does."""
        return self._last(self.recent_count).posterior(stabiliser, height_m)

    def _last(self, count: int) -> Self:
        """Return the spectra of the last `count` samples."""
        step_s, roll, *others = self.motions
        kept = (None if values is None else values[-count:] for values in others)
        return type(self)(Motions(step_s, roll[-count:], *kept))


def _run(file: str, shifted: Tensor, stabiliser: Stabiliser) -> tuple[Array, Array]:
    """Run the network in `file` on the inputs at each of `SHIFTS`, and average what it gives.

    Returns:
        The probability of each candidate frequency, and a row over the candidates for each of the
        network's other outputs.
    """
    output = network.forward(network.trained_weights(file), shifted, stabiliser).astype(float)
    positions = network.CANDIDATES.reshape(network.POSITIONS, -1).mean(axis=1)
    weights, normals = [], []
    for shift, rows in zip(SHIFTS, output, strict=True):
        read_at = network.CANDIDATES - shift * bands.BAND_WIDTH
        logits = rows[:, : network.CELLS].ravel()
        weights.append(special.softmax(np.interp(read_at, network.CANDIDATES, logits)))
        normals.append([np.interp(read_at, positions, row) for row in rows.T[network.CELLS :]])
    return np.mean(weights, axis=0), np.mean(normals, axis=0)
