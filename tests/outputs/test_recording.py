import gzip
import itertools
from pathlib import Path

import pytest

from drivers.errors import InputError
from drivers.reading import Reading
from onboard.events import Batch, Counters, Fault, LinkState, Tick
from onboard.messages.command import Command
from onboard.outputs.recording import is_recording, read_events, read_runs
from onboard.outputs.recording.format import VERSION, RecordingHeader, pack_events
from onboard.outputs.recording.write import RecordingWriter

SAMPLES = Path(__file__).parent / "samples"
FIRST = Tick(100.0, 1.8e9)


def second(number):
    readings = [Reading({"roll": (number + i) / 7e3}, number + i / 30) for i in range(30)]
    return [Batch("gyro", 100.1 + number, readings), Tick(101.0 + number, 1.8e9 + 1 + number)]


def record(folder, members, run="one", first=FIRST, max_bytes=10**7):
    writer = RecordingWriter(folder, RecordingHeader(vessel="test", run=run, tick=first), max_bytes)
    for events in members:
        writer.append(events)
    writer.close()
    return sorted(folder.iterdir())


def test_every_kind_of_event_comes_back_exactly(tmp_path):
    events = [
        Batch("é\n", 0.1 + 0.2, [Reading({"roll": -1e-300, "pitch": 1 / 3}, None, 1.8e9, True)]),
        LinkState("gyro", False, 3, 1, "unplugged"),
        Fault("store", None),
        Counters({"backlog": 2}),
        Command(command="acknowledge", alert="list"),
    ]
    (file,) = record(tmp_path, [events])
    assert list(read_events(file)) == [FIRST, *events]
    assert [type(event) for event in read_events(file)][1:] == [type(event) for event in events]
    assert len(gzip.decompress(file.read_bytes()).splitlines()) == 1 + len(events)


def test_rotation_changes_nothing_and_each_file_stands_alone(tmp_path):
    files = record(tmp_path, map(second, range(40)), max_bytes=60_000)
    assert len(files) > 3
    assert list(read_events(tmp_path)) == [FIRST, *itertools.chain(*map(second, range(40)))]
    tick, batch, *_ = read_events(files[2])
    assert batch.host_s - tick.host_s == pytest.approx(0.1)


def test_a_later_file_alone_knows_that_the_stabiliser_was_stopped(tmp_path):
    stop = Command(command="stabiliser", running=False)
    files = record(tmp_path, [[stop], *map(second, range(40))], max_bytes=60_000)
    assert list(read_events(files[2]))[1] == stop
    assert list(read_events(tmp_path)).count(stop) == 1


def test_the_oldest_files_make_way(tmp_path):
    files = record(tmp_path, map(second, range(500)), max_bytes=60_000)
    assert 45_000 < sum(file.stat().st_size for file in files) <= 60_000
    assert list(read_events(tmp_path))[-2:] == second(499)


def test_a_torn_or_damaged_part_costs_only_itself(tmp_path, caplog):
    (file,) = record(tmp_path, map(second, range(3)))
    whole, last = file.read_bytes(), len(pack_events(second(2)))
    for cut in (1, 8, last // 2, last - 1):
        for tail in (b"", bytes(4096)):
            file.write_bytes(whole[:-cut] + tail)
            assert list(read_events(file))[:5] == [FIRST, *second(0), *second(1)]
    file.write_bytes(whole[: -last - 50] + bytes(10) + whole[-last - 40 :])
    assert list(read_events(file)) == [FIRST, *second(0), *second(2)]
    assert "damaged" in caplog.text


def test_lines_that_are_not_events_are_left_out(tmp_path, caplog):
    (file,) = record(tmp_path, [second(0)])
    nonsense = b'7\n["Tick",["a",1]]\n["Tick",[NaN,1]]\n["Other",[]]\n[[],[]]\n\xff\n'
    file.write_bytes(file.read_bytes() + gzip.compress(nonsense))
    assert list(read_events(file)) == [FIRST, *second(0)]
    assert "6 lines" in caplog.text


def test_runs_are_apart_or_on_one_clock(tmp_path):
    record(tmp_path, [second(0)])
    (tmp_path / "00000002-killed-at-once.jsonl.gz").touch()
    after_a_reboot = Tick(5.0, 1.8e9 + 501)
    record(tmp_path, [[Batch("gyro", 6.0, [])]], run="two", first=after_a_reboot)
    assert [next(run) for run in read_runs(tmp_path)] == [FIRST, after_a_reboot]
    assert [event.host_s for event in read_events(tmp_path)] == [100, 100.1, 101, 601, 602]


def test_a_newer_recording_is_known_and_refused(tmp_path):
    file = tmp_path / "new.jsonl.gz"
    file.write_bytes(gzip.compress(b'{"format":"rollwatch recording","version":99}\n'))
    assert is_recording(file)
    with pytest.raises(InputError, match="upgrade"):
        list(read_events(file))


@pytest.mark.parametrize(
    "content", [b"", b"time,roll\n", gzip.compress(b"[1]\n", mtime=0), b"\x1f\x8b\x08"]
)
def test_other_files_are_not_recordings(tmp_path, content):
    (tmp_path / "other.jsonl.gz").write_bytes(content)
    assert not any(map(is_recording, (tmp_path, tmp_path / "other.jsonl.gz", tmp_path / "none")))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_recording_of_every_version_opens(version, caplog):
    events = list(read_events(SAMPLES / f"version-{version}"))
    assert sum(len(event.readings) for event in events if isinstance(event, Batch)) == 641
    assert not caplog.text
