"""The tropical median and the Fermat-Weber point."""

from collections.abc import Callable

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.limits import require_memory
from phylohar._core.progress import step
from phylohar.trees._combs import Combs, single_linkage
from phylohar.trees._distances import PairwiseDistances
from phylohar.tropical._centres import (
    fermat_weber_by_programme,
    fermat_weber_shifts,
    tropical_median,
)


def _centre(genes: Combs, shifts_for: Callable[[Floats], Floats]) -> Combs:
    vectors, taxa = genes.vectors(), genes.order.shape[1]
    require_memory(12 * vectors.nbytes, f"the centre of {len(genes):,} trees of {taxa:,} taxa")
    if (vectors == vectors[0]).all():
        return genes[:1]
    shifts = shifts_for(vectors)  # building the point from the genes also removes rounding
    return single_linkage((vectors + (shifts - shifts.max())[:, None]).max(axis=0)[None], taxa)


@step("Finding the median")
def median_of(genes: Combs) -> Combs:
    """Return the tropical median of genes that have one height."""
    return _centre(genes, lambda vectors: (tropical_median(vectors) - vectors).min(axis=1))


@step("Finding the Fermat-Weber point")
def fermat_weber_of(apart: PairwiseDistances) -> Combs:
    """Return a tree of least summed distance to the genes."""

    def shifts_for(vectors: Floats) -> Floats:
        # The assignment's time grows with the cube of the genes, and the other's with the square
        # of the pairs of taxa.
        if apart.least is not None and len(vectors) ** 3 < 1e8 + 50 * vectors.shape[1] ** 2:
            return fermat_weber_shifts(apart.least)
        return np.asarray((fermat_weber_by_programme(vectors) - vectors).min(axis=1))

    return _centre(apart.genes, shifts_for)
