"""Whether chains have converged, by the worst R-hat and effective sample size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.notebook import Record
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar.sampling.driver._convergence import effective_sizes, rhats

MAX_RHAT, MIN_ESS = 1.01, 400
# Of many quantities, about this many are judged: those that a quick look finds worst.
_SUSPECTS = 50


@public
@dataclass(frozen=True)
class Diagnostics(Record):
    """How a sample was drawn, and whether to trust it.

    `rhat` and `ess` are the worst over the coordinates, the log density and the common clades;
    for constrained trees, over some of their distances and ages.
    `steps` counts every step of every chain, `burn_in` those dropped from each chain.
    """

    method: str
    exact: bool
    dimension: int
    steps: int
    rhat: float
    ess: float
    converged: bool
    chains: int
    thin: int
    burn_in: int
    seed: int
    _trace: Floats = field(repr=False, compare=False)  # (chain, draw) of the slowest quantity


def trace_of(diagnostics: Diagnostics) -> Floats:
    """Return the trace of the slowest quantity, with a row for each chain."""
    return diagnostics._trace


def chain_sentence(name: str, facts: Mapping[str, Any]) -> str:
    """Word the facts of a sampler's `Diagnostics`."""
    if facts["exact"] and (facts["rhat"], facts["thin"], facts["burn_in"]) == (1, 1, 0):
        return f"The {name} sampler made independent draws, seed {facts['seed']}."
    kind = "exact" if facts["exact"] else "not exact"
    outcome = "converged" if facts["converged"] else "has NOT converged"
    return (
        f"The {name} sampler ({kind}, dimension {facts['dimension']}) {outcome}: R-hat "
        f"{facts['rhat']:.3f}, ESS {facts['ess']:,.0f}, {facts['steps']:,} steps, seed "
        f"{facts['seed']}."
    )


@dataclass(frozen=True)
class Mixing:
    """The worst R-hat and ESS of some quantities, and the trace of the slowest."""

    rhat: float
    ess: float
    trace: Floats

    @property
    def converged(self) -> bool:
        """Whether both meet the usual thresholds."""
        return self.rhat <= MAX_RHAT and self.ess >= MIN_ESS


def _suspects(values: Floats) -> Ints:
    """Return the quantities whose means, or spreads, differ most among halves or short batches."""
    quantities, chains, draws = values.shape
    centred, scores = values - values.mean(axis=(1, 2), keepdims=True), []
    for series in (centred, np.abs(centred)):
        for batches in (2, 25):
            means = (
                series[:, :, : draws - draws % batches]
                .reshape(quantities, chains * batches, -1)
                .mean(axis=2)
            )
            scores.append(means.var(axis=1) / (series.var(axis=(1, 2)) + 1e-300))
    return np.unique(np.argsort(-np.array(scores), axis=1)[:, : _SUSPECTS // 2])


def measure_mixing(values: Floats, indicators: Floats, final: bool) -> Mixing:
    """Judge continuous and 0/1 quantities, each of shape (quantity, chain, draw).

    The rank-normalised statistics cost ten times the plain ones, so they are computed only
    when the plain ones pass or the answer is `final`.
    """
    _, chains, draws = values.shape
    trace = values[0]
    values = values[np.ptp(values, axis=(1, 2)) > 0]
    values = values[distinct_rows(values.reshape(len(values), chains * draws))[0]]
    if len(values) > 2 * _SUSPECTS and draws >= 100:
        values = values[_suspects(values)]
    both = np.concatenate([values, indicators])
    if len(both) == 0:
        return Mixing(1.0, float(chains * draws), trace)
    if draws < 8:
        return Mixing(math.inf, 0.0, both[0])
    rhat = rhats(both)
    if len(values) and (final or np.max(rhat) <= MAX_RHAT):
        rhat[: len(values)] = rhats(values, by_ranks=True)
        ess = np.append(effective_sizes(values, by_ranks=True), effective_sizes(indicators))
    else:
        ess = effective_sizes(both)
    rhat[np.isnan(rhat)] = np.inf
    ess = np.nan_to_num(ess)
    slowest = both[ess[: len(values) or None].argmin()]
    return Mixing(float(rhat.max()), float(ess.min()), slowest.copy())
