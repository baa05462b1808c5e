"""Count the topologies, clades or triplets of one set of trees."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.docstrings import documented
from phylohar._core.errors import Notes, notify
from phylohar._core.options import (
    Baseline,
    BaselineOptions,
    Clock,
    CountOptions,
    Missing,
    Names,
    Paralogs,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.public import public
from phylohar._core.workers import choose_seed, generator, made_ahead
from phylohar.analysis._results import Tabular
from phylohar.analysis.counting._autocorrelation import dependence_of
from phylohar.analysis.counting._counts import BaselineChoice, Counts
from phylohar.analysis.counting._fit import Difference, Fit
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._incomplete import check_keep, counts_class
from phylohar.analysis.counting._rows import expect_shapes
from phylohar.analysis.counting._spread import sparse_findings, spread_summary
from phylohar.analysis.counting._topologies import TopologyCounts, count_topologies
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.coalescent._given import GivenTree
from phylohar.io._intake import Species, Trees
from phylohar.report._findings import Finding


@dataclass(frozen=True, eq=False, repr=False)
class Counted(Tabular):
    """What a `Tally` and a `Comparison` share."""

    _counts: Counts
    notices: Notes

    def __len__(self) -> int:
        return len(self._counts.rows)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self):,} {self._counts.kind}, {len(self.taxa):,} taxa>"
        )

    @property
    def taxa(self) -> tuple[str, ...]:
        """The taxa of every tree."""
        return self._counts.rows.taxa

    @property
    def seed(self) -> int:
        """The seed of the simulated tests and expected values."""
        return self._counts.seed

    @functools.cached_property
    def topologies(self) -> list[str]:
        """What each row counts, commonest first: a topology, a clade or a triplet."""
        return self._counts.rows.labels()

    @property
    def log_expected(self) -> Floats | None:
        """The natural logarithm of each row's probability under the baseline."""
        expected = self._counts.rows.expected
        return None if expected is None else expected.logs

    @property
    def expected(self) -> Floats | None:
        """Each row's probability under the baseline."""
        return None if self.log_expected is None else np.exp(self.log_expected)

    @property
    def differences(self) -> Mapping[str, tuple[Difference, ...]]:
        """The 'topologies' and 'clades' that differ most among the sets, or from the baseline."""
        return self._counts.differences

    def _blocks(self) -> Iterator[dict[str, Any]]:
        return made_ahead(self._counts.columns())

    def _summary(self) -> dict[str, Any]:
        tallies = self._counts
        return {
            "seed": tallies.seed,
            "trees_read": tallies.read,
            "trees_used": tallies.rows.totals.sum(),
            "taxa": self.taxa,
            "counted": tallies.kind,
            "rooted": tallies.rows.rooted,
            "ranked": tallies.rows.ranked,
            "rows": len(self),
            "sparse": tallies.is_sparse,
            "baseline": tallies.model.name if tallies.model else "none",
            "differences": {kind: [*map(asdict, top)] for kind, top in self.differences.items()},
        }


@public
@dataclass(frozen=True, eq=False, repr=False)
class Tally(Counted):
    """A table of `topologies` with their `counts`, `frequencies` and `expected` frequencies."""

    @property
    def counts(self) -> Ints:
        """How many trees have each row."""
        return np.asarray(self._counts.rows.counts[0])

    @property
    def frequencies(self) -> Floats:
        """The counts as shares of the trees."""
        return np.asarray(self._counts.rows.frequencies[0])

    @property
    def fit(self) -> Fit | None:
        """The test against the baseline, if there is one."""
        return self._counts.fit(0)

    @property
    def entropy(self) -> float | None:
        """That of the topologies, from the clades' splits, in nats; None if trees lack taxa.

        Its exponential is an effective number of topologies.
        """
        graphed = self._counts.graphed(0)
        return graphed and graphed.spread.entropy

    def _summary(self) -> dict[str, Any]:
        graphed = self._counts.graphed(0)
        return super()._summary() | {
            "effective_trees": self._counts.rows.sizes[0],
            "fit": self.fit and asdict(self.fit),
            "spread": spread_summary(graphed and graphed.spread),
        }


