"""Builds the report's plots as plotly figure specifications. Angles are drawn in degrees."""

import html
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from onboard.engine.publish import series
from onboard.estimate import Curve, Estimate
from onboard.identification import Identification, thin_to_extremes
from onboard.messages.vocabulary import CURVES, Quantity
from onboard.record import Array
from onboard.tank.campaign import Campaign, Row, SpeedSeries

Trace = dict[str, Any]

_COLOURS = ("#0b5394", "#d55e00", "#009e73", "#a4508b", "#b8860b", "#56b4e9")
"""Colours of successive series. Dashes and symbols vary too, for printing in grey."""
_DASHES = ("solid", "dash", "dot", "dashdot")
"""Line styles of successive series."""
_SYMBOLS = ("circle-open", "diamond-open", "square-open", "triangle-up-open")
"""Marker symbols of successive series."""
_GREY = "#8c939b"
"""Colour of measured curves."""
_MAX_POINTS = 2500
"""Number of points to which a longer curve is thinned, keeping its extremes.

The value is a judgement.
"""
_DENSE_POINTS = 300
"""Number of points above which markers are drawn small and translucent.

The value is a judgement.
"""
_DEG_PER_RAD = 180 / math.pi
"""Degrees in a radian."""


class Figure(NamedTuple):
    """A plot: its caption, its plotly data and layout, and whether it spans the page."""

    title: str
    spec: dict[str, Any]
    wide: bool = False


class PlotPanel(NamedTuple):
    """The definition of one plot of a stretch: which curves it holds and how it is drawn."""

    title: str
    curves: dict[str, str]
    """The legend's label for each curve, by the curve's key in an estimate."""
    wide: bool = False
    every_method: bool = False
    """Whether to overlay all methods that have the curves, or show only the best."""
    y_axis: dict[str, str] = {}
    """Extra plotly settings of the y axis."""
    subtract_linear: bool = False
    """Whether to subtract the best estimate's c1 φ, which would hide the nonlinear part."""


_RESTORING = {"restoring_points": "", "restoring": ""}
"""The curves of the two plots of the restoring moment."""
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
    PlotPanel("Restoring less c1 φ", _RESTORING, every_method=True, subtract_linear=True),
    PlotPanel(
        "Spectrum",
        {"spectrum": "measured", "spectrum_model": "fitted", "spectrum_sea": "sea"},
        y_axis={"type": "log"},
    ),
    PlotPanel(
        "Posterior of the natural frequency",
        {"posterior": "whole stretch", "recent_posterior": "last periods alone"},
    ),
    PlotPanel("J and its zero crossings", {"j": "J", "j_crossings": "crossings"}),
    PlotPanel("dJ/dt and its zero crossings", {"j_rate": "dJ/dt", "j_rate_crossings": "crossings"}),
    PlotPanel("Predicted free decay", {"predicted_decay": "model", "svr_decay": "SVR"}),
    PlotPanel(
        "Predicted response to waves", {"predicted_response": "model", "svr_response": "SVR"}
    ),
)
"""The plots of a stretch, in the order in which the report shows those of one method."""


def _axis(quantity: Quantity) -> tuple[float, str]:
    """Return the factor from SI to plotted units, and the axis title, for a quantity."""
    unit, name = quantity
    scale = 1.0
    if unit == "rad" or name == "Roll rate":
        scale, unit = _DEG_PER_RAD, unit.replace("rad", "deg")
    return scale, f"{name} [{unit}]" if unit else name


def _figure(title: str, traces: list[Trace], x: str, y: str, wide: bool = False) -> Figure:
    """Return a figure of `traces` in the report's style, with axis titles `x` and `y`."""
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


def _five_digits(values: Array) -> list[float | None]:
    """Round each value to five significant digits, with None for NaN and infinities.

    Each keeps its own precision because a logarithmic axis shows the smallest values too.
    """
    return [float(f"{y:.5g}") if math.isfinite(y) else None for y in values.tolist()]


def _traces(
    curve: Curve, name: str, style: int | None, scales: tuple[float, float], points: bool = False
) -> Iterator[Trace]:
    """Yield the plotly traces of one curve: its interval band, if any, and then the curve.

    Args:
        style: Index of the colour, dash and symbol; None for the grey of measurements.
        scales: Factors applied to x and y.
        points: Whether to draw markers with error bars in place of a line with a band.
    """
    curve = thin_to_extremes(curve, _MAX_POINTS)
    colour = _GREY if style is None else _COLOURS[style % len(_COLOURS)]
    x, y = series(curve.x * scales[0], 8), _five_digits(curve.y * scales[1])
    trace: Trace = {"x": x, "y": y, "name": html.escape(name, quote=False)}
    if points:
        symbol = _SYMBOLS[(style or 0) % len(_SYMBOLS)]
        marker = {"color": colour, "size": 5, "symbol": symbol}
        cloud = {"size": 2, "symbol": "circle", "opacity": 0.35} if len(x) > _DENSE_POINTS else {}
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
                "y": _five_digits(np.r_[curve.low, curve.high[::-1]] * scales[1]),
                **{"mode": "none", "fill": "toself", "fillcolor": colour + "30"},
                **{"hoverinfo": "skip", "showlegend": False},
            }
    yield trace


