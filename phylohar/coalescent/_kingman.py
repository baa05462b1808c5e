"""Kingman's coalescent, under which all ranked topologies are equally likely."""

import math

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans
from phylohar.coalescent._model import CoalescentModel, Expected
from phylohar.trees._combs import Combs
from phylohar.trees.topology._shapes import as_combs, node_heights, taxon_count


def _log_rootings(shapes: Ints) -> Floats:
    """Return the log of the summed probability of all rootings, over that of the rooting given."""
    taxa, nodes = taxon_count(shapes), as_combs(shapes).nodes()
    tips = np.maximum(node_heights(nodes), 1).reshape(len(shapes), -1)
    above = np.maximum(nodes.parent, 0).reshape(tips.shape)
    # Moving the root down past a node turns it round: it then has the tips outside its child.
    ratio = (np.take_along_axis(tips, above, axis=1) - 1) / np.maximum(taxa - tips - 1, 1)
    logs = np.where(above > 0, np.log(ratio), 0.0)
    while above.any():  # sum along each path to the root, doubling the reach
        logs += np.take_along_axis(logs, above, axis=1)
        above = np.take_along_axis(above, above, axis=1)
    edges = logs[:, 2:]  # the root and the first taxon share the edge of node 2
    top = edges.max(axis=1)
    return np.asarray(top + np.log(np.exp(edges - top[:, None]).sum(axis=1)))


class Kingman(CoalescentModel):
    """One population, with no species tree."""

    name = "kingman"

    def __init__(self, taxa: tuple[str, ...], rooted: bool = True) -> None:
        self.taxa, self.rooted = taxa, rooted
        self.outgroup = None if rooted else np.arange(len(taxa)) == 0

    def simulate(self, count: int, rng: Generator) -> Combs:
        lineages = np.arange(len(self.taxa), 1, -1.0)
        waits = rng.standard_exponential((count, len(lineages))) / (lineages * (lineages - 1) / 2)
        order = np.tile(np.arange(len(self.taxa), dtype=np.int32), (count, 1))
        return Combs(rng.permuted(order, axis=1), rng.permuted(2 * waits.cumsum(axis=1), axis=1))

    def topologies(self, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
        taxa = len(self.taxa)
        logs = np.full(len(shapes), (taxa - 1) * math.log(2) - math.lgamma(taxa + 1))
        if ranked:
            return Expected(logs - math.lgamma(taxa))
        for span in spans(len(shapes), 200_000 // taxa):
            logs[span] -= np.log(np.sort(shapes[span, taxa:], axis=1) - 1.0).sum(axis=1)
            if not self.rooted:
                logs[span] += _log_rootings(shapes[span])
        return Expected(np.minimum(logs, 0))

    def clades(self, members: Flags, rng: Generator) -> Expected:
        taxa, size = len(self.taxa), members.sum(axis=1)
        log_factorial = np.array([math.lgamma(k + 1) for k in range(taxa + 1)])
        weight = 2 * taxa / (size * (size + 1))
        if not self.rooted:  # either side is a clade, and both are only if they meet at the root
            weight += 2 * taxa / ((taxa - size) * (taxa - size + 1)) - 2 / (taxa - 1)
        choices = log_factorial[taxa] - log_factorial[size] - log_factorial[taxa - size]
        return Expected(np.log(weight) - choices)

    def triplets(self, triples: Ints) -> Floats:
        return np.full(len(triples), 1 / 3)
