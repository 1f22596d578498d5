"""Draws a device and a mistake in its installation, and plays its bytes through the engine."""

import heapq
import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import xor

import numpy as np

from drivers.channels import ACCEL, GYRO
from drivers.protocols.registry import make_decoder, make_encoder
from drivers.settings import SensorSettings
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.measurement import measure
from drivers.simulated.sensors import Errors, Sensor, imu, motion_unit
from onboard.config.root import Config
from onboard.engine.offline import replay
from onboard.events import Batch, Tick
from testbed.events import UTC_S, by_topic

DEVICES = ("inclinometer", "attitude sensor", "motion unit", "raw IMU")
"""The kinds of device. They send roll; also pitch; also heave and accelerations; six raw axes."""
MISTAKES = ("mounting", "sign", "unit", "scale", "clock rate", "rival source")
"""The kinds of mistake."""
AXES = ("x", "y", "z", "-x", "-y", "-z")
WRONG_MOUNTINGS = [
    (bow, down) for bow, down in product(AXES, AXES) if bow[-1] != down[-1] and bow + down != "xz"
]
"""The sensor's axes that point to the bow and down, in each of the 23 wrong square mountings."""
WRONG_UNITS = {"deg": "rad", "rad/s": "deg/s", "m/s2": "g", "m": "cm", "s": "ms"}
"""For each unit that a device is read in, the one with which it is confused, either way round."""
WRONG_SCALES = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8)
"""The factors of a wrong range."""
CLOCK_ERRORS = (0.05, 0.3)
"""The least and the greatest share by which a wrong clock runs fast or slow."""
SAMPLES_PER_PERIOD = 12
"""A device's rate in samples for each natural period, unless that is under its least rate."""
ANGLE = Errors(noise=math.radians(0.02))


@dataclass(frozen=True)
class Installation:
    """A simulated device, the settings that describe it truly, and those with which it is read."""

    device: str
    sensor: Sensor
    true: SensorSettings
    configured: SensorSettings
    mistake: str = ""
    """A phrase that says what is wrong; empty for a sound installation."""
    rival: str | None = None
    """What a second device on the same port sends, if there is one."""


def draw_sound(rng, motion, device=None):
    """Return a sound installation of a `device`, which is drawn from `DEVICES` if it is None."""
    device = device or str(rng.choice(DEVICES))
    rate_hz = max(math.ceil(SAMPLES_PER_PERIOD / motion.ship.period_s), 2)
    attitude = {"roll": ANGLE, "pitch": ANGLE}
    felt = {name: imu().channels[name] for name in ACCEL}
    sensor = {
        "inclinometer": Sensor("mru", {"roll": ANGLE}, rate_hz),
        "attitude sensor": Sensor("mru", attitude, rate_hz),
        "motion unit": Sensor(
            "mru", attitude | felt | {"heave": motion_unit().channels["heave"]}, rate_hz
        ),
        "raw IMU": imu(2 * rate_hz, name="mru"),
    }[device]
    settings = reader_settings(sensor, "mru")
    return Installation(device, sensor, settings, settings)


