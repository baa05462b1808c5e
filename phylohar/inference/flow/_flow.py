"""All that the search finds of gene flow in a study."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.workers import Stream, generator, workers
from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate
from phylohar.coalescent.contrasts._parental import expected
from phylohar.coalescent.contrasts._triplets import Measure, contrasts
from phylohar.history._history import Pulse
from phylohar.history._tree import RootedTree
from phylohar.inference._table import BranchTable
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import in_coalescent_units
from phylohar.inference.flow._genes import Genes, has_telling_lengths
from phylohar.inference.flow._ingroup import Ingroup
from phylohar.inference.flow._paths import path_probabilities
from phylohar.inference.flow._search import Found, Search
from phylohar.inference.flow._start import around_branches
from phylohar.inference.flow._verdict import Unclear, verdict_on
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees
from phylohar.trees._origins import Origins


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


class Limits(NamedTuple):
    """What a search could not use, or left undone."""

    without_outgroup: int  # genes
    blocks: int
    is_narrowed: bool  # to the asymmetric branches
    joins_outgroup: bool
    tangled: list[int]  # the rows of the events that cross another
    left: tuple[list[str], list[str], float] | None  # two branches that share too much, and p
    is_exhausted: bool


class Pulses(NamedTuple):
    """The events on the nodes of a whole species tree, as the fit of its lengths takes them."""

    pulses: list[Pulse]  # a ghost's link is in coalescent units
    errors: Floats  # of the log odds of each one's share
    units: Floats  # of each edge, once the flow is allowed for; NaN within the outgroup
    touched: Flags  # the nodes whose quartets the pulses change


def _around_asymmetry(table: BranchTable, ingroup: Ingroup) -> Flags:
    """Return the clades at the two ends of the most asymmetric branches."""
    tests, groups = table.tests, table.fitted.evidence.groups[:, ~ingroup.outside]
    rows = [i for i in np.argsort(-tests.z_rarer) if tests.asymmetric[i]][
        : constants.MOST_TAXA // 2
    ]
    clades = np.vstack([groups[rows] < 2, groups[rows] < 3])
    return np.pad(clades[clades.any(axis=1)], ((0, 0), (0, 1)))


def _by_family(chances: Floats, origins: Origins) -> Floats:
    """Take the mean over the parts of a family that can tell."""
    with np.errstate(invalid="ignore"):
        return origins.by_family(np.nan_to_num(chances)) / origins.by_family(
            np.isfinite(chances) * 1.0
        )


def _flow(search: Search, index: int, found: Found, ingroup: Ingroup) -> tuple[Flow, float]:
    """Also return the error of its share's log odds."""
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
    ), verdict.error


def _limits(search: Search, ingroup: Ingroup, rows: list[int]) -> Limits:
    genes, tree, left = search.genes, search.history.tree, None
    if search.left is not None:
        lead = search.left.leads[0]
        left = ingroup.below(tree, lead.branch), ingroup.below(tree, lead.other), search.left.p
    having = round(genes.presence[-1] * len(genes))
    return Limits(
        without_outgroup=len(genes) - having,
        blocks=min(int(genes.blocks.max()) + 1, having),
        is_narrowed=search.around is not None,
        joins_outgroup=any(len(tree) - 1 in event for event in search.history.events),
        tangled=sorted(rows.index(each) + 1 for each in search.tangled),
        left=left,
        is_exhausted=search.is_exhausted,
    )


