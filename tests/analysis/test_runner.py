"""What `MethodRunner` adds to a method's answer, and when it runs no method at all."""

import numpy as np
import pytest

from onboard.analysis.runner import MethodRunner
from onboard.estimate import Estimate, Hints
from onboard.model import Value
from onboard.record import Record

TIME_S = np.arange(0, 400, 0.25)
ROLL = np.radians(8) * np.sin(2 * np.pi * TIME_S / 8)


class Answering:
    """An estimator that gives one c1 for any window, or refuses with `reason`."""

    def __init__(self, name, reason):
        self.name, self.reason = name, reason

    def update(self, window):
        self.span_s = window.start_s, window.end_s

    def estimate(self, regime, hints):
        values = {} if self.reason else {"c1": Value(0.6, 0.55, 0.65)}
        return Estimate(self.name, regime, *self.span_s, self.reason, values=values)


def run(heel_deg=0.0, regime="irregular", bridged_share=0.0, integrated=False, reason=None):
    """Return one method's estimate of a roll about `heel_deg`, and the methods that were run."""
    made = []

    def make(name):
        made.append(name)
        return Answering(name, reason)

    record = Record(0.0, 0.25, ROLL + np.radians(heel_deg), integrated=integrated)
    runner = MethodRunner(["spectral" if regime == "irregular" else "extinction"], make)
    (estimate,) = runner.run(record, regime, Hints(), bridged_share * record.end_s)
    assert not any(runner.problems.values())
    return estimate, made


@pytest.mark.parametrize("heel_deg", [5.5, -12.0])
def test_an_estimate_at_sea_carries_a_heel_with_a_warning(heel_deg):
    estimate, _ = run(heel_deg)
    assert estimate.valid
    assert np.degrees(estimate.values["heel_rad"]) == pytest.approx([heel_deg] * 3)
    assert "less stiff upright" in estimate.note
    assert estimate.values["c1"].value == 0.6


def test_the_heel_is_the_median_of_the_later_half_and_its_interval_is_the_range():
    estimate, _ = run(np.select([TIME_S < 200, TIME_S < 240, TIME_S < 360], [0, 6, 8], 20))
    assert np.degrees(estimate.values["heel_rad"]) == pytest.approx([8, 6, 20])


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"heel_deg": 4.5}, id="a small heel"),
        pytest.param({"heel_deg": np.where(TIME_S < 200, 12, 0)}, id="a heel that has ended"),
        pytest.param({"heel_deg": 12, "integrated": True}, id="an integrated rate"),
        pytest.param({"heel_deg": 12, "regime": "decay"}, id="a decay"),
        pytest.param({"heel_deg": 12, "reason": "No resonance."}, id="a refusal"),
    ],
)
def test_no_heel_is_noted_for(case):
    estimate, _ = run(**case)
    assert estimate.reason == case.get("reason")
    assert "heel_rad" not in estimate.values
    assert not estimate.note


@pytest.mark.parametrize("regime", ["irregular", "decay"])
def test_no_method_is_run_when_over_a_fifth_of_the_readings_are_missing(regime):
    estimate, made = run(regime=regime, bridged_share=0.21)
    assert (estimate.valid, estimate.values, made) == (False, {}, [])
    assert estimate.reason == "21% of the readings are missing. Check the sensor's cable."
    assert estimate.figures["bridged_s"] == pytest.approx(0.21 * TIME_S[-1])


def test_with_fewer_missing_the_method_answers_and_the_gaps_are_reported():
    estimate, _ = run(bridged_share=0.19)
    assert estimate.valid
    assert estimate.figures["bridged_s"] == pytest.approx(0.19 * TIME_S[-1])
