"""The roll equation from roll in irregular waves: random decrement and support vector regression.

X.-R. Hou, Z.-J. Zou and C. Liu (2018), "Nonparametric identification of nonlinear ship roll motion
by using the motion response in irregular waves", Applied Ocean Research.

The roll φ obeys φ″ + d1 φ′ + c1 φ + f(φ, φ′) = K(t) (Eq. 6), where K is taken for white noise
(Eq. 8). The state y has two rows: y1 = φ in rad and y2 = φ′ in rad/s (Eq. 7), both with zero mean.
Eqs. 16 to 24 are the standard ε-insensitive support vector regression (SVR) and its solution by
sequential minimal optimisation, which scikit-learn provides. That is in the `test` extra.

A linear ship with d1 = 0.4 /s and c1 = 9 /s², in white noise:

>>> from scipy import signal
>>> time = np.arange(0, 2000, 0.05)
>>> K = np.random.default_rng(0).normal(0, 1, len(time))
>>> ship = [[0, 1], [-9, -0.4]], [[0], [1]], np.eye(2), [[0], [0]]
>>> y = signal.lsim(ship, K, time)[1].T
>>> d1, c1 = linear_coefficients(correlations(y, lags=80), 0.05)
>>> round(d1, 1), round(c1)
(0.4, 9)
"""

from collections.abc import Callable

import numpy as np
from sklearn.svm import SVR

from onboard.methods.published.crossings import zero_crossing_times
from onboard.record import Array

NonlinearMoment = Callable[[Array], Array]
"""f(φ, φ′) in rad/s² for each column of a state whose rows are the roll and its rate."""


def correlations(y: Array, lags: int) -> Array:
    """Return the correlation functions R[i, j, τ] of the state y, at lags of 0 to `lags` − 1 steps.

    The indices start from zero, so the paper's R21 is `R[1, 0]`.
    """
    count = y.shape[1]
    # Eq. 25:  R_ij(τ) = Σ y_i(k + τ) y_j(k) / (Np − τ)
    # It is printed with the lag on y_j. That makes dR11/dτ = −R21, against Eq. 14, and c1 negative.
    return np.stack([y[:, k:] @ y[:, : count - k].T / (count - k) for k in range(lags)], axis=-1)


