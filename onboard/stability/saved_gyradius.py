"""Chooses between the configuration's roll gyradius and one that the crew have saved.

The later decision wins: a saved gyradius replaces the configuration's until it is forgotten, or
until the configuration's is changed. The configuration itself is never written.
"""

from typing import Any, NamedTuple

from pydantic import ValidationError

from onboard.config.vessel import Vessel
from onboard.messages.command import SavedSource
from onboard.stability.gyradius import formula_warning, gyradius


class SavedGyradius(NamedTuple):
    """A gyradius that was saved by a command. The fields are saved to disk in this order."""

    gyradius_m: float
    tolerance: float
    source: SavedSource
    time: str
    """When it was saved, in ISO 8601."""


class GyradiusChoice:
    """The gyradius in use, which is the saved one if there is one."""

    def __init__(self, vessel: Vessel) -> None:
        self.configured = gyradius(vessel)
        self.note: str | None = None
        """Why the last gyradius was not saved, or why a saved one was dropped."""
        self._configured_vessel = vessel
        self._use(None, vessel)

    def save(self, saved: SavedGyradius) -> None:
        """Use this gyradius, unless the configuration's own checks refuse it; `note` says so."""
        keys = {"roll_gyradius_m": saved.gyradius_m, "roll_gyradius_tolerance": saved.tolerance}
        try:
            vessel = Vessel.model_validate(self._configured_vessel.model_dump() | keys)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            self.note = f"A gyradius of {saved.gyradius_m:g} m was refused: {reason}."
            return
        self.note = None
        if self.saved is None or self.saved._replace(time=saved.time) != saved:
            self._use(saved, vessel)

    def forget(self) -> None:
        """Return to the configuration's gyradius."""
        self.note = None
        self._use(None, self._configured_vessel)

    def state(self) -> dict[str, Any]:
        """Return the saved gyradius, and the configured one that it replaces, as JSON types."""
        return {"saved": self.saved, "configured": self.configured}

    def restore(self, state: dict[str, Any]) -> None:
        """Use the gyradius that `state()` gave, unless the configuration's has changed since."""
        if not state["saved"]:
            return
        saved = SavedGyradius(*state["saved"])
        if tuple(state["configured"] or ()) == (self.configured or ()):
            self.save(saved)
        else:
            self.note = (
                f"The saved gyradius of {saved.gyradius_m:g} m was dropped, because the "
                "configuration's was changed afterwards."
            )

    def _use(self, saved: SavedGyradius | None, vessel: Vessel) -> None:
        """Take the gyradius of `vessel`, which holds `saved` if that is not None."""
        self.saved: SavedGyradius | None = saved
        self.vessel = vessel
        """Her settings, with any saved gyradius in place of the configured one."""
        self.value = gyradius(vessel)
        self.warning = formula_warning(vessel)
