"""The HTML report of `rollwatch hil`: the verdicts, each scenario's plot and a place to sign."""

import hashlib
import html
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from onboard.estimate import Curve
from onboard.hil.bench import Elsewhere
from onboard.hil.judge import DATING_ERROR_S, PRIORITIES
from onboard.hil.observation import Observation
from onboard.hil.results import ScenarioResult, summary
from onboard.report.figures import Figure, Trace, curve_traces, new_figure
from onboard.report.page import write_page
from onboard.version import __version__

TRUTH_POINTS = 400
"""The times at which the truth is plotted. A judgement."""
PANELS = {"yaxis": (0.70, 1.0), "yaxis2": (0.47, 0.67), "yaxis3": (0.25, 0.44), "yaxis4": (0, 0.22)}
"""The part of the plot's height that GM, the period, the roll and the alerts each take."""
EXTRA_HEIGHT_PX = 330
"""The height that the four panels need beyond that of a report's usual plot."""
SEVERITY_LINES = {1: ("#b8860b", 4), 2: ("#d55e00", 8), 3: ("#a00020", 12)}
"""The colour and the width in pixels of an alert's bar, by severity. The width shows in grey."""
LABEL_SHARE = 0.02
"""The share of the time axis that an event's upright label takes. It was found by looking."""
ROLL_COLOUR = "#8c939b"
"""The colour of the roll's envelope and of the lines that mark events."""


def run_facts(
    results: Sequence[ScenarioResult],
    files: Mapping[str, Path | None],
    ports: Sequence[str],
    elsewhere: Elsewhere | None,
    notes: Sequence[str],
) -> dict[str, str]:
    """Return what the report says of the test itself, by label.

    Each of the `files` is named with its SHA-256, so that a signature holds for one version of it.
    """
    vessels = (result.trial.config.vessel for result in results)
    facts = {"Vessel": ", ".join(dict.fromkeys(vessel.name or vessel.id for vessel in vessels))}
    for label, path in files.items():
        if path:
            facts[label] = f"{path.name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    facts["Daemon"] = "Started by the rig, on the same computer. No hardware was in the loop."
    if elsewhere:
        mqtt, vessel_id = elsewhere
        facts["Daemon"] = f"{vessel_id}, heard at the broker at {mqtt.address} port {mqtt.port}"
        facts["Rig's ports"] = ", ".join(ports)
    versions = {result.observation.version or "" for result in results} - {""}
    facts["Daemon's version"] = ", ".join(sorted(versions)) or "unknown"
    return facts | ({"Notes": " ".join(notes)} if notes else {})


def write_hil_report(
    path: Path, results: Sequence[ScenarioResult], facts: Mapping[str, str], untested: Sequence[str]
) -> None:
    """Write the report to `path`, with the `facts` of the test and what it left `untested`."""
    context = {
        "motions": [],
        "downloads": {},
        "description": facts,
        "version": __version__,
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "verdict": summary(results),
        "untested": untested,
        "runs": [(result, scenario_figure(result)) for result in results],
    }
    write_page(path, "hil.html", context)