def significant_roll(phi: Array) -> float:
    """Return the paper's trigger level in rad: the mean of the highest third of the roll samples.

    The text could also mean the highest third of the amplitudes, which is nearly twice as large,
    but this reading gives the trigger levels that section 4 prints for white noise.
    """
    return float(np.sort(phi)[-(len(phi) // 3) :].mean())


def signatures(y: Array, trigger: float, lags: int) -> Array:
    """Return the random decrement signatures μ1 and μ2 of the state y, as two rows of `lags` steps.

    They are the mean roll and rate after the roll passes `trigger` (rad), upwards or downwards.
    ValueError means that the roll never passes it both ways early enough for a whole segment.
    """
    index = np.arange(y.shape[1], dtype=np.float64)
    # Section 3.1:  N segments start where φ equals the trigger, half rising and half falling
    starts = zero_crossing_times(index, y[0] - trigger)
    starts = starts[starts + lags - 1 <= index[-1]]
    starts = starts[: len(starts) // 2 * 2]
    if len(starts) == 0:
        raise ValueError(f"The roll does not pass the trigger level of {trigger:g} rad both ways.")
    # Section 3.1:  each is interpolated at the same steps, and they are summed and divided by N
    return np.array([np.interp(starts[:, None] + np.arange(lags), index, s).mean(0) for s in y])


def linear_coefficients(
    R: Array, step_s: float, C: float = 10.0, epsilon: float = 0.005
) -> tuple[float, float]:
    """Return d1 in 1/s and c1 in 1/s², by a linear SVR on the correlation functions R.

    Eq. 15 drops f(φ, φ′), so d1 and c1 take in the mean effect of the nonlinear terms.

    The paper finds the penalty `C` and the insensitive loss `epsilon` by trial and error. Its
    ε = 0.05 (Table 1) exceeds every output in radians, and gives d1 = c1 = 0. So the samples are
    scaled to a unit RMS here, and the defaults are a judgement for that scale.
    """
    # Eq. 26, the trapezoidal rule on Eq. 15, for j = 1 and 2:
    #     R2j(n+1) − R2j(n) = −(h d1 / 2) (R2j(n+1) + R2j(n)) − (h c1 / 2) (R1j(n+1) + R1j(n))
    # Eqs. 27 and 28:  the two sums are the inputs, and the difference is the output
    sums = R[..., 1:] + R[..., :-1]
    inputs, output = np.column_stack([sums[1].ravel(), sums[0].ravel()]), np.diff(R[1]).ravel()
    input_scales, output_scale = np.sqrt(np.mean(inputs**2, axis=0)), np.sqrt(np.mean(output**2))
    # Eq. 29:  K(x, x′) = xᵀx′, so the weights Σ (α* − α) x are the coefficients of Eq. 26
    svr = SVR(kernel="linear", C=C, epsilon=epsilon)
    weights = svr.fit(inputs / input_scales, output / output_scale).coef_[0]
    d1, c1 = -2 / step_s * weights * output_scale / input_scales
    return float(d1), float(c1)


def nonlinear_function(
    mu: Array,
    step_s: float,
    d1: float,
    c1: float,
    C: float = 1.0,
    epsilon: float = 0.05,
    sigma: float = 1.5,
) -> NonlinearMoment:
    """Return f(φ, φ′), by an SVR with a Gaussian kernel on the signatures `mu`.

    `d1` and `c1` come from `linear_coefficients`. The penalty `C`, the insensitive loss `epsilon`
    (rad/s²) and the kernel's width `sigma` default to Table 5's for Eq. 33 in white noise.

    The forward difference of Eq. 30 is kept as published. It adds a false linear damping of about
    h c1 / 2 to the samples of f, which is 0.29 /s for that ship at the paper's step of 0.05 s.
    """
    # Eqs. 30 and 31:  f(μ1,n, μ2,n) = (μ2,n − μ2,n+1) / h − d1 μ2,n − c1 μ1,n
    mu_1, mu_2 = mu[:, :-1]
    output = -np.diff(mu[1]) / step_s - d1 * mu_2 - c1 * mu_1
    # Eq. 32:  K(x, x′) = exp(−‖x − x′‖² / 2σ²)
    svr = SVR(kernel="rbf", gamma=1 / (2 * sigma**2), C=C, epsilon=epsilon)
    svr.fit(mu[:, :-1].T, output)
    return lambda state: np.asarray(svr.predict(state.T))


def predict_roll(
    d1: float,
    c1: float,
    f: NonlinearMoment,
    time: Array,
    release: float = 0.0,
    excitation: Callable[[float], float] = lambda _: 0.0,
) -> Array:
    """Return the roll in rad that the identified model predicts, by fourth-order Runge–Kutta steps.

    The ship starts from rest at the angle `release` in rad, and one step joins each pair of times.
    `excitation` gives K in rad/s² at a time in s; by default there is none, as in a free decay.
    """

    # Eq. 37:  φ″ + d1 φ′ + c1 φ + SVR_f(φ, φ′) = K(t)
    def slope(t: float, y: Array) -> Array:
        """Return (φ′, φ″) by Eq. 37, at the time `t` and the state `y` = (φ, φ′)."""
        return np.array([y[1], excitation(t) - d1 * y[1] - c1 * y[0] - f(y[:, None])[0]])

    states = [np.array([release, 0.0])]
    for t, h in zip(time[:-1], np.diff(time), strict=True):
        y = states[-1]
        k1 = slope(t, y)
        k2 = slope(t + h / 2, y + h / 2 * k1)
        k3 = slope(t + h / 2, y + h / 2 * k2)
        k4 = slope(t + h, y + h * k3)
        states.append(y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return np.array(states)[:, 0]
