"""Tropical distances among gene trees."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

from phylohar._core.arrays import Floats, spans
from phylohar.analysis._results import ByGene
from phylohar.io._intake import Trees, to_ultrametrics
from phylohar.sampling._anchors import trees_on
from phylohar.trees._distances import distances
from phylohar.trees._options import TreeOptions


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
        return self.trees._summary() | {"largest": self.matrix.max()}


def tree_distances(
    trees: Trees,
    to: Trees | None = None,
    *,
    height: float | None = 1.0,
    **options: Unpack[TreeOptions],
) -> Distances:
    """Return the distances among the trees, or from each to the trees `to`, in O(m) a pair.

    All are first scaled to `height`; with None they keep their own scales.

    >>> from phylohar import parse_trees
    >>> tree_distances(parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2);")).matrix
    array([[0., 2.],
           [2., 0.]])
    """
    points = to_ultrametrics(trees, height=height, **options)
    others, headers = points._combs, list(map(str, points.positions))
    if to is not None:
        others = trees_on(to, points.taxa, height, options, "the tree to measure to")
        headers = (
            [f"distance_{i + 1}" for i in range(len(others))] if len(others) > 1 else ["distance"]
        )
    elif len(set(headers)) < len(headers):
        headers = [f"row_{i + 1}" for i in range(len(points))]
    return Distances(
        points, points.notices, distances(points._combs, others), tuple(headers), to is None
    )
