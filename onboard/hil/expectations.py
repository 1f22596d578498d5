"""The tables of a scenario file that only `rollwatch hil` uses: expectations and commands."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from drivers.channels import suggestion
from drivers.section import Section
from onboard.messages.command import AlertName, Command
from onboard.messages.state import Priority

Moment = float | str
"""A time in a scenario: seconds from its start, or the name of an event, for that event's start."""

_KEYS_OF_KIND = {
    "alert": {"priority", "within_s", "cleared_after", "cleared_within_s"},
    "value": {"tolerance", "share", "within_s", "until"},
    "no_other": {"allow", "until"},
}
"""The key that marks each kind of expectation, and its other keys besides `name` and `after`."""
_QUANTITIES = {"gm_m": "GM", "natural_period_s": "natural period"}


class Expectation(Section):
    """One thing that the daemon must publish. It has one of `alert`, `value` and `no_other`."""

    name: str | None = Field(default=None, min_length=1, max_length=200)
    """What the results call this expectation; by default a sentence made from its keys."""
    after: Moment = 0.0
    """The event, or the time in seconds, from which the expectation holds."""
    within_s: NonNegativeFloat | None = None
    """The time allowed from `after`: for an alert to be raised, or for a value to settle."""
    until: Moment | None = None
    """The event or time at which `value` or `no_other` stops being judged; by default the end."""

    alert: AlertName | None = None
    """The alert that must be raised. It must not already be active at `after`."""
    priority: Priority = "caution"
    """The priority that the alert must reach or exceed."""
    cleared_after: Moment | None = None
    """The event or time until which the alert must stay active, and after which it must end."""
    cleared_within_s: PositiveFloat | None = None
    """The time allowed from `cleared_after` for the alert to end."""

    value: Literal["gm_m", "natural_period_s"] | None = None
    """The field of `stability` that must be valid and near the truth."""
    tolerance: float | None = Field(default=None, gt=0, lt=1)
    """The greatest error of the value, as a share of the truth."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the span for which the value must be valid and within the tolerance."""

    no_other: Priority | None = None
    """No alert may reach this priority, unless an `alert` expectation calls for it at that time."""
    allow: list[AlertName] = []
    """The alerts that `no_other` overlooks."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        """Refuse an expectation of no kind or of two, and keys that are missing or out of place."""
        kinds = [kind for kind in _KEYS_OF_KIND if getattr(self, kind)]
        if len(kinds) != 1:
            raise ValueError("give exactly one of alert, value and no_other in each [[expect]]")
        if stray := self.model_fields_set - {"name", "after", *kinds} - _KEYS_OF_KIND[kinds[0]]:
            raise ValueError(f"{' and '.join(sorted(stray))} cannot be used with {kinds[0]}")
        if self.alert and not self.within_s:
            raise ValueError("alert needs within_s: the seconds allowed for it to be raised")
        if self.value and self.tolerance is None:
            raise ValueError("value needs tolerance: the greatest error, such as 0.1 for 10 %")
        if (self.cleared_after is None) != (self.cleared_within_s is None):
            raise ValueError("give both cleared_after and cleared_within_s, or neither")
        return self

    @property
    def title(self) -> str:
        """The expectation's `name`, or else a sentence that says what it asks for."""
        if self.name:
            return self.name
        if self.alert:
            priority = f" {self.priority}" if self.priority != "caution" else ""
            title = f"{self.alert}{priority} within {self.within_s:g} s of {_words(self.after)}"
            if self.cleared_after is None:
                return title
            ending = f"{self.cleared_within_s:g} s of {_words(self.cleared_after)}"
            return f"{title}, cleared within {ending}"
        settling = f"{self.within_s:g} s after " if self.within_s else ""
        span = f" from {settling}{_words(self.after)}" if self.after or settling else ""
        span += "" if self.until is None else f" until {_words(self.until)}"
        if self.value and self.tolerance:
            return f"{_QUANTITIES[self.value]} within {100 * self.tolerance:g} %{span}"
        return f"no other {self.no_other}{span}"


