"""What each process may import. The daemon's memory and the commands' speed rest on it."""

import subprocess
import sys

import pytest

from onboard.analysis.warmup import warm_up
from onboard.methods.registry import METHODS

pytestmark = pytest.mark.system


def loaded_by(*modules, then=""):
    """Return the modules that a new interpreter has, once it has imported these and run `then`."""
    script = f"import sys, {', '.join(modules)}\n{then}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


WARM_UP = f"""onboard.analysis.warmup.warm_up({list(METHODS)})
cold = [f.__name__ for f in sys.modules["drivers.jit"]._cached_functions if not f.signatures]
assert not cold, f"the warm-up does not compile {{cold}}"
"""


def test_the_main_process_of_the_daemon_needs_only_numpy():
    loaded = loaded_by(
        "onboard.service.daemon", "onboard.dashboard.server", "onboard.stream.attitude"
    )
    assert "numpy" in loaded
    assert not loaded & {"scipy", "numba", "sklearn", "plotly", "jinja2"}


def test_the_methods_and_the_commands_leave_the_heaviest_libraries_alone():
    warm_up(list(METHODS))  # fills the cache of compiled code
    loaded = loaded_by(
        "onboard.api",
        "onboard.engine.offline",
        "onboard.report.terminal",
        then=WARM_UP,
    )
    assert {f"onboard.methods.{name}" for name in METHODS} <= loaded
    assert "numba.np.polynomial" not in loaded, "numba's compiler was set up"
    assert not loaded & {"scipy.signal", "scipy.stats", "sklearn", "plotly", "openpyxl"}
