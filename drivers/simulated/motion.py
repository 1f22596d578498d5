"""Integrate the roll equation under a set of influences, to give the ship's true motion."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.jit import jit
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Array, Influence, Load, Profile, Voyage, evaluate

_EXACT_STEPS = 1000
"""Runge-Kutta steps in a natural period of a short run with no random influence.

`test_it_agrees_with_an_adaptive_solver` holds the error of such a run below 1e-8 rad.
"""
SEA_STEPS = 60
"""Runge-Kutta steps in a natural period of a run with a random influence.

No other run takes fewer, however long it is. The value is a judgement.
"""
_STEP_BUDGET = 1_000_000
"""About the most steps in a run: a long one takes fewer in each period. A judgement."""
CAPSIZED = math.pi / 2
"""The roll angle, in radians, at which the ship has capsized and the integration stops."""
_TURN_LEVER_GYRADII = 0.4
"""The height of the centre of gravity above the hull's side force in a turn. A judgement."""

_FIRST_SCALE = 1e-3
"""The first factor tried on the random influences, small enough not to capsize. A judgement."""
_SCALE_TOLERANCE = 1e-3
"""The relative error to which `rms_roll` is met.

`test_a_sea_is_scaled_to_the_wanted_roll` allows twice this.
"""
_SCALE_ITERATIONS = 12
"""The most runs that the search for `rms_roll` makes. A judgement."""
_EXPONENT_RANGE = (0.4, 4.0)
"""Limits on the estimated power law of roll against excitation, which keep the search stable.

A judgement: linear damping gives an exponent of 1, and quadratic damping about 2/3.
"""


@dataclass(frozen=True)
class Motion:
    """The true motion of a simulated run, with no sensor errors, in SI units and radians.

    Each array has one value for each element of `time`.
    """

    ship: Ship
    time: Array
    roll: Array
    roll_rate: Array
    roll_acceleration: Array
    pitch: Array
    moment: Array
    """The moment of any `Forced` influence, in N m, which is what a load cell measures."""
    wave: Array
    speed: Array
    excitation: Array
    """The whole right-hand side of the roll equation, in rad/s²."""
    c1: Array
    """The true linear restoring coefficient, without the part that varies with pitch."""
    damping: Array
    """The factor on the ship's damping coefficients b1, b2 and b3."""
    _: KW_ONLY
    heave: Array | None = None
    """Vertical displacement in metres, positive up; None if the model has no heave."""
    heading: Array | None = None
    """True heading in radians; None if the model has none."""
    yaw_rate: Array | None = None
    """Rate of change of heading in rad/s, positive to starboard; None if the model has no yaw."""
    accel_y: Array | None = None
    """Specific force along the starboard axis in m/s², where a sensor's `height_m` is zero.

    None if the model has no sway. A sensor then feels only gravity and its own swing.
    """

    @property
    def step_s(self) -> float:
        """The time between samples, in seconds."""
        return float(self.time[1] - self.time[0])

    @property
    def gm_m(self) -> Array:
        """The true metacentric height at each sample, in metres."""
        return self.c1 * (self.ship.gyradius_m**2 / GRAVITY)

    @property
    def capsized(self) -> bool:
        """Whether the ship capsized during the run, after which her roll stays at 90°."""
        return bool(abs(self.roll[-1]) >= CAPSIZED)

    def truth(self, time_s: float) -> Ship:
        """Return the ship with the restoring and damping coefficients that she has at `time_s`."""
        c1, damping = (float(np.interp(time_s, self.time, x)) for x in (self.c1, self.damping))
        return self.ship.changed(c1, damping)


