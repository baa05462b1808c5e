"""Each branch of a species tree: its support, its alternatives, and their tests."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, check_count, counted, notify, option
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import Workers, workers
from phylohar.analysis._results import Tabular, by_column
from phylohar.analysis.counting._autocorrelation import GROUPED, SORTED
from phylohar.analysis.species._branch_tests import LINKED, BranchTests, branch_tests
from phylohar.analysis.species._species_tree import SpeciesTree, as_species_tree, read_genes
from phylohar.coalescent._given import GivenTree
from phylohar.io._intake import Trees
from phylohar.preparation._prepare import Preparation
from phylohar.species._branches import Evidence
from phylohar.species._fit import Fitted, described, fit_species, need_four
from phylohar.species._quartets import Forest, Quartets
from phylohar.species._search import Search
from phylohar.species._serial import is_grouped
from phylohar.species._unrooted import Unrooted
from phylohar.trees._names import lookup, quoted
from phylohar.trees._origins import Origins
from phylohar.trees._treeset import Nodes, TreeSet
from phylohar.trees.rooting._reshape import KEEP, reshape
from phylohar.trees.topology._clades import taxon_keys

BRANCH_COLUMNS = (
    "clade", "genes", "f1", "f2", "f3", "q1", "q2", "q3", "alternative2", "alternative3", "length",
    "posterior", "p_polytomy", "concordant", "gcf", "z", "p_asymmetry", "p_adjusted", "p_rarer",
    "block",
)  # fmt: skip
# The groups that the branch, its commoner alternative and the other join.
_JOINED = ((0, 1), (0, 2), (1, 2))


@public
@dataclass(frozen=True, eq=False, repr=False)
class Branches(Tabular):
    """A row for each inner branch. `columns()` has the table, and `per_gene()` the genes behind it.

    `species` is the tree, with lengths and posteriors from these genes. The asymmetry test takes
    the genes in blocks of up to `block` neighbours; the table has the size for each branch.
    """

    species: SpeciesTree
    block: int
    notices: tuple[str, ...]
    _fitted: Fitted
    _genes: Origins
    _tests: BranchTests

    def __len__(self) -> int:
        return len(self._fitted.branches)

    def __repr__(self) -> str:
        return f"<Branches: {len(self):,} branches, {len(self.species.taxa):,} taxa>"

    def _names(self, branch: int, arrangement: int = 0) -> list[str]:
        """Return the taxa of the clade that one of a branch's three arrangements makes."""
        groups = self._fitted.evidence.groups[branch]
        return [*itertools.compress(self._fitted.taxa, np.isin(groups, _JOINED[arrangement]))]

    def _spelled(self, arrangement: int) -> list[str]:
        names = np.array([quoted(name) for name in self._fitted.taxa], object)
        members = np.isin(self._fitted.evidence.groups, _JOINED[arrangement])
        return [f"({','.join(names[row])})" for row in members]

    @functools.cached_property
    def clades(self) -> list[str]:
        """The tips on one side of each branch: that away from the root, or else the smaller."""
        return self._spelled(0)

    @functools.cached_property
    def _table(self) -> dict[str, Any]:
        evidence, tests = self._fitted.evidence, self._tests
        genes, totals = evidence.decisive.sum(axis=0), evidence.totals
        with np.errstate(invalid="ignore"):
            shares, gcf = totals / totals.sum(axis=1, keepdims=True), evidence.concordant / genes
        columns = (
            self.clades, genes, *totals.T, *shares.T, self._spelled(1), self._spelled(2),
            evidence.lengths, evidence.posteriors, tests.p_polytomy, evidence.concordant, gcf,
            tests.z, tests.p_asymmetry, tests.p_adjusted, tests.p_rarer, tests.blocks,
        )  # fmt: skip
        return dict(zip(BRANCH_COLUMNS, columns, strict=True))

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._table

    def _drawn(self) -> tuple[Nodes, Ints]:
        """Return the tree with all its branches, and the row of that above each node, or -1."""
        nodes, above = self._fitted.nodes(collapsed=False)
        for node in np.flatnonzero((nodes.parent == 0) & (above >= 0) & self._fitted.rooted):
            # Of the two halves of the branch at the root, that of its own clade stands for it.
            first = nodes.taxon[node + (nodes.taxon[node:] >= 0).argmax()]
            above[node] = (
                above[node] if self._fitted.evidence.groups[above[node], first] < 2 else -1
            )
        return nodes, above

    def _gene_blocks(self) -> Iterator[dict[str, Any]]:
        evidence, names = self._fitted.evidence, np.array(self._genes.titles(), object)
        for branch, clade in enumerate(self.clades):
            rows = np.flatnonzero(evidence.decisive[:, branch])
            shares = {f"w{k}": each for k, each in enumerate(evidence.shares[rows, branch].T, 1)}
            yield {
                "tree": self._genes.position[rows],
                "name": names[rows].tolist(),
                "clade": [clade] * len(rows),
            } | shares

    def per_gene(self) -> dict[str, list[Any]]:
        """Return, by column, each gene's shares w1, w2, w3 at each branch that it can show."""
        return by_column(self._gene_blocks())

    def _summary(self) -> dict[str, Any]:
        tests, positions = self._tests, self._genes.position
        stretches = [
            {
                "clade": self.clades[each.branch],
                "alternative": self._table[f"alternative{each.arrangement + 1}"][each.branch],
                "first": positions[each.first],
                "last": positions[each.last],
                "share_inside": each.inside,
                "share_outside": each.outside,
            }
            for each in tests.stretches
        ]
        return self.species._summary() | {
            "branches": len(self),
            "block": self.block,
            "unresolved": [*itertools.compress(self.clades, tests.unresolved)],
            "asymmetric": [*itertools.compress(self.clades, tests.asymmetric)],
            "outvoted": [*itertools.compress(self.clades, tests.outvoted)],
            "too_few_blocks": [*itertools.compress(self.clades, tests.too_few_blocks)],
            "stretches": stretches,
        }


