"""The compiler options of every kernel.

A `kernel` is called from Python: it is cached, releases the GIL and may allocate. A `helper` is
called from compiled code only: it may not allocate, and in return counts no references.
Keep each kernel to one signature. numba's cache can mix up two signatures of one function
when several processes compile at once.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from phylohar._core.compiler.cache import cache_folder
from phylohar._core.compiler.shortcuts import HelperCompiler, load_lightly

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_stamps: dict[str, str] = {}


def _constants(namespace: Mapping[str, Any], nested: bool = False) -> Iterator[bytes]:
    """Yield what compiled code can take from a module's globals, and so would freeze."""
    package = namespace["__name__"].partition(".")[0] + "."
    for name, value in sorted(namespace.items()):
        if name.startswith("__"):
            continue
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            yield _stamps.get(value.py_func.__module__, "").encode()
        elif isinstance(value, np.ndarray):
            yield name.encode() + value.tobytes()
        elif isinstance(value, int | float | str | bytes | np.generic | tuple):
            yield repr((name, value)).encode()
        elif isinstance(value, type) and issubclass(value, tuple):
            yield repr((name, getattr(value, "_fields", ()))).encode()
        elif isinstance(value, ModuleType) and not nested and value.__name__.startswith(package):
            yield from _constants(vars(value), nested=True)


def _stamp(function: Callable[..., Any]) -> str:
    """Hash the function's module together with the compiled code and the constants it imports.

    numba notices a change in a kernel's own file only, and would keep stale code.
    """
    module = function.__module__
    if module not in _stamps:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for shared in ("jit.py", "intrinsics.py", "shortcuts.py"):
            digest.update(Path(__file__).with_name(shared).read_bytes())
        digest.update(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
        digest.update(b"".join(_constants(function.__globals__)))
        _stamps[module] = digest.hexdigest()[:16]
    return _stamps[module]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:  # compiled code overflows and divides by zero in silence
        return np.errstate(all="ignore")(function)
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder(_stamp(function)))
    try:
        dispatcher = numba.njit(cache=True, _nrt=True, **_COMMON)(function)
    finally:
        numba.config.CACHE_DIR = before
    load_lightly(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing."""
    _stamp(function)
    # Inlined, a named tuple of many arrays costs no more to pass than one array.
    inlined = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
    compiler = numba.njit(_nrt=False, **inlined, **_COMMON)
    return cast(Function, compiler(function))


def before_compiling(callback: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this context, call back once if a kernel is not in the cache."""
    pending = [callback]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    return cast(AbstractContextManager[object], event.install_listener("numba:compile", Listener()))
