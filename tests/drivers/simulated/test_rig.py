import math
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import serial

from drivers.errors import InputError
from drivers.protocols.registry import PROTOCOLS
from drivers.reader import SensorReader
from drivers.simulated import Forced, Ship, device, simulate
from drivers.simulated.catalogue import with_protocol
from drivers.simulated.measurement import measure
from drivers.simulated.rig import Rig
from drivers.simulated.sensors import gyro, load_cell, potentiometer
from onboard.hil.waiting import wait_until

MOTION = simulate(Ship.of(2.0, 0.01), 20, 100, angle=0.2)
HELD = simulate(Ship(c1=10.0), 100, 20, Forced(1.0), angle=0.1)


def read_until(reader, enough, patience_s=60):
    readings, deadline = [], time.monotonic() + patience_s
    while not enough(readings):
        assert time.monotonic() < deadline, (len(readings), reader.problem)
        readings += reader.read()
    return readings


@pytest.mark.parametrize("transport", [None, "tcp"])
@pytest.mark.system
def test_every_frame_arrives_at_any_speed(transport):
    sensor = potentiometer(1000.0)
    rig = Rig(MOTION, [sensor], speed=math.inf, transport=transport, seed=5)
    with rig, closing(SensorReader(rig.settings[0])) as reader:
        readings = read_until(reader, lambda got: got and got[-1].time > 19.9995)
        assert rig.wait(60)
    sent = measure(MOTION, sensor, seed=5)
    assert [r.time for r in readings] == pytest.approx(sent.time, abs=1e-9)
    assert [r.values["roll"] for r in readings] == pytest.approx(sent.values["roll"], abs=1e-8)


def test_udp_carries_frames():
    rig = Rig(MOTION, [potentiometer()], speed=1, transport="udp")
    with rig, closing(SensorReader(rig.settings[0])) as reader:
        last = read_until(reader, lambda got: len(got) > 3)[-1]
    assert last.values["roll"] == pytest.approx(MOTION.roll[round(100 * last.time)], abs=2e-3)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.system
def test_each_protocol_gives_back_a_starboard_heel(protocol):
    channel, truth = ("moment", 1.0) if protocol == "mtsics" else ("roll", 0.1)
    sensors = with_protocol([load_cell(5.0) if protocol == "mtsics" else potentiometer()], protocol)
    with Rig(HELD, sensors) as rig, closing(SensorReader(rig.settings[0])) as reader:
        readings = read_until(reader, lambda got: sum(channel in r.values for r in got) >= 4)
    values = [r.values[channel] for r in readings if channel in r.values]
    assert np.mean(values) == pytest.approx(truth, rel=0.01)
    assert reader.bad_frames == 0


@pytest.mark.system
def test_it_is_never_ahead_of_its_speed():
    with Rig(MOTION, [gyro()], speed=20) as rig, closing(SensorReader(rig.settings[0])) as reader:
        started = time.monotonic()
        read_until(reader, lambda got: got and got[-1].time == 20)
    assert time.monotonic() - started > 1.0


@pytest.mark.parametrize("transport", [None, "tcp"])
@pytest.mark.system
def test_a_reader_comes_back_after_a_replug(transport):
    rig = Rig(HELD, [potentiometer()], transport=transport)
    with rig, closing(SensorReader(rig.settings[0])) as reader:
        read_until(reader, len)
        rig.unplug("potentiometer")
        read_until(reader, lambda _: not reader.connected and rig.devices["potentiometer"].lost)
        pulled_s = rig.elapsed_s
        rig.replug("potentiometer")
        read_until(reader, lambda got: got and got[-1].time > pulled_s)


def test_it_waits_for_a_reader_and_leaves_nothing_behind():
    with Rig(MOTION, [gyro()], speed=math.inf) as rig:
        assert not rig.wait(0.5)
        assert rig.elapsed_s == 0
    assert not Path(rig.settings[0].port).parent.exists()


@pytest.mark.system
def test_a_reader_that_takes_nothing_does_not_hold_it_up(monkeypatch):
    monkeypatch.setattr(device, "STALL_TIMEOUT_S", 0.2)
    rig = Rig(MOTION, [potentiometer(1000.0)], speed=math.inf)
    with rig, serial.serial_for_url(rig.settings[0].port):
        assert rig.wait(60)
    played = rig.devices["potentiometer"]
    assert played.lost > 0
    assert played.sent + played.lost == 20001


@pytest.mark.parametrize("wrong", [{"speed": 0}, {"speed": math.nan}, {"transport": "can"}])
def test_bad_options_are_refused(wrong):
    with pytest.raises(InputError):
        Rig(MOTION, [gyro()], **wrong)


@pytest.mark.system
def test_it_can_pause_between_readers():
    rig = Rig(HELD, [potentiometer(), gyro()])
    rig.pauses = True
    with rig:
        with closing(SensorReader(rig.settings[0])) as reader:
            read_until(reader, len)
        wait_until(lambda: not rig.devices["potentiometer"].ready(math.inf))
        left_s = rig.elapsed_s
        time.sleep(0.3)
        assert rig.elapsed_s == left_s
        with closing(SensorReader(rig.settings[0])) as reader:
            read_until(reader, lambda got: got and got[-1].time > left_s)
