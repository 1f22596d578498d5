"""A scenario for the simulator: a ship, what happens to her, and her sensors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from drivers.errors import InputError
from drivers.simulated.catalogue import is_timed, with_protocol
from drivers.simulated.motion import SEA_STEPS, Motion, simulate
from drivers.simulated.rig import Rig
from drivers.simulated.sensors import Sensor
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Influence

_MOST_SAMPLES = 5_000_000
"""The most samples of one sensor in a run.

A judgement: a run is made in one piece, and this many take about 1 GB while it is made.
"""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A ship, the influences on her and her sensors, from which a motion or a rig is made.

    A run that is longer than `duration_s` carries on in the last phase.
    """

    description: str
    ship: Ship
    duration_s: float
    speed: float
    """How many times faster than real time the scenario is played by default."""
    phases: Sequence[tuple[float, str]]
    """The start in seconds and the name of each phase, in order."""
    influences: Sequence[Influence]
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """Further keyword arguments for `simulate`, such as `gm` or `speed`."""
    sensors: Sequence[Sensor]
    vessel: Mapping[str, Any]
    """A `[vessel]` section that suits the ship."""

    def phase(self, time_s: float) -> str:
        """Return the name of the phase that the scenario is in at `time_s`."""
        return [name for start_s, name in self.phases if start_s <= max(time_s, 0)][-1]

    def with_protocol(self, protocol: str) -> Self:
        """Return a copy of the scenario in which one sensor is a typical device of `protocol`.

        If any sensor then has no time stamps, the copy plays in real time.
        """
        sensors = with_protocol(self.sensors, protocol)
        return replace(
            self, sensors=sensors, speed=self.speed if all(map(is_timed, sensors)) else 1
        )

    def motion(self, seed: int = 0, duration_s: float | None = None) -> Motion:
        """Simulate the scenario's true motion for `duration_s`, or by default for its own duration.

        Raises InputError for a negative seed, or a duration that is too short or too long.
        """
        duration_s = self.duration_s if duration_s is None else duration_s
        fastest_hz = max(sensor.rate_hz for sensor in self.sensors)
        rate_hz = SEA_STEPS / self.ship.period_s
        shortest_s, longest_s = 2 / rate_hz, _MOST_SAMPLES / max(2 * rate_hz, fastest_hz)
        if not shortest_s <= duration_s <= longest_s:
            raise InputError(
                f"cannot simulate {duration_s:g} s of this scenario; "
                f"give a duration from {shortest_s:.2g} to {longest_s:.0f} s"
            )
        if seed < 0:
            raise InputError(f"the seed is {seed}; give 0 or more")
        rate_hz = math.ceil(duration_s * rate_hz) / duration_s
        return simulate(
            self.ship, duration_s, rate_hz, *self.influences, seed=seed, **self.conditions
        )

    def rig(
        self,
        seed: int = 0,
        speed: float | None = None,
        duration_s: float | None = None,
        transport: str | None = None,
    ) -> Rig:
        """Return a rig of the scenario's devices, ready to start.

        `speed` and `duration_s`, which is in simulated seconds, default to the scenario's own.
        `transport` is "pty", "tcp" or "udp".
        """
        return Rig(
            self.motion(seed, duration_s),
            self.sensors,
            speed=self.speed if speed is None else speed,
            seed=seed,
            transport=transport,
        )
