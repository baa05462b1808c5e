"""Gene flow, as users ask for it and hold it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from phylohar._core.docstrings import documented
from phylohar._core.errors import Notes, UsageError, check_count, counted, notify
from phylohar._core.options import (
    Clock,
    Missing,
    Names,
    Paralogs,
    PathLike,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.analysis.introgression._findings import tree_doubts
from phylohar.analysis.introgression._flow import GeneFlow
from phylohar.analysis.introgression._species import needing_outgroup
from phylohar.analysis.introgression._tracts import TRACT_COLUMNS, Tract, tracts_in, windows_of
from phylohar.analysis.species._branches import tested_in_order
from phylohar.analysis.species._given_topology import scored
from phylohar.analysis.species._table import BranchTable
from phylohar.coalescent._given import GivenTree
from phylohar.io._intake import Species, Trees
from phylohar.io.tables._positions import Positions, read_positions
from phylohar.study._study import Study


@public
@dataclass(frozen=True, eq=False, repr=False)
class Introgression(Tabular):
    """A row for each event of gene flow, the strongest first. `columns()` has the table.

    The events are the best that a search found. It cannot see flow between sisters, and old
    structure within a population can pass for flow. As a `species_tree`, it stands for its network.
    """

    seed: int
    notices: Notes
    _flow: GeneFlow

    def __len__(self) -> int:
        return len(self._flow.events)

    def __repr__(self) -> str:
        taxa = len(self._flow.ingroup.outside)
        return f"<Introgression: {counted(len(self), 'event')}, {taxa:,} taxa>"

    @property
    def network(self) -> str:
        """The species tree with its events, as extended Newick in coalescent units."""
        return self._flow.network

    def per_gene(self) -> dict[str, list[Any]]:
        """Return, by column, the probability that each gene took the path of each event."""
        return self._flow.gene_columns()

    def tracts(self, positions: PathLike) -> dict[str, list[Any]]:
        """Return, by column, the runs of windows that took a path, with BED's coordinates.

        `positions` has a row for each tree of the input: BED, or twisst's data file.
        """
        found = tracts_of(self, read_positions(positions))
        return {name: [each[i] for each in found] for i, name in enumerate(TRACT_COLUMNS)}

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._flow.columns()

    def _summary(self) -> dict[str, Any]:
        flow = self._flow
        families = len(flow.genes.origins.family_starts())
        used = {"trees_read": flow.read, "trees_used": families, "taxa": flow.genes.taxa}
        return {"seed": self.seed} | used | flow.summary()


def flow_of(result: Introgression) -> GeneFlow:
    """Return the history and the evidence behind a result."""
    return result._flow


def tracts_of(result: Introgression, positions: Positions) -> list[Tract]:
    """Return the tracts of every event."""
    flow = result._flow
    genes = flow.genes.origins.of_families().position
    return [*tracts_in(windows_of(positions, genes, flow.read, flow.gaps), flow.chances)]


@documented
def introgression(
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
) -> Introgression:
    """Find gene flow: from whom, to whom, how much, and in which genes.

    Topologies give the pair and the share. The genes' branch lengths tell the donor from the
    recipient, and both from a ghost lineage.

    Parameters
    ----------
    species_tree
        Look for events on this tree, which is kept as it is. By default one is fitted, and changed
        if the heights show that gene flow misled it.
    block
        Take the genes in blocks of this many neighbours, as for linked windows. By default it is
        estimated from their autocorrelation.
    outgroup
        The taxa that split before all the others. It is required.
    missing
        'keep' (default) uses genes that lack taxa; or 'skip', 'prune' or 'error'.

    Returns
    -------
    Introgression
        A row for each event, and the network.

    Raises
    ------
    UsageError
        No `outgroup` is given.
    PhyloharError
        There are under three taxa beside the outgroup.

    References
    ----------
    MALINSKY_2018

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> usual, crossed = "(((A:2,B:2):2,C:4):4,O:8);", "((A:4,(B:1,C:1):3):4,O:8);"
    >>> table = introgression(parse_trees((usual * 4 + crossed) * 40), outgroup="O").columns()
    >>> table["donor"], table["recipient"], round(table["share"][0], 1)
    (['C'], ['B'], 0.2)
    """
    options = TreeOptions.among(locals())
    if block is not None:
        check_count("block", block)
    check_count("seed", seed, 0)
    if not options.outgroup:
        raise UsageError(needing_outgroup())
    given = None if species_tree is None else GivenTree.of(species_tree, outgroup)
    study = Study.unrooted(trees, options, threads)
    fitted = study.species if given is None else scored(given, study)
    tests, on_order = tested_in_order(fitted.evidence, study.genes, study.preparation, block)
    notices = notify([*fitted.notices, *on_order])
    table = BranchTable(fitted, study.genes.origins, tests)
    flow = GeneFlow.of(study, table, block=block, seed=seed, is_tree_given=given is not None)
    notices += notify([*flow.notices, *tree_doubts(flow)])
    return Introgression(seed, study.notices + notices, flow)
