"""The dimension and volume of a tropical polytope, from independent unbiased estimates."""

import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats
from phylohar._core.errors import check_positive, notify
from phylohar._core.workers import choose_seed, generator, workers
from phylohar.io._intake import Trees, to_ultrametrics
from phylohar.sampling._chains import WORK_BUDGET, ChainOptions, Progress, check_chain_options
from phylohar.sampling._cooling import Cooling
from phylohar.sampling._exact import Region, region_of
from phylohar.sampling._hull import Hull, split_options
from phylohar.sampling._members import Vertices
from phylohar.sampling._minors import Minors
from phylohar.sampling._polytope import near_origin
from phylohar.sampling._smc import SWAPS, climb, scan_cost
from phylohar.trees._options import TreeOptions, check_keywords
from phylohar.tropical._polytope import as_vertices

_RUNS = 32
# Runs that scatter more than this are skewed, and their spread would understate the error.
_MOST_SCATTER = 0.6
# From this many taxa on, sequential Monte Carlo on a full hull is too skewed to be of use.
_FEWEST_COOLED = 7

Source = Vertices | Minors | Cooling


class VolumeOptions(TypedDict, total=False):
    """Keywords of a volume estimate."""

    seed: int | None
    max_steps: int | None
    threads: int | None
    executor: Executor | None
    progress: Progress | None


class HullVolumeOptions(TreeOptions, VolumeOptions, total=False):
    """The keywords for gene trees and those for a volume estimate."""


@dataclass(frozen=True)
class Volume:
    """The lattice volume of a polytope's top-dimensional cells.

    `relative_error` is one standard error. `converged` says whether it met the error asked for.
    `log10_share` is the share of tree space, -inf for a hull of lower dimension, and None for a
    polytope.
    """

    dimension: int
    dimension_certain: bool
    volume: float
    log10_volume: float
    relative_error: float
    converged: bool
    steps: int
    seed: int
    log10_share: float | None = None
    notices: tuple[str, ...] = ()


def _log_estimate(source: Source, size: int, particles: int, seed: int, run: int) -> float:
    if not isinstance(source, Vertices):
        return source.log_volume(particles, generator(seed, 4, run))
    level = climb(source, size, particles, generator(seed, 4, run))
    return level.log_volume if level.members.shape[1] == size else -math.inf


def _summary(logs: Floats) -> tuple[float, float]:
    """Return the log of the mean of the estimates, and their relative scatter."""
    found = logs[np.isfinite(logs)]
    if len(found) < 2:
        return math.nan, math.inf
    values = np.exp(logs - found.max())
    # A sample misses the long upper tail of a skewed estimate; its logs still show it.
    upper = np.maximum(found - np.median(found), 0)
    lognormal = math.sqrt(math.expm1(min(2 * float(np.mean(upper**2)), 100.0)))
    scatter = max(float(values.std(ddof=1) / values.mean()), lognormal)
    return float(found.max() + math.log(values.mean())), scatter


def _estimate(
    region: Region, error: float, options: ChainOptions, hull: Hull | None = None
) -> Volume:
    seed, size = choose_seed(options.get("seed")), len(region.members)
    if size == 1:
        return Volume(0, True, 1.0, 0.0, 0.0, True, 0, seed)
    source: Source = region.vertices
    each, cost, runs = (size - 1) * (SWAPS + 1), 3 * scan_cost(region.vertices), itertools.count()
    if hull is not None and size + 1 == hull.taxa >= _FEWEST_COOLED:
        cooling = Cooling.of(hull, generator(seed, 5))
        source, each, cost = cooling, cooling.steps, cooling.walk(1.0).cost
    budget = options.get("max_steps") or WORK_BUDGET / cost
    particles = int(max(1, min(128, budget / (4 * _RUNS * each))))
    steps, logs, batch = 0, np.empty(0), _RUNS
    with workers(options.get("threads"), options.get("executor")) as pool:
        while True:
            tasks = [(source, size, particles, seed, next(runs)) for _ in range(batch)]
            logs = np.append(logs, pool.map(_log_estimate, tasks))
            steps += batch * particles * each
            log_volume, scatter = _summary(logs)
            reached = scatter / math.sqrt(len(logs))
            affordable = int((budget - steps) / (particles * each))
            if tell := options.get("progress"):
                tell(f"volume: error {min(reached, 9.99):.1%}", steps, int(budget))
            growth = min(4, affordable // _RUNS, 2_000_000 // (particles * size))
            needed = len(logs) * (min(reached / error, 1e6) ** 2 - 1)
            if growth >= 2 and (scatter > _MOST_SCATTER or needed > 16 * _RUNS):
                particles, logs, batch = particles * growth, np.empty(0), _RUNS
                if scatter > _MOST_SCATTER and isinstance(source, Vertices):  # thin top cells
                    source = Minors.of(source, size, generator(seed, 5)) or source
            elif reached > error and affordable >= 1:
                batch = min(affordable, max(8, int(min(1.1 * needed, len(logs)))))
            else:
                break
    notices = region.notices
    skewed = scatter > 3 * _MOST_SCATTER
    if math.isnan(log_volume):
        notices.append("No volume: the runs did not reach the top cells. Raise --max-steps.")
    elif reached > error or skewed:
        doubt = " The runs scatter widely, so the volume is probably too small." if skewed else ""
        notices.append(
            f"The step budget ended at a relative error of {reached:.3g}, where {error:g} "
            f"was asked for.{doubt} Raise --max-steps above {steps:,}."
        )
    with np.errstate(over="ignore"):
        volume = float(np.exp(log_volume))
    return Volume(
        region.dimension, region.certain, volume, log_volume / math.log(10), reached,
        reached <= error and not skewed, steps, seed, None, notify(notices),
    )  # fmt: skip


def _checked(error: float, options: ChainOptions) -> ChainOptions:
    check_positive("--error", error)
    check_keywords(options, VolumeOptions.__annotations__)
    check_chain_options(1, options)
    return options


def polytope_volume(
    vertices: ArrayLike,
    *,
    error: float = 0.02,
    min_plus: bool = False,
    **options: Unpack[VolumeOptions],
) -> Volume:
    """Estimate the volume of the tropical hull of the rows, to a relative standard `error`."""
    chosen = _checked(error, split_options(options)[1])
    check_keywords(options, VolumeOptions.__annotations__)
    rows, _, tolerance = near_origin(as_vertices(vertices, min_plus))
    return _estimate(region_of(rows, tolerance), error, chosen)


def hull_volume(
    trees: Trees, *, error: float = 0.1, height: float = 1.0, **options: Unpack[HullVolumeOptions]
) -> Volume:
    """Estimate the volume of the hull of gene trees, and its share of tree space."""
    tree_options, chosen = split_options(options)
    _checked(error, chosen)
    points = to_ultrametrics(trees, height=height, **tree_options)
    hull = Hull.of(points)
    result, m = _estimate(hull.region, error, chosen, hull), hull.taxa
    log_space = math.lgamma(m + 1) + math.log(m - 1) - math.log(2) + (m - 2) * math.log(height)
    share = (
        result.log10_volume - log_space / math.log(10) if result.dimension == m - 2 else -math.inf
    )
    return replace(result, log10_share=share, notices=points.notices + result.notices)
