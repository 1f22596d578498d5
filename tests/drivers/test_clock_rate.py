"""A time column against the host's clock."""

import numpy as np
import pytest

from drivers.clock_rate import ClockRateCheck
from drivers.reading import Reading

HOST = 100 + np.arange(1000) / 50


def findings(stamps, hosts=HOST):
    check, said = ClockRateCheck(), set()
    for stamp, host in zip(stamps, hosts, strict=True):
        check.observe([Reading({"roll": 0.0}, stamp)], host)
        said |= {kind for kind in ("problem", "remark") if getattr(check, kind)}
    return said


@pytest.mark.parametrize(
    ("factor", "said"),
    [(1e-3, {"problem"}), (0.05, {"problem"}), (1e3, {"problem"}), (50, {"remark"}), (0.5, set())],
)
def test_a_clock_at_another_pace(factor, said):
    assert findings(HOST * factor) == said


@pytest.mark.parametrize(
    ("stamps", "hosts"),
    [
        (HOST, HOST + np.random.default_rng(0).uniform(0, 0.016, 1000)),
        (np.floor(HOST), HOST),
        (HOST % 4, HOST),
        (np.minimum(HOST, 104), HOST),
        (HOST, HOST + 60 * (HOST > 104)),
        (HOST * 500, HOST * 500),
    ],
    ids=["jitter", "whole seconds", "restarts", "stopped", "paused", "slow sensor"],
)
def test_a_true_clock_is_let_be(stamps, hosts):
    assert findings(stamps, hosts) == set()
