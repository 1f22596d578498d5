"""Integrating the roll equation."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.jit import jit
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Array, Influence, Load, Profile, Voyage, evaluate

EXACT_STEPS, SEA_STEPS = 1000, 60
"""Runge-Kutta steps in a natural period, without and with a random influence."""
STEP_BUDGET = 1_000_000
"""A long run takes fewer than `EXACT_STEPS`, to stay near this many steps in all."""
CAPSIZED = math.pi / 2
TURN_LEVER = 0.4
"""Height of the centre of gravity above the hull's side force, in gyradii."""


@dataclass(frozen=True)
class Motion:
    """A run, with no sensor errors: one value of each array for each sample."""

    ship: Ship
    time: Array
    roll: Array
    roll_rate: Array
    roll_acceleration: Array
    pitch: Array
    moment: Array
    """What a load cell measures: that of `Forced`, in N m."""
    wave: Array
    speed: Array
    excitation: Array
    """The whole right-hand side, in rad/s²."""
    c1: Array
    """The true c1, without its swing with pitch."""
    damping: Array
    """The factor on the ship's b1, b2 and b3."""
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
        """The time between samples."""
        return float(self.time[1] - self.time[0])

    @property
    def gm_m(self) -> Array:
        """The true GM."""
        return self.c1 * (self.ship.gyradius_m**2 / GRAVITY)

    @property
    def capsized(self) -> bool:
        """Whether she went over. She then lies still at 90°."""
        return bool(abs(self.roll[-1]) >= CAPSIZED)

    def truth(self, time_s: float) -> Ship:
        """The ship as she is at that time."""
        ship, factor = self.ship, float(np.interp(time_s, self.time, self.damping))
        c1 = float(np.interp(time_s, self.time, self.c1))
        return replace(ship, c1=c1, b1=ship.b1 * factor, b2=ship.b2 * factor, b3=ship.b3 * factor)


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
    """Roll `ship` from `angle` and `rate` at time 0, up to and including `duration_s`.

    `gm` and `damping` are factors on c1 and on all damping terms: flooding or icing is a falling
    `gm`. `heel` is the list at which a heeling moment holds her: a cargo shift is a step in it.
    A change of `course_deg` at `speed` (m/s) heels her outwards. `gm_per_pitch` is the relative
    change of GM for a radian of pitch. `rms_roll` scales the random influences so that the roll
    that they cause has this standard deviation.

    Classical Runge-Kutta, O(steps). With no random influence the error is about 1e-9 rad.
    """
    samples = max(math.floor(duration_s * rate_hz + 1e-6), 1)
    steps = min(max(STEP_BUDGET * ship.period_s / duration_s, SEA_STEPS), EXACT_STEPS)
    if any(influence.random for influence in influences):
        steps = SEA_STEPS
    substeps = math.ceil(steps / (ship.period_s * rate_hz) * (1 - 1e-9))
    stride = 2 * substeps
    time = np.arange(samples * stride + 1, dtype=np.float64) / (rate_hz * stride)
    voyage = Voyage(ship, time, ship.c1 * evaluate(gm, time), speed, course_deg)

    fixed, random = _sum_loads(influences, voyage, seed)
    fixed[0] += _heeling(voyage, heel)
    factor = np.array(evaluate(damping, time))
    terms = np.array([ship.b1, ship.b2, ship.b3, ship.c3, ship.c5], dtype=np.float64)
    start = np.array([angle, rate], dtype=np.float64)

    def run(scale: float) -> Array:
        excitation = fixed[0] + scale * random[0]
        c1 = voyage.c1
        if gm_per_pitch:
            c1 = c1 + ship.c1 * gm_per_pitch * (fixed[2] + scale * random[2])
        return _integrate(terms, start, excitation, c1, factor, 2 * time[1], substeps)

    scale = 1.0 if rms_roll is None else _scale_for(rms_roll, run)
    roll, roll_rate, acceleration = run(scale)
    excitation, wave, pitch, moment = fixed[:, ::stride] + scale * random[:, ::stride]
    kept = time[::stride].copy()
    return Motion(
        ship=ship,
        time=kept,
        roll=roll,
        roll_rate=roll_rate,
        roll_acceleration=acceleration,
        pitch=pitch,
        moment=moment,
        wave=wave,
        speed=np.array(evaluate(speed, kept)),
        excitation=excitation,
        c1=voyage.c1[::stride].copy(),
        damping=factor[::stride].copy(),
    )


def _sum_loads(influences: tuple[Influence, ...], voyage: Voyage, seed: int) -> tuple[Array, Array]:
    """The fields of `Load` as rows: summed over the fixed influences, and over the random ones."""
    fixed, random = np.zeros((2, len(Load._fields), len(voyage.time)))
    for index, influence in enumerate(influences):
        level = evaluate(influence.level, voyage.time)
        load = influence.load(voyage, np.random.default_rng([seed, index + 1]))
        for total, part in zip(random if influence.random else fixed, load, strict=True):
            if part is not None:
                total += level * part
    return fixed, random


def _heeling(voyage: Voyage, heel: Profile) -> Array | float:
    """The moment over inertia of a list and of turning."""
    moment: Array | float = voyage.holding(evaluate(heel, voyage.time)) if heel else 0.0
    if voyage.speed and voyage.course_deg:
        # Averaged over a period, because no ship starts to turn at once.
        period_s = voyage.ship.period_s
        before, after = (
            evaluate(voyage.course_deg, voyage.time + shift * period_s) for shift in (-0.5, 0.5)
        )
        sideways = evaluate(voyage.speed, voyage.time) * np.radians(after - before) / period_s
        moment = moment - sideways * TURN_LEVER / voyage.ship.gyradius_m
    return moment


def _scale_for(rms_roll: float, run: Callable[[float], Array]) -> float:
    """The factor on the random influences that gives this roll, approached from a small one."""
    without = run(0.0)[0]
    scale, power, last = 1e-3, 1.0, None
    for _ in range(12):
        rms = float(np.std(run(scale)[0] - without))
        if rms == 0:
            raise ValueError("rms_roll needs a Sea, Irregular or Gusts that rolls her")
        if abs(rms / rms_roll - 1) < 1e-3:
            break
        if last:
            power = min(max(math.log(rms / last[1]) / math.log(scale / last[0]), 0.4), 4.0)
        last = scale, rms
        scale *= (rms_roll / rms) ** (1 / power)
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
    """Roll, rate and acceleration. The three inputs in time are given at every half step."""
    b1, b2, b3, c3, c5 = terms[0], terms[1], terms[2], terms[3], terms[4]

    def accelerate(i: int, x: float, v: float) -> float:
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
