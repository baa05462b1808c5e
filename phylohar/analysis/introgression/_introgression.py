"""Gene flow, as users ask for it and hold it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from phylohar._core.docstrings import documented
from phylohar._core.errors import Notes, PhyloharError, UsageError, check_count, counted, notify
from phylohar._core.options import (
    ChainOptions,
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
from phylohar.analysis.dating._chronogram import NodeAges
from phylohar.analysis.dating._dated_tree import DatedTree, dated_tree, notices_on_ages
from phylohar.analysis.dating._species import clock_for, on_taxa
from phylohar.analysis.introgression._findings import tree_doubts
from phylohar.analysis.introgression._fits import FlowFits, Sharing
from phylohar.analysis.introgression._named import Test, named_event
from phylohar.analysis.introgression._notices import search_notices
from phylohar.analysis.introgression._table import (
    event_columns,
    excess_columns,
    flow_summary,
    gene_columns,
)
from phylohar.analysis.introgression._tracts import TRACT_COLUMNS, Tract, tracts_in, windows_of
from phylohar.analysis.species._branches import table_notices
from phylohar.analysis.species._species_tree import as_species_tree
from phylohar.coalescent._given import GivenTree
from phylohar.history._history import History
from phylohar.history._newick import to_extended_newick
from phylohar.inference._inference import Inference
from phylohar.inference._table import BranchTable
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.flow._ingroup import needing_outgroup
from phylohar.inference.lengths._substitutions import need_gene_lengths
from phylohar.io._intake import Species, Trees
from phylohar.io.calibrations._ages import Ages
from phylohar.io.tables._positions import Positions, read_positions
from phylohar.sampling.clock._dating import AgePriorName, RateModel
from phylohar.study._study import Study
from phylohar.trees._flat import MISSING_TREES


@public
@dataclass(frozen=True, eq=False, repr=False)
class Introgression(Tabular):
    """A row for each event of gene flow, the strongest first. `columns()` has the table.

    The events are the best that a search found, of those that error in the gene trees cannot
    explain. It cannot see flow between sisters, and old structure within a population can pass for
    flow. As a `species_tree`, it stands for its network.
    """

    seed: int
    notices: Notes
    _flow: GeneFlow
    _history: History
    _table: BranchTable
    _dated: DatedTree | None
    _read: int  # the trees of the input
    _gaps: Notes  # on its lines that stood for a missing tree

    def __len__(self) -> int:
        return len(self._flow.events)

    def __repr__(self) -> str:
        taxa = len(self._flow.ingroup.outside)
        return f"<Introgression: {counted(len(self), 'event')}, {taxa:,} taxa>"

    @property
    def network(self) -> str:
        """The species tree with its events, as extended Newick in coalescent units."""
        return to_extended_newick(self._history)

    @property
    def dated(self) -> DatedTree:
        """The species tree in time, fitted with the events. Its `to_demes` has them as pulses."""
        if self._dated is None:
            raise PhyloharError("ages need the genes' branch lengths, which these do not have")
        return self._dated

    @property
    def nodes(self) -> NodeAges:
        """That tree's table of ages."""
        return self.dated.nodes

    @property
    def fits(self) -> FlowFits:
        """The table of the fit with no event, with one, and so on. `plot` draws it."""
        return FlowFits(self.notices, self._flow)

    @property
    def sharing(self) -> Sharing:
        """The excess of every pair of branches, significant or not. `plot` draws it."""
        return Sharing(self.notices, self._flow)

    def excess(self) -> dict[str, list[Any]]:
        """Return, by column, the pairs of branches that share too much but failed a check."""
        return excess_columns(self._flow)

    def per_gene(self) -> dict[str, list[Any]]:
        """Return, by column, the probability that each gene took the path of each event."""
        return gene_columns(self._flow)

    def tracts(self, positions: PathLike) -> dict[str, list[Any]]:
        """Return, by column, the runs of windows that took a path, with BED's coordinates.

        `positions` has a row for each tree of the input: BED, or twisst's data file.
        """
        found = tracts_of(self, read_positions(positions))
        return {name: [each[i] for each in found] for i, name in enumerate(TRACT_COLUMNS)}

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield event_columns(self._flow)

    def _summary(self) -> dict[str, Any]:
        flow = self._flow
        families = len(flow.genes.origins.family_starts())
        used = {"trees_read": self._read, "trees_used": families, "taxa": flow.genes.taxa}
        return {"seed": self.seed} | used | flow_summary(flow, self.network)


