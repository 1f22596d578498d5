"""Jiang's convergence study, from three histories whose differences have the paper's norms."""

import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.table import Row
from onboard.files.options import ReadOptions
from onboard.tank.verification import VerificationPlan, verify_files

PAPER = {"convergence_ratio": 0.343, "order": 3.090, "correction_factor": 1.918}
"""The convergence ratio R, the order P and the correction factor C of Jiang's study."""


def write_histories(folder):
    """Write a fine, a medium and a coarse decay from 10° as CSV files, and return their paths.

    Their differences have the paper's norms, ‖ε21‖ = 3.734° and ‖ε32‖ = 10.899°.
    """
    time = np.arange(0, 8, 0.005)
    fine = 10 * np.exp(-0.18 * time) * np.cos(3.9 * time)
    change = time * np.exp(-0.18 * time) * np.sin(3.9 * time)
    change /= np.linalg.norm(change)
    paths = [Path(folder) / f"{name}.csv" for name in ("fine", "medium", "coarse")]
    for path, norm in zip(paths, (0, 3.734, 3.734 + 10.899), strict=True):
        table = np.c_[time, fine + norm * change]
        np.savetxt(path, table, delimiter=",", header="time [s],roll [deg]", comments="")
    return paths


def rows(seed):
    """Yield the comparison of the study's R, P and C with the paper's. The seed is not used."""
    with tempfile.TemporaryDirectory() as folder:
        studies = {"grid": write_histories(folder)}
        plan = VerificationPlan(
            studies, {"grid": math.sqrt(2)}, 2.0, 4.0, None, None, None, 0.0, 1.5
        )
        study = verify_files(plan, ReadOptions(), ReadOptions())["studies"]["grid"]
    # The paper's own norms give P 3.0908 and C 1.9189, which it prints as 3.090 and 1.918.
    met = all(abs(study[key] - value) < 0.0015 for key, value in PAPER.items())
    form = "R {convergence_ratio:.3f}, P {order:.3f}, C {correction_factor:.3f}"
    yield Row("Jiang's convergence study", form.format(**PAPER), form.format(**study), met)
