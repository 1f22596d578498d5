"""The scenarios of the acceptance suite, which between them raise and clear every alert.

Each cause is a little beyond its approved limit, so that a threshold which is set too high fails.
All but `sea` are decay tests and regular waves, in which a sound daemon has no reason to miss.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from drivers.simulated import Regular, Sea
from onboard.hil.acceptance.timeline import SuiteTimeline
from onboard.hil.expectations import TimedCommand
from onboard.hil.pacing import Span

OVER = 1.2
"""A cause is this many times its limit, where an alert must come. A judgement."""
UNDER = 0.8
"""A cause is this many times its limit, where no alert may come. A judgement."""
MAX_ANGLE_DEG = 85.0
"""No push or heel goes beyond this, because the simulated ship capsizes at 90°."""
DECAY_PERIODS = 40
"""The periods that a decay test lasts. By then she rolls under a hundredth of the push."""
FIRST_GM_PERIODS = 20
"""The periods from a push within which GM must be published. The first refit is due at 6."""
DECAY_TOLERANCE = 0.05
"""The error of GM that is allowed after a decay test. It is a little more than the 4 % which a
measured gyradius contributes."""
DECLARED_FACTOR = 1.3
"""The false declaration is this many times the highest GM that her gyradius allows. A judgement."""
COMMAND_S = 10.0
"""The time within which a command must take effect. A judgement."""
UNDER_LIMIT = 0.9
"""Her GM is brought down to this share of the limit. A judgement."""
LIST_PERIODS = 40
"""The periods that a list lasts. The daemon measures one over 30."""
RESONANCE_PERIODS = 40
"""The periods of a beam swell. The warning comes after about 18."""
PARAMETRIC_PERIODS = 55
"""The periods of a head swell. Roll takes about 24 to grow to the limit."""
CALMING_PERIODS = 25
"""The periods within which a resonance alert must end after its swell. The slowest takes 12, once
the roll has died down."""
PARAMETRIC_OVER = 1.4
"""Parametric roll settles at this many times its limit. It must still be growing at the limit."""
PARAMETRIC_DAMPING = 0.06
"""b2 times the amplitude of parametric roll, so that it grows equally fast to any limit."""
PARAMETRIC_SEED = 1 / 6
"""Parametric roll grows from a push of this share of its limit. A judgement."""
PITCH_RAD = math.radians(2)
"""The amplitude of pitch in the head swell. A judgement."""
WIND_SEA = Sea(0.85, direction_deg=70, spread_deg=25)
"""The irregular sea, with its peak period in her natural periods. A judgement."""
SEA_PERIODS = (150, 100, 50, 200)
"""The periods at sea until GM must be right, until the flooding, of the flooding, and after it.
Judgements, checked by the benchmark `installations acceptance`."""
SEA_TOLERANCE = 0.25
"""The error of GM that is allowed at sea, for `SEA_SHARE` of the time. The same benchmark checks
it."""
SEA_SHARE = 0.8
"""The share of the time at sea for which GM must be valid and within `SEA_TOLERANCE`."""
SEA_EXTRA_LOSS = 0.65
"""A further factor on GM in the flooding, since GM is less certain at sea. By default it halves."""
SEA_ROLL_SHARE = 0.3
"""The RMS roll at sea, as a share of the push of a decay test. A judgement."""
OUTAGE_S = 12.0
"""The real time for which a sensor or the broker is lost. The daemon waits 2 s and 5 s."""
RECOVERY_S = 20.0
"""The time within which a fault's alert must end. A link may take 5 s to be opened again."""


def _push_deg(timeline: SuiteTimeline) -> float:
    """Return an angle for a decay test that is too small to raise any alert on her motion."""
    limits = timeline.approved.limits
    return UNDER * min(limits.large_roll_deg, limits.resonance_deg, limits.parametric_deg)


def _decay_test(timeline: SuiteTimeline, name: str | None = None) -> None:
    """Add a rest, a push that is the event `name`, and the decay."""
    timeline.push(_push_deg(timeline), name)
    timeline.wait(DECAY_PERIODS)


def _left_after(fraction: float) -> float:
    """Return the share that is left after a loss which is a little over the limit `fraction`."""
    return max(1 - OVER * fraction, (1 - fraction) / 2)


def _expect_episode(
    timeline: SuiteTimeline, alert: str, priority: str, start: str, end: str
) -> None:
    """Expect `alert` between the events `start` and `end`, and its end between then and now."""
    within_s = timeline.since_s(start, end)
    clearing = {"cleared_after": end, "cleared_within_s": timeline.since_s(end)}
    timeline.expect(alert=alert, priority=priority, after=start, within_s=within_s, **clearing)


