"""What a method is told, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from onboard.model import Regime, Value


class Curve(NamedTuple):
    """Points to plot, with a 95 % band where there is one. Long curves are thinned when sent."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    low: NDArray[np.float64] | None = None
    high: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Estimate:
    """One method's answer for one stretch. The keys are listed in `messages.vocabulary`.

    `natural_period_s` and `gm_m` are derived from `c1` when the estimate is published. The
    `values` of an estimate that is not valid are never published; its figures and curves are.
    """

    method: str
    regime: Regime
    start_s: float
    end_s: float
    reason: str | None = None
    """Why there is no answer, in words that an officer can act on; None when valid."""
    values: Mapping[str, Value] = field(default_factory=dict)
    figures: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    covariance: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """Between pairs of `values`, in both orders, where the method knows it."""
    note: str | None = None
    """What a reader of a valid answer should know, such as a term left out and why."""
    misfit: float | None = None
    """The RMS error of the re-simulated motion beyond the sensor's noise, as a share of the RMS
    motion. It is infinite if the model capsizes, and None if the motion cannot be re-simulated."""
    needs_confirmation: bool = False
    """The answer rests on fine detail of the roll, and stands only if `fit` agrees with it."""
    allows_for_stabiliser: bool = False
    """The method has been shown to find c1 with these channels while a stabiliser runs."""

    @property
    def valid(self) -> bool:
        """Whether the data could tell."""
        return self.reason is None

    def noted(self, sentence: str) -> Self:
        """The same, with one more sentence in its note."""
        return replace(self, note=f"{self.note} {sentence}" if self.note else sentence)


@dataclass(frozen=True)
class Hints:
    """What is known apart from the record. A method uses what it can and ignores the rest."""

    terms: tuple[str, ...] | None = None
    """The terms of the model; None lets the data choose."""
    known: Mapping[str, Value] = field(default_factory=dict)
    """Terms that are given, by `--known` or the `[known]` section, and so are not estimated."""
    excitation_phase: float | None = None
    """θ in the excitation γ cos(ωt + θ), with t on the record's clock."""
    inertia_kg_m2: float | None = None
    stiffness_n_m: float | None = None
    """Restoring moment per radian, displacement × g × GM, from a known GM."""
    period_range_s: tuple[float, float] | None = None
    """The natural periods that are possible for this vessel."""
    stabiliser: Literal["none", "tank", "fins"] | None = None
    """The stabiliser that is running; "none" if she has none or it is off; None if not stated."""
    sensor_height_m: Value | None = None
    """The motion sensor's height above the waterline, as configured."""
    breadth_m: float | None = None
    tikhonov_reference: bool = False
    """Choose χ against the measured acceleration (Jiang's Eq. 33), not from the data alone."""
    decay: Estimate | None = None
    """The best valid estimate from the latest earlier decay in this loading condition."""
    earlier: Mapping[str, Estimate] = field(default_factory=dict)
    """What the methods that ran before this one made of the same stretch, valid or not."""
