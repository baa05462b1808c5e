"""The branches of a species tree with their evidence and tests, as the library works on them."""

import enum
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.rows import distinct_rows
from phylohar.inference._branch_tests import HIDDEN_PARALOGY, BranchTests, branch_tests
from phylohar.inference._duplications import Duplications, mapped_duplications
from phylohar.quartets._evidence import Evidence
from phylohar.quartets._fit import Fitted
from phylohar.quartets._serial import is_grouped
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._names import quoted
from phylohar.trees._origins import Origins
from phylohar.trees.topology._clades import taxon_keys

BRANCH_COLUMNS = (
    "clade", "genes", "f1", "f2", "f3", "q1", "q2", "q3", "alternative2", "alternative3", "length",
    "posterior", "p_polytomy", "concordant", "gcf", "z", "p_asymmetry", "p_adjusted", "p_rarer",
    "block", "duplications", "anomalous",
)  # fmt: skip
# A branch with a lower local posterior is uncertain.
WELL_SUPPORTED = 0.95
# The groups that the branch, its commoner alternative and the other join.
_JOINED = ((0, 1), (0, 2), (1, 2))


class Order(enum.Enum):
    """What was made of the order of the genes."""

    AS_GIVEN = enum.auto()  # neighbours are not alike, or the user gave the blocks
    MEASURED = enum.auto()  # they are autocorrelated
    SORTED = enum.auto()  # they are only alike for being in alphabetical order
    GROUPED = enum.auto()  # or for being grouped by topology


def _grouped_by_topology(genes: FlatTrees, evidence: Evidence) -> bool:
    """Say whether equal genes stand together: equal in their quartets, or as they are written."""
    nodes = genes.nodes
    places = np.arange(len(nodes.parent)) - np.repeat(nodes.offsets[:-1], np.diff(nodes.offsets))
    keys = taxon_keys(int(places.max()) + 1)[places]
    written = np.add.reduceat(keys * (nodes.taxon + (nodes.parent + 2) * 2**20), nodes.offsets[:-1])
    shares = evidence.shares.reshape(len(evidence.shares), -1)
    return is_grouped(written) or is_grouped(distinct_rows(shares)[1])


