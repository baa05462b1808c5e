"""Trees as points of tropical tree space."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Floats, Ints, chosen_rows
from phylohar._core.errors import (
    Note,
    Notes,
    PhyloharError,
    UsageError,
    check_choice,
    check_positive,
    counted,
    excerpt,
    notify,
    option,
)
from phylohar.trees._clocks import project_vectors
from phylohar.trees._combs import Combs, single_linkage, taxa_for
from phylohar.trees._flat import ROOTED, FlatTrees
from phylohar.trees._names import as_taxa, in_order
from phylohar.trees._origins import Origins

# Tables keep 15 or more digits, or else round tied entries alike.
_DUST = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class TreePoints:
    """Equidistant trees on the same `taxa`. Users hold them as `Ultrametrics`."""

    taxa: tuple[str, ...]
    combs: Combs
    origins: Origins
    notices: Notes = ()
    left_out: int = 0  # trees of the input that were skipped

    def __len__(self) -> int:
        return len(self.combs)

    def __getitem__(self, which: int | slice | Sequence[int] | Ints) -> "TreePoints":
        rows = chosen_rows(which, len(self))
        return TreePoints(self.taxa, self.combs[rows], self.origins[rows], self.notices)

    @functools.cached_property
    def vectors(self) -> Floats:
        """One tree a row; the pairs go (1,2), (1,3) ... (2,3) ..., as in SciPy."""
        return self.combs.vectors()

    @property
    def positions(self) -> Ints:
        """Each tree's position in the input, from 1."""
        return self.origins.position

    def summary(self) -> dict[str, object]:
        """Return what a summary says of the input."""
        return {
            "trees_read": len(self.origins.family_starts()) + self.left_out,
            "trees_used": len(self),
            "taxa": self.taxa,
        }

    def as_trees(self) -> FlatTrees:
        """Return the trees as nodes and edges."""
        trees = FlatTrees.exact(self.taxa, self.combs.nodes(), self.origins, ROOTED)
        return replace(trees, notices=self.notices)


def numbered(taxa: tuple[str, ...], combs: Combs, first: int = 1) -> TreePoints:
    """Wrap trees that phylohar made itself."""
    return TreePoints(taxa, combs, Origins.numbered(np.arange(first, first + len(combs))))


def check_height(height: float) -> None:
    """Refuse a height that is not a positive number of ordinary size."""
    check_positive("height", height)
    if not 1e-100 < height < 1e100:
        raise UsageError(f"{option('height')} must lie between 1e-100 and 1e100; got {height}")


def at_height(values: Floats, height: float, origins: Origins) -> Floats:
    """Scale each row so that its largest entry is twice `height`."""
    check_height(height)
    tops = values.max(axis=1, keepdims=True)
    if not tops.all():
        raise PhyloharError(
            f"{origins.where(int(tops.argmin()))}: every branch length is 0, so the tree cannot "
            "be scaled to a height. Remove it from the input."
        )
    return values if (tops == 2 * height).all() else values / tops * (2 * height)


def scaled(points: TreePoints, height: float) -> TreePoints:
    """Return the trees with their roots at `height`."""
    combs = Combs(points.combs.order, at_height(points.combs.gaps, height, points.origins))
    return replace(points, combs=combs)


def _square(vector: Floats, taxa: int) -> Floats:
    matrix = np.zeros((taxa, taxa))
    matrix[np.triu_indices(taxa, 1)] = vector
    return matrix + matrix.T


def _worst_triple(vector: Floats, taxa: Sequence[str]) -> str:
    matrix = _square(vector, len(taxa))
    worst, triple = -np.inf, [0, 0, 0]
    for k, row in enumerate(matrix):
        excess = matrix - np.maximum.outer(row, row)
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        if excess[i, j] > worst:
            worst, triple = excess[i, j], sorted([int(i), int(j), k])
        if worst > _DUST * vector.max():
            break
    a, b, c = triple
    pairs = ", ".join(
        f"{taxa[i]}-{taxa[j]} = {matrix[i, j]:.12g}" for i, j in ((a, b), (a, c), (b, c))
    )
    return f"the triple {', '.join(excerpt(taxa[i]) for i in triple)} has {pairs}"


def _in_taxon_order(vectors: Floats, names: tuple[str, ...]) -> Floats:
    taxa = in_order(names)
    if taxa == names:
        return vectors
    old = {name: i for i, name in enumerate(names)}
    moved = [old[name] for name in taxa]
    places = _square(np.arange(vectors.shape[1], dtype=float), len(taxa))[np.ix_(moved, moved)]
    return vectors[:, places[np.triu_indices(len(taxa), 1)].astype(int)]


def checked_vectors(
    vectors: Floats, names: tuple[str, ...] | None, clock: str | None, origins: Origins
) -> TreePoints:
    """Turn finite rows of distances into trees, refusing or projecting those that are not."""
    count, pairs = taxa_for(vectors.shape[1]), vectors.shape[1]
    if count is None or (names is not None and len(names) != count):
        wanted = (
            f"{math.comb(len(names), 2)} for {len(names)} taxa" if names else "3, 6, 10, 15 ..."
        )
        raise PhyloharError(
            f"{origins.where(0)}: {counted(pairs, 'distance')}, where m taxa have "
            f"m(m-1)/2: {wanted}"
        )
    taxa = as_taxa(names or count)
    vectors = _in_taxon_order(vectors, names or taxa)
    if (vectors < 0).any():
        row = int((vectors < 0).any(axis=1).argmax())
        raise PhyloharError(
            f"{origins.where(row)}: a distance is negative ({vectors[row].min():g}). If these are "
            "tropical normal forms, add a constant to each row."
        )
    combs = single_linkage(vectors, count)
    bad = np.flatnonzero((vectors - combs.vectors()).max(axis=1) > _DUST * vectors.max(axis=1))
    if len(bad) == 0:
        return TreePoints(taxa, combs, origins)
    if clock is None:
        raise PhyloharError(
            f"{origins.where(bad[0])}: not ultrametric: {_worst_triple(vectors[bad[0]], taxa)}, "
            f"and the two largest must be equal. Use {option('clock', 'upgma')} or "
            f"{option('clock', 'nearest')} to project it."
        )
    check_choice("the clock for vectors, which have no root,", clock, ("upgma", "nearest"))
    projected = project_vectors(vectors[bad], count, clock)
    combs.order[bad], combs.gaps[bad] = projected.order, projected.gaps
    notice = Note(
        "projected",
        f"Not ultrametric, and projected with {option('clock', clock)}: "
        f"{counted(len(bad), 'vector')}.",
    )
    return TreePoints(taxa, combs, origins, notify([notice]))
