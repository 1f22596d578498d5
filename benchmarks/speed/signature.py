"""Compares the CPU time of `rdt`'s running sums with computing each window afresh.

A 30-minute window slides by a second at a time, at 20 and 100 Hz. Both ways must give the same
signature and correlation functions.
"""

import time

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Sea, Ship, simulate
from onboard.methods.rdt import sums_for
from testbed.rdt import afresh
from testbed.records import to_record

WINDOW_S, PERIOD_S, TARGET = 1800, 10.0, 20
STEPS = 1900
"""Slides of the window: more than its length, so that the periodic rebuild is timed too."""


def rows(seed):
    for rate_hz in (20, 100):
        yield _row(rate_hz, seed)


def _row(rate_hz, seed):
    """Time both ways at one sample rate, and return the row that compares them."""
    motion = simulate(Ship.of(PERIOD_S), WINDOW_S + STEPS, rate_hz, Sea(9.0), seed=seed)
    record = to_record(motion, 0.02, rate_noise_deg=0.05, seed=seed)
    windows = [record.cut(n * rate_hz, (n + WINDOW_S) * rate_hz) for n in range(STEPS)]
    sums = sums_for(windows[0], PERIOD_S, None)
    sums.functions()

    def running(window):
        sums.move(window)
        return sums.functions()

    quick_s, mine = _timed(running, windows)
    slow_s, theirs = _timed(lambda window: afresh(window, *sums.shape), windows[::-19][::-1])
    same = all(np.allclose(a, b, rtol=0, atol=1e-12) for a, b in zip(mine, theirs, strict=True))
    return Row(
        f"Signature and correlation update, 30 min window, {rate_hz} Hz, once a second",
        f"{TARGET} times faster than afresh with numpy and FFTs",
        f"{slow_s / quick_s:.0f} times ({1e3 * quick_s:.3f} ms against {1e3 * slow_s:.1f} ms)"
        + ("" if same else "; the results differ"),
        same and slow_s > TARGET * quick_s,
    )


def _timed(function, windows):
    """Apply `function` to each window; return the mean CPU seconds and the last result."""
    started = time.process_time()
    for window in windows:
        result = function(window)
    return (time.process_time() - started) / len(windows), result
