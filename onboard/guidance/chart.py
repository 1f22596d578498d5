"""Draws up the fields of the `chart` payload: the zones, where she is, and what to change."""

import cmath
import math
from typing import Any, NamedTuple

from drivers.channels import KNOT
from onboard.config.vessel import Vessel
from onboard.guidance.advice import Passage, change_in_words, smallest_change, turn_deg
from onboard.guidance.pitch_check import explains_pitch
from onboard.guidance.zones import LABELS, ObservedWaves, Zone, dangerous_zones, kinds_at
from onboard.model import Value

PERIOD_MARGIN = 1.1
"""Advice clears each zone's periods and speeds by this factor. A judgement of how well waves are
timed, which the benchmark `sea advice` checks."""
COURSE_MARGIN_DEG = 10.0
"""Advice stays clear if the waves' direction is wrong by this much. A judgement."""
MARGIN_SHARES = (1.0, 0.7, 0.4, 0.0)
"""The shares of those margins that are tried in turn, until some course and speed is clear."""
STEERAGE_SHARE = 1 / 3
"""Unless `vessel.min_speed_kn` is set, no speed under this share of her highest is advised. A
judgement."""
RIM_SHARE = 1.2
"""The chart reaches at least this many times her highest speed, so that she is never on its rim."""
RIM_STEP_KN = 5.0
"""A ship's chart reaches to a multiple of this speed."""
DEFAULT_RIM_KN = 20.0
"""The rim of a ship's chart when no speed is known."""

ADVICE_ONLY = (
    "This is advice after MSC.1/Circ.1228, for one train of waves in deep water. It knows nothing "
    "of traffic, sea room, slamming or green water. The master decides."
)
NO_PERIOD = "Her natural period is not known, so synchronous and parametric roll are not marked."
NO_LENGTH = "Surf-riding and successive high waves are not marked: set length_m under [vessel]."
NO_HEIGHT = "No wave height was entered, so the waves are taken to be high."
NO_TOP_SPEED = "No higher speed is advised, unless max_speed_kn is set under [vessel]."
NO_WAY_OUT = (
    "No course within her range of speed clears every zone. She will probably roll least with the "
    "sea on the bow, at a speed at which she still steers."
)


class ChartInputs(NamedTuple):
    """All that a chart depends on, apart from the vessel's settings. None means not known."""

    waves: ObservedWaves
    natural_s: Value | None
    course_deg: float | None
    speed_kn: float | None
    pitch_s: float | None


class DrawnChart(NamedTuple):
    """Fields of the `chart` payload, and the advice among them."""

    fields: dict[str, Any]
    advised: Passage | None = None
    for_alerts: str | None = None
    """The advice as a sentence for the resonance alerts; None if there is none."""


