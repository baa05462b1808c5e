"""Sweeps of hit-and-run: a slice along each line in turn."""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar._core.compiler.jit import helper, kernel
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock.chain import _arrays as a
from phylohar.sampling.clock.chain._ages import log_ages, weigh_stretches
from phylohar.sampling.clock.chain._arrays import AgePrior, Branches, Moves, State
from phylohar.sampling.clock.chain._lines import along_local, along_whole, begin
from phylohar.sampling.clock.chain._rates import (
    draw_steps,
    log_rates,
    scatter_of,
    span_of,
)

# A window that has shrunk this far holds only the point at which it began.
_CLOSED = 1e-17
# A rate may have shifted on one branch, on its sister or on neither. So this share of the windows
# are so many times as wide, and a cluster's rates then follow as if so many times as free.
_LEAPS, _LEAP, _SLACK = 0.2, 6.0, 100.0


@helper
def _slice(
    prior: AgePrior,
    branches: Branches,
    moves: Moves,
    state: State,
    move: int,
    model: tuple[float, float, float, float],
    rng: Generator,
) -> int:
    """Draw from a window that lies at random around the state, and shrinks (Neal 2003).

    Return how many tries that took.
    """
    width = state.widths[move]
    if moves.kind[move] == a.CLUSTER:
        width *= state.ages[moves.unit[move]] if moves.unit[move] >= 0 else state.numbers[a.ROOT]
    is_leap = model[1] > 0 and a.CLUSTER <= moves.kind[move] <= a.CLADE and rng.random() < _LEAPS
    is_leap &= state.numbers[a.SWEEPS] >= constants.TUNING
    width *= _LEAP if is_leap else 1.0
    slack = _SLACK if is_leap and moves.kind[move] == a.CLUSTER else 1.0
    begin(prior, branches, moves, state, move, rng)
    low = -width * rng.random()
    high, x, level, tries = low + width, 0.0, 0.0, 0
    while True:
        if move < moves.first_whole:
            value = along_local(prior, branches, moves, state, move, x, model, slack)
        else:
            value = along_whole(prior, branches, moves, state, move, x)
        if tries == 0:
            level = value - rng.standard_exponential()
        elif value > level or high - low < _CLOSED * width:
            return tries
        elif x < 0:
            low = x
        else:
            high = x
        x, tries = low + (high - low) * rng.random(), tries + 1


@helper
def _sweep(prior: AgePrior, branches: Branches, moves: Moves, state: State, rng: Generator) -> None:
    numbers, done = state.numbers, int(state.numbers[a.SWEEPS])
    drift, net = math.exp(2 * numbers[a.DRIFT]), math.exp(numbers[a.NET])
    model = scatter_of(state), drift, net, math.exp(numbers[a.BIRTH])
    for move in range(len(moves.kind)):
        if (move == 0 or move == moves.first_marked) and not prior.has_births:
            weigh_stretches(prior, state, rng)
        if move == moves.first_whole:
            if drift:
                draw_steps(branches, state, rng)
            numbers[a.OF_AGES] = log_ages(prior, state)
            numbers[a.OF_RATES] = log_rates(prior, branches, state, False)
        if (done + move) % moves.period[move] == 0:
            tries = _slice(prior, branches, moves, state, move, model, rng)
            if done < constants.TUNING:
                pace = min(moves.period[move], 4) * 8 / (done % constants.SETTLING + 20)
                change = math.exp(min(max(pace * (constants.TRIES - tries), -2.0), 0.5))
                state.widths[move] = min(state.widths[move] * change, moves.widest[move])
    numbers[a.SWEEPS] += 1


@kernel
def sweeps(
    prior: AgePrior,
    branches: Branches,
    moves: Moves,
    state: State,
    rng: Generator,
    draws: int,
    thin: int,
) -> Floats:
    """Return records: the ages of the inner nodes, the mean rate of each node's branch given its
    count, and the four first `numbers`."""
    inner, nodes = len(prior.inner), len(state.ages)
    records = np.empty((draws, inner + nodes + a.OF_AGES))
    for draw in range(draws):
        for _ in range(thin):
            _sweep(prior, branches, moves, state, rng)
        record, scatter = records[draw], scatter_of(state)
        for at in range(inner):
            record[at] = state.ages[prior.inner[at]]
        for node in range(nodes):
            own = node if branches.sites[node] else 0
            rate = math.exp(state.rates[branches.spot[own]])
            span = span_of(prior, branches, state, own)
            seen, expected = branches.counts[own], branches.sites[own] * rate * span
            record[inner + node] = rate * (1 + scatter * seen) / (1 + scatter * expected)
        for at in range(a.OF_AGES):
            record[inner + nodes + at] = state.numbers[at]
    return records
