"""The thread that starts the estimation worker process, feeds it and supervises it."""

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
from onboard.service.health import FailureError, ServiceHealth, SupervisedThread
from onboard.service.inbox import Findings, Inbox
from onboard.service.memory import release_freed_memory
from onboard.service.worker import COMPILED_EXIT_CODE, STAY_OPTION, send
from onboard.stream.fusion import Block

MAX_QUEUED_ITEMS = 50_000
"""Queued work items above which the worker is too far behind to catch up.

The queue is then replaced by the engine's recent work. The value is a judgement.
"""
MAX_ITEMS_PER_REQUEST = 2000
"""Most work items in one request, so that findings keep coming during a backlog.

The value is a judgement.
"""
HEARTBEAT_TIMEOUT_S = 20.0
"""Time without a heartbeat after which a busy worker is killed as frozen.

The value is a judgement.
"""
REQUEST_TIMEOUT_S = 300.0
"""Time on one request after which the worker is killed as hung. The value is a judgement."""
WARM_UP_TIMEOUT_S = 1800.0
"""Time spent compiling after which the worker is killed as hung. The value is a judgement."""
EXIT_WAIT_S = 1.0
"""Wait for a worker with a broken pipe to exit with its own code. The value is a judgement."""
IDLE_POLL_S = 0.5
"""Interval between checks that an idle worker is still running. The value is a judgement."""


class WorkerClient(SupervisedThread):
    """Passes the engine's work to the worker process, and its findings to the inbox.

    A worker that dies or hangs is replaced, and the new one is given the engine's recent work.
    """

    def __init__(self, config: Config, inbox: Inbox, health: ServiceHealth) -> None:
        super().__init__("estimation worker", health)
        self.ready = False
        """Whether a worker is running and has compiled its estimators."""
        self._config = config
        self._inbox = inbox
        self._changed = threading.Condition()
        self._waiting: list[Work] = []
        self._in_hand: list[Work] = []
        self._process: subprocess.Popen[bytes] | None = None
        self._busy = False
        self._has_history = False
        self._needs_refill = False
        self._busy_s = self._silent_s = 0.0
        self._killed_because: str | None = None

    @property
    def idle(self) -> bool:
        """Whether all submitted work has been done, and its findings posted."""
        with self._changed:
            return not (self._busy or self._waiting)

    @property
    def unanalysed_samples(self) -> int:
        """The number of submitted samples that the worker has not yet answered for."""
        with self._changed:
            items = [*self._in_hand, *self._waiting]
        return sum(len(item.record) for item in items if isinstance(item, Block))

    def submit(self, items: list[Work]) -> None:
        """Queue work for the worker without waiting for it."""
        with self._changed:
            self._waiting += items
            self._changed.notify()

    def watch(self, step_s: float, recent_work: Callable[[], list[Work]]) -> None:
        """Kill a worker that hangs or lags, and refill the queue for its successor.

        The engine's thread calls this on each tick. Time is summed from the ticks' length `step_s`
        and not read from a clock, so that a suspension of the computer does not look like a hang.
        `recent_work` returns the work that rebuilds a new worker's buffer.
        """
        with self._changed:
            if self._busy:
                self._busy_s += step_s
                self._silent_s += step_s
            if self._silent_s > HEARTBEAT_TIMEOUT_S or self._busy_s > (
                REQUEST_TIMEOUT_S if self.ready else WARM_UP_TIMEOUT_S
            ):
                self._kill("hung")
            if len(self._waiting) > MAX_QUEUED_ITEMS:
                self._needs_refill = True
                if self.ready:
                    self._kill("fell too far behind")
            if self._needs_refill:
                self._waiting, self._needs_refill = recent_work(), False
                self._changed.notify()

    def close(self, timeout_s: float = 2.0) -> None:
        """Kill the worker process, and wait up to `timeout_s` for this thread to end."""
        with self._changed:
            self.closing.set()
            self._kill("was stopped")
            self._changed.notify()
        super().close(timeout_s)

    def run(self) -> None:
        """Start a worker process and serve it; raise `FailureError` with the cause of its end."""
        exit_code = self._serve()
        if exit_code == COMPILED_EXIT_CODE:
            exit_code = self._serve(STAY_OPTION)
        if exit_code is not None:
            raise FailureError(self._killed_because or f"ended with code {exit_code}")

    def _serve(self, *options: str) -> int | None:
        """Run one worker with these `options`; return its exit code, or None if closing already."""
        with self._changed:
            if self.closing.is_set():
                return None
            # The child must find the packages where this process did, and nowhere else.
            env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            process = start_child("-P", "-m", "onboard.service.worker", *options, env=env)
            self._process, self._killed_because, self._busy = process, None, True
        try:
            self._exchange(process, self._config)
            self.ready = True
            while items := self._next_request(process):
                if findings := self._exchange(process, items):
                    self._inbox.put(Findings(findings))
                    release_freed_memory()
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(EXIT_WAIT_S)
        finally:
            with self._changed:
                self._needs_refill |= self._has_history
                self.ready = self._busy = self._has_history = False
                self._busy_s = self._silent_s = 0.0
            process.kill()
            with contextlib.suppress(OSError), process:  # closes the pipes, and reaps it
                pass
        return process.returncode

    def _next_request(self, process: subprocess.Popen[bytes]) -> list[Work]:
        """Wait for work and return the next list; empty if closing or the worker has ended."""
        with self._changed:
            self._busy, self._busy_s, self._in_hand = False, 0.0, []
            while self._needs_refill or not self._waiting:
                if self.closing.is_set() or process.poll() is not None:
                    return []
                self._changed.wait(IDLE_POLL_S)
            items, self._waiting = (
                self._waiting[:MAX_ITEMS_PER_REQUEST],
                self._waiting[MAX_ITEMS_PER_REQUEST:],
            )
            self._busy = self._has_history = True
            self._in_hand = items
            return items

    def _exchange(self, process: subprocess.Popen[bytes], request: object) -> list[Finding]:
        """Send `request` to the worker, and return its findings, noting heartbeats meanwhile."""
        assert process.stdin
        assert process.stdout
        send(process.stdin, request)
        while True:
            answer: list[Finding] | None = pickle.load(process.stdout)
            self._silent_s = 0.0
            if answer is not None:
                return answer

    def _kill(self, because: str) -> None:
        """Kill the worker if it is running, and keep `because` as the cause to report."""
        if self._process and self._process.returncode is None:
            self._killed_because = because
            self._process.kill()
