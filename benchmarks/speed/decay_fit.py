"""Compares the CPU time and RMS error of `fit` with rolldecay-estimators on a KVLCC2 decay.

The rival is installed in a virtual environment of its own. Where it cannot be installed or run, the
rival is scipy's `solve_ivp` inside `least_squares`.
"""

import json
import math
import os
import subprocess
import tempfile
import time
import venv
from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, signal

from benchmarks.table import DATA, Row
from onboard.estimate import Hints
from onboard.methods.fit import identify
from testbed.recordings import PEER_WINDOWS_S, kvlcc2

RUN = 21337
TURNS = 3
"""The times that each side is timed. A judgement."""
PEER_SCRIPT = """
import json, sys, time
import numpy as np, pandas as pd, rolldecayestimators
from rolldecayestimators.direct_estimator_cubic import EstimatorCubic

t, *columns = np.load(sys.argv[1])
frame = pd.DataFrame(dict(zip(("phi", "phi1d", "phi2d"), columns)), index=t)
start = time.process_time()
guess = EstimatorCubic(fit_method="derivation")
guess.fit(frame)
model = EstimatorCubic(p0=guess.parameters)
model.fit(frame)
cost = time.process_time() - start
rms = float(np.sqrt(np.mean(model.result.fun**2)))
print(json.dumps([f"rolldecay-estimators {rolldecayestimators.__version__}", cost, rms]))
"""


def derivatives(record):
    """Return the smoothed rate and acceleration that the rivals start from. This is not timed."""
    return [signal.savgol_filter(record.roll, 41, 4, deriv=n, delta=record.step_s) for n in (1, 2)]


def install_peer(folder):
    """Install rolldecay-estimators in a virtual environment in `folder`, and return its Python."""
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = [python, "-m", "pip", "install", "--no-compile", "rolldecay-estimators"]
    subprocess.run(install, capture_output=True, check=True, cwd=folder, timeout=900)
    return python


def peer(python, folder, record):
    """Run rolldecay-estimators' cubic model; return its name, CPU seconds and RMS error in rad.

    The fit starts from that package's own regression on the derivatives.
    """
    table = folder / "decay.npy"
    np.save(table, [record.time - record.start_s, record.roll, *derivatives(record)])
    command = [python, "-c", PEER_SCRIPT, table]
    done = subprocess.run(command, capture_output=True, check=True, cwd=folder, timeout=900)
    return json.loads(done.stdout.splitlines()[-1])


def ours(record):
    """Return the median CPU seconds of ten runs of `fit`, and its RMS error in radians."""
    costs = []
    for _ in range(10):
        start = time.process_time()
        estimate = identify(record, "decay", Hints())
        costs.append(time.process_time() - start)
    return float(np.median(costs)), estimate.figures["rms_error_rad"]


def in_turns(rival, record):
    """Time `rival` and `fit` in turns, and return the result of each one's quickest turn.

    A machine's speed changes from one second to the next, so one turn each would not be fair.
    """
    theirs, mine = zip(*((rival(record), ours(record)) for _ in range(TURNS)), strict=True)
    return min(theirs), min(mine)


def plain_scipy(record):
    """Fit six terms, the initial state and an offset with scipy alone.

    Return the method's name, its CPU seconds and its RMS error in radians.
    """
    rate, acceleration = derivatives(record)
    span = record.time - record.start_s

    def moments(x, v):
        return np.array([v, v * np.abs(v), v**3, x, x**3, x**5])

    def residual(p):
        def slope(_, y):
            return y[1], -p[:6] @ moments(*y)

        out = integrate.solve_ivp(slope, span[[0, -1]], p[6:8], t_eval=span, rtol=1e-6, atol=1e-9)
        return out.y[0] + p[8] - record.roll

    start = time.process_time()
    terms = np.linalg.lstsq(moments(record.roll, rate).T, -acceleration)[0]
    fit = optimize.least_squares(residual, [*terms, record.roll[0], rate[0], 0.0], x_scale="jac")
    return "`solve_ivp` in `least_squares`", time.process_time() - start, np.std(fit.fun)


def rows(seed):
    case, target = f"KVLCC2 {RUN} decay fit", "100 times faster, with an error at most 10 % larger"
    if not DATA.is_dir():
        yield Row(case, target, "not measured: the recordings are absent", None)
        return
    record = kvlcc2(DATA, RUN).between(*PEER_WINDOWS_S[RUN])
    with tempfile.TemporaryDirectory() as folder:
        try:
            rival = partial(peer, install_peer(Path(folder)), Path(folder))
            results = in_turns(rival, record)
        except (subprocess.SubprocessError, OSError):
            results = in_turns(plain_scipy, record)
    (name, rival_cost, rival_rms), (cost, rms) = results
    yield Row(
        f"{case}, beside {name}",
        target,
        f"{rival_cost / cost:.0f} times: {1e3 * cost:.1f} ms and {math.degrees(rms):.4f}° RMS, "
        f"against {rival_cost:.1f} s and {math.degrees(rival_rms):.4f}°",
        bool(rival_cost >= 100 * cost and rms <= 1.1 * rival_rms),
    )
