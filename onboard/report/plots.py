"""The report's plots, as plotly's JSON. Angles are drawn in degrees."""

import html
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from onboard.engine.publish import series
from onboard.estimate import Curve, Estimate
from onboard.identification import Identification, extremes
from onboard.messages.vocabulary import CURVES, Quantity
from onboard.record import Array
from onboard.tank.campaign import Campaign, Row, Series

Trace = dict[str, Any]

_COLOURS = ("#0b5394", "#d55e00", "#009e73", "#a4508b", "#b8860b", "#56b4e9")
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle-open", "diamond-open", "square-open", "triangle-up-open")
_GREY = "#8c939b"
_MOST_POINTS = 2500
_CLOUD = 300
_DEGREES = 180 / math.pi


class Figure(NamedTuple):
    """A plot with its caption."""

    title: str
    spec: dict[str, Any]
    wide: bool = False


class PlotPanel(NamedTuple):
    """Which curves are drawn together, and what the legend calls each."""

    title: str
    curves: dict[str, str]
    wide: bool = False
    every_method: bool = False
    y_axis: dict[str, str] = {}
    less_linear: bool = False
    """The best estimate's c1 φ is taken off, for it hides the rest."""


_RESTORING = {"restoring_points": "", "restoring": ""}
PANELS = (
    PlotPanel(
        "Measured and re-simulated roll", {"measured": "measured", "simulated": "model"}, True
    ),
    PlotPanel("Residual: measured less re-simulated", {"residual": ""}, True),
    PlotPanel(
        "Equivalent linear damping",
        {"equivalent_damping": ""},
        every_method=True,
        y_axis={"rangemode": "tozero"},
    ),
    PlotPanel("Extinction", {"extinction_points": "measured", "extinction": "fitted"}),
    PlotPanel("Damping moment", {"damping_points": "", "damping": ""}, every_method=True),
    PlotPanel("Restoring moment", _RESTORING, every_method=True),
    PlotPanel("Restoring less c1 φ", _RESTORING, every_method=True, less_linear=True),
    PlotPanel(
        "Spectrum",
        {"spectrum": "measured", "spectrum_model": "fitted", "spectrum_sea": "sea"},
        y_axis={"type": "log"},
    ),
    PlotPanel("J and its zero crossings", {"j": "J", "j_crossings": "crossings"}),
    PlotPanel("dJ/dt and its zero crossings", {"j_rate": "dJ/dt", "j_rate_crossings": "crossings"}),
    PlotPanel("Predicted free decay", {"predicted_decay": "model", "svr_decay": "SVR"}),
    PlotPanel(
        "Predicted response to waves", {"predicted_response": "model", "svr_response": "SVR"}
    ),
)


def _axis(quantity: Quantity) -> tuple[float, str]:
    unit, name = quantity
    scale = 1.0
    if unit == "rad" or name == "Roll rate":
        scale, unit = _DEGREES, unit.replace("rad", "deg")
    return scale, f"{name} [{unit}]" if unit else name


def _figure(title: str, traces: list[Trace], x: str, y: str, wide: bool = False) -> Figure:
    names = sum(trace.get("showlegend", True) for trace in traces)
    axis = {"gridcolor": "#e3e6ea", "zerolinecolor": "#b9bfc6", "linecolor": "#555", "mirror": True}
    label = {"standoff": 6, "font": {"size": 11}}
    axis |= {"automargin": True, "exponentformat": "power", "ticks": "outside", "ticklen": 3}
    layout = {
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "size": 11},
        "margin": {"l": 56, "r": 8, "t": 26 if names > 1 else 8, "b": 40},
        "showlegend": names > 1,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "font": {"size": 10},
        },
        "xaxis": axis | {"title": label | {"text": x}},
        "yaxis": axis | {"title": label | {"text": y}},
        "hovermode": "closest",
    }
    return Figure(title, {"data": traces, "layout": layout}, wide)


def _digits(values: Array) -> list[float | None]:
    """Five digits of each value, for a logarithmic axis shows the smallest too."""
    return [float(f"{y:.5g}") if math.isfinite(y) else None for y in values.tolist()]


def _traces(
    curve: Curve, name: str, style: int | None, scales: tuple[float, float], points: bool = False
) -> Iterator[Trace]:
    """A curve, after its band. Style None is for measurements."""
    curve = extremes(curve, _MOST_POINTS)
    colour = _GREY if style is None else _COLOURS[style % len(_COLOURS)]
    x, y = series(curve.x * scales[0], 8), _digits(curve.y * scales[1])
    trace: Trace = {"x": x, "y": y, "name": html.escape(name, quote=False)}
    if points:
        symbol = _SYMBOLS[(style or 0) % len(_SYMBOLS)]
        marker = {"color": colour, "size": 5, "symbol": symbol}
        cloud = {"size": 2, "symbol": "circle", "opacity": 0.35} if len(x) > _CLOUD else {}
        trace |= {"mode": "markers", "marker": marker | cloud}
    else:
        dash = _DASHES[(style or 0) % len(_DASHES)]
        width = 2.4 if style is None else 1.2
        trace |= {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}
    if curve.low is not None and curve.high is not None:
        if points:
            trace["error_y"] = {
                "array": series((curve.high - curve.y) * scales[1], 5),
                "arrayminus": series((curve.y - curve.low) * scales[1], 5),
                **{"color": colour, "thickness": 1, "width": 2},
            }
        else:
            yield {
                "x": x + x[::-1],
                "y": _digits(np.r_[curve.low, curve.high[::-1]] * scales[1]),
                **{"mode": "none", "fill": "toself", "fillcolor": colour + "30"},
                **{"hoverinfo": "skip", "showlegend": False},
            }
    yield trace


