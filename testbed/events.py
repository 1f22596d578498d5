"""Turn simulated sensors into the engine's events, run the engine, and sort what it publishes."""

import heapq
from collections import defaultdict
from datetime import datetime
from itertools import groupby

import numpy as np

from drivers.reading import Reading
from drivers.settings import SensorSettings
from drivers.simulated.measurement import measure
from onboard.config.root import Config
from onboard.engine.offline import replay
from onboard.events import Batch, Tick

UTC_S = 1.8e9
"""The Unix time at which every simulated run starts. It is arbitrary."""


def events(motion, sensors, seed=0, *, stamped=True, speed=1.0, read_s=0.0, tail_s=0.0):
    """Return the batches and ticks that a live run would see from sensors that measure `motion`.

    Args:
        motion: The simulated motion.
        sensors: The simulated sensors.
        seed: The seed of their errors.
        stamped: Whether the readings carry the device's time.
        speed: How many times faster than real time they are played.
        read_s: The frames of this long are gathered into each read; 0 reads each as it comes.
        tail_s: How long the ticks go on after the motion ends.
    """

    def batches(sensor):
        """Yield one sensor's readings, in a batch for each read."""
        samples = measure(motion, sensor, seed)
        due = read_s * np.ceil(samples.due_s / read_s) if read_s else samples.due_s
        first = 0
        for due_s, group in groupby(due.tolist()):
            stop = first + len(list(group))
            readings = samples.readings(first, stop)
            if not stamped:
                readings = [reading._replace(time=None) for reading in readings]
            yield Batch(sensor.name, due_s / speed, readings)
            first = stop

    times = np.arange(0, motion.time[-1] / speed + tail_s, max(read_s, 0.25)).tolist()
    ticks = (Tick(time, UTC_S + time) for time in times)
    return heapq.merge(ticks, *map(batches, sensors), key=lambda event: event.host_s)


def settings(*names, **keys):
    """Return the settings of a sensor for each name. A keyword of that name gives further keys."""
    return [SensorSettings(name=name, port=name, **keys.get(name, {})) for name in names]


def config(ship=None, sensors=(), methods=None, vessel=(), **sections):
    """Return a configuration with the gyradius of `ship`, these sensors and these methods.

    `vessel` gives further keys of that section, and other keywords give whole sections.
    """
    vessel = {
        "id": "test",
        **({"roll_gyradius_m": ship.gyradius_m} if ship else {}),
        **dict(vessel),
    }
    names = settings(*(sensor.name for sensor in sensors))
    return Config(vessel=vessel, sensor=names, analysis={"methods": methods}, **sections)


def by_topic(messages):
    """Return the payloads of the messages, in a list for each topic."""
    topics = defaultdict(list)
    for topic, payload in messages:
        topics[topic].append(payload)
    return topics


def run(motion, sensors, ship=None, methods=(), seed=0, read_s=0.5, tail_s=0.0, **sections):
    """Run the engine on sensors that measure `motion`, and return the payloads by topic.

    Only the named `methods` run, or all of them if that is None.
    """
    settings = config(ship, sensors, None if methods is None else list(methods), **sections)
    return by_topic(replay(settings, events(motion, sensors, seed, read_s=read_s, tail_s=tail_s)))


def played(rows, **sections):
    """Play rows of time (s) and roll (rad) through every method, and return payloads by topic."""
    readings = [Reading({"roll": roll}, time) for time, roll in rows.tolist()]
    size = int(np.clip(1 / (rows[1, 0] - rows[0, 0]), 1, 10))  # a longer wait would be a silence
    reads = (readings[k : k + size] for k in range(0, len(readings), size))
    batches = (Batch("angle", read[-1].time, read) for read in reads)
    ticks = (Tick(time, UTC_S + time) for time in np.arange(0, rows[-1, 0], 0.25).tolist())
    return by_topic(
        replay(config(**sections), heapq.merge(ticks, batches, key=lambda event: event.host_s))
    )


def raised(topics, name, priorities=("caution", "warning", "alarm")):
    """Return the payloads in which the alert `name` is active, at one of these priorities."""
    return [a for a in topics[f"alert/{name}"] if a.active and a.priority in priorities]


def seconds(payload):
    """Return the time at which a payload was made, in seconds on the host's clock."""
    return datetime.fromisoformat(payload.time).timestamp() - UTC_S
