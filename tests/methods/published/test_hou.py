"""Hou's published method on the paper's two ships, against its figures, the truth and `rdt`."""

import math
from functools import cache

import numpy as np
import pytest

from drivers.simulated import Regular, simulate
from onboard.estimate import Hints
from onboard.methods import rdt
from onboard.methods.published import hou
from testbed.records import HOU_33, HOU_34, HOU_WHITE, to_record

STEP_S = 0.05
LAGS = 75
"""About two periods, as the product uses. The paper does not say how many lags it takes."""
SHIPS = {33: HOU_33, 34: HOU_34}


@cache
def white_sea(equation):
    """Return half an hour of a ship's roll in the paper's white noise, and its centred state y."""
    motion = simulate(SHIPS[equation], 1800, 1 / STEP_S, HOU_WHITE, seed=0)
    record = to_record(motion, 0.02, rate_noise_deg=0.05)
    y = np.array([record.roll, record.roll_rate])
    return record, y - y.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(("equation", "printed"), [(33, 0.136), (34, 0.120)])
def test_the_trigger_level_is_the_papers(equation, printed):
    # The RMS roll of half an hour varies by a per cent or two from one sea to the next.
    assert hou.significant_roll(white_sea(equation)[1][0]) == pytest.approx(printed, rel=0.06)


@pytest.mark.parametrize(("equation", "printed_c1"), [(33, 11.4991), (34, 16.54)])
def test_the_linear_step_finds_the_equivalent_linear_terms(equation, printed_c1):
    ship, (_, y) = SHIPS[equation], white_sea(equation)
    d1, c1 = hou.linear_coefficients(hou.correlations(y, LAGS), STEP_S)
    roll_variance, rate_variance = y.var(axis=1)
    quadratic, cubic = math.sqrt(8 / math.pi * rate_variance), 3 * rate_variance
    # Waves of 2 to 5 rad/s are not white. They narrow the spectrum, which reads as less damping.
    assert ship.b1 < d1
    assert 0.75 < d1 / (ship.b1 + quadratic * ship.b2 + cubic * ship.b3) < 1.0
    assert c1 == pytest.approx(ship.c1 + 3 * ship.c3 * roll_variance, rel=0.04)
    assert c1 == pytest.approx(printed_c1, rel=0.04)


def test_equation_25_as_printed_would_make_the_restoring_negative():
    as_printed = hou.correlations(white_sea(33)[1], LAGS).transpose(1, 0, 2)
    assert hou.linear_coefficients(as_printed, STEP_S)[1] == pytest.approx(-HOU_33.c1, rel=0.04)


@pytest.mark.parametrize("equation", [33, 34])
def test_the_products_correlation_signature_and_linear_step_are_the_papers(equation):
    record, y = white_sea(equation)
    estimate = rdt.identify(record, "irregular", Hints())
    curves, figures = estimate.curves, estimate.figures
    lags = np.round(curves["correlation"].x / STEP_S).astype(int)
    R = hou.correlations(y, lags[-1] + 1)
    assert curves["correlation"].y == pytest.approx(R[0, 0, lags], abs=1e-14)

    # The product adds the mirrored segments of the negative trigger, and starts each at a sample.
    trigger = figures["trigger_rad"]
    assert trigger == pytest.approx(hou.significant_roll(y[0]), rel=0.1)  # Quarters of an octave.
    mu = hou.signatures(y, trigger, lags[-1] + 1)[:, lags]
    assert curves["signature"].y == pytest.approx(mu[0], abs=0.02 * trigger)
    assert curves["signature_rate"].y == pytest.approx(mu[1], abs=0.02 * np.abs(mu[1]).max())

    # It also leaves out the first lag, integrates with splines and tunes its own C and ε. Eq. 15
    # does not hold exactly in these waves, so d1 depends on such choices.
    d1, c1 = hou.linear_coefficients(R, STEP_S)
    assert figures["svr_damping"] == pytest.approx(d1, rel=0.2)
    assert figures["svr_restoring"] == pytest.approx(c1, rel=0.03)


def test_the_nonlinear_step_supplies_the_nonlinear_terms_from_an_exact_signature():
    d1, c1, release = HOU_33.b1, HOU_33.c1, 0.136
    decay = simulate(HOU_33, 8, 200, angle=release)
    mu = np.array([decay.roll, decay.roll_rate])
    f = hou.nonlinear_function(mu, decay.step_s, d1, c1, C=10.0, epsilon=0.002, sigma=0.5)

    def relative_error(moment, motion, *start):
        predicted = hou.predict_roll(d1, c1, moment, motion.time, *start)
        return np.linalg.norm(predicted - motion.roll) / np.linalg.norm(motion.roll)

    # Figs. 13 and 14. What remains is the forward difference's false damping, 0.03 /s at this step.
    free = simulate(HOU_33, 8, 10, angle=release)
    waves = simulate(HOU_33, 8, 10, Regular(0.2, 2.5, math.pi / 2))
    assert relative_error(lambda y: 0 * y[0], free, release) > 0.2
    assert relative_error(f, free, release) < 0.07
    assert relative_error(f, waves, 0.0, lambda t: 0.2 * math.sin(2.5 * t + math.pi)) < 0.07


def test_the_forward_difference_of_equation_30_adds_the_stated_damping():
    time, c1 = np.arange(0, 8, STEP_S), HOU_33.c1
    omega = math.sqrt(c1)
    undamped = 0.136 * np.array([np.cos(omega * time), -omega * np.sin(omega * time)])
    f = hou.nonlinear_function(undamped, STEP_S, 0.0, c1, C=10.0, epsilon=0.001)
    assert np.polyfit(undamped[1], f(undamped), 1)[0] == pytest.approx(STEP_S * c1 / 2, rel=0.02)


def test_a_trigger_that_the_roll_never_reaches_is_an_error():
    with pytest.raises(ValueError, match="does not pass the trigger"):
        hou.signatures(white_sea(33)[1], 2.0, LAGS)
