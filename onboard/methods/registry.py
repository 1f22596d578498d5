"""The methods. Nothing heavy is imported until one is used."""

from collections.abc import Iterable
from typing import NamedTuple

from drivers.channels import suggestion
from drivers.errors import InputError
from onboard.model import Regime


class Method(NamedTuple):
    """When a method runs, and how far it is trusted."""

    regimes: tuple[Regime, ...]
    rank: int
    """Among valid answers, the lowest rank is the most trustworthy."""
    needs: tuple[str, ...] = ()
    """Methods whose estimates it looks for in `Hints.earlier`."""
    incremental: str | None = None
    """`module:class` of its own estimator; without one, it is refitted on each window."""


METHODS = {
    "extinction": Method(("decay",), rank=6),
    "harmonic": Method(("forced",), rank=4),
    "volterra": Method(("decay", "forced"), rank=3, needs=("harmonic",)),
    "bayes": Method(("decay", "forced"), rank=2, needs=("harmonic",)),
    "jfunction": Method(("regular",), rank=5, incremental="jfunction:JFunction"),
    "fit": Method(("decay", "regular", "forced"), 0, ("extinction", "harmonic", "jfunction")),
    "spectral": Method(("irregular",), rank=1),
    "rdt": Method(("irregular",), rank=7, needs=("spectral",), incremental="rdt:RandomDecrement"),
}
"""In the order in which they run."""


def check_methods(names: Iterable[str]) -> None:
    """Refuse a name that is not a method's."""
    for name in names:
        if name not in METHODS:
            raise InputError(f"there is no method {name!r}; {suggestion(name, METHODS)}")
