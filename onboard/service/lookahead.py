"""Lets a second process survey and refit a long table ahead of `replay`, on another core.

That process, `lookahead_worker`, reads the same file and sends each result with a digest of the
arguments that it was computed from. `replay` uses a result only if its own arguments have the same
digest, and otherwise computes it. The messages are therefore those of one process. Only the last
bit of a number may differ, where `rdt`'s running sums start afresh in this one.
"""

import contextlib
import hashlib
import math
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from onboard.outputs.children import start_child
from onboard.service.worker import send

if TYPE_CHECKING:  # the second process starts sooner if these are not imported first
    from onboard.config.root import Config
    from onboard.files.options import ReadOptions

MIN_FILE_BYTES = 1_000_000
"""A smaller file is replayed by one process. A judgement: it is under an hour of roll at 20 Hz."""
MAX_MISSES = 8
"""After this many results in a row are of no use, the second process is ended. A judgement."""

T = TypeVar("T")


class Prepared(NamedTuple):
    """The result of one survey or refit, as the second process sends it."""

    at_s: float
    """The time of the newest sample in its window, on the sample clock."""
    digest: bytes
    """The `digest_of` the call that gave it."""
    result: Any


def digest_of(function: Callable[..., object], arguments: tuple[object, ...]) -> bytes:
    """Return a digest of a call, which differs if any bit of any argument does."""
    digest = hashlib.sha256(function.__name__.encode())
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # so that equal values give equal bytes, whichever objects they share
    pickler.dump(arguments)
    return digest.digest()


class Lookahead:
    """Starts the second process, and answers calls from its results where it can."""

    def __init__(self) -> None:
        self.hits = 0
        """The number of calls that the second process has answered."""
        self._misses = 0
        self._next = Prepared(-math.inf, b"", None)
        # The child must find the packages where this process did, and nowhere else.
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._process = start_child("-P", "-m", "onboard.service.lookahead_worker", env=env)

    def begin(self, path: Path, options: "ReadOptions", config: "Config") -> None:
        """Tell the second process which file to read, and how. Call this before anything else."""
        assert self._process.stdin
        with contextlib.suppress(OSError):  # a child that has died simply sends no results
            send(self._process.stdin, (path, options, config))

    def __call__(self, at_s: float, function: Callable[..., T], *arguments: object) -> T:
        """Return `function(*arguments)`, for a window that ends at `at_s` on the sample clock."""
        if self._process.returncode is None:
            if prepared := self._find(at_s, digest_of(function, arguments)):
                self.hits, self._misses = self.hits + 1, 0
                return cast(T, prepared.result)
            self._misses += 1
            if self._misses >= MAX_MISSES:
                self.close()
        return function(*arguments)

    def close(self) -> None:
        """End the second process. Later calls are computed in this one."""
        self._process.kill()
        with contextlib.suppress(OSError), self._process:  # closes the pipes, and reaps it
            pass
        self._process.wait()

    def _find(self, at_s: float, digest: bytes) -> Prepared | None:
        """Wait for the result with this `digest`; None if the results pass `at_s` or end first."""
        assert self._process.stdout
        while self._next.digest != digest:
            if self._next.at_s > at_s:
                return None
            try:
                self._next = pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
                return None
        return self._next


@contextlib.contextmanager
def looking_ahead(path: Path) -> Iterator[Lookahead | None]:
    """Keep a `Lookahead` for the length of this block; give None if it would not help.

    It needs a second core, and a long file at `path` that can be read twice.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    lookahead = None
    with contextlib.suppress(OSError):  # the reader reports a bad file, and one process will do
        if cores > 1 and path.is_file() and path.stat().st_size >= MIN_FILE_BYTES:
            lookahead = Lookahead()
    try:
        yield lookahead
    finally:
        if lookahead:
            lookahead.close()
