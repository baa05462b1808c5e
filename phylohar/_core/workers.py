"""Seeds, threads and executors. Results never depend on where or in what order tasks run."""

import contextlib
import contextvars
import enum
import itertools
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from phylohar._core.arrays import Generator
from phylohar._core.errors import check_count

Result = TypeVar("Result")
_SHORT_STREAM = 3


def choose_seed(seed: int | None) -> int:
    """Return the seed, or draw one that is short enough to type."""
    if seed is None:
        return secrets.randbelow(2**31)
    check_count("seed", seed, 0)
    return int(seed)


@enum.unique
class Stream(enum.IntEnum):
    """Each use of a seed has its own random numbers. A number here decides them, so it stays."""

    CHAINS = 0  # of a hull or a polytope
    SPACE_CHAINS = 1
    COALESCENT = 2
    BANDWIDTH = 3
    VOLUME_RUNS = 4
    VOLUME_SETUP = 5
    REGION_VOLUME_SETUP = 6
    EXPECTED = 10
    OVERVIEW = 11
    FIT = 12
    COMPARISON = 13
    EXPECTED_FITTED = 14
    FIGURE = 15
    PCA = 20
    CLUSTERS = 21
    WEIGHT_PICKS = 22
    DEEPEST_REGION = 30
    DEEPEST_DRAWS = 31
    DONOR_ORDER = 40
    COMPLETION = 41
    DATING = 50
    GENE_FLOW = 51
    CLOCK = 52
    AGE_PRIOR = 53
    UNCALIBRATED = 54
    EVENT_AGES = 55
    CONSTRAINED = 60
    GRAFTING = 61
    DEPTH_CHAINS = 100  # plus the depth, so no other stream may come after it


def generator(seed: int, *stream: int) -> Generator:
    """Return the generator of a `Stream` of a seed, or of a numbered part of that stream."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))


def core_count() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs tasks on an executor, or in the calling thread if there is none."""

    def __init__(self, executor: Executor | None = None) -> None:
        self._executor = executor

    def map(self, task: Callable[..., Result], arguments: Iterable[Iterable[Any]]) -> list[Result]:
        """Call `task` with each tuple of arguments, and return the results in order."""
        if self._executor is None:
            return [task(*each) for each in arguments]
        futures = [self._executor.submit(task, *each) for each in arguments]
        try:
            return [future.result() for future in futures]
        except BaseException:
            for future in futures:
                future.cancel()
            raise


@contextlib.contextmanager
def workers(threads: int | None, executor: Executor | None = None) -> Iterator[Workers]:
    """Use the given executor, or else `threads` threads (default: one a core)."""
    if threads is not None:
        check_count("threads", threads)
    if executor is not None or (threads or core_count()) == 1:
        yield Workers(executor)
        return
    pool = ThreadPoolExecutor(threads or core_count(), "phylohar")
    try:
        yield Workers(pool)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def made_ahead(items: Iterable[Result]) -> Iterator[Result]:
    """Yield the items of a long stream, while another thread makes the next. They must not be None,
    and making them must issue no notice. A short stream needs no thread."""
    rest = iter(items)
    yield from rest if core_count() == 1 else itertools.islice(rest, _SHORT_STREAM)
    if (item := next(rest, None)) is None:
        return
    pool, context = ThreadPoolExecutor(1, "phylohar"), contextvars.copy_context()
    try:
        while item is not None:
            coming = pool.submit(context.run, lambda: next(rest, None))
            yield item
            item = coming.result()
    finally:
        pool.shutdown(wait=False)
