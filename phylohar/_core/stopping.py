"""What must be undone if the process has to end in the middle of compiled code."""

import contextlib
import threading
from collections.abc import Callable, Iterator

# Held by whoever must not be cut short, and for good by the one who ends the process.
uninterrupted = threading.RLock()
_tasks: list[Callable[[], None]] = []


@contextlib.contextmanager
def if_stopped(task: Callable[[], None]) -> Iterator[None]:
    """Within this context, `clean_up` calls the task."""
    _tasks.append(task)
    try:
        yield
    finally:
        _tasks.remove(task)


def clean_up() -> None:
    """Do every task, the latest first. The process must end after this."""
    uninterrupted.acquire()
    for task in _tasks[::-1]:
        with contextlib.suppress(OSError):
            task()
