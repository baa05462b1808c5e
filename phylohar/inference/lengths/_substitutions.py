"""A species tree with its pulses, in the genes' own unit and at their mean rate."""

import functools
import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator
from phylohar._core.errors import PhyloharError
from phylohar._core.progress import step
from phylohar._core.workers import workers
from phylohar.history._history import Pulse
from phylohar.history._tree import RootedTree
from phylohar.inference._table import BranchTable
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.lengths._fit import LengthFit
from phylohar.inference.lengths._measures import Measures, clock_root
from phylohar.inference.lengths._moments import Moments
from phylohar.quartets._fit import Fitted
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._incomplete import present_in


def need_gene_lengths(genes: FlatTrees) -> None:
    """Refuse, with the first gene that lacks a branch length, unless none does."""
    nodes = genes.nodes
    if len(bare := np.flatnonzero(np.isnan(nodes.length) & (nodes.parent >= 0))):
        raise PhyloharError(
            f"{genes.origins.where(int(nodes.tree_of(bare[:1])[0]))}: branch lengths are missing, "
            f"and lengths in substitutions or time need one on every edge of every gene"
        )
    if not (nodes.length[nodes.parent >= 0] > 0).any():
        raise PhyloharError(f"{genes.origins.where(0)}: every branch of every gene has length 0")


@dataclass(frozen=True, eq=False)
class Substitutions:
    """The fitted lengths and populations, with what the fit left out."""

    given: Fitted
    fitted: Fitted  # the same, with a root even if that had none
    moments: Moments
    fit: LengthFit
    pulses: list[Pulse]
    share_errors: Floats
    absurd: list[tuple[int, int]]  # the position of each gene, and the node above which it was
    clock_agrees: bool  # that the root is in that edge
    is_collapsed: bool  # some edges of the genes were, by an option

    @classmethod
    @step("Fitting the lengths of the species tree")
    def of(cls, study: Study, table: BranchTable, flow: GeneFlow | None) -> Self:
        """Fit the tree of a table, with any events of gene flow that were found on it."""
        genes, given = study.measured_genes, table.fitted
        need_gene_lengths(genes)
        with workers(study.threads) as pool:
            measures = Measures.of(genes, given.tree, pool)
            root = clock_root(given.tree, measures)
            fitted = given if given.rooted else given.with_root(root)
            moments = Moments.of(genes, tree := RootedTree.of(fitted), measures, pool)
        pulses, errors = list[Pulse](), np.empty(0)
        if flow is not None and flow.events:
            moments = moments.without(found := flow.on(tree))
            pulses, errors = found.pulses, found.errors
        presence = present_in(genes.nodes, len(genes.taxa)).mean(axis=0) + 1e-9
        node_of = {measures.column[edge]: node for node, edge in enumerate(tree.edges) if node}
        absurd = zip(*measures.absurd.nonzero(), strict=True)
        return cls(
            given=given,
            fitted=fitted,
            moments=moments,
            fit=LengthFit.of(moments, table.tests.block, pulses, presence),
            pulses=pulses,
            share_errors=errors,
            absurd=[(int(genes.positions[row]), node_of[column]) for row, column in absurd],
            clock_agrees=set(root) == set(tree.edges[1]),
            is_collapsed=bool(study.options.collapse or study.options.min_support),
        )

    def resampled(self, count: int, rng: Generator) -> Floats:
        """Return the lengths that resamples of the genes give, as (node, replicate)."""
        return self.collapsed(self.fit.resampled(count, self.share_errors, rng)) * self.moments.unit

    @property
    def sizes(self) -> Floats:
        """The length of a coalescent unit above each node."""
        return np.asarray(self.fit.best.sizes[:, 0] * self.moments.unit)

    @property
    def tree(self) -> RootedTree:
        """The rooted binary tree to whose nodes the arrays belong."""
        return self.moments.tree

    @functools.cached_property
    def kept(self) -> Flags:
        """The nodes that are shown; the others lie within polytomies."""
        return np.append(True, self.fitted.kept())

    def collapsed(self, lengths: Floats) -> Floats:
        """Pass the length of each branch that is not shown on to those below it."""
        lengths = lengths.copy()
        for node in np.flatnonzero(~self.kept):
            lengths[self.tree.children[node]] += lengths[node]
            lengths[node] = 0
        return lengths

    @functools.cached_property
    def lengths(self) -> Floats:
        """That of the edge above each node."""
        return self.collapsed(self.fit.best.lengths[:, 0] * self.moments.unit)

    def nodes(self) -> Nodes:
        """Return the tree, rooted if it was given so."""
        if self.given.rooted:
            return self.fitted.with_lengths(self.lengths[1:])
        lengths = self.fit.best.lengths[:, 0] * self.moments.unit
        by_edge: dict[frozenset[int], float] = {}
        for edge, length in zip(map(frozenset, self.tree.edges), lengths.tolist(), strict=True):
            by_edge[edge] = by_edge.get(edge, 0.0) + length
        return self.given.with_lengths(np.array([by_edge[frozenset(e)] for e in self.given.edges]))

    @property
    def rate_ratio(self) -> float:
        """The longest path from the root to a tip, over the shortest."""
        depths = self.tree.depths(self.lengths)[self.tree.taxon >= 0]
        return float(depths.max() / depths.min())

    def names(self, node: int) -> list[str]:
        """Return the taxa below a node."""
        return [*itertools.compress(self.fitted.taxa, self.tree.members[node])]
