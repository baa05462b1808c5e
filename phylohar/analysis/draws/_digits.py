"""Write a run's draws with the digits that tell them apart, and no more."""

import math
from dataclasses import replace
from typing import IO

import numpy as np

from phylohar.analysis.centres._depth import depths_among
from phylohar.io._writers import dump_newick
from phylohar.sampling.depth._region import Regions
from phylohar.sampling.driver._samples import Sample, tree_blocks
from phylohar.trees._combs import TIE, Combs
from phylohar.trees._flat import FlatTrees
from phylohar.trees._points import numbered

_DECIMALS = 6  # at a height of 1


def _shortened(combs: Combs, sample: Sample, regions: Regions | None) -> FlatTrees:
    trees, top = numbered(sample.taxa, combs).as_trees(), float(combs.gaps.max())
    decimals = _DECIMALS - math.floor(math.log10(top / 2) + 1e-9)
    if not 0 <= decimals <= 22:  # the powers of ten that a float holds exactly
        return trees
    scale = 10.0**decimals
    whole = Combs(combs.order, 2 * np.rint(combs.gaps * scale / 2))
    rounded = Combs(combs.order, whole.gaps / scale)
    is_harmless = np.abs(rounded.gaps.max(axis=1) - top) < 1e-12 * top
    steps, own_steps = (np.diff(np.sort(each.gaps), prepend=0) for each in (whole, combs))
    is_harmless &= ((steps > 0) == (own_steps > TIE * top)).all(axis=1)
    if regions is not None:
        is_harmless &= depths_among(rounded, regions.genes) >= (sample.depth or 1)
    nodes, length = whole.nodes(), trees.nodes.length.copy()
    sizes, own_sizes = np.diff(nodes.offsets), np.diff(trees.nodes.offsets)
    is_harmless &= sizes == own_sizes
    length[np.repeat(is_harmless, own_sizes)] = nodes.length[np.repeat(is_harmless, sizes)] / scale
    return replace(trees, nodes=replace(trees.nodes, length=length))


def dump_draws(file: IO[bytes], sample: Sample, regions: Regions | None = None) -> None:
    """Round the node heights to a millionth of the root's, so that each tree stays ultrametric.

    A draw keeps all its digits if rounding would tie or part two nodes, change its height, or take
    it out of its region of the genes' hull.
    """
    dump_newick(file, (_shortened(combs, sample, regions) for combs in tree_blocks(sample)))
