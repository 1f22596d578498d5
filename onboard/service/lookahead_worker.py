"""The process that surveys and refits a table ahead of `replay`; see `onboard.service.lookahead`.

It reads a pickle of the path, the options and the configuration from its standard input, and writes
a pickled `Prepared` for each survey and refit. It outruns the engine by cutting long blocks, and by
raising no alerts and composing no messages.
"""

import contextlib
import gc
import logging
import os
import pickle
import queue
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from onboard.analysis.sliding import SlidingAnalysis
from onboard.analysis.work import Pause
from onboard.config.root import Config
from onboard.files.options import ReadOptions
from onboard.files.source import play_in_bulk
from onboard.service.lookahead import Prepared, digest_of
from onboard.stream.sampler import Sampler

BLOCK_SAMPLES = 1024
"""The samples in a block, and the readings in a batch. A judgement: overhead is then negligible."""
MAX_RESULTS_AHEAD = 128
"""The most results that wait for `replay`, which bounds the memory. A judgement."""

T = TypeVar("T")


def analyse(
    path: Path, options: ReadOptions, config: Config, post: Callable[[bytes], None]
) -> None:
    """Run the sliding analysis over a table, and `post` a pickled `Prepared` for each slow step.

    A sensor log or a recording gives nothing, because its samples may depend on the engine's ticks.
    """

    def compute(at_s: float, function: Callable[..., T], *arguments: object) -> T:
        """Return `function(*arguments)`, and post it too."""
        digest, result = digest_of(function, arguments), function(*arguments)
        post(pickle.dumps(Prepared(at_s, digest, result), pickle.HIGHEST_PROTOCOL))
        return result

    if (table := play_in_bulk(path, options, BLOCK_SAMPLES)) is None:
        return
    sensor, batches = table
    sampler = Sampler([sensor], config.analysis.max_rate_hz, BLOCK_SAMPLES)
    analysis = SlidingAnalysis(config.model_copy(update={"sensor": [sensor]}), compute)
    host_s = 0.0
    for name, host_s, readings in batches:
        analysis.work([*sampler.feed(name, host_s, readings), *sampler.pump(host_s)])
    analysis.work([*sampler.pump(host_s, final=True), Pause()])


def main() -> None:
    """Analyse the file that the parent names, and end at once if the parent does."""
    # Libraries must not find the pipes. The parent reads the same file, and reports its faults.
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for standard in range(3):
        os.dup2(os.open(os.devnull, os.O_RDWR), standard)
    logging.disable()
    gc.freeze()  # the modules stay, so collections need not search them
    path, options, config = pickle.load(from_parent)
    results: queue.Queue[bytes] = queue.Queue(MAX_RESULTS_AHEAD)

    def watch_parent() -> None:
        """End the process when the parent's pipe closes."""
        from_parent.read()
        os._exit(0)

    def write_results() -> None:
        """Write the results up to an empty one, and then end the process."""
        with contextlib.suppress(OSError):
            while result := results.get():
                to_parent.write(result)
                to_parent.flush()
        os._exit(0)

    threading.Thread(target=watch_parent, daemon=True).start()
    threading.Thread(target=write_results).start()
    try:
        analyse(path, options, config, results.put)
    finally:
        results.put(b"")


if __name__ == "__main__":
    main()
