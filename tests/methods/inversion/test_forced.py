"""`harmonic`, `volterra` and `bayes` with a measured moment."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coverage import coverage
from drivers.simulated import Forced, simulate
from onboard.estimate import Estimate, Hints
from onboard.methods import bayes, harmonic, volterra
from onboard.model import Value
from onboard.record import Record
from testbed import inverse
from testbed.inverse import error
from testbed.records import HAN, to_record

each = pytest.mark.parametrize("method", [harmonic, volterra, bayes], ids=lambda m: m.__name__[16:])
FROM_REST = to_record(inverse.forced(), 0.05, moment=0.02, offset_deg=1.0)
STEADY = FROM_REST.between(30, None)
INERTIA, STIFFNESS = HAN.inertia_kg_m2, inverse.stiffness(HAN)
DECAY = Estimate("fit", "decay", 0, 9, values={"c1": Value.normal(HAN.c1, 0.002 * HAN.c1)})


def assert_found(estimate, frequency=5.12, within=0.03):
    true = inverse.truth(HAN, estimate, frequency)
    true["damping_n_m_s"] = true["equivalent_damping"] * INERTIA
    for name in ("inertia_kg_m2", "c1", "equivalent_damping", "damping_n_m_s"):
        assert error(estimate, name, true[name]) < within, (name, estimate.reason)


@each
@pytest.mark.parametrize(
    "hints",
    [
        Hints(stiffness_n_m=STIFFNESS),
        Hints(inertia_kg_m2=INERTIA),
        Hints(known=inverse.exactly(HAN, ("c1",))),
        Hints(decay=DECAY),
    ],
    ids=["stiffness", "inertia", "known", "decay"],
)
def test_one_frequency_needs_one_known_figure(method, hints):
    assert_found(method.identify(replace(STEADY, moment=STEADY.moment + 30), "forced", hints))


@each
def test_without_one_it_says_what_is_missing(method):
    reason = method.identify(STEADY, "forced", Hints()).reason
    assert all(word in reason for word in ("GM", "inertia", "--known c1", "several frequencies"))


def test_a_steady_roll_gives_equation_4_5():
    roll, moment = (
        np.hanning(len(STEADY)) * (values - values.mean()) @ np.exp(-5.12j * STEADY.time)
        for values in (STEADY.roll, STEADY.moment)
    )
    hints = Hints(stiffness_n_m=STIFFNESS, terms=("b1", "c1"))
    estimate = harmonic.identify(STEADY, "forced", hints)
    assert error(estimate, "inertia_kg_m2", (STIFFNESS - (moment / roll).real) / 5.12**2) < 1e-3
    assert error(estimate, "damping_n_m_s", (moment / roll).imag / 5.12) < 0.01
    assert error(estimate, "excitation_frequency", 5.12) < 1e-4


def test_the_inertia_allows_for_a_cubic_stiffness():
    ship = replace(HAN, c3=3 * HAN.c1)
    record = to_record(inverse.forced(ship), 0.01, moment=0.005).between(30, None)
    estimate = harmonic.identify(record, "forced", Hints(stiffness_n_m=STIFFNESS))
    assert error(estimate, "inertia_kg_m2", INERTIA) < 0.005
    assert error(estimate, "c3", ship.c3) < 0.2


@each
def test_a_transient_tells_the_inertia(method):
    assert_found(method.identify(FROM_REST, "forced", Hints()))


@each
@pytest.mark.parametrize(
    "moment",
    [lambda t: np.sin(4 * t) + np.sin(6.1 * t) + np.cos(9 * t), lambda t: np.sin(t * (3 + t / 8))],
    ids=["tones", "sweep"],
)
def test_several_frequencies_tell_the_inertia(method, moment):
    record = to_record(simulate(HAN, 30, 100, Forced(moment)), 0.02, moment=0.005).cut(500)
    estimate = method.identify(record, "forced", Hints())
    assert_found(estimate, None, within=0.02)
    assert "excitation_frequency" not in estimate.values


@each
@pytest.mark.parametrize("hints", [Hints(), Hints(stiffness_n_m=STIFFNESS)], ids=["free", "given"])
def test_a_reversed_load_cell_gives_no_answer(method, hints):
    estimate = method.identify(replace(FROM_REST, moment=-FROM_REST.moment), "forced", hints)
    assert "load cell's sign" in estimate.reason


@each
def test_a_missing_moment_is_named(method):
    assert "moment" in method.identify(replace(STEADY, moment=None), "forced", Hints()).reason


@pytest.mark.parametrize("method", [harmonic, volterra], ids=["harmonic", "volterra"])
def test_silverbox(method, data):
    moment, roll = np.loadtxt(
        data / "forced" / "silverbox.csv",
        delimiter=",",
        skiprows=40651,
        usecols=(0, 1),
        max_rows=6000,
    ).T
    values = method.identify(Record(0, 1 / 610.35, roll, moment=moment), "forced", Hints()).values
    assert values["c1"].value ** 0.5 / (2 * np.pi) == pytest.approx(68.58, rel=0.01)
    assert values["c3"].value / values["c1"].value == pytest.approx(3.98, rel=0.1)


@pytest.mark.statistical
def test_intervals_cover_the_truth():
    shares, answered = coverage(inverse.forced_trial(harmonic), seed=0, trials=30)
    assert answered == 1
    assert min(shares.values()) > 0.8
