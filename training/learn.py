"""Fits a network with JAX, by gradient descent on the log probability of the truth.

`forward` here is the twin of `onboard.methods.spectral.network.forward`, which needs only numpy.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from onboard.methods.spectral import bands, cross, network

WIDTH = 64
"""The number of channels in each layer: a judgement, set by the cost of the fit."""
DAMPING_WEIGHT = 0.4
"""The weight of the damping ratio in the loss, relative to the natural frequency: a judgement."""
HEIGHT_WEIGHT = 0.5
"""The weight of the sensor's height in the loss, relative to the natural frequency: a judgement."""
TARGET_SD = 0.006
"""The true log frequency is spread by this much, so that it falls between candidates smoothly."""
WARM_UP_STEPS = 100
"""The learning rate rises from zero over this many steps."""
DECAY_SHARE = 0.6
"""The learning rate falls to zero over this last share of the steps."""
WEIGHT_DECAY = 0.1
"""The decay of the kernels at each step, over the learning rate: a judgement."""
ADAM_RATE_SHARE = 0.3
"""The learning rate of biases and the head, over that of the kernels: a judgement."""


def first_weights(rng):
    """Return random weights for the power network."""
    weights = {"head": np.zeros((WIDTH, network.CELLS + 2))}
    for layer in range(len(network.DILATIONS)):
        inputs, gain = (WIDTH, 0.4) if layer else (network.PATCH * bands.CHANNELS, 1.0)
        weights[f"kernel{layer}"] = rng.normal(0, gain / np.sqrt(3 * inputs), (3, inputs, WIDTH))
        weights[f"bias{layer}"] = np.zeros(WIDTH)
    return {name: value.astype(np.float32) for name, value in weights.items()}


def extended(power_weights):
    """Return weights for the cross network that at first give what the power network gives."""
    return power_weights | {
        "cross": np.zeros((network.PATCH * cross.INPUT_COUNT, WIDTH), np.float32),
        "declared": np.zeros((len(network.DECLARATIONS), WIDTH), np.float32),
        "head": np.pad(power_weights["head"], ((0, 0), (0, 2))),
    }


def forward(weights, inputs, declared):
    """Return the outputs by example and position. `declared` indexes `network.DECLARATIONS`."""
    shape = len(inputs), network.POSITIONS, -1
    source, state = inputs[..., : bands.CHANNELS].reshape(shape), 0.0
    if "cross" in weights:
        state = inputs[..., bands.CHANNELS :].reshape(shape) @ weights["cross"]
        state += weights["declared"][declared, None]
    for layer, dilation in enumerate(network.DILATIONS):
        state += weights[f"bias{layer}"] + jax.lax.conv_general_dilated(
            source,
            weights[f"kernel{layer}"],
            window_strides=[1],
            padding="SAME",
            rhs_dilation=[dilation],
            dimension_numbers=("NWC", "WIO", "NWC"),
        )
        source = jax.nn.relu(state)
    return source @ weights["head"]


@jax.jit
def losses(weights, batch):
    """Return the mean negative log probabilities of frequency, damping and height in a `Batch`."""
    output = forward(weights, batch.inputs * batch.factors[:, None], batch.declared)
    frequency, damping, height, _ = batch.truths.T
    wanted = jax.nn.softmax(-0.5 * ((network.CANDIDATES - frequency[:, None]) / TARGET_SD) ** 2)
    logits = output[..., : network.CELLS].reshape(len(output), -1)
    centres = network.CANDIDATES.reshape(network.POSITIONS, -1).mean(axis=1)
    nearness = jax.nn.relu(1 - jnp.abs(centres - frequency[:, None]) / (centres[1] - centres[0]))
    at_truth = jnp.einsum("ep,epo->oe", nearness, output[..., network.CELLS :])

    def normal(error, log_sd):
        """Return the negative log density of a normal error, to within a constant."""
        log_sd = jnp.clip(log_sd, -5, 4)
        return 0.5 * (error / jnp.exp(log_sd)) ** 2 + log_sd

    parts = [
        -(wanted * jax.nn.log_softmax(logits)).sum(axis=1),
        normal(at_truth[0] + network.TYPICAL_LOG_DAMPING - damping, at_truth[1]),
        jnp.zeros_like(height),
    ]
    if "cross" in weights:
        log_sd = at_truth[3] + network.TYPICAL_LOG_HEIGHT_SD
        parts[2] = jnp.isfinite(height) * normal(at_truth[2] - jnp.nan_to_num(height), log_sd)
    return jnp.array(parts).mean(axis=1)


def optimiser(weights):
    """Return the update rule for a learning rate of 1: Muon for kernels, and Adam for the rest."""

    def axes(arrays):
        """Tell Muon that the last axis of each array is its output, and the others its input."""
        numbers = optax.contrib.MuonDimensionNumbers
        return jax.tree.map(lambda array: numbers(tuple(range(array.ndim - 1)), -1), arrays)

    muon = optax.chain(
        optax.contrib.scale_by_muon(weight_dimension_numbers=axes),
        optax.add_decayed_weights(WEIGHT_DECAY),
        optax.scale(-1.0),
    )
    labels = {name: "muon" if name.startswith(("kernel", "cross")) else "adam" for name in weights}
    rules = {"muon": muon, "adam": optax.adam(ADAM_RATE_SHARE, b1=0.95, b2=0.99)}
    return optax.chain(optax.clip_by_global_norm(10.0), optax.partition(rules, labels))


def descend(weights, draw_batch, steps, rate, first_step=0):
    """Improve the weights on batches from `draw_batch()`, yielding after each step.

    Args:
        weights: The weights to start from.
        draw_batch: A function that returns a new `Batch`.
        steps: The step at which the learning rate has fallen to zero, and the fit ends.
        rate: The highest learning rate.
        first_step: The step to start at, if a fit is being resumed.

    Yields:
        The number of steps done, the new weights, and the batch's `losses`.
    """
    rule = optimiser(weights)

    def total(weights, batch):
        """Return the weighted sum of the losses, and the losses."""
        parts = losses(weights, batch)
        return parts @ jnp.array([1, DAMPING_WEIGHT, HEIGHT_WEIGHT]), parts

    @jax.jit
    def step_once(weights, state, batch, size):
        """Return the weights and the optimiser's state after one step, and the losses."""
        gradients, parts = jax.grad(total, has_aux=True)(weights, batch)
        updates, state = rule.update(gradients, state, weights)
        return jax.tree.map(lambda old, update: old + size * update, weights, updates), state, parts

    state = rule.init(weights)
    for step in range(first_step, steps):
        share = min((step - first_step + 1) / WARM_UP_STEPS, 1, (1 - step / steps) / DECAY_SHARE)
        weights, state, parts = step_once(weights, state, draw_batch(), float(rate * share))
        yield step + 1, weights, np.asarray(parts)
