"""A process pool in which a job that raises, or kills its process, loses only its own result."""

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
    """Return a pool of `size` spawned processes that end at once and silently on Ctrl-C."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(size, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))


def _attempt(call: Callable[[], Result]) -> Result | Exception:
    """Return the result of `call`, or the exception that it raised."""
    try:
        return call()
    except Exception as error:
        return error


class WorkerPool:
    """Runs jobs in `count` processes. With a count of 1 they run in the calling process."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None

    def each(
        self, work: Callable[[Job], Result], jobs: Mapping[int, Job]
    ) -> Iterator[tuple[int, Result | Exception]]:
        """Apply `work` to every job, and yield its key and its result or exception as it ends.

        If a process dies, the jobs that were lost with it are run again one at a time.
        """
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
        """Stop the processes. A later call of `each` starts new ones."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None
