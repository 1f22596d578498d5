"""Supervision: the list of the daemon's present faults, and threads that restart on failure."""

import logging
import threading
import time
from collections.abc import Callable

from onboard.events import Fault

RESTART_SHOWN_S = 15.0
"""How long a restart or a passing error stays reported.

A thread that ran for longer than this also has its back-off reset. The value is a judgement.
"""
FIRST_RETRY_S = 0.25
"""Wait before a failed thread's first restart; it doubles each time. The value is a judgement."""
MAX_RETRY_S = 30.0
"""Longest wait before a failed thread is restarted. The value is a judgement."""
MAX_ERROR_CHARS = 200
"""Most characters of an exception's text that go into a report. The value is a judgement."""

log = logging.getLogger(__name__)


class ServiceHealth:
    """The present problem of each named part of the daemon.

    Any thread may report. Each change is logged and given to `post` as a `Fault` event, from which
    the engine raises an alert.
    """

    def __init__(self, post: Callable[[Fault], None]) -> None:
        self.restarts = 0
        self._post = post
        self._problems: dict[str, str] = {}
        self._shown_until_s: dict[str, float] = {}
        self._lock = threading.RLock()

    @property
    def problems(self) -> list[str]:
        """The text of every problem that is reported at present."""
        with self._lock:
            return list(self._problems.values())

    def report(self, part: str, problem: str | None) -> None:
        """Set the problem of the named `part`, or clear it with None. A repeat has no effect."""
        with self._lock:
            self._shown_until_s.pop(part, None)
            if problem == self._problems.get(part):
                return
            if problem:
                self._problems[part] = problem
            else:
                del self._problems[part]
            self._post(Fault(part, problem))
        if problem:
            log.warning("%s", problem)
        else:
            log.info("The %s is in order again", part)

    def restarted(self, part: str, cause: str, wait_s: float = 0.0) -> None:
        """Count a restart of `part` that follows in `wait_s`, and report it for a limited time.

        `cause` continues a sentence that starts with the part's name, as in "hung".
        """
        with self._lock:
            self.restarts += 1
            self._report_temporarily(part, f"{cause} and is restarted", wait_s + RESTART_SHOWN_S)

    def report_passing_error(self, part: str, cause: str) -> None:
        """Report for a limited time that `part` failed on one item and is still running."""
        self._report_temporarily(part, f"{cause} and goes on", RESTART_SHOWN_S)

    def _report_temporarily(self, part: str, what: str, for_s: float) -> None:
        """Report "The `part` `what`" as a problem that `expire` clears after `for_s`."""
        with self._lock:
            self.report(part, f"The {part} {what}. If this recurs, have the computer checked.")
            self._shown_until_s[part] = time.monotonic() + for_s

    def expire(self) -> None:
        """Clear the time-limited reports whose time has passed."""
        with self._lock:
            for part, until_s in list(self._shown_until_s.items()):
                if time.monotonic() > until_s:
                    self.report(part, None)


class FailureError(Exception):
    """An expected failure of a supervised thread, reported without a place in the code.

    Its text continues a sentence that starts with the thread's name, as in "was killed".
    """


class SupervisedThread:
    """Base class of the daemon's threads, which restarts `run` whenever it raises.

    Restarts back off exponentially and are reported to `health`. The thread ends when `run`
    returns.
    """

    def __init__(self, name: str, health: ServiceHealth) -> None:
        self.name = name
        self.health = health
        self.closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=name, daemon=True)

    def run(self) -> None:
        """Do the thread's work until `closing` is set. Subclasses implement this."""
        raise NotImplementedError

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def close(self, timeout_s: float = 2.0) -> None:
        """Set `closing`, and wait up to `timeout_s` for the thread to end."""
        self.closing.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _supervise(self) -> None:
        """Call `run` until it returns, reporting each exception and waiting before a retry."""
        wait_s = FIRST_RETRY_S
        while True:
            started_s = time.monotonic()
            try:
                return self.run()
            except Exception as error:
                if self.closing.is_set() and isinstance(error, FailureError):
                    return None
                if time.monotonic() - started_s > RESTART_SHOWN_S:
                    wait_s = FIRST_RETRY_S
                self.health.restarted(self.name, describe_failure(error), wait_s)
            if self.closing.wait(wait_s):
                return None
            wait_s = min(2 * wait_s, MAX_RETRY_S)


def describe_failure(error: Exception) -> str:
    """Return a phrase about `error` that can follow the name of what failed.

    An unexpected exception is given with its type and the module and line that raised it.
    """
    if isinstance(error, FailureError):
        return str(error)
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    place = f" in {frame.tb_frame.f_globals.get('__name__')}:{frame.tb_lineno}" if frame else ""
    return (
        f"failed ({type(error).__name__}{place}: {' '.join(str(error).split())[:MAX_ERROR_CHARS]})"
    )
