"""Samples of dated trees, and plain twins of what is worked out from their clades."""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from tests.support.peers import dendropy_trees


def wandering_trees(taxa, count, seed, noise=0.3, stickiness=0.0, base_seed=0):
    """Yield Newick of trees around one random tree.

    Each gap between neighbouring tips has a height, whose logarithm follows a chain that has this
    correlation. So nodes that are close in time change places.
    """
    heights = np.random.default_rng(base_seed).exponential(1, taxa - 1) ** 2 + 0.01
    rng = np.random.default_rng([seed, 5])
    shifts = rng.standard_normal(taxa - 1)
    for _ in range(count):
        shifts = stickiness * shifts + math.sqrt(1 - stickiness**2) * rng.standard_normal(taxa - 1)
        stack, text, age = [], "t1", 0.0
        for tip, gap in enumerate([*(heights * np.exp(noise * shifts)).tolist(), math.inf], 2):
            while stack and stack[-1][0] < gap:
                top, left, own = stack.pop()
                text, age = f"({left}:{top - own:.9g},{text}:{top - age:.9g})", top
            stack.append((gap, text, age))
            text, age = f"t{tip}", 0.0
        yield stack[-1][1] + ";"


def splits_of(text):
    """Return, for each tree, the set of its inner nodes, each as the set of its children's taxa."""

    def taxa(node):
        return frozenset(leaf.taxon.label for leaf in node.leaf_iter())

    return [
        frozenset(frozenset(map(taxa, node.child_nodes())) for node in tree.internal_nodes())
        for tree in dendropy_trees(text)
    ]


def whole(split):
    return frozenset().union(*split)


@functools.cache
def every_tree(taxa):
    """List the binary trees on a frozen set of taxa."""
    if len(taxa) == 1:
        return [frozenset()]
    first, *others = sorted(taxa)
    mores = (more for size in range(len(others)) for more in itertools.combinations(others, size))
    return [
        left | right | {frozenset([part, taxa - part])}
        for part in (frozenset([first, *more]) for more in mores)
        for left in every_tree(part)
        for right in every_tree(taxa - part)
    ]


def listed_scores(trees):
    """Return every tree's product of clade frequencies, and its probability under CCD1."""
    splits = Counter(split for tree in trees for split in tree)
    clades = Counter(whole(split) for tree in trees for split in tree)
    return {
        tree: (
            math.prod(clades[whole(split)] / len(trees) for split in tree),
            math.prod(splits[split] / max(clades[whole(split)], 1) for split in tree),
        )
        for tree in every_tree(max(clades, key=len))
    }


def entropy_of(weights):
    shares = np.array([each for each in weights if each > 0])
    shares = shares / shares.sum()
    return float(-shares @ np.log(shares))
