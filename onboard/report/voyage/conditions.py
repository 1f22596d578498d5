"""Divides a voyage into loading conditions, each with its declared and its measured GM."""

import math
from dataclasses import dataclass, field

from onboard.messages.command import Command
from onboard.report.voyage.samples import LogSample


@dataclass
class LoggedCondition:
    """A loading condition, between two `new_condition` commands, in Unix seconds."""

    start_s: float
    """Minus infinity if the command that began it is not stored."""
    end_s: float = math.inf
    declared_gm_m: list[float | None] = field(default_factory=list)
    """Each GM that was declared for it, in order. None stands for none, or for a withdrawal."""
    estimates: list[LogSample] = field(default_factory=list)
    """Its valid samples within the report's range."""

    def declare(self, gm_m: float | None) -> None:
        """Record a declared GM, unless it repeats the last."""
        if self.declared_gm_m[-1:] != [gm_m]:
            self.declared_gm_m.append(gm_m)


class ConditionHistory:
    """Takes the stored commands and samples in the order of their making."""

    def __init__(self) -> None:
        self._conditions = [LoggedCondition(-math.inf)]
        self._latest: LogSample | None = None
        self._outdated = False
        """Whether valid samples still tell of the condition before. A command is stored before the
        engine obeys it, which the next sample that is not valid shows."""

    def add_command(self, time_s: float, command: Command) -> None:
        """Take a command. Only `new_condition` and `declare_gm` matter."""
        if command.command == "new_condition":
            self._conditions[-1].end_s = time_s
            self._conditions.append(LoggedCondition(time_s))
            self._outdated = self._latest is not None and self._latest.valid
        if command.command in ("new_condition", "declare_gm"):
            self._conditions[-1].declare(command.gm_m)

    def add_sample(self, sample: LogSample, in_range: bool) -> None:
        """Take a sample, which counts as a measurement only if it is `in_range` of the report."""
        same_run = self._latest is not None and self._latest.daemon_run == sample.daemon_run
        self._outdated &= sample.valid and same_run
        self._latest, condition = sample, self._conditions[-1]
        if in_range and not self._outdated:
            if not condition.declared_gm_m:  # the command has been deleted to make room
                condition.declare(sample.declared_gm_m)
            if sample.valid:
                condition.estimates.append(sample)

    def since(self, start_s: float) -> list[LoggedCondition]:
        """Return the condition that held at `start_s`, and the later ones."""
        return [condition for condition in self._conditions if condition.end_s > start_s]
