"""Run a kernel as plain Python for as long as that is quicker than compiling it.

A few hundred trees are read in a fraction of the time that compiling their reader takes. The time
spent so is added up in the cache, and a kernel is compiled once it would have paid for itself.
"""

import contextlib
import functools
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from phylohar._core.compiler.intrinsics import PLAIN
from phylohar._core.compiler.jit import Function, folder_of

_PARTS = 1000  # a file has a byte for each such part of the time that compiling would take
_forced: list[None] = []


@contextlib.contextmanager
def compiling_everything() -> Iterator[None]:
    """Within this context, no kernel is interpreted."""
    _forced.append(None)
    try:
        yield
    finally:
        _forced.pop()


@functools.cache
def _plain(dispatcher: Any) -> Callable[..., Any]:
    """Return the Python function behind compiled code, with all that it calls as Python too."""
    function = dispatcher.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(value := names.get(name), Dispatcher):
            names[name] = _plain(value)
        elif id(value) in PLAIN:
            names[name] = PLAIN[id(value)]
    return types.FunctionType(function.__code__, names)


def interpreted(dispatcher: Any) -> Callable[..., Any]:
    """Return a kernel as plain Python."""
    return np.errstate(all="ignore")(_plain(dispatcher))  # compiled code overflows in silence


def _can_afford(spent: Path, share: float) -> bool:
    """Say whether a share of the time of compiling may still be spent, and if so record it."""
    parts = 1 + int(_PARTS * share)
    with contextlib.suppress(OSError), spent.open("ab") as file:
        if file.tell() + parts < _PARTS:
            file.write(b"." * parts)
            return True
    return False


def interpreted_while_small(share: Callable[..., float]) -> Callable[[Function], Function]:
    """Mark a kernel whose plain form gives the very same results.

    `share` takes the kernel's arguments, and returns about how long interpreting that call takes,
    as a share of the time that compiling takes.
    """

    def mark(dispatcher: Any) -> Any:
        if numba.config.DISABLE_JIT:
            return dispatcher
        folder, name = folder_of(dispatcher.py_func), dispatcher.__name__

        @functools.wraps(dispatcher, updated=())
        def call(*arguments: Any) -> Any:
            if (
                dispatcher.overloads
                or _forced
                or any(folder.rglob(f"*.{name}-*.nbi"))
                or not _can_afford(folder / f"{name}.interpreted", share(*arguments))
            ):
                return dispatcher(*arguments)
            return interpreted(dispatcher)(*arguments)

        return call

    return cast(Callable[[Function], Function], mark)
