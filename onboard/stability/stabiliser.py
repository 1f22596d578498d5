"""Whether an anti-roll tank or fins are running, from the configuration and the crew's commands.

A stabiliser moves the roll resonance, so the period of a stabilised ship can suggest twice her real
GM. The engine passes this state to the methods, which withhold their answers while one runs.
"""

from typing import NamedTuple

from onboard.config.vessel import StabiliserKind

HOW_TO_TELL = "tell rollwatch so, on the dashboard or with the stabiliser command"
"""The words that end the advice to stop a stabiliser. The methods' refusal for one has them too."""
_RUNNING = {"tank": "Her anti-roll tank is running.", "fins": "Her fins are running."}
_HOW_TO_STOP = {"tank": "drain the tank or close its valves", "fins": "house the fins"}


def is_stabilised(kind: StabiliserKind | None) -> bool:
    """Return whether `kind` names a stabiliser, as opposed to "none" or an unset setting."""
    return kind in _RUNNING


class StabiliserState(NamedTuple):
    """The stabiliser that the ship has, and what the crew last said about it."""

    fitted: StabiliserKind | None
    """The setting `vessel.stabiliser`; None if it is unset."""
    commanded: bool | None = None
    """`running` in the last `stabiliser` command; None if there has been no command."""

    @property
    def active(self) -> StabiliserKind | None:
        """The stabiliser that is running: "none" if none is, and None if nobody has said.

        A fitted stabiliser counts as running until a command stops it. One that a command starts
        but the configuration does not name counts as a tank, the kind that misleads the most.
        """
        if self.commanded is None:
            return self.fitted
        if not self.commanded:
            return "none"
        return self.fitted if is_stabilised(self.fitted) else "tank"

    @property
    def running(self) -> bool | None:
        """Whether a stabiliser is running; None if neither a setting nor a command says."""
        return None if self.active is None else is_stabilised(self.active)

    def advice(self) -> str:
        """Return the sentences that tell an officer how to get a GM while a stabiliser runs."""
        kind = self.active or "none"
        if not is_stabilised(self.fitted):
            running, stop = "A stabiliser is running.", "stop it"
        else:
            running, stop = _RUNNING[kind], _HOW_TO_STOP[kind]
        return (
            f"{running} To measure GM, {stop} for 60 roll periods or more if that is safe, and "
            f"{HOW_TO_TELL}."
        )