def simulate(
    ship: Ship,
    duration_s: float,
    rate_hz: float,
    *influences: Influence,
    angle: float = 0.0,
    rate: float = 0.0,
    gm: Profile = 1.0,
    damping: Profile = 1.0,
    heel: Profile = 0.0,
    speed: Profile = 0.0,
    course_deg: Profile = 0.0,
    gm_per_pitch: float = 0.0,
    rms_roll: float | None = None,
    seed: int = 0,
) -> Motion:
    """Return the motion of `ship` under `influences`, from time 0 up to and including the end.

    The roll equation is integrated by classical Runge-Kutta, at a cost proportional to the
    duration. With no random influence, the error of a short run is about 1e-9 rad.

    Args:
        ship: The coefficients at the start.
        duration_s: The length of the run.
        rate_hz: The sample rate of the result.
        influences: What rolls the ship. Their effects add up.
        angle: The roll at time 0, in radians.
        rate: The roll rate at time 0, in rad/s.
        gm: A factor on c1. Flooding or icing is a falling `gm`.
        damping: A factor on all the damping terms.
        heel: The list, in radians, at which a heeling moment holds the ship. A cargo shift is a
            step in it.
        speed: The ship's speed, in m/s.
        course_deg: The ship's course. A change of course at speed heels her outwards.
        gm_per_pitch: The relative change of GM for a radian of pitch.
        rms_roll: If given, the random influences are scaled so that the roll that they cause has
            this standard deviation, in radians.
        seed: Chooses the realisation of the random influences.
    """
    samples = max(math.floor(duration_s * rate_hz + 1e-6), 1)
    steps = min(max(_STEP_BUDGET * ship.period_s / duration_s, SEA_STEPS), _EXACT_STEPS)
    if any(influence.random for influence in influences):
        steps = SEA_STEPS
    substeps = math.ceil(steps / (ship.period_s * rate_hz) * (1 - 1e-9))
    stride = 2 * substeps
    time = np.arange(samples * stride + 1, dtype=np.float64) / (rate_hz * stride)
    voyage = Voyage(ship, time, ship.c1 * evaluate(gm, time), speed, course_deg)

    fixed, random = _sum_loads(influences, voyage, seed)
    fixed[0] += _heeling_excitation(voyage, heel)
    factor = np.array(evaluate(damping, time))
    terms = np.array([ship.b1, ship.b2, ship.b3, ship.c3, ship.c5], dtype=np.float64)
    start = np.array([angle, rate], dtype=np.float64)

    def run(scale: float) -> Array:
        """Return roll, rate and acceleration with the random influences multiplied by `scale`."""
        excitation = fixed[0] + scale * random[0]
        c1 = voyage.c1
        if gm_per_pitch:
            c1 = c1 + ship.c1 * gm_per_pitch * (fixed[2] + scale * random[2])
        return _integrate(terms, start, excitation, c1, factor, 2 * time[1], substeps)

    scale = 1.0 if rms_roll is None else _scale_for_rms_roll(rms_roll, run)
    roll, roll_rate, acceleration = run(scale)
    excitation, wave, pitch, moment = fixed[:, ::stride] + scale * random[:, ::stride]
    sample_time = time[::stride].copy()
    return Motion(
        ship=ship,
        time=sample_time,
        roll=roll,
        roll_rate=roll_rate,
        roll_acceleration=acceleration,
        pitch=pitch,
        moment=moment,
        wave=wave,
        speed=np.array(evaluate(speed, sample_time)),
        excitation=excitation,
        c1=voyage.c1[::stride].copy(),
        damping=factor[::stride].copy(),
    )


def _sum_loads(influences: tuple[Influence, ...], voyage: Voyage, seed: int) -> tuple[Array, Array]:
    """Return the summed loads of the deterministic influences, and those of the random ones.

    Each array has a row for each field of `Load`, and a column for each time of the voyage.
    """
    fixed, random = np.zeros((2, len(Load._fields), len(voyage.time)))
    for index, influence in enumerate(influences):
        level = evaluate(influence.level, voyage.time)
        load = influence.load(voyage, np.random.default_rng([seed, index + 1]))
        for total, part in zip(random if influence.random else fixed, load, strict=True):
            if part is not None:
                total += level * part
    return fixed, random


