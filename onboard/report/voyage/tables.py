"""The tables of the voyage report, as rows of text. The first row of each holds its headings."""

import math
import re
from collections.abc import Sequence

from onboard.report.voyage.alerts import AlertEpisode, AlertStage
from onboard.report.voyage.conditions import LoggedCondition
from onboard.report.voyage.coverage import LogSpan, without_estimate
from onboard.report.voyage.log import VoyageLog
from onboard.report.voyage.samples import largest_rolls
from onboard.report.voyage.wording import (
    UNKNOWN,
    alert_title,
    duration,
    moment,
    roll_angle,
    with_interval,
)

Rows = list[list[str]]
MAX_GAPS = 30
"""The most times without an estimate that are listed one by one. A judgement: about half a page."""
VERDICTS = {
    "agrees": "Agrees",
    "under": "UNDER the declared",
    "over": "Over the declared",
    "cannot_tell": "Cannot tell",
}
"""The words for each `declared_verdict`."""
GYRADIUS_SOURCES = {
    "roll_gyradius_m": "configured",
    "reference": "from the configured reference condition",
    "rolling_coefficient": "from the configured rolling coefficient",
    "formula": "from the IS Code's formula",
    "rolling_test": "saved from a rolling test",
    "conditions": "saved from the declared conditions",
    "entered": "entered by the crew",
}
"""The words for each `source` of a gyradius."""
_SHOWN_ELSEWHERE = ("acknowledge", "new_condition", "declare_gm")
"""The commands that the tables of alerts and of conditions account for."""


def conditions_table(log: VoyageLog) -> Rows:
    """Return each loading condition's declared GM, and its last and lowest measured GM."""
    rows = [["Began", "Declared GM", "Last GM", "Comparison", "Lowest GM", "Last period"]]
    conditions = log.conditions.since(log.start_s)
    for condition in conditions:
        is_blank = not (condition.estimates or any(condition.declared_gm_m))
        if is_blank and math.isinf(condition.start_s) and len(conditions) > 1:
            continue  # the time before the first condition was entered
        began = moment(condition.start_s) if math.isfinite(condition.start_s) else "Before the log"
        last = condition.estimates[-1] if condition.estimates else None
        lowest = min((each.gm_m for each in condition.estimates if each.gm_m), default=None)
        compared = last and last.verdict and [last.declared_gm_m] == condition.declared_gm_m[-1:]
        rows.append(
            [
                began,
                _declared(condition),
                with_interval(last.gm_m, "m") if last else "No estimate",
                VERDICTS[last.verdict] if compared and last and last.verdict else UNKNOWN,
                with_interval(lowest, "m"),
                with_interval(last.period_s if last else None, "s"),
            ]
        )
    return rows


def _declared(condition: LoggedCondition) -> str:
    """Return a condition's declared GM, followed by any figures that it replaced."""
    *earlier, last = condition.declared_gm_m or [None]
    replaced = ", ".join(f"{gm_m:g} m" for gm_m in earlier if gm_m)
    return (f"{last:g} m" if last else "None") + (f" (earlier {replaced})" if replaced else "")


def gyradius_lines(log: VoyageLog) -> list[str]:
    """Return a sentence for each roll gyradius on which GM rested."""
    lines = []
    for time_s, used in log.gyradii:
        text = "none, so no GM"
        if used.gyradius_m and used.gyradius_m_low and used.gyradius_m_high and used.source:
            interval = f"{used.gyradius_m_low:.3g} to {used.gyradius_m_high:.3g}"
            text = f"{used.gyradius_m:.3g} m ({interval}), {GYRADIUS_SOURCES[used.source]}"
        lines.append(f"Roll gyradius from {moment(max(time_s, log.start_s))}: {text}.")
    return lines


def rolls_table(log: VoyageLog) -> Rows:
    """Return the largest rolls, with the GM of the time and any reason to doubt the angle."""
    rows = [["Logged", "Roll", "GM then", "Remark"]]
    for sample in largest_rolls(log.samples):
        active = log.alerts.during(sample.time_s, math.nextafter(sample.time_s, math.inf))
        remarks = [] if sample.shows_heel else ["From a rate gyro, so without her heel."]
        if any(
            episode.name == "sensor_fault" and episode.end_s > sample.time_s for episode in active
        ):
            remarks.append("A sensor had a fault.")
        angle = roll_angle(sample.new_peak_rad or 0.0)
        rows.append(
            [moment(sample.time_s), angle, with_interval(sample.gm_m, "m"), " ".join(remarks)]
        )
    return rows


def alerts_table(episodes: Sequence[AlertEpisode]) -> Rows:
    """Return a row for each alert, and another each time that it changed priority or rose anew."""
    rows = [["Raised", "Alert", "Message", "Acknowledged", "Ended"]]
    for episode in episodes:
        for stage in episode.stages:
            ended = moment(episode.end_s) if math.isfinite(episode.end_s) else "Still active"
            rows.append(
                [
                    moment(stage.start_s),
                    f"{stage.priority.upper()}: {alert_title(episode.name)}",
                    _message(stage),
                    _acknowledgement(stage),
                    ended if stage is episode.stages[-1] else "Goes on in the next row",
                ]
            )
    return rows


def _message(stage: AlertStage) -> str:
    """Return a stage's first message, and the sentences of its last one that are not in that."""
    first, last = (
        re.split(r"(?<=\.) ", text) for text in (stage.first_message, stage.last_message)
    )
    later = " ".join(sentence for sentence in last if sentence not in first)
    return stage.first_message + (f"\nLater: {later}" if later else "")


def _acknowledgement(stage: AlertStage) -> str:
    """Return when a stage of an alert was acknowledged, or that it was not."""
    if stage.acknowledged_s is None:
        return "No"
    return "Yes, earlier" if stage.inherited else moment(stage.acknowledged_s)


def gaps_table(spans: Sequence[LogSpan]) -> Rows:
    """Return the longest times without an estimate in order, and a row for the sum of the rest."""
    gaps = sorted(without_estimate(spans), key=lambda gap: -gap.duration_s)
    rows = [["From", "To", "Length", "Main reason"]]
    for gap in sorted(gaps[:MAX_GAPS], key=lambda gap: gap.start_s):
        times = [moment(gap.start_s), moment(gap.end_s), duration(gap.duration_s)]
        rows.append([*times, gap.remark or UNKNOWN])
    if rest := gaps[MAX_GAPS:]:
        total = duration(sum(gap.duration_s for gap in rest))
        rows.append(["", "", total, f"{len(rest)} shorter times, in all."])
    return rows


def commands_table(log: VoyageLog) -> Rows:
    """Return the crew's commands that no other table shows, with their arguments."""
    rows = [["Received", "Command", "With"]]
    for time_s, command in log.commands:
        if command.command not in _SHOWN_ELSEWHERE:
            given = command.model_dump(exclude_none=True, exclude={"command"})
            arguments = ", ".join(f"{name} = {str(value).lower()}" for name, value in given.items())
            rows.append([moment(time_s), command.command.replace("_", " ").capitalize(), arguments])
    return rows
