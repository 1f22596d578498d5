"""The voyage report's plots against UTC: GM with its limit, and the largest rolls."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from onboard.messages.base import iso_time
from onboard.model import Value
from onboard.report.figures import Figure, Trace, from_zero, new_figure
from onboard.report.voyage.coverage import LogSpan, without_estimate
from onboard.report.voyage.log import VoyageLog
from onboard.report.voyage.samples import LogSample

BINS = 600
"""The steps into which the time axis is divided: about one for each pixel of its width."""
LINE_COLOUR = "#0b5394"
"""The colour of what was measured."""
LIMIT_LINE = {"color": "#a00020", "width": 1.5, "dash": "dash"}
"""The style of the limit on GM."""
DECLARED_LINE = {"color": "#007a58", "width": 1.5, "dash": "dot"}
"""The style of the declared GM."""
SHADES = {"No estimate": "rgba(0,0,0,0.07)", "Off, or nothing stored": "rgba(0,0,0,0.22)"}
"""The fill of the times without an estimate while the daemon ran, and of those with no record."""
GM_EXTRA_HEIGHT_PX = 50
"""The height that the plot of GM has beyond that of a report's usual plot."""

Points = list[tuple[float, float] | None]
"""Pairs of a Unix time and a value. None breaks the line."""


def gm_figure(log: VoyageLog, spans: Sequence[LogSpan]) -> Figure:
    """Return GM with its interval, limit and declared value; the period if no GM was measured."""
    valid = [span.sample for span in spans if span.sample and span.sample.valid]
    if valid and not any(sample.gm_m for sample in valid):
        name, axis = "Natural period", "Period [s]"
        traces = _measured(log, spans, lambda sample: sample.period_s, name)
    else:
        name, axis = "GM", "GM [m]"
        traces = [
            *_measured(log, spans, lambda sample: sample.gm_m, name),
            *_level(spans, lambda sample: sample.limit_m, "Limit", LIMIT_LINE),
            *_level(spans, lambda sample: sample.declared_gm_m, "Declared", DECLARED_LINE),
        ]
    figure = _time_figure(log, f"{name}, with its 95 % interval", [*traces, *_shades(spans)], axis)
    figure.spec["layout"]["yaxis2"] = {"overlaying": "y", "range": [0, 1], "visible": False}
    return from_zero(figure, "yaxis")._replace(extra_height_px=GM_EXTRA_HEIGHT_PX)


def roll_figure(log: VoyageLog) -> Figure | None:
    """Return the largest roll to each side, as a stroke for each step; None if there is no roll."""
    points: Points = []
    rolled = [s for s in log.samples if s.port_rad is not None and s.starboard_rad is not None]
    for _, group in groupby(rolled, lambda sample: _bin(log, sample.time_s)):
        samples = list(group)
        port = math.degrees(max(sample.port_rad or 0.0 for sample in samples))
        starboard = math.degrees(max(sample.starboard_rad or 0.0 for sample in samples))
        points += [(samples[0].time_s, -port), (samples[0].time_s, starboard), None]
    if not points:
        return None
    trace = _trace("Roll", points) | {"line": {"color": LINE_COLOUR, "width": 1.2}}
    title = "Largest roll to each side in the last 20 periods, starboard upwards"
    return _time_figure(log, title, [trace], "Roll [deg]")


def _time_figure(log: VoyageLog, title: str, traces: list[Trace], y: str) -> Figure:
    """Return a wide figure over the report's range, with a line where each condition began."""
    figure = new_figure(title, traces, "UTC", y, wide=True)
    layout = figure.spec["layout"]
    layout["xaxis"]["type"] = "date"
    layout["shapes"] = [
        {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1, "color": "#555"}}
        | dict.fromkeys(("x0", "x1"), _plotted_time(condition.start_s))
        for condition in log.conditions.since(log.start_s)
        if condition.start_s > log.start_s
    ]
    layout["xaxis"]["range"] = [_plotted_time(log.start_s), _plotted_time(log.end_s)]
    return figure


def _measured(
    log: VoyageLog, spans: Sequence[LogSpan], read: Callable[[LogSample], Value | None], name: str
) -> list[Trace]:
    """Return the band and the line of the value that `read` takes from a sample.

    Each step of the axis shows its lowest value, so that thinning hides no low GM.
    """
    line: Points = []
    band: Points = []
    values = ((span, read(span.sample) if span.sample else None) for span in spans)
    for _, unbroken in groupby(values, lambda pair: pair[1] is None):
        steps: list[tuple[float, Value]] = []
        known = ((span, value) for span, value in unbroken if value)
        for _, group in groupby(known, lambda pair: _bin(log, pair[0].start_s)):
            pairs = list(group)
            lowest = min(value for _, value in pairs)
            steps += [(pairs[0][0].start_s, lowest), (pairs[-1][0].end_s, lowest)]
        if steps:
            line += [*((time_s, value.value) for time_s, value in steps), None]
            band += [(time_s, value.low) for time_s, value in steps]
            band += [*((time_s, value.high) for time_s, value in reversed(steps)), None]
    if not line:
        return []
    return [
        _filled("", band, LINE_COLOUR + "30") | {"showlegend": False},
        _trace(name, line) | {"line": {"color": LINE_COLOUR, "width": 1.8}},
    ]


def _level(
    spans: Sequence[LogSpan], read: Callable[[LogSample], float | None], name: str, style: Trace
) -> list[Trace]:
    """Return the line of a setting that `read` takes from a sample, or nothing if it is unset."""
    points: Points = []
    for level, group in groupby(spans, lambda span: read(span.sample) if span.sample else None):
        if level is not None:
            parts = list(group)
            points += [(parts[0].start_s, level), (parts[-1].end_s, level), None]
    return [_trace(name, points) | {"line": style}] if points else []


def _shades(spans: Sequence[LogSpan]) -> Iterator[Trace]:
    """Yield the shading of the times without an estimate, over the whole height of the plot."""
    gaps = list(without_estimate(spans))
    for unstored, (name, colour) in enumerate(SHADES.items()):
        points: Points = []
        for gap in gaps:
            if (gap.sample is None) == unstored:
                points += [(gap.start_s, 0), (gap.start_s, 1), (gap.end_s, 1), (gap.end_s, 0), None]
        if points:
            yield _filled(name, points, colour) | {"yaxis": "y2"}


def _bin(log: VoyageLog, time_s: float) -> int:
    """Return the index of the step of the time axis in which a Unix time lies."""
    return int(BINS * (time_s - log.start_s) / (log.end_s - log.start_s))


def _plotted_time(time_s: float) -> str:
    """Return a Unix time as text without a zone, which plotly shows as it is in any zone."""
    return iso_time(time_s).removesuffix("Z")


def _trace(name: str, points: Points) -> Trace:
    """Return the plotly line through these points."""
    x = [point and _plotted_time(point[0]) for point in points]
    y = [point and float(f"{point[1]:.4g}") for point in points]
    return {"x": x, "y": y, "name": name, "mode": "lines"}


def _filled(name: str, points: Points, colour: str) -> Trace:
    """Return the polygons with these corners, filled with a colour."""
    style = {"mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
    return _trace(name, points) | style
