"""Holds what the crew have said of her loading: the declared GM, the gyradius and a rolling test.

The `Monitor` passes it their commands, and judges GM by what it holds.
"""

from typing import Any

from onboard.config.vessel import Vessel
from onboard.messages.command import Command
from onboard.stability.conditions import ConditionLog
from onboard.stability.rolling_test import RollingTest
from onboard.stability.saved_gyradius import GyradiusChoice, SavedGyradius


class Loading:
    """Obeys the commands about her loading, and carries their effect over a restart."""

    def __init__(self, vessel: Vessel) -> None:
        self.log = ConditionLog()
        self.gyradius = GyradiusChoice(vessel)
        self.test = RollingTest()

    def obey(self, command: Command, now_s: float, time: str) -> None:
        """Act on a command that came at `now_s` on the sample clock, and `time` in ISO 8601.

        A command about anything else is ignored.
        """
        match command:
            case Command(command="new_condition"):
                self.log.declare(command.gm_m, time, new_condition=True)
                self.test.cancel("A new loading condition was started.")
            case Command(command="declare_gm") if command.gm_m != self.log.declared_gm_m:
                self.log.declare(command.gm_m, time, new_condition=False)
            case Command(command="start_rolling_test"):
                self.test.start(command.gm_m, now_s)
            case Command(command="cancel_rolling_test"):
                self.test.cancel()
            case Command(command="save_gyradius", gyradius_m=float(k), tolerance=float(tolerance)):
                self.gyradius.save(SavedGyradius(k, tolerance, command.source or "entered", time))
                self.test.changed = True  # its result quotes GM
            case Command(command="forget_gyradius"):
                self.gyradius.forget()
                self.test.changed = True

    def withdraw(self) -> None:
        """Forget what was measured in the present condition, which cannot be trusted."""
        self.log.drop_present()
        self.test.cancel("The sensor came into doubt.")

    def standing_commands(self) -> list[Command]:
        """Return the commands that give a fresh engine this declared GM and this gyradius."""
        commands = []
        if gm_m := self.log.declared_gm_m:
            commands.append(Command(command="declare_gm", gm_m=gm_m))
        if saved := self.gyradius.saved:
            commands.append(Command.model_validate({"command": "save_gyradius"} | saved._asdict()))
        return commands

    def state(self) -> dict[str, Any]:
        """Return all but the rolling test, which a restart ends, as JSON types for `restore`."""
        return {"conditions": self.log.state(), "gyradius": self.gyradius.state()}

    def restore(self, state: dict[str, Any]) -> None:
        """Load what `state()` returned in an earlier run."""
        self.log.restore(state["conditions"])
        self.gyradius.restore(state["gyradius"])
