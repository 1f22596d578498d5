"""Chooses where one channel's time comes from, and gives each of its values a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onboard.record import Array
from onboard.stream.cadence import Cadence, arrival_step
from onboard.stream.clock import Clock

HOST, DEVICE, LOGGER = range(3)
Arrival = tuple[float, float | None, float | None, float]
"""Host time, device time, logger's time and value."""

FEWEST, ENOUGH, MOST = 8, 32, 4096
SPAN_S = 3.0
FASTEST_HZ = 4000.0
"""Arrivals faster than this are a backlog or a file being played, and say nothing of time."""


class UntimedError(Exception):
    """The readings have no time, and come too fast for their arrivals to stand in for it."""


class Timing(NamedTuple):
    """How one channel is timed."""

    source: int
    """Which of an arrival's times is read."""
    clock: Clock | None
    """The clock that the results are on; None for the host's."""
    step_s: float
    lookahead: int
    times: Callable[[list[float], int], list[float]]
    """From the times that were read, those of the first so many samples."""
    counted: bool = False
    """The times follow from the count and a stated rate alone."""


def choose_timing(
    arrivals: list[Arrival], clocks: dict[int, Clock], rate_hz: float | None, final: bool
) -> Timing | None:
    """The best timing that the first arrivals allow, or None while there are too few.

    A device's own stamps are used as they are. Stamps too coarse to tell samples apart, a logger's
    stamps and the host's clock only say when a sample had arrived, so a cadence is fitted to them.
    """
    first = arrivals[:FEWEST]
    for source in (DEVICE, LOGGER):
        if not any(arrival[source] is not None for arrival in first):
            continue
        stamps = np.array([t for a in arrivals[:MOST] if (t := a[source]) is not None])
        if len(stamps) < len(arrivals[:MOST]) / 3:
            continue
        sample = stamps[: _enough(stamps)]
        distinct = len(sample) > 1 and np.mean(np.diff(sample) > 0) > 0.8
        if len(stamps) < _enough(stamps) and not final:
            return None
        if source == DEVICE and distinct:
            return Timing(source, clocks[source], _even_step(sample), 0, lambda t, n: t[:n])
        # Coarse stamps on a live port (a GPS's ZDA) say less than the arrivals, and may stop.
        hosts = arrivals[len(stamps) - 1][0] - arrivals[0][0]
        if distinct or not 0.5 * hosts < np.ptp(stamps) < 2 * hosts:
            if np.ptp(stamps) == 0 and hosts > SPAN_S:
                continue
            return _fitted(source, clocks[source], stamps, rate_hz, final)
    return _fitted(HOST, None, np.array([a[HOST] for a in arrivals[:MOST]]), rate_hz, final)


def _enough(times: Array) -> int:
    """How many of these times show their step: few of a slow device, more of a fast one."""
    return FEWEST if len(times) >= FEWEST and times[FEWEST - 1] - times[0] >= SPAN_S else ENOUGH


def _even_step(times: Array) -> float:
    steps = np.diff(times)
    usual = float(np.median(steps[steps > 0]))
    steps = steps[np.abs(steps - usual) <= 0.6 * usual]
    step = float(np.mean(steps)) if len(steps) else usual
    if len(steps) and np.ptp(steps) < 1e-4 * step:
        return float(f"{step:.9g}")
    return _rounded(step)


def _rounded(step: float) -> float:
    """Devices run at round rates, and a grid at that rate stays on their samples."""
    rate = float(f"{1 / step:.2g}")
    return 1 / rate if abs(rate * step - 1) < 0.005 else step


def _fitted(
    source: int, clock: Clock | None, arrivals: Array, rate_hz: float | None, final: bool
) -> Timing | None:
    arrivals = np.maximum.accumulate(arrivals)
    span = float(arrivals[-1] - arrivals[0])
    if not (final or len(arrivals) >= MOST or (len(arrivals) >= FEWEST and span >= SPAN_S)):
        return None
    step = arrival_step(arrivals)
    if rate_hz and (step is None or step * rate_hz < 0.67):
        return _counted(source, clock, float(arrivals[0]), 1 / rate_hz)
    too_fast = step * FASTEST_HZ < 1 if step else len(arrivals) >= (ENOUGH if final else MOST)
    if too_fast and source == HOST and not rate_hz:
        raise UntimedError
    if step is None:
        return None
    step = 1 / rate_hz if rate_hz and abs(step * rate_hz - 1) < 0.05 else _rounded(step)
    cadence = Cadence(step, arrivals)
    return Timing(source, clock, step, cadence.lookahead, cadence.times)


def _counted(source: int, clock: Clock | None, start_s: float, step_s: float) -> Timing:
    """Samples come faster than their stated rate: a rig is playing them, and the count is all."""
    done = 0

    def times(_: list[float], count: int) -> list[float]:
        nonlocal done
        done += count
        return [start_s + step_s * k for k in range(done - count, done)]

    return Timing(source, clock, step_s, 0, times, counted=True)
