"""Run a kernel as plain Python for as long as that is quicker than compiling it.

A few hundred trees are read in a fraction of the time that compiling their reader takes. Which
form runs depends only on how much this process has given the kernel.
"""

import contextlib
import functools
import types
from collections.abc import Callable, Iterator
from typing import Any, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from phylohar._core.compiler.intrinsics import PLAIN
from phylohar._core.compiler.jit import Function

# A process interprets a kernel for at most this share of the time that compiling it takes. That
# is about what it takes to load the compiled one.
_AFFORDABLE = 0.08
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


def interpreted_while_small(share: Callable[..., float]) -> Callable[[Function], Function]:
    """Mark a kernel whose plain form gives the very same results.

    `share` takes the kernel's arguments, and returns about how long interpreting that call takes,
    as a share of the time that compiling takes.
    """

    def mark(dispatcher: Any) -> Any:
        if numba.config.DISABLE_JIT:
            return dispatcher
        spent = 0.0

        @functools.wraps(dispatcher, updated=())
        def call(*arguments: Any) -> Any:
            nonlocal spent
            spent += share(*arguments)
            if _forced or spent > _AFFORDABLE:
                return dispatcher(*arguments)
            return interpreted(dispatcher)(*arguments)

        return call

    return cast(Callable[[Function], Function], mark)
