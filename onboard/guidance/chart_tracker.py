"""Keeps the waves that the officer has entered until they expire, and the chart that follows."""

import math
from collections.abc import Callable
from typing import Any

from drivers.channels import KNOT
from onboard.config.vessel import Vessel
from onboard.guidance.chart import ChartInputs, DrawnChart, draw_chart
from onboard.guidance.outlook import OutlookTracker
from onboard.guidance.pitch_check import pitch_period_s
from onboard.guidance.zones import ObservedWaves
from onboard.messages.command import Command
from onboard.model import Value

ENTRY_LIFE_S = 2 * 3600.0
"""The time for which an observation of the waves holds at full size. A judgement: half a watch."""
REDRAW_S = 300.0
"""The longest time between two charts while there is an entry, at full size. A judgement."""
REDRAW_COURSE_DEG = 3.0
"""The chart is drawn again once her course has changed by this much. A judgement."""
REDRAW_SHARE = 0.04
"""The chart is drawn again once her speed or period has changed by this share. A judgement."""
REDRAW_SPEED_KN = 0.3
"""A smaller change of a ship's speed waits for the next chart. A judgement."""

NO_ENTRY = "No waves have been entered. Enter their period, and the direction that they come from."
EXPIRED = "The entry of the waves has expired. Observe them again, and enter them."
ENTER_AGAIN = "No sensor gives her {}, so enter the waves again after a change."


class ChartTracker:
    """Draws the chart again when its inputs change. Every `now_s` is on the sample clock."""

    def __init__(self, vessel: Vessel, motion: OutlookTracker) -> None:
        self.chart = DrawnChart({})
        """The chart that was last drawn."""
        self._vessel, self._motion = vessel, motion
        self._time_scale = 1 / math.sqrt(vessel.scale)
        self._entry: Command | None = None
        self._observed_s = 0.0
        self._no_entry_reason = NO_ENTRY
        self._inputs: ChartInputs | None = None
        self._redraw_s = -math.inf

    def enter(self, command: Command, now_s: float) -> None:
        """Take a `waves` command, in place of any earlier one."""
        self._entry, self._observed_s = command, now_s - (command.age_s or 0.0)
        self._redraw_s, self.chart = -math.inf, self.chart._replace(advised=None)

    def entry(self, now_s: float) -> Command | None:
        """Return the `waves` command in force, with its age at `now_s`; None if there is none."""
        age_s = round(max(now_s - self._observed_s, 0.0), 3)
        return self._entry and self._entry.model_copy(update={"age_s": age_s})

    def age(self, by_s: float, restored_only: bool = False) -> None:
        """Make the entry `by_s` older; with `restored_only`, only if it is from an earlier run."""
        if not restored_only or self._observed_s <= 0:
            self._observed_s -= by_s
            self._redraw_s -= by_s

    def update(self, now_s: float, period: Callable[[], Value | None]) -> dict[str, Any] | None:
        """Return the fields of the `chart` payload if one is due, and None if the last one stands.

        `period` returns her natural period in seconds, or None if it is not known.
        """
        age_s = max(now_s - self._observed_s, 0.0)
        expires_in_s = ENTRY_LIFE_S * self._time_scale - age_s
        if self._entry and expires_in_s <= 0:
            self._entry, self._no_entry_reason, self._redraw_s = None, EXPIRED, -math.inf
        if (entry := self._entry) is None:
            if now_s < self._redraw_s:
                return None
            self._redraw_s = math.inf
            self.chart = DrawnChart({"valid": False, "reason": self._no_entry_reason})
            return self.chart.fields
        natural_s = period()
        inputs, sources = self._gather(entry, now_s, natural_s)
        if now_s < self._redraw_s and self._inputs and not self._differs(self._inputs, inputs):
            return None
        self._inputs, self._redraw_s = inputs, now_s + REDRAW_S * self._time_scale
        # A course or speed that was entered says nothing of the pitch before the entry.
        entered = [name for name, source in sources.items() if source == "entered"]
        from_s = self._observed_s if entered else -math.inf
        if not self._motion.helm.has_changed:
            pitch_s = pitch_period_s(b for b in self._motion.batches if b.start_s >= from_s)
            inputs = inputs._replace(pitch_s=pitch_s and round(pitch_s, 2))
        self.chart = draw_chart(inputs, self._vessel, self.chart.advised)
        fields: dict[str, Any] = self.chart.fields | {
            "wave_period_s": entry.period_s,
            "wave_from_deg": entry.from_deg,
            "wave_height_m": entry.height_m,
            "age_s": round(age_s, 3),
            "expires_in_s": round(expires_in_s, 3),
            "course_deg": inputs.course_deg,
            "speed_kn": inputs.speed_kn,
            "pitch_period_s": inputs.pitch_s,
        }
        fields |= {f"{name}_source": source for name, source in sources.items()}
        if natural_s:
            names = ("natural_period_s", "natural_period_s_low", "natural_period_s_high")
            fields |= dict(zip(names, natural_s, strict=True))
        if entered and fields["valid"]:
            fields["note"] += " " + ENTER_AGAIN.format(" or ".join(entered))
        return fields

    def _gather(
        self, entry: Command, now_s: float, natural_s: Value | None
    ) -> tuple[ChartInputs, dict[str, str]]:
        """Return the chart's inputs without the pitch, and the sources of `course` and `speed`.

        A sensor is preferred to the entry. A value that neither gives has no source.
        """
        assert entry.period_s is not None
        assert entry.from_deg is not None
        waves = ObservedWaves(entry.period_s, math.radians(entry.from_deg), entry.height_m)
        known = {"course": entry.course_deg, "speed": entry.speed_kn}
        sources = {name: "entered" for name, value in known.items() if value is not None}
        helm = self._motion.helm
        if (heading_rad := helm.heading.value(now_s)) is not None:
            known["course"], sources["course"] = round(math.degrees(heading_rad)) % 360, "sensor"
        if (speed_m_s := helm.speed.value(now_s)) is not None:
            digits = 1 if self._vessel.scale == 1 else 2
            known["speed"], sources["speed"] = round(max(speed_m_s, 0) / KNOT, digits), "sensor"
        return ChartInputs(waves, natural_s, known["course"], known["speed"], None), sources

    def _differs(self, old: ChartInputs, new: ChartInputs) -> bool:
        """Return whether her period, course or speed has changed enough to draw the chart again."""
        if [each is None for each in old] != [each is None for each in new]:
            return True
        turn_deg = math.remainder((new.course_deg or 0.0) - (old.course_deg or 0.0), 360)
        periods = zip(old.natural_s or (), new.natural_s or (), strict=True)
        return (
            abs(turn_deg) >= REDRAW_COURSE_DEG
            or not all(math.isclose(a, b, rel_tol=REDRAW_SHARE) for a, b in periods)
            or not math.isclose(
                old.speed_kn or 0.0,
                new.speed_kn or 0.0,
                rel_tol=REDRAW_SHARE,
                abs_tol=REDRAW_SPEED_KN * self._time_scale,
            )
        )
