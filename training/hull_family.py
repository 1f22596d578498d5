"""Compute the simulator's family of hulls with Capytaine: `python -m training.hull_family`.

Each hull is drawn from the usual proportions of its type and solved at zero speed in deep water.
The result is `drivers/simulated/coupled/family.npz`, in the units and axes that
`drivers.simulated.coupled.hull` describes.
"""

from pathlib import Path
from typing import NamedTuple

import capytaine
import numpy as np
from capytaine.bem.airy_waves import froude_krylov_force

OUTPUT = Path(__file__).parents[1] / "drivers" / "simulated" / "coupled" / "family.npz"
SEED = 12
"""The seed from which every hull is drawn."""
HULLS_PER_TYPE = 4
"""Training uses all but the last hull of each type, which is kept for the benchmark."""

FREQUENCIES = np.array([0.05, 0.15, *np.arange(0.25, 1.5, 0.1), 1.6, 1.8, 2.0, 2.3, 2.6])
"""Wave frequencies times √(B/g). The shortest wave is about as long as the hull is broad."""
BEARINGS = np.radians(np.arange(0, 181, 10))
"""The directions in which the waves travel, from the bow towards starboard."""
STATIONS = 28
"""Panels along the hull: a judgement that gives the shortest wave four on the longest hull."""
GIRTH_PANELS = 7
"""Panels from the keel to the waterline on one side: a judgement."""
TO_SHIP_AXES = np.array([1, -1, -1, 1, -1, -1])
"""Signs that turn Capytaine's motions (y to port, z up) into ours (y to starboard, z down)."""


class HullType(NamedTuple):
    """The ranges from which the hulls of one type are drawn. Lengths are in breadths."""

    length: tuple[float, float]
    draught: tuple[float, float]
    section_exponent: tuple[float, float]
    """The exponent of the superellipse amidships: 1 is a V, 2 an ellipse and 8 nearly a box."""
    waterline_exponent: tuple[float, float]
    """The exponent of the waterline's taper to the ends: 2 is fine and 7 is full."""
    transom: tuple[float, float]
    """The breadth of the waterline at the stern."""
    keel: tuple[float, float]
    """The depth of a bar keel and skeg, as a share of the draught."""
    breadth_m: tuple[float, float]
    gm: tuple[float, float]


TYPES = {
    "inshore": HullType(
        length=(2.4, 3.3),
        draught=(0.25, 0.4),
        section_exponent=(1.3, 2.2),
        waterline_exponent=(2, 3),
        transom=(0.5, 0.9),
        keel=(0.15, 0.35),
        breadth_m=(4, 7),
        gm=(0.1, 0.18),
    ),
    "trawler": HullType(
        length=(3.2, 4.8),
        draught=(0.36, 0.5),
        section_exponent=(1.7, 3),
        waterline_exponent=(2.2, 3.5),
        transom=(0.3, 0.8),
        keel=(0.05, 0.2),
        breadth_m=(7, 14),
        gm=(0.07, 0.12),
    ),
    "workboat": HullType(
        length=(2.8, 4.6),
        draught=(0.26, 0.38),
        section_exponent=(2.5, 6),
        waterline_exponent=(2.5, 4.5),
        transom=(0.6, 1),
        keel=(0, 0.1),
        breadth_m=(9, 22),
        gm=(0.09, 0.17),
    ),
    "patrol": HullType(
        length=(5, 8),
        draught=(0.26, 0.34),
        section_exponent=(1.6, 2.6),
        waterline_exponent=(1.8, 2.6),
        transom=(0.5, 0.85),
        keel=(0, 0.08),
        breadth_m=(7, 18),
        gm=(0.07, 0.13),
    ),
    "ferry": HullType(
        length=(5, 7),
        draught=(0.2, 0.28),
        section_exponent=(3, 7),
        waterline_exponent=(2.2, 3.5),
        transom=(0.6, 0.95),
        keel=(0, 0.02),
        breadth_m=(16, 32),
        gm=(0.06, 0.13),
    ),
    "cargo": HullType(
        length=(5.8, 7.6),
        draught=(0.3, 0.42),
        section_exponent=(4, 8),
        waterline_exponent=(2.2, 3.8),
        transom=(0, 0.5),
        keel=(0, 0.02),
        breadth_m=(14, 40),
        gm=(0.035, 0.09),
    ),
    "bulk": HullType(
        length=(5.2, 6.6),
        draught=(0.2, 0.4),
        section_exponent=(7, 12),
        waterline_exponent=(5, 8),
        transom=(0, 0.4),
        keel=(0, 0.02),
        breadth_m=(20, 50),
        gm=(0.08, 0.22),
    ),
}
"""Judgements of the proportions of each type. `inshore` and `trawler` are fishing boats."""


