"""Sets of whole trees beside a baseline."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Note, counted, excerpt, option
from phylohar._core.workers import Stream, generator
from phylohar.analysis.counting._autocorrelation import Dependence
from phylohar.analysis.counting._counts import BaselineChoice, Counts, model_of
from phylohar.analysis.counting._fit import (
    Fit,
    fit_tested,
    goodness_of_fit,
    only_polytomies,
    untestable_set,
)
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._rows import Rows, clade_rows, pooled_counts, topology_rows
from phylohar.analysis.counting._significance import permutation_test
from phylohar.analysis.counting._spread import Graphed, is_sparse
from phylohar.analysis.counting._topologies import TopologyCounts
from phylohar.analysis.counting._triplets import tested_triplets, triplet_rows
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._model import CoalescentModel
from phylohar.report._findings import Finding
from phylohar.trees.topology._shapes import is_binary, unrooted

# Fewer trees than this, left after thinning, say nothing of a distribution.
_FEWEST_TESTED = 5


@dataclass(frozen=True, eq=False)
class TreeCounts(Counts):
    """The counts of sets whose every tree is known."""

    names: tuple[str, ...]
    sets: Sequence[TopologyCounts]
    dependence: Sequence[Dependence]
    baseline: BaselineChoice
    seed: int
    kind: str = "topologies"
    everything: bool = False
    _fits: dict[int, Fit | None] = field(default_factory=dict)
    _trees: dict[int, GivenTree] = field(default_factory=dict)
    _graphs: dict[int, Graphed | None] = field(default_factory=dict)

    def _baseline(self, index: int) -> GivenTree | bool:
        """Each set is tested against the tree that is fitted to itself."""
        if not isinstance(self.baseline, Fitting):
            return self.baseline
        if index not in self._trees:
            self._trees[index] = self.baseline.to(self.sets[index])
        return self._trees[index]

    @functools.cached_property
    def model(self) -> CoalescentModel | None:
        return model_of(self._baseline(0), self.sets[0].taxa, self.sets[0].rooted)

    @property
    def read(self) -> int:
        return sum(each.read for each in self.sets)

    @functools.cached_property
    def thinned(self) -> list[TopologyCounts]:
        """Each set's trees, as good as independent."""
        return [d.thinned(each) for d, each in zip(self.dependence, self.sets, strict=True)]

    @property
    def sizes(self) -> tuple[float, ...]:
        """How many independent trees each set is worth. Weighted trees do not say."""
        return tuple(
            len(each) / d.inflation if each.weights is None else math.nan
            for each, d in zip(self.sets, self.dependence, strict=True)
        )

    def untestable(self, index: int) -> str | None:
        """Say why a set cannot be tested, if it cannot."""
        if len(self.sets[index]) == 0:
            return "all lack taxa"
        if self.sets[index].weights is not None:
            return "have weights, and come from a sample of unknown size"
        stride = self.dependence[index].stride
        if stride > 1 and math.ceil(len(self.sets[index]) / stride) < _FEWEST_TESTED:
            return "are too much alike to give even a few independent ones"
        return None

    @property
    def _decisive(self) -> bool:
        """Beside a species tree, a gene with a polytomy does not count against a clade in it."""
        return not isinstance(self.baseline, bool)

    def described(self, rows: Rows) -> Rows:
        """Give rows of these sets what a figure needs besides."""
        baseline = self.model.name if self.model else None
        return replace(rows, names=self.names, sizes=self.sizes, baseline=baseline)

    @functools.cached_property
    def tested_rows(self) -> tuple[Rows, Floats | None]:
        rng = generator(self.seed, Stream.EXPECTED)
        if self.kind == "topologies":
            return self.described(topology_rows(self.sets, self.model, rng, self.everything)), None
        if self.kind == "clades":
            rows = clade_rows(self.sets, self.model, rng, self.everything, decisive=self._decisive)
            return self.described(rows), None
        rows = self.described(triplet_rows(self.sets, self._decisive))
        independent = [
            None
            if self.untestable(i)
            else rows.counts[i]
            if each is self.sets[i]
            else triplet_rows([each]).counts[0]
            for i, each in enumerate(self.thinned)
        ]
        return tested_triplets(rows, independent, self.model, self.everything)

    @functools.cached_property
    def overview(self) -> dict[str, Rows]:
        """The topologies and the common clades, with some that only the baseline favours."""
        rng, first = generator(self.seed, Stream.OVERVIEW), self.sets[0]
        most = max(200_000 // len(first.taxa), 10)
        unseen = None
        if self.model is not None and self.model.name != "kingman":
            unseen = self.model.simulate_shapes(min(200, most), first.ranked, rng)
        if self.kind == "topologies" and not self.everything and unseen is None:
            topologies = self.rows
        else:
            topologies = self.described(topology_rows(self.sets, self.model, rng, unseen=unseen))
        clades = clade_rows(
            self.sets, self.model, rng, unseen=unseen, most=min(most, 2000), decisive=self._decisive
        )
        return {"topologies": topologies, "clades": self.described(clades)}

    @functools.cached_property
    def shares(self) -> Floats:
        tallied = pooled_counts(self.sets)[1][-len(self.sets) :]
        return np.asarray(tallied / np.maximum(tallied.sum(axis=1, keepdims=True), 1e-300))

    def topologies(self, index: int) -> int:
        return len(self.sets[index].shapes)

    def graphed(self, index: int) -> Graphed | None:
        if index not in self._graphs:
            self._graphs[index] = Graphed.of(self.sets[index])
        return self._graphs[index]

    @property
    def is_sparse(self) -> bool:
        return any(map(is_sparse, self.sets))

    def test(self, *indices: int) -> float:
        if any(map(self.untestable, indices)):
            return math.nan
        rng = generator(self.seed, Stream.COMPARISON, *(indices if len(indices) == 2 else ()))
        return permutation_test([self.thinned[i] for i in indices], rng)

    def fit(self, index: int) -> Fit | None:
        """Test one set against the baseline: unrooted, if its roots are ours."""
        if index not in self._fits:
            self._fits[index] = self._fit(index)
        return self._fits[index]

    def _fit(self, index: int) -> Fit | None:
        tree_set = self.sets[index]
        if len(tree_set) == 0:
            return None
        fitted = getattr(self._baseline(index), "fitted", False)  # to unrooted quartets
        if tree_set.incomplete and not fitted:
            return None
        if not tree_set.incomplete and (fitted or (tree_set.rerooted and len(tree_set.taxa) > 3)):
            tree_set = tree_set.without_roots()
        if (model := model_of(self._baseline(index), tree_set.taxa, tree_set.rooted)) is None:
            return None
        stride = None if self.untestable(index) else self.dependence[index].stride
        return goodness_of_fit(tree_set, stride, model, generator(self.seed, Stream.FIT, index))

    def verdicts(self, index: int, subject: str) -> list[Finding]:
        if (fit := self.fit(index)) is None:
            return []
        if cause := self.untestable(index):
            return [untestable_set(subject, cause)]
        if fit.tested == 0:
            return [only_polytomies(subject, _only_at_roots(self.sets[index]))]
        return [fit_tested(subject, fit.baseline, fit.p_value, fit.tested, fit.rooted)]

    def _notices_of_set(self, index: int) -> Iterator[Note]:
        trees = self.sets[index]
        yield from self.dependence[index].notices
        if trees.weights is not None:
            yield Note(
                "weighted",
                "The frequencies follow the trees' weights ([&W]). The size of the sample behind "
                "them is unknown, so there are no intervals and no tests.",
            )
        if (
            self.model
            and not trees.incomplete
            and (stars := int(trees.counts[~trees.resolved].sum()))
        ):
            what, remedy = "a polytomy or tied heights" if trees.ranked else "a polytomy", ""
            if _only_at_roots(trees):
                what += " at the root"
                remedy = f" If they are in truth unrooted, give {option('outgroup')}."
            yield Note(
                "polytomies",
                f"Found {what} in {counted(stars, 'tree')}. A coalescent gives those probability "
                f"0, so its test leaves them out.{remedy}",
                trees=stars,
            )

    def own_notices(self) -> list[Note]:
        """Return what counting adds to the notices of reading."""
        notices = list(self.model.notices if self.model else ())
        if isinstance(self.baseline, Fitting) and len(self.sets) > 1:
            text = (
                f"The expected values are fitted to the first set, {excerpt(self.names[0])}. Each "
                f"set is tested against its own species tree."
            )
            notices.append(Note("fitted_to_first_set", text))
        for index, name in enumerate(self.names):
            notices += (each.of_set(name) if name else each for each in self._notices_of_set(index))
        if self.model and any(each.ranked and each.rerooted for each in self.sets):
            text = "Ranks are expected of the genes' true roots and times; these were rerooted."
            notices.append(Note("rerooted_ranks", text))
        if self.rows.expected is not None and self.rows.expected.errors is not None:
            in_network = self.model is not None and self.model.name == "network"
            why = "In a network" if in_network else "With this many taxa"
            text = f"{why} the expected values are simulated; see expected_error."
            notices.append(Note("simulated_expectation", text))
        return notices


def _only_at_roots(tree_set: TopologyCounts) -> bool:
    """Say whether each polytomy is a root with three children, as in an unrooted tree."""
    if not tree_set.rooted or tree_set.ranked or tree_set.rerooted:
        return False
    return bool(is_binary(unrooted(tree_set.shapes[~tree_set.resolved][:2000])).all())
