"""The lines through the chain's state. Each is the orbit of a group of one parameter x, and its
log density has the Jacobian, so a slice along it is exact (Liu and Sabatti 2000).

`begin` notes where a line starts, and `along` moves the state to x and returns the log density.
"""

import math

from phylohar._core.arrays import Generator
from phylohar._core.compiler.jit import helper
from phylohar.sampling.clock.chain import _arrays as a
from phylohar.sampling.clock.chain._ages import (
    first_above,
    log_ages,
    log_kernel,
    log_skeleton,
    log_stretches,
)
from phylohar.sampling.clock.chain._arrays import AgePrior, Branches, Moves, State
from phylohar.sampling.clock.chain._rates import (
    follows_of,
    log_count,
    log_rates,
    log_spreads,
    log_steps,
    span_of,
)

NODES, BRANCHES, SKELETON = range(3)


@helper
def begin(
    prior: AgePrior, branches: Branches, moves: Moves, state: State, move: int, rng: Generator
) -> None:
    """Keep the old values of all that a move changes."""
    kind, lists = moves.kind[move], moves.lists
    if kind >= a.SCALE:
        for node in range(len(state.ages)):
            state.old_ages[node], state.old_stretch[node] = state.ages[node], state.stretch[node]
        for spot in range(len(state.scores)):
            state.old_scores[spot] = state.scores[spot]
        for at in range(len(state.numbers)):
            state.old_numbers[at] = state.numbers[at]
        for at in range(len(state.errors)):
            state.old_errors[at] = state.errors[at]
        turned = len(state.scores) if kind == a.RATES else len(state.errors) * (kind == a.SHIFTS)
        for at in range(turned):
            state.noise[at] = rng.standard_normal()
        return
    for at in range(lists[move, NODES, 0], lists[move, NODES, 1]):
        state.old_ages[moves.pool[at]] = state.ages[moves.pool[at]]
    for at in range(lists[move, BRANCHES, 0], lists[move, BRANCHES, 1]):
        node = moves.pool[at]
        state.old_rates[branches.spot[node]] = state.rates[branches.spot[node]]
        if branches.sites[node]:
            state.old_logs[node] = math.log(span_of(prior, branches, state, node))
    if kind == a.CLADE:
        top = moves.pool[lists[move, NODES, 0]]
        for spot in range(branches.spot[top], branches.spot[prior.end[top]]):
            state.old_rates[spot] = state.rates[spot]
    state.numbers[a.YOUNGEST], state.numbers[a.OLDEST] = math.inf, 0.0


@helper
def along_local(
    prior: AgePrior,
    branches: Branches,
    moves: Moves,
    state: State,
    move: int,
    x: float,
    model: tuple[float, float, float, float],
    slack: float,
) -> float:
    """A RATE adds x to one log rate, and a CLUSTER to the ages of some nodes that short branches
    join. A CLADE becomes e^x times as old and as slow. Rates at the rim follow their durations."""
    scatter, drift, net, birth = model
    kind, lists, ages, total, top = moves.kind[move], moves.lists, state.ages, 0.0, -1
    first, last, factor = lists[move, NODES, 0], lists[move, NODES, 1], 1.0
    if kind == a.CLADE:
        top, total, factor = moves.pool[first], moves.weights[move, 0] * x, math.exp(x)
        for spot in range(branches.spot[top], branches.spot[prior.end[top]]):
            state.rates[spot] = state.old_rates[spot] - x
    for at in range(first, last):
        node = moves.pool[at]
        ages[node] = state.old_ages[node] * factor + (kind == a.CLUSTER) * x / state.stretch[node]
        if node and not ages[node] < ages[prior.parent[node]]:
            return -math.inf
    for at in range(lists[move, BRANCHES, 0], lists[move, BRANCHES, 1]):
        node = moves.pool[at]
        span, spot = span_of(prior, branches, state, node), branches.spot[node]
        if node and not (span > 0 and ages[node] < ages[prior.parent[node]]):
            return -math.inf
        if kind == a.RATE:
            state.rates[spot] = state.old_rates[spot] + x
        if branches.sites[node]:
            log_span = state.old_logs[node]
            if kind != a.RATE:
                log_span, follows = (
                    math.log(span),
                    follows_of(branches, state, node, scatter, drift * slack),
                )
                slower = follows * (log_span - state.old_logs[node])
                slower += (1 - follows) * x * (node == top)
                state.rates[spot] = state.old_rates[spot] - slower
            total += log_count(branches, node, state.rates[spot] + log_span, scatter)
        if kind != a.CLUSTER or branches.sites[node] or node == 0:
            total += log_steps(branches, state, node, drift)
    for at in range(lists[move, SKELETON, 0], lists[move, SKELETON, 1]):
        total += log_skeleton(prior, state, moves.pool[at], birth, net)
    for at in range(first, last):
        age = ages[moves.pool[at]]
        if prior.has_births:
            total += log_kernel(age, birth, net) if prior.role[moves.pool[at]] == a.FREE else 0.0
        elif move < moves.first_marked:
            total += state.weights[first_above(state.cuts, 0, len(state.cuts) - 1, age)]
        else:
            state.numbers[a.YOUNGEST] = min(state.numbers[a.YOUNGEST], age)
            state.numbers[a.OLDEST] = max(state.numbers[a.OLDEST], age)
    if move >= moves.first_marked and not prior.has_births:
        total += log_stretches(prior, state, state.numbers[a.YOUNGEST], state.numbers[a.OLDEST])
    return total


