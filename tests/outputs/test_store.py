import contextlib
import csv
import io
import shutil
import sqlite3
from pathlib import Path

import pytest

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.service import Storage
from onboard.outputs.store import journal as journal_module
from onboard.outputs.store import outbox as outbox_module
from onboard.outputs.store.database import VERSION, Entry
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import Journal
from onboard.outputs.store.outbox import Outbox
from onboard.service.archive import Archive
from testbed.cli import rollwatch

SAMPLES = Path(__file__).parent / "samples"


class Run:
    """The store and the outbox, as one run of the daemon has them."""

    def __init__(self, folder, **storage):
        self.directory = Directory(Storage(directory=folder, **storage))
        self.problems = []
        self.journal = Journal(self.directory, self.problems.append)
        self.outbox = Outbox(self.journal)

    def add(self, *ids, active=False, size=1):
        """`a1` goes on the topic alert/a, and `e1` on estimate/e."""
        for id in ids:
            topic = f"{'estimate' if id[0] == 'e' else 'alert'}/{id[0]}"
            self.outbox.add(Entry(id, "2026-01-01T00:00:00.000Z", topic, id * size), active)

    def send(self, count=10**6, confirm=True):
        """The ids in the order sent, with a star on the retained."""
        sent = []
        while len(sent) < count and (letter := self.outbox.take(urgent_only=False)):
            assert letter.payload.startswith(letter.id)
            sent.append(letter.id + "*" * letter.retain)
            if confirm:
                self.outbox.confirm(letter.id)
        return " ".join(sent)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.journal.close()
        self.directory.release()


@pytest.fixture(autouse=True)
def no_pause_after_a_failure(monkeypatch):
    monkeypatch.setattr(journal_module, "RETRY_S", 0.0)


def test_the_backlog_goes_in_order_and_only_the_newest_is_retained(tmp_path):
    with Run(tmp_path) as run:
        run.add("e1", "a1", "e2", "a2", "e3")
        assert run.send() == "e1 a1 e2 a2* e3*"
        assert len(run.outbox) == 0


def test_an_alarm_overtakes_the_backlog_but_not_its_own_past(tmp_path):
    with Run(tmp_path) as run:
        run.add("e1", "b1", "e2", "a1", "e3")
        assert run.outbox.take(urgent_only=True) is None
        run.add("a2", active=True)
        assert run.send() == "a1 a2* e1 b1* e2 e3*"


def test_a_new_connection_repeats_the_unconfirmed_and_the_newest(tmp_path):
    with Run(tmp_path) as run:
        run.add("b1", "e1", "e2", "e3")
        run.send(2)
        run.add("a1", active=True)
        run.send(1)
        assert run.send(confirm=False) == "e2 e3*"
        run.add("e4")
        run.outbox.rewind()
        assert run.send() == "a1* b1* e2 e3 e4*"


def test_the_outbox_and_the_state_outlive_the_run(tmp_path):
    with Run(tmp_path) as run:
        run.journal.put("engine", "{}")
        run.add("e1", "e2", "a1", "e3")
        run.send(1)
    with Run(tmp_path) as run:
        assert run.journal.state == {"engine": "{}"}
        run.add("a2")
        assert run.send() == "e2 a1 e3* a2*"


def test_another_vessel_does_not_inherit_the_state(tmp_path):
    with Run(tmp_path) as run:
        run.journal.put("engine", "{}")
    snapshots = []
    for id in "aabb":
        with Run(tmp_path) as run:
            snapshots.append(Archive(Config(vessel={"id": id}), "run", run.journal).snapshot)
    assert snapshots == ["{}", "{}", None, None]


def test_a_backlog_beyond_its_bound_gives_up_the_oldest_of_the_longest_topic(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "MAX_BACKLOG", 4)
    with Run(tmp_path) as run:
        run.add("a1", "e1", "e2", "e3", "e4", "e5")
        assert (run.send(), run.outbox.dropped) == ("a1* e3 e4 e5*", 2)


