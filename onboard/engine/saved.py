"""Writes and reads the engine's saved state, which carries GM, alerts and waves over a restart."""

import json
from typing import NamedTuple

from drivers.errors import InputError
from onboard.engine.timeline import Timeline
from onboard.guidance.guide import Guide
from onboard.model import Value
from onboard.stability.monitor import Monitor
from onboard.stability.trend import DAY_S

SNAPSHOT_VERSION = 1
"""The format of the saved state. Raise it only if an older release would misread the state."""
CLOCK_TOLERANCE_S = 10.0
"""If a saved state is dated more than this far in the future, the host's clock has been set back. A
judgement."""
UNKNOWN_AGE_S = DAY_S
"""The age that is added to a restored state whose age cannot be known. Every GM expires by it."""


class Downtime:
    """The time between the saving of a state and this run, as the host's wall clock gives it.

    A computer with no real-time clock starts at the time at which it stopped, and learns the true
    time later, in one step. That step belongs to the downtime.
    """

    def __init__(self, reckoned_s: float) -> None:
        self._reckoned_s = reckoned_s
        self._applied_s = max(reckoned_s, 0.0)

    def correct(self, step_s: float) -> float:
        """Take a step of the wall clock, and return how much older it makes the restored state.

        A step back makes nothing younger, since the state may have been dated by the same wrong
        clock. If it puts the saving in the future, no age is known, and `UNKNOWN_AGE_S` is
        returned.
        """
        self._reckoned_s += step_s
        if step_s < 0 and self._reckoned_s < -CLOCK_TOLERANCE_S:
            return UNKNOWN_AGE_S
        older_s = max(self._reckoned_s - self._applied_s, 0.0)
        self._applied_s += older_s
        return older_s


class Restored(NamedTuple):
    """What a saved state holds apart from the states of the monitor and the guide."""

    learned_height_m: Value | None
    downtime: Downtime


def snapshot(
    monitor: Monitor, guide: Guide, timeline: Timeline, learned_height_m: Value | None
) -> str:
    """Return the monitor's state, the waves and the sensor's height as JSON text for `restore`."""
    saved: dict[str, object] = {"version": SNAPSHOT_VERSION, "utc_s": timeline.utc_s}
    saved["learned_height_m"] = learned_height_m
    saved["waves"] = guide.state(timeline.now_s)
    return json.dumps(saved | monitor.state(timeline.now_s))


def restore(text: str, monitor: Monitor, guide: Guide, utc_s: float) -> Restored:
    """Load a `snapshot` into `monitor` and `guide`, aged to the Unix time `utc_s`; return the rest.

    `InputError` means that a newer release wrote the snapshot.
    """
    saved = json.loads(text)
    if saved["version"] > SNAPSHOT_VERSION:
        raise InputError("the stored state is from a newer rollwatch; upgrade to open it")
    downtime_s = utc_s - saved["utc_s"]
    monitor.restore(saved, max(downtime_s, 0.0))
    if downtime_s < -CLOCK_TOLERANCE_S:  # the clock has been set back, so no age can be known
        monitor.tracker.reset()
    else:
        guide.restore(saved.get("waves"), max(downtime_s, 0.0))
    height_m = saved.get("learned_height_m")
    return Restored(Value(*height_m) if height_m else None, Downtime(downtime_s))
