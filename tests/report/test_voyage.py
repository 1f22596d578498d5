"""The voyage report, from stores that a real engine and archive have written."""

import contextlib
import csv
import html
import io
import math
import re
import shutil
import sqlite3
from pathlib import Path

import pytest

from drivers.reading import Reading
from onboard.config.root import Config
from onboard.config.service import Storage
from onboard.events import Batch, Fault, Tick
from onboard.messages.base import Message, iso_time
from onboard.messages.command import Command
from onboard.outputs.store.directory import Directory
from onboard.outputs.store.journal import Journal
from onboard.service.archive import Archive
from testbed.bridge import Bridge
from testbed.browser import chromium, visit
from testbed.cli import rollwatch
from testbed.displays import message

START_S = 1_767_225_600.0  # 2026-01-01T00:00Z
MARKUP = '=1+1 <b id=marked>bold</b></script></style>"; } & {{ 7 * 7 }}'
RELEASED_STORE = Path(__file__).parents[1] / "outputs" / "samples" / "version-1"


class Logged(Bridge):
    """One run of the daemon: an engine whose messages and commands go to the store."""

    def __init__(self, folder, start_s, **vessel):
        self.journal = Journal(Directory(Storage(directory=folder)), lambda problem: None)
        self.archive = Archive(Config(vessel={"id": "test"}), f"{start_s:.0f}", self.journal)
        super().__init__(self.archive.snapshot, start_s, **vessel)

    def send(self, event):
        if isinstance(event, Command):
            self.archive.file_command(event, iso_time(self.utc_s + self.now))
        self._filing(super().send, event)

    def report(self, estimate):
        self._filing(super().report, estimate)

    def _filing(self, call, item):
        self.latest = {}
        call(item)
        for topic, payload in self.latest.items():
            self.archive.file(Message(topic, payload))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.archive.file(message("status", online=False))
        self.journal.put("engine", self.engine.snapshot())
        self.journal.close()
        self.journal._directory.release()


@pytest.fixture(scope="module")
def voyage(tmp_path_factory):
    """An hour as declared, one with GM low, two with the daemon off, and one more with GM low."""
    folder = tmp_path_factory.mktemp("voyage")
    with Logged(folder, START_S) as ship:
        ship.send(Command(command="new_condition", gm_m=1.5))
        ship.send(Command(command="declare_gm", gm_m=1.0))
        ship.hear(1.0, times=12)
        ship.send(Command(command="new_condition", gm_m=0.9))
        ship.hear(0.3, times=6)
        ship.send(Command(command="acknowledge", alert="low_gm"))
        ship.hear(0.3, times=6)
    with Logged(folder, START_S + 4 * 3600) as ship:
        ship.send(Fault("disk", MARKUP))
        ship.send(Command(command="stabiliser", running=False))
        ship.hear(0.3, times=12)
    return folder


def report(source, folder, *options):
    done = rollwatch("export", source, "--report", folder / "report.html", *options)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    return (folder / "report.html").read_text("utf-8").partition("<script>")[0]


def rows(page, section):
    text = page.partition(f'<section id="{section}"')[2].partition("</section>")[0]
    found = re.findall("<tr>(.*?)</tr>", text.split("</thead>")[-1], re.S)
    return [
        [html.unescape(c) for c in re.findall("<t[dh].*?>(.*?)</t", row, re.S)] for row in found
    ]


def test_a_voyage_is_told_whole(voyage, tmp_path):
    page = report(voyage, tmp_path)
    first, second = rows(page, "conditions")
    assert first[:2] + first[3:4] == ["2026-01-01 00:00:00", "1 m (earlier 1.5 m)", "Agrees"]
    assert second[:2] + second[3:4] == ["2026-01-01 01:00:00", "0.9 m", "UNDER the declared"]
    assert (first[4][:6], second[4][:6]) == ("1.00 m", "0.30 m")

    (low_gm,) = (row for row in rows(page, "alerts") if row[1] == "ALARM: Low GM")
    assert low_gm[3:] == ["2026-01-01 01:30:00", "Still active"]  # one alert, across the restart
    assert ["2026-01-01 02:00:00", "2026-01-01 04:00:00", "2 h 0 min", "The daemon was off."] in (
        rows(page, "gaps")
    )
    assert dict(rows(page, "gm")) == {
        "No estimate: the daemon was off, or stored nothing": "2 h 0 min",
        "GM UNDER the limit of 0.5 m": "1 h 50 min",
        "GM and its whole interval over the limit of 0.5 m": "55 min",
        "No estimate, while the daemon ran": "15 min",
    }
    assert rows(page, "commands") == [["2026-01-01 04:00:00", "Stabiliser", "running = false"]]
    assert page.count("Roll gyradius from") == 1
    assert "Before relying" not in page


