"""A scenario for the simulator: a ship, what happens to her, and her sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from drivers.errors import InputError
from drivers.simulated.catalogue import is_timed, with_protocol
from drivers.simulated.motion import SEA_STEPS, Motion
from drivers.simulated.rig import Rig
from drivers.simulated.run import SimulatedRun
from drivers.simulated.sensors import Sensor
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Influence

LONGEST_S = 366 * 86400.0
"""The longest run. A judgement, which only keeps out the absurd."""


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
        begun = [name for start_s, name in self.phases if start_s <= max(time_s, 0)]
        return begun[-1] if begun else "start"

    def with_protocol(self, protocol: str) -> Self:
        """Return a copy of the scenario in which one sensor is a typical device of `protocol`.

        If any sensor then has no time stamps, the copy plays in real time.
        """
        sensors = with_protocol(self.sensors, protocol)
        return replace(
            self, sensors=sensors, speed=self.speed if all(map(is_timed, sensors)) else 1
        )

    def run(self, duration_s: float | None = None) -> SimulatedRun:
        """Return the scenario as a run of `duration_s`, or by default of its own duration.

        Raises InputError for a duration that is too short or too long.
        """
        duration_s = self.duration_s if duration_s is None else duration_s
        shortest_s = 2 * self.ship.period_s / SEA_STEPS
        if not shortest_s <= duration_s <= LONGEST_S:
            raise InputError(
                f"cannot simulate {duration_s:g} s of this scenario; "
                f"give a duration from {shortest_s:.2g} s to a year"
            )
        return SimulatedRun(self.ship, duration_s, self.influences, self.conditions)

    def truth(self, time_s: float) -> Ship:
        """Return the ship with the restoring and damping coefficients that she has at `time_s`."""
        return self.run().truth(time_s)

    def motion(self, seed: int = 0, duration_s: float | None = None) -> Motion:
        """Simulate her true motion in one piece, for `duration_s` or the scenario's own."""
        return next(self.run(duration_s).motions(seed, 1))

    def rig(
        self,
        seed: int = 0,
        speed: float | None = None,
        duration_s: float | None = None,
        transport: str | None = None,
        ports: Mapping[str, str] | None = None,
    ) -> Rig:
        """Return a rig of the scenario's devices, ready to start.

        `duration_s` is in simulated seconds. It defaults to the scenario's own, and so does `speed`
        as far as the serial ports in `ports` carry it. The other arguments are those of `Rig`.
        """
        rig = Rig(
            self.run(duration_s),
            self.sensors,
            speed=min(self.speed, 1.0) if speed is None else speed,
            seed=seed,
            transport=transport,
            ports=ports,
        )
        if speed is None:
            rig.set_speed(min(self.speed, rig.fastest_speed))
        return rig
