"""Run the chains of a relaxed clock, and sum up their draws."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np

from phylohar._core.arrays import Floats, highest_density, spans
from phylohar._core.errors import Notes, UsageError, check_choice, check_count, option
from phylohar._core.options import ChainOptions
from phylohar._core.workers import Stream, choose_seed, generator
from phylohar.io.calibrations._calibration import Calibration
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._calibrated import Calibrated
from phylohar.sampling.clock._conflicts import Conflict, conflicts_in
from phylohar.sampling.clock._lengths import Lengths
from phylohar.sampling.clock._posterior import ClockSampler
from phylohar.sampling.clock._prior_only import PriorSampler
from phylohar.sampling.clock._topology import Topology
from phylohar.sampling.driver._chains import Draws, run_chains
from phylohar.sampling.driver._convergence import effective_sizes
from phylohar.sampling.driver._diagnostics import Diagnostics

RateModel: TypeAlias = Literal["mixed", "independent", "autocorrelated", "strict"]
AgePriorName: TypeAlias = Literal["birth-death", "uniform"]

# The ages are summed up from at least so many draws, so many nodes at a time.
_FEWEST_DRAWS, _AT_ONCE = 4000, 500
# So many are kept for what else is to be drawn given the ages.
FEWEST_KEPT = 1000


@dataclass(frozen=True)
class Clock:
    """How to date a tree. Without calibrations, the root is `height` old. `n` trees are kept."""

    calibrations: Sequence[Calibration] = ()
    height: float = 1.0
    soft: float = 0.0
    rates: RateModel = "mixed"
    prior: AgePriorName = "birth-death"
    n: int = 1000
    chains: ChainOptions = field(default_factory=ChainOptions)

    def __post_init__(self) -> None:
        check_choice("rates", self.rates, get_args(RateModel))
        check_choice("prior", self.prior, get_args(AgePriorName))
        check_count("n", self.n)
        if not (isinstance(self.soft, numbers.Real) and 0 <= self.soft < 0.5):
            raise UsageError(
                f"{option('soft')} is the probability beyond each bound, from 0 to under 0.5, "
                f"such as 0.025; got {self.soft!r}"
            )

    @property
    def is_relative(self) -> bool:
        """Whether nothing gives the ages a unit."""
        return not self.calibrations and self.height == 1

    @property
    def has_births(self) -> bool:
        """Whether the prior is that of birth and death."""
        return self.prior == "birth-death"


class Summary(NamedTuple):
    """By node: the mean age, its 95% highest-density interval, and its effective sample size."""

    mean: Floats
    lower: Floats
    upper: Floats
    ess: Floats

    @classmethod
    def of(cls, tree: Topology, ages: Floats, chains: int) -> Self:
        """Sum up draws of the inner nodes' ages, which are chain after chain."""
        mean, lower, upper, ess = np.zeros((4, len(tree)))
        for span in spans(len(tree.inner), _AT_ONCE):
            nodes, own = tree.inner[span], np.ascontiguousarray(ages[:, span].T)
            lower[nodes], upper[nodes] = highest_density(ordered := np.sort(own))
            mean[nodes] = own.mean(axis=1).clip(ordered[:, 0], ordered[:, -1])
            sizes = effective_sizes(np.log(own).reshape(len(own), chains, -1))
            ess[nodes] = np.where(ordered[:, 0] < ordered[:, -1], sizes, np.nan)
        return cls(mean, np.minimum(lower, mean), np.maximum(upper, mean), ess)


def _gathered(draws: Draws, inner: int) -> tuple[Floats, Floats]:
    """Return every draw of the ages, and the means of the other columns."""
    ages, others, row = np.empty((draws.count, inner)), np.zeros(1), 0
    for block in draws.blocks():
        ages[row : row + len(block)], row = block[:, :inner], row + len(block)
        others = others + block[:, inner:].sum(axis=0) / draws.count
    return ages, others


@dataclass(frozen=True, eq=False)
class Posterior:
    """The ages of a tree. If it `is_prior`, its lengths were not used."""

    clock: Clock
    calibrated: Calibrated
    is_prior: bool
    ages: Summary
    prior: Summary
    kept: Floats  # (tree, inner node), in random order: those asked for, or more
    rates: Floats  # of the branch above each node; NaN if unknown
    spreads: Floats  # the geometric means of the scatter and of the drift
    conflicts: list[Conflict]
    diagnostics: Diagnostics
    notices: Notes

    @property
    def tree(self) -> Topology:
        """The tree to whose nodes the arrays belong."""
        return self.calibrated.tree

    @property
    def draws(self) -> Floats:
        """Those of the `kept` ages that were asked for."""
        return self.kept[: self.clock.n]

    @classmethod
    def of(cls, lengths: Lengths, clock: Clock, prior_only: bool = False) -> Self:
        """Draw from the prior, and then from the posterior. The chains' notices are issued."""
        tree, inner, seed = lengths.tree, len(lengths.tree.inner), choose_seed(clock.chains.seed)
        calibrated = Calibrated.of(tree, clock.calibrations, clock.soft, clock.height)
        options, chains = replace(clock.chains, seed=seed), clock.chains.chains or 4
        count = chains * math.ceil(max(clock.n, _FEWEST_DRAWS) / chains)
        alone = PriorSampler(calibrated, lengths.rough_ages, clock.has_births)
        draws = run_chains(alone, count, replace(options, max_steps=None), Stream.AGE_PRIOR)
        ages, notices = _gathered(draws, inner)[0], draws.notices
        prior = summary = Summary.of(tree, ages, chains)
        means, conflicts = np.full(len(tree) + 2, np.nan), list[Conflict]()
        if not prior_only:
            del ages
            sampler = ClockSampler(lengths, calibrated, clock.rates, clock.has_births)
            options = replace(options, burn_in=constants.TUNING)
            draws = run_chains(sampler, count, options, Stream.CLOCK)
            (ages, means), notices = _gathered(draws, inner), notices + draws.notices
            summary = Summary.of(tree, ages, chains)
            conflicts = conflicts_in(lengths, calibrated, clock.rates, clock.has_births, seed)
        kept = ages[generator(seed, Stream.CLOCK).permutation(count)[: max(clock.n, FEWEST_KEPT)]]
        rates, spreads = np.append(np.nan, means[1 : len(tree)]), np.exp(means[len(tree) :][:2])
        return cls(
            replace(clock, chains=ChainOptions(seed=seed)), calibrated, prior_only, summary, prior,
            kept, rates, spreads, conflicts, draws.diagnostics, notices,
        )  # fmt: skip
