"""Hou's cases, and the running sums computed afresh."""

import numpy as np
from scipy import fft

from drivers.simulated import simulate
from onboard.analysis.estimators.refit import make_estimator
from onboard.analysis.runner import MethodRunner
from onboard.estimate import Hints
from onboard.methods.rdt.sums import LagFunctions, trigger_levels
from testbed.records import HOU_33, HOU_34, HOU_JONSWAP, HOU_WHITE, to_record

HOU_CASES = {
    "Eq. 33, white": (HOU_33, HOU_WHITE, 76.0),
    "Eq. 33, JONSWAP": (HOU_33, HOU_JONSWAP, 38.2),
    "Eq. 34, white": (HOU_34, HOU_WHITE, 9.4),
    "Eq. 34, JONSWAP": (HOU_34, HOU_JONSWAP, 18.8),
}
"""The ship, the waves, and the paper's error in b1 (%)."""


def hou_record(ship, waves, duration_s, seed, rate=True):
    motion = simulate(ship, duration_s, 20, waves, seed=seed)
    return to_record(motion, 0.02, rate_noise_deg=0.05 if rate else None, seed=seed)


def estimate_rdt(record):
    """As it runs in the daemon, after `spectral`."""
    return MethodRunner(["rdt"], make_estimator).run(record, "irregular", Hints())[0]


def truth_for(estimate, ship, record):
    """The true terms; b1 and c1 take in the mean effect of those that the estimate leaves out."""
    truth = {name: getattr(ship, name) for name in ("b1", "b2", "b3", "c1", "c3")}
    variance = record.roll.var()
    rate_variance = variance * estimate.figures.get("svr_restoring", ship.c1)
    if "b2" not in estimate.values and "b3" not in estimate.values:
        truth["b1"] += ship.b2 * np.sqrt(8 / np.pi * rate_variance) + 3 * ship.b3 * rate_variance
    if "c3" not in estimate.values:
        truth["c1"] += 3 * ship.c3 * variance
    if estimate.valid:
        truth["equivalent_damping"] = ship.equivalent_damping(estimate.figures["amplitude_rad"])
    return truth


def afresh(window, stride, lags):
    """What `RunningSums.functions` gives, from the window alone, with numpy and FFTs."""
    samples = np.array([s for s in (window.roll, window.roll_rate) if s is not None])
    count, offsets = len(window), stride * np.arange(lags)
    mean = samples.mean(axis=1, keepdims=True)
    centred = samples - mean
    size = fft.next_fast_len(int(count + offsets[-1]), real=True)
    spectra = fft.rfft(centred, size)
    correlation = fft.irfft(spectra.conj()[:, None] * spectra, size)[..., offsets] / (
        count - offsets
    )

    centre, trigger = trigger_levels(mean[0, 0], correlation[0, 0, 0])
    segments = []
    for side in (1, -1):
        excess = side * (samples[0, : count - offsets[-1]] - centre) - trigger
        before = np.flatnonzero(np.diff(excess < 0))
        starts = before + (abs(excess[before]) >= abs(excess[before + 1]))
        segments.append(side * centred[:, starts[:, None] + offsets])
    every = np.concatenate(segments, axis=1)
    return LagFunctions(
        offsets * window.step_s, correlation, every.mean(1), trigger, every.shape[1]
    )