def draw_mesh(rng, kind):
    """Return a random wetted surface of this type with a breadth of 1, its length and draught."""
    length, draught, section, taper, transom, keel = (rng.uniform(*span) for span in kind[:6])
    along = np.sin(np.linspace(-1, 1, STATIONS + 1) * 1.1) / np.sin(1.1)
    aft = along < 0
    narrowing = np.abs(along) ** (taper * np.where(aft, rng.uniform(1, 1.5), 1))
    half_breadth = 0.5 * (1 - narrowing * np.where(aft, 1 - transom, 1))
    rise = np.where(aft, 0.85 * transom * along**2, rng.uniform(0, 0.5) * along**6)
    body_depth = draught * (1 - keel) * (1 - rise)
    exponent = section + (1.5 - section) * narrowing * np.where(aft, 1 - transom, 1)
    angle = np.linspace(0.0, np.pi / 2, GIRTH_PANELS)[:, None]
    radius = (np.sin(angle) ** exponent + np.abs(np.cos(angle)) ** exponent) ** (-1 / exponent)
    y, z = half_breadth * radius * np.sin(angle), -body_depth * radius * np.cos(angle)
    # The keel is a wedge as thick as its panels can resolve, and it stays deep towards the stern.
    y[0] = 0.5 * y[1]
    keel_depth = body_depth + keel * draught + min(4 * keel, 1) * aft * rise * draught * (1 - keel)
    y, z = np.vstack([0 * along, y]), np.vstack([-keel_depth, z])
    z[-1] = 0
    points = np.stack([np.broadcast_to(along * length / 2, y.shape), y, z], axis=-1)
    stern = points[:, :1] * [1, 0, 1]
    points = np.concatenate([stern, points], axis=1)
    index = np.arange(points.size // 3).reshape(points.shape[:2])
    faces = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    half = capytaine.Mesh(points.reshape(-1, 3), faces.reshape(-1, 4).tolist(), auto_check=False)
    return half, length, draught


def hydrostatics(mesh):
    """Return the volume, the centre of buoyancy's x, and the buoyancy's restoring matrix.

    The sums use the same panel centres as the wave forces. A hull with a small GM then follows
    the slope of long waves exactly, as she must.
    """
    centre, area = mesh.faces_centers, mesh.faces_normals * mesh.faces_areas[:, None]
    x, y, z = centre.T
    normals = np.hstack([area, np.cross(centre, area)])
    volume = z @ area[:, 2]
    stiffness = np.zeros((6, 6))
    stiffness[2:5, 2:5] = -normals[:, 2:5].T @ np.stack([1 + 0 * x, y, -x], axis=1)
    return volume, (x * z) @ area[:, 2] / volume, stiffness


def solve_hull(rng, kind):
    """Draw one hull of this type, and return its arrays for `family.npz`."""
    half, length, draught = draw_mesh(rng, kind)
    mesh = capytaine.ReflectionSymmetricMesh(half, plane="xOz")
    volume, centre_x, stiffness = hydrostatics(mesh)
    lid = mesh.generate_lid(z=-0.01, faces_max_radius=0.17)
    motions = capytaine.rigid_body_dofs(rotation_center=(0, 0, 0))
    body = capytaine.FloatingBody(mesh, motions, lid_mesh=lid)
    solver = capytaine.BEMSolver()

    def forces(problem):
        result = solver.solve(problem, keep_details=False, _check_wavelength=False)
        return list(result.forces.values())

    radiation, incident, diffraction = [], [], []
    for frequency in FREQUENCIES:
        water = {"body": body, "omega": frequency, "g": 1.0, "rho": 1.0}
        radiation.append(
            [forces(capytaine.RadiationProblem(radiating_dof=dof, **water)) for dof in body.dofs]
        )
        waves = [capytaine.DiffractionProblem(wave_direction=-b, **water) for b in BEARINGS]
        incident.append([list(froude_krylov_force(wave).values()) for wave in waves])
        diffraction.append([forces(wave) for wave in waves])

    signs = np.outer(TO_SHIP_AXES, TO_SHIP_AXES) / volume
    radiation = np.swapaxes(radiation, 1, 2) * signs
    # Capytaine's time factor is exp(−iωt), and ours is its conjugate.
    waves = np.conj([incident, diffraction]) * TO_SHIP_AXES / volume
    return {
        "particulars": [length, draught, centre_x, rng.uniform(*kind.gm), *kind.breadth_m],
        "stiffness": stiffness * signs,
        "added": radiation.real / FREQUENCIES[:, None, None] ** 2,
        "damping": radiation.imag / FREQUENCIES[:, None, None],
        "waves": np.stack([waves.real, waves.imag]),
    }


def main():
    """Solve every hull and write the family's file."""
    capytaine.set_logging("ERROR")
    hulls = {}
    for number, (name, kind) in enumerate(TYPES.items()):
        for copy in range(HULLS_PER_TYPE):
            rng = np.random.default_rng([SEED, number, copy])
            hulls[f"{name}_{copy + 1}"] = solve_hull(rng, kind)
            print(f"{name}_{copy + 1}", flush=True)
    arrays = {key: np.array([hull[key] for hull in hulls.values()]) for key in hulls["cargo_1"]}
    for key in ("added", "damping", "waves"):
        arrays[key] = np.where(np.abs(arrays[key]) < 1e-7, 0, arrays[key]).astype(np.float16)
    np.savez_compressed(OUTPUT, names=list(hulls), frequency=FREQUENCIES, **arrays)


if __name__ == "__main__":
    main()