def test_a_range_keeps_what_began_before_it_and_counts_its_ends(voyage, tmp_path):
    page = report(voyage, tmp_path, "--start", "2026-01-01T04:00+01:00", "--end", "2026-01-02")
    ((began, declared, *_),) = rows(page, "conditions")
    assert (began, declared) == ("2026-01-01 01:00:00", "0.9 m")
    assert any(row[1] == "ALARM: Low GM" for row in rows(page, "alerts"))
    assert [row[2] for row in rows(page, "gaps")] == ["1 h 0 min", "5 min", "19 h 0 min"]

    page = report(voyage, tmp_path, "--start", "2025-12-31", "--end", "2026-01-01T00:59")
    assert rows(page, "gaps")[0][2] == "24 h 0 min"
    assert "does not go back" in rows(page, "gaps")[0][3]
    assert "Low GM" not in page

    page = report(voyage, tmp_path, "--start", "2026-01-01T02:30", "--end", "2026-01-01T03:30")
    assert "100 % of the time" in page


def test_a_small_boats_largest_roll_is_not_lost_between_minutes(tmp_path):
    """The peaks of a 1.5 s boat cover 30 s. The daemon is still running at the export."""
    with Logged(tmp_path, START_S) as boat:
        for second in range(200):
            times = [second + k / 20 for k in range(20)]
            peak = math.radians(14 if second in (75, 76) else 4)
            rolls = [peak * math.sin(t * math.tau / 1.5) - math.radians(1) for t in times]
            readings = [Reading({"roll": roll}, t) for roll, t in zip(rolls, times, strict=True)]
            boat.send(Batch("angle", second + 1.0, readings))
            boat.send(Tick(second + 1.0, START_S + second + 1))
        ((logged, roll, *_),) = rows(report(tmp_path, tmp_path), "rolls")
    assert roll in ("14.9° to port", "15.0° to port")
    assert "2026-01-01 00:01:15" < logged < "2026-01-01 00:01:30"


def test_an_alert_that_gets_worse_needs_another_acknowledgement(tmp_path):
    with Logged(tmp_path, START_S) as ship:
        for minute, fields in enumerate(
            [
                {"priority": "warning"},
                {"priority": "warning", "acknowledged": True},
                {"priority": "alarm"},
                {"priority": "alarm", "message": "Worse."},
                {"active": False},
            ]
        ):
            stamp = {"time": iso_time(START_S + 60 * minute), "since": iso_time(START_S)}
            ship.archive.file(message("alert/list", **stamp, **fields))
    page = report(tmp_path, tmp_path)
    warning, alarm = rows(page, "alerts")
    assert warning[3] == "2026-01-01 00:01:00"
    assert alarm[2:] == ["Check her.\nLater: Worse.", "No", "2026-01-01 00:04:00"]
    assert "1 not acknowledged" in page


def test_a_clock_that_is_set_and_a_damaged_message_are_named(tmp_path):
    with Logged(tmp_path, START_S) as ship:
        ship.wait(600)
        ship.utc_s += 3600
        ship.wait(600)
        ship.utc_s -= 1800
        ship.wait(600)
    with contextlib.closing(sqlite3.connect(tmp_path / "rollwatch.sqlite")) as store, store:
        store.execute("UPDATE messages SET payload = '{' WHERE topic = 'alert/list'")
    page = report(tmp_path, tmp_path)
    for words in ("clock was set back to 2026-01-01 00:51", "set forward", "left out: 1."):
        assert words in page


def test_a_released_store_is_reported_with_what_it_lacks(tmp_path):
    page = report(shutil.copytree(RELEASED_STORE, tmp_path / "data"), tmp_path)
    ((_, declared, gm, *_),) = rows(page, "conditions")
    assert (declared, gm) == ("None", "0.80 m (0.77 to 0.83)")
    assert rows(page, "rolls")[0][1] == "22.3° to starboard"
    assert any(row[1] == "ALARM: Large roll" for row in rows(page, "alerts"))
    assert "stored no declared GM" in page
    assert "A rig played" in page


def test_bad_requests_are_refused_with_a_remedy(voyage, tmp_path):
    out = tmp_path / "report.html"
    for remedy, arguments in {
        "it runs from 2026-01-01": ("--report", out, "--start", "2026-02-01"),
        "overwrite": ("--report", voyage / "rollwatch.sqlite"),
        "both name": ("--report", out, "--out", out),
    }.items():
        done = rollwatch("export", voyage, *arguments)
        assert done.returncode == 2
        assert remedy in done.stderr
    assert not out.exists()


def test_a_message_is_no_formula_in_a_spreadsheet(voyage):
    table = csv.DictReader(io.StringIO(rollwatch("export", voyage, "--what", "alerts").stdout))
    assert [row["message"][:5] for row in table if MARKUP in row["message"]] == ["'=1+1"]


@pytest.mark.system
def test_the_page_draws_offline_and_text_stays_text(voyage, tmp_path):
    config = tmp_path / "ship.toml"
    config.write_text(f"[vessel]\nid='test'\nname='{MARKUP}'\n[storage]\ndirectory='{voyage}'\n")
    report(config, tmp_path)
    url = (tmp_path / "report.html").as_uri()
    with chromium() as browser, visit(browser, url, timezone_id="Asia/Tokyo") as page:
        page.wait_for_selector("body.drawn")
        assert page.errors == page.outside == []
        assert page.locator("#marked").count() == 0
        assert MARKUP in page.inner_text("h1")
        assert MARKUP in page.inner_text("#alerts")
        assert "01:00" in page.locator("#gm .xaxislayer-above").text_content()
        assert page.evaluate("document.body.scrollWidth") <= 700  # the printable width