def flow_of(result: Introgression) -> GeneFlow:
    """Return the evidence behind a result."""
    return result._flow


def history_of(result: Introgression) -> History:
    """Return the history behind a result."""
    return result._history


def branches_behind(result: Introgression) -> BranchTable:
    """Return the branches of that history's species tree."""
    return result._table


def introgression_of(inference: Inference, dated: DatedTree | None, said: Notes) -> Introgression:
    """Issue what is to be said of a search, and give it its public form."""
    flow, work = inference.search, inference.study.preparation
    return Introgression(
        seed=inference.seed,
        notices=said + notify([*search_notices(flow), *tree_doubts(flow)]),
        _flow=flow,
        _history=inference.history,
        _table=inference.table,
        _dated=dated,
        _read=work.read,
        _gaps=work.remarks(MISSING_TREES),
    )


def tracts_of(result: Introgression, positions: Positions) -> list[Tract]:
    """Return the tracts of every event."""
    flow = result._flow
    genes = flow.genes.origins.of_families().position
    return [*tracts_in(windows_of(positions, genes, result._read, result._gaps), flow.chances)]


@documented
def introgression(
    trees: Trees,
    *,
    species_tree: Species | None = None,
    test: Test | None = None,
    block: int | None = None,
    ages: Ages | None = None,
    height: float | None = None,
    soft: float = 0.0,
    rates: RateModel = "mixed",
    prior: AgePriorName = "birth-death",
    n: int = 1000,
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
    recipient, and both from a ghost lineage. An event must hold in the genes with long edges, be
    the same in slow and fast genes, and join branches that lived at one time.

    Parameters
    ----------
    species_tree
        Look for events on this tree, which is kept as it is. By default one is fitted, and changed
        if the heights show that gene flow misled it.
    test
        Test and fit just this event, with no allowance for a search: 'DONOR:RECIPIENT', or a pair.
        Several taxa stand for their last common ancestor, and the donor may be 'ghost'.
    block
        Take the genes in blocks of this many neighbours, as for linked windows. By default it is
        estimated from their autocorrelation.
    ages
        Calibrations, as for `species_tree`.
    height
        The root's age without them; by default 1.
    n
        The number of trees in `dated.draws`.
    outgroup
        The taxa that split before all the others. It is required.
    missing
        'keep' (default) uses genes that lack taxa; or 'skip', 'prune' or 'error'.

    Returns
    -------
    Introgression
        A row for each event, the network, and the ages that are fitted with the events.

    Raises
    ------
    UsageError
        No `outgroup` is given.
    PhyloharError
        There are under three taxa beside the outgroup.

    References
    ----------
    MALINSKY_2018
    GOWER_2022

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
    model = clock_for(ages, height, soft, rates, prior, n, ChainOptions(threads=threads))
    calibrations = model.calibrations
    given = None if species_tree is None else GivenTree.of(species_tree, outgroup)
    study = Study.unrooted(trees, options, threads)
    if calibrations:
        need_gene_lengths(study.genes)
    inference = Inference(
        study,
        seed,
        given=given,
        block=block,
        seeks_flow=True,
        named=None if test is None else named_event(test, study.genes.taxa),
        clock=on_taxa(model, study.genes.taxa),
    )
    said, dated = study.notices + notify(table_notices(inference.quartets)), None
    if inference.search.has_lengths or calibrations:
        dated = dated_tree(inference, as_species_tree(study, inference.table.fitted))
        said += notify(notices_on_ages(dated) if calibrations else ())
    return introgression_of(inference, dated, said)
