"""The relaxed clock as a sampler for the chain driver."""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, spread_evenly
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._calibrated import Calibrated
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._moves import moves_of
from phylohar.sampling.clock.chain import _arrays as a
from phylohar.sampling.clock.chain._sweep import sweeps
from phylohar.sampling.driver._sampler import Sampler

# Whether each model has the independent part, and the inherited one.
RATE_MODELS = {
    "mixed": (True, True),
    "independent": (True, False),
    "autocorrelated": (False, True),
    "strict": (False, False),
}
# Of a large tree, the ages of so many nodes are judged: half of them those of the largest clades.
_MOST_JUDGED = 2000


class AgeSampler(Sampler):
    """A chain whose records begin with the ages of the inner nodes, by which it is judged."""

    def __init__(self, calibrated: Calibrated, rough: Floats, has_births: bool) -> None:
        tree, self.calibrated, self.rough = calibrated.tree, calibrated, rough
        role = np.where(tree.taxon < 0, a.FREE, a.TIP)
        role[calibrated.nodes], role[calibrated.fixed] = a.CALIBRATED, a.FIXED
        before = np.searchsorted(calibrated.nodes, np.arange(len(tree) + 1))
        unmarked = (role == a.FREE).astype(np.int64)
        for node in np.flatnonzero(unmarked)[::-1]:
            unmarked[tree.parent[node]] += unmarked[node]
        is_skeleton = before[tree.end] > before[:-1]
        is_skeleton |= has_births & (tree.parent == 0) & (role == a.FREE)
        self.prior = a.AgePrior(
            tree.parent.astype(np.int64), tree.end, tree.inner, role, calibrated.nodes, before,
            np.flatnonzero(is_skeleton), unmarked, *calibrated.packed(),
            has_births,
        )  # fmt: skip
        count = len(tree.inner)
        self.dimension, self.judged = count - len(calibrated.fixed), np.arange(count)
        if count > _MOST_JUDGED:
            largest = np.argsort(tree.inner - tree.end[tree.inner])[: _MOST_JUDGED // 2]
            marked = np.searchsorted(tree.inner, calibrated.nodes)
            self.judged = np.unique([*largest, *marked, *spread_evenly(count, _MOST_JUDGED // 2)])

    def judged_part(self, records: Floats) -> Floats:
        return records[:, self.judged]

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return np.log(records.T), np.empty((0, len(records)))


class ClockSampler(AgeSampler):
    """The posterior. A step is a sweep."""

    method, aim = "relaxed clock", 1200.0

    def __init__(
        self, lengths: Lengths, calibrated: Calibrated, rates: str, has_births: bool
    ) -> None:
        super().__init__(calibrated, lengths.rough_ages, has_births)
        tree, sites, halved = lengths.tree, lengths.sites, lengths.halved
        height, counts = float(tree.heights(halved)[0]), lengths.lengths * sites
        spot = np.append(0, np.cumsum(1 + (tree.taxon < 0)))
        owner, before = np.full(spot[-1], -1), np.arange(spot[-1]) - 1
        owner[spot[:-1]] = np.where(sites > 0, np.arange(len(tree)), -1)
        before[spot[1:-1]] = spot[tree.parent[1:]] + 1
        # A shift of all nodes alike is a change of rate, so those of known age can stay.
        anchors = calibrated.fixed if len(calibrated.fixed) else [m.node for m in calibrated.marks]
        shifts = lengths.shifts - lengths.shifts[:, anchors].mean(axis=1, keepdims=True)
        log_sites = np.log(sites, np.zeros(len(tree)), where=sites > 0)
        self.branches = a.Branches(
            second=tree.second,
            counts=counts,
            sites=sites,
            log_sites=log_sites,
            log_lengths=np.log(counts + 0.5) - log_sites,
            spot=spot,
            owner=owner,
            before=before,
            steps=(halved + constants.AT_SPECIATION * halved.mean()) / (2 * height),
            shifts=np.ascontiguousarray(shifts * (tree.taxon < 0)),
            error_means=lengths.shifts.sum(axis=1),
            is_pinned=len(calibrated.fixed) > 1,
            log_height=math.log(height),
            height_spread=constants.HEIGHT_SPREAD,
        )
        self._parts = RATE_MODELS[rates]
        self.moves = moves_of(tree, self.prior, self.branches, self.rough, *self._parts)
        self.dimension += 1  # the rate
        self.width = len(tree.inner) + len(tree) + a.OF_AGES
        self.cost = (3000.0 if self._parts[1] else 1000.0) * len(tree)
        self.sweep = 1 + any(self._parts) * (
            1 + (len(tree) > 50) + (len(tree) > 500) + (len(tree) > 1000) + (len(tree) > 5000)
        )
        self.patience = max(1.0, len(tree) / 1000)

    def start(self, rng: Generator) -> a.State:
        nodes, marks = len(self.rough), len(self.prior.marked)
        ages = self.calibrated.obeying(self.rough ** rng.uniform(0.8, 1.25))
        numbers = np.zeros(a.ROOT + 1)
        spreads = np.log(rng.uniform(1, 3, 2) * [0.2, constants.FIRST_DRIFT])
        numbers[[a.SCATTER, a.DRIFT]] = np.where(self._parts, spreads, -np.inf)
        growth = math.log(math.log(nodes) / ages[0]) + 0.3 * rng.standard_normal(2)
        numbers[[a.NET, a.BIRTH]] = growth if self.prior.has_births else -np.inf
        numbers[a.ROOT] = ages[0]
        sizes = dict.fromkeys(("errors", "old_errors"), len(self.branches.shifts))
        sizes |= dict.fromkeys(("cuts", "sizes", "weights"), marks)
        sizes |= dict.fromkeys(("old_ages", "old_stretch"), nodes)
        spots = len(self.branches.owner)
        room = {name: np.zeros(sizes.get(name, spots)) for name in a.State._fields}
        return a.State(**room)._replace(
            numbers=numbers,
            old_numbers=numbers.copy(),
            ages=ages,
            rates=np.full(spots, self.branches.log_height - math.log(ages[0])),
            usual=self.branches.steps.copy(),
            stretch=np.ones(nodes),
            widths=np.full(len(self.moves.kind), 0.3),
            order=np.arange(marks),
            younger=np.zeros(marks, np.int64),
        )

    def advance(self, state: a.State, rng: Generator, draws: int, thin: int) -> Floats:
        return sweeps(self.prior, self.branches, self.moves, state, rng, draws, thin)
