"""What the engine makes of a change of source, of two mixed devices, and of its own echo."""

import math
import socket

import numpy as np
import pytest

from drivers.protocols.counter import clock_digits
from drivers.protocols.registry import make_decoder
from drivers.protocols.sentences import sentence
from drivers.reader import SensorReader
from drivers.settings import settings_for
from onboard.config.consumers import NmeaOut
from onboard.events import Batch
from onboard.messages.base import Message
from onboard.messages.state import MotionBatch, Status
from onboard.outputs.consumers.nmea import NmeaOutput
from onboard.stream.sampler import Sampler, sample_events
from testbed.wire import read_until, rolls_deg

SETTINGS = settings_for("nmea0183")


def xdr(degrees, talker=b"II"):
    return sentence(b"%bXDR,A,%.2f,D,ROLL" % (talker, degrees))


def batches(speak, seconds, rate_hz=10):
    decoder = make_decoder(SETTINGS)
    for count in range(seconds * rate_hz):
        now = count / rate_hz
        if readings := decoder.feed(speak(now, 10 * math.sin(0.5 * now))):
            yield Batch(SETTINGS.name, now, readings)


def handed_over(time, roll):
    """Two devices with different zeros, of which the first stops after 30 s."""
    return xdr(roll) * (time < 30) + xdr(roll + 100, b"AP")


def test_no_window_spans_a_change_of_source():
    sampler, window = Sampler([SETTINGS], max_rate_hz=100), []
    for batch in batches(handed_over, 60):
        for block in sampler.feed(*batch) + sampler.pump(batch.host_s):
            window = [*([] if block.new_source else window), *block.record.roll]
            assert block.new_source or np.nanmax(window) - np.nanmin(window) < math.radians(21)
    source = sampler.sensors[SETTINGS.name].source
    assert (source.changes, source.current.name) == (1, "APXDR ROLL")
    assert len(window) > 200


def untimed(_, roll):
    return xdr(roll)


def timed(time, roll):
    return sentence(b"PSAT,HPR,%b,1,0,%.2f,N" % (clock_digits(time), roll))


@pytest.mark.parametrize(("first", "second"), [(timed, untimed), (untimed, timed)])
def test_a_successor_may_have_another_rate_and_kind_of_clock(first, second):
    def speak(time, roll):
        return first(time, roll) * (time < 20) + second(time, roll) * (round(10 * time) % 5 == 0)

    sampler, window = Sampler([SETTINGS], max_rate_hz=100), []
    for batch in batches(speak, 90):
        for block in sampler.feed(*batch) + sampler.pump(batch.host_s):
            window = [*([] if block.new_source else window), *block.record.roll]
    assert len(window) * sampler.step_s > 40
    assert np.isfinite(window).all()


def test_a_file_has_a_long_gap_at_a_change_of_source_and_none_at_the_first_choice():
    record = sample_events(batches(handed_over, 60, 50), [SETTINGS])
    missing = np.flatnonzero(np.isnan(record.roll)) * record.step_s
    assert 15 < missing[0] < 30 < missing[-1] < missing[0] + 20
    assert missing[-1] - missing[0] > math.tau / 0.5 / 4


def test_the_doubt_of_two_mixed_devices_ends_after_one_is_removed():
    sampler, doubted = Sampler([SETTINGS], max_rate_hz=100), []
    for batch in batches(lambda time, roll: xdr(roll) + xdr(-roll) * (time < 20), 100):
        sampler.sensor(batch.sensor, batch.host_s).add(batch.readings, batch.host_s)
        doubted += [batch.host_s] * ("source" in sampler.sensors[SETTINGS.name].doubts)
    assert doubted[0] < 8
    assert 75 < doubted[-1] < 90


@pytest.mark.system
def test_the_output_is_not_read_back_from_the_sensors_own_port():
    with socket.socket(type=socket.SOCK_DGRAM) as sensor:
        sensor.bind(("127.0.0.1", 0))
        address = sensor.getsockname()
    port = f"udp://127.0.0.1:{address[1]}"
    reader = SensorReader(settings_for("nmea0183", port=port))
    read_until(reader, lambda _: reader.connected)
    output, stamp = NmeaOutput(NmeaOut(port=port)), {"time": "2026-01-01T00:00:00Z", "elapsed_s": 1}
    try:
        output.send(Message("status", Status(**stamp, online=True)))
        motion = MotionBatch(**stamp, start_s=0, step_s=0.1, roll=[0.5])
        output.send(Message("motion", motion))
        assert read_until(reader, lambda _: reader.frames == 3) == []
        with socket.socket(type=socket.SOCK_DGRAM) as sensor:
            sensor.sendto(xdr(2), address)
        assert rolls_deg(read_until(reader, len)) == pytest.approx([2])
    finally:
        output.close()
        reader.close()
