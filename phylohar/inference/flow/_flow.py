"""All that the search finds of gene flow in a study."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.progress import step
from phylohar._core.workers import Stream, Workers, generator, workers
from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate
from phylohar.coalescent.contrasts._parental import expected
from phylohar.coalescent.contrasts._triplets import Measure, contrasts
from phylohar.history._history import Pulse
from phylohar.history._tree import RootedTree
from phylohar.inference._table import BranchTable
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends, in_coalescent_units, placed
from phylohar.inference.flow._genes import Genes, has_telling_lengths
from phylohar.inference.flow._ingroup import Ingroup, NamedEvent
from phylohar.inference.flow._paths import path_probabilities
from phylohar.inference.flow._records import (
    ExcessSharing,
    Flow,
    FlowFit,
    Limits,
    excess_sharing,
    fit_rows,
    flow_at,
    limits_of,
)
from phylohar.inference.flow.checks._checks import Cause, Check, suspect_of
from phylohar.inference.flow.checks._fits import steps_of
from phylohar.inference.flow.checks._support import Judged, judged, searched
from phylohar.inference.flow.search._climb import Rules
from phylohar.inference.flow.search._named import with_named
from phylohar.inference.flow.search._search import Search
from phylohar.inference.flow.search._start import around_branches
from phylohar.quartets._serial import block_size
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees
from phylohar.trees._origins import Origins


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


def _genes_of(
    study: Study, table: BranchTable, ingroup: Ingroup, block: int | None, pool: Workers
) -> Genes:
    nodes, tests = study.measured_genes.nodes, table.tests
    families = study.measured_genes.origins.families()
    genes = Genes.of(nodes, ingroup.outside, has_telling_lengths(nodes), pool, families)
    # The branches' tests find no inflation if the order of the genes means nothing.
    if block is not None or tests.inflation.max() == 1:
        return replace(genes, block=tests.block)
    size = block_size(float(np.quantile(tests.inflation, 0.75)), int(families[-1]) + 1)
    return replace(genes, block=max(tests.block, size), may_be_linked=True)


def _tested(
    start: Search, named: NamedEvent, ingroup: Ingroup, trees: FlatTrees
) -> tuple[Judged, Flow, Check | None]:
    """Return the history with a named event if that holds, and else without it."""
    search = with_named(start, ingroup.event(named, start.history))
    (found,), (verdict,) = search.found, judged(search, start)[0]
    event, p = flow_at(search, 0, verdict, ingroup, trees), found.excess.p
    if p > constants.LEVEL:
        return Judged(start, []), event, Check.SIGNIFICANCE
    if not search.fails(search.history, 0, found) and verdict.direction < constants.REFUTED:
        suspect = suspect_of(search.scan(search.history.tree), search.history, 0)[0]
        search.failures.append(suspect.failure(Check.DIRECTION, p, Cause.OTHER_FLOW))
    if not search.failures:
        return Judged(search, [verdict]), event, None
    start.failures = search.failures
    return Judged(start, []), event, search.failures[0].check


@dataclass(frozen=True, eq=False)
class GeneFlow:
    """The events, the strongest first. `rows` has the number of each in the `best` candidate."""

    genes: FlatTrees
    ingroup: Ingroup
    best: Candidate
    events: list[Flow]
    ends: list[Ends]
    errors: Floats  # (event, 3): of the log odds of its share, its arrival and its departure
    rows: list[int]
    chances: Floats  # (event, gene or family)
    excess: Floats  # (node, node), as the scan observed it
    excesses: list[ExcessSharing]
    fits: list[FlowFit]
    has_lengths: bool
    is_tree_given: bool
    block: int
    limits: Limits
    is_named: bool  # one event was tested, and there was no search
    rejected: tuple[Flow, Check] | None  # that event, if it failed

    @classmethod
    @step("Searching for gene flow")
    def of(
        cls,
        study: Study,
        table: BranchTable,
        rules: Rules,
        *,
        block: int | None,
        seed: int,
        named: NamedEvent | None = None,
    ) -> Self:
        """Search from the tree of a table of branches. A `block` of None was estimated there."""
        ingroup, trees = Ingroup.of(table.fitted, study.preparation.outgroup), study.measured_genes
        around, rejected = None, None
        if len(ingroup.outside) > constants.MOST_TAXA:
            around = _around_asymmetry(table, ingroup) if named is None else ingroup.around(named)
        with workers(study.threads) as pool:
            genes = _genes_of(study, table, ingroup, block, pool)
            start = Search.on(genes, ingroup.tree, rules, around, generator(seed, Stream.GENE_FLOW))
            if named is None:
                search, verdicts, doubted = searched(start)
            else:
                (search, verdicts, doubted), event, check = _tested(start, named, ingroup, trees)
                rejected = None if check is None else (event, check)
            rows = sorted(range(len(search.found)), key=lambda i: -search.found[i].excess.z)
            best, failures = search.history, search.excesses(was_searched=named is None)
            chances = [_by_family(path_probabilities(genes, best, i), trees.origins) for i in rows]
            focuses = [found.readings.focus for found in search.found]
            return cls(
                genes=trees,
                ingroup=ingroup,
                best=in_coalescent_units(genes, placed(best, focuses)),
                events=[flow_at(search, i, verdicts[i], ingroup, trees) for i in rows],
                ends=[verdicts[i].ends for i in rows],
                errors=np.array([verdicts[i].errors for i in rows]).reshape(-1, 3),
                rows=rows,
                chances=np.array(chances),
                excess=search.scan(best.tree).observed(),
                excesses=[excess_sharing(each, ingroup, trees) for each in failures],
                fits=fit_rows(steps_of(search, rows), ingroup),
                has_lengths=genes.has_lengths,
                is_tree_given=rules.keeps_tree or named is not None,
                block=genes.block,
                limits=limits_of(search, ingroup, rows, doubted),
                is_named=named is not None,
                rejected=rejected,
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
        return Pulses(pulses, self.errors[:, 0], units, touched)
