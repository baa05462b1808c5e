"""All that is found of gene flow in a study, as the library works on it."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.errors import Note, Notes
from phylohar._core.workers import Stream, generator, workers
from phylohar.analysis.introgression._newick import network_text
from phylohar.analysis.introgression._notices import search_notices, usable_lengths
from phylohar.analysis.introgression._paths import path_probabilities
from phylohar.analysis.introgression._species import Ingroup, spelled
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import History
from phylohar.analysis.introgression.model._parental import expected
from phylohar.analysis.introgression.model._start import around_branches
from phylohar.analysis.introgression.model._triplets import Measure, contrasts
from phylohar.analysis.introgression.search._fit import in_coalescent_units
from phylohar.analysis.introgression.search._search import MOST_TAXA, Found, Search
from phylohar.analysis.introgression.search._verdict import Unclear, verdict_on
from phylohar.analysis.species._table import BranchTable
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._fit import Fitted, described
from phylohar.study._study import Study
from phylohar.trees._flat import MISSING_TREES, FlatTrees
from phylohar.trees._origins import Origins

EVENT_COLUMNS = (
    "donor", "recipient", "share", "share_lower", "share_upper", "direction_support", "p_adjusted",
    "placement_support", "next_donor", "next_recipient", "ghost_branch", "direction_unclear",
    "long_branches",
)  # fmt: skip
GHOST = "ghost"
# Blocks whose size is estimated number at least this many.
_FEWEST_BLOCKS = 10


class Flow(NamedTuple):
    """An event, by the names of its taxa. A ghost split from the branch of the `donor`."""

    donor: list[str]
    recipient: list[str]
    is_ghost: bool
    share: float
    lower: float
    upper: float
    direction: float
    unclear: Unclear | None
    p: float
    placement: float
    next_best: tuple[list[str] | None, list[str]] | None  # its donor is None for a ghost
    long_branches: bool

    def row(self) -> tuple[Any, ...]:
        """Return the cells under `EVENT_COLUMNS`."""
        donor, recipient = spelled(self.donor), spelled(self.recipient)
        others = (spelled(each) if each else GHOST for each in self.next_best or ())
        return (
            GHOST if self.is_ghost else donor, recipient, self.share, self.lower, self.upper,
            self.direction, self.p, self.placement, next(others, None), next(others, None),
            donor if self.is_ghost else None, self.unclear and self.unclear.value,
            self.long_branches,
        )  # fmt: skip


def _around_asymmetry(table: BranchTable, ingroup: Ingroup) -> Flags:
    """Return the clades at the two ends of the most asymmetric branches."""
    tests, groups = table.tests, table.fitted.evidence.groups[:, ~ingroup.outside]
    rows = [i for i in np.argsort(-tests.z_rarer) if tests.asymmetric[i]][: MOST_TAXA // 2]
    clades = np.vstack([groups[rows] < 2, groups[rows] < 3])
    return np.pad(clades[clades.any(axis=1)], ((0, 0), (0, 1)))


def _by_family(chances: Floats, origins: Origins) -> Floats:
    """Take the mean over the parts of a family that can tell."""
    with np.errstate(invalid="ignore"):
        return origins.by_family(np.nan_to_num(chances)) / origins.by_family(
            np.isfinite(chances) * 1.0
        )


def _flow(search: Search, index: int, found: Found, ingroup: Ingroup) -> Flow:
    history, verdict = search.history, verdict_on(found.readings, search.rng)
    donor, recipient = (ingroup.below(history.tree, end) for end in history.events[index])
    next_best = None
    if (other := verdict.runner_up) is not None:
        giver = None if other.is_ghost else ingroup.names(other.donor)
        next_best = giver, ingroup.names(other.recipient)
    lower, upper = verdict.interval(history.point[history.share_at(index)])
    return Flow(
        donor=donor,
        recipient=recipient,
        is_ghost=verdict.is_ghost,
        share=float(history.best.shares[index]),
        lower=lower,
        upper=upper,
        direction=verdict.direction,
        unclear=verdict.unclear,
        p=found.excess.p,
        placement=verdict.placement,
        next_best=next_best,
        long_branches=search.genes.has_lengths
        and history.joins_long_branches(history.events[index]),
    )


@dataclass(frozen=True, eq=False)
class GeneFlow:
    """The events, the strongest first. `rows` has the number of each in the `history`."""

    genes: FlatTrees
    read: int  # the trees of the input
    gaps: Notes  # on its lines that stood for a missing tree
    threads: int | None
    ingroup: Ingroup
    history: History
    events: list[Flow]
    rows: list[int]
    chances: Floats  # (event, gene or family)
    excess: Floats  # (node, node), as the scan observed it
    has_lengths: bool
    is_tree_given: bool
    block: int
    is_complete: bool  # no significant excess is left
    notices: list[Note]

    @classmethod
    def of(
        cls,
        study: Study,
        table: BranchTable,
        *,
        block: int | None,
        seed: int,
        is_tree_given: bool = False,
    ) -> Self:
        """Search from the tree of a table of branches. A `block` of None is estimated."""
        ingroup = Ingroup.of(table.fitted, study.preparation.outgroup)
        has_lengths, notices = usable_lengths(trees := study.measured_genes)
        # The branches' tests find no inflation if the order of the genes means nothing.
        may_be_linked = block is None and table.tests.inflation.max() > 1
        longest, origins = max(len(table.genes.position) // _FEWEST_BLOCKS, 1), trees.origins
        block = block or min(int(np.quantile(table.tests.blocks, 0.75)), longest)
        around = _around_asymmetry(table, ingroup) if len(ingroup.outside) > MOST_TAXA else None
        with workers(study.threads) as pool:
            genes = Genes.of(trees.nodes, ingroup.outside, has_lengths, pool, origins.families())
            genes = replace(genes, block=block, may_be_linked=may_be_linked)
            rng = generator(seed, Stream.GENE_FLOW)
            search = Search.of(genes, ingroup.tree, rng, is_tree_given=is_tree_given, around=around)
            rows = search.strongest_first
            history = search.history
            return cls(
                genes=trees,
                read=study.preparation.read,
                gaps=study.preparation.remarks(MISSING_TREES),
                threads=study.threads,
                ingroup=ingroup,
                history=in_coalescent_units(genes, history),
                events=[_flow(search, i, search.found[i], ingroup) for i in rows],
                rows=rows,
                chances=np.array(
                    [_by_family(path_probabilities(genes, history, i), origins) for i in rows]
                ),
                excess=search.scan(history.tree).observed(),
                has_lengths=has_lengths,
                is_tree_given=is_tree_given,
                block=block,
                is_complete=search.left is None,
                notices=notices + search_notices(search, ingroup, trees),
            )

    @functools.cached_property
    def changes(self) -> tuple[list[list[str]], list[list[str]]]:
        """The clades that only the quartets' tree has, and those that only the history's has."""
        first, last = (
            [self.ingroup.below(tree, node) for node in tree.inner[::-1]]
            for tree in (self.ingroup.tree, self.history.tree)
        )
        return [c for c in first if c not in last], [c for c in last if c not in first]

    @functools.cached_property
    def fitted(self) -> Fitted:
        """The history's species tree, with the genes' evidence."""
        if not self.changes[0]:
            return self.ingroup.fitted
        genes, tree = self.genes, self.ingroup.unrooted(self.history.tree)
        quartets = Quartets(Forest.of(genes.nodes, len(genes.taxa)), None)
        return described(tree, genes, quartets, self.ingroup.names([self.ingroup.numbers.max()]))

    @functools.cached_property
    def part_of_discordance(self) -> float:
        """The share of the history's discordance, over all its branches, that its events cause."""
        history, (cells, rows) = self.history, around_branches(self.history.tree)
        at, weights = history.at(history.point[:, None]), np.ones(len(history.usual))
        with_flow, without = (
            1 - contrasts(expected(history, each, cells, weights))[0, :, 1, Measure.SHARE]
            for each in (at, at._replace(shares=0 * at.shares))
        )
        by_cell = (rows / rows.sum(axis=1, keepdims=True)).sum(axis=0)
        return float(np.clip(1 - (by_cell @ without) / (by_cell @ with_flow), 0, 1))

    @functools.cached_property
    def network(self) -> str:
        """The species tree with its events, as extended Newick."""
        return network_text(self.history, self.ingroup, self.rows)

    def columns(self) -> dict[str, list[Any]]:
        """Return the table of events."""
        rows = [each.row() for each in self.events]
        return {name: [row[i] for row in rows] for i, name in enumerate(EVENT_COLUMNS)}

    def gene_columns(self) -> dict[str, list[Any]]:
        """Return the table of each gene's chance of each path."""
        origins, count = self.genes.origins.of_families(), len(self.events)
        return {
            "tree": origins.position.tolist() * count,
            "name": origins.titles() * count,
            "event": np.repeat(np.arange(count) + 1, len(origins.position)).tolist(),
            "probability": self.chances.ravel().tolist(),
        }

    def summary(self) -> dict[str, Any]:
        """Return what a summary says of gene flow."""
        return {
            "events": [dict(zip(EVENT_COLUMNS, each.row(), strict=True)) for each in self.events],
            "network": self.network,
            "part_of_discordance": self.part_of_discordance if self.events else 0.0,
            "block": self.block,
            "used_lengths": self.has_lengths,
            "excess_left": not self.is_complete,
            "clades_lost": [*map(spelled, self.changes[0])],
            "clades_gained": [*map(spelled, self.changes[1])],
        }