def counts_of(result: Counted) -> Counts:
    """Return the counts behind a tally or a comparison."""
    return result._counts


def lead_findings(result: Tally) -> list[Finding]:
    """Say so if the topologies that were counted are rare, and what the clades tell instead."""
    counts = counts_of(result)
    if not (isinstance(counts, TreeCounts) and counts.kind == "topologies" and counts.is_sparse):
        return []
    return sparse_findings(counts.sets[0], counts.graphed(0))


def baseline_of(given: BaselineOptions, trees: TreeOptions) -> BaselineChoice:
    """Return the baseline that was asked for, with any species tree read."""
    if given.species_tree is not None:
        return GivenTree.of(given.species_tree, trees.outgroup)
    return Fitting(trees.outgroup) if given.baseline == "fitted" else given.baseline == "kingman"


def tally_of(tree_set: TopologyCounts, baseline: BaselineChoice, counting: CountOptions) -> Tally:
    """Set the counts of one set beside a baseline."""
    dependence, seed = dependence_of(tree_set, counting.independent), choose_seed(counting.seed)
    tallies = counts_class([tree_set])(
        ("",), [tree_set], [dependence], baseline, seed, counting.kind, counting.all
    )
    return Tally(tallies, tree_set.notices + notify(tallies.own_notices()))


@documented
def tally(
    trees: Trees,
    *,
    baseline: Baseline | None = "kingman",
    species_tree: Species | None = None,
    unrooted: bool = False,
    ranked: bool = False,
    clades: bool = False,
    triplets: bool = False,
    all: bool = False,
    independent: bool = False,
    seed: int | None = None,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
) -> Tally:
    """Count topologies, clades or triplets beside their probabilities under a coalescent.

    Gene trees are counted from their own edges, so they need no branch lengths.

    Returns
    -------
    Tally
        The table, commonest first, and the test of `fit`.

    Raises
    ------
    UsageError
        Options ask for two kinds of row, or for two baselines.
    PhyloharError
        Over half of the trees lack taxa and `missing` is not given, or `species_tree` does not fit
        the genes.

    References
    ----------
    WU_2012

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> table = tally(parse_trees("((A,B),C); ((A,C),B); (C,(B,A));"))
    >>> table.topologies, table.counts.tolist()
    (['((A,B),C);', '((A,C),B);'], [2, 1])
    """
    seed = choose_seed(seed)
    options, counting = TreeOptions.among(locals()), CountOptions.among(locals())
    check_keep(options, counting)
    model = baseline_of(counting, options)
    return tally_of(count_topologies(trees, options, not unrooted, ranked), model, counting)


@documented
def topology_probability(
    trees: Trees,
    *,
    species_tree: Species | None = None,
    unrooted: bool = False,
    ranked: bool = False,
    log: bool = False,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int = 0,
) -> Floats:
    """Return each tree's probability under Kingman's coalescent, or that in a species tree.

    With a species tree of more than 16 taxa the values are simulated; `tally` gives their errors.

    Parameters
    ----------
    unrooted
        Give the probability of the unrooted topology.
    ranked
        Give that of the topology with the order of its nodes in time.
    log
        Return natural logarithms, which hold the smallest values too.

    Returns
    -------
    ndarray
        One value for each tree that has the taxa.

    Raises
    ------
    PhyloharError
        `species_tree` lacks some of the genes' taxa, or an inner branch length.

    References
    ----------
    WU_2012

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> topology_probability(parse_trees("((A,B),(C,D));")).round(4)
    array([0.1111])
    """
    options, counting = TreeOptions.among(locals()), CountOptions.among(locals())
    check_keep(options, counting)
    tree_set = count_topologies(trees, options, not unrooted, ranked)
    model = TreeCounts(("",), [tree_set], [], baseline_of(counting, options), 0).model
    assert model is not None
    notify(model.notices)
    logs = expect_shapes(model, tree_set.shapes, ranked, generator(0)).logs[tree_set.sequence]
    return logs if log else np.exp(logs)