def _grouped_by_topology(genes: TreeSet, evidence: Evidence) -> bool:
    """Say whether equal genes stand together: equal in their quartets, or as they are written."""
    nodes = genes._nodes
    places = np.arange(len(nodes.parent)) - np.repeat(nodes.offsets[:-1], np.diff(nodes.offsets))
    keys = taxon_keys(int(places.max()) + 1)[places]
    written = np.add.reduceat(keys * (nodes.taxon + (nodes.parent + 2) * 2**20), nodes.offsets[:-1])
    shares = evidence.shares.reshape(len(genes), -1)
    return is_grouped(written) or is_grouped(distinct_rows(shares)[1])


def _tested(
    evidence: Evidence, genes: TreeSet, work: Preparation, block: int | None
) -> tuple[BranchTests, list[str]]:
    """Test the branches, and say what was made of the order of the genes."""
    tests = branch_tests(evidence, block)
    if block is not None or tests.inflation.max() == 1:
        return tests, []
    if work.sorted_as_text:
        return branch_tests(evidence, 1), [SORTED]
    if _grouped_by_topology(genes, evidence):
        return branch_tests(evidence, 1), [GROUPED]
    if not (linked := int((tests.inflation >= LINKED).sum())):
        return tests, []
    return tests, [
        f"Neighbouring genes are autocorrelated, as linked windows are, at {linked:,} of "
        f"{counted(len(tests.z), 'branch', 'branches')}: up to {tests.inflation.max():,.0f} genes "
        f"count as one. Each branch's tests allow for its own autocorrelation; posteriors do not. "
        f"Use {option('block', 1)}, or for `run` {option('independent')}, if the order of the "
        f"genes means nothing."
    ]


def branches_of(
    fitted: Fitted, genes: TreeSet, work: Preparation, block: int | None, pool: Workers
) -> Branches:
    """Test the branches of a tree whose evidence is from these genes."""
    tests, on_order = _tested(fitted.evidence, genes, work, block)
    return Branches(
        species=as_species_tree(fitted, genes, work, pool),
        block=int(tests.blocks.max()),
        notices=genes.notices + notify([*fitted.notices, *on_order]),
        _fitted=fitted,
        _genes=genes._origins,
        _tests=tests,
    )


def _scored(given: GivenTree, genes: TreeSet, outgroup: tuple[str, ...], pool: Workers) -> Fitted:
    """Count around the branches of a user's tree, whose lengths and root are of no account."""
    taxa, own = genes.taxa, given.tree
    need_four(taxa)
    notices, bare = (
        [*given.notices, *given.check_taxa(taxa)],
        replace(own._nodes, length=np.full(len(own._nodes.length), np.nan)),
    )
    nodes = reshape(
        replace(own, _nodes=bare), KEEP, lookup(own.taxa, ()) >= 0, lookup(own.taxa, taxa)
    )[0]
    quartets = Quartets(Forest.of(genes._nodes, len(taxa)), pool)
    tree, added = Unrooted.of(nodes, len(taxa))
    kept = {tree.split(*edge) for edge in tree.branches() if edge not in added}
    if len(added) == len(taxa) - 3:
        raise PhyloharError(f"{own._origins.where(0)}: the species tree has no inner branch")
    if added:
        Search(quartets).climb(tree, frozen=kept)
        notices.append(
            "The species tree has polytomies. The groups around the branches beside them are "
            "from the resolution that the genes favour."
        )
    hidden = [frozenset(edge) for edge in tree.branches() if tree.split(*edge) not in kept]
    fitted = described(tree, taxa, quartets, outgroup, hidden)
    return replace(fitted, notices=(*notices, *fitted.notices))


@documented
def branches(
    trees: Trees,
    *,
    species_tree: Trees | None = None,
    block: int | None = None,
    threads: int | None = None,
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
) -> Branches:
    """Say how the genes support each branch of a species tree, and where they depart from it.

    Under the coalescent alone, a branch's two alternatives are equally common. Asymmetry suggests
    gene flow, and does not prove it.

    Parameters
    ----------
    species_tree
        Score this tree, rooted or not and with or without lengths. By default one is fitted.
    block
        Take the genes in blocks of this many neighbours, as for linked windows. By default it is
        estimated from each branch's autocorrelation.
    missing
        'keep' (default) uses genes that lack taxa; or 'skip', 'prune' or 'error'.

    Returns
    -------
    Branches
        A row for each inner branch.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A,B),(C,D));" * 3 + "((A,C),(B,D));")
    >>> table = branches(genes, outgroup="D").columns()
    >>> table["clade"], table["q1"], table["alternative2"]
    (['(A,B)'], [0.75], ['(A,C)'])
    """
    options = TreeOptions.among(locals())
    if block is not None:
        check_count("block", block)
    given = None if species_tree is None else GivenTree.of(species_tree, outgroup)
    genes, work = read_genes(trees, options)
    with workers(threads) as pool:
        fitted = (
            fit_species(genes, work.outgroup, pool)
            if given is None
            else _scored(given, genes, work.outgroup, pool)
        )
        return branches_of(fitted, genes, work, block, pool)
