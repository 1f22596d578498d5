"""The linear hydrodynamics of a hull, free of scale, from which `CoupledShip` makes a ship.

The motions are surge, sway, heave, roll, pitch and yaw, with x forward, y to starboard and z down
from an origin in the waterline. The time factor is exp(iωt). Lengths are in breadths, masses in
displacements, and g is 1, so a frequency is ω √(B/g) and a speed is U / √(gB).
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np
from scipy import interpolate

from drivers.channels import STANDARD_GRAVITY as GRAVITY
from drivers.simulated.synthesis import Complex
from drivers.simulated.voyage import Array

SURGE, SWAY, HEAVE, ROLL, PITCH, YAW = range(6)

FREQUENCY_STEP = 0.025
"""The spacing of `FREQUENCIES`: a judgement, fine enough for linear interpolation."""
FREQUENCIES = FREQUENCY_STEP * np.arange(241.0)
"""The frequencies at which every hull's tables are held."""
SHORT_WAVE_DECAY = 3
"""Above a source's highest frequency, wave forces fall as this power of it: a judgement."""


@dataclass(frozen=True, eq=False)
class Hull:
    """A hull's particulars, and its hydrodynamic coefficients at each of `FREQUENCIES`."""

    length: float
    draught: float
    centre_x: float
    """How far the centre of gravity is ahead of the origin."""
    design_gm: float
    """The GM of an ordinary loading condition."""
    breadth_range_m: tuple[float, float]
    """The breadths in which ships of this form are built."""
    metacentre: float
    """The height of the transverse metacentre above the waterline."""
    stiffness: Array
    """The hydrostatic restoring matrix. Its roll term is replaced by that of the ship's GM."""
    speeds: Array
    """The speeds of the tables. With only one, the effect of speed is added by strip theory."""
    added: Array
    """Added mass, by speed, encounter frequency, force and motion."""
    damping: Array
    """Wave damping, indexed like `added`."""
    force: Complex
    """The force of a wave of unit amplitude, by speed, wave frequency, bearing and component.

    The bearings are 10° apart, from following seas through waves that travel to starboard to
    head seas.
    """
    diffraction: Complex
    """The diffracted part of `force` at rest, which speed changes. It is zero if not known."""

    def strip_speed(self, speed: float) -> float:
        """Return `speed` if strip theory must add its effect, or zero if the tables hold that."""
        return speed if len(self.speeds) == 1 else 0.0


@cache
def hull_family() -> dict[str, Hull]:
    """Return the hulls that `python -m training.hull_family` computed, by names like `ferry_2`."""
    path = resources.files(__package__) / "family.npz"
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    frequency, hulls = arrays["frequency"], {}
    for index, name in enumerate(arrays["names"].tolist()):
        length, draught, centre_x, gm, narrowest, widest = arrays["particulars"][index].tolist()
        real, imaginary = arrays["waves"][index].astype(np.float64)
        incident, diffracted = (_resample_force(frequency, part) for part in real + 1j * imaginary)
        hulls[name] = Hull(
            length=length,
            draught=draught,
            centre_x=centre_x,
            design_gm=gm,
            breadth_range_m=(narrowest, widest),
            metacentre=float(arrays["stiffness"][index, ROLL, ROLL]),
            stiffness=arrays["stiffness"][index],
            speeds=np.zeros(1),
            added=_resample(frequency, arrays["added"][index].astype(np.float64))[None],
            damping=_resample(frequency, arrays["damping"][index].astype(np.float64))[None],
            force=(incident + diffracted)[None],
            diffraction=diffracted,
        )
    return hulls


def read_hull(path: Path) -> Hull:
    """Read a hull from an `.npz` file of SI coefficients, whose arrays docs/hulls.md lists."""
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    length, breadth, draught = arrays["size"].tolist()
    mass, rate = arrays["mass"][0, 0], np.sqrt(GRAVITY / breadth)
    lever = np.array([1, 1, 1, breadth, breadth, breadth])
    inertia = mass * np.outer(lever, lever)
    frequency = arrays["omega"] / rate
    rigid, stiffness = arrays["mass"] / inertia, arrays["stiffness"] / (inertia * rate**2)
    force = arrays["force"] / (mass * rate**2 * lever)
    force = np.array([_resample_force(frequency, table) for table in force])
    return Hull(
        length=length / breadth,
        draught=draught / breadth,
        centre_x=float(-rigid[HEAVE, PITCH]),
        design_gm=float(stiffness[ROLL, ROLL]),
        breadth_range_m=(breadth, breadth),
        metacentre=float(stiffness[ROLL, ROLL] + rigid[SWAY, ROLL]),
        stiffness=stiffness,
        speeds=arrays["speeds"] / (rate * breadth),
        added=np.array([_resample(frequency, table / inertia) for table in arrays["added"]]),
        damping=np.array([_resample(frequency, b / (inertia * rate)) for b in arrays["damping"]]),
        force=force,
        diffraction=np.zeros_like(force[0]),
    )


def _resample(frequency: Array, table: Array) -> Array:
    """Interpolate `table` from `frequency` to `FREQUENCIES`, holding its first and last rows."""
    held = np.clip(FREQUENCIES, frequency[0], frequency[-1])
    return np.asarray(interpolate.PchipInterpolator(frequency, table)(held))


def _resample_force(frequency: Array, force: Complex) -> Complex:
    """Interpolate wave forces, by frequency, bearing and component, to `FREQUENCIES`.

    In long waves the horizontal forces and the roll moment follow the wave slope, so they are
    interpolated per unit of slope.
    """
    power = np.array([2, 2, 0, 2, 0, 2])
    reduced = force / frequency[:, None, None] ** power
    reduced = _resample(frequency, reduced.real) + 1j * _resample(frequency, reduced.imag)
    grid = FREQUENCIES[:, None, None]
    decay = np.maximum(grid / frequency[-1], 1) ** -SHORT_WAVE_DECAY
    return np.asarray(reduced * np.minimum(grid, frequency[-1]) ** power * decay)
