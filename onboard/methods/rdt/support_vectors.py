"""Trains an ε-insensitive support vector regression (SVR), for the regressions in `svr`.

The solver is sequential minimal optimisation with second-order selection: Fan, Chen and Lin,
"Working set selection using second order information for training support vector machines", Journal
of Machine Learning Research 6 (2005). scikit-learn runs the same algorithm, and the tests hold this
one to its answers. It is not used here because importing it takes up to 90 MB of memory.
"""

from typing import NamedTuple, Self

import numpy as np

from drivers.jit import jit
from onboard.record import Array

_TOLERANCE = 1e-3
"""The violation of the optimality conditions at which the solver stops. It is scikit-learn's."""
_MAX_ITERATIONS = 1_000_000
"""The iterations after which the solver stops regardless. A judgement: it needs thousands."""
_MIN_CURVATURE = 1e-12
"""The curvature that stands in for a zero or negative one, as between two equal samples."""


class SvrSettings(NamedTuple):
    """The settings of an SVR, for standardised inputs and outputs."""

    penalty: float
    """The penalty C on an error beyond `epsilon`."""
    epsilon: float
    """The error ε that costs nothing. It must be above zero."""
    gamma: float | None = None
    """The Gaussian kernel's 1 / 2σ², or None for the linear kernel."""

    def kernel(self, inputs: Array) -> Array:
        """Return the kernel K(x, x′) of every pair of the rows of `inputs`."""
        if self.gamma is None:
            return inputs @ inputs.T
        squares = sum((column[:, None] - column) ** 2 for column in inputs.T)
        return np.asarray(np.exp(-self.gamma * squares))


class TrainedSvr(NamedTuple):
    """The regression g(x) = Σ weights[i] K(x_i, x) + intercept, over the training samples x_i."""

    weights: Array
    """α* − α of each training sample. It is zero but for the support vectors."""
    intercept: float

    @classmethod
    def fit(cls, kernel: Array, output: Array, settings: SvrSettings) -> Self:
        """Train on samples with this matrix of kernel values between them, and these outputs.

        Raises `ValueError` if any of them is NaN or infinite.
        """
        if not np.isfinite(kernel.sum() + output.sum()):
            raise ValueError("the samples of the regression are not finite")
        return cls(
            *_solve(np.ascontiguousarray(kernel), output, settings.penalty, settings.epsilon)
        )


@jit
def _solve(kernel: Array, output: Array, penalty: float, epsilon: float) -> tuple[Array, float]:
    """Solve the dual problem of an SVR, and return the weights of the samples and the intercept."""
    count = len(output)
    # Row 0 holds α* of each sample, from 0 to C, and row 1 holds −α, from −C to 0. Their sum is 0.
    dual, lowest, highest = np.zeros((2, count)), (0.0, -penalty), (penalty, 0.0)
    # The objective falls at the rate residual + margin[row] as a dual variable rises.
    residual, margin = output.copy(), (-epsilon, epsilon)
    # Of a sample's two variables, only the better one that has room to rise, or to fall, is ever
    # chosen. These are the margins of those two, which are infinite if neither has room.
    rising, falling = np.full(count, -epsilon), np.full(count, epsilon)
    diagonal = np.diag(kernel).copy()
    curvature = np.maximum(diagonal.reshape(-1, 1) + diagonal - 2 * kernel, _MIN_CURVATURE)
    most = 0.0
    for _ in range(_MAX_ITERATIONS):
        most, i = -np.inf, 0
        for k in range(count):
            rate = residual[k] + rising[k]
            if rate < most:
                continue
            if rate > most or rising[k] >= rising[i]:
                most, i = rate, k
        # The variable that falls while that one rises is the one that gains most by a full step.
        least, best_gain, j, step = np.inf, 0.0, 0, 0.0
        for k in range(count):
            slope = most - residual[k] - falling[k]
            if slope > 0:
                if residual[k] + falling[k] < least:
                    least = residual[k] + falling[k]
                if slope * slope >= best_gain * curvature[i, k]:
                    j, step = k, slope / curvature[i, k]
                    best_gain = slope * step
        i_row, j_row = int(rising[i] > 0), int(falling[j] > 0)
        if most - least < _TOLERANCE:
            break
        room_up, room_down = highest[i_row] - dual[i_row, i], dual[j_row, j] - lowest[j_row]
        step = min(step, room_up, room_down)
        dual[i_row, i] = highest[i_row] if step == room_up else dual[i_row, i] + step
        dual[j_row, j] = lowest[j_row] if step == room_down else dual[j_row, j] - step
        for k in (i, j):
            rising[k] = epsilon if dual[1, k] < 0 else -epsilon if dual[0, k] < penalty else -np.inf
            falling[k] = (
                -epsilon if dual[0, k] > 0 else epsilon if dual[1, k] > -penalty else np.inf
            )
        for k in range(count):
            residual[k] -= step * (kernel[i, k] - kernel[j, k])
    # A sample whose variable is within its bounds lies on the margin, and so gives the intercept.
    total, free = 0.0, 0
    for row in range(2):
        for k in range(count):
            if lowest[row] < dual[row, k] < highest[row]:
                total, free = total + residual[k] + margin[row], free + 1
    return dual[0] + dual[1], total / free if free else (most + (residual + falling).min()) / 2
