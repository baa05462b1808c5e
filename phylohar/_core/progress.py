"""The step that long work is at, so that the shell can say so while it lasts."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_steps: ContextVar[list[str] | None] = ContextVar("steps", default=None)


@contextlib.contextmanager
def watching_steps() -> Iterator[list[str]]:
    """Yield a list that has the steps under way in this context, the innermost last."""
    steps: list[str] = []
    token = _steps.set(steps)
    try:
        yield steps
    finally:
        _steps.reset(token)


@contextlib.contextmanager
def step(label: str) -> Iterator[None]:
    """Name the work of a block, or as a decorator that of a function."""
    steps = _steps.get()
    if steps is None:
        steps = []
    steps.append(label)
    try:
        yield
    finally:
        steps.pop()
