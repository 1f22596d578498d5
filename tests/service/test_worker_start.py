"""A worker that had to compile is replaced by one that loads from the cache."""

from unittest import mock

import pytest

from drivers import jit
from onboard.config.root import Config
from onboard.outputs.children import start_child
from onboard.service import worker_client
from onboard.service.health import FailureError
from onboard.service.worker import COMPILED_EXIT_CODE, STAY_OPTION


def test_only_a_compilation_counts_as_filling_the_cache(tmp_path, monkeypatch):
    source = tmp_path / "kernel.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    from kernel import double

    for compiles in (True, False):
        monkeypatch.setattr(jit, "_cached_functions", [])
        assert jit.jit(double)(2.0) == 4.0
        assert jit.has_filled_cache() == compiles


@pytest.mark.system
def test_the_fresh_start_is_granted_once(monkeypatch):
    told_to_stay = []

    def start_compiling_worker(*arguments, env):
        told_to_stay.append(STAY_OPTION in arguments)
        return start_child("-c", f"raise SystemExit({COMPILED_EXIT_CODE})")

    monkeypatch.setattr(worker_client, "start_child", start_compiling_worker)
    client = worker_client.WorkerClient(Config(vessel={"id": "a"}), mock.Mock(), mock.Mock())
    with pytest.raises(FailureError, match=f"ended with code {COMPILED_EXIT_CODE}"):
        client.run()
    assert told_to_stay == [False, True]