def scenario_figure(result: ScenarioResult) -> Figure:
    """Return the true and published GM and period, the roll and the alerts, on one time axis."""
    seen, script = result.observation, result.trial.script
    end_s = seen.until_s if seen.failure else script.duration_s
    traces = [
        *_value_traces(result, "gm_m"),
        *(
            trace | {"yaxis": "y2", "showlegend": False}
            for trace in _value_traces(result, "natural_period_s")
        ),
        _roll_trace(seen),
        *_alert_traces(seen, end_s),
    ]
    figure = new_figure("Truth, estimate and alerts", traces, "Time [s]", "GM [m]", wide=True)
    layout = figure.spec["layout"]
    style = layout["yaxis"]
    titles = ("GM [m]", "Period [s]", "Roll [deg]", "")
    for (axis, domain), title in zip(PANELS.items(), titles, strict=True):
        layout[axis] = style | {"domain": domain, "title": style["title"] | {"text": title}}
    layout["yaxis4"] |= {"type": "category", "dtick": 1, "zeroline": False}
    layout["xaxis"] |= {"anchor": "y4", "range": [0, script.duration_s]}
    layout["shapes"], layout["annotations"] = [], []
    label_s = -math.inf
    for name, time_s in sorted(script.events.items(), key=lambda event: event[1]):
        label_s = max(time_s, label_s + LABEL_SHARE * script.duration_s)
        line = {"color": ROLL_COLOUR, "width": 1, "dash": "dot"}
        place = {"x0": time_s, "x1": time_s, "yref": "paper", "y0": 0, "y1": 1}
        layout["shapes"].append({"type": "line", "line": line, **place})
        label = {"text": html.escape(name), "textangle": -90, "font": {"size": 9}}
        anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        at = {"x": label_s, "yref": "paper", "y": PANELS["yaxis"][0]}
        layout["annotations"].append(label | anchors | at)
    return figure._replace(extra_height_px=EXTRA_HEIGHT_PX)


def _value_traces(result: ScenarioResult, name: str) -> list[Trace]:
    """Return the traces of the truth, and of the published value with its interval, for a field."""
    script = result.trial.script
    times_s = np.linspace(0, script.duration_s, TRUTH_POINTS)
    truth = Curve(times_s, np.array([script.truth(time_s)[name] for time_s in times_s]))
    traces = list(curve_traces(truth, "Truth", None, (1.0, 1.0)))
    runs = groupby(result.observation.stability, lambda point: name in point.values)
    for number, points in enumerate(list(points) for valid, points in runs if valid):
        curve = Curve(*np.array([(point.time_s, *point.values[name]) for point in points]).T)
        for trace in curve_traces(curve, "Published, with its 95 % interval", 0, (1.0, 1.0)):
            traces.append(trace | {"showlegend": False} if number else trace)
    return traces


def _roll_trace(seen: Observation) -> Trace:
    """Return the envelope of the published roll in degrees, as one upright stroke for each span."""
    x: list[float | None] = []
    y: list[float | None] = []
    for time_s, angles in sorted(seen.roll.items()):
        x += [round(time_s, 2), round(time_s, 2), None]
        y += [*(round(math.degrees(angle), 2) for angle in angles), None]
    style = {"mode": "lines", "line": {"color": ROLL_COLOUR, "width": 1.2}, "showlegend": False}
    return {"x": x, "y": y, "name": "Roll", "yaxis": "y3", **style}


def _alert_traces(seen: Observation, end_s: float) -> list[Trace]:
    """Return a trace for each priority, with a bar wherever an alert had it before `end_s`."""
    traces: dict[int, dict[str, Any]] = {
        severity: {"x": [], "y": [], "name": PRIORITIES[severity].capitalize(), "yaxis": "y4"}
        | {"mode": "lines+markers", "line": {"color": colour, "width": width_px}}
        | {"marker": {"symbol": "line-ns-open", "size": width_px, "line": {"width": 2}}}
        for severity, (colour, width_px) in SEVERITY_LINES.items()
    }
    for name, changes in seen.alerts.items():
        ends_s = [change.time_s for change in changes[1:]] + [end_s]
        for change, until_s in zip(changes, ends_s, strict=True):
            # A daemon that waited for the rig has a sensor_fault, which the first readings end.
            if (trace := traces.get(change.severity)) and until_s > DATING_ERROR_S:
                trace["x"] += [max(change.time_s, 0.0), max(until_s, change.time_s, 0.0), None]
                trace["y"] += [html.escape(name)] * 2 + [None]
    no_alert = {"x": [0], "y": ["no alert"], "yaxis": "y4", "mode": "none", "showlegend": False}
    return [trace for trace in traces.values() if trace["x"]] or [no_alert]
