"""Which parts of the service are in trouble, and threads that start again when they fail."""

import logging
import threading
import time
from collections.abc import Callable

from onboard.events import Fault

RESTART_SHOWN_S = 15.0
"""How long a restart is reported after the part is back."""
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 30.0

log = logging.getLogger(__name__)


class ServiceHealth:
    """Logs each change, and posts it as a `Fault`. Any thread may report."""

    def __init__(self, post: Callable[[Fault], None]) -> None:
        self.restarts = 0
        self._post = post
        self._problems: dict[str, str] = {}
        self._shown_until_s: dict[str, float] = {}
        self._lock = threading.RLock()

    @property
    def problems(self) -> list[str]:
        """What is wrong now."""
        with self._lock:
            return list(self._problems.values())

    def report(self, part: str, problem: str | None) -> None:
        """Say what is wrong with a part, until None says that it has recovered."""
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
        """Count a restart that follows in `wait_s`, and report it for a while."""
        with self._lock:
            self.restarts += 1
            self._show(part, f"{cause} and is restarted", wait_s + RESTART_SHOWN_S)

    def stumbled(self, part: str, cause: str) -> None:
        """Report for a while that a part has failed on one item."""
        self._show(part, f"{cause} and goes on", RESTART_SHOWN_S)

    def _show(self, part: str, what: str, for_s: float) -> None:
        with self._lock:
            self.report(part, f"The {part} {what}. If this recurs, have the computer checked.")
            self._shown_until_s[part] = time.monotonic() + for_s

    def expire(self) -> None:
        """Withdraw what has been shown long enough."""
        with self._lock:
            for part, until_s in list(self._shown_until_s.items()):
                if time.monotonic() > until_s:
                    self.report(part, None)


class FailureError(Exception):
    """A failure that is understood. Its text follows the part's name: "was killed"."""


class Part:
    """A thread that calls `run` until it returns, again after each failure."""

    def __init__(self, name: str, health: ServiceHealth) -> None:
        self.name = name
        self.health = health
        self.closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=name, daemon=True)

    def run(self) -> None:
        """Do the part's work until `closing` is set."""
        raise NotImplementedError

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def close(self, timeout_s: float = 2.0) -> None:
        """Ask the thread to end, and wait for it within reason."""
        self.closing.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _supervise(self) -> None:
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
                self.health.restarted(self.name, describe(error), wait_s)
            if self.closing.wait(wait_s):
                return None
            wait_s = min(2 * wait_s, LAST_RETRY_S)


def describe(error: Exception) -> str:
    """A failure in a few words, with the place in the code if it was not foreseen."""
    if isinstance(error, FailureError):
        return str(error)
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    place = f" in {frame.tb_frame.f_globals.get('__name__')}:{frame.tb_lineno}" if frame else ""
    return f"failed ({type(error).__name__}{place}: {' '.join(str(error).split())[:200]})"
