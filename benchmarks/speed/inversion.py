"""Compares the CPU time of the banded solvers with the papers' dense forms.

The Volterra solve is timed against a dense Tikhonov solve, and the Bayesian draws against a
one-at-a-time sampler in effective samples a second. Four methods are also timed on 4,000 and 40,000
samples, to show how their cost grows.
"""

import time
from functools import partial

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Forced, simulate
from onboard.estimate import Hints
from onboard.methods import bayes, harmonic, jfunction, volterra
from onboard.methods.bayes.diagnostics import split_r_hat_and_effective_size
from onboard.methods.bayes.posterior import draw_angle_noise, draw_scales
from onboard.methods.inversion.banded import BandedProblem, BandMatrix, tikhonov, volterra_problem
from onboard.methods.published import han_kinoshita
from testbed import inverse
from testbed.dense import dense_tikhonov
from testbed.records import HAN, JIANG, PARK_1, PARK_1_WAVES

SWEEPS = 50_000
"""Sweeps of the one-at-a-time sampler, as in Han's paper, which keeps the second half."""
DRAWS = 4000
WATCHED = np.array([100, 250, 400, 550, 700])
"""Indices of the damping moment whose mixing is measured, along with σ and λ."""


def timed(work, repeats=1):
    """Call `work` `repeats` times; return its least CPU time in seconds and its last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def banded_draws(roll, step_s, rng):
    """Draw the whole moment at once with the banded sampler.

    Return a row for each draw, with the watched values of the moment, σ and λ, and the last moment
    drawn.
    """
    band = BandMatrix.oscillator(len(roll), step_s, HAN.frequency)
    problem = BandedProblem(band, np.zeros((0, len(roll) - 2)), band.times(roll)).differenced()
    trace = np.zeros((DRAWS, len(WATCHED) + 2))
    for group in draw_scales(problem, DRAWS, rng):
        trace[group.indices, -2] = group.noise_sd
        trace[group.indices, -1] = (group.noise_sd * group.noise_ratio) ** -2
        for part, errors in draw_angle_noise(problem, group, rng):
            moments = band.times(roll - errors)
            trace[group.indices[part], :-2] = moments[:, WATCHED - 1]
    return trace, np.pad(moments[-1], 1, mode="edge")


def volterra_rows(rng):
    """Yield the speed of the banded Volterra solve, and of all `volterra`, against a dense one."""
    record = inverse.noisy(inverse.released(JIANG, 20, 40), rng).cut(0, 4000)
    roll, step_s, frequency = record.roll, record.step_s, JIANG.frequency
    chi = 1 / volterra_problem(roll, step_s, frequency).likeliest_noise_ratio()
    slow, dense = timed(lambda: dense_tikhonov(roll, step_s, frequency, chi), 2)
    fast, banded = timed(lambda: tikhonov(volterra_problem(roll, step_s, frequency), chi)[1], 50)
    apart = np.abs(banded - dense[1:-1]).max() / np.abs(dense).max()
    yield Row(
        "Volterra solve, n = 4,000, beside the dense solve in scipy",
        "500 times faster",
        f"{slow / fast:,.0f} times ({1e3 * fast:.2f} ms, {slow:.2f} s); equal to {apart:.0e}",
        bool(slow / fast >= 500 and apart < 1e-6),
    )
    whole = timed(lambda: volterra.identify(record, "decay", Hints()), 5)[0]
    yield Row(
        "The whole of `volterra` on that record: χ, terms, intervals and re-simulation",
        "",
        f"{1e3 * whole:.0f} ms, {slow / whole:.0f} times faster than one dense solve",
        None,
    )


def bayes_rows(rng, seed):
    """Yield the ratio of the two samplers' effective samples a second, at the worst variable."""
    motion = inverse.released(HAN, 10, 8)
    record = inverse.noisy(motion, rng).cut(0, 800)
    fast, (ours, start) = timed(lambda: banded_draws(record.roll, record.step_s, rng), 2)
    # The rival is told the initial state, and starts from a draw of the posterior.
    H, g = han_kinoshita.inverse_model(
        record.roll, motion.roll[0], 0.0, record.step_s, HAN.frequency
    )
    sigma, lam = np.median(ours[:, -2:], axis=0)
    flat, first = han_kinoshita.Hyperpriors(0, 0, 0, 0), han_kinoshita.ChainState(start, lam, sigma)
    sample = partial(han_kinoshita.sample_posterior, H, g, flat, start=first, seed=seed)
    sample(sweeps=1)  # Compiles the sampler.
    slow, chain = timed(lambda: sample(sweeps=SWEEPS))
    theirs = np.column_stack([chain.U[:, WATCHED], chain.sigma, chain.lam])
    rates = [
        min(split_r_hat_and_effective_size(column)[1] for column in trace.T) / cost
        for trace, cost in ((ours, fast), (theirs, slow / 2))
    ]
    yield Row(
        "Bayesian inversion, n = 800, beside the one-at-a-time sampler in numba",
        "100 times the effective samples a second",
        f"{rates[0] / rates[1]:,.0f} times ({rates[0]:,.0f} and {rates[1]:.1f} a second)",
        rates[0] >= 100 * rates[1],
    )


def growth_rows(rng):
    """Yield each inversion method's CPU time on 40,000 samples relative to 4,000."""
    moment = Forced(lambda t: 4 * np.sin(5.12 * t))
    forced = inverse.noisy(simulate(HAN, 400, 100, moment), rng, moment=0.02)
    regular = inverse.noisy(simulate(PARK_1, 4000, 10, PARK_1_WAVES), rng)
    stiffness = Hints(stiffness_n_m=inverse.stiffness(HAN))
    waves = Hints(known=inverse.exactly(PARK_1), excitation_phase=0.0)
    for method in (volterra, bayes, harmonic, jfunction):
        record, *rest = (
            (regular, "regular", waves) if method is jfunction else (forced, "forced", stiffness)
        )
        (short, _), (long, estimate) = (
            timed(lambda m=method, r=part, a=rest: m.identify(r, *a), 3)
            for part in (record.cut(0, 4000), record)
        )
        yield Row(
            f"`{estimate.method}`, 40,000 samples beside 4,000",
            "at most 12 times the time",
            f"{long / short:.1f} times ({1e3 * long:.0f} ms, {1e3 * short:.0f} ms)",
            estimate.valid and long <= 12 * short,
        )


def rows(seed):
    rng = np.random.default_rng(seed)
    yield from volterra_rows(rng)
    yield from bayes_rows(rng, seed)
    yield from growth_rows(rng)
