"""The hull of some trees, as a polytope."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.rows import distinct_rows
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import Density
from phylohar.sampling.driver._views import AsTrees
from phylohar.sampling.polytope._region import Region, region_of
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.sampling.treespace._samplers import HullWalk
from phylohar.trees._points import TreePoints
from phylohar.tropical._geometry import tolerance_of


@dataclass(frozen=True, eq=False)
class Hull:
    """Trees as a polytope. Of pairs that have equal distances in every tree, one is kept."""

    taxa: int
    top: float
    rows: Floats
    kept: Ints
    column_of: Ints
    region: Region

    @classmethod
    def of(cls, points: TreePoints, centres: Floats | None = None, merge: bool = True) -> "Hull":
        """Find the hull of trees that have one height."""
        vectors = points.vectors
        kept = column_of = np.arange(vectors.shape[1])
        if merge:
            both = vectors if centres is None else np.vstack([vectors, centres])
            kept, column_of = distinct_rows(both.T.copy())
        rows, taxa = np.ascontiguousarray(vectors[:, kept]), len(points.taxa)
        region = region_of(rows, tolerance_of(rows), taxa - 1)
        return cls(taxa, float(rows.max()), rows, kept, column_of.astype(np.int64), region)

    def exact(self, density: Density, orders: Ints | None, start: Floats | None = None) -> Sampler:
        """Return the fastest exact sampler that serves this hull."""
        sampler = ExactSampler(self.region, density, start)
        if self.region.dimension == self.taxa - 2 > 0:
            return HullWalk(sampler, self.taxa, self.top, orders, self.column_of)
        return AsTrees(sampler, self.taxa, self.top, self.column_of)
