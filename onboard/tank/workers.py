"""Jobs in parallel processes, where one that fails or dies costs only its own result."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


def _new_pool(size: int) -> ProcessPoolExecutor:
    """Its workers end at once, and silently, on Ctrl-C."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(size, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))


def _attempt(call: Callable[[], Result]) -> Result | Exception:
    try:
        return call()
    except Exception as error:
        return error


class Workers:
    """So many processes; one means this process."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None

    def each(
        self, work: Callable[[Job], Result], jobs: Mapping[int, Job]
    ) -> Iterator[tuple[int, Result | Exception]]:
        """Each job's key with its result or its error, as it ends."""
        if self._count == 1:
            yield from ((key, _attempt(partial(work, job))) for key, job in jobs.items())
            return
        self._pool = self._pool or _new_pool(self._count)
        futures = {self._pool.submit(work, job): key for key, job in jobs.items()}
        lost = []
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenProcessPool):
                lost.append(futures[future])
            else:
                yield futures[future], _attempt(future.result)
        # A worker that dies, as when memory runs out, takes every waiting job with it.
        if lost:
            self.close()
        for key in sorted(lost):
            self._pool = self._pool or _new_pool(1)
            result = _attempt(self._pool.submit(work, jobs[key]).result)
            if isinstance(result, BrokenProcessPool):
                self.close()
            yield key, result

    def close(self) -> None:
        """Stop the processes. They start again if there is more work."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
