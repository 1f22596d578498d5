import errno
import threading

import pytest

from onboard.hil.waiting import wait_until
from onboard.outputs.flush import Flusher


def test_a_slow_disk_holds_nobody_up_and_its_error_is_not_lost(tmp_path, monkeypatch):
    done = threading.Event()

    def slow_and_broken(_):
        done.wait(30)
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr("onboard.outputs.flush.os.fsync", slow_and_broken)
    path, flusher = tmp_path / "file", Flusher()
    path.touch()
    assert [flusher.flush(path), flusher.flush(path)] == [True, False]
    done.set()
    with pytest.raises(OSError, match="Input/output"):
        wait_until(lambda: flusher.flush(path))
