"""Consensus trees: the tropical median and the Fermat-Weber point."""

from dataclasses import replace
from typing import Unpack

from phylohar._core.errors import check_choice
from phylohar._core.limits import require_memory
from phylohar.io._intake import Trees, to_ultrametrics
from phylohar.trees._combs import Combs, single_linkage
from phylohar.trees._distances import least_gaps
from phylohar.trees._options import TreeOptions
from phylohar.trees._ultrametrics import Ultrametrics, check_height, numbered
from phylohar.tropical._centres import (
    fermat_weber_by_programme,
    fermat_weber_shifts,
    tropical_median,
)

# Above this many trees the assignment problem is slower than the linear programme.
_MOST_ASSIGNED = 2500


def centre_of(genes: Combs, method: str) -> Combs:
    """Return the 'median' or 'fermat-weber' tree of genes that have one height."""
    vectors, taxa = genes.vectors(), genes.order.shape[1]
    require_memory(12 * vectors.nbytes, f"the centre of {len(genes):,} trees of {taxa:,} taxa")
    if (vectors == vectors[0]).all():
        return genes[:1]
    if method == "fermat-weber" and len(genes) <= _MOST_ASSIGNED:
        shifts = fermat_weber_shifts(least_gaps(genes, genes))
    else:
        point = (tropical_median if method == "median" else fermat_weber_by_programme)(vectors)
        shifts = (point - vectors).min(axis=1)  # projecting onto the hull also removes rounding
    return single_linkage((vectors + (shifts - shifts.max())[:, None]).max(axis=0)[None], taxa)


def median(
    trees: Trees, *, method: str = "median", height: float = 1.0, **options: Unpack[TreeOptions]
) -> Ultrametrics:
    """Return one consensus tree, which lies in the genes' hull and may have polytomies.

    'median' is the tropical median of Comăneci and Joswig. 'fermat-weber' has the least summed
    tropical distance to the genes.
    """
    check_choice("--method", method, ("median", "fermat-weber"))
    check_height(height)
    points = to_ultrametrics(trees, height=height, **options)
    return replace(numbered(points.taxa, centre_of(points._combs, method)), notices=points.notices)
