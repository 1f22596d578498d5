"""The names of all alerts, and the payload of `command`, the topic on which commands arrive."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from onboard.messages.base import described

AlertName = Literal[
    "low_gm",
    "gm_drop",
    "gm_below_declared",
    "large_roll",
    "list",
    "synchronous_roll",
    "parametric_roll",
    "damping_loss",
    "no_estimate",
    "sensor_fault",
    "system_fault",
]
CommandName = Literal[
    "acknowledge",
    "new_condition",
    "declare_gm",
    "stabiliser",
    "start_rolling_test",
    "cancel_rolling_test",
    "save_gyradius",
    "forget_gyradius",
]
SavedSource = Literal["rolling_test", "conditions", "entered"]

MIN_LENGTH_M = 1e-4
"""The least GM or gyradius that a command may give. A judgement: under any tank model's."""
MAX_LENGTH_M = 200.0
"""The greatest GM or gyradius that a command may give. A judgement: over any barge's."""
MAX_TOLERANCE = 0.5
"""A gyradius's tolerance must be under this, as `vessel.roll_gyradius_tolerance` must."""
Length = Annotated[float, Field(strict=True, ge=MIN_LENGTH_M, le=MAX_LENGTH_M, allow_inf_nan=False)]
Tolerance = Annotated[float, Field(strict=True, gt=0, lt=MAX_TOLERANCE, allow_inf_nan=False)]

REQUIRED_ARGUMENTS: dict[str, dict[str, str]] = {
    "acknowledge": {"alert": "the name of the alert"},
    "stabiliser": {"running": "true or false"},
    "save_gyradius": {
        "gyradius_m": "the gyradius in metres",
        "tolerance": "its relative error, such as 0.03",
    },
}
"""For each command, the fields that it must have, with what to tell a sender who omits one."""
OPTIONAL_ARGUMENTS: dict[str, tuple[str, ...]] = {
    "new_condition": ("gm_m",),
    "declare_gm": ("gm_m",),
    "start_rolling_test": ("gm_m",),
    "save_gyradius": ("source",),
}
"""For each command, the other fields that it reads."""


class Command(BaseModel):
    """An order or a report from the crew. Each command reads only the fields that name it."""

    model_config = ConfigDict(frozen=True)

    command: CommandName = described(f"What to do: {', '.join(get_args(CommandName))}", default=...)
    alert: AlertName | None = described("With acknowledge: the alert to acknowledge")
    running: StrictBool | None = described(
        "With stabiliser: false once the fins are housed or the tank is drained, true before "
        "they are started"
    )
    gm_m: Length | None = described(
        "With new_condition or declare_gm: the loading computer's GM, corrected for free "
        "surfaces; without it, none is declared. With start_rolling_test: her GM, if it is known",
        "m",
    )
    gyradius_m: Length | None = described("With save_gyradius: the roll gyradius to use", "m")
    tolerance: Tolerance | None = described(
        "With save_gyradius: the relative half-width of the gyradius's 95 % interval"
    )
    source: SavedSource | None = described(
        "With save_gyradius: rolling_test, conditions or, by default, entered"
    )

    @model_validator(mode="after")
    def _has_its_arguments(self) -> Self:
        """Refuse a command that lacks one of its `REQUIRED_ARGUMENTS`."""
        for field, meaning in REQUIRED_ARGUMENTS.get(self.command, {}).items():
            if getattr(self, field) is None:
                raise ValueError(f'"{self.command}" needs "{field}": {meaning}')
        return self
