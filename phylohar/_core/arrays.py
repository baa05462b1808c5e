"""Array type names, and the check that every numeric argument goes through."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylohar._core.errors import PhyloharError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Generator: TypeAlias = np.random.Generator


def finite(values: ArrayLike, what: str, ndim: tuple[int, ...]) -> Floats:
    """Return a C-ordered float copy of `values`, which must be finite and not empty."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise PhyloharError(f"{what}: expected numbers, in rows of equal length") from None
    if array.size == 0:
        raise PhyloharError(f"{what}: there are no numbers")
    if array.ndim not in ndim:
        wanted = " or ".join(map(str, ndim))
        raise PhyloharError(f"{what}: expected {wanted} axes, got shape {array.shape}")
    usable = np.abs(array) < 1e150  # beyond this, squared distances overflow
    if not usable.all():
        index = np.argwhere(~usable)[0]
        place = (f"row {index[-2] + 1}, " if array.ndim > 1 else "") + f"entry {index[-1] + 1}"
        raise PhyloharError(
            f"{what}: {place} is {array[tuple(index)]}; entries must be finite (below 1e150)"
        )
    return array


def spans(count: int, size: int) -> list[slice]:
    """Cut `count` rows into runs of at most `size`, and at least one."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def spread_evenly(count: int, most: int) -> Ints:
    """Return at most `most` indices below `count`, evenly spaced."""
    taken = min(count, most)
    return np.arange(taken) * count // max(taken, 1)
