"""Count the topologies, clades or triplets of one set of trees."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Unpack

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import notify
from phylohar._core.workers import choose_seed, generator
from phylohar.analysis._census import take_census
from phylohar.analysis._fit import Difference, Fit
from phylohar.analysis._results import Tabular
from phylohar.analysis._rows import expect_shapes
from phylohar.analysis._serial import dependence_of
from phylohar.analysis._study import CountOptions, Study, kind_of
from phylohar.coalescent._species import SpeciesTree
from phylohar.io._intake import Trees
from phylohar.trees._options import TreeOptions, check_tree_options


class TallyOptions(TreeOptions, CountOptions, total=False):
    """The keywords for gene trees and those for counting."""


@dataclass(frozen=True, eq=False, repr=False)
class Counted(Tabular):
    """What a `Tally` and a `Comparison` share."""

    _study: Study
    notices: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._study.rows)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} {self._study.kind}, {len(self.taxa):,} taxa>"

    @property
    def taxa(self) -> tuple[str, ...]:
        """The taxa of every tree."""
        return self._study.rows.taxa

    @functools.cached_property
    def topologies(self) -> list[str]:
        """What each row counts, commonest first: a topology, a clade or a triplet."""
        return self._study.rows.labels()

    @property
    def log_expected(self) -> Floats | None:
        """The natural logarithm of each row's probability under the baseline."""
        expected = self._study.rows.expected
        return None if expected is None else expected.logs

    @property
    def expected(self) -> Floats | None:
        """Each row's probability under the baseline."""
        return None if self.log_expected is None else np.exp(self.log_expected)

    @property
    def differences(self) -> Mapping[str, tuple[Difference, ...]]:
        """The 'topologies' and 'clades' that differ most among the sets, or from the baseline."""
        return self._study.differences

    def _blocks(self) -> Iterator[dict[str, Any]]:
        return self._study.columns()

    def _summary(self) -> dict[str, Any]:
        study = self._study
        return {
            "seed": study.seed,
            "trees_read": sum(each.read for each in study.sets),
            "trees_used": sum(map(len, study.sets)),
            "taxa": self.taxa,
            "counted": study.kind,
            "rooted": study.rows.rooted,
            "ranked": study.rows.ranked,
            "rows": len(self),
            "baseline": study.law.name if study.law else "none",
            "differences": {kind: [*map(asdict, top)] for kind, top in self.differences.items()},
        }


@dataclass(frozen=True, eq=False, repr=False)
class Tally(Counted):
    """A table of `topologies` with their `counts`, `frequencies` and `expected` frequencies."""

    @property
    def counts(self) -> Ints:
        """How many trees have each row."""
        return np.asarray(self._study.rows.counts[0])

    @property
    def frequencies(self) -> Floats:
        """The counts as shares of the trees."""
        return np.asarray(self._study.rows.frequencies[0])

    @property
    def fit(self) -> Fit | None:
        """The test against the baseline, if there is one."""
        return self._study.fit(0)

    def _summary(self) -> dict[str, Any]:
        fit = self.fit and asdict(self.fit)
        return super()._summary() | {"effective_trees": self._study.sizes[0], "fit": fit}


def split_counting(options: Mapping[str, Any]) -> tuple[TreeOptions, CountOptions, str]:
    """Separate and check the keywords; also return the kind of row."""
    counting: Any = {k: v for k, v in options.items() if k in CountOptions.__annotations__}
    trees: Any = {k: v for k, v in options.items() if k not in counting}
    check_tree_options(trees)
    return trees, counting | {"seed": choose_seed(counting.get("seed"))}, kind_of(counting)


def baseline_of(counting: CountOptions, trees: TreeOptions) -> SpeciesTree | bool:
    """Read the species tree, or say whether the baseline is Kingman's."""
    if counting.get("species_tree") is not None:
        return SpeciesTree.of(counting["species_tree"], trees.get("outgroup"))
    return counting.get("baseline", "kingman") == "kingman"


def tally(trees: Trees, **options: Unpack[TallyOptions]) -> Tally:
    """Count topologies beside their probabilities under a coalescent.

    `baseline` is 'kingman' or 'none', unless a `species_tree` in coalescent units is given.
    `unrooted`, `ranked`, `clades` and `triplets` change what is counted, and `all` adds unseen
    rows. Autocorrelation is allowed for, unless the trees are said to be `independent`.

    >>> from phylohar import parse_trees
    >>> table = tally(parse_trees("((A,B),C); ((A,C),B); (C,(B,A));"))
    >>> table.topologies, table.counts.tolist()
    (['((A,B),C);', '((A,C),B);'], [2, 1])
    """
    tree_options, counting, kind = split_counting(options)
    baseline = baseline_of(counting, tree_options)
    census = take_census(
        trees, tree_options, not counting.get("unrooted"), bool(counting.get("ranked"))
    )
    dependence = dependence_of(census, bool(counting.get("independent")))
    seed, everything = choose_seed(counting["seed"]), bool(counting.get("all"))
    study = Study(("",), [census], [dependence], baseline, seed, kind, everything)
    return Tally(study, census.notices + notify(study.own_notices()))


def topology_probability(
    trees: Trees, *, species_tree: Trees | None = None, unrooted: bool = False,
    ranked: bool = False, log: bool = False, **options: Unpack[TreeOptions],
) -> Floats:  # fmt: skip
    """Return each tree's probability under Kingman's coalescent, or that in a species tree.

    With a species tree of more than 16 taxa the values are simulated; `tally` gives their errors.

    >>> from phylohar import parse_trees
    >>> topology_probability(parse_trees("((A,B),(C,D));")).round(4)
    array([0.1111])
    """
    counting: CountOptions = {"species_tree": species_tree, "unrooted": unrooted, "ranked": ranked}
    kind_of(counting)
    census = take_census(trees, options, not unrooted, ranked)
    law = Study(("",), [census], [], baseline_of(counting, options), 0).law
    assert law is not None
    notify(law.notices)
    logs = expect_shapes(law, census.shapes, ranked, generator(0)).logs[census.sequence]
    return logs if log else np.exp(logs)
