"""Random decrement and support vector regression: the roll equation from roll in irregular waves.

Hou's steps come first: running correlations and signatures (`sums`), a linear SVR for d1 and c1,
and an RBF SVR for f(φ, φ′) (`svr`). They take the waves for white noise, so their terms are only
the start. The published terms come from the harmonics outside the waves (`harmonics`) and the
resonance within them (`resonance`), and only where the resonance is shown to be the ship's
(`confirmation`). The cost is O(n log n) in the window.

X.-R. Hou, Z.-J. Zou and C. Liu, "Nonparametric identification of nonlinear ship roll motion by
using the motion response in irregular waves", Applied Ocean Research, 2018.
"""

from onboard.methods.rdt.steps import answer, identify, sums_for
from onboard.methods.rdt.sums import RunningSums

__all__ = ["RunningSums", "answer", "identify", "sums_for"]
