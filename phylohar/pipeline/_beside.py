"""Compute some sections in a thread of their own, while the others are computed and written.

The samplers are compiled and leave Python free; the other sections are mostly Python, and leave
cores free. What the thread has to say waits in a queue until its section is asked for, so that
notices and results are those of a run on one thread.
"""

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from phylohar._core.errors import diverting_notices, notify
from phylohar._core.progress import step, watching_steps
from phylohar.analysis._section import Run, Section


class _Rationed(ThreadPoolExecutor):
    """Runs one task fewer than it has threads, unless the last is lent to it."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads, "phylohar")
        self._cores = threading.Semaphore(threads - 1)

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        def when_free() -> Any:
            with self._cores:
                return task(*arguments, **keywords)

        return super().submit(when_free)

    @contextlib.contextmanager
    def lent_the_last(self) -> Iterator[None]:
        self._cores.release()
        try:
            yield
        finally:
            self._cores.acquire()


class Beside:
    """Starts on `kinds` at once. Take them in that order, and `close` it."""

    def __init__(self, run: Run, kinds: Sequence[type[Section]], threads: int) -> None:
        self.kinds, self._progress = kinds, run.chains.progress
        self._said: queue.SimpleQueue[Section | BaseException | Callable[[], object]]
        self._said, self._pool = queue.SimpleQueue(), _Rationed(threads)
        self._is_awaited = self._is_closed = False
        executor = run.chains.executor or self._pool
        own = replace(run, chains=replace(run.chains, executor=executor, progress=self._report))
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._compute, own), daemon=True
        )
        self._thread.start()

    def _report(self, label: str, done: int, total: int) -> None:
        if self._is_closed:
            raise CancelledError
        if self._is_awaited and (progress := self._progress) is not None:
            self._said.put(lambda: progress(label, done, total))

    def _compute(self, run: Run) -> None:
        with watching_steps(), diverting_notices(lambda n: self._said.put(lambda: notify(n))):
            try:
                for kind in self.kinds:
                    self._said.put(kind.compute(run))
            except BaseException as error:
                self._said.put(error)

    def take(self, kind: type[Section]) -> Section:
        """Wait for the next section, and issue its notices."""
        with step(kind.activity), self._pool.lent_the_last():
            self._is_awaited = True
            while not isinstance(said := self._said.get(), Section):
                if isinstance(said, BaseException):
                    raise said
                said()
            self._is_awaited = False
        return said

    def close(self) -> None:
        """Have the thread stop at the end of its block of steps."""
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)
