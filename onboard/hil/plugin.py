"""The pytest plugin, which gives the fixture `rollwatch_bench`.

pytest loads it in every run wherever rollwatch is installed. It therefore imports the rest of
rollwatch only when a test asks for the fixture.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from onboard.hil.bench import Bench


@pytest.fixture
def rollwatch_bench(tmp_path: Path) -> Iterator["Bench"]:
    """Give a `Bench`, which starts rigs, daemons and subscribers, and stops them after the test."""
    from onboard.hil.bench import Bench

    with Bench(tmp_path) as bench:
        yield bench
