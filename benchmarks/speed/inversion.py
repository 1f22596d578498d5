"""The banded solvers beside the papers' dense ones, in CPU time, and their growth with n."""

import math
import time

import numpy as np

from benchmarks.table import Row
from drivers.jit import jit
from drivers.simulated import Forced, simulate
from onboard.estimate import Hints
from onboard.methods import bayes, harmonic, jfunction, volterra
from onboard.methods.bayes.chains import diagnose
from onboard.methods.bayes.posterior import draw_errors, draw_scales
from onboard.methods.inversion.banded import Band, BandedProblem, tikhonov, volterra_problem
from testbed import inverse
from testbed.dense import dense_tikhonov, kernel_matrix
from testbed.records import HAN, JIANG, PARK_1, PARK_1_WAVES

SWEEPS = 50_000
"""As in the paper, which keeps the second half."""
DRAWS = 4000
WATCHED = np.array([100, 250, 400, 550, 700])
"""The samples of the damping moment whose mixing is measured, with the two scales."""


def timed(work, repeats=1):
    """The least CPU time, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


@jit
def one_at_a_time(columns, data, moment, noise, precision, watched, sweeps, seed):
    """Han's section 2.4: Gibbs steps for each U[j], then Metropolis steps for λ and σ."""
    np.random.seed(seed)
    count, norms = len(moment), (columns * columns).sum(axis=1)
    residual, trace = data - moment @ columns, np.zeros((sweeps, len(watched) + 2))
    for sweep in range(sweeps):
        for j in range(count):
            left, right = j > 0, j < count - 1
            beside = left * moment[j - 1] + right * moment[(j + 1) % count]
            weight = norms[j] / noise**2 + precision * (int(left) + int(right))
            pull = (columns[j, j:] @ residual[j:] + norms[j] * moment[j]) / noise**2
            drawn = (pull + precision * beside) / weight + np.random.randn() / math.sqrt(weight)
            change, column, later = drawn - moment[j], columns[j, j:], residual[j:]
            for i in range(len(later)):
                later[i] -= change * column[i]
            moment[j] = drawn
        step = 2.4 * math.sqrt(2 / count) * np.random.randn()
        roughness = precision * np.sum(np.diff(moment) ** 2) * (math.exp(step) - 1)
        if math.log(np.random.rand()) < (count * step - roughness) / 2:
            precision *= math.exp(step)
        step = 2.4 * math.sqrt(2 / count) * np.random.randn()
        misfit = residual @ residual / noise**2 * (math.exp(step) - 1)
        if math.log(np.random.rand()) < (count * step - misfit) / 2:
            noise *= math.exp(-step / 2)
        trace[sweep, :-2], trace[sweep, -2], trace[sweep, -1] = moment[watched], noise, precision
    return trace


def banded_draws(roll, step_s, rng):
    """The same trace from whole draws of the moment, and the last of them."""
    band = Band.oscillator(len(roll), step_s, HAN.frequency)
    problem = BandedProblem(band, np.zeros((0, len(roll) - 2)), band.times(roll)).differenced()
    trace = np.zeros((DRAWS, len(WATCHED) + 2))
    for group in draw_scales(problem, DRAWS, rng):
        trace[group.draws, -2] = group.noise
        trace[group.draws, -1] = (group.noise * group.slack) ** -2
        for part, errors in draw_errors(problem, group, rng):
            moments = band.times(roll - errors)
            trace[group.draws[part], :-2] = moments[:, WATCHED - 1]
    return trace, np.pad(moments[-1], 1, mode="edge")


def volterra_rows(rng):
    record = inverse.noisy(inverse.released(JIANG, 20, 40), rng).cut(0, 4000)
    roll, step_s, frequency = record.roll, record.step_s, JIANG.frequency
    chi = 1 / volterra_problem(roll, step_s, frequency).likeliest_slack()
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
    motion = inverse.released(HAN, 10, 8)
    record = inverse.noisy(motion, rng).cut(0, 800)
    fast, (ours, start) = timed(lambda: banded_draws(record.roll, record.step_s, rng), 2)
    # The rival is told the initial state, and starts from a draw of the posterior.
    columns = np.ascontiguousarray(kernel_matrix(800, record.step_s, HAN.frequency).T)
    data = record.roll - motion.roll[0] * np.cos(HAN.frequency * record.time)
    arguments = (columns, data, start, *np.median(ours[:, -2:], axis=0), WATCHED)
    one_at_a_time(*arguments, 1, seed)
    slow, theirs = timed(lambda: one_at_a_time(*arguments, SWEEPS, seed))
    rates = [
        min(diagnose(column)[1] for column in trace.T) / cost
        for trace, cost in ((ours, fast), (theirs[SWEEPS // 2 :], slow / 2))
    ]
    yield Row(
        "Bayesian inversion, n = 800, beside the one-at-a-time sampler in numba",
        "100 times the effective samples a second",
        f"{rates[0] / rates[1]:,.0f} times ({rates[0]:,.0f} and {rates[1]:.1f} a second)",
        rates[0] >= 100 * rates[1],
    )


def growth_rows(rng):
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
