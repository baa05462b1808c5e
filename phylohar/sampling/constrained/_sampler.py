"""The chain on dated trees that obey constraints, whoever states them."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints, spread_evenly
from phylohar._core.limits import require_memory
from phylohar._core.workers import generator
from phylohar.sampling.constrained._linked import Joins, LinkedTree, is_fixed
from phylohar.sampling.constrained._moves import Rules
from phylohar.sampling.constrained._prior import Rates
from phylohar.sampling.constrained._sweep import sweep_trees
from phylohar.sampling.driver._sampler import Sampler

# Mixing is judged by the distances across so many of the largest clades, and as many others.
_WATCHED = 50


class Bound(NamedTuple):
    """A calibration whose taxa are numbers."""

    taxa: tuple[int, ...]
    least: float
    most: float
    where: str


class Topologies(Protocol):
    """What makes the topology of a start, in which the bounds can all be obeyed."""

    def drawn(self, rng: Generator) -> Joins: ...


class ConstrainedSampler(Sampler):
    """A step is a sweep over the whole tree.

    There are `rates` for each group. The root's age is uniform within `root`; or, if that has no
    end, it has the prior of any other node. `drawn_rates` gives other birth and net rates.
    """

    method, sweep = "exact", 2

    def __init__(
        self,
        topologies: Topologies,
        rates: Sequence[Rates],
        root: tuple[float, float],
        bounds: Sequence[Bound] = (),
        drawn_rates: Callable[[Generator], tuple[Floats, Floats]] | None = None,
    ) -> None:
        self._drawn_rates, self.is_redrawn = drawn_rates, drawn_rates is not None
        self.topologies, self.bounds, self.open_root = topologies, bounds, math.isinf(root[1])
        self.start_root = (root[0], 1.5 * root[0] if self.open_root else root[1])
        birth, net = np.array([each.for_levels(self.start_root[1]) for each in rates]).T.copy()
        self.rules = Rules(
            birth=birth,
            net=net,
            starts=np.cumsum([0, *(len(each.taxa) for each in bounds)]),
            taxa=np.array([taxon for each in bounds for taxon in each.taxa], np.int32),
            least=np.array([each.least for each in bounds], float),
            most=np.array([each.most for each in bounds], float),
            youngest_root=float(root[0]),
            oldest_root=float(root[1]),
        )
        joins = self._joined(generator(0))
        tree = joins.dated(len(rates), generator(0))
        inner = np.arange(joins.taxa, len(joins.parent))
        moving = inner[~is_fixed(tree.child, tree.holds)[inner]]
        self.pairs = _pairs_across(joins, moving, generator(0))
        free = sum(joins.least[node] < joins.most[node] for node in inner.tolist())
        self.dimension = max(free, int(len(moving) > 1))  # exact ages may leave the topology open
        self.watched = 2 + len(self.pairs) + len(bounds)
        self.width = 2 * joins.taxa + self.watched
        self.cost = 200 + 40.0 * joins.taxa + len(moving) * (200 + 10 * len(bounds))
        require_memory(32 * joins.taxa * len(bounds), f"{len(bounds):,} bounds on this tree")

    @property
    def title(self) -> str:
        return "constrained"

    def _joined(self, rng: Generator) -> Joins:
        joins = self.topologies.drawn(rng)
        joins.bound(len(joins.parent) - 1, *self.start_root)
        for each in self.bounds:
            joins.bound(joins.common_ancestor(each.taxa), each.least, each.most)
        return joins

    def redrawn(self, rng: Generator) -> Sampler:
        assert self._drawn_rates is not None
        other, (birth, net) = copy.copy(self), self._drawn_rates(rng)
        other.rules = self.rules._replace(birth=birth, net=net)
        return other

    def start(self, rng: Generator) -> LinkedTree:
        tree = self._joined(rng).dated(len(self.rules.birth), rng)
        if not self.open_root:  # then the root's edge has no room, and the root is no joint
            tree.age[-1] = tree.age[-2]
        return tree

    def advance(self, state: LinkedTree, rng: Generator, draws: int, thin: int) -> Floats:
        records = np.empty((draws, self.width))
        sweep_trees(state, self.rules, self.pairs, thin, rng, records)
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        scale = records.max(axis=0) + 1e-300
        return (np.round(records / scale, 11) * scale).T, np.empty((0, len(records)))


def _pairs_across(joins: Joins, nodes: Ints, rng: Generator) -> Ints:
    """Return pairs of taxa that meet at some of these nodes, most of all at the largest."""
    sizes, pairs = [1] * joins.taxa, []
    for first, second in joins.child[joins.taxa :]:
        sizes.append(sizes[first] + sizes[second])
    smaller = [min(sizes[child] for child in joins.child[node]) for node in nodes.tolist()]
    ranked = nodes[np.argsort(smaller, kind="stable")[::-1]]
    others = ranked[_WATCHED:]
    for node in [*ranked[:_WATCHED], *others[spread_evenly(len(others), _WATCHED)]]:
        for tip in joins.child[node]:
            while tip >= joins.taxa:
                tip = joins.child[tip][rng.integers(2)]
            pairs.append(tip)
    return np.array(pairs, np.int32).reshape(-1, 2)
