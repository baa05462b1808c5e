"""The exact sampler of a region of depth."""

import copy
import math
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats, Generator, spans
from phylohar._core.errors import (
    Doubt,
    Note,
    PhyloharError,
    UsageError,
    check_count,
    counted,
    option,
)
from phylohar._core.options import Depth
from phylohar._core.workers import generator
from phylohar.sampling.depth._exchange import exchange
from phylohar.sampling.depth._region import Chain, Regions
from phylohar.sampling.depth._walk import walk_region
from phylohar.sampling.driver._records import monitor_trees
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.polytope._region import Region
from phylohar.sampling.treespace._hull import Hull
from phylohar.trees._combs import Combs
from phylohar.trees._distances import neighbour_pairs
from phylohar.trees._points import TreePoints

# From this many taxa on, the moves between a polytope's cells cost too much for what they do.
_FEWEST_WALKED = 20


class RegionWalk(Sampler):
    """Gap steps in the region, with exchanges and excursions to get round its pinch points.

    An excursion is a reversible run under a softened model, and counts only if it ends inside.
    """

    method, patience = "exact", 2.5

    def __init__(self, regions: Regions, depth: int, known: Chain) -> None:
        self.regions, self.depth, self.known, taxa = regions, depth, known, regions.taxa
        self.dimension = taxa - 2
        self.width = 2 * taxa
        self.sweep = max(2 * taxa, min(taxa * taxa // (10 if depth == 1 else 17), 700))
        self.reflected = 1 - max(0.04, min(1.5 / (taxa - 1), 1))
        self.cost = 1.15 * regions.cost
        self.excursion = 10 * taxa
        self.period = 12 * self.excursion

    @property
    def title(self) -> str:
        return self.method if self.depth == 1 else f"depth {self.depth:,}"

    def start(self, rng: Generator, effort: float = 1.0) -> Chain:
        for each in (effort, 2 * effort):
            if (chain := self.regions.climb(self.depth, rng, each)).depth >= self.depth:
                return chain
        return replace(copy.deepcopy(self.known), borrowed=True)

    def remarks(self, states: list[Chain]) -> list[Note]:
        text = (
            f"The region of depth {self.depth:,} is hard to find, so some chains began at the "
            f"same tree, and R-hat may miss a part of it that they never reach."
        )
        return [Doubt("shared_start", text)] if sum(chain.borrowed for chain in states) > 1 else []

    def excurse(self, chain: Chain, rng: Generator) -> None:
        """Leave the region for a while, and go back to the start unless the way leads into it."""
        state = chain.state
        order, gaps = state.order.copy(), state.gaps.copy()
        firmness = (
            math.exp(rng.uniform(0, math.log(4 * self.depth + 4 * math.log(self.width))))
            / self.depth
        )
        if self.regions.soften(chain, self.depth, np.array([firmness]), False, self.excursion, rng)[
            0
        ]:
            state.order[:], state.gaps[:] = order, gaps

    def exchange(self, chain: Chain, rng: Generator) -> None:
        """Try some exchanges."""
        exchange(chain.state, chain.held, self.regions.genes, self.depth, self.width, rng)

    def advance(self, state: Chain, rng: Generator, draws: int, thin: int) -> Floats:
        records, pieces = np.empty((draws, self.width)), max(thin // self.period, 1)
        for span in spans(draws, self.period // thin):
            for piece in range(pieces):
                walk_region(
                    state.state,
                    state.held,
                    self.regions.genes,
                    self.depth,
                    (thin + piece) // pieces,
                    self.reflected,
                    rng,
                    records[span],
                )
                self.excurse(state, rng)
                self.exchange(state, rng)
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_trees(records)


def check_depth(depth: Depth) -> int | None:
    """Return a depth as a number, or None for the core."""
    if depth == "core":
        return None
    if isinstance(depth, str) and not depth.isdecimal():
        raise UsageError(f"{option('depth')} must be a whole number from 1, or core; got {depth!r}")
    check_count("depth", number := int(depth) if isinstance(depth, str) else depth)
    return int(number)


def walk_at(regions: Regions, depth: int | None) -> RegionWalk | None:
    """Return the sampler of a depth, or of the core; None if that is no deeper than the hull."""
    reached, known = regions.reach(depth or regions.core, generator(0))  # the genes alone decide
    if depth is not None and reached < depth:
        genes = f"{counted(len(regions.trees), 'gene')} on {regions.taxa:,} taxa"
        cause = (
            f"no tree without ties is deeper than {regions.bound:,} among {genes}"
            if depth > regions.bound
            else f"a search found no region that deep among {genes}"
        )
        raise PhyloharError(
            f"{option('depth', depth)} cannot be reached: {cause}. "
            f"{option('depth', max(reached, 1))} can."
        )
    return RegionWalk(regions, reached, known) if known and reached > 1 else None


def hull_walk(points: TreePoints, regions: Regions | None = None) -> RegionWalk | None:
    """Return the sampler of depth 1, if the hull has full dimension and the taxa are many."""
    if len(points.taxa) < _FEWEST_WALKED:
        return None
    regions = regions or Regions.of(points)
    known = regions.reach(1, generator(0))[1]
    return None if known is None else RegionWalk(regions, 1, known)


def full_hull(hull: Hull, points: TreePoints) -> Hull:
    """Where the search for the hull's dimension was left in doubt, try to reach depth 1."""
    if hull.region.certain or (chain := Regions.of(points).reach(1, generator(0))[1]) is None:
        return hull
    tree = Combs(chain.state.order[None], chain.state.gaps[None])
    slack = tree.gaps - hull.region.vertices.rows[:, hull.column_of[neighbour_pairs(tree)[0]]]
    members = np.unique(slack.argmin(axis=1), return_index=True)[1]
    if len(members) < hull.taxa - 1:
        return hull
    return replace(
        hull, region=Region(hull.region.vertices, members, slack.min(axis=1)[members], True)
    )
