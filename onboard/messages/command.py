"""The one inbound topic."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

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
    """Acknowledge an alert, or start a new loading condition."""

    model_config = ConfigDict(frozen=True)

    command: Literal["acknowledge", "new_condition"] = described("What to do", default=...)
    alert: AlertName | None = described("The alert to acknowledge")

    @model_validator(mode="after")
    def _names_its_alert(self) -> Self:
        if self.command == "acknowledge" and self.alert is None:
            raise ValueError('"acknowledge" needs "alert": the name of the alert')
        return self
