"""Draws the training examples in chunks, and keeps them on disk so that a run can be resumed."""

from functools import cache, partial

import numpy as np

from drivers.simulated.coupled import read_buoy
from training import coupled_records, records

SEED = 7
"""The seed of the examples, the first weights and the batches."""
FAMILIES = ("rolling", *coupled_records.STABILISER_SHARES)
"""The families of records: ships that only roll, and those of `coupled_records`."""
CHUNK = 2000
"""The number of examples in a file."""


def chunk(folder, family, number, buoys):
    """Return the inputs and truths of one chunk, drawing it first if `folder` does not hold it.

    Args:
        folder: Where the chunks are kept.
        family: One of `FAMILIES`.
        number: Which chunk. It seeds the draw.
        buoys: The file of buoy spectra, which ships that only roll do not need.
    """
    path = folder / f"{family}{number}.npz"
    if not path.exists():
        draw = records.draw_example
        if family != "rolling":
            draw = partial(coupled_records.draw_example, buoy=_buoy(buoys), family=family)
        rng = np.random.default_rng([SEED, FAMILIES.index(family), number])
        inputs, truths = zip(*(draw(rng) for _ in range(CHUNK)), strict=True)
        unfinished = path.with_suffix(".part.npz")
        np.savez(unfinished, inputs=inputs, truths=truths)
        unfinished.rename(path)
    with np.load(path) as arrays:
        return arrays["inputs"], arrays["truths"]


@cache
def _buoy(path):
    """Return the spectra of the buoy that training may use, from the file at `path`."""
    return read_buoy(path, coupled_records.TRAINING_STATION)
