"""Make a device's time stamps continuous, and relate them to the host's clock."""

from collections import deque
from operator import sub
from statistics import median

JUMP_S = 2.0
"""A stamp is a jump if it is more than this, and more than `JUMP_STEPS`, from the last.

A judgement.
"""
JUMP_STEPS = 20
"""A stamp is a jump if it is more than this many steps, and more than `JUMP_S`, from the last.

A judgement.
"""
LONGEST_GAP_S = 30 * 86400.0
"""In a rig or a file, a longer jump forwards is a reset of the clock and not a gap. A judgement."""
UNKNOWN_GAP_STEPS = 1000
"""The gap left after a restart of unknown length. A judgement: far too long to be interpolated."""
UNKNOWN_SLOPE = 1e-6
"""The host seconds per device second that stand for a pace that has not been measured yet."""
FITTED_SECONDS = 30
"""The number of recent host seconds whose earliest arrivals the line is fitted to. A judgement."""
MIN_DRIFT_FIT_SECONDS = 8
"""The fewest host seconds over which a real-time clock's drift is fitted. A judgement."""
REAL_TIME_TOLERANCE = 0.1
"""A clock whose pace is within this fraction of the host's runs in real time. A judgement."""
RACING_FACTOR = 10
"""A new clock that runs this many times faster than the host's is being played by a rig.

A judgement.
"""
STEP_SMOOTHING = 0.05
"""The weight of each new step in the running mean of the steps. A judgement."""
RATE_CHANGE_STAMPS = 3
"""After this many unconfirmed stamps in a row, a step of up to `JUMP_S` confirms a jump.

A judgement.
"""
_EXACT_S = 1e-9
"""Delays that differ by less than this differ by rounding alone."""


