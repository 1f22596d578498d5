"""Jiang's published method on the paper's ship, against its Table 8 and against `volterra`."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from onboard.estimate import Hints
from onboard.methods import volterra
from onboard.methods.published import jiang
from testbed.inverse import released
from testbed.records import JIANG, to_record

INERTIA, STIFFNESS = 2.7155, 40.4
TABLE_8 = jiang.DecayCoefficients(two_n=0.1093, d2=0.1987, r3=1.2563, r5=-19.6817)
MOTION = released(JIANG, 20, 20, 40)
"""At 65 samples a period `volterra` averages no samples, so both methods invert the same ones."""
NOISY = to_record(MOTION, 0.05)


def published(roll, chi_squared):
    """Return the paper's coefficients for a roll history, with the true rate, as the paper has."""
    phi = jiang.invert(roll, 0.0, MOTION.step_s, INERTIA, STIFFNESS, chi_squared)
    return jiang.fit_polynomials(*jiang.read_points(roll, MOTION.roll_rate, phi), INERTIA)


def chosen_chi_squared(roll):
    acceleration = MOTION.roll_acceleration
    return jiang.choose_chi_squared(roll, 0.0, acceleration, MOTION.step_s, INERTIA, STIFFNESS)


def equivalent_damping(found, amplitude):
    return found.two_n + 8 / (3 * math.pi) * JIANG.frequency * amplitude * found.d2


def test_a_clean_decay_gives_table_8_and_the_products_terms():
    # Linear interpolation of a third harmonic errs by up to (3ωh)²/8 = 1 %.
    found = published(MOTION.roll, 1e-10)
    values = volterra.identify(to_record(MOTION), "decay", Hints()).values
    assert found == pytest.approx(TABLE_8, rel=0.01)
    assert found == pytest.approx([values[n].value for n in ("b1", "b2", "c3", "c5")], rel=0.01)


def test_equation_33_regularises_more_when_there_is_noise():
    smallest, *_, largest = sorted(jiang.CHI_SQUARED_CANDIDATES)
    assert chosen_chi_squared(MOTION.roll) == smallest
    assert smallest < chosen_chi_squared(NOISY.roll) < largest


def test_with_noise_the_published_damping_is_shrunk_and_the_products_is_not():
    # The product regularises only what its polynomials leave. The paper's χ removes part of the
    # third harmonic, whose peak is a fifth of the fundamental of the quadratic damping.
    estimate = volterra.identify(NOISY, "decay", Hints())
    amplitude, product = estimate.figures["amplitude_rad"], estimate.values["equivalent_damping"]
    found = published(NOISY.roll, chosen_chi_squared(NOISY.roll))
    assert product.value == pytest.approx(JIANG.equivalent_damping(amplitude), rel=0.01)
    assert 0.85 < equivalent_damping(found, amplitude) / product.value < 1.0


def test_the_products_points_are_those_of_the_dense_equation_32():
    record = to_record(MOTION, 0.05, offset_deg=1.0)
    estimate = volterra.identify(record, "decay", Hints())
    c1, chi_squared = estimate.values["c1"].value, estimate.figures["regularisation"]
    time, omega = record.time, math.sqrt(c1)

    # The product also minimises Eq. 30 over α, β and the heel, which the paper is given.
    L = jiang.kernel_matrix(len(time), record.step_s, omega)
    free = np.column_stack([np.cos(omega * time), np.sin(omega * time) / omega, time**0])
    weighted = np.linalg.solve(L @ L.T + chi_squared * np.eye(len(time)), free).T
    alpha, beta, heel = np.linalg.solve(weighted @ free, weighted @ record.roll)
    theta = np.append(alpha, record.roll[1:] - heel)
    phi = jiang.invert(theta, beta, record.step_s, 1.0, c1, chi_squared)

    # It reads the points on the regularised roll, about the heel that it publishes.
    smooth = L @ phi + free @ [alpha, beta, heel] - estimate.values["heel_rad"].value
    rate = CubicSpline(time, smooth)(time, 1)
    damping, restoring = jiang.read_points(smooth[1:-1], rate[1:-1], phi[1:-1])
    assert len(damping.x) > 20
    expected = -damping.y[np.argsort(damping.x)]
    assert estimate.curves["damping_points"].y == pytest.approx(expected, abs=1e-8)
    # The two rates come from different differentiators, which moves their zeros a little. The
    # limit is a hundredth of the nonlinear restoring at the release, 0.05 rad/s².
    expected = np.sort(c1 * restoring.x - restoring.y)
    assert estimate.curves["restoring_points"].y == pytest.approx(expected, abs=5e-4)
