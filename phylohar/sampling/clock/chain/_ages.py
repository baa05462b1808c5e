"""The prior of the ages. Marked nodes have their calibrations, and the others are given those.

Under birth and death, a node of a clade with m unmarked nodes has the greatest of m independent
ages under its parent's, and is held above its marked descendants. Most of those factors cancel,
and what is left belongs to the skeleton: the marked nodes, their ancestors and the root's children.
Those children are uniform under the root, since an outgroup is chosen for being far away.

The uniform prior is MCMCTree's (Yang and Rannala 2006). The marked ages cut time into stretches,
and the k unmarked ages in a stretch of length g have the density k! / g^k. That draws two marked
ages together around any burst of splits, so it does not serve for large trees.
"""

import math

from phylohar._core.arrays import Floats, Generator
from phylohar._core.compiler.jit import helper
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock.chain._arrays import BIRTH, FREE, NET, AgePrior, State


@helper
def first_above(values: Floats, start: int, stop: int, value: float) -> int:
    """Return the first place before `stop` with a greater value, or else `stop`."""
    while start < stop:
        middle = (start + stop) // 2
        if values[middle] > value:
            stop = middle
        else:
            start = middle + 1
    return start


@helper
def log_calibration(prior: AgePrior, mark: int, age: float) -> float:
    """Return the log density that a marked node's table gives an age."""
    start, stop, ages = prior.table_starts[mark], prior.table_starts[mark + 1], prior.table_ages
    if stop - start < 2:
        return 0.0
    if not ages[start] <= age <= ages[stop - 1]:
        return -math.inf
    at = first_above(ages, start + 1, stop - 1, age)
    share = (age - ages[at - 1]) / (ages[at] - ages[at - 1])
    return float(prior.table_logs[at - 1] * (1 - share) + prior.table_logs[at] * share)


@helper
def log_younger(age: float, birth: float, net: float) -> float:
    """Return the log share of birth-death ages that are under this (Lambert and Stadler 2013)."""
    return -math.log1p(net / birth / math.expm1(net * age)) if age > 0 else -math.inf


@helper
def age_with(log_share: float, birth: float, net: float) -> float:
    """Return the age that has this `log_younger`."""
    return math.log1p(net / birth / math.expm1(-log_share)) / net


@helper
def log_kernel(age: float, birth: float, net: float) -> float:
    """Return the log density of those ages, but for the log of the birth rate."""
    grown = net * age
    return grown - 2 * math.log(1 + birth / net * (math.exp(grown) - 1))


@helper
def oldest_below(prior: AgePrior, ages: Floats, node: int) -> float:
    """Return the age of the oldest marked descendant of a node."""
    oldest = 0.0
    for mark in range(prior.marks_before[node + 1], prior.marks_before[prior.end[node]]):
        oldest = max(oldest, ages[prior.marked[mark]])
    return oldest


@helper
def log_skeleton(prior: AgePrior, state: State, node: int, birth: float, net: float) -> float:
    """Return the terms of one node of the skeleton."""
    ages, age, total = state.ages, state.ages[node], 0.0
    if prior.role[node] == FREE:
        if not prior.has_births:
            return 0.0
        floor, count = oldest_below(prior, ages, node), prior.unmarked[node]
        if prior.parent[node] == 0:  # take back what the root's term and its own kernel gave it
            total = count * log_younger(ages[0], birth, net) - math.log(ages[0] - floor)
            total -= (count - 1) * log_younger(age, birth, net) + log_kernel(age, birth, net)
            return float(total - state.numbers[BIRTH])
        room = log_younger(floor, birth, net)
        room -= log_younger(ages[prior.parent[node]], birth, net)
        return -math.log(-math.expm1(count * room))
    if node == 0 and prior.table_starts[1] == 0:
        share = oldest_below(prior, ages, 0) / age  # which is uniform
        total += math.log(share / age) if share * constants.FARTHEST > 1 else -math.inf
    if prior.has_births:
        total -= prior.unmarked[node] * (log_younger(age, birth, net) - state.numbers[BIRTH])
    if prior.has_births and node == 0:
        growth = (math.log(net * age) - constants.USUAL_GROWTH) / constants.GROWTH_SPREAD
        births = (state.numbers[BIRTH] - state.numbers[NET]) / constants.BIRTH_SPREAD
        total -= (growth**2 + births**2) / 2 if net * age <= constants.MOST_GROWTH else math.inf
    return total + log_calibration(prior, prior.marks_before[node], age)


@helper
def log_stretches(prior: AgePrior, state: State, youngest: float, oldest: float) -> float:
    """Return the uniform prior's terms. Only between these two ages may nodes have moved."""
    ages, order, count = state.ages, state.order, len(prior.marked)
    state.younger[0] = len(prior.inner) - 1
    for mark in range(1, count):
        age = ages[prior.marked[mark]]
        if youngest <= age <= oldest:
            younger = len(prior.inner) - len(ages)
            for node in range(len(ages)):
                younger += ages[node] < age
            state.younger[mark] = younger
    for place in range(1, count):
        while place and ages[prior.marked[order[place]]] < ages[prior.marked[order[place - 1]]]:
            order[place], order[place - 1] = order[place - 1], order[place]
            place -= 1
    total, last_age, last_below = 0.0, 0.0, 0
    for place in range(count):
        age = ages[prior.marked[order[place]]]
        below = last_below if age == last_age else state.younger[order[place]] - place
        size = below - last_below
        state.cuts[place], state.sizes[place] = age, size
        if size > 0:
            total += math.lgamma(size + 1.0) - size * math.log(age - last_age)
        last_age, last_below = age, below
    return total


@helper
def weigh_stretches(prior: AgePrior, state: State, rng: Generator) -> None:
    """Draw a weight for each stretch, given which the unmarked ages are independent.

    k! / g^k is the mean of (s / g)^k over an exponential s.
    """
    log_stretches(prior, state, 0.0, math.inf)
    for place in range(len(state.cuts)):
        gap = state.cuts[place] - (state.cuts[place - 1] if place else 0.0)
        weight = rng.standard_gamma(state.sizes[place] + 1)
        state.weights[place] = math.log(weight / max(gap, 1e-300))


@helper
def log_ages(prior: AgePrior, state: State) -> float:
    """Return the whole log prior of the ages."""
    birth, net, total = math.exp(state.numbers[BIRTH]), math.exp(state.numbers[NET]), 0.0
    for node in prior.inner:
        if node and not state.ages[node] < state.ages[prior.parent[node]]:
            return -math.inf
        if prior.role[node] == FREE and prior.has_births:
            total += log_kernel(state.ages[node], birth, net)
    for node in prior.skeleton:
        total += log_skeleton(prior, state, node, birth, net)
    return total + (0.0 if prior.has_births else log_stretches(prior, state, 0.0, math.inf))