def _expect_no_other(timeline: SuiteTimeline, *allowed: str, largest_deg: float = 0.0) -> None:
    """Expect no warning but those `allowed`, and `large_roll` if she rolls that far."""
    if largest_deg > UNDER * timeline.approved.limits.large_roll_deg:
        allowed += ("large_roll",)
    timeline.expect(no_other="warning", allow=allowed)


def _gm(timeline: SuiteTimeline) -> None:
    """Add decay tests at her own GM, after a loss of GM, under the limit, and at her own again."""
    ship = timeline.approved
    _decay_test(timeline, "decay test")
    settling_s = round(FIRST_GM_PERIODS * timeline.period_s)
    for value, tolerance in (("gm_m", DECAY_TOLERANCE), ("natural_period_s", DECAY_TOLERANCE / 2)):
        span = {"after": "decay test", "within_s": settling_s, "until": "loss of GM"}
        timeline.expect(value=value, tolerance=tolerance, **span)

    too_high_m = DECLARED_FACTOR * ship.gm_spread * ship.gm_m
    timeline.send("false declaration", command="declare_gm", gm_m=too_high_m)
    timeline.now_s += COMMAND_S
    timeline.send("withdrawal", command="declare_gm")
    timeline.now_s += COMMAND_S
    _expect_episode(timeline, "gm_below_declared", "warning", "false declaration", "withdrawal")

    factor = _left_after(ship.limits.gm_drop_fraction)
    timeline.change("loss of GM", "gm", factor)
    _decay_test(timeline)
    drop_s, low_from = timeline.since_s("loss of GM"), "loss of GM"
    if factor * ship.gm_m > UNDER_LIMIT * ship.min_gm_m:
        low_from = "under the limit" if factor * ship.gm_m > OVER * ship.min_gm_m else low_from
        timeline.change("under the limit", "gm", UNDER_LIMIT * ship.min_gm_m / ship.gm_m)
        _decay_test(timeline)
    timeline.change("GM restored", "gm", 1.0)
    _decay_test(timeline)
    clearing = {"cleared_after": "GM restored", "cleared_within_s": timeline.since_s("GM restored")}
    timeline.expect(
        alert="gm_drop", priority="warning", after="loss of GM", within_s=drop_s, **clearing
    )
    _expect_episode(timeline, "low_gm", "warning", low_from, "GM restored")
    _expect_no_other(timeline)


def _heel(timeline: SuiteTimeline) -> None:
    """Add a roll and a list that are each just under their limit, and then just over it."""
    limits = timeline.approved.limits
    timeline.push(UNDER * limits.large_roll_deg)
    timeline.wait(DECAY_PERIODS / 2)
    timeline.push(min(OVER * limits.large_roll_deg, MAX_ANGLE_DEG), "heavy roll")
    timeline.wait(1)
    timeline.mark("dying away")
    timeline.wait(DECAY_PERIODS / 2)
    _expect_episode(timeline, "large_roll", "alarm", "heavy roll", "dying away")

    list_deg = min(OVER * limits.list_deg, MAX_ANGLE_DEG)
    steps = {"slight list": UNDER * limits.list_deg, "list": list_deg, "upright": 0.0}
    for name, heel_deg in steps.items():
        timeline.change(name, "heel", math.radians(heel_deg))
        timeline.wait(LIST_PERIODS)
    _expect_episode(timeline, "list", "warning", "list", "upright")
    _expect_no_other(timeline, largest_deg=list_deg)


def _resonance(timeline: SuiteTimeline) -> None:
    """Add a beam swell at her natural period, and then a head swell at half of it."""
    limits = timeline.approved.limits
    beam_rad = math.radians(OVER * limits.resonance_deg)
    head_rad = math.radians(PARAMETRIC_OVER * limits.parametric_deg)
    timeline.ship = ship = replace(timeline.ship, b2=PARAMETRIC_DAMPING / head_rad)
    _decay_test(timeline)

    level = timeline.spell("beam swell", RESONANCE_PERIODS, "beam swell ends")
    excitation = ship.equivalent_damping(beam_rad) * ship.frequency * beam_rad
    timeline.influences.append(Regular(excitation, ship.frequency, level=level))
    timeline.wait(CALMING_PERIODS)
    _expect_episode(timeline, "synchronous_roll", "warning", "beam swell", "beam swell ends")

    timeline.wait(DECAY_PERIODS / 2)
    timeline.push(PARAMETRIC_SEED * limits.parametric_deg)
    level = timeline.spell("head swell", PARAMETRIC_PERIODS, "head swell ends")
    timeline.influences.append(Regular(0.0, 2 * ship.frequency, pitch=PITCH_RAD, level=level))
    # Parametric roll settles where GM varies by four times the equivalent damping ratio.
    variation = 2 * ship.equivalent_damping(head_rad) / ship.frequency
    timeline.conditions["gm_per_pitch"] = variation / PITCH_RAD
    timeline.wait(CALMING_PERIODS)
    priority = "alarm" if timeline.has_pitch else "caution"
    _expect_episode(timeline, "parametric_roll", priority, "head swell", "head swell ends")
    largest_deg = math.degrees(max(beam_rad, head_rad))
    _expect_no_other(timeline, "synchronous_roll", largest_deg=largest_deg)


