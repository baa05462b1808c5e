"""Tell a file that went through `sort`, whose neighbours are alike for that reason alone."""

import itertools
import re

from phylohar._core.arrays import spread_evenly
from phylohar.io.newick._spelling import spell_trees
from phylohar.trees._flat import FlatTrees

_MOST_TREES, _MOST_NODES, _FEWEST_STEPS = 200, 20_000, 12


def _is_monotone(texts: list[str]) -> bool:
    # A few steps may go the other way, since we do not spell every number as the file did.
    rising = [first < second for first, second in itertools.pairwise(texts) if first != second]
    return len(rising) >= _FEWEST_STEPS and not 0.1 < sum(rising) / len(rising) < 0.9


def is_sorted(trees: FlatTrees) -> bool:
    """Say whether trees are in alphabetical order, with or without regard to punctuation."""
    most = min(_MOST_TREES, _MOST_NODES * len(trees) // len(trees.nodes.parent))
    if min(most, len(trees)) <= _FEWEST_STEPS:
        return False
    texts = spell_trees(trees[spread_evenly(len(trees), most)])
    return _is_monotone(texts) or _is_monotone([re.sub(r"[\W_]", "", t).lower() for t in texts])
