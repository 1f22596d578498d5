"""Being asked to stop. This module is light, so that it can be in place before the others load."""

import signal


class Stop:
    """A request to stop. It holds no lock, because a signal may arrive inside any."""

    def __init__(self) -> None:
        self.requests = 0
        self.when_idle = False
        """Set it to stop once the estimators have caught up, however long that takes."""

    def __bool__(self) -> bool:
        return self.requests > 0

    def request(self, *_: object) -> None:
        """Ask once to finish the work in hand, and twice not to."""
        self.requests += 1


def stop_on_signals() -> Stop:
    """A `Stop` that Ctrl-C, SIGTERM and a closed terminal request."""
    stop = Stop()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            signal.signal(number, stop.request)
    return stop
