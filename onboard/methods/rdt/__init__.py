"""The `rdt` method: the roll equation from roll in irregular waves, by random decrement.

X.-R. Hou, Z.-J. Zou and C. Liu (2018), "Nonparametric identification of nonlinear ship roll motion
by using the motion response in irregular waves", Applied Ocean Research. Its plain form is
`onboard.methods.published.hou`. The paper's steps use support vector regression (SVR):

    Eq. 25 and section 3.1   `sums`: the correlations and the signature
    Eqs. 15 and 26 to 29     `svr.linear_terms`: d1 and c1
    Eqs. 30 to 32            `svr.signature_state` and `svr.nonlinear_part`: f(φ, φ′)
    Eq. 37                   `method._svr_curves`: what that model predicts

Those steps take the waves for white noise. They give the figures `svr_damping` and `svr_restoring`,
the signature, correlation, `nonlinear_part` and `svr_` curves, and the start of a further fit.
Every published value comes from that other estimator, which is not in the paper:

    spectra        the terms of the roll equation in the frequency domain
    harmonics      the nonlinear terms, from the roll above and below the waves
    resonance      the equivalent linear damping b and stiffness c, from the roll within the waves
    confirmation   the checks that this resonance is the ship's, and not a peak of the waves
    separation     from b, c and the nonlinear terms to b1 and c1

`method` runs the steps in order. The cost is O(n log n) in the window.
"""

from onboard.methods.rdt.method import identify, identify_from_sums, sums_for
from onboard.methods.rdt.sums import RunningSums

__all__ = ["RunningSums", "identify", "identify_from_sums", "sums_for"]
