"""The payloads that help to decide: the outlook for roll, and the chart of course against speed."""

from typing import Literal

from onboard.messages.base import Payload, described

ZoneKind = Literal["synchronous", "parametric", "surf_riding", "high_waves"]
EntrySource = Literal["sensor", "entered"]
PitchCheck = Literal["agrees", "disagrees", "unchecked"]


class Outlook(Payload):
    """The largest roll to expect in about the next 100 periods, if she holds course and speed."""

    valid: bool = described("Whether there is a current outlook", default=...)
    reason: str | None = described("Why there is no outlook")
    note: str | None = described("What the outlook assumes, and what it does not foresee")
    horizon_s: float | None = described("The time ahead that the outlook covers", "s")
    largest_roll_rad: float | None = described(
        "The median of the largest roll within horizon_s, from upright and to either side", "rad"
    )
    largest_roll_rad_low: float | None = described(
        "The low end of the 95 % interval of largest_roll_rad", "rad"
    )
    largest_roll_rad_high: float | None = described(
        "The high end of the 95 % interval of largest_roll_rad", "rad"
    )
    exceedance_probability: float | None = described(
        "The probability, from 0 to 1, that the roll passes limit_rad within horizon_s"
    )
    limit_rad: float | None = described("The setting alerts.large_roll_deg", "rad")
    heel_rad: float | None = described(
        "The mean heel that is allowed for, positive starboard down; null with only a rate gyro",
        "rad",
    )
    start_s: float | None = described("Start of the roll that the outlook rests on", "s")
    end_s: float | None = described("End of that roll, on the sample clock", "s")
    expires_in_s: float | None = described(
        "Time after which the outlook must not be shown, unless a new one has come", "s"
    )


class Chart(Payload):
    """The courses and speeds to avoid in the waves that were entered, after MSC.1/Circ.1228.

    It is advice. Courses are true, in degrees from 0 to 360, and speeds are in knots.
    """

    valid: bool = described("Whether there is a chart to draw", default=...)
    reason: str | None = described("Why there is no chart")
    note: str | None = described("That the chart is advice, and what it leaves out and why")
    wave_period_s: float | None = described("The wave period that was entered", "s")
    wave_from_deg: float | None = described("The direction that the waves come from", "deg")
    wave_height_m: float | None = described("The significant wave height, if entered", "m")
    age_s: float | None = described("Time since the waves were observed", "s")
    expires_in_s: float | None = described("Time until the entry of the waves expires", "s")
    natural_period_s: float | None = described("The natural roll period behind the zones", "s")
    natural_period_s_low: float | None = described(
        "The low end of the 95 % interval of natural_period_s", "s"
    )
    natural_period_s_high: float | None = described(
        "The high end of the 95 % interval of natural_period_s", "s"
    )
    chart_speed_kn: float | None = described("The speed at the rim of the chart", "kn")
    min_speed_kn: float | None = described("The lowest speed that may be advised", "kn")
    max_speed_kn: float | None = described("The highest speed that may be advised", "kn")
    zone_kind: list[ZoneKind] = described(
        "For each zone: synchronous, parametric, surf_riding or high_waves. A kind may come twice",
        default=[],
    )
    zone_label: list[str] = described("For each zone, its name in words", default=[])
    zone_course_deg: list[list[float]] = described(
        "For each zone, the courses of the corners of a polygon, to be joined by straight lines "
        "on a polar plot",
        "deg",
        [],
    )
    zone_speed_kn: list[list[float]] = described(
        "For each zone, the speeds of those corners", "kn", []
    )
    course_deg: float | None = described("Her present course", "deg")
    course_source: EntrySource | None = described("Where course_deg is from: sensor or entered")
    speed_kn: float | None = described("Her present speed", "kn")
    speed_source: EntrySource | None = described("Where speed_kn is from: sensor or entered")
    inside: list[ZoneKind] | None = described(
        "The kinds of zone that she is in; null if her course or speed is not known"
    )
    situation: str | None = described("Where she is on the chart, in a sentence")
    advice: str | None = described("What to change, in words; null unless she is in a zone")
    advised_course_deg: float | None = described(
        "The course after the smallest change that clears every zone", "deg"
    )
    advised_speed_kn: float | None = described("The speed after that change", "kn")
    course_change_deg: float | None = described(
        "That change of course, positive to starboard", "deg"
    )
    speed_change_kn: float | None = described("That change of speed", "kn")
    encounter_period_s: float | None = described(
        "The period at which she should meet the waves that were entered", "s"
    )
    pitch_period_s: float | None = described("The period at which she is seen to pitch", "s")
    pitch_check: PitchCheck | None = described(
        "Whether her pitch bears out the entry: agrees, disagrees or unchecked"
    )
    warning: str | None = described("How the entry and her pitch disagree, and what to check")