def _heeling_excitation(voyage: Voyage, heel: Profile) -> Array | float:
    """Return the moment over inertia, in rad/s², that holds the list `heel` and heels in turns."""
    moment: Array | float = voyage.restoring(evaluate(heel, voyage.time)) if heel else 0.0
    if voyage.speed and voyage.course_deg:
        # Averaged over a period, because no ship starts to turn at once.
        period_s = voyage.ship.period_s
        before, after = (
            evaluate(voyage.course_deg, voyage.time + shift * period_s) for shift in (-0.5, 0.5)
        )
        centripetal = evaluate(voyage.speed, voyage.time) * np.radians(after - before) / period_s
        moment = moment - centripetal * _TURN_LEVER_GYRADII / voyage.ship.gyradius_m
    return moment


def _scale_for_rms_roll(rms_roll: float, run: Callable[[float], Array]) -> float:
    """Find the factor on the random influences at which they cause a roll of `rms_roll` radians.

    `run` integrates the motion for a factor. The search is the secant method on logarithms, from a
    small factor upwards. Raises ValueError if no random influence rolls the ship.
    """
    deterministic_roll = run(0.0)[0]
    scale, exponent, last = _FIRST_SCALE, 1.0, None
    for _ in range(_SCALE_ITERATIONS):
        rms = float(np.std(run(scale)[0] - deterministic_roll))
        if rms == 0:
            raise ValueError("rms_roll needs a Sea, Irregular or Gusts that rolls her")
        if abs(rms / rms_roll - 1) < _SCALE_TOLERANCE:
            break
        if last:
            exponent = math.log(rms / last[1]) / math.log(scale / last[0])
            exponent = min(max(exponent, _EXPONENT_RANGE[0]), _EXPONENT_RANGE[1])
        last = scale, rms
        scale *= (rms_roll / rms) ** (1 / exponent)
    return scale


@jit
def _integrate(
    terms: Array,
    start: Array,
    excitation: Array,
    c1: Array,
    damping: Array,
    step: float,
    substeps: int,
) -> Array:
    """Integrate the roll equation by Runge-Kutta, and return rows of roll, rate and acceleration.

    Args:
        terms: b1, b2, b3, c3 and c5.
        start: The roll and the roll rate at time 0.
        excitation: The moment over inertia at every half step, in rad/s².
        c1: The linear restoring coefficient at every half step.
        damping: The factor on the damping terms at every half step.
        step: The integration step, in seconds.
        substeps: The steps between two samples of the result.
    """
    b1, b2, b3, c3, c5 = terms[0], terms[1], terms[2], terms[3], terms[4]

    def accelerate(i: int, x: float, v: float) -> float:
        """Return the roll acceleration at half step `i`, for the roll `x` and roll rate `v`."""
        drag = damping[i] * v * (b1 + b2 * abs(v) + b3 * v * v)
        return float(excitation[i] - drag - x * (c1[i] + x * x * (c3 + c5 * x * x)))

    count = (len(excitation) - 1) // (2 * substeps) + 1
    result = np.zeros((3, count))
    x, v = start[0], start[1]
    for n in range(count):
        first = 2 * substeps * n
        if abs(x) >= CAPSIZED:
            result[0, n] = math.copysign(CAPSIZED, x)
            continue
        result[0, n], result[1, n], result[2, n] = x, v, accelerate(first, x, v)
        for i in range(first, min(first + 2 * substeps, len(excitation) - 1), 2):
            a1 = accelerate(i, x, v)
            v2 = v + step / 2 * a1
            a2 = accelerate(i + 1, x + step / 2 * v, v2)
            v3 = v + step / 2 * a2
            a3 = accelerate(i + 1, x + step / 2 * v2, v3)
            v4 = v + step * a3
            a4 = accelerate(i + 2, x + step * v3, v4)
            x += step / 6 * (v + 2 * v2 + 2 * v3 + v4)
            v += step / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
            if abs(x) >= CAPSIZED:
                break
    return result
