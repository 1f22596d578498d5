"""Runs that are made in pieces, and the faults that a timeline gives a device."""

import math
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.simulated import Gusts, Regular, Sea, Ship, simulate
from drivers.simulated import run as runs
from drivers.simulated.catalogue import reader_settings
from drivers.simulated.device import Device
from drivers.simulated.line import Line
from drivers.simulated.measurement import measure
from drivers.simulated.rig import Rig
from drivers.simulated.run import SimulatedRun
from drivers.simulated.sensors import Errors, Mounting, Sensor

SHIP = Ship.of(8.0, 0.05, b2=0.2)
PERFECT = Sensor("a", {"roll": Errors(), "pitch": Errors()}, 10.0)
WAVES = Regular(0.05, 0.6, pitch=0.02)
MOTION = simulate(SHIP, 30, 10, WAVES)


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(runs, "PIECE_PERIODS", 20)


def frames(run, sensor):
    first, *later = (piece.samples[sensor.name] for piece in run.pieces([sensor], 1))
    assert len(later) > 2
    for samples in later:
        first = first.followed_by(samples, 0)
    return first


def test_pieces_give_what_one_piece_would(short_pieces):
    conditions = {"gm": [(100, 1.0), (500, 0.5)], "heel": [(300, 0), (400, 0.1)]}
    sensor = replace(PERFECT, delay_s=4.0, freezes=[(150, 330)], clock_drift=0.01)
    pieced = frames(SimulatedRun(SHIP, 640, [WAVES], conditions), sensor)
    whole = measure(simulate(SHIP, 640, 7.5, WAVES, **conditions), sensor)
    assert pieced.time == pytest.approx(whole.time)
    assert pieced.values["roll"] == pytest.approx(whole.values["roll"], abs=1e-7)


def test_a_sea_in_pieces_has_no_seams_and_does_not_repeat(short_pieces):
    sensor = Sensor("a", {"wave": Errors()}, 10.0)
    wave = frames(SimulatedRun(SHIP, 6400, [Sea(8.0, height_m=2.0)], {}), sensor).values["wave"][
        :-1
    ]
    pieces, steps = wave.reshape(40, -1), np.abs(np.diff(wave, 2))
    assert steps.max() < 7 * steps.mean()
    assert pieces[1:, :400].std() == pytest.approx(0.5, rel=0.12)  # where one fades into the next
    assert np.abs(np.corrcoef(pieces) - np.eye(40)).max() < 0.9


def test_memory_does_not_grow_with_the_length(short_pieces):
    def peak_bytes(duration_s):
        tracemalloc.start()
        for _ in SimulatedRun(SHIP, duration_s, [Gusts(0.01)], {}).pieces([PERFECT], 0):
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(800)
    assert peak_bytes(16_000) < 1.2 * peak_bytes(800)


@pytest.mark.system
def test_a_rig_plays_every_piece(short_pieces):
    with Rig(
        SimulatedRun(SHIP, 640, [WAVES], {}), [PERFECT], speed=math.inf, transport="udp"
    ) as rig:
        assert rig.wait(60)
    assert rig.devices["a"].sent == 6401


@pytest.mark.parametrize(
    ("turned", "tilted", "roll"),
    [
        (math.pi, 0, -MOTION.roll),
        (math.pi / 2, 0, MOTION.pitch),
        (0, 0.1, MOTION.roll + 0.1),
    ],
)
def test_a_wrong_mounting_shows_from_its_time_on(turned, tilted, roll):
    read = measure(MOTION, replace(PERFECT, mountings=[Mounting(10, turned, tilted)]))
    expected = np.where(MOTION.time < 10, MOTION.roll, roll)
    assert read.values["roll"] == pytest.approx(expected, abs=1e-3)


def test_a_clock_step_moves_the_stamps_and_not_the_frames():
    samples = measure(MOTION, replace(PERFECT, clock_steps=[(10, -3600)]))
    assert samples.time - samples.due_s == pytest.approx(np.where(MOTION.time < 10, 0, -3600))


def written(sensor, paced=False):
    """Return the bytes that a device writes at each hundredth of a second."""
    port = SimpleNamespace(address="", plugged=True, sent=[])
    port.receive = lambda: b"" if port.plugged else None
    port.unplug, port.replug = (lambda on=on: setattr(port, "plugged", on) for on in (False, True))
    port.send = lambda data: port.sent.append(port.sent.pop() + data) or len(data)
    line = Line(reader_settings(sensor, "")) if paced else None
    device = Device(sensor, measure(MOTION, sensor), port, line)
    for time_s in np.arange(3000) / 100:
        port.sent.append(b"")
        device.serve(time_s, time_s)
    return port.sent


def test_garbage_and_an_unplugged_cable_last_for_their_spans():
    sent = written(replace(PERFECT, garbage=[(5, 10)], unplugged=[(20, 25)]))
    spans = [b"".join(sent[first + 5 : first + 495]) for first in range(0, 3000, 500)]
    assert [span.isascii() for span in spans] == [True, False, True, True, True, True]
    assert [bool(span) for span in spans] == [True, True, True, True, False, True]


def test_a_slow_line_takes_its_time_over_each_frame():
    slow = replace(PERFECT, rate_hz=1.0, settings={"baud": 1200})
    sent = written(slow, paced=True)
    assert b"".join(sent) == b"".join(written(slow))
    frame = sent[1000:1100]
    assert sum(map(len, frame[:10])) == pytest.approx(0.11 * 120, abs=2)
    assert b"".join(frame).endswith(b"\r\n")