def _panel(panel: PlotPanel, estimates: Sequence[Estimate]) -> Figure | None:
    holders = [e for e in estimates if not panel.curves.keys().isdisjoint(e.curves)]
    best = estimates[0].values
    if not holders or (panel.less_linear and not ("c1" in best and best.keys() & {"c3", "c5"})):
        return None
    _, x_quantity, y_quantity = CURVES[next(iter(panel.curves))]
    (x_scale, x_title), (y_scale, y_title) = _axis(x_quantity), _axis(y_quantity)
    traces: list[Trace] = []
    methods = [estimate.method for estimate in estimates]
    for rank, estimate in enumerate(holders if panel.every_method else holders[:1]):
        style = methods.index(estimate.method) if panel.every_method else 0
        for key, label in panel.curves.items():
            curve = estimate.curves.get(key)
            if curve is None or not len(curve.x):
                continue
            if panel.less_linear:
                linear = best["c1"].value * curve.x
                curve = Curve(curve.x, curve.y - linear)
            points, measured = key.endswith(("_points", "_crossings")), label == "measured"
            if panel.every_method:  # more than one band, and none can be read
                label = estimate.method
                curve = Curve(curve.x, curve.y) if rank or points else curve
            own = None if measured and not points else style
            traces += _traces(curve, label, own, (x_scale, y_scale), points)
            if panel.every_method:
                traces[-1] |= {"legendgroup": label, "showlegend": not points}
            style += not (panel.every_method or measured)
    traces.sort(key=lambda trace: trace["mode"] == "lines" and panel.every_method)
    title = panel.title
    if panel.every_method and any(trace["mode"] == "markers" for trace in traces):
        title += " (symbols: non-parametric)"
    elif (len(holders) == 1 or not panel.every_method) and holders[0].method != title.lower():
        title += f" ({holders[0].method})"
    figure = _figure(title, traces, x_title, y_title, panel.wide)
    figure.spec["layout"]["yaxis"] |= panel.y_axis
    return figure


def stretch_figures(estimates: Sequence[Estimate]) -> list[Figure]:
    """Every curve of the estimates for one stretch. Those of no panel get a plot each."""
    paneled = {key for panel in PANELS for key in panel.curves}
    others = [
        PlotPanel(plot.description, {key: ""}) for key, plot in CURVES.items() if key not in paneled
    ]
    return [figure for panel in (*PANELS, *others) if (figure := _panel(panel, estimates))]


def record_figure(found: Identification, stretches: Sequence[Estimate]) -> Figure:
    """The whole record, with the stretches that were used shaded."""
    traces = list(_traces(found.overview, "roll", 0, (1.0, _DEGREES)))
    figure = _figure(
        "The record; stretches used are shaded", traces, "Time [s]", "Roll [deg]", True
    )
    figure.spec["layout"]["shapes"] = [
        {"type": "rect", "x0": e.start_s, "x1": e.end_s, "yref": "paper", "y0": 0, "y1": 1}
        | {"fillcolor": "#f2c14e", "opacity": 0.25, "line": {"width": 0}, "layer": "below"}
        for e in stretches
    ]
    return figure


def _points(rows: Sequence[Row], x: str, y: str) -> Curve:
    keys = (x, y, f"{y}_low", f"{y}_high")
    return Curve(*(np.array([row[key] for row in rows], dtype=np.float64) for key in keys))


def law_figure(one: Series) -> Figure:
    """b1 against the Froude number, with the fitted law."""
    runs = _points(one.rows, "froude_number", "b1")
    traces = [
        *_traces(one.law.curve, "B0 (1 + κ Fr²)", 0, (1.0, 1.0)),
        *_traces(runs._replace(x=np.abs(runs.x)), "runs", 1, (1.0, 1.0), points=True),
    ]
    return _figure("Linear damping against speed", traces, "Froude number", "b1 [1/s]")


def campaign_figures(campaign: Campaign) -> Iterator[Figure]:
    """The runs' damping against amplitude and frequency, a series for each speed."""
    rows = [row for row in campaign.rows if row["valid"]]
    decays = {
        (found.source, payload["start_s"], payload["method"]): Curve(*curve[:2])
        for found in campaign.results
        for estimate, payload in found.answers
        if estimate.regime == "decay" and (curve := estimate.curves.get("equivalent_damping"))
    }
    by_speed: dict[str, list[Row]] = {}
    for row in rows:
        speed = "speed unknown" if row["speed_m_s"] is None else f"{row['speed_m_s']:z.2f} m/s"
        by_speed.setdefault(speed, []).append(row)
    damping, inertia = "Equivalent damping [1/s]", "Inertia [kg m²]"
    plots = [("amplitude_rad", "Amplitude [deg]", "equivalent_damping", damping)]
    if any(row["excitation_frequency"] for row in rows):
        plots.append(("frequency_rad_s", "Frequency [rad/s]", "equivalent_damping", damping))
        plots.append(("frequency_rad_s", "Frequency [rad/s]", "inertia_kg_m2", inertia))
    for x, x_title, y, y_title in plots:
        traces: list[Trace] = []
        for style, (name, group) in enumerate(by_speed.items()):
            if known := [row for row in group if row[x] is not None and row[y] is not None]:
                scales = (_DEGREES if x == "amplitude_rad" else 1.0, 1.0)
                traces += _traces(_points(known, x, y), name, style, scales, points=True)
                for row in known if x == "amplitude_rad" else ():
                    if curve := decays.get((row["source"], row["start_s"], row["method"])):
                        lines = _traces(curve, name, style, scales)
                        traces += [line | {"showlegend": False} for line in lines]
        if traces:
            title = f"{y_title.partition(' [')[0]} against {x_title.partition(' [')[0].lower()}"
            yield _figure(title, traces, x_title, y_title, wide=True)