@dataclass(frozen=True, eq=False)
class GeneFlow:
    """The events, the strongest first. `rows` has the number of each in the `best` candidate."""

    genes: FlatTrees
    ingroup: Ingroup
    best: Candidate
    events: list[Flow]
    errors: Floats  # of the log odds of their shares
    rows: list[int]
    chances: Floats  # (event, gene or family)
    excess: Floats  # (node, node), as the scan observed it
    has_lengths: bool
    is_tree_given: bool
    block: int
    limits: Limits

    @classmethod
    def of(
        cls, study: Study, table: BranchTable, *, block: int | None, seed: int, is_tree_given: bool
    ) -> Self:
        """Search from the tree of a table of branches. A `block` of None was estimated there."""
        ingroup = Ingroup.of(table.fitted, study.preparation.outgroup)
        trees, origins = study.measured_genes, study.measured_genes.origins
        has_lengths = has_telling_lengths(trees.nodes)
        # The branches' tests find no inflation if the order of the genes means nothing.
        may_be_linked = block is None and table.tests.inflation.max() > 1
        around = (
            _around_asymmetry(table, ingroup)
            if len(ingroup.outside) > constants.MOST_TAXA
            else None
        )
        with workers(study.threads) as pool:
            genes = Genes.of(trees.nodes, ingroup.outside, has_lengths, pool, origins.families())
            genes = replace(genes, block=table.tests.block, may_be_linked=may_be_linked)
            rng = generator(seed, Stream.GENE_FLOW)
            search = Search.of(genes, ingroup.tree, rng, is_tree_given=is_tree_given, around=around)
            rows = sorted(range(len(search.found)), key=lambda i: -search.found[i].excess.z)
            best, events = (
                search.history,
                [_flow(search, i, search.found[i], ingroup) for i in rows],
            )
            return cls(
                genes=trees,
                ingroup=ingroup,
                best=in_coalescent_units(genes, best),
                events=[event for event, _ in events],
                errors=np.array([error for _, error in events]),
                rows=rows,
                chances=np.array(
                    [_by_family(path_probabilities(genes, best, i), origins) for i in rows]
                ),
                excess=search.scan(best.tree).observed(),
                has_lengths=has_lengths,
                is_tree_given=is_tree_given,
                block=genes.block,
                limits=_limits(search, ingroup, rows),
            )

    @functools.cached_property
    def changes(self) -> tuple[list[list[str]], list[list[str]]]:
        """The clades that only the quartets' tree has, and those that only the best one has."""
        first, last = (
            [self.ingroup.below(tree, node) for node in tree.inner[::-1]]
            for tree in (self.ingroup.tree, self.best.tree)
        )
        return [c for c in first if c not in last], [c for c in last if c not in first]

    @functools.cached_property
    def part_of_discordance(self) -> float:
        """The share of the discordance, over all the branches, that the events cause."""
        best, (cells, rows) = self.best, around_branches(self.best.tree)
        at, weights = best.at(best.point[:, None]), np.ones(len(best.usual))
        with_flow, without = (
            1 - contrasts(expected(best, each, cells, weights))[0, :, 1, Measure.SHARE]
            for each in (at, at._replace(shares=0 * at.shares))
        )
        by_cell = (rows / rows.sum(axis=1, keepdims=True)).sum(axis=0)
        return float(np.clip(1 - (by_cell @ without) / (by_cell @ with_flow), 0, 1))

    def nodes_in(self, tree: RootedTree) -> list[int]:
        """Return each node of the search's tree in the same tree on all the taxa."""
        node_of = {bytes(clade): node for node, clade in enumerate(tree.members)}
        clades = np.ascontiguousarray(self.best.tree.members[:, self.ingroup.numbers])
        return [node_of[bytes(clade)] for clade in clades]

    def on(self, tree: RootedTree) -> Pulses:
        """Return the events as pulses in the species tree on all the taxa."""
        best, at, nodes = self.best, self.best.best, np.array(self.nodes_in(tree))
        units, touched = np.full(len(tree), np.nan), np.zeros(len(tree), np.bool_)
        units[nodes] = np.where(
            best.tree.taxon < 0, at.lengths, at.ages[best.tree.parent] - at.ages
        )
        units[nodes] /= at.sizes
        if self.ingroup.outside.sum() > 1:  # the quartets measure the branch between the two
            units[nodes[[INGROUP, -1]]] = np.nan
        pulses = []
        for index, event in zip(self.rows, self.events, strict=True):
            donor, recipient = ends = best.events[index]
            arrival, departure = best.arrival(index, at), best.departure(index, at)
            top, bottom = at.ages[[best.tree.parent[recipient], recipient]]
            pulse = Pulse(
                int(nodes[donor]), int(nodes[recipient]), event.share, at.places[index], 0
            )
            pulses.append(
                pulse._replace(
                    departure=float(np.clip((top - departure) / max(top - bottom, 1e-12), 0, 1)),
                    link=event.is_ghost
                    * max(float(arrival - departure), 1e-9)
                    / at.sizes[recipient],
                )
            )
            touched[nodes[best.cycle(ends)]] = True
            touched[nodes[[node for end in ends for node in best.around(end)]]] = True
        return Pulses(pulses, self.errors, units, touched)
