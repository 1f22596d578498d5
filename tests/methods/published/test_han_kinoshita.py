"""Han and Kinoshita's published method on their model, against the truth and the product."""

import math

import numpy as np
import pytest

from onboard.estimate import Hints
from onboard.methods import bayes, harmonic
from onboard.methods.published import han_kinoshita as han
from testbed.inverse import forced, released, stiffness
from testbed.records import HAN, HAN_DAMPED, to_record

FLAT = han.Hyperpriors(0, 0, 0, 0)
NOISE_DEG = 0.05


def decay(ship):
    """Return a decay from 10°, its noisy record, and its H and g. It is short, for quick mixing."""
    motion = released(ship, 10, 4, 25)
    record = to_record(motion, NOISE_DEG)
    H, g = han.inverse_model(record.roll, motion.roll[0], 0.0, record.step_s, ship.frequency)
    return motion, record, H, g


@pytest.mark.statistical
def test_at_fixed_scales_the_chain_has_the_moments_of_equation_2_12():
    *_, H, g = decay(HAN)
    H, g, lam, sigma, weight = H[:30, :30], g[:30], 20.0, 0.01, 1e9
    pinned = han.Hyperpriors(weight, 2 * weight / lam, weight, weight * sigma**2)
    chain = han.sample_posterior(H, g, pinned, 200_000, start=han.ChainState(0 * g, lam, sigma))
    differences = np.diff(np.eye(len(g)), axis=0)
    covariance = np.linalg.inv(H.T @ H / sigma**2 + lam * differences.T @ differences)
    mean, sd = covariance @ H.T @ g / sigma**2, np.sqrt(np.diag(covariance))
    # The limits are three standard errors of 1,000 independent draws.
    assert np.abs((chain.U.mean(axis=0) - mean) / sd).max() < 0.1
    assert chain.U.std(axis=0) == pytest.approx(sd, rel=0.07)


@pytest.mark.parametrize("ship", [HAN, HAN_DAMPED], ids=["light", "heavy"])
def test_flat_priors_give_the_damping_of_table_2_and_the_products_posterior(ship):
    motion, record, H, g = decay(ship)
    chain = han.sample_posterior(H, g, FLAT)
    estimate = bayes.identify(record, "decay", Hints())
    amplitude, sigma = estimate.figures["amplitude_rad"], np.median(chain.sigma)

    # The product's coefficients come from another estimator; both scatter by about 1.5 % here.
    B1, B3 = han.fit_damping(motion.roll_rate, chain.U.mean(axis=0))
    damping = B1 + 0.75 * B3 * (ship.frequency * amplitude) ** 2
    assert damping == pytest.approx(ship.equivalent_damping(amplitude), rel=0.05)
    assert damping == pytest.approx(estimate.values["equivalent_damping"].value, rel=0.05)
    # A hundred samples give σ to about 8 %.
    assert sigma == pytest.approx(math.radians(NOISE_DEG), rel=0.25)
    assert estimate.values["noise_rad"].low < sigma < estimate.values["noise_rad"].high

    # The product's history has the same posterior, but for a free initial state and a fitted c1.
    history, U = estimate.curves["damping_history"], chain.U[:, 1:-1]
    distance = (history.y + U.mean(axis=0)) / U.std(axis=0)
    assert np.median(np.abs(distance)) < 0.25
    widths = (history.high - history.low) / np.ptp(np.quantile(U, [0.025, 0.975], axis=0), axis=0)
    assert np.median(widths) == pytest.approx(1.0, abs=0.15)


def test_the_papers_priors_set_the_noise_when_the_roll_is_in_radians():
    *_, H, g = decay(HAN)
    priors = han.Hyperpriors()
    sigma = np.median(han.sample_posterior(H, g, priors, sweeps=10_000).sigma)
    assert sigma == pytest.approx(math.sqrt(2 * priors.beta_2 / len(g)), rel=0.1)
    assert sigma > 40 * math.radians(NOISE_DEG)


def test_in_forced_roll_g_is_the_response_to_the_damping_alone():
    motion = forced()
    roll, rate, moment = motion.roll[:400], motion.roll_rate[:400], motion.moment[:400]
    H, g = han.inverse_model(roll, 0, 0, motion.step_s, HAN.frequency, moment / HAN.inertia_kg_m2)
    U = -(HAN.b1 * rate + HAN.b3 * rate**3)
    assert np.abs(H @ U - g).max() < 0.01 * np.abs(g).max()


def test_equation_4_5_gives_the_true_inertia_and_that_of_harmonic():
    record = to_record(forced(), NOISE_DEG, moment=0.02).between(25, None)
    K = stiffness(HAN)
    inertia = han.forced_roll_inertia(record.roll, record.moment, record.step_s, 5.12, K)
    estimate = harmonic.identify(record, "forced", Hints(terms=("b1", "c1"), stiffness_n_m=K))
    # The noise leaves a standard deviation of 0.03 %, and the product tapers where the paper cuts.
    assert inertia == pytest.approx(HAN.inertia_kg_m2, rel=1e-3)
    assert inertia == pytest.approx(estimate.values["inertia_kg_m2"].value, rel=5e-4)


def test_equation_4_5_needs_a_whole_period():
    with pytest.raises(ValueError, match="shorter than one period"):
        han.forced_roll_inertia(np.ones(50), np.ones(50), 0.01, 5.12, 80.0)
