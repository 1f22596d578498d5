"""Files as the events of a live run."""

import tracemalloc

import numpy as np
import pytest

from drivers.errors import InputError
from onboard.engine.offline import replay
from onboard.events import Batch, LinkState, Tick
from onboard.files.options import ReadOptions
from onboard.files.source import play
from testbed.events import by_topic, config, raised
from testbed.tables import ROLL_DEG, TIME, rows, write

HEADER = "time [s],roll [deg]\n"


def events_of(path):
    return next(play(path, ReadOptions()).runs)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


@pytest.mark.parametrize(("first", "utc_s"), [(0, 0), (100, 100), (1709337595, 1709337595)])
def test_a_table_plays_on_its_own_clock(tmp_path, first, utc_s):
    events = list(events_of(write(tmp_path, HEADER + rows(time=TIME + first))))
    assert events[0] == Tick(0.0, utc_s)
    assert np.diff([tick.host_s for tick in only(Tick, events)]).max() <= 1
    assert (np.diff([event.host_s for event in events]) >= 0).all()
    assert max(len(batch.readings) for batch in only(Batch, events)) <= 13
    readings = [reading for batch in only(Batch, events) for reading in batch.readings]
    np.testing.assert_allclose([r.time - readings[0].time for r in readings], TIME, atol=1e-6)
    np.testing.assert_allclose([r.values["roll"] for r in readings], np.radians(ROLL_DEG))


def test_gathering_quiet_roll_changes_no_message_and_delays_no_alarm(tmp_path):
    time = np.arange(1200) / 20
    roll_deg = np.interp(time, [25, 40], [3, 32]) * np.sin(time)
    path = write(tmp_path, HEADER + rows(time=time, roll=roll_deg))
    settings = config(methods=[], alerts={"large_roll_deg": 20})
    fine, gathered = (list(next(play(path, ReadOptions(), rad).runs)) for rad in (0.0, 0.17))
    assert len(only(Batch, gathered)) < 0.7 * len(only(Batch, fine))
    expected, got = (by_topic(replay(settings, events)) for events in (fine, gathered))
    assert raised(got, "large_roll")
    for topic in ("alert/large_roll", "motion", "stability"):
        # The first block is cut with the batch that completes it, and not at a tick.
        assert got[topic][1:] == expected[topic][1:]


def test_time_passes_in_a_gap_but_a_year_takes_few_ticks(tmp_path):
    events = events_of(write(tmp_path, HEADER + rows() + rows(time=TIME + 3e7)))
    hosts = np.array([tick.host_s for tick in only(Tick, events)])
    assert np.diff(hosts[hosts < 100]).max() <= 1
    assert hosts[-1] == pytest.approx(3e7 + TIME[-1])
    assert len(hosts) < 2000


def test_a_restart_and_a_stray_stamp_do_not_upset_the_host_clock(tmp_path):
    text = HEADER + rows(time=np.where(TIME == 2, 1e6, TIME)) + rows()
    events = list(events_of(write(tmp_path, text)))
    hosts = [event.host_s for event in events]
    assert (np.diff(hosts) >= 0).all()
    assert hosts[-1] < 40
    assert (np.diff([tick.utc_s for tick in only(Tick, events)]) >= 0).all()
    assert sum(len(batch.readings) for batch in only(Batch, events)) == 2 * len(TIME) - 1


@pytest.mark.system
def test_memory_is_flat(tmp_path):
    peaks = []
    for count in (40_000, 100_000):  # each spans several reads of the file
        path = write(tmp_path, HEADER + rows(time=0.02 * np.arange(count), roll=np.ones(count)))
        events = events_of(path)
        tracemalloc.start()
        assert sum(len(e.readings) for e in events if isinstance(e, Batch)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_a_log_plays_with_its_date_and_its_frame_counts(data):
    events = list(events_of(data / "captures/nbp1406_seapath330.log"))
    assert events[0].utc_s == pytest.approx(1406851200.3, abs=0.3)
    assert only(LinkState, events)[-1][1:4] == (True, 5000, 0)


@pytest.mark.parametrize(("header", "form"), [(HEADER, "{t},{r}"), ("", "{t} $PRDID,0,{r},0")])
def test_samples_too_far_apart_are_not_played(tmp_path, header, form):
    path = write(tmp_path, header + rows(form, 1.7e9 + 500 * TIME))
    with pytest.raises(InputError, match="samples are 10 s apart"):
        events_of(path)