class TimedCommand(Section):
    """Something that `rollwatch hil` does to the daemon. It has `send` or `cut_broker_s`."""

    at: Moment
    """The event, or the time in seconds, at which it is done."""
    send: dict[str, Any] | None = None
    """A payload for the `command` topic, such as `{ command = "new_condition" }`."""
    cut_broker_s: PositiveFloat | None = None
    """Cuts the daemon off from its broker for this long, which is played in real time. Only a
    daemon that `rollwatch hil` starts can be cut off."""

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        """Refuse a table with both `send` and `cut_broker_s`, or with neither."""
        if (self.send is None) == (self.cut_broker_s is None):
            raise ValueError("give exactly one of send and cut_broker_s in each [[command]]")
        return self

    @field_validator("send")
    @classmethod
    def _is_a_command(cls, send: dict[str, Any]) -> dict[str, Any]:
        """Refuse a payload that the daemon would refuse, or of which it would ignore a key."""
        for key in send.keys() - Command.model_fields.keys():
            raise ValueError(f"a command has no {key}; {suggestion(key, Command.model_fields)}")
        Command.model_validate(send)
        return send


def seconds(moment: Moment, events: Mapping[str, float]) -> float:
    """Return the time of `moment` in seconds, given the start of each named event.

    Raises ValueError if `moment` names no event.
    """
    if not isinstance(moment, str):
        return moment
    if moment not in events:
        remedy = suggestion(moment, events) if events else "give an event that name"
        raise ValueError(f"no event is named {moment!r}; {remedy}")
    return events[moment]


def span_s(
    expectation: Expectation, events: Mapping[str, float], duration_s: float
) -> tuple[float, float]:
    """Return the first and last times, in seconds, that are needed to judge an expectation."""
    start_s = seconds(expectation.after, events)
    allowed_until_s = start_s + (expectation.within_s or 0.0)
    if not expectation.alert:
        until = expectation.until
        return allowed_until_s, duration_s if until is None else seconds(until, events)
    if expectation.cleared_after is None:
        return start_s, allowed_until_s
    clearing_s = seconds(expectation.cleared_after, events)
    return start_s, clearing_s + (expectation.cleared_within_s or 0.0)


def check_times(
    expectations: Sequence[Expectation],
    commands: Sequence[TimedCommand],
    events: Mapping[str, float],
    duration_s: float,
) -> None:
    """Raise ValueError for an expectation or a command whose times do not fit the scenario.

    `events` gives the start in seconds of each named event. A deadline may lie beyond
    `duration_s`; the expectation must then be met before the end.
    """
    for number, expectation in enumerate(expectations, 1):
        try:
            start_s, end_s = span_s(expectation, events, duration_s)
            moments = [expectation.after, expectation.cleared_after or 0.0]
            _check_inside([start_s, *(seconds(each, events) for each in moments)], duration_s)
            cleared = expectation.cleared_after
            if end_s <= start_s or (cleared is not None and seconds(cleared, events) <= start_s):
                raise ValueError(f"it starts at {start_s:g} s, and must end later than that")
        except ValueError as error:
            raise ValueError(f"[[expect]] number {number}: {error}") from None
    for number, command in enumerate(commands, 1):
        try:
            _check_inside([seconds(command.at, events)], duration_s)
        except ValueError as error:
            raise ValueError(f"[[command]] number {number}: {error}") from None


def _check_inside(times_s: Sequence[float], duration_s: float) -> None:
    """Raise ValueError if any of the times is not within a scenario of `duration_s` seconds."""
    for time_s in times_s:
        if not 0 <= time_s < duration_s:
            raise ValueError(f"{time_s:g} s is outside the scenario, which lasts {duration_s:g} s")


def _words(moment: Moment) -> str:
    """Return a moment as the words that follow "of" or "until" in a sentence."""
    if isinstance(moment, str):
        return f"'{moment}'"
    return f"t = {moment:g} s" if moment else "the start"
