"""Fits the network by gradient descent on the log probability of the truth.

Kernels move by orthogonalised momentum (Muon), the rest by Adam.
"""

import numpy as np
from scipy.special import log_softmax

from onboard.methods.spectral import bands, network

BATCH = 64
DAMPING_WEIGHT = 0.4


def first_weights(rng, width):
    weights = {"head": np.zeros((width, network.CELLS + 2))}
    for layer in range(len(network.DILATIONS)):
        inputs, gain = (width, 0.4) if layer else (network.PATCH * bands.CHANNELS, 1.0)
        weights[f"kernel{layer}"] = rng.normal(0, gain / np.sqrt(3 * inputs), (3, inputs, width))
        weights[f"bias{layer}"] = np.zeros(width)
    return {name: value.astype(np.float32) for name, value in weights.items()}


def loss_and_gradients(weights, pictures, frequency, damping):
    """The mean loss of a batch, and its gradient by back-propagation."""
    output, inputs = network.forward(weights, pictures)
    count = len(pictures)
    wanted = np.exp(-0.5 * ((network.CANDIDATES - frequency[:, None]) / 0.006) ** 2)
    wanted /= wanted.sum(axis=1, keepdims=True)
    log_weight = log_softmax(output[..., : network.CELLS].reshape(count, -1), axis=1)
    here = DAMPING_WEIGHT * wanted.reshape(count, network.POSITIONS, -1).sum(axis=2)
    log_sd = np.clip(output[..., -1], -4, 4)
    error = (output[..., -2] + network.TYPICAL_LOG_DAMPING - damping[:, None]) / np.exp(log_sd)
    loss = ((here * (error**2 / 2 + log_sd)).sum() - (wanted * log_weight).sum()) / count

    slope = np.empty((network.POSITIONS, count, network.CELLS + 2), dtype=np.float32)
    by_picture = slope.swapaxes(0, 1)
    by_picture[..., :-2] = (np.exp(log_weight) - wanted).reshape(count, network.POSITIONS, -1)
    by_picture[..., -2] = here * error / np.exp(log_sd)
    by_picture[..., -1] = here * (1 - error**2)
    slope[np.abs(slope) < 1e-12] = 0  # subnormal numbers are slow
    slope = slope.reshape(-1, network.CELLS + 2) / count
    gradients = {"head": inputs[-1].T @ slope}
    state = (slope @ weights["head"].T) * (inputs[-1] > 0)
    ones = np.ones(len(state), dtype=np.float32)
    for layer, dilation in reversed(list(enumerate(network.DILATIONS))):
        source, shift = inputs[layer], dilation * count
        gradients[f"bias{layer}"] = ones @ state
        gradients[f"kernel{layer}"] = np.stack(
            [source[:-shift].T @ state[shift:], source.T @ state, source[shift:].T @ state[:-shift]]
        )
        if layer:
            lower, same, higher = weights[f"kernel{layer}"]
            back = state @ same.T
            back[:-shift] += state[shift:] @ lower.T
            back[shift:] += state[:-shift] @ higher.T
            back *= source > 0
            state += back
    return loss, gradients


def descend(weights, batches, steps, rate):
    """Improve `weights` in place over `steps` batches, yielding each loss."""
    momentum = {name: np.zeros_like(value) for name, value in weights.items()}
    square = {name: np.zeros_like(value) for name, value in weights.items()}
    for step, batch in zip(range(steps), batches, strict=False):
        loss, gradients = loss_and_gradients(weights, *batch)
        size = rate * min((step + 1) / 100, 1.0, (1 - step / steps) / 0.8)
        for name, gradient in gradients.items():
            momentum[name] += 0.05 * (gradient - momentum[name])
            if name.startswith("kernel"):
                weights[name] *= 1 - 0.05 * size
                weights[name] -= size * _orthogonal(0.95 * momentum[name] + 0.05 * gradient)
            else:
                square[name] += max(0.01, 1 / (step + 1)) * (gradient**2 - square[name])
                weights[name] -= 0.3 * size * momentum[name] / (np.sqrt(square[name]) + 1e-8)
        yield loss


def _orthogonal(kernel):
    """The kernel with its singular values brought near 1, by Newton–Schulz steps."""
    matrix = kernel.reshape(-1, kernel.shape[-1])
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix.reshape(kernel.shape)
