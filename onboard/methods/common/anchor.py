"""The anchor: an outside fact that separates the inertia from the stiffness in forced roll.

Steady roll at one frequency Ω shows only K − IΩ², for the stiffness K and the inertia I. Every
method takes the missing fact from the same source, so that they do not differ merely because their
assumptions do.
"""

from typing import Literal

from onboard.estimate import Hints

Anchor = Literal["known c1", "decay", "stiffness", "inertia"]
"""Where the fact comes from: a given c1, the latest decay, or the configured GM or inertia."""


def choose_anchor(hints: Hints, use_decay: bool = True) -> Anchor | None:
    """Return the best fact in the hints for separating inertia from stiffness, or None.

    A c1 that the user gives comes first. The latest decay is next, because it measured her in this
    loading condition, while the configured GM and inertia may be out of date. A method sets
    `use_decay` to False for a record that separates the two well enough by itself.
    """
    if "c1" in hints.known:
        return "known c1"
    if use_decay and hints.decay is not None and "c1" in hints.decay.values:
        return "decay"
    if hints.stiffness_n_m:
        return "stiffness"
    return "inertia" if hints.inertia_kg_m2 else None
