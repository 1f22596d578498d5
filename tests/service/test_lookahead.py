"""The second process of `replay` saves work, and changes no message whatever it sends."""

import numpy as np
import pytest

from onboard.engine.offline import replay
from onboard.files.options import ReadOptions
from onboard.files.source import play
from onboard.record import Record
from onboard.service.lookahead import Lookahead, digest_of
from testbed.events import config
from testbed.one_path import seeded_record, write_table

SETTINGS = config(methods=["spectral"])


def messages(path, lookahead=None):
    sensors, runs = play(path, ReadOptions())
    return list(replay(SETTINGS.model_copy(update={"sensor": sensors}), next(runs), lookahead))


def test_the_digest_tells_apart_one_bit_of_one_sample():
    roll = np.linspace(0, 1, 100_000)
    other = roll.copy()
    assert digest_of(len, (Record(0, 1, roll),)) == digest_of(len, (Record(0, 1, other),))
    other[777] = np.nextafter(other[777], 1)
    assert digest_of(len, (Record(0, 1, roll),)) != digest_of(len, (Record(0, 1, other),))


@pytest.mark.system
@pytest.mark.parametrize("ahead", ["the same table", "a table that changes", "no file"])
def test_the_messages_are_those_of_one_process(tmp_path, ahead):
    record = seeded_record("sea", 0).cut(0, 1500)
    record.roll[700] += 0.5  # a spike, whose gap must be the same in blocks of any size
    write_table(record, tmp_path / "the same table")
    record.roll[400] += 1e-6
    write_table(record, tmp_path / "a table that changes")
    lookahead, calls = Lookahead(), []
    try:
        lookahead.begin(tmp_path / ahead, ReadOptions(), SETTINGS)
        got = messages(tmp_path / "the same table", lambda *a: calls.append(0) or lookahead(*a))
    finally:
        lookahead.close()
    assert got == messages(tmp_path / "the same table")
    assert any(topic == "estimate/spectral" for topic, _ in got)
    assert (lookahead.hits == len(calls)) == (ahead == "the same table")
    assert (lookahead.hits == 0) == (ahead == "no file")
