"""Dense solutions of the product's inverse problems, as oracles and as rivals in speed.

They are the papers' problems (see `onboard.methods.published`) with the initial state unknown.
"""

import numpy as np
from scipy import linalg

from onboard.methods.published.jiang import kernel_matrix


def free_motions(count, step_s, frequency):
    """Return the roll that a unit initial roll, initial rate and heel each give, as columns."""
    angle = frequency * step_s * np.arange(count)
    return np.column_stack([np.cos(angle), np.sin(angle) / frequency, np.ones(count)])


def dense_tikhonov(roll, step_s, frequency, chi):
    """Return Φ of Jiang's Eq. 32, with the initial state and the heel as three more unknowns."""
    count = len(roll)
    design = np.hstack(
        [kernel_matrix(count, step_s, frequency), free_motions(count, step_s, frequency)]
    )
    normal = design.T @ design
    normal[np.arange(count), np.arange(count)] += chi**2
    return linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), design.T @ roll)[:count]


def dense_posterior(roll, step_s, frequency, noise_ratio):
    """Return the mean of U, its covariance over σ², and the log evidence, for Han's Eq. 2.12.

    `noise_ratio` is 1/(σ√λ). U is at the inner samples, and the initial state is unknown.
    """
    count = len(roll)
    inner = count - 2
    design = np.hstack(
        [kernel_matrix(count, step_s, frequency)[:, 1:-1], free_motions(count, step_s, frequency)]
    )[:, :-1]
    steps = np.diff(np.eye(inner), axis=0)
    precision = design.T @ design
    precision[:inner, :inner] += steps.T @ steps / noise_ratio**2
    mean = np.linalg.solve(precision, design.T @ roll)
    squares = roll @ roll - roll @ design @ mean
    evidence = (
        -(inner - 1) * np.log(noise_ratio)
        - np.linalg.slogdet(precision)[1] / 2
        - (inner - 1) / 2 * np.log(squares)
    )
    return mean[:inner], np.linalg.inv(precision)[:inner, :inner], evidence
