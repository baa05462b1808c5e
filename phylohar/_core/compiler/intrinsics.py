"""Machine operations that numba does not offer, for use inside kernels."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

_ODD = 0x2545F4914F6CDD1D
PLAIN: dict[int, Callable[..., Any]] = {}  # the Python form of each intrinsic, by its id

_ADDRESS_TO_FLOAT = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)


def _operation(
    plain: Callable[..., Any], result: Any, *arguments: Any
) -> Callable[[Any], Callable[..., Any]]:
    """Make an intrinsic of one or two arguments from a function that emits its LLVM code.

    `plain` does the same in Python, and takes its place wherever a kernel is interpreted.
    """

    def register(emit: Any) -> Callable[..., Any]:
        if config.DISABLE_JIT:
            return plain

        def lower(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return emit(builder, *values)

        def unary(_typer: Any, a: Any) -> Any:
            return result(*arguments), lower

        def binary(_typer: Any, a: Any, b: Any) -> Any:
            return result(*arguments), lower

        typer: Any = unary if len(arguments) == 1 else binary
        typer.__name__ = emit.__name__
        PLAIN[id(compiled := intrinsic(typer))] = plain
        return cast(Callable[..., Any], compiled)

    return register


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    # These flags let LLVM turn a running minimum into vector instructions; min() stays scalar.
    flags = ("nnan", "nsz")
    return builder.select(builder.fcmp_ordered(comparison, a, b, flags=flags), a, b, flags=flags)


@_operation(min, types.float64, types.float64, types.float64)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    """Return the smaller of two floats, neither of which is NaN."""
    return _pick(builder, "<", a, b)


@_operation(max, types.float64, types.float64, types.float64)
def greater(builder: Any, a: Any, b: Any) -> Any:
    """Return the larger of two floats, neither of which is NaN."""
    return _pick(builder, ">", a, b)


@_operation(lambda a, b: (int(a) + int(b)) * _ODD % 2**63, types.int64, types.int64, types.int64)
def stir(builder: Any, code: Any, value: Any) -> Any:
    """Fold a value into a hash code, which is never negative."""
    whole = ir.IntType(64)
    return builder.and_(builder.mul(builder.add(code, value), whole(_ODD)), whole(2**63 - 1))


@_operation(lambda a, b: np.uint64(int(a) * int(b) >> 64), types.uint64, types.uint64, types.uint64)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """Return the upper 64 bits of a 128-bit product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))


@_operation(lambda a: 64 - int(a).bit_length(), types.int64, types.uint64)
def leading_zeros(builder: Any, a: Any) -> Any:
    """Count the zero bits above the highest set bit."""
    return builder.ctlz(a, ir.IntType(1)(0))


@_operation(lambda a: (int(a) % 2**64).bit_count(), types.int64, types.int64)
def bit_count(builder: Any, a: Any) -> Any:
    """Count the set bits."""
    return builder.ctpop(a)


@_operation(lambda a: a.view(np.float64), types.float64, types.uint64)
def float_from_bits(builder: Any, a: Any) -> Any:
    """Return the double with this bit pattern."""
    return builder.bitcast(a, ir.DoubleType())


@_operation(
    lambda address: np.frombuffer(ctypes.string_at(int(address), 8), "<u8")[0],
    types.uint64,
    types.intp,
)
def eight_bytes(builder: Any, address: Any) -> Any:
    """Return the bytes at an address as one number, the first of them lowest."""
    word = builder.load(builder.inttoptr(address, ir.IntType(64).as_pointer()), align=1)
    return word if sys.byteorder == "little" else builder.bswap(word)


@_operation(
    lambda address, pointer: _ADDRESS_TO_FLOAT(address)(pointer),
    types.float64,
    types.int64,
    types.intp,
)
def call_address(builder: Any, address: Any, pointer: Any) -> Any:
    """Call the C function `double f(double *)` at `address` on the array data at `pointer`."""
    signature = ir.FunctionType(ir.DoubleType(), [pointer.type])
    return builder.call(builder.inttoptr(address, signature.as_pointer()), [pointer])
