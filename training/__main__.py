"""Draws the training records, fits the network, and writes the package's `weights.npz`."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from onboard.methods.spectral import bands, network
from training import learn
from training.records import draw_example

SEED = 7
CHUNK = 10_000
WIDTH = 64
RATE = 0.004


def chunk(folder, number):
    """Pictures and truths. They are kept in `folder`, as drawing them takes as long as the fit."""
    path = folder / f"records{number}.npz"
    if not path.exists():
        rng = np.random.default_rng([SEED, number])
        pictures, *truths = zip(*(draw_example(rng) for _ in range(CHUNK)), strict=True)
        np.savez(path, pictures=np.array(pictures, np.float16), truths=np.transpose(truths))
    with np.load(path) as arrays:
        return arrays["pictures"], arrays["truths"]


def batches(rng, pictures, truths):
    """Endless batches, each slid by a few bands so that no record is seen twice alike."""
    while True:
        order = rng.permutation(len(pictures))[: len(pictures) // learn.BATCH * learn.BATCH]
        for rows in order.reshape(-1, learn.BATCH):
            slide = rng.integers(-2, 3)
            taken = np.clip(np.arange(bands.BANDS) + slide, 0, bands.BANDS - 1)
            frequency, damping = truths[rows].T
            slid = pictures[rows].take(taken, axis=1).astype(np.float32)
            yield slid, frequency - slide * bands.BAND_WIDTH, damping


def train(folder, chunks, steps, out):
    held_pictures, held_truths = (part[:2000] for part in chunk(folder, 0))
    held = list(zip(np.split(held_pictures, 40), np.split(held_truths, 40), strict=True))
    data = zip(*(chunk(folder, number + 1) for number in range(chunks)), strict=True)
    rng = np.random.default_rng(SEED)
    weights, losses = learn.first_weights(rng, WIDTH), []
    for loss in learn.descend(weights, batches(rng, *map(np.concatenate, data)), steps, RATE):
        losses.append(loss)
        if len(losses) % 2000 == 0 or len(losses) == steps:
            unseen = [learn.loss_and_gradients(weights, p.astype("f"), *t.T)[0] for p, t in held]
            seen = np.mean(losses[-500:])
            print(f"step {len(losses)}: loss {seen:.3f}, unseen {np.mean(unseen):.3f}", flush=True)
            np.savez_compressed(out, **{k: w.astype(np.float16) for k, w in weights.items()})


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--chunks", type=int, default=30, help=f"of {CHUNK} records each")
    parser.add_argument("--steps", type=int, default=28_000)
    parser.add_argument("--keep", type=Path, help="an existing folder in which to keep the records")
    parser.add_argument("--out", type=Path, default=Path(network.__file__).with_name("weights.npz"))
    options = parser.parse_args()
    with TemporaryDirectory() as scratch, threadpool_limits(1):
        train(options.keep or Path(scratch), options.chunks, options.steps, options.out)


if __name__ == "__main__":
    main()
