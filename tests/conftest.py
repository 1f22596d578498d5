"""What applies to the whole suite: the real recordings, the order of tests, and skips in CI."""

import os
from pathlib import Path

import pytest

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_RECORDINGS = "the real recordings are not in ../shared/data"


@pytest.fixture(scope="session")
def data():
    """Return the folder of real recordings, which lies next to the checkout, or skip the test."""
    if not (SHARED / "data").is_dir():
        pytest.skip(NO_RECORDINGS)
    return SHARED / "data"


def pytest_itemcollected(item):
    """Mark a test `realdata` if it uses the `data` fixture, and not a parameter of that name."""
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if "data" in getattr(item, "fixturenames", ()) and "data" not in parameters:
        item.add_marker("realdata")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Put the files of system tests first, so that no worker ends the run waiting on one."""
    items.sort(key=lambda item: item.parent.get_closest_marker("system") is None)


def _fail_a_skip_in_ci(report):
    """Turn a skip into a failure in CI, unless it is for the recordings and ../shared is absent."""
    if report.skipped and os.environ.get("CI"):
        excused = NO_RECORDINGS in str(report.longrepr) and not SHARED.exists()
        if not excused:
            report.outcome = "failed"
            report.longrepr = f"In CI a skip fails: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))
