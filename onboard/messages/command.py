"""The names of all alerts, and the payload of `command`, the topic on which commands arrive."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, StrictBool, model_validator

from onboard.messages.base import described

AlertName = Literal[
    "low_gm",
    "gm_drop",
    "large_roll",
    "list",
    "synchronous_roll",
    "parametric_roll",
    "damping_loss",
    "no_estimate",
    "sensor_fault",
    "system_fault",
]


class Command(BaseModel):
    """Acknowledge an alert, start a new loading condition, or say whether the stabiliser runs."""

    model_config = ConfigDict(frozen=True)

    command: Literal["acknowledge", "new_condition", "stabiliser"] = described(
        "What to do: acknowledge, new_condition or stabiliser", default=...
    )
    alert: AlertName | None = described("The alert to acknowledge")
    running: StrictBool | None = described(
        "With stabiliser: false once the fins are housed or the tank is drained, true before "
        "they are started"
    )

    @model_validator(mode="after")
    def _has_its_argument(self) -> Self:
        """Refuse `acknowledge` without an alert, and `stabiliser` without `running`."""
        if self.command == "acknowledge" and self.alert is None:
            raise ValueError('"acknowledge" needs "alert": the name of the alert')
        if self.command == "stabiliser" and self.running is None:
            raise ValueError('"stabiliser" needs "running": true or false')
        return self
