"""Array type names, and the check that every numeric argument goes through."""

from collections.abc import Sequence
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


def chosen_rows(which: int | slice | Sequence[int] | Ints, count: int) -> Ints:
    """Return the rows that an index, a slice, a list or a mask selects, in time to their number."""
    if isinstance(which, slice):
        return np.arange(*which.indices(count))
    rows = np.atleast_1d(which)
    if rows.dtype == np.bool_ and rows.shape == (count,):
        return np.flatnonzero(rows)
    if rows.size and (rows.dtype.kind not in "iu" or rows.ndim > 1):
        raise IndexError(f"select trees by whole numbers, a slice, or a mask of length {count:,}")
    if (outside := rows[(rows < -count) | (rows >= count)]).size:
        raise IndexError(f"there is no index {outside[0]} among {count:,} trees")
    return rows.astype(np.int64) % max(count, 1)


def joined_ranges(starts: Ints, ends: Ints) -> Ints:
    """Return the indices of each range from a start up to its end, one range after another."""
    sizes = ends - starts
    return np.asarray(np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum()))


def scrambled(codes: Ints) -> Ints:
    """Mix the bits of unsigned 64-bit numbers, as SplitMix64 does."""
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        codes = (codes ^ codes >> np.uint64(shift)) * np.uint64(odd)
    return np.asarray(codes ^ codes >> np.uint64(31))


def finite_quantile(values: Floats, share: float | Floats) -> Floats:
    """Return a quantile of the finite values of each column; NaN if it has none."""
    known = np.isfinite(values)
    ordered = np.sort(np.where(known, values, np.nan), axis=0)
    at = np.maximum(share * (known.sum(axis=0) - 1), 0)[None]
    low, high = (np.take_along_axis(ordered, f(at).astype(int), 0)[0] for f in (np.floor, np.ceil))
    return np.asarray(low + (high - low) * (at[0] % 1), float)


def highest_density(ordered: Floats) -> Floats:
    """Return the ends of the shortest run that holds 95% of each sorted row, as BEAST takes it."""
    count, rows = ordered.shape[1], np.arange(len(ordered))
    inside = int(0.95 * count + 0.5)
    first = (ordered[:, inside - 1 :] - ordered[:, : count - inside + 1]).argmin(axis=1)
    return np.array([ordered[rows, first], ordered[rows, first + inside - 1]])