def draw_mistaken(rng, motion, kind):
    """Return an installation with one mistake of this kind, from `MISTAKES`."""
    eligible = {"mounting": DEVICES[1:], "rival source": DEVICES[:1]}.get(kind, DEVICES)
    sound = draw_sound(rng, motion, str(rng.choice(eligible)))
    groups = _channel_groups(sound.sensor)
    group = groups[rng.integers(len(groups))]

    def truly(mistake, **keys):
        """Return the installation of a device that would need these further settings."""
        return replace(sound, true=sound.true.model_copy(update=keys), mistake=mistake)

    if kind == "mounting":
        bow, down = WRONG_MOUNTINGS[rng.integers(len(WRONG_MOUNTINGS))]
        return truly(f"bow {bow}, down {down}", bow_axis=bow, down_axis=down)
    if kind == "sign":
        channel = str(rng.choice(group))
        return truly(f"{channel} reversed", sign={channel: -1.0})
    if kind == "scale":
        factor = float(rng.choice(WRONG_SCALES))
        return truly(f"{group[0]} × {factor:g}", scale=dict.fromkeys(group, 1 / factor))
    if kind == "unit":
        return _with_wrong_unit(rng, sound, ("time",) if rng.random() < 0.15 else group)
    if kind == "clock rate":
        drift = rng.choice([-1, 1]) * rng.uniform(*CLOCK_ERRORS)
        sensor = replace(sound.sensor, clock_drift=drift)
        return replace(sound, sensor=sensor, mistake=f"clock {drift:+.0%}")
    rival = str(rng.choice(["zero", "pitch", "pitch under the same talker"]))
    nmea = SensorSettings(name="mru", port="mru", protocol="nmea0183")
    return replace(sound, true=nmea, configured=nmea, mistake=f"a rival sends {rival}", rival=rival)


def run(installation, motion, seed, methods=None):
    """Play the installation's bytes through its decoder and the engine; return payloads by topic.

    Only the named `methods` run, or all of them if that is None.
    """
    decoder = make_decoder(installation.configured)
    frames = _frames(installation, motion, seed)
    batches = (Batch("mru", due_s, decoder.feed(frame)) for due_s, frame in frames)
    ticks = (Tick(time, UTC_S + time) for time in np.arange(0, motion.time[-1]).tolist())
    config = Config(
        vessel={"id": "test", "roll_gyradius_m": motion.ship.gyradius_m},
        sensor=[installation.configured],
        analysis={"methods": methods},
    )
    events = heapq.merge(ticks, (b for b in batches if b.readings), key=lambda event: event.host_s)
    return by_topic(replay(config, events))


def _channel_groups(sensor):
    """Return the sets of the sensor's channels that share one range and one unit."""
    groups = (("roll",), ("pitch",), ("heave",), GYRO, ACCEL)
    return [group for group in groups if group[0] in sensor.channels]


def _with_wrong_unit(rng, sound, channels):
    """Return the installation with these channels sent in one unit and read in another."""
    columns = dict(entry.split(":") for entry in sound.true.columns)
    usual = columns[channels[0]]
    sent, read = rng.permutation([usual, WRONG_UNITS[usual]]).tolist()

    def settings(unit):
        """Return the sound settings with `unit` for the channels."""
        units = columns | dict.fromkeys(channels, unit)
        return sound.true.model_copy(update={"columns": [f"{c}:{u}" for c, u in units.items()]})

    mistake = f"{channels[0]} in {sent} read as {read}"
    return replace(sound, true=settings(sent), configured=settings(read), mistake=mistake)


def _frames(installation, motion, seed):
    """Return the time at which each frame arrives and its bytes, in order."""
    sensor, rival = installation.sensor, installation.rival
    samples = measure(motion, sensor, seed)
    if rival is None:
        encoded = map(make_encoder(installation.true).encode, samples.readings())
        return zip(samples.due_s.tolist(), encoded, strict=True)
    other = measure(motion, Sensor("rival", {"pitch": ANGLE}, 2 * sensor.rate_hz), seed)
    talker = "II" if rival.endswith("same talker") else "AP"
    return heapq.merge(
        _xdr_frames("II", samples.due_s, samples.values["roll"]),
        _xdr_frames(talker, other.due_s + 0.01, other.values["pitch"] * (rival != "zero")),
    )


def _xdr_frames(talker, due_s, roll):
    """Yield the time and the XDR sentence of each roll angle, which is in radians."""
    for time, angle in zip(due_s.tolist(), np.degrees(roll).tolist(), strict=True):
        body = f"{talker}XDR,A,{angle + 0.0:.2f},D,ROLL".encode()
        yield time, b"$%s*%02X\r\n" % (body, reduce(xor, body))
