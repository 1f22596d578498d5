"""The training package against the networks that ship. Only the fit itself needs JAX."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy import special

from drivers.simulated.coupled import hull_family, jagged_sea
from onboard.methods.spectral import bands, cross, network
from training import batches, coupled_records, records


@pytest.fixture(scope="module")
def examples():
    rng = np.random.default_rng(0)
    buoy = [jagged_sea(rng, 8.0, 2.0, 0.0)]
    rolling = [records.draw_example(rng) for _ in range(64)]
    coupled = [coupled_records.draw_example(rng, buoy) for _ in range(64)]
    families = {"rolling": rolling, "coupled": coupled}
    return batches.pools(
        {name: [map(np.array, zip(*each, strict=True))] for name, each in families.items()}
    )


def outputs(weights, batch):
    inputs = batch.inputs * batch.factors[:, None]
    declared = [network.DECLARATIONS[index] for index in batch.declared]
    return np.vstack(
        [network.forward(weights, x[None], d) for x, d in zip(inputs, declared, strict=True)]
    )


@pytest.mark.parametrize(
    ("file", "pool"), [(network.POWER_WEIGHTS, "rolling"), (network.CROSS_WEIGHTS, "bare")]
)
def test_the_shipped_weights_belong_to_the_training_family(examples, file, pool):
    batch = batches.draw_batch(np.random.default_rng(1), examples, {pool: 64})
    logits = outputs(network.trained_weights(file), batch)[..., : network.CELLS].reshape(64, -1)
    truth = np.searchsorted(network.CANDIDATES, batch.truths[:, 0] - network.CELL_WIDTH / 2)
    # A network that knew nothing would score log(384), which is 5.95.
    assert -special.log_softmax(logits, axis=1)[np.arange(64), truth].mean() < 3.3


def test_no_held_out_hull_is_trained_on():
    held_out = [hull for name, hull in hull_family().items() if name.endswith("_4")]
    assert len(held_out) == 7
    assert not set(held_out) & set(coupled_records.training_hulls())


@pytest.mark.parametrize("dropped", [None, "pitch", "heave", "sway", "yaw"])
@pytest.mark.parametrize("reversed_channels", [(), ("pitch",), ("pitch", "heave")])
def test_a_batchs_factors_do_what_dropping_or_reversing_the_channel_does(
    dropped, reversed_channels
):
    roll, *others = np.random.default_rng(2).standard_normal((5, 2000))
    channels = dict(zip(cross.CHANNELS, others, strict=False))

    def inputs(signals):
        motions = cross.Motions(0.5, roll, *signals.values())
        spectra = bands.measure(roll, motions.pitch, 0.5, 1.0)
        return np.hstack([bands.inputs(spectra), cross.inputs(motions, spectra, None)])

    changed = {name: -x if name in reversed_channels else x for name, x in channels.items()}
    changed |= {dropped: None} if dropped else {}
    factors = batches.factors(set(cross.CHANNELS) - {dropped}, reversed_channels)
    assert inputs(changed) == pytest.approx(inputs(channels) * factors, abs=1e-3)


if find_spec("optax"):  # the extra `train`; a skip would fail in CI, which does not install it

    def test_jax_runs_the_same_network_and_lowers_its_loss(examples):
        from training import learn

        batch = batches.draw_batch(np.random.default_rng(1), examples, {"bare": 8, "stabilised": 8})
        shipped = network.trained_weights(network.CROSS_WEIGHTS)
        by_jax = learn.forward(shipped, batch.inputs * batch.factors[:, None], batch.declared)
        assert np.asarray(by_jax) == pytest.approx(outputs(shipped, batch), abs=2e-3)
        fresh = learn.extended(learn.first_weights(np.random.default_rng(0)))
        losses = [parts[0] for _, _, parts in learn.descend(fresh, lambda: batch, 15, 0.1)]
        assert losses[-1] < losses[0] - 0.5
