"""How much the time at which two lineages meet varies over genes, which tells of the population.

Mutation and rates make lengths vary too. They are told from the coalescent by which lengths move
together.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.workers import Workers
from phylohar.history._tree import RootedTree
from phylohar.inference.lengths import _constants as constants
from phylohar.inference.lengths._measures import Measures
from phylohar.quartets._counts import Forest
from phylohar.quartets._lengths import NO_GROUP, lengths_among
from phylohar.trees._flat import FlatTrees


class Spreads(NamedTuple):
    """By node. A spread is the mean of its `terms`, which are NaN where a gene does not tell."""

    terms: Floats  # (gene, node)
    errors: Floats  # that the noise of the lengths may cause
    products: Floats  # of the two arms below the node


def _nearest_tips(tree: RootedTree, lengths: Floats, genes: Ints) -> Ints:
    """Return a tip below each node: one that many genes have, on a short path."""
    tips, depths = np.arange(len(tree)), tree.depths(lengths)
    merit = genes[tree.taxon] / (depths + depths.mean())
    for node in tree.inner[::-1]:
        tips[node] = max(tips[tree.children[node]], key=merit.__getitem__)
    return tips


def _centred(values: Floats) -> tuple[Floats, Floats]:
    """Return the genes' departures from the means, and the means; NaN for too few genes."""
    count = np.isfinite(values).sum(axis=0)
    means = np.nansum(values, axis=0) / np.where(count >= constants.FEWEST_GENES, count, np.nan)
    reach = constants.FARTHEST * np.sqrt(np.nansum((values - means) ** 2, axis=0) / count)
    return np.clip(values - means, -reach, reach), means


def spreads_of(
    genes: FlatTrees, tree: RootedTree, measures: Measures, lengths: Floats, pool: Workers
) -> Spreads:
    """Measure one triple of tips at each node: one from each child, and one from across the root.

    A late meeting lengthens the two arms below the node and shortens that above. Noise on one arm
    leaves the others alone, and an error in the gene's rate moves all three the same way. The root
    has no arm above it, and so no spread.
    """
    spreads = Spreads(np.full((len(genes), len(tree)), np.nan), *np.zeros((2, len(tree))))
    samples = Forest.of(genes.nodes, len(genes.taxa)).samples()
    if samples.max() > 1:  # a mean over samples varies less than one lineage does
        return spreads
    tips = _nearest_tips(tree, lengths, samples.sum(axis=0))
    nodes, (first, second) = tree.inner[1:], tree.children[0]
    across = np.where(nodes < second, tips[second], tips[first])
    triples = tree.taxon[np.column_stack([tips[tree.children[nodes]], across])]
    groups = np.full((len(nodes), len(genes.taxa)), NO_GROUP)
    np.put_along_axis(groups, triples, np.arange(3), axis=1)
    arms = lengths_among(genes.nodes, groups, pool)
    arms[measures.absurd[:, triples].any(axis=2) | (measures.rates <= 0)[:, None]] = np.nan
    departures, means = _centred(arms / measures.rates[:, None, None])
    (left, right, above), (a, b, c) = np.moveaxis(departures, 2, 0), means.T
    together = left * right - (left * b + right * a) * above / (2 * c)
    noise = _centred((left - right) ** 2)[1]
    spreads.terms[:, nodes] = together / (1 + (a + b) / (2 * c))
    spreads.errors[nodes], spreads.products[nodes] = constants.LEAK * noise, a * b
    return spreads
