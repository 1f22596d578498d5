"""The inner loops of `sailing`: wave forces summed on a grid of frequencies, and the response.

Everything here is in the units and axes of `drivers.simulated.coupled.hull`.
"""

import math

import numpy as np

from drivers.jit import jit
from drivers.simulated.coupled.hull import FREQUENCY_STEP, HEAVE, PITCH, SWAY, YAW
from drivers.simulated.synthesis import Complex
from drivers.simulated.voyage import Array


@jit
def add_wave_forces(
    total: Complex,
    spacing: float,
    frequency: Array,
    bearing: Array,
    amplitude: Complex,
    speed: float,
    force: Complex,
    diffraction: Complex,
) -> None:
    """Add the forces of regular waves to `total`, each on the line nearest its encounter frequency.

    Speed changes the diffracted force as it does in strip theory.

    Args:
        total: For each line, six forces and then the wave elevation. Line n is at n × `spacing`.
        spacing: The frequency of the first line.
        frequency: Each wave's own frequency.
        bearing: The direction in which each travels, in radians from the bow towards starboard.
        amplitude: Each wave's complex amplitude.
        speed: The ship's speed.
        force: The hull's table of forces, by frequency, bearing and component.
        diffraction: The diffracted part of that table.
    """
    one = np.empty(7, dtype=np.complex128)
    for wave in range(len(frequency)):
        own = frequency[wave]
        angle = (bearing[wave] + math.pi) % (2 * math.pi) - math.pi
        met = own - own * own * speed * math.cos(angle)
        line, row = int(abs(met) / spacing + 0.5), own / FREQUENCY_STEP
        if line == 0 or line >= len(total) or row >= len(force) - 1:
            continue
        column = min(abs(angle) / math.pi, 1 - 1e-9) * (force.shape[1] - 1)
        i, j = int(row), int(column)
        one[:] = 0
        for corner in range(4):
            up, on = corner // 2, corner % 2
            weight = (1 - abs(row - i - up)) * (1 - abs(column - j - on))
            for k in range(6):
                scattered = (met / own - 1) * diffraction[i + up, j + on, k]
                one[k] += weight * (force[i + up, j + on, k] + scattered)
            one[YAW] -= weight * speed / own * 1j * diffraction[i + up, j + on, SWAY]
            one[PITCH] += weight * speed / own * 1j * diffraction[i + up, j + on, HEAVE]
        one[6] = 1
        for k in range(7):
            value = amplitude[wave] * (-one[k] if angle < 0 and k % 2 else one[k])
            total[line, k] += value if met > 0 else value.conjugate()


@jit
def solve_motions(
    frequency: Array,
    force: Complex,
    mass: Array,
    stiffness: Array,
    added: Array,
    damping: Array,
    appendages: Complex,
    strip_speed: float,
) -> tuple[Complex, Complex]:
    """Solve the equations of motion at each encounter frequency.

    The hull is symmetric, so surge, heave and pitch are independent of sway, roll and yaw.

    Args:
        frequency: The encounter frequencies. The first is zero, and gets no motion.
        force: The six forces at each of them.
        mass: The rigid body's mass matrix.
        stiffness: The restoring matrix.
        added: Added mass, on the hull's grid of frequencies.
        damping: Damping, on the same grid.
        appendages: A further impedance over sway, roll and yaw, at each encounter frequency.
        strip_speed: The speed whose effect strip theory adds; zero if the tables hold it already.

    Returns:
        The six motions that `force` causes, and those that a unit roll moment would cause, each
        by motion and frequency.
    """
    motions = np.zeros((6, len(frequency)), dtype=np.complex128)
    per_moment = np.zeros((6, len(frequency)), dtype=np.complex128)
    z = np.empty((3, 3), dtype=np.complex128)
    for line in range(1, len(frequency)):
        omega = frequency[line]
        row = min(omega / FREQUENCY_STEP, len(added) - 1.001)
        i, share = int(row), row % 1
        for lateral in range(2):
            for r in range(3):
                for c in range(3):
                    m, n = 2 * r + lateral, 2 * c + lateral
                    a = added[i, m, n] + share * (added[i + 1, m, n] - added[i, m, n])
                    b = damping[i, m, n] + share * (damping[i + 1, m, n] - damping[i, m, n])
                    z[r, c] = complex(-omega * omega * a, omega * b)
            # At speed, an angle of yaw or pitch is also a velocity across the hull.
            across = 1 - lateral
            slip = (1 - 2 * lateral) * strip_speed / omega * -1j
            for r in range(3):
                z[r, 2] += slip * z[r, across]
            for c in range(3):
                z[2, c] -= slip * z[across, c]
            for r in range(3):
                for c in range(3):
                    m, n = 2 * r + lateral, 2 * c + lateral
                    z[r, c] += stiffness[m, n] - omega * omega * mass[m, n]
                    z[r, c] += lateral * appendages[line, r, c]
            determinant = 0j
            for c in range(3):
                p, q = (c + 1) % 3, (c + 2) % 3
                determinant += z[0, c] * (z[1, p] * z[2, q] - z[1, q] * z[2, p])
            scale = 1 / determinant
            for r in range(3):
                for c in range(3):
                    u, v, p, q = (r + 1) % 3, (r + 2) % 3, (c + 1) % 3, (c + 2) % 3
                    inverse = (z[u, p] * z[v, q] - z[u, q] * z[v, p]) * scale
                    motions[2 * c + lateral, line] += inverse * force[line, 2 * r + lateral]
                    if lateral and r == 1:
                        per_moment[2 * c + 1, line] = inverse
    return motions, per_moment