def _panel(panel: PlotPanel, estimates: Sequence[Estimate]) -> Figure | None:
    """Draw one panel from a stretch's estimates, best first; None if they have nothing for it."""
    with_curves = [e for e in estimates if not panel.curves.keys().isdisjoint(e.curves)]
    best = estimates[0].values
    if not with_curves or (
        panel.subtract_linear and not ("c1" in best and best.keys() & {"c3", "c5"})
    ):
        return None
    _, x_quantity, y_quantity = CURVES[next(iter(panel.curves))]
    (x_scale, x_title), (y_scale, y_title) = _axis(x_quantity), _axis(y_quantity)
    traces: list[Trace] = []
    methods = [estimate.method for estimate in estimates]
    for rank, estimate in enumerate(with_curves if panel.every_method else with_curves[:1]):
        style = methods.index(estimate.method) if panel.every_method else 0
        for key, label in panel.curves.items():
            curve = estimate.curves.get(key)
            if curve is None or not len(curve.x):
                continue
            if panel.subtract_linear:
                linear = best["c1"].value * curve.x
                curve = Curve(curve.x, curve.y - linear)
            points, measured = key.endswith(("_points", "_crossings")), label == "measured"
            if panel.every_method:  # overlapping bands are unreadable, so keep only the first
                label = estimate.method
                curve = Curve(curve.x, curve.y) if rank or points else curve
            curve_style = None if measured and not points else style
            traces += _traces(curve, label, curve_style, (x_scale, y_scale), points)
            if panel.every_method:
                traces[-1] |= {"legendgroup": label, "showlegend": not points}
            style += not (panel.every_method or measured)
    traces.sort(key=lambda trace: trace["mode"] == "lines" and panel.every_method)
    title = panel.title
    if panel.every_method and any(trace["mode"] == "markers" for trace in traces):
        title += " (symbols: non-parametric)"
    elif (len(with_curves) == 1 or not panel.every_method) and with_curves[
        0
    ].method != title.lower():
        title += f" ({with_curves[0].method})"
    figure = _figure(title, traces, x_title, y_title, panel.wide)
    figure.spec["layout"]["yaxis"] |= panel.y_axis
    return figure


def stretch_figures(estimates: Sequence[Estimate]) -> list[Figure]:
    """Return the plots of one stretch's estimates, which are given best first.

    The plots that hold a curve of the best estimate come first, then those of the next, and so on.
    A curve that belongs to no panel gets a plot of its own.
    """
    paneled = {key for panel in PANELS for key in panel.curves}
    others = [
        PlotPanel(plot.description, {key: ""}) for key, plot in CURVES.items() if key not in paneled
    ]

    def best_rank(panel: PlotPanel) -> int:
        """Return the index of the first estimate with a curve of `panel`, or one past the last."""
        ranks = (rank for rank, e in enumerate(estimates) if panel.curves.keys() & e.curves.keys())
        return next(ranks, len(estimates))

    panels = sorted((*PANELS, *others), key=best_rank)
    return [figure for panel in panels if (figure := _panel(panel, estimates))]


def record_figure(identification: Identification, stretches: Sequence[Estimate]) -> Figure:
    """Plot the roll of a whole record, with the span of each of `stretches` shaded."""
    traces = list(_traces(identification.overview, "roll", 0, (1.0, _DEG_PER_RAD)))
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
    """Return the field `y` of campaign rows, with its interval, against the field `x`."""
    keys = (x, y, f"{y}_low", f"{y}_high")
    return Curve(*(np.array([row[key] for row in rows], dtype=np.float64) for key in keys))


def law_figure(speed_series: SpeedSeries) -> Figure:
    """Plot b1 against the Froude number for one series of runs, with its fitted law."""
    runs = _points(speed_series.rows, "froude_number", "b1")
    traces = [
        *_traces(speed_series.law.curve, "B0 (1 + κ Fr²)", 0, (1.0, 1.0)),
        *_traces(runs._replace(x=np.abs(runs.x)), "runs", 1, (1.0, 1.0), points=True),
    ]
    return _figure("Linear damping against speed", traces, "Froude number", "b1 [1/s]")


def campaign_figures(campaign: Campaign) -> Iterator[Figure]:
    """Yield plots of the runs' equivalent damping, with one series for each speed.

    Damping is drawn against amplitude. If any run has an excitation frequency, damping and inertia
    are also drawn against frequency.
    """
    rows = [row for row in campaign.rows if row["valid"]]
    decays = {
        (identification.source, payload["start_s"], payload["method"]): Curve(*curve[:2])
        for identification in campaign.results
        for estimate, payload in identification.answers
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
                scales = (_DEG_PER_RAD if x == "amplitude_rad" else 1.0, 1.0)
                traces += _traces(_points(known, x, y), name, style, scales, points=True)
                for row in known if x == "amplitude_rad" else ():
                    if curve := decays.get((row["source"], row["start_s"], row["method"])):
                        lines = _traces(curve, name, style, scales)
                        traces += [line | {"showlegend": False} for line in lines]
        if traces:
            title = f"{y_title.partition(' [')[0]} against {x_title.partition(' [')[0].lower()}"
            yield _figure(title, traces, x_title, y_title, wide=True)
