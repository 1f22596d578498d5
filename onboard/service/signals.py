"""Shutdown requests from signals.

This module imports little, so that its handlers are in place before the slow imports start.
"""

import signal


class Stop:
    """A count of shutdown requests, which is true once there has been one.

    It holds no lock, because a signal handler may run while any lock is held.
    """

    def __init__(self) -> None:
        self.requests = 0
        self.when_idle = False
        """If set, the daemon stops once the estimators have caught up, however late."""

    def __bool__(self) -> bool:
        return self.requests > 0

    def request(self, *_: object) -> None:
        """Ask for shutdown. A second request skips the wait for the last estimates."""
        self.requests += 1


def stop_on_signals() -> Stop:
    """Install handlers for Ctrl-C, SIGTERM and a closed terminal; return their `Stop`.

    SIGHUP is left alone if it is ignored, as it is under `nohup`.
    """
    stop = Stop()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            signal.signal(number, stop.request)
    return stop