def anomaly_limit(above: Floats) -> Floats:
    """Return the length under which a branch, below one of this length, is in the anomaly zone
    (Degnan and Rosenberg 2006). Both are in coalescent units."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(2 / 3 + (3 - 2 * np.exp(-2 * above)) / (18 * np.expm1(above))))


@dataclass(frozen=True, eq=False)
class BranchTable:
    """A row for each inner branch. Its three arrangements are numbered from 0."""

    fitted: Fitted
    genes: Origins
    tests: BranchTests
    duplications: Duplications | None
    order: Order

    @classmethod
    def of(cls, study: Study, fitted: Fitted, block: int | None) -> Self:
        """Test a tree whose evidence is from the study's genes. A `block` of None is estimated."""
        genes, evidence, order = study.genes, fitted.evidence, Order.AS_GIVEN
        bias = 0.0 if genes.origins.part is None else HIDDEN_PARALOGY
        tests = branch_tests(evidence, block, bias)
        if block is None and tests.inflation.max() > 1:
            order = Order.SORTED if study.preparation.sorted_as_text else Order.MEASURED
            if order is Order.MEASURED and _grouped_by_topology(genes, evidence):
                order = Order.GROUPED
            if order is not Order.MEASURED:
                tests = branch_tests(evidence, 1, bias)
        duplications = mapped_duplications(study, fitted)
        return cls(fitted, genes.origins.of_families(), tests, duplications, order)

    def __len__(self) -> int:
        return len(self.fitted.branches)

    def names(self, branch: int, arrangement: int = 0) -> list[str]:
        """Return the taxa of the clade that one of a branch's arrangements makes."""
        groups = self.fitted.evidence.groups[branch]
        return [*itertools.compress(self.fitted.taxa, np.isin(groups, _JOINED[arrangement]))]

    def _spelled(self, arrangement: int) -> list[str]:
        names = np.array([quoted(name) for name in self.fitted.taxa], object)
        members = np.isin(self.fitted.evidence.groups, _JOINED[arrangement])
        return [f"({','.join(names[row])})" for row in members]

    @functools.cached_property
    def shares(self) -> Floats:
        """Each arrangement's share of each branch's quartets."""
        totals = self.fitted.evidence.totals
        with np.errstate(invalid="ignore"):
            return np.asarray(totals / totals.sum(axis=1, keepdims=True))

    @property
    def uncertain(self) -> Flags:
        """Which branches have a low posterior, or may be a polytomy."""
        posteriors = np.nan_to_num(self.fitted.evidence.posteriors)
        return np.asarray(self.tests.unresolved | (posteriors < WELL_SUPPORTED))

    @functools.cached_property
    def columns(self) -> dict[str, Any]:
        """The table of `branches`."""
        evidence, tests = self.fitted.evidence, self.tests
        genes, found = evidence.decisive.sum(axis=0), self.duplications
        duplications = (
            [None] * len(self) if found is None else found.at_branches(evidence.groups < 2)
        )
        with np.errstate(invalid="ignore"):
            gcf = evidence.concordant / genes
        columns = (
            self._spelled(0), genes, *evidence.totals.T, *self.shares.T, self._spelled(1),
            self._spelled(2), evidence.lengths, evidence.posteriors, tests.p_polytomy,
            evidence.concordant, gcf, tests.z, tests.p_asymmetry, tests.p_adjusted, tests.p_rarer,
            tests.blocks, duplications, self.anomalous(evidence.lengths),
        )  # fmt: skip
        return dict(zip(BRANCH_COLUMNS, columns, strict=True))

    def drawn(self) -> tuple[Nodes, Ints]:
        """Return the tree with all its branches, and the row of that above each node, or -1."""
        nodes, above = self.fitted.nodes(collapsed=False)
        for node in np.flatnonzero((nodes.parent == 0) & (above >= 0) & self.fitted.rooted):
            # Of the two halves of the branch at the root, that of its own clade stands for it.
            first = nodes.taxon[node + (nodes.taxon[node:] >= 0).argmax()]
            if self.fitted.evidence.groups[above[node], first] >= 2:
                above[node] = -1
        return nodes, above

    def anomalous(self, units: Floats) -> list[bool | None]:
        """Say whether each branch and its parent, of these lengths, lie in the anomaly zone.

        It is None where that cannot be told: without a root, or without a branch above.
        """
        found: list[bool | None] = [None] * len(self)
        if self.fitted.rooted:
            nodes, above = self.fitted.nodes(collapsed=False)
            for row, parent in zip(above, above[nodes.parent], strict=True):
                if min(row, parent) >= 0 and np.isfinite(units[[row, parent]]).all():
                    found[row] = bool(units[row] < anomaly_limit(units[parent]))
        return found

    def gene_blocks(self) -> Iterator[dict[str, Any]]:
        """Yield each branch's rows of the table of genes."""
        evidence, names = self.fitted.evidence, np.array(self.genes.titles(), object)
        for branch, clade in enumerate(self.columns["clade"]):
            rows = np.flatnonzero(evidence.decisive[:, branch])
            block = {"tree": self.genes.position[rows], "name": names[rows].tolist()}
            shares = {f"w{k}": each for k, each in enumerate(evidence.shares[rows, branch].T, 1)}
            yield block | {"clade": [clade] * len(rows)} | shares

    def summary(self) -> dict[str, Any]:
        """Return what a summary says of the tests."""
        clades, positions = self.columns["clade"], self.genes.position
        stretches = [
            {
                "clade": clades[each.branch],
                "alternative": self.columns[f"alternative{each.arrangement + 1}"][each.branch],
                "first": positions[each.first],
                "last": positions[each.last],
                "share_inside": each.inside,
                "share_outside": each.outside,
            }
            for each in self.tests.stretches
        ]
        marked = {
            key: [*itertools.compress(clades, getattr(self.tests, key))]
            for key in ("unresolved", "asymmetric", "outvoted", "too_few_blocks")
        }
        return marked | {"stretches": stretches, "duplications": self._duplication_rows()}

    def _duplication_rows(self) -> list[dict[str, Any]] | None:
        if (found := self.duplications) is None:
            return None
        return [
            {"taxa": found.names(node), "duplications": count, "families": found.families[node]}
            for node, count in enumerate(found.counts)
        ]
