"""Allow for the autocorrelation of trees that come from a Markov chain."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, spread_evenly
from phylohar._core.errors import Doubt, Note, Notes, option
from phylohar._core.workers import generator
from phylohar.analysis.counting._topologies import TopologyCounts
from phylohar.quartets._serial import is_grouped
from phylohar.sampling.driver._convergence import effective_sizes
from phylohar.trees._combs import Combs
from phylohar.trees.topology._clades import clade_codes, common_indicators
from phylohar.trees.topology._shapes import as_combs, as_incomplete

_LONGEST = 50_000
# Trees that are thinned for a test keep at most this correlation with their neighbours.
_RESIDUAL = 0.005
_QUARTETS_TRIED, _QUARTETS_USED = 200, 20
# Files are taken as runs of a chain if they are few and long. They differ if some clade's χ² is
# above the last number and twice their count.
_MOST_RUNS, _SHORTEST_RUN, _RUNS_DIFFER = 64, 20, 16.0
GROUPED = Note(
    "grouped_order", "The trees are grouped by topology, so their order was taken to mean nothing."
)
SORTED = Note(
    "sorted_order", "The trees are in alphabetical order, so their order was taken to mean nothing."
)


@dataclass(frozen=True)
class Dependence:
    """How many trees are worth one independent tree, and how far apart a test takes them."""

    inflation: float = 1.0
    stride: int = 1
    notices: Notes = ()

    def thinned(self, tree_set: TopologyCounts) -> TopologyCounts:
        """Return trees that are as good as independent."""
        return tree_set if self.stride == 1 else tree_set.subset(slice(None, None, self.stride))


def _quartet_indicators(tree_set: TopologyCounts) -> Floats:
    """Return which trees have some disputed quartets. A tree that cannot tell gets their mean.

    A clade is likelier among fewer taxa, so its series would follow the gaps. A quartet is not.
    """
    combs, taxa = as_incomplete(tree_set.shapes), len(tree_set.taxa)
    places, rng = np.argsort(combs.order, axis=1), generator(0)
    rows, gaps = np.arange(len(combs))[:, None], np.pad(combs.gaps, ((0, 0), (0, 1)))
    with_root = tree_set.rooted and taxa < 5  # then the root serves as one of the four tips
    found = []
    for index in range(_QUARTETS_TRIED if taxa > 3 or with_root and taxa > 2 else 0):
        # Neighbours in some tree are the likeliest to be disputed.
        start = int(rng.integers(max(taxa - 5, 1)))
        near = combs.order[index * len(combs) // _QUARTETS_TRIED, start : start + 6]
        own = places[:, np.sort(rng.choice(near, 4 - with_root, replace=False))]
        order = np.argsort(own, axis=1)
        cuts = np.sort(own, axis=1) + rows * taxa
        between = np.maximum.reduceat(gaps.ravel(), cuts.ravel()).reshape(own.shape)[:, :-1]
        known = np.isfinite(between).all(axis=1)
        apart = Combs(order[known].astype(np.int32), np.ascontiguousarray(between[known])).vectors()
        sums = apart if with_root else apart[:, :3] + apart[:, :2:-1]
        shown = np.full((len(combs), 3), np.nan)
        shown[known] = sums == sums.min(axis=1, keepdims=True)
        shown[shown.sum(axis=1) > 1] = np.nan  # a polytomy
        found += [*shown[tree_set.sequence].T]
    varying = [each for each in found if 0 < np.nansum(each) < np.count_nonzero(each >= 0)]
    centred = {each.tobytes(): np.nan_to_num(each - np.nanmean(each)) for each in varying}
    best = sorted(centred.values(), key=lambda each: -each @ each)[:_QUARTETS_USED]
    return np.array(best).reshape(-1, len(tree_set))


def _indicators(tree_set: TopologyCounts) -> Floats:
    """Return which trees have each of the common topologies and clades."""
    if tree_set.incomplete:
        return _quartet_indicators(tree_set)
    codes = clade_codes(as_combs(tree_set.shapes))[0][tree_set.sequence]
    return np.vstack(
        [common_indicators(tree_set.sequence[:, None] + 1, 10), common_indicators(codes)]
    )


def _neighbours_agree(indicators: Floats) -> bool:
    """Screen for correlation at lag 1, in any one indicator or in all together."""
    scores = (indicators - indicators.mean(axis=1, keepdims=True)) / indicators.std(
        axis=1, keepdims=True
    )
    count = scores.shape[1]
    lagged = (scores[:, 1:] * scores[:, :-1]).sum(axis=1) / math.sqrt(count)
    spread = math.sqrt(((scores @ scores.T / count) ** 2).sum())
    return bool(lagged.max() > 4 or lagged.sum() > 2.5 * spread)


def _slowest(series: Floats) -> float:
    """Return how many neighbours are worth one, by the slowest of some series that all vary."""
    if len(series) == 0 or series.shape[1] < 8 or not _neighbours_agree(series):
        return 1.0
    return max(series.shape[1] / float(effective_sizes(series[:, None, :]).min()), 1.0)


def _inflation(tree_set: TopologyCounts) -> float:
    longest = min(_LONGEST, max(2_000_000 // len(tree_set.taxa), 200))
    near = _slowest(_indicators(tree_set.subset(slice(0, longest))))
    if len(tree_set) < 2 * longest:
        return near
    # Slow drift shows only across the whole sequence.
    step = len(tree_set) // longest
    far = _inflation(tree_set.subset(slice(None, None, step)))
    return max(near, step * (far - 1) if far > 1 else 1.0, 1.0)


def _runs(tree_set: TopologyCounts) -> list[TopologyCounts]:
    """Return the chains that were joined, or the whole set if its parts are too short for that."""
    cuts = [0, *tree_set.starts, len(tree_set)]
    if len(cuts) == 2 or len(cuts) > _MOST_RUNS or np.diff(cuts).min() < _SHORTEST_RUN:
        return [tree_set]
    return [tree_set.subset(slice(*ends)) for ends in itertools.pairwise(cuts)]


def _differ(runs: list[TopologyCounts], sizes: Floats, whole: TopologyCounts) -> bool:
    """Say whether some disputed clade is clearly commoner in some runs of these sizes."""
    most = max(2_000_000 // len(whole.taxa) // len(runs), _SHORTEST_RUN)
    starts = zip([0, *whole.starts], runs, strict=True)
    rows = [start + spread_evenly(len(run), most) for start, run in starts]
    lengths = np.array([*map(len, rows)])
    series = _indicators(whole.subset(np.concatenate(rows)))
    shares = np.add.reduceat(series, np.cumsum(lengths) - lengths, axis=1) / lengths
    weights = np.minimum(sizes, lengths)
    pooled = shares @ weights / weights.sum()
    scores = (shares - pooled[:, None]) ** 2 @ weights / (pooled * (1 - pooled) + 1e-12)
    return bool(scores.max(initial=0) > _RUNS_DIFFER + 2 * len(runs))


def _of_runs(whole: TopologyCounts) -> tuple[float, Notes]:
    """Add up the effective sizes of joined runs. If they differ, the join counts against them."""
    if len(runs := _runs(whole)) == 1:
        return _inflation(whole), ()
    sizes = np.array([len(run) / _inflation(run) for run in runs])
    if whole.incomplete or not (whole.trace or sizes.sum() < len(whole)):  # these are no chains
        return _inflation(whole), ()
    inflation = len(whole) / float(sizes.sum())
    if not _differ(runs, sizes, whole):
        return inflation, ()
    text = (
        f"These trees are {len(runs)} runs that differ by more than chance, so their frequencies "
        f"are not to be trusted. Set the runs side by side with `compare`, and check the burn-in."
    )
    return max(inflation, _inflation(whole)), (Doubt("runs_differ", text, runs=len(runs)),)


def dependence_of(tree_set: TopologyCounts, independent: bool) -> Dependence:
    """Measure the autocorrelation of the topologies, unless they are said to be independent."""
    if independent or tree_set.weights is not None:
        return Dependence()
    inflation, doubts = _of_runs(tree_set)
    if inflation <= 1 + 1e-9:
        return Dependence(notices=doubts)
    if not tree_set.trace and is_grouped(tree_set.sequence):
        return Dependence(notices=(GROUPED,))
    if not tree_set.trace and tree_set.sorted_as_text:
        return Dependence(notices=(SORTED,))
    stride = math.ceil(math.log(_RESIDUAL) / math.log((inflation - 1) / (inflation + 1)))
    notice = Note(
        "autocorrelated",
        f"Neighbouring trees are alike (autocorrelated), as in an MCMC trace: these "
        f"{len(tree_set):,} have an effective sample size of {len(tree_set) / inflation:,.0f}, and "
        f"intervals and tests allow for that. Use {option('independent')} if their order means "
        f"nothing.",
    )
    return Dependence(inflation, stride, doubts + ((notice,) if inflation > 1.5 else ()))


class CountedSet(NamedTuple):
    """A set's topologies, and how they depend on their neighbours."""

    tree_set: TopologyCounts
    dependence: Dependence
