"""How a set spreads over topologies, which its clades can tell when its tally cannot."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, spans, spread_evenly
from phylohar._core.errors import counted, option
from phylohar.analysis.counting._topologies import TopologyCounts
from phylohar.report._findings import Finding, Rank, finding
from phylohar.trees.clades._graph import CladeGraph, Spread
from phylohar.trees.topology._shapes import topology_nodes

# The entropy is taken as known if half of the trees foresee this share of the others.
_TRUSTED = 0.9
_HANDFUL, _NOT_RARE, _MOST_TIPS = 15, 0.05, 2_000_000


def graph_of(tree_set: TopologyCounts) -> CladeGraph:
    """Count the clades and splits of a set of whole trees."""
    masses = np.bincount(tree_set.sequence, tree_set.weights, len(tree_set.shapes)).astype(float)
    taxa = len(tree_set.taxa)
    pieces = spans(len(masses), 200_000 // taxa)
    return CladeGraph.of(((topology_nodes(tree_set.shapes[p]), masses[p]) for p in pieces), taxa)


def is_sparse(tree_set: TopologyCounts) -> bool:
    """Say whether most trees have a topology of their own, and those are more than a handful."""
    once = int((tree_set.counts == 1).sum())
    return 2 * once > len(tree_set) and once > _HANDFUL and tree_set.weights is None


class Graphed(NamedTuple):
    """The clades of a set, or of some evenly spaced trees of a large one."""

    graph: CladeGraph
    spread: Spread

    @classmethod
    def of(cls, tree_set: TopologyCounts) -> Self | None:
        """Return None unless there are trees, and each has all the taxa and no ranks."""
        taxa, counts, taken = len(tree_set.taxa), tree_set.counts, tree_set
        if tree_set.incomplete or tree_set.ranked or len(tree_set) == 0 or taxa < 3:
            return None
        if len(counts) * taxa > _MOST_TIPS:
            taken = tree_set.subset(spread_evenly(len(tree_set), max(_MOST_TIPS // taxa, 100)))
        spread = (graph := graph_of(taken)).spread(taken.sequence)
        own = {"trees": len(tree_set), "topologies": len(counts), "once": int((counts == 1).sum())}
        return cls(graph, spread._replace(**own))


def clade_distance(one: Floats, other: Floats) -> float:
    """Return the share of two sets' frequencies, of the clades that are not rare, that differs."""
    kept = (np.fmax(one, other) >= _NOT_RARE) & ~np.isnan(one + other)
    return float(np.abs(one - other)[kept].sum() / max((one + other)[kept].sum(), 1e-300))


def distance_between(one: CladeGraph, other: CladeGraph) -> float:
    """Return the `clade_distance` of two sets."""
    common = [g.clades.keys[g.is_proper & (g.frequencies >= _NOT_RARE)] for g in (one, other)]
    return clade_distance(*(g.frequencies_of(np.union1d(*common)) for g in (one, other)))


def spread_summary(spread: Spread | None) -> dict[str, Any] | None:
    """Return what a summary says of it. The effective number is null beyond 1e300."""
    if spread is None:
        return None
    return {
        "topologies": spread.topologies,
        "seen_once": spread.once,
        "entropy": spread.entropy,
        "effective_topologies": math.exp(spread.entropy) if spread.entropy < 690 else None,
        "share_foreseen": spread.covered,
    }


def effective_number(entropy: float) -> str:
    """Spell the exponential of an entropy."""
    if entropy < math.log(1e6):
        return f"{float(f'{math.exp(entropy):.2g}'):,g}"
    return f"10^{entropy / math.log(10):.0f}"


@finding(Rank.HEADLINE)
def entropy_of_topologies(subject: str, spread: Spread) -> str:
    trust = (
        "so that figure can be trusted"
        if spread.covered >= _TRUSTED
        else "so more trees would show a higher entropy"
    )
    return (
        f"{subject} have an entropy of {spread.entropy:.3g} nats, as much as "
        f"{effective_number(spread.entropy)} equally likely topologies. The splits of their first "
        f"half make up {spread.covered:.0%} of the later trees, {trust}."
    )


@finding(Rank.HEADLINE)
def topologies_are_rare(once: int, trees: int) -> str:
    return (
        f"Most topologies occur once: {once:,} of the {trees:,} trees have one of their own. "
        f"Their counts say little, but those of the clades do: see {option('clades')} and "
        f"`summarize`."
    )


@finding(Rank.HEADLINE)
def common_clades(noun: str, majority: int, sure: int, resolved: int) -> str:
    return (
        f"Over half of the trees have each of {counted(majority, noun)}, where a resolved tree has "
        f"{resolved:,}. Of those, {sure:,} are in 95% of the trees or more."
    )


def sparse_findings(tree_set: TopologyCounts, graphed: Graphed | None) -> list[Finding]:
    """Say what still carries information in a set whose topologies are rare."""
    found = [topologies_are_rare(int((tree_set.counts == 1).sum()), len(tree_set))]
    if graphed is None:
        return found
    graph, rooted = graphed.graph, tree_set.rooted
    shares = graph.frequencies[graph.is_proper & (rooted | (graph.sizes < graph.taxa - 1))]
    clades = common_clades(
        noun="clade" if rooted else "split",
        majority=int((shares > 0.5).sum()),
        sure=int((shares >= 0.95).sum()),
        resolved=graph.taxa - (2 if rooted else 3),
    )
    return [*found, clades, entropy_of_topologies("The trees", graphed.spread)]
