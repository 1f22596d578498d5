"""The rules of `conftest.py` for skips in CI and for `realdata`, on a small sample suite."""

import shutil
from pathlib import Path

import pytest

TESTS = """
import unittest
import pytest

def test_recordings(data): pass

def test_other(): raise unittest.SkipTest("a program is not installed")

@pytest.mark.parametrize("data", [b""])
def test_parameter(data): pass
"""


@pytest.fixture
def run(pytester, monkeypatch):
    tests = pytester.path / "checkout" / "suite"
    tests.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    (tests / "test_sample.py").write_text(TESTS)
    # Plugins are slow to load, and the one for unraisable exceptions sweeps the whole heap.
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makeini("[pytest]\nmarkers = realdata\naddopts = -p no:unraisableexception")
    return lambda *options: pytester.runpytest_inprocess(tests, *options).parseoutcomes()


@pytest.mark.parametrize(
    ("ci", "folder", "outcomes"),
    [
        ("", "elsewhere", {"passed": 1, "skipped": 2}),
        ("true", "elsewhere", {"passed": 1, "skipped": 1, "failed": 1}),
        ("true", "shared", {"passed": 1, "errors": 1, "failed": 1}),
        ("true", "shared/data", {"passed": 2, "failed": 1}),
    ],
)
def test_ci_excuses_only_recordings_that_a_clone_lacks(
    run, pytester, monkeypatch, ci, folder, outcomes
):
    monkeypatch.setenv("CI", ci)
    (pytester.path / folder).mkdir(parents=True)
    assert run() == outcomes


def test_the_fixture_alone_marks_a_test_realdata(run, monkeypatch):
    monkeypatch.delenv("CI", raising=False)
    assert run("-m", "realdata") == {"skipped": 1, "deselected": 2}
