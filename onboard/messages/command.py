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
    "waves",
]
SavedSource = Literal["rolling_test", "conditions", "entered"]

MIN_LENGTH_M = 1e-4
"""The least GM or gyradius that a command may give. A judgement: under any tank model's."""
MAX_LENGTH_M = 200.0
"""The greatest GM or gyradius that a command may give. A judgement: over any barge's."""
MAX_TOLERANCE = 0.5
"""A gyradius's tolerance must be under this, as `vessel.roll_gyradius_tolerance` must."""
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Length = Annotated[Number, Field(ge=MIN_LENGTH_M, le=MAX_LENGTH_M)]
Tolerance = Annotated[Number, Field(gt=0, lt=MAX_TOLERANCE)]
Direction = Annotated[Number, Field(ge=0, le=360)]

REQUIRED_ARGUMENTS: dict[str, dict[str, str]] = {
    "acknowledge": {"alert": "the name of the alert"},
    "stabiliser": {"running": "true or false"},
    "save_gyradius": {
        "gyradius_m": "the gyradius in metres",
        "tolerance": "its relative error, such as 0.03",
    },
    "waves": {
        "period_s": "the wave period in seconds",
        "from_deg": "the true direction that the waves come from",
    },
}
"""For each command, the fields that it must have, with what to tell a sender who omits one."""
OPTIONAL_ARGUMENTS: dict[str, tuple[str, ...]] = {
    "new_condition": ("gm_m",),
    "declare_gm": ("gm_m",),
    "start_rolling_test": ("gm_m",),
    "save_gyradius": ("source",),
    "waves": ("height_m", "course_deg", "speed_kn", "age_s"),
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
    period_s: Annotated[Number, Field(ge=0.2, le=30)] | None = described(
        "With waves: the wave period, timed on a patch of foam and not as she meets them", "s"
    )
    from_deg: Direction | None = described(
        "With waves: the true direction that they come from", "deg"
    )
    height_m: Annotated[Number, Field(gt=0, le=30)] | None = described(
        "With waves: their significant height", "m"
    )
    course_deg: Direction | None = described("With waves: her course, if no sensor gives it", "deg")
    speed_kn: Annotated[Number, Field(ge=0, le=80)] | None = described(
        "With waves: her speed, if no sensor gives it", "kn"
    )
    age_s: Annotated[Number, Field(ge=0)] | None = described(
        "With waves: how long ago they were observed; by default now", "s"
    )

    @model_validator(mode="after")
    def _has_its_arguments(self) -> Self:
        """Refuse a command that lacks one of its `REQUIRED_ARGUMENTS`."""
        for field, meaning in REQUIRED_ARGUMENTS.get(self.command, {}).items():
            if getattr(self, field) is None:
                raise ValueError(f'"{self.command}" needs "{field}": {meaning}')
        return self
