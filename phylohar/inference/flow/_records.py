"""What a search has found, by the names of the taxa."""

import math
from typing import NamedTuple

from phylohar.history._tree import RootedTree
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._ingroup import Ingroup
from phylohar.inference.flow.checks._checks import Cause, Check, Failure, suspect_of
from phylohar.inference.flow.checks._fits import Step
from phylohar.inference.flow.checks._verdict import Unclear, Verdict
from phylohar.inference.flow.search._search import Search
from phylohar.trees._flat import FlatTrees


class Flow(NamedTuple):
    """An event. A ghost split from the branch of the `donor`."""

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
    short_edges: bool
    stretch: tuple[int, int] | None  # the first and the last of some neighbours that all have it
    ages: tuple[float, float, float] = (math.nan,) * 3  # the estimate, and its 95% interval


class ExcessSharing(NamedTuple):
    """A branch that shares more genes with another than its sister does, but is no event."""

    branch: list[str]
    other: list[str]
    excess: float
    p: float
    check: Check
    cause: Cause
    stretch: tuple[int, int] | None


class FlowFit(NamedTuple):
    """The fit with one more event than before. The first has none, and a ghost has no donor."""

    donor: list[str] | None
    recipient: list[str] | None
    gain: float
    misfit: float
    largest_z: float


class Limits(NamedTuple):
    """What a search could not use, or left undone."""

    without_outgroup: int  # genes
    blocks: int
    is_narrowed: bool  # to the asymmetric branches
    joins_outgroup: bool
    tangled: list[int]  # the rows of the events that cross another
    doubted: list[list[str]]  # the clades that weak events would have added to the species tree


def _positions(rows: slice | None, trees: FlatTrees) -> tuple[int, int] | None:
    if rows is None:
        return None
    return int(trees.positions[rows.start]), int(trees.positions[rows.stop - 1])


def flow_at(
    search: Search, index: int, verdict: Verdict, ingroup: Ingroup, trees: FlatTrees
) -> Flow:
    """Name one event of a search."""
    history, event = search.history, search.history.events[index]
    donor, recipient = (ingroup.below(history.tree, end) for end in event)
    next_best, suspect = None, suspect_of(search.scan(history.tree), history, index)[0]
    if (other := verdict.runner_up) is not None:
        giver = None if other.is_ghost else ingroup.names(other.donor)
        next_best = giver, ingroup.names(other.recipient)
    lower, upper = verdict.interval(history.point[history.share_at(index)])
    return Flow(
        donor=donor,
        recipient=recipient,
        is_ghost=verdict.ends.is_ghost,
        share=float(history.best.shares[index]),
        lower=lower,
        upper=upper,
        direction=verdict.direction,
        unclear=verdict.unclear,
        p=search.found[index].excess.p,
        placement=verdict.placement,
        next_best=next_best,
        long_branches=search.genes.has_lengths
        and history.joins_long_branches(event, constants.FASTER),
        short_edges=suspect.has_short_edges,
        stretch=_positions(suspect.stretch(), trees),
    )


def excess_sharing(failure: Failure, ingroup: Ingroup, trees: FlatTrees) -> ExcessSharing:
    """Name what failed a check."""
    branch, other, excess, p, check, cause, stretch = failure
    names = ingroup.names(branch), ingroup.names(other)
    return ExcessSharing(*names, excess, p, check, cause, _positions(stretch, trees))


def fit_rows(steps: list[Step], ingroup: Ingroup) -> list[FlowFit]:
    """Name the event of each step."""
    return [
        FlowFit(
            None if added is None or added.is_ghost else ingroup.names(added.donor),
            None if added is None else ingroup.names(added.recipient),
            gain,
            misfit,
            largest_z,
        )
        for added, gain, misfit, largest_z in steps
    ]


def limits_of(
    search: Search, ingroup: Ingroup, rows: list[int], doubted: RootedTree | None
) -> Limits:
    """Gather the limits of a search whose events are in these `rows`."""
    genes, tree = search.genes, search.history.tree
    having, own = round(genes.presence[-1] * len(genes)), {*map(bytes, tree.members)}
    doubted = doubted or tree
    return Limits(
        without_outgroup=len(genes) - having,
        blocks=min(int(genes.blocks.max()) + 1, having),
        is_narrowed=search.around is not None,
        joins_outgroup=any(len(tree) - 1 in event for event in search.history.events),
        tangled=sorted(rows.index(each) + 1 for each in search.tangled),
        doubted=[
            ingroup.below(doubted, node)
            for node in doubted.inner[::-1]
            if bytes(doubted.members[node]) not in own
        ],
    )