def test_while_the_store_cannot_be_written_memory_stands_in(tmp_path):
    with Run(tmp_path) as run, contextlib.closing(sqlite3.connect(run.directory.database)) as other:
        run.add("e1")
        other.execute("BEGIN IMMEDIATE")
        run.add("e2", "e3")
        assert "cannot be saved" in run.problems[-1]
        assert run.send(2) == "e1 e2"
        other.rollback()
        run.journal.maintain()
        assert run.problems[-1] is None
        assert other.execute("SELECT count(*) FROM messages").fetchone() == (3,)
        assert other.execute("SELECT id FROM outbox").fetchall() == [("e3",)]


def test_the_cap_holds_and_spares_an_undelivered_alert(tmp_path):
    with Run(tmp_path, max_size_mb=2) as run:
        run.add("a1", "a2")
        for number in range(1000):
            run.add(f"e{number}", size=500)
            if number % 5 == 0:
                run.journal.maintain()
                size = sum(file.stat().st_size for file in tmp_path.iterdir())
                assert size <= run.directory.database_bytes
        sent = run.send()
    assert sent.startswith("a1 a2* ")
    assert sent.endswith("e998 e999*")
    assert run.outbox.dropped == 1002 - len(sent.split()) > 0


def test_a_damaged_store_is_set_aside_and_reported(tmp_path):
    (tmp_path / "rollwatch.sqlite").write_bytes(1000 * b"garbage")
    assert "cannot read the store" in rollwatch("export", tmp_path).stderr
    with Run(tmp_path) as run:
        run.add("e1")
        assert "damaged" in run.problems[0]
    assert next(tmp_path.glob("damaged-*.sqlite")).read_bytes() == 1000 * b"garbage"
    with Run(tmp_path) as run:
        assert run.send() == "e1*"


def test_a_store_that_is_deleted_is_made_again(tmp_path):
    with Run(tmp_path / "data") as run:
        run.journal.put("engine", "{}")
        run.add("e1")
        shutil.rmtree(tmp_path / "data")
        run.journal.maintain()
        run.add("e2")
    with Run(tmp_path / "data") as run:
        assert (run.send(), run.journal.state) == ("e2*", {"engine": "{}"})


def test_a_newer_store_is_refused_untouched(tmp_path):
    path = shutil.copy(SAMPLES / "version-1/rollwatch.sqlite", tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as store:
        store.execute(f"PRAGMA user_version = {VERSION + 1}")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="upgrade"):
        Run(tmp_path)
    done = rollwatch("export", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.fixture(params=range(1, VERSION + 1))
def sample(request, tmp_path):
    """What a daemon with no broker left, after a decay from beyond the limit for `large_roll`."""
    return shutil.copytree(SAMPLES / f"version-{request.param}", tmp_path / "data")


def exported(*arguments):
    done = rollwatch("export", *arguments)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout)))


def test_a_store_of_every_version_opens(sample):
    with Run(sample) as run:
        assert "engine" in run.journal.state
        topics = {run.outbox.take(urgent_only=False).topic for _ in range(len(run.outbox))}
    assert {"estimate/extinction", "alert/large_roll"} <= topics
    assert float(exported(sample)[-1]["natural_period_s"]) == pytest.approx(8.0, rel=0.01)


def test_export_writes_a_range_of_time(sample):
    alerts = exported(sample, "--what", "alerts")
    moment = next(row["time"] for row in alerts if row["priority"] == "alarm")
    early = exported(sample, "--what", "alerts", "--end", moment)
    late = exported(sample, "--what", "alerts", "--start", moment)
    assert early + late == alerts
    assert late[0]["name"] == "large_roll"

    readings = exported(sample, "--what", "readings", "--start", "2020-01-01")
    assert [float(row["time [s]"]) for row in readings[:2]] == [0.0, 0.25]
    assert max(float(row["roll [deg]"]) for row in readings) == pytest.approx(22, abs=1)
    assert not exported(sample, "--what", "readings", "--end", "2020-01-01T12:00+02:00")


def test_export_refuses_bad_input_and_spares_the_store(sample, tmp_path):
    for remedy, arguments in {
        "write it as": (sample, "--start", "yesterday"),
        "swap": (sample, "--start", "2026-02-01", "--end", "2026-01-01"),
        "no store": (tmp_path,),
        "overwrite": (sample, "--out", sample / "rollwatch.sqlite"),
    }.items():
        done = rollwatch("export", *arguments)
        assert done.returncode == 2
        assert remedy in done.stderr
