"""Each branch of a species tree: its support, its alternatives, and their tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, Notes, check_count, counted, notify, option
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar.analysis._results import Tabular, by_column
from phylohar.analysis.counting._autocorrelation import GROUPED, SORTED
from phylohar.analysis.species._species_tree import SpeciesTree, as_species_tree, species_summary
from phylohar.coalescent._given import GivenTree
from phylohar.inference._inference import Inference
from phylohar.inference._table import BranchTable, Order
from phylohar.io._intake import Species, Trees
from phylohar.quartets._serial import LINKED
from phylohar.study._study import Study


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


def _order_notices(table: BranchTable) -> list[Note]:
    """Say what was made of the order of the genes."""
    tests = table.tests
    if table.order is not Order.MEASURED:
        return {Order.SORTED: [SORTED], Order.GROUPED: [GROUPED]}.get(table.order, [])
    linked = int((tests.inflation >= LINKED).sum())
    text = (
        f"Neighbouring genes are autocorrelated, as linked windows are, at {linked:,} of "
        f"{counted(len(tests.z), 'branch', 'branches')}: up to {tests.inflation.max():,.0f} "
        f"genes count as one. Each branch's tests allow for its own autocorrelation; "
        f"posteriors do not. Use {option('block', 1)}, or for `run` {option('independent')}, "
        f"if the order of the genes means nothing."
    )
    return [Note("linked_genes", text)] if linked else []


def table_notices(table: BranchTable) -> Notes:
    """Return all that is to be said of a tree and its tests."""
    return (*table.fitted.notices, *_order_notices(table))


def branches_of(study: Study, table: BranchTable) -> Branches:
    """Give a table its public form."""
    notices = study.notices + table_notices(table)
    return Branches(
        as_species_tree(study, table.fitted), int(table.tests.blocks.max()), notices, table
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
    DEGNAN_2006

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
    notify(table_notices(table := Inference(study, given=given, block=block).quartets))
    return branches_of(study, table)
