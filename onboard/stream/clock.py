"""A device's clock: made continuous, and related to the host's."""

from collections import deque
from statistics import median

JUMP_S = 2.0
JUMP_STEPS = 20
UNKNOWN_GAP_STEPS = 1000
SECONDS_FITTED = 30


class Clock:
    """One source of time stamps.

    A frame can arrive late but never early, so the host time of a stamp is the lower envelope of
    the arrivals: a line under the earliest arrival of each recent second. A clock that has seen
    no stamp is the host's own.
    """

    def __init__(self) -> None:
        self.restarts = 0
        self.latest = 0.0
        """The newest continuous time."""
        self.real_time: bool | None = None
        """Whether it keeps pace with the host; None until that can be told."""
        self._shift = 0.0
        self._first: float | None = None
        self._host = 0.0
        self._step = 0.0
        self._jumped_to: float | None = None
        self._earliest: deque[tuple[float, float]] = deque(maxlen=SECONDS_FITTED)
        self._second = 0.0
        self._line = (0.0, 0.0, 1.0)

    @property
    def pace(self) -> float:
        """Its seconds in one second of the host."""
        return 1 / self._line[2]

    def read(self, stamp: float, host_s: float) -> float | None:
        """The continuous time of a stamp, or None for a jump that the next must confirm."""
        time = stamp + self._shift
        if self._first is None:
            self._first = self.latest = time
            self._second = host_s
            self._earliest.append((time, host_s))
            self._line = (time, host_s, 1.0)
        step = time - self.latest
        reach = max(JUMP_S, JUMP_STEPS * self._step)
        if abs(step) > reach:
            previous, self._jumped_to = self._jumped_to, time
            # Before any step is known, a device may simply be slower than JUMP_S.
            if previous is None or time < previous or (self._step and time - previous > reach):
                return None
            time = self._after_jump(time, host_s)
            self._step = self._step or self._jumped_to - previous
        elif step > 0:
            self._step += (step - self._step) * (0.05 if self._step else 1.0)
        self._jumped_to = None
        self.latest, self._host = time, host_s
        self._observe(time, host_s)
        return time

    def to_host(self, time: float) -> float:
        """When a frame with this time would have arrived with the least delay."""
        origin, host, slope = self._line
        return host + slope * (time - origin)

    def from_host(self, host_s: float) -> float:
        """The inverse of `to_host`."""
        origin, host, slope = self._line
        return origin + (host_s - host) / slope

    def _after_jump(self, time: float, host_s: float) -> float:
        step, waited = time - self.latest, host_s - self._host
        if step > 0 and not (self.real_time and step > 2 * waited + JUMP_S):
            return time  # frames were lost, and the clock ran on
        self.restarts += 1
        if not self.real_time:  # nothing says how long it was away, so no window may span it
            waited = max(waited, UNKNOWN_GAP_STEPS * self._step)
        continued = self.latest + max(waited, self._step)
        self._shift += continued - time
        self._earliest.clear()
        self._earliest.append((continued, host_s))
        self._line = (continued, host_s, self._line[2])
        return continued

    def _observe(self, time: float, host_s: float) -> None:
        if host_s - self._second >= 1.0:
            self._second = host_s
            self._fit()
            self._earliest.append((time, host_s))
            return
        best_time, best_host = self._earliest[-1]
        if host_s - time < best_host - best_time:
            self._earliest[-1] = (time, host_s)
        if self.real_time is None and time - (self._first or 0.0) > 10 * (len(self._earliest) + 1):
            self.real_time = False
            self._line = (time, host_s, 1e-6)

    def _fit(self) -> None:
        points = list(self._earliest)
        origin, slope = points[-1][0], self._line[2] if self.real_time is False else 1.0
        if origin > points[0][0]:
            pairs = zip(points, points[len(points) // 2 :], strict=False)
            measured = max(median((b[1] - a[1]) / max(b[0] - a[0], 1e-9) for a, b in pairs), 1e-6)
            self.real_time = abs(measured - 1) < 0.1
            # Over a few seconds, the jitter of the arrivals outweighs any crystal's drift.
            slope = 1.0 if self.real_time and len(points) < 8 else measured
        self._line = (origin, min(host - slope * (time - origin) for time, host in points), slope)
