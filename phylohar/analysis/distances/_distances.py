"""Tropical distances among gene trees."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from phylohar._core.arrays import Floats, spans
from phylohar._core.docstrings import documented
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar.analysis._results import ByGene
from phylohar.io._intake import Trees
from phylohar.sampling._anchors import points_on
from phylohar.study._study import Study
from phylohar.trees._distances import distances
from phylohar.trees._public import Ultrametrics


@public
@dataclass(frozen=True, eq=False, repr=False)
class Distances(ByGene):
    """`matrix` has a row for each tree, and a column for each tree it was measured to."""

    matrix: Floats
    _headers: tuple[str, ...]
    _among: bool

    def _blocks(self) -> Iterator[dict[str, Any]]:
        for span in spans(len(self), 500_000 // len(self._headers)):
            yield self._who(span) | dict(zip(self._headers, self.matrix[span].T, strict=True))

    def _summary(self) -> dict[str, Any]:
        return self._points.summary() | {"largest": self.matrix.max()}


@documented
def tree_distances(
    trees: Trees,
    to: Trees | None = None,
    *,
    height: float | None = 1.0,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int = 0,
) -> Distances:
    """Measure tropical distances among trees, or to other trees, in O(m) a pair.

    Parameters
    ----------
    to
        The trees to measure to; by default the same ones.
    height
        Scale every tree to this height first. With None they keep their own.

    Returns
    -------
    Distances
        Its `matrix` has a row for each of `trees`.

    Raises
    ------
    PhyloharError
        A tree lacks a branch length, or over half of the trees lack taxa and `missing` is not
        given.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> tree_distances(parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2);")).matrix
    array([[0., 2.],
           [2., 0.]])
    """
    options = TreeOptions.among(locals())
    points = Study(trees, options, height).points
    others, headers = points.combs, list(map(str, points.positions))
    if to is not None:
        others = points_on(to, points.taxa, height, options, "the tree to measure to").combs
        headers = (
            [f"distance_{i + 1}" for i in range(len(others))] if len(others) > 1 else ["distance"]
        )
    elif len(set(headers)) < len(headers):
        headers = [f"row_{i + 1}" for i in range(len(points))]
    matrix = distances(points.combs, others)
    return Distances(Ultrametrics(points), points.notices, matrix, tuple(headers), to is None)


def among_themselves(result: Distances) -> bool:
    """Say whether the trees were measured to each other."""
    return result._among
