"""The O(n) solvers against the papers' dense forms."""

import numpy as np
import pytest
from scipy import signal

from onboard.methods.bayes.diagnostics import split_r_hat_and_effective_size
from onboard.methods.bayes.posterior import DrawGroup, draw_angle_noise, draw_scales
from onboard.methods.inversion.banded import BandedProblem, BandMatrix, tikhonov, volterra_problem
from onboard.methods.volterra import reference_chi
from testbed.dense import dense_posterior, dense_tikhonov
from testbed.inverse import released
from testbed.records import JIANG, to_record

MOTION = released(JIANG, 20, 8, 25)
ROLL, STEP, FREQUENCY = to_record(MOTION, 0.05, offset_deg=1).roll, 0.04, JIANG.frequency
BAND = BandMatrix.oscillator(len(ROLL), STEP, FREQUENCY)
HAN_PROBLEM = BandedProblem(BAND, np.zeros((0, len(ROLL) - 2)), BAND.times(ROLL)).differenced()


@pytest.mark.parametrize("chi", [1e-4, 1e-2, 1.0])
def test_tikhonov_equals_the_dense_solution(chi):
    dense = dense_tikhonov(ROLL, STEP, FREQUENCY, chi)
    banded = tikhonov(volterra_problem(ROLL, STEP, FREQUENCY), chi)[1]
    assert np.abs(np.pad(banded, 1) - dense).max() < 1e-8 * np.abs(dense).max()


def test_the_posterior_mean_and_evidence_equal_the_dense_ones():
    gaps = []
    for noise_ratio in (10.0, 100.0, 1000.0):
        mean, _, evidence = dense_posterior(ROLL, STEP, FREQUENCY, noise_ratio)
        whitened = HAN_PROBLEM.whiten(noise_ratio)
        banded = BAND.times(ROLL - HAN_PROBLEM.angle_noise(whitened, np.zeros(0)))
        assert np.abs(banded - mean).max() < 1e-7 * np.abs(mean).max()
        gaps.append(whitened.log_evidence - evidence)
    assert np.ptp(gaps) < 1e-4


def test_draws_have_the_dense_mean_and_covariance():
    mean, covariance, _ = dense_posterior(ROLL, STEP, FREQUENCY, 100.0)
    group = DrawGroup(100.0, HAN_PROBLEM.whiten(100.0), np.arange(8000), np.full(8000, 1e-3))
    batches = draw_angle_noise(HAN_PROBLEM, group, np.random.default_rng(0))
    draws = BAND.times(ROLL - np.vstack([errors for _, errors in batches]))
    sd = 1e-3 * np.sqrt(np.diag(covariance))
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.06
    assert np.abs((np.cov(draws.T) - 1e-6 * covariance) / np.outer(sd, sd)).max() < 0.08


def test_the_noise_ratio_is_drawn_from_its_dense_posterior():
    groups = list(draw_scales(HAN_PROBLEM, 4000, np.random.default_rng(0)))
    drawn = np.concatenate([np.full(len(g.indices), np.log(g.noise_ratio)) for g in groups])
    grid = drawn.mean() + np.linspace(-1.5, 1.5, 41)
    evidence = np.array([dense_posterior(ROLL, STEP, FREQUENCY, np.exp(x))[2] for x in grid])
    weights = np.exp(evidence - evidence.max())
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    assert drawn.mean() == pytest.approx(mean, abs=0.1 * sd)
    assert drawn.std() == pytest.approx(sd, rel=0.1)


def test_equation_33_picks_the_chi_nearest_to_the_reference():
    reference = (MOTION.roll_acceleration + JIANG.c1 * MOTION.roll)[1:-1]
    chi = reference_chi(volterra_problem(ROLL, STEP, FREQUENCY), reference)
    distances = [
        np.linalg.norm(dense_tikhonov(ROLL, STEP, FREQUENCY, chi * factor)[1:-1] - reference)
        for factor in (0.8, 1.0, 1.25)
    ]
    assert np.argmin(distances) == 1


def test_the_diagnostics_see_slow_mixing_and_drift():
    white = np.random.default_rng(0).normal(size=40_000)
    r_hat, effective = split_r_hat_and_effective_size(signal.lfilter([1], [1, -0.9], white))
    assert r_hat < 1.01
    assert effective == pytest.approx(40_000 * 0.1 / 1.9, rel=0.2)
    assert split_r_hat_and_effective_size(white + np.linspace(0, 3, len(white)))[0] > 1.2
