"""The prior of the ages alone. Only the skeleton needs a chain, and the rest is drawn afresh.

Under birth and death the marked ages need only be nested. The uniform prior is a tree of uniform
heights, whose time is bent so that the marked nodes have their ages: so those must be in the order
of the heights.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar._core.compiler.jit import helper, kernel
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._calibrated import Calibrated
from phylohar.sampling.clock._posterior import AgeSampler
from phylohar.sampling.clock.chain._ages import (
    age_with,
    first_above,
    log_calibration,
    log_younger,
    oldest_below,
)
from phylohar.sampling.clock.chain._arrays import FREE, AgePrior


@helper
def _is_skeleton(prior: AgePrior, node: int) -> bool:
    return bool(prior.marks_before[prior.end[node]] > prior.marks_before[node])


@helper
def _slot(
    prior: AgePrior, heights: Floats, ages: Floats, node: int, height: float
) -> tuple[float, float]:
    """Return the ages that a marked node may have at a height."""
    starts, mark = prior.table_starts, prior.marks_before[node]
    low, high = prior.table_ages[starts[mark]], prior.table_ages[starts[mark + 1] - 1]
    for at in range(0 if starts[1] else 1, len(prior.marked)):
        other = prior.marked[at]
        is_kin = max(node, other) < prior.end[min(node, other)]
        if other != node and (is_kin or not prior.has_births):
            if heights[other] < height:
                low = max(low, ages[other])
            else:
                high = min(high, ages[other])
    return low, high


@helper
def _move_height(prior: AgePrior, heights: Floats, ages: Floats, node: int, rng: Generator) -> None:
    """To pass another marked node, one must also take an age on that side of it."""
    low, high, child, power = 0.0, heights[prior.parent[node]], node + 1, 1.0
    while child < prior.end[node]:
        if _is_skeleton(prior, child):
            low = max(low, heights[child])
        else:
            power += prior.unmarked[child]
        child = prior.end[child]
    height = high * (1 - (1 - (low / high) ** power) * rng.random()) ** (1 / power)
    if prior.role[node] != FREE:
        old = _slot(prior, heights, ages, node, heights[node])
        new, mark = _slot(prior, heights, ages, node, height), prior.marks_before[node]
        if new != old:
            age = new[0] + (new[1] - new[0]) * rng.random()
            odds = log_calibration(prior, mark, age) - log_calibration(prior, mark, ages[node])
            if not rng.random() * (old[1] - old[0]) < math.exp(odds) * (new[1] - new[0]):
                return
            ages[node] = age
    heights[node] = height


@helper
def _step(prior: AgePrior, heights: Floats, ages: Floats, rng: Generator) -> None:
    for at in range(1, 1 if prior.has_births else len(prior.skeleton)):
        _move_height(prior, heights, ages, prior.skeleton[at], rng)
    for mark in range(0 if prior.table_starts[1] else 1, len(prior.marked)):
        node = prior.marked[mark]
        low, high = _slot(prior, heights, ages, node, heights[node])
        level = log_calibration(prior, mark, ages[node]) - rng.standard_exponential()
        while low < high:
            age = low + (high - low) * rng.random()
            if log_calibration(prior, mark, age) >= level:
                ages[node] = age
                break
            low, high = (age, high) if age < ages[node] else (low, age)


@helper
def _draw_births(prior: AgePrior, ages: Floats, rng: Generator) -> None:
    growth = math.inf
    while growth > constants.MOST_GROWTH:
        growth = math.exp(constants.USUAL_GROWTH + constants.GROWTH_SPREAD * rng.standard_normal())
    net = growth / ages[0]
    birth = net * math.exp(constants.BIRTH_SPREAD * rng.standard_normal())
    for node in prior.inner:
        if prior.role[node] == FREE and prior.parent[node] == 0:
            floor = oldest_below(prior, ages, node)
            ages[node] = floor + (ages[0] - floor) * rng.random()
        elif prior.role[node] == FREE:
            top, count = log_younger(ages[prior.parent[node]], birth, net), prior.unmarked[node]
            room = log_younger(oldest_below(prior, ages, node), birth, net) - top
            share = top + math.log1p(math.expm1(count * room) * rng.random()) / count
            ages[node] = age_with(share, birth, net)


@helper
def _draw_uniform(
    prior: AgePrior, heights: Floats, ages: Floats, cuts: Floats, times: Floats, rng: Generator
) -> None:
    for mark in range(len(prior.marked)):
        at, node = mark + 1, prior.marked[mark]
        while cuts[at - 1] > heights[node]:
            cuts[at], times[at], at = cuts[at - 1], times[at - 1], at - 1
        cuts[at], times[at] = heights[node], ages[node]
    for node in prior.inner:
        if not _is_skeleton(prior, node):
            heights[node] = heights[prior.parent[node]] * rng.random() ** (1 / prior.unmarked[node])
        if prior.role[node] == FREE:
            at = first_above(cuts, 1, len(prior.marked), heights[node])
            share = (heights[node] - cuts[at - 1]) / (cuts[at] - cuts[at - 1])
            ages[node] = times[at - 1] * (1 - share) + times[at] * share


@kernel
def _prior_draws(
    prior: AgePrior, heights: Floats, ages: Floats, rng: Generator, draws: int, thin: int
) -> Floats:
    records, room = np.empty((draws, len(prior.inner))), np.empty((2, len(prior.marked) + 1))
    room[0, 0] = room[1, 0] = 0.0
    for draw in range(draws):
        for _ in range(thin):
            _step(prior, heights, ages, rng)
        if prior.table_starts[1] == 0:
            share = 1 - rng.random() * (1 - 1 / constants.FARTHEST)
            ages[0] = oldest_below(prior, ages, 0) / share
        if prior.has_births:
            _draw_births(prior, ages, rng)
        else:
            _draw_uniform(prior, heights, ages, room[0], room[1], rng)
        for column in range(len(prior.inner)):
            records[draw, column] = ages[prior.inner[column]]
    return records


class PriorSampler(AgeSampler):
    """What the calibrations and the prior on ages say without the lengths."""

    method = "prior of the ages"

    def __init__(self, calibrated: Calibrated, rough: Floats, has_births: bool) -> None:
        super().__init__(calibrated, rough, has_births)
        marks, moved = len(calibrated.nodes), 0 if has_births else len(self.prior.skeleton)
        self.width, self.sweep = len(calibrated.tree.inner), min(2 * (marks + moved), 40)
        self.cost = 80.0 * moved + marks * (300 + 5 * marks) + 150 * self.width / self.sweep

    def start(self, rng: Generator) -> tuple[Floats, Floats]:
        ages = self.calibrated.obeying(self.rough ** rng.uniform(0.8, 1.25))
        apart = 1 - 1e-14 * np.arange(len(ages))  # heights have no ties, which fixed ages may
        return ages / ages[0] * apart, ages

    def advance(
        self, state: tuple[Floats, Floats], rng: Generator, draws: int, thin: int
    ) -> Floats:
        return _prior_draws(self.prior, *state, rng, draws, thin)