class Clock:
    """One source of time stamps, with its restarts removed and its pace against the host fitted.

    A frame can arrive late but never early, so the host time of a stamp is the lower envelope of
    the arrivals: a line under the earliest arrival of each recent second. A clock that has seen no
    stamp stands for the host's own.
    """

    def __init__(self, repeats: bool = False) -> None:
        """Set `repeats` if many readings may share a stamp, so that a repeat confirms a jump."""
        self.restarts = 0
        self.first: float | None = None
        """The first stamp, in seconds; None until there is one."""
        self.stray: float | None = None
        """A first stamp that the next ones contradicted, as when a port is opened in mid-line."""
        self.latest = 0.0
        """The newest continuous time."""
        self.moved_s = 0.0
        """The host time at which `latest` last changed."""
        self.step_s = 0.0
        """The running mean of the steps between stamps; 0 until there are two."""
        self.real_time: bool | None = None
        """Whether the clock keeps pace with the host; None until that can be told."""
        self.believed = False
        """Whether the configuration says to believe the device, whatever the arrivals show."""
        self._repeats = repeats
        self._shift = 0.0
        self._unconfirmed: list[float] = []
        self._earliest: deque[tuple[float, float]] = deque(maxlen=FITTED_SECONDS)
        self._second_began_s = 0.0
        self._exact_seconds = 0
        """For how many seconds in a row the earliest arrivals have had the very same delay."""
        self._line = (0.0, 0.0, 1.0)
        """A device time, its host time, and the slope in host seconds per device second."""

    @property
    def paced(self) -> bool:
        """Whether the clock's pace against the host is known well enough to convert times."""
        return self._line[2] > UNKNOWN_SLOPE

    def read(self, stamp: float, host_s: float) -> float | None:
        """Take a stamp that arrived at `host_s`, and return its continuous time in seconds.

        None means that the stamp is a jump, which is not believed until the next stamp confirms it.
        """
        time = stamp + self._shift
        if self.first is None:
            return self._begin(time, host_s)
        step = time - self.latest
        if abs(step) > JUMP_S and abs(step) > JUMP_STEPS * self.step_s:
            return self._confirm_jump(time, host_s)
        if self._unconfirmed:
            self._unconfirmed = []
        if step > 0:
            # Only now is the stamp before known not to lie ahead of its time.
            self._observe_arrival(self.latest, self.moved_s)
            self.step_s += (step - self.step_s) * (STEP_SMOOTHING if self.step_s else 1.0)
        if step:
            self.latest, self.moved_s = time, host_s
        return time

    def read_run(self, stamps: list[float], host_s: float) -> list[float] | None:
        """Do what `read` does for each of three or more stamps that arrived together at `host_s`.

        None means that nothing was read, because they do not all follow on with no jump or repeat.
        """
        times = [stamp + self._shift for stamp in stamps] if self._shift else stamps
        steps, step_s = list(map(sub, times, [self.latest, *times])), self.step_s
        if not step_s or self._unconfirmed or min(steps) <= 0 or max(steps) > JUMP_S:
            return None
        self._observe_arrival(self.latest, self.moved_s)
        # Of stamps that arrive together, the first may begin a second and the last is least late.
        self._observe_arrival(times[0], host_s)
        self._observe_arrival(times[-2], host_s)
        for step in steps:
            step_s += (step - step_s) * STEP_SMOOTHING
        self.step_s, self.latest, self.moved_s = step_s, times[-1], host_s
        return times

    def to_host(self, time: float) -> float:
        """Return the host time at which a frame stamped `time` would arrive at the earliest."""
        origin, host, slope = self._line
        return host + slope * (time - origin)

    def from_host(self, host_s: float) -> float:
        """Return the stamp of a frame that would arrive at `host_s` with the least delay."""
        origin, host, slope = self._line
        return origin + (host_s - host) / slope

    def _begin(self, time: float, host_s: float) -> float:
        """Make `time`, which arrived at `host_s`, the clock's first stamp, and return it."""
        self.first = self.latest = time
        self._second_began_s = self.moved_s = host_s
        self._start_line(time, host_s, 1.0)
        return time

    def _start_line(self, time: float, host_s: float, slope: float) -> None:
        """Forget past arrivals, and relate the clock to the host by a line through this one."""
        self._exact_seconds = 0
        self._earliest.clear()
        self._earliest.append((time, host_s))
        self._line = (time, host_s, slope)

    def _confirm_jump(self, time: float, host_s: float) -> float | None:
        """Return the continuous time of a stamp that jumped, or None until that is confirmed."""
        unconfirmed = self._unconfirmed = [*self._unconfirmed[-RATE_CHANGE_STAMPS:], time]
        step = time - unconfirmed[-2] if len(unconfirmed) > 1 else -1.0
        # Corrupt stamps seldom keep the device's step, but a change of its rate persists.
        persistent = len(unconfirmed) > RATE_CHANGE_STAMPS
        longest = max(JUMP_STEPS * self.step_s, JUMP_S if persistent else 0.0)
        if step < 0 or (step == 0 and not self._repeats) or (self.step_s and step > longest):
            return None
        self._unconfirmed = []
        if not self.step_s and 0 < JUMP_STEPS * step < abs(time - self.latest):
            self.stray, self.step_s = self.first, step
            return self._begin(time, host_s)
        self.latest, self.moved_s = self._time_after_jump(time, host_s), host_s
        self.step_s = self.step_s or step  # a device may simply be slower than JUMP_S
        return self.latest

    def _time_after_jump(self, time: float, host_s: float) -> float:
        """Return the continuous time after a confirmed jump, keeping a gap but not a restart."""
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

    def _observe_arrival(self, time: float, host_s: float) -> None:
        """Keep the least delayed arrival of each host second, and notice a clock that races."""
        if host_s - self._second_began_s >= 1.0:
            self._second_began_s = host_s
            self._fit_line()
            self._earliest.append((time, host_s))
            return
        best_time, best_host = self._earliest[-1]
        if host_s - time >= best_host - best_time:
            return
        self._earliest[-1] = (time, host_s)
        if self.real_time is None:
            racing = time - (self.first or 0.0) > RACING_FACTOR * (len(self._earliest) + 1)
        else:
            racing = self.real_time and self.to_host(time) - host_s > JUMP_S
        if racing:
            self.real_time = False
            self._start_line(time, host_s, UNKNOWN_SLOPE)

    def _fit_line(self) -> None:
        """Fit the line under the recent earliest arrivals, with the median of pairwise slopes."""
        time, host = self._earliest[-1]
        line_time, line_host, _ = self._line
        on_line = abs((host - line_host) - (time - line_time)) < _EXACT_S
        self._exact_seconds = self._exact_seconds + 1 if on_line and self.real_time else 0
        if self._exact_seconds > FITTED_SECONDS:  # a file's stamps, which pace the host's clock
            self._line = (time, host, 1.0)
            return
        points = list(self._earliest)
        origin, slope = points[-1][0], self._line[2] if self.real_time is False else 1.0
        if origin > points[0][0]:
            pairs = zip(points, points[len(points) // 2 :], strict=False)
            slopes = [
                (later_host - host) / (later - time if later > time else 1e-9)
                for (time, host), (later, later_host) in pairs
            ]
            measured = max(median(slopes), UNKNOWN_SLOPE)
            self.real_time = bool(abs(measured - 1) < REAL_TIME_TOLERANCE)
            # Over a few seconds, the jitter of the arrivals outweighs any crystal's drift.
            slope = 1.0 if self.real_time and len(points) < MIN_DRIFT_FIT_SECONDS else measured
        hosts = [host - slope * (time - origin) for time, host in points]
        self._line = (origin, min(hosts), slope)
