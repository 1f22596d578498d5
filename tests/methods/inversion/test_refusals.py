"""What all four methods do with records that cannot tell."""

import math
from dataclasses import replace

import numpy as np
import pytest

from onboard.estimate import Hints
from onboard.messages.vocabulary import CURVES, FIGURES, VALUES
from onboard.methods import bayes, harmonic, jfunction, volterra
from onboard.record import Record
from testbed import inverse
from testbed.records import HAN, JIANG, PARK_1, to_record

DECAY = to_record(inverse.released(JIANG, 20, 20), 0.05), "decay", Hints()
FORCED = (
    to_record(inverse.forced(), 0.05, moment=0.02).cut(0, 2000),
    "forced",
    Hints(stiffness_n_m=inverse.stiffness(HAN)),
)
REGULAR = (
    to_record(inverse.park(1, 20), 0.05),
    "regular",
    Hints(known=inverse.exactly(PARK_1), excitation_phase=0.0),
)
CASES = {
    "volterra": (volterra, *DECAY),
    "bayes": (bayes, *DECAY),
    "forced volterra": (volterra, *FORCED),
    "forced bayes": (bayes, *FORCED),
    "harmonic": (harmonic, *FORCED),
    "jfunction": (jfunction, *REGULAR),
}
pytestmark = pytest.mark.parametrize(
    ("method", "record", "regime", "hints"), CASES.values(), ids=list(CASES)
)


def test_an_answer_keeps_to_the_vocabulary(method, record, regime, hints):
    estimate = method.identify(record, regime, hints)
    assert estimate.valid
    assert estimate.values.keys() <= VALUES.keys()
    assert {"rms_error_rad", "amplitude_rad"} <= estimate.figures.keys() <= FIGURES.keys()
    assert {"simulated", "damping", "restoring"} <= estimate.curves.keys() <= CURVES.keys()
    assert all(v.low <= v.value <= v.high and math.isfinite(v.sd) for v in estimate.values.values())


def test_short_still_and_clipped_records_say_so(method, record, regime, hints):
    noise, top = np.random.default_rng(0).normal(0, 1e-3, len(record)), 0.6 * record.roll.max()
    for word, spoilt in (
        ("too short", record.cut(0, 0)),
        ("too short", record.cut(0, 250)),
        ("too little roll", replace(record, roll=noise)),
        ("too little roll", replace(record, roll=0 * noise)),
        ("clipped", replace(record, roll=np.clip(record.roll, -top, top))),
    ):
        assert word in method.identify(spoilt, regime, hints).reason


def test_the_wrong_regime_says_which_is_needed(method, record, regime, hints):
    assert "This method needs" in method.identify(record, "irregular", hints).reason


def test_nonsense_gives_a_reason_and_no_exception(method, record, regime, hints):
    rng, count = np.random.default_rng(1), len(record)
    phase = np.arange(count) / 17
    for roll in (
        np.cumsum(rng.normal(0, 0.01, count)),
        0.2 * np.sign(np.sin(phase)),
        0.01 * np.sin(phase) * np.exp(phase / phase[-1] * 3),
        0.1 * np.sin(phase * (1 + phase / phase[-1])),
    ):
        assert method.identify(replace(record, roll=roll), regime, hints).reason


def test_a_tiny_decay_is_read_by_all_but_jfunction(method, record, regime, hints):
    for size, word in ((16, "too short"), (20, "too short"), (30, "Too few zero crossings")):
        tiny = 0.1 * np.cos(1.3 * np.arange(size)) * 0.95 ** np.arange(size)
        estimate = method.identify(Record(0.0, 0.1, tiny, moment=tiny), regime, hints)
        if method is jfunction:
            assert word in estimate.reason
        else:
            assert inverse.error(estimate, "c1", 13.0**2) < 0.05, estimate.reason
