"""The daemon's side of the worker process."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable

from onboard.analysis.work import Finding, Work
from onboard.config.root import Config
from onboard.outputs.children import start_child
from onboard.service.health import FailureError, Part, ServiceHealth
from onboard.service.inbox import Findings, Inbox
from onboard.service.worker import send

MAX_WAITING = 50_000
MAX_ROUND = 2000
"""More items than this go in several rounds, so that findings keep coming."""
SILENT_S = 20.0
"""A worker with no heartbeat for this long is frozen."""
ROUND_S = 300.0
WARM_UP_S = 1800.0
"""One that takes longer than these over a round, or over compiling, will never finish."""


class WorkerClient(Part):
    """Passes work to the worker and its findings to the inbox. Replaces it if it dies or hangs."""

    def __init__(self, config: Config, inbox: Inbox, health: ServiceHealth) -> None:
        super().__init__("estimation worker", health)
        self.ready = False
        """Whether a worker has its kernels compiled."""
        self._config = config
        self._inbox = inbox
        self._changed = threading.Condition()
        self._waiting: list[Work] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._busy = False
        self._has_history = False
        self._needs_refill = False
        self._busy_s = self._silent_s = 0.0
        self._killed_because: str | None = None

    @property
    def idle(self) -> bool:
        """Whether all work has been done, and its findings posted."""
        with self._changed:
            return not (self._busy or self._waiting)

    def submit(self, items: list[Work]) -> None:
        """Queue work."""
        with self._changed:
            self._waiting += items
            self._changed.notify()

    def watch(self, step_s: float, recent_work: Callable[[], list[Work]]) -> None:
        """Called by the engine's thread on each tick. Counting ticks overlooks a suspension."""
        with self._changed:
            if self._busy:
                self._busy_s += step_s
                self._silent_s += step_s
            if self._silent_s > SILENT_S or self._busy_s > (ROUND_S if self.ready else WARM_UP_S):
                self._kill("hung")
            if len(self._waiting) > MAX_WAITING:
                self._needs_refill = True
                if self.ready:
                    self._kill("fell too far behind")
            if self._needs_refill:
                self._waiting, self._needs_refill = recent_work(), False
                self._changed.notify()

    def close(self, timeout_s: float = 2.0) -> None:
        with self._changed:
            self.closing.set()
            self._kill("was stopped")
            self._changed.notify()
        super().close(timeout_s)

    def run(self) -> None:
        with self._changed:
            if self.closing.is_set():
                return
            # The child must find the packages where this process did, and nowhere else.
            env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            self._process = process = start_child("-P", "-m", "onboard.service.worker", env=env)
            self._killed_because, self._busy = None, True
        try:
            self._ask(process, self._config)
            self.ready = True
            while items := self._next_round(process):
                if findings := self._ask(process, items):
                    self._inbox.put(Findings(findings))
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1.0)
        finally:
            with self._changed:
                self._needs_refill |= self._has_history
                self.ready = self._busy = self._has_history = False
                self._busy_s = self._silent_s = 0.0
            process.kill()
            with contextlib.suppress(OSError), process:  # closes the pipes, and reaps it
                pass
        raise FailureError(self._killed_because or f"ended with code {process.returncode}")

    def _next_round(self, process: subprocess.Popen[bytes]) -> list[Work]:
        with self._changed:
            self._busy, self._busy_s = False, 0.0
            while self._needs_refill or not self._waiting:
                if self.closing.is_set() or process.poll() is not None:
                    return []
                self._changed.wait(0.5)
            items, self._waiting = self._waiting[:MAX_ROUND], self._waiting[MAX_ROUND:]
            self._busy = self._has_history = True
            return items

    def _ask(self, process: subprocess.Popen[bytes], request: object) -> list[Finding]:
        assert process.stdin
        assert process.stdout
        send(process.stdin, request)
        while True:
            answer: list[Finding] | None = pickle.load(process.stdout)
            self._silent_s = 0.0
            if answer is not None:
                return answer

    def _kill(self, because: str) -> None:
        if self._process and self._process.returncode is None:
            self._killed_because = because
            self._process.kill()