@helper
def _turn_errors(prior: AgePrior, branches: Branches, state: State, x: float) -> float:
    """Turn the errors toward the noise, while the nodes look as old as they did."""
    cosine, sine, stretch, jacobian = math.cos(x), math.sin(x), state.stretch, 0.0
    for node in range(len(stretch)):
        stretch[node] = 0.0
    for at in range(len(state.errors)):
        error = state.errors[at] = cosine * state.old_errors[at] + sine * state.noise[at]
        jacobian += error * branches.error_means[at]
        for node in range(len(stretch)):
            stretch[node] += error * branches.shifts[at, node]
    for node in range(len(stretch)):
        is_free = a.FREE <= prior.role[node] <= a.CALIBRATED
        jacobian -= stretch[node] * is_free
        stretch[node] = math.exp(stretch[node]) if stretch[node] else 1.0
        if is_free:
            state.ages[node] = state.old_ages[node] * state.old_stretch[node] / stretch[node]
    return jacobian


@helper
def along_whole(
    prior: AgePrior, branches: Branches, moves: Moves, state: State, move: int, x: float
) -> float:
    """SCALE and BEND change all ages, and STEM the root's. SEESAW makes one side of the root older
    as it makes the other younger. LEVEL changes all rates, and SPREADS and GROWTH two numbers each.
    RATES and SHIFTS turn the scores and the errors along an ellipse (Murray et al. 2010)."""
    kind, numbers, old, total = moves.kind[move], state.numbers, state.old_numbers, 0.0
    if kind == a.SCALE or kind == a.BEND:
        factor, root = math.exp(x), state.old_ages[0]
        total = moves.weights[move, 0] * x
        for node in prior.inner:
            if prior.role[node] != a.FIXED and kind == a.SCALE:
                state.ages[node] = state.old_ages[node] * factor
            elif prior.role[node] != a.FIXED and node:  # t becomes T (t / T)^factor
                change = (factor - 1) * math.log(state.old_ages[node] / root)
                state.ages[node] = state.old_ages[node] * math.exp(change)
                total += change
        if kind == a.SCALE:
            numbers[a.NET], numbers[a.BIRTH] = old[a.NET] - x, old[a.BIRTH] - x
    elif kind == a.STEM:
        state.ages[0], total = state.old_ages[0] * math.exp(x), x
    elif kind == a.SEESAW:
        for side in range(2):
            top = branches.second if side else 1
            factor = 1 + (x if side else -x) * state.old_ages[0] / state.old_ages[top]
            if not factor > 0:
                return -math.inf
            total += moves.weights[move, side] * math.log(factor)
            for node in range(top, prior.end[top]):
                state.ages[node] = state.old_ages[node] * (
                    factor if prior.role[node] < a.FIXED else 1
                )
    elif kind == a.LEVEL:
        state.scores[0] = state.old_scores[0] + x
    elif kind == a.SPREADS or kind == a.GROWTH:
        for which in range(2):
            at = which + (a.SCATTER if kind == a.SPREADS else a.NET)
            numbers[at] = old[at] + moves.weights[move, which] * x
        if kind == a.SPREADS:
            total = log_spreads(branches, state, moves.weights[move, 0] != 0)
    elif kind == a.RATES:
        cosine, sine = math.cos(x), math.sin(x)
        for spot in range(1, len(state.scores)):
            state.scores[spot] = cosine * state.old_scores[spot] + sine * state.noise[spot]
            total += state.scores[spot] ** 2 / 2
    else:
        total = _turn_errors(prior, branches, state, x)
    if x != 0 and (kind <= a.SEESAW or kind >= a.GROWTH):
        numbers[a.OF_AGES] = log_ages(prior, state)
    is_felt = kind < a.GROWTH or (kind == a.SHIFTS and branches.is_pinned)
    if x != 0 and is_felt and numbers[a.OF_AGES] > -math.inf:
        numbers[a.OF_RATES] = log_rates(prior, branches, state, True)
    return float(total + numbers[a.OF_AGES] + numbers[a.OF_RATES])
