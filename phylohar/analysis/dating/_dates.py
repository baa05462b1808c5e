"""The lengths and ages of a fitted species tree."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.errors import Doubt, Note, PhyloharError, counted, listed, option
from phylohar._core.progress import step
from phylohar._core.workers import Stream, generator, workers
from phylohar.analysis.dating._calibration import Bounds
from phylohar.analysis.dating._fit import LengthFit
from phylohar.analysis.dating._measures import Measures, clock_root
from phylohar.analysis.dating._moments import Moments
from phylohar.analysis.dating._tree import RootedTree
from phylohar.io.calibrations._calibration import Calibration
from phylohar.quartets._fit import Fitted
from phylohar.report._words import brief_clade
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._names import quoted

NODE_COLUMNS = ("clade", "age", "lower", "upper", "population", "population_from")
RESAMPLES = 400
_FEWEST_BLOCKS, _FEWEST_GENES = 20, 20
# Beyond this ratio of the fastest lineage to the slowest, the clock model matters much.
_UNEQUAL_RATES = 2.0
# Simulated sets with error in the gene trees have a misfit of up to about 1.6.
_POOR_FIT = 4.0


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


def _absurd_notices(genes: FlatTrees, tree: RootedTree, measures: Measures) -> list[Note]:
    """Name the branches that were left out, each by its gene and its clade."""
    node_of = {measures.column[edge]: node for node, edge in enumerate(tree.edges) if node}
    found = [
        (int(genes.positions[row]), [*itertools.compress(genes.taxa, tree.members[node_of[at]])])
        for row, at in zip(*measures.absurd.nonzero(), strict=True)
    ]
    names = [f"{t[0] if len(t) == 1 else brief_clade(t)} in tree {at}" for at, t in found]
    text = (
        f"The species' lengths leave out {counted(len(found), 'branch', 'branches')} of "
        f"{counted(len({at for at, _ in found}), 'gene')} as absurdly long: "
        f"{listed(names, 4, str)}. The summary has them all, as absurd_branches."
    )
    rows = [{"tree": position, "taxa": taxa} for position, taxa in found]
    return [Note("absurd_lengths", text, branches=rows)] if found else []


@dataclass(frozen=True, eq=False)
class Substitutions:
    """A species tree in the genes' own unit, at their mean rate."""

    given: Fitted
    fitted: Fitted  # the same, with a root even if that had none
    moments: Moments
    fit: LengthFit
    notices: list[Note]
    clock_agrees: bool  # that the root is in that edge

    @classmethod
    def of(cls, study: Study, given: Fitted, block: int) -> Self:
        """Fit the lengths. The genes count in blocks of `block` neighbours."""
        fit = cls.of_genes(study.measured_genes, given, block, study.threads)
        if study.options.collapse or study.options.min_support:
            text = "Collapsing edges hides how long the genes' conflicts are, so splits look older."
            fit.notices.append(Note("collapsed_lengths", text))
        return fit

    @classmethod
    @step("Fitting the lengths of the species tree")
    def of_genes(cls, genes: FlatTrees, given: Fitted, block: int, threads: int | None) -> Self:
        """Fit them to genes that are prepared already."""
        need_gene_lengths(genes)
        with workers(threads) as pool:
            measures = Measures.of(genes, given.tree, pool)
            root = clock_root(given.tree, measures)
            fitted = given if given.rooted else given.with_root(root)
            moments = Moments.of(genes, tree := RootedTree.of(fitted), measures, pool)
        fit = LengthFit.of(moments, max(min(block, len(moments.pulls) // _FEWEST_BLOCKS), 1))
        notices = _absurd_notices(genes, tree, measures)
        if fit.misfit > _POOR_FIT:
            text = (
                "The genes' lengths fit the coalescent poorly. Error in the gene trees, or gene "
                "flow, passes for large populations, and then makes recent splits too young."
            )
            notices.append(Doubt("poor_length_fit", text, misfit=fit.misfit))
        return cls(given, fitted, moments, fit, notices, set(root) == set(tree.edges[1]))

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
        return self.collapsed(self.fit.history.lengths[:, 0] * self.moments.unit)

    def nodes(self) -> Nodes:
        """Return the tree, rooted if it was given so."""
        if self.given.rooted:
            return self.fitted.with_lengths(self.lengths[1:])
        lengths = self.fit.history.lengths[:, 0] * self.moments.unit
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


def _clock_notices(lengths: Substitutions, genes: int, has_outgroup: bool) -> list[Note]:
    notices: list[Note] = []
    side = listed(min((lengths.names(each) for each in lengths.tree.children[0]), key=len), 5)
    if not lengths.given.rooted:
        text = (
            f"Without {option('outgroup')}, the dated tree was rooted where a clock fits best: "
            f"beside {side}. That is a guess, and every age depends on it."
        )
        notices.append(Doubt("clock_root", text))
    elif not (has_outgroup or lengths.clock_agrees):
        text = (
            f"The species tree's own root, beside {side}, is not where a clock would put it. If "
            f"it is arbitrary, as ASTRAL's is, the ages are wrong: give {option('outgroup')}."
        )
        notices.append(Doubt("given_root_doubted", text))
    if lengths.moments.root_is_cramped:
        text = (
            f"No point of the branch beside {side} is equally far from the tips of both its sides, "
            f"so the outgroup is wrong or its rate is unlike the others'. Do not trust the root's "
            f"age beside those of the other nodes: calibrate those, and not the root."
        )
        notices.append(Doubt("cramped_root", text))
    if (ratio := lengths.rate_ratio) > _UNEQUAL_RATES:
        text = (
            f"The fastest lineage has {ratio:.1f} times the substitutions of the slowest, so the "
            f"ages lean on the clock model, whose error the intervals leave out."
        )
        notices.append(Note("unequal_rates", text, ratio=ratio))
    if genes < _FEWEST_GENES:
        text = f"Resampling only {counted(genes, 'gene')} gives intervals that are too narrow."
        notices.append(Doubt("few_genes", text))
    return notices


@dataclass(frozen=True, eq=False)
class Dates:
    """The age of each node of a clock-like species tree, with its 95% interval."""

    lengths: Substitutions
    ages: Floats
    lower: Floats
    upper: Floats
    calibrations: Sequence[Calibration]
    notices: list[Note]
    seed: int

    @classmethod
    @step("Dating the species tree")
    def of(
        cls,
        study: Study,
        lengths: Substitutions,
        *,
        calibrations: Sequence[Calibration],
        height: float,
        seed: int,
    ) -> Self:
        """Make the tree clock-like, and of this height unless there are calibrations."""
        tree, drawn = lengths.tree, lengths.fit.resampled(RESAMPLES, generator(seed, Stream.DATING))
        ages = tree.relative_ages(np.column_stack([lengths.lengths, lengths.collapsed(drawn)]))
        notices = _clock_notices(
            lengths, len(lengths.moments.pulls), bool(study.preparation.outgroup)
        )
        if calibrations:
            bounds = Bounds.of(calibrations, tree, lengths.fitted.taxa, lengths.kept)
            notices += [bounds.clade_notice(lengths.fitted.taxa), *bounds.notices(ages[:, 0])]
            ages = np.column_stack([bounds.ages(each) for each in ages.T])
        else:
            ages *= height
        best, (lower, upper) = ages[:, 0], np.quantile(ages[:, 1:], [0.025, 0.975], axis=1)
        lower, upper = np.minimum(lower, best), np.maximum(upper, best)
        return cls(lengths, best, lower, upper, calibrations, lengths.notices + notices, seed)

    @property
    def splits(self) -> list[int]:
        """The inner nodes that are shown, the root first."""
        return np.flatnonzero(self.lengths.kept & (self.lengths.tree.taxon < 0)).tolist()

    def nodes(self) -> Nodes:
        """Return the tree, with lengths in time."""
        return self.lengths.fitted.with_lengths(
            (self.ages[self.lengths.tree.parent] - self.ages)[1:]
        )

    def columns(self) -> dict[str, Any]:
        """Return the table of nodes."""
        lengths, tree, rows = self.lengths, self.lengths.tree, self.splits
        spans, own = self.ages[tree.parent] - self.ages, lengths.lengths.copy()
        spans[0], own[0] = self.ages[0], tree.heights(own)[0]  # above the root, the mean rate
        sizes = lengths.fit.history.sizes[:, 0] * lengths.moments.unit
        columns = (
            [f"({','.join(map(quoted, lengths.names(node)))})" for node in rows],
            self.ages[rows], self.lower[rows], self.upper[rows],
            sizes[rows] * spans[rows] / own[rows],
            ["own" if each else "pooled" for each in lengths.fit.measured[rows]],
        )  # fmt: skip
        return dict(zip(NODE_COLUMNS, columns, strict=True))

    def summary(self) -> dict[str, Any]:
        """Return what a summary says of the ages."""
        return {
            "root_age": self.ages[0],
            "calibrations": len(self.calibrations),
            "rate_ratio": self.lengths.rate_ratio,
            "root_guessed": not self.lengths.given.rooted,
        }
