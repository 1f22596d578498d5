"""A device's clock: made continuous, and related to the host's."""

from collections import deque
from statistics import median

JUMP_S = 2.0
JUMP_STEPS = 20
LONGEST_GAP_S = 30 * 86400.0
UNKNOWN_GAP_STEPS = 1000
UNKNOWN_SLOPE = 1e-6
SECONDS_FITTED = 30


class Clock:
    """One source of time stamps.

    A frame can arrive late but never early, so the host time of a stamp is the lower envelope of
    the arrivals: a line under the earliest arrival of each recent second. A clock that has seen
    no stamp is the host's own.
    """

    def __init__(self, repeats: bool = False) -> None:
        """`repeats`: many readings may share a stamp, so a repeat bears a jump out."""
        self.restarts = 0
        self.first: float | None = None
        self.stray: float | None = None
        """A first stamp that the next did not bear out, as when a port is opened in mid-line."""
        self.latest = 0.0
        """The newest continuous time."""
        self.moved_s = 0.0
        """When that came, on the host's clock."""
        self.step_s = 0.0
        self.real_time: bool | None = None
        """Whether it keeps pace with the host; None until that can be told."""
        self._repeats = repeats
        self._shift = 0.0
        self._doubted: list[float] = []
        self._earliest: deque[tuple[float, float]] = deque(maxlen=SECONDS_FITTED)
        self._second = 0.0
        self._line = (0.0, 0.0, 1.0)

    @property
    def paced(self) -> bool:
        """Whether its pace against the host is known well enough to convert times."""
        return self._line[2] > UNKNOWN_SLOPE

    def read(self, stamp: float, host_s: float) -> float | None:
        """The continuous time of a stamp, or None for a jump that the next must confirm."""
        time = stamp + self._shift
        if self.first is None:
            return self._begin(time, host_s)
        step = time - self.latest
        if abs(step) > JUMP_S and abs(step) > JUMP_STEPS * self.step_s:
            return self._jump(time, host_s)
        if self._doubted:
            self._doubted = []
        if step > 0:
            # Only now is the stamp before known not to lie ahead of its time.
            self._observe(self.latest, self.moved_s)
            self.step_s += (step - self.step_s) * (0.05 if self.step_s else 1.0)
        if step:
            self.latest, self.moved_s = time, host_s
        return time

    def to_host(self, time: float) -> float:
        """When a frame with this time would have arrived with the least delay."""
        origin, host, slope = self._line
        return host + slope * (time - origin)

    def from_host(self, host_s: float) -> float:
        """The inverse of `to_host`."""
        origin, host, slope = self._line
        return origin + (host_s - host) / slope

    def _begin(self, time: float, host_s: float) -> float:
        self.first = self.latest = time
        self._second = self.moved_s = host_s
        self._start_line(time, host_s, 1.0)
        return time

    def _start_line(self, time: float, host_s: float, slope: float) -> None:
        self._earliest.clear()
        self._earliest.append((time, host_s))
        self._line = (time, host_s, slope)

    def _jump(self, time: float, host_s: float) -> float | None:
        doubted = self._doubted = [*self._doubted[-3:], time]
        step = time - doubted[-2] if len(doubted) > 1 else -1.0
        # Garbage seldom keeps the device's step. One that has changed its rate goes on and on.
        longest = max(JUMP_STEPS * self.step_s, JUMP_S if len(doubted) > 3 else 0.0)
        if step < 0 or (step == 0 and not self._repeats) or (self.step_s and step > longest):
            return None
        self._doubted = []
        if not self.step_s and 0 < JUMP_STEPS * step < abs(time - self.latest):
            self.stray, self.step_s = self.first, step
            return self._begin(time, host_s)
        self.latest, self.moved_s = self._after_jump(time, host_s), host_s
        self.step_s = self.step_s or step  # a device may simply be slower than JUMP_S
        return self.latest

    def _after_jump(self, time: float, host_s: float) -> float:
        step, waited = time - self.latest, host_s - self.moved_s
        if 0 < step <= (2 * waited + JUMP_S if self.real_time else LONGEST_GAP_S):
            return time  # frames were lost, and the clock ran on
        self.restarts += 1
        if not self.real_time:  # nothing says how long it was away, so no window may span it
            waited = max(waited, UNKNOWN_GAP_STEPS * self.step_s)
        continued = self.latest + max(waited, self.step_s)
        self._shift += continued - time
        self._start_line(continued, host_s, self._line[2])
        return continued

    def _observe(self, time: float, host_s: float) -> None:
        if host_s - self._second >= 1.0:
            self._second = host_s
            self._fit()
            self._earliest.append((time, host_s))
            return
        best_time, best_host = self._earliest[-1]
        if host_s - time >= best_host - best_time:
            return
        self._earliest[-1] = (time, host_s)
        if self.real_time is None:
            racing = time - (self.first or 0.0) > 10 * (len(self._earliest) + 1)
        else:
            racing = self.real_time and self.to_host(time) - host_s > JUMP_S
        if racing:
            self.real_time = False
            self._start_line(time, host_s, UNKNOWN_SLOPE)

    def _fit(self) -> None:
        points = list(self._earliest)
        origin, slope = points[-1][0], self._line[2] if self.real_time is False else 1.0
        if origin > points[0][0]:
            pairs = zip(points, points[len(points) // 2 :], strict=False)
            slopes = ((b[1] - a[1]) / max(b[0] - a[0], 1e-9) for a, b in pairs)
            measured = max(median(slopes), UNKNOWN_SLOPE)
            self.real_time = bool(abs(measured - 1) < 0.1)
            # Over a few seconds, the jitter of the arrivals outweighs any crystal's drift.
            slope = 1.0 if self.real_time and len(points) < 8 else measured
        self._line = (origin, min(host - slope * (time - origin) for time, host in points), slope)
