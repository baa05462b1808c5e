"""Turn the address of a Dask scheduler into an executor."""

import contextlib
import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from typing import Any

from phylohar._core.errors import PhyloharError, UsageError, excerpt

_TIMEOUT = 3
# Dask gives some of these a level of their own, so their parents do not silence them.
_LOGGERS = (
    "distributed",
    "distributed.client",
    "tornado",
    "tornado.application",
    "asyncio",
    "concurrent.futures",
)


class _Watched(Executor):
    """Dask leaves a future waiting for ever if the client closes first. This ends it."""

    def __init__(self, client: Any) -> None:
        self._client, self._inner = client, client.get_executor(pure=False, retries=1)
        self._pending: set[Future[Any]] = set()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, task: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = self._inner.submit(task, *arguments, **keywords)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    def _watch(self) -> None:
        while self._client.status == "running":
            time.sleep(0.2)
        time.sleep(1)  # for a submission that is under way
        for future in self._pending.copy():
            with contextlib.suppress(InvalidStateError):
                future.set_exception(CancelledError("the connection was lost"))


@contextlib.contextmanager
def dask_executor(address: str, say: Callable[[str], None]) -> Iterator[Executor]:
    """Connect, and turn the cluster's failures into plain errors."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask: install phylohar with its `dask` extra") from None
    for name in _LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
    try:
        client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PhyloharError(
            f"cannot reach the Dask scheduler at {excerpt(address)}: {error}. Check the address, "
            "and that the scheduler is running."
        ) from None
    try:
        if not client.nthreads():
            say("The scheduler has no workers yet; waiting for one.")
        yield _Watched(client)
    except (PhyloharError, MemoryError):
        raise
    except Exception as error:
        # A client that has lost its scheduler raises many kinds, plain Exception among them.
        lost = client.status != "running" or isinstance(
            error, CancelledError | distributed.comm.CommClosedError
        )
        if not lost and not isinstance(error, distributed.KilledWorker | ImportError):
            raise
        advice = (
            "Check that the scheduler is still running."
            if lost
            else "Each worker needs this version of phylohar."
        )
        raise PhyloharError(
            f"the Dask cluster at {excerpt(address)} failed ({type(error).__name__}: {error}). "
            f"{advice}"
        ) from None
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_TIMEOUT)
