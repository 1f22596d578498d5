"""Builds the `Hints` that the methods get, from the configuration and from earlier stretches."""

from dataclasses import replace

from onboard.config.root import Config
from onboard.config.vessel import Vessel
from onboard.estimate import Estimate, Hints
from onboard.methods.common.sensor_height import merged_height
from onboard.model import DAMPING_TERMS, GRAVITY, Value

SMALL_DECAY_SHARE = 0.6
"""A decay is small if it starts from less than this share of the previous one's largest roll."""
SAME_C1_TOLERANCE = 0.02
"""Two decays whose c1 differ by less than this share are taken to be of one loading condition."""
SENSOR_HEIGHT_TOLERANCE = 0.02
"""The half-width of a configured sensor height's interval, as a share of the breadth. It is the
accuracy that the description of `vessel.sensor_height_m` asks for."""
ASSUMED_BREADTH_M = 20.0
"""The full-size breadth that sets the sensor height's tolerance if none is given. A judgement."""


def hints_from(config: Config | None) -> Hints:
    """Return what the configuration tells the methods about the vessel."""
    if config is None:
        return Hints()
    vessel, spread = config.vessel, config.known.tolerance
    known = {
        term: Value(value, value - spread * abs(value), value + spread * abs(value))
        for term in DAMPING_TERMS
        if (value := getattr(config.known, term)) is not None
    }
    mass, gm = vessel.displacement_kg, vessel.gm_m
    return Hints(
        known=known,
        inertia_kg_m2=vessel.inertia_kg_m2,
        stiffness_n_m=mass * GRAVITY * gm if mass and gm else None,
        period_range_s=vessel.period_range_s,
        stabiliser=vessel.stabiliser,
        sensor_height_m=_sensor_height(vessel),
        breadth_m=vessel.breadth_m,
        tikhonov_reference=config.analysis.tikhonov_reference,
    )


def _sensor_height(vessel: Vessel) -> Value | None:
    """Return the sensor's height above the waterline in metres, or None if it is not set."""
    if (height_m := vessel.sensor_height_m) is None:
        return None
    error_m = SENSOR_HEIGHT_TOLERANCE * (vessel.breadth_m or ASSUMED_BREADTH_M / vessel.scale)
    return Value(height_m, height_m - error_m, height_m + error_m)


def after_sea(hints: Hints, estimates: list[Estimate]) -> Hints:
    """Return the hints with what these estimates of one stretch show of the sensor's height."""
    for estimate in estimates:
        if estimate.valid and (shown := estimate.values.get("sensor_height_m")):
            return replace(hints, learned_height_m=merged_height(hints.learned_height_m, shown))
    return hints


def after_decay(hints: Hints, estimates: list[Estimate]) -> Hints:
    """Return the hints with a finished decay in them, given its estimates in order of trust.

    A small decay says little about the damping in large roll. It therefore replaces a larger one
    only if c1 shows that the ship has changed.
    """
    if not estimates or not estimates[0].valid:
        return hints
    old, new = hints.decay, estimates[0]
    if old and "c1" in old.values and "c1" in new.values:
        old_roll, new_roll = (decay.figures.get("max_roll_rad", 0) for decay in (old, new))
        change = abs(new.values["c1"].value / old.values["c1"].value - 1)
        if new_roll < SMALL_DECAY_SHARE * old_roll and change < SAME_C1_TOLERANCE:
            return hints
    return replace(hints, decay=new)
