"""Work that numba does by default, and that our kernels do not need.

This leans on numba's private parts. So it is done only up to the newest numba that it was tested
with, and any later one keeps its own slower way.
"""

from contextlib import suppress
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.compiler import Compiler

NEWEST_TESTED = (0, 68)


def _is_tested() -> bool:
    return bool(numba.version_info.short <= NEWEST_TESTED)


def load_lightly(dispatcher: Any) -> None:
    """Let cached code load without all of numba's compiler being imported, a third of start-up."""
    if not _is_tested():
        return
    with suppress(AttributeError, ImportError):
        from numba.core.runtime import rtsys

        cache, initialize = dispatcher._cache, rtsys.initialize
        load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            initialize(context)
            with guard():
                return load(signature, context)

        cache.load_overload = load_overload


def _keep_for_linking(library: Any) -> None:
    """Keep a library's functions for its callers, and have no machine code made of them."""
    module = library._final_module
    library._shared_module = module.clone()
    for function in library._shared_module.functions:
        if not function.is_declaration and function.linkage == Linkage.external:
            function.linkage = Linkage.linkonce_odr
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = Linkage.available_externally


class HelperCompiler(Compiler):  # type: ignore[misc]
    """Leaves a helper to be optimised inside its kernel, which saves a third of the compiling."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if _is_tested():
            library = target.codegen().create_library("helper")
            library._optimize_final_module = lambda: _keep_for_linking(library)
        super().__init__(typing, target, library, *others)
