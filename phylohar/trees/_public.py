"""The two forms in which users hold trees. Each wraps the form that the library works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats, Ints, finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import Notes
from phylohar._core.notebook import SHOWN_ROWS, card
from phylohar._core.options import VectorClock
from phylohar._core.public import public
from phylohar.trees._combs import taxa_for
from phylohar.trees._flat import FlatTrees
from phylohar.trees._names import name_list
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints, checked_vectors
from phylohar.trees._upgma import average_linkage

Held = TypeVar("Held", FlatTrees, TreePoints)


@dataclass(frozen=True, eq=False, repr=False)
class _Holder(Generic[Held]):
    _held: Held

    def __len__(self) -> int:
        return len(self._held)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} trees, {len(self.taxa):,} taxa>"

    def _repr_html_(self) -> str:
        shown = self._held.origins[:SHOWN_ROWS]
        first = {"tree": shown.position.tolist(), "name": shown.titles()}
        return card(repr(self), {"taxa": self.taxa}, first, self.notices)

    @property
    def taxa(self) -> tuple[str, ...]:
        """The names of all the tips."""
        return self._held.taxa

    @property
    def notices(self) -> Notes:
        """What was changed or assumed on the way here."""
        return self._held.notices

    @property
    def positions(self) -> Ints:
        """Each tree's position in the input, from 1."""
        return self._held.positions

    @property
    def names(self) -> list[str]:
        """Each tree's name, or else the name of its file."""
        return self._held.origins.titles()


@public
@dataclass(frozen=True, eq=False, repr=False)
class TreeSet(_Holder[FlatTrees]):
    """Trees as they were read or prepared. A slice or list of indices gives another `TreeSet`."""

    _comments: Mapping[int, str] = field(default_factory=dict, kw_only=True)

    def __getitem__(self, which: int | slice | Sequence[int] | Ints) -> "TreeSet":
        return TreeSet(self._held[which])


@public
@dataclass(frozen=True, eq=False, repr=False)
class Ultrametrics(_Holder[TreePoints]):
    """Equidistant trees on the same `taxa`, as `vectors` of tip-to-tip distances.

    It has a length, and a slice or list of indices gives another `Ultrametrics`.
    """

    def __getitem__(self, which: int | slice | Sequence[int] | Ints) -> "Ultrametrics":
        return Ultrametrics(self._held[which])

    @property
    def vectors(self) -> Floats:
        """One tree a row; the pairs go (1,2), (1,3) ... (2,3) ..., as in SciPy."""
        return self._held.vectors


def node_comments(trees: object) -> Mapping[int, str]:
    """Return what NEXUS has in place of some nodes' labels, if this is one annotated tree."""
    return trees._comments if isinstance(trees, TreeSet) else {}


def unwrapped(trees: _Holder[Held]) -> Held:
    """Return the library's own form of a user's trees."""
    return trees._held


@documented
def from_vectors(
    vectors: ArrayLike, taxa: Iterable[str] | None = None, *, clock: VectorClock | None = None
) -> Ultrametrics:
    """Turn a vector of distances, or rows of them, into trees.

    Parameters
    ----------
    vectors
        The distances of the pairs (1,2), (1,3) ... (2,3) ...
    taxa
        The names of the taxa, in the order that the pairs follow; by default t1, t2 ...
    clock
        Project vectors that are not ultrametric, by 'upgma' or 'nearest'. Without it they are
        refused.

    Returns
    -------
    Ultrametrics
        One tree for each row, with the taxa in order of name.

    Raises
    ------
    PhyloharError
        The vectors do not have one entry for each pair of taxa, or one is not ultrametric.

    Examples
    --------
    >>> from_vectors([2, 6, 6], "A,B,C")
    <Ultrametrics: 1 trees, 3 taxa>
    """
    rows = np.atleast_2d(finite(vectors, "vectors", (1, 2)))
    names = None if taxa is None else name_list(taxa, "taxa")
    origins = Origins.numbered(np.arange(1, len(rows) + 1))
    return Ultrametrics(checked_vectors(rows, names, clock, origins))


@documented
def upgma(distances: ArrayLike, taxa: Iterable[str] | None = None) -> Ultrametrics:
    """Return the UPGMA tree of a vector of distances, or of each row, in O(m^2).

    Parameters
    ----------
    distances
        The distances of the pairs (1,2), (1,3) ... (2,3) ...
    taxa
        The names of the taxa, in the order that the pairs follow; by default t1, t2 ...

    Returns
    -------
    Ultrametrics
        One tree for each row.

    Examples
    --------
    >>> upgma([2, 4, 6, 4, 6, 12], "A,B,C,D").vectors
    array([[2., 4., 8., 4., 8., 8.]])
    """
    rows = np.atleast_2d(finite(distances, "distances", (1, 2)))
    count = taxa_for(rows.shape[1])
    return from_vectors(average_linkage(rows, count).vectors() if count else rows, taxa)