def _damping(timeline: SuiteTimeline) -> None:
    """Add decay tests with her damping whole, reduced and whole again, and then a long calm."""
    limits = timeline.approved.limits
    _decay_test(timeline)
    timeline.change("loss of damping", "damping", _left_after(limits.damping_loss_fraction))
    _decay_test(timeline)
    timeline.wait(DECAY_PERIODS / 2)
    timeline.change("damping restored", "damping", 1.0)
    _decay_test(timeline, "last decay")
    _expect_episode(timeline, "damping_loss", "caution", "loss of damping", "damping restored")

    timeline.wait(limits.no_estimate_periods + FIRST_GM_PERIODS)
    _decay_test(timeline, "she rolls again")
    _expect_episode(timeline, "no_estimate", "caution", "last decay", "she rolls again")
    _expect_no_other(timeline)


def _sea(timeline: SuiteTimeline) -> None:
    """Add an irregular sea, in which she loses far more GM than raises `gm_drop`."""
    settling, steady, flooding, flooded = SEA_PERIODS
    period_s = timeline.period_s
    timeline.influences.append(replace(WIND_SEA, peak_period_s=WIND_SEA.peak_period_s * period_s))
    timeline.conditions["rms_roll"] = math.radians(SEA_ROLL_SHARE * _push_deg(timeline))
    span = {"within_s": round(settling * period_s), "until": "flooding"}
    timeline.expect(value="gm_m", tolerance=SEA_TOLERANCE, share=SEA_SHARE, **span)
    timeline.wait(settling + steady)
    factor = _left_after(timeline.approved.limits.gm_drop_fraction) * SEA_EXTRA_LOSS
    timeline.change("flooding", "gm", factor, flooding)
    timeline.now_s += (flooding + flooded) * period_s
    within_s = timeline.since_s("flooding")
    timeline.expect(alert="gm_drop", priority="warning", after="flooding", within_s=within_s)
    _expect_no_other(timeline, "low_gm")


def _outage(timeline: SuiteTimeline, alert: str, start: str, end: str) -> Span:
    """Add a fault between the events `start` and `end` that must raise `alert`; return its span."""
    timeline.now_s += RECOVERY_S
    outage = Span(timeline.now_s, timeline.now_s + OUTAGE_S)
    timeline.mark(start)
    timeline.now_s = outage.end_s
    timeline.mark(end)
    timeline.now_s += RECOVERY_S
    timeline.unhurried.append(Span(outage.start_s, outage.end_s + RECOVERY_S / 2))
    _expect_episode(timeline, alert, "warning", start, end)
    return outage


def _faults(timeline: SuiteTimeline) -> None:
    """Add a silence of the first sensor, and a loss of the broker if its link can be cut."""
    timeline.silences.append(_outage(timeline, "sensor_fault", "sensor silent", "sensor back"))
    if timeline.can_cut_broker:
        _outage(timeline, "system_fault", "broker lost", "broker back")
        timeline.commands.append(TimedCommand(at="broker lost", cut_broker_s=OUTAGE_S))
    _expect_no_other(timeline)


class Part(NamedTuple):
    """One scenario of the suite."""

    description: str
    write: Callable[[SuiteTimeline], None]
    """Adds the scenario's events and expectations to an empty timeline."""


PARTS = {
    "gm": Part("Decay tests at her GM, after a loss of GM, and under the limit", _gm),
    "heel": Part("A heavy roll and a list, each just under and just over its limit", _heel),
    "resonance": Part("A beam swell at her period, and a head swell at half of it", _resonance),
    "damping": Part("Decay tests with and without her damping, and a long calm", _damping),
    "sea": Part("GM in an irregular sea, and a flooding", _sea),
    "faults": Part("Links that are lost, and come back", _faults),
}
"""The suite's scenarios by name, in the order in which they are played."""
