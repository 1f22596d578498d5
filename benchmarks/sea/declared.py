"""Is a GM 25 % under the declared one warned of within 45 minutes, and a right one left alone?

The ships are those of `voyages`, before they lose any GM. Each voyage is watched by two engines,
one with each declaration, which share one analysis.
"""

import itertools
import math
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.sea.voyages import NOISE, draw_voyage
from benchmarks.table import DATA, Row
from drivers.simulated.sensors import Errors, Sensor
from onboard.analysis.sliding import SlidingAnalysis
from onboard.engine.core import Engine
from onboard.engine.offline import HEARTBEAT_S
from onboard.messages.command import Command
from testbed.events import config, events

VOYAGES = 100
ALLOWED_S = 45 * 60
SHORTFALL = 0.25
CHANNEL_SETS = {
    "roll and pitch": ("roll", "pitch"),
    "roll, pitch, heave and heading": ("roll", "pitch", "heave", "heading"),
    "every channel": tuple(NOISE),
}
"""The sensors that the voyages have, in turn."""


def watch(seed, number, held_out=True):
    """Return the seconds until the warning with the wrong declaration, and with the right one.

    Infinity means that there was none within `ALLOWED_S`. The configured gyradius is off by as much
    as its default tolerance of 2 % allows for.
    """
    rng = np.random.default_rng([seed, 16, number])
    motion, vessel, *_ = draw_voyage(rng, sudden=False, held_out=held_out)
    vessel["roll_gyradius_m"] *= rng.normal(1, 0.01)
    channels = list(CHANNEL_SETS.values())[number % len(CHANNEL_SETS)]
    errors = {name: Errors(noise=NOISE[name]) for name in channels}
    sensor = Sensor("mru", errors, round(1 / motion.step_s))
    settings = config(None, [sensor], vessel=vessel)
    engines = [Engine(settings, HEARTBEAT_S) for _ in range(2)]
    for engine, share in zip(engines, (1 - SHORTFALL, 1), strict=True):
        engine.handle(Command(command="new_condition", gm_m=float(motion.gm_m[0] / share)))
    analysis, warned_s = SlidingAnalysis(settings), [math.inf, math.inf]
    played = events(motion, [sensor], number, read_s=2)
    for event in itertools.takewhile(lambda event: event.host_s <= ALLOWED_S, played):
        sent = [engine.handle(event) for engine in engines]
        work, _ = (engine.take_work() for engine in engines)
        findings = analysis.work(work)
        for k, engine in enumerate(engines):
            for topic, payload in sent[k] + engine.accept(findings):
                if topic == "alert/gm_below_declared" and payload.active:
                    warned_s[k] = min(warned_s[k], event.host_s)
    return warned_s


def rows(seed):
    """Yield how many wrong and how many right declarations are warned of."""
    if not DATA.is_dir():
        yield Row("Declared GM", "", "not measured: the hulls and buoy spectra are absent", None)
        return
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        wrong_s, right_s = np.transpose(list(pool.map(watch, [seed] * VOYAGES, range(VOYAGES))))
    count = int(np.isfinite(wrong_s).sum())
    yield Row(
        f"GM {SHORTFALL:.0%} under the declared: a warning within 45 min",
        "18 of 20",
        f"{count} of {VOYAGES}, median {np.median(wrong_s) / 60:.0f} min",
        count >= 0.9 * VOYAGES,
    )
    for k, name in enumerate(CHANNEL_SETS):
        own_s = wrong_s[k :: len(CHANNEL_SETS)]
        yield Row(f"The same, from {name}", "", f"{np.isfinite(own_s).sum()} of {len(own_s)}", None)
    count = int(np.isfinite(right_s).sum())
    case = "A right declaration: a warning within 45 min"
    yield Row(case, "at most 1 of 100", f"{count} of {VOYAGES}", count <= 0.01 * VOYAGES)
