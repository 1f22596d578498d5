"""Groups estimates into runs, one for each stretch of motion.

The dashboard's analysis view lists the runs of the last 24 hours.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from onboard.dashboard.reading import utc_s
from onboard.messages.estimates import StretchPayload
from onboard.methods.trust import payload_order

DAY_S = 86_400.0
"""Age up to which a run is listed: 24 hours."""
MAX_RUNS = 1000
"""Most runs held for all vessels. The value is a judgement that bounds memory."""
MAX_METHODS = 16
"""Most methods held for one run. The value is a judgement that bounds memory."""
MAX_BYTES = 48_000_000
"""Most JSON held for all runs. The value is a judgement that bounds memory."""
SUMMARY_FIELDS = ("natural_period_s", "gm_m", "damping_ratio", "max_roll_rad")
"""The fields of an estimate that the list of runs shows."""
MIN_OVERLAP = 0.25
"""Fraction of the shorter stretch by which a result must overlap a run to join it.

The value is a judgement.
"""


@dataclass(eq=False)
class DashboardRun:
    """One stretch of motion, with each method's latest estimate and curves for it."""

    number: int
    vessel: str
    regime: str
    start_s: float
    end_s: float
    time: str = ""
    utc_s: float = -float("inf")
    elapsed_s: float = -float("inf")
    parts: dict[str, dict[str, str]] = field(default_factory=lambda: {"estimate": {}, "curve": {}})
    """The JSON payloads by kind of topic ("estimate" or "curve") and then by method."""
    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The fields for the list of runs, by method."""
    closed: bool = False
    """Whether the sample clock has restarted since, so that no later result can join this run."""
    restored: bool = False
    """Whether the run was read from the disk, and has had no newer result since."""
    revision: int = 0
    """A count of the changes to the run, by which those that need saving are found."""

    def take(self, kind: str, result: StretchPayload, text: str) -> None:
        """Hold `text`, the JSON of `result`, as its method's latest "estimate" or "curve"."""
        self.revision += 1
        self.parts[kind][result.method] = text
        self.start_s, self.end_s = min(self.start_s, result.start_s), max(self.end_s, result.end_s)
        self.elapsed_s = max(self.elapsed_s, result.elapsed_s)
        if utc_s(result) > self.utc_s:
            self.time, self.utc_s = result.time, utc_s(result)
        if kind == "estimate":
            shown = {name + end for name in SUMMARY_FIELDS for end in ("", "_low", "_high")}
            shown |= {"method", "regime", "valid", "reason", "trust_rank"}
            self.summaries[result.method] = json.loads(result.model_dump_json(include=shown))

    def precedes_restart(self, made_s: float, elapsed_s: float) -> bool:
        """Return whether the sample clock has restarted between this run and a later result.

        The result was made at the Unix time `made_s`, and at `elapsed_s` on its sample clock.
        A dashboard that was off has not seen the clock go back. So for a restored run it is enough
        that the result's clock, if it keeps real time, started after the run's last result.
        """
        since_s = made_s - self.utc_s
        started_since = self.restored and elapsed_s < since_s
        return since_s > 0 and (elapsed_s < self.elapsed_s or started_since)

    def size(self) -> int:
        """Return the number of characters of JSON that the run holds."""
        return sum(len(text) for texts in self.parts.values() for text in texts.values())

    def summary(self) -> dict[str, Any]:
        """Return the run's row in the list of runs, from its most trusted estimate."""
        best = min(self.summaries.values(), key=payload_order)
        own = {"number": self.number, "time": self.time, "duration_s": self.end_s - self.start_s}
        return best | own


class Runs:
    """The runs of all vessels, within limits on their number and size.

    Over the size limit, the oldest runs lose their curves first; then whole runs are dropped, the
    oldest first.
    """

    def __init__(self) -> None:
        self._runs: list[DashboardRun] = []
        self._last_number = 0
        self._bytes = 0
        self.version = 0

    def __iter__(self) -> Iterator[DashboardRun]:
        return iter(self._runs)

    def restore(self, run: DashboardRun) -> None:
        """Add a saved run, the oldest first. It keeps its number unless that is taken."""
        if any(other.number == run.number for other in self._runs):
            run.number = self._last_number + 1
        self._last_number = max(self._last_number, run.number)
        run.restored = True
        self._runs.append(run)
        self._bytes += run.size()
        self._trim()

    def add(self, vessel: str, kind: str, result: StretchPayload, text: str) -> None:
        """Put an estimate or its curves into the matching run, unless the regime is calm.

        `kind` is "estimate" or "curve", and `text` is the JSON of `result`.
        """
        if result.regime == "calm" or not 0 < result.end_s - result.start_s < float("inf"):
            return
        run = self._run_of(vessel, result)
        texts = run.parts[kind]
        if result.method not in texts and len(texts) >= MAX_METHODS:
            return
        self._bytes += len(text) - len(texts.get(result.method, ""))
        run.restored &= utc_s(result) <= run.utc_s
        run.take(kind, result, text)
        self.version += kind == "estimate"
        self._trim()

    def today(self, vessel: str, now_utc_s: float) -> list[DashboardRun]:
        """Return a vessel's runs of the 24 hours before `now_utc_s`, the newest first."""
        runs = [run for run in self._runs if run.vessel == vessel and run.summaries]
        return sorted(
            (run for run in runs if now_utc_s - run.utc_s <= DAY_S),
            key=lambda run: (run.closed, -run.utc_s if run.closed else -run.start_s),
        )

    def _run_of(self, vessel: str, result: StretchPayload) -> DashboardRun:
        """Return the run that `result` overlaps in the same regime, or else a new run.

        Runs from before a restart of the sample clock are marked as closed on the way.
        """
        made_s = utc_s(result)
        own = [run for run in self._runs if run.vessel == vessel]
        for run in own:
            if not run.closed and run.precedes_restart(made_s, result.elapsed_s):
                run.closed, run.revision = True, run.revision + 1
        for run in reversed(own):
            overlap_s = min(run.end_s, result.end_s) - max(run.start_s, result.start_s)
            shorter_s = min(run.end_s - run.start_s, result.end_s - result.start_s)
            reachable = not run.closed or made_s <= run.utc_s
            if reachable and run.regime == result.regime and overlap_s > MIN_OVERLAP * shorter_s:
                return run
        self._last_number += 1
        run = DashboardRun(self._last_number, vessel, result.regime, result.start_s, result.end_s)
        self._runs.append(run)
        return run

    def _trim(self) -> None:
        """Drop the oldest curves, and then the oldest runs, until the limits are met."""
        for run in self._runs:
            if self._bytes <= MAX_BYTES:
                break
            self._bytes -= sum(map(len, run.parts["curve"].values()))
            run.parts["curve"] = {}
        while len(self._runs) > MAX_RUNS or self._bytes > MAX_BYTES:
            self._bytes -= self._runs.pop(0).size()
