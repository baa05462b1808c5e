"""Run an estimator until the mean of its runs reaches an error."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Note, Notes, Unconverged, notify, option
from phylohar._core.notebook import Record
from phylohar._core.options import BudgetOptions
from phylohar._core.public import public
from phylohar._core.workers import Stream, choose_seed, generator, workers
from phylohar.sampling.depth._sampler import RegionWalk
from phylohar.sampling.driver._chains import WORK_BUDGET
from phylohar.sampling.polytope._particles import SWAPS, scan_cost
from phylohar.sampling.polytope._region import Region
from phylohar.sampling.treespace._hull import Hull
from phylohar.volume._annealed_importance import AnnealedImportance
from phylohar.volume._estimator import Estimator
from phylohar.volume._guided_importance import GuidedImportance
from phylohar.volume._polytrope_importance import PolytropeImportance
from phylohar.volume._sequential_monte_carlo import SequentialMonteCarlo
from phylohar.volume._softened_importance import SoftenedImportance

_RUNS = 32


# Runs that scatter more than this are skewed, and their spread would understate the error.
_MOST_SCATTER = 0.6

# From this many taxa on, sequential Monte Carlo on a full hull is too skewed to be of use.
_FEWEST_ANNEALED = 7


@public
@dataclass(frozen=True)
class Volume(Record):
    """The lattice volume of a polytope's top-dimensional cells.

    `relative_error` is one standard error. `converged` says whether it met the error asked for.
    `log10_share` is the share of tree space, -inf for a hull of lower dimension, and None for a
    polytope, as is the `depth` of the region.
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
    notices: Notes = ()
    depth: int | None = None


def _log_estimate(source: Estimator, count: int, seed: int, run: int) -> float:
    return source.log_volume(count, generator(seed, Stream.VOLUME_RUNS, run))


def _mean_and_scatter(logs: Floats) -> tuple[float, float]:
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


def estimate_volume(
    region: Region, error: float, options: BudgetOptions, hull: Hull | None = None
) -> Volume:
    """Choose the estimator that suits a polytope, and run it."""
    seed, size = choose_seed(options.seed), len(region.members)
    options = replace(options, seed=seed)
    if size == 1:
        return Volume(0, True, 1.0, 0.0, 0.0, True, 0, seed)
    if hull is not None and size + 1 == hull.taxa >= _FEWEST_ANNEALED:
        annealed = AnnealedImportance.of(hull, generator(seed, Stream.VOLUME_SETUP))
        return _refined(
            annealed, size, annealed.steps, annealed.walk(1.0).cost, error, options, region
        )
    source, each = SequentialMonteCarlo(region.vertices, size), (size - 1) * (SWAPS + 1)
    return _refined(source, size, each, 3 * scan_cost(region.vertices), error, options, region)


def region_volume(walk: RegionWalk, error: float, options: BudgetOptions) -> Volume:
    """Measure a region of depth, which has full dimension."""
    seed, taxa = choose_seed(options.seed), walk.regions.taxa
    source = (
        GuidedImportance.of(walk, generator(seed, Stream.REGION_VOLUME_SETUP))
        if taxa >= _FEWEST_ANNEALED
        else SoftenedImportance.of(
            walk.regions, walk.depth, generator(seed, Stream.REGION_VOLUME_SETUP)
        )
    )
    each, cost = source.stages * taxa, walk.cost / walk.patience
    return _refined(source, taxa - 1, each, cost, error, replace(options, seed=seed), None)


def _refined(
    source: Estimator,
    size: int,
    each: int,
    cost: float,
    error: float,
    options: BudgetOptions,
    region: Region | None,
) -> Volume:
    """Give an estimator more work until it is precise. It takes `each` step a particle."""
    seed, runs = choose_seed(options.seed), itertools.count()
    budget = options.max_steps or WORK_BUDGET / cost
    particles = int(max(1, min(128, budget / (4 * _RUNS * each))))
    steps, logs, batch = 0, np.empty(0), _RUNS
    with workers(options.threads, options.executor) as pool:
        while True:
            tasks = [(source, particles, seed, next(runs)) for _ in range(batch)]
            logs = np.append(logs, pool.map(_log_estimate, tasks))
            steps += batch * particles * each
            log_volume, scatter = _mean_and_scatter(logs)
            reached = scatter / math.sqrt(len(logs))
            affordable = int((budget - steps) / (particles * each))
            if tell := options.progress:
                tell(f"volume: error {min(reached, 9.99):.1%}", steps, int(budget))
            growth = min(4, affordable // _RUNS, 2_000_000 // (particles * size))
            needed = len(logs) * (min(reached / error, 1e6) ** 2 - 1)
            if growth >= 2 and (scatter > _MOST_SCATTER or needed > 16 * _RUNS):
                particles, logs, batch = particles * growth, np.empty(0), _RUNS
                if region and scatter > _MOST_SCATTER and isinstance(source, SequentialMonteCarlo):
                    # The top cells are thin.
                    source = (
                        PolytropeImportance.of(
                            region.vertices, size, generator(seed, Stream.VOLUME_SETUP)
                        )
                        or source
                    )
            elif reached > error and affordable >= 1:
                batch = min(affordable, max(8, int(min(1.1 * needed, len(logs)))))
            else:
                break
    doubts = []
    skewed = scatter > 3 * _MOST_SCATTER
    if math.isnan(log_volume):
        doubts.append(
            Unconverged(
                "no_volume",
                f"No volume: the runs did not reach the top cells. Raise {option('max_steps')}.",
            )
        )
    elif reached > error or skewed:
        doubt = " The runs scatter widely, so the volume is probably too small." if skewed else ""
        doubts.append(
            Unconverged(
                "step_budget",
                f"The step budget ended at a relative error of {reached:.3g}, where {error:g} "
                f"was asked for.{doubt} Raise {option('max_steps')} above {steps:,}.",
            )
        )
    with np.errstate(over="ignore"):
        volume = float(np.exp(log_volume))
    over = Note(
        "step_budget",
        f"The fewest runs that give an error need {steps:,} steps, which is more than "
        f"{option('max_steps', options.max_steps)}.",
    )
    notices = notify(
        [
            *(region.notices if region else ()),
            *([over] if steps > (options.max_steps or steps) else []),
            *doubts,
        ]
    )
    return Volume(
        size - 1, region is None or region.certain, volume, log_volume / math.log(10), reached,
        reached <= error and not skewed, steps, seed, None, notices,
    )  # fmt: skip