def draw_chart(inputs: ChartInputs, vessel: Vessel, earlier: Passage | None = None) -> DrawnChart:
    """Return the chart for these inputs. `earlier` is the last advice, which is kept if it can."""
    waves, natural_s, course_deg, speed_kn, pitch_s = inputs
    if not (natural_s or vessel.length_m):
        return DrawnChart({"valid": False, "reason": f"{NO_PERIOD} {NO_LENGTH}"})
    zones = dangerous_zones(waves, natural_s, vessel.length_m)
    highest_kn = vessel.max_speed_kn or speed_kn
    lowest_kn = vessel.min_speed_kn
    if highest_kn is not None:
        lowest_kn = min(STEERAGE_SHARE * highest_kn if lowest_kn is None else lowest_kn, highest_kn)
    fields: dict[str, Any] = {"valid": True, "min_speed_kn": lowest_kn, "max_speed_kn": highest_kn}
    fields |= _outlines(zones, waves, _rim_kn(vessel, speed_kn))
    notes = [
        ADVICE_ONLY,
        None if natural_s else NO_PERIOD,
        None if vessel.length_m else NO_LENGTH,
        NO_HEIGHT if "high_waves" in fields["zone_kind"] and not waves.height_m else None,
        None if vessel.max_speed_kn else NO_TOP_SPEED,
    ]
    fields |= {"note": " ".join(filter(None, notes)), "pitch_check": "unchecked"}
    if course_deg is None or speed_kn is None:
        lacking = [n for n, v in (("course", course_deg), ("speed", speed_kn)) if v is None]
        situation = f"No sensor gives her {' or '.join(lacking)}, so she is not on the chart."
        return DrawnChart(fields | {"situation": f"{situation} Enter that with the waves."})

    present = Passage(course_deg, speed_kn)
    fields |= _encounter(waves, present, pitch_s)
    inside = kinds_at(zones, waves.from_rad - math.radians(course_deg), speed_kn * KNOT)
    fields["inside"] = inside
    if not inside:
        clear = "She is outside the marked zones."
        return DrawnChart(fields | {"situation": clear if natural_s else f"{clear} {NO_PERIOD}"})
    names = [LABELS[kind] for kind in inside]
    fields["situation"] = f"She is in the zone of {', and in that of '.join(names)}."
    assert lowest_kn is not None
    assert highest_kn is not None
    where = math.degrees(waves.from_rad), present, (lowest_kn, highest_kn)
    for share in MARGIN_SHARES:
        wider = dangerous_zones(waves, natural_s, vessel.length_m, PERIOD_MARGIN**share)
        if advised := smallest_change(wider, *where, share * COURSE_MARGIN_DEG, earlier):
            break
    else:
        return DrawnChart(fields | {"advice": NO_WAY_OUT}, None, NO_WAY_OUT)
    caveat = "" if share == 1 else " That clears the zones with less than the usual margin."
    if not natural_s:
        caveat += " That does not allow for resonance, as her natural period is not known."
    if fields["pitch_check"] == "disagrees":
        caveat += " Check the waves first: her pitch disagrees with the entry."
    order = change_in_words(present, advised, with_turn=True)
    fields |= {
        "advice": f"{order[0].upper()}{order[1:]}.{caveat}",
        "advised_course_deg": advised.course_deg,
        "advised_speed_kn": advised.speed_kn,
        "course_change_deg": round(float(turn_deg(course_deg, advised.course_deg)), 1),
        "speed_change_kn": round(advised.speed_kn - speed_kn, 2),
    }
    order = change_in_words(present, advised, with_turn=False)
    return DrawnChart(fields, advised, f"The chart advises: {order}.{caveat}")


def _rim_kn(vessel: Vessel, speed_kn: float | None) -> float:
    """Return the speed at the rim of the chart: a round number above all of her speeds."""
    froude = 1 / math.sqrt(vessel.scale)
    fastest_kn = max(vessel.max_speed_kn or 0.0, speed_kn or 0.0) / froude
    rim_kn = RIM_STEP_KN * math.ceil(RIM_SHARE * fastest_kn / RIM_STEP_KN) or DEFAULT_RIM_KN
    return round(rim_kn * froude, 2)


def _outlines(zones: list[Zone], waves: ObservedWaves, rim_kn: float) -> dict[str, Any]:
    """Return the payload's fields that draw those of the zones that reach inside the rim."""
    drawn = [(zone.kind, corners) for zone in zones if (corners := zone.outline(rim_kn * KNOT))]
    return {
        "chart_speed_kn": rim_kn,
        "zone_kind": [kind for kind, _ in drawn],
        "zone_label": [LABELS[kind].capitalize() for kind, _ in drawn],
        "zone_course_deg": [
            [round(math.degrees(waves.from_rad - cmath.phase(c)), 1) % 360 for c in corners]
            for _, corners in drawn
        ],
        "zone_speed_kn": [[round(abs(c) / KNOT, 2) for c in corners] for _, corners in drawn],
    }


def _encounter(waves: ObservedWaves, present: Passage, pitch_s: float | None) -> dict[str, Any]:
    """Return the payload's fields on the encounter period, and on whether pitch bears it out."""
    moving = math.radians(present.course_deg), present.speed_kn * KNOT
    expected_s = waves.encounter_period_s(*moving)
    fields: dict[str, Any] = {"encounter_period_s": round(expected_s, 2)}
    if pitch_s is None:
        return fields
    if explains_pitch(waves, *moving, pitch_s):
        return fields | {"pitch_check": "agrees"}
    warning = (
        f"She pitches every {pitch_s:.1f} s, but would meet the waves that were entered every "
        f"{expected_s:.1f} s. Check their period and direction, and her course and speed, or look "
        "for a second train of waves."
    )
    return fields | {"pitch_check": "disagrees", "warning": warning}
