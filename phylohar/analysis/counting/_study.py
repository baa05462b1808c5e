"""Sets of whole trees beside a baseline."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import counted, excerpt, option
from phylohar._core.workers import generator
from phylohar.analysis.counting._autocorrelation import Dependence
from phylohar.analysis.counting._census import Census
from phylohar.analysis.counting._counts import Basis, Counts, law_of
from phylohar.analysis.counting._fit import Fit, goodness_of_fit
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._rows import Rows, clade_rows, pooled_counts, topology_rows
from phylohar.analysis.counting._significance import permutation_test
from phylohar.analysis.counting._triplets import tested_triplets, triplet_rows
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._law import Law
from phylohar.trees.topology._shapes import is_binary, unrooted

# Fewer trees than this, left after thinning, say nothing of a law.
_FEWEST_TESTED = 5


@dataclass(frozen=True, eq=False)
class Study(Counts):
    """The counts of sets whose every tree is known."""

    names: tuple[str, ...]
    sets: Sequence[Census]
    dependence: Sequence[Dependence]
    baseline: Basis
    seed: int
    kind: str = "topologies"
    everything: bool = False
    _fits: dict[int, Fit | None] = field(default_factory=dict)
    _trees: dict[int, GivenTree] = field(default_factory=dict)

    def _baseline(self, index: int) -> GivenTree | bool:
        """Each set is tested against the tree that is fitted to itself."""
        if not isinstance(self.baseline, Fitting):
            return self.baseline
        if index not in self._trees:
            self._trees[index] = self.baseline.to(self.sets[index])
        return self._trees[index]

    @functools.cached_property
    def law(self) -> Law | None:
        return law_of(self._baseline(0), self.sets[0].taxa, self.sets[0].rooted)

    @property
    def read(self) -> int:
        return sum(each.read for each in self.sets)

    @functools.cached_property
    def thinned(self) -> list[Census]:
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

    def _described(self, rows: Rows) -> Rows:
        baseline = self.law.name if self.law else None
        return replace(rows, names=self.names, sizes=self.sizes, baseline=baseline)

    @functools.cached_property
    def tested_rows(self) -> tuple[Rows, Floats | None]:
        rng = generator(self.seed, 10)
        if self.kind == "topologies":
            return self._described(topology_rows(self.sets, self.law, rng, self.everything)), None
        if self.kind == "clades":
            rows = clade_rows(self.sets, self.law, rng, self.everything, decisive=self._decisive)
            return self._described(rows), None
        rows = self._described(triplet_rows(self.sets, self._decisive))
        independent = [
            None
            if self.untestable(i)
            else rows.counts[i]
            if each is self.sets[i]
            else triplet_rows([each]).counts[0]
            for i, each in enumerate(self.thinned)
        ]
        return tested_triplets(rows, independent, self.law, self.everything)

    @functools.cached_property
    def overview(self) -> dict[str, Rows]:
        """The topologies and the common clades, with some that only the baseline favours."""
        rng, first = generator(self.seed, 11), self.sets[0]
        most = max(200_000 // len(first.taxa), 10)
        unseen = None
        if self.law is not None and self.law.name != "kingman":
            unseen = self.law.simulate_shapes(min(200, most), first.ranked, rng)
        if self.kind == "topologies" and not self.everything and unseen is None:
            topologies = self.rows
        else:
            topologies = self._described(topology_rows(self.sets, self.law, rng, unseen=unseen))
        clades = clade_rows(
            self.sets, self.law, rng, unseen=unseen, most=min(most, 2000), decisive=self._decisive
        )
        return {"topologies": topologies, "clades": self._described(clades)}

    @functools.cached_property
    def shares(self) -> Floats:
        tallied = pooled_counts(self.sets)[1][-len(self.sets) :]
        return np.asarray(tallied / np.maximum(tallied.sum(axis=1, keepdims=True), 1e-300))

    def topologies(self, index: int) -> int:
        return len(self.sets[index].shapes)

    def test(self, *indices: int) -> float:
        if any(map(self.untestable, indices)):
            return math.nan
        rng = generator(self.seed, 13, *(indices if len(indices) == 2 else ()))
        return permutation_test([self.thinned[i] for i in indices], rng)

    def fit(self, index: int) -> Fit | None:
        """Test one set against the baseline: unrooted, if its roots are ours."""
        if index not in self._fits:
            self._fits[index] = self._fit(index)
        return self._fits[index]

    def _fit(self, index: int) -> Fit | None:
        census = self.sets[index]
        if len(census) == 0:
            return None
        fitted = getattr(self._baseline(index), "fitted", False)  # to unrooted quartets
        if census.gapped and not fitted:
            return None
        if not census.gapped and (fitted or (census.rerooted and len(census.taxa) > 3)):
            census = census.without_roots()
        if (law := law_of(self._baseline(index), census.taxa, census.rooted)) is None:
            return None
        stride = None if self.untestable(index) else self.dependence[index].stride
        return goodness_of_fit(census, stride, law, generator(self.seed, 12, index))

    def verdict(self, index: int, subject: str) -> str | None:
        if (fit := self.fit(index)) is None:
            return None
        if cause := self.untestable(index):
            return f"{subject} {cause}, so nothing can be tested."
        if fit.tested == 0:
            where = " at the root" * _only_at_roots(self.sets[index])
            remedy = f" Root them with {option('outgroup')}." * bool(where)
            return (
                f"{subject} all have polytomies{where}, so they cannot be tested against a "
                f"coalescent.{remedy}"
            )
        return fit._sentence(subject)

    def own_notices(self) -> list[str]:
        """Return what counting adds to the notices of reading."""
        notices = list(self.law.notices if self.law else ())
        if isinstance(self.baseline, Fitting) and len(self.sets) > 1:
            notices.append(
                f"The expected values are fitted to the first set, {excerpt(self.names[0])}. Each "
                f"set is tested against its own species tree."
            )
        for name, census, dependence in zip(self.names, self.sets, self.dependence, strict=True):
            found = list(dependence.notices)
            if census.weights is not None:
                found.append(
                    "The frequencies follow the trees' weights ([&W]). The size of the sample "
                    "behind them is unknown, so there are no intervals and no tests."
                )
            if (
                self.law
                and not census.gapped
                and (stars := int(census.counts[~census.resolved].sum()))
            ):
                at_root = _only_at_roots(census)
                found.append(
                    f"Found a "
                    f"polytomy{' at the root' * at_root}{' or tied heights' * census.ranked} in "
                    f"{counted(stars, 'tree')}. A coalescent gives those probability 0, so its "
                    f"test leaves them out."
                    + f" If they are in truth unrooted, give {option('outgroup')}."
                    * at_root
                )
            notices += [f"{name}: {text}" if name else text for text in found]
        if self.law and any(each.ranked and each.rerooted for each in self.sets):
            notices.append(
                "Ranks are expected of the genes' true roots and times; these were rerooted."
            )
        if self.rows.expected is not None and self.rows.expected.errors is not None:
            notices.append(
                "With this many taxa the expected values are simulated; see expected_error."
            )
        return notices


def _only_at_roots(census: Census) -> bool:
    """Say whether each polytomy is a root with three children, as in an unrooted tree."""
    if not census.rooted or census.ranked or census.rerooted:
        return False
    return bool(is_binary(unrooted(census.shapes[~census.resolved][:2000])).all())
