"""The head of the voyage report: its main figures, and what to know before relying on them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from onboard.messages.state import SEVERITY
from onboard.report.voyage.alerts import AlertEpisode
from onboard.report.voyage.coverage import LogSpan, time_by_remark
from onboard.report.voyage.log import VoyageLog
from onboard.report.voyage.samples import LogSample, largest_rolls
from onboard.report.voyage.wording import UNKNOWN, duration, moment, roll_angle, with_interval

MAX_REMARKS = 6
"""The most remarks on the estimates that are quoted, the longest standing first. A judgement."""
RIG_SPEED = 1.5
"""A sample clock that runs this many times faster than UTC is a rig's. A judgement."""
EARLIER_RELEASE = (
    "Some or all of this time was stored by an earlier release of rollwatch. That stored no "
    "declared GM and no gyradius. It stored her roll only once a minute, so if her period is under "
    "4 s the largest roll may be missing. It stored nothing until a sensor had sent roll, so such "
    "a time counts as one with nothing stored."
)

Headline = dict[str, str]


def headlines(
    log: VoyageLog, spans: Sequence[LogSpan], episodes: Sequence[AlertEpisode]
) -> list[Headline]:
    """Return the lowest GM, the largest roll, the alerts and the time without an estimate."""
    standing = [*log.samples, *(span.sample for span in spans if span.sample)]
    lowest = min((sample.gm_m for sample in standing if sample.gm_m), default=None)
    gm, _, interval = with_interval(lowest, "m").partition(" (")
    rolls = largest_rolls(log.samples)
    angle, _, side = (roll_angle(rolls[0].new_peak_rad or 0.0) if rolls else UNKNOWN).partition(" ")
    unacknowledged = sum(map(_is_unacknowledged, episodes))
    total_s = sum(span.duration_s for span in spans)
    lacking_s = sum(span.duration_s for span in spans if not span.has_estimate)
    figures = [
        ("Lowest GM", gm, interval.rstrip(")") or "not measured"),
        ("Largest roll", angle, side or "not measured"),
        ("Alerts", str(len(episodes)), f"{unacknowledged} not acknowledged"),
        (
            "Without an estimate",
            duration(lacking_s),
            f"{100 * lacking_s / total_s:.0f} % of the time",
        ),
    ]
    return [{"label": a, "value": b, "unit": "", "interval": c} for a, b, c in figures]


def _is_unacknowledged(episode: AlertEpisode) -> bool:
    """Return whether an alert was left unacknowledged the last time it had its highest priority."""
    worst = max(reversed(episode.stages), key=lambda stage: SEVERITY[stage.priority])
    return worst.acknowledged_s is None


def time_shares(spans: Sequence[LogSpan]) -> dict[str, str]:
    """Return how long GM stood in each relation to its limit, and how long it was not known."""
    totals_s: defaultdict[str, float] = defaultdict(float)
    for span in spans:
        totals_s[_standing(span.sample)] += span.duration_s
    longest_first = sorted(totals_s.items(), key=lambda item: -item[1])
    return {label: duration(seconds) for label, seconds in longest_first}


def _standing(sample: LogSample | None) -> str:
    """Return in words how a sample's GM stands to its limit. None means that nothing is stored."""
    if sample is None:
        return "No estimate: the daemon was off, or stored nothing"
    if not sample.valid:
        return "No estimate, while the daemon ran"
    if sample.gm_m is None:
        return "Her period was known, but without a gyradius not GM"
    if sample.limit_m is None:
        return "GM was known, and no limit was set"
    limit = f"the limit of {sample.limit_m:.3g} m"
    if sample.gm_m.value < sample.limit_m:
        return f"GM UNDER {limit}"
    if sample.gm_m.low < sample.limit_m:
        return f"GM over {limit}, but its interval reaching under it"
    return f"GM and its whole interval over {limit}"


def caveats(log: VoyageLog, spans: Sequence[LogSpan]) -> list[str]:
    """Return what the store lacks, what is odd about its clock, and the remarks on estimates."""
    texts = [EARLIER_RELEASE] if log.from_earlier_release else []
    if log.unreadable:
        texts.append(f"Stored messages that could not be read, and are left out: {log.unreadable}.")
    for time_s in log.coverage.set_back_s:
        texts.append(
            f"The computer's clock was set back to {moment(time_s)}. The times on one side of "
            "that are wrong, and those that came twice are counted twice."
        )
    pairs = [(a, b) for a, b in pairwise(log.samples) if a.daemon_run == b.daemon_run]
    sampled_s = sum(b.elapsed_s - a.elapsed_s for a, b in pairs)
    real_s = sum(max(b.time_s - a.time_s, 0.0) for a, b in pairs)
    if sampled_s > RIG_SPEED * real_s and not log.coverage.set_back_s:
        texts.append(
            f"A rig played {duration(sampled_s)} of roll in {duration(real_s)}. The times here "
            "are the computer's."
        )
    remarks = time_by_remark(span for span in spans if span.has_estimate and span.remark)
    for remark, milliseconds in remarks.most_common(MAX_REMARKS):
        texts.append(f"For {duration(milliseconds / 1000)}: {remark}")
    if len(remarks) > MAX_REMARKS:
        texts.append("`rollwatch export --what stability` has the other remarks on the estimates.")
    return texts
