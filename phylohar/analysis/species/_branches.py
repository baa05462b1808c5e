"""Each branch of a species tree: its support, its alternatives, and their tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, Notes, check_count, counted, notify, option
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar.analysis._results import Tabular, by_column
from phylohar.analysis.counting._autocorrelation import GROUPED, SORTED
from phylohar.analysis.species._branch_tests import (
    HIDDEN_PARALOGY,
    LINKED,
    BranchTests,
    branch_tests,
)
from phylohar.analysis.species._duplications import mapped_duplications
from phylohar.analysis.species._given_topology import scored
from phylohar.analysis.species._species_tree import SpeciesTree, as_species_tree, species_summary
from phylohar.analysis.species._table import BranchTable
from phylohar.coalescent._given import GivenTree
from phylohar.io._intake import Species, Trees
from phylohar.preparation._prepare import Preparation
from phylohar.quartets._evidence import Evidence
from phylohar.quartets._fit import Fitted
from phylohar.quartets._serial import is_grouped
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees
from phylohar.trees.topology._clades import taxon_keys


@public
@dataclass(frozen=True, eq=False, repr=False)
class Branches(Tabular):
    """A row for each inner branch. `columns()` has the table, and `per_gene()` the genes behind it.

    `species` is the tree, with lengths and posteriors from these genes. The asymmetry test takes
    the genes in blocks of up to `block` neighbours; the table has the size for each branch.
    """

    species: SpeciesTree
    block: int
    notices: Notes
    _table: BranchTable

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"<Branches: {len(self):,} branches, {len(self.species.taxa):,} taxa>"

    @property
    def clades(self) -> list[str]:
        """The tips on one side of each branch: that away from the root, or else the smaller."""
        return [*self._table.columns["clade"]]

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._table.columns

    def per_gene(self) -> dict[str, list[Any]]:
        """Return, by column, each gene's shares w1, w2, w3 at each branch that it can show."""
        return by_column(self._table.gene_blocks())

    def _summary(self) -> dict[str, Any]:
        sizes = {"branches": len(self), "block": self.block}
        return species_summary(self.species) | sizes | self._table.summary()


def table_of(result: Branches) -> BranchTable:
    """Return the evidence and tests behind a result."""
    return result._table


def _grouped_by_topology(genes: FlatTrees, evidence: Evidence) -> bool:
    """Say whether equal genes stand together: equal in their quartets, or as they are written."""
    nodes = genes.nodes
    places = np.arange(len(nodes.parent)) - np.repeat(nodes.offsets[:-1], np.diff(nodes.offsets))
    keys = taxon_keys(int(places.max()) + 1)[places]
    written = np.add.reduceat(keys * (nodes.taxon + (nodes.parent + 2) * 2**20), nodes.offsets[:-1])
    shares = evidence.shares.reshape(len(evidence.shares), -1)
    return is_grouped(written) or is_grouped(distinct_rows(shares)[1])


def tested_in_order(
    evidence: Evidence, genes: FlatTrees, work: Preparation, block: int | None
) -> tuple[BranchTests, list[Note]]:
    """Test the branches, and say what was made of the order of the genes."""
    bias = 0.0 if genes.origins.part is None else HIDDEN_PARALOGY
    tests = branch_tests(evidence, block, bias)
    if block is not None or tests.inflation.max() == 1:
        return tests, []
    if work.sorted_as_text:
        return branch_tests(evidence, 1, bias), [SORTED]
    if _grouped_by_topology(genes, evidence):
        return branch_tests(evidence, 1, bias), [GROUPED]
    if not (linked := int((tests.inflation >= LINKED).sum())):
        return tests, []
    return tests, [
        Note(
            "linked_genes",
            f"Neighbouring genes are autocorrelated, as linked windows are, at {linked:,} of "
            f"{counted(len(tests.z), 'branch', 'branches')}: up to {tests.inflation.max():,.0f} "
            f"genes count as one. Each branch's tests allow for its own autocorrelation; "
            f"posteriors do not. Use {option('block', 1)}, or for `run` {option('independent')}, "
            f"if the order of the genes means nothing.",
        )
    ]


def branches_of(study: Study, fitted: Fitted, block: int | None) -> Branches:
    """Test the branches of a tree whose evidence is from the study's genes."""
    tests, on_order = tested_in_order(fitted.evidence, study.genes, study.preparation, block)
    duplications = mapped_duplications(study, fitted)
    return Branches(
        species=as_species_tree(study, fitted),
        block=int(tests.blocks.max()),
        notices=study.notices + notify([*fitted.notices, *on_order]),
        _table=BranchTable(fitted, study.genes.origins.of_families(), tests, duplications),
    )


@documented
def branches(
    trees: Trees,
    *,
    species_tree: Species | None = None,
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

    Raises
    ------
    PhyloharError
        There are under four taxa, or `species_tree` lacks some of the genes' taxa.

    References
    ----------
    SAYYARI_2016
    SAYYARI_2018
    MINH_2020
    HOLM_1979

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
    study = Study.unrooted(trees, options, threads)
    return branches_of(study, study.species if given is None else scored(given, study), block)
