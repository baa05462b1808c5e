"""Whether runs of a Markov chain on trees agree, as RWTY asks (Warren and others 2017)."""

from dataclasses import dataclass, field

import numpy as np

from phylohar._core.arrays import Floats, Ints, spread_evenly
from phylohar._core.notebook import Record
from phylohar._core.public import public
from phylohar.analysis.compare._ages import AgeTest
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.sampling.driver._convergence import effective_sizes, rhats
from phylohar.sampling.driver._diagnostics import MAX_RHAT
from phylohar.trees.topology._clades import clade_codes, common_indicators
from phylohar.trees.topology._shapes import as_combs

_MOST_TREES, _FOCAL_TREES = 20_000, 8
_ENOUGH_TREES, _CLEAR_RHAT, _CLEAR_P = 200, 1.05, 0.01


@public
@dataclass(frozen=True)
class Agreement(Record):
    """The sets taken as runs of one chain.

    `rhat` and each set's `ess` are the worst over the disputed clades and the Robinson-Foulds
    distances to a few of the trees. `asdsf` is the mean standard deviation of the frequencies of
    the clades that reach 10% in some set. `verdict` is 'agree', 'disagree' or 'undecided';
    dated sets also disagree if their ages clearly do.
    """

    verdict: str
    rhat: float
    ess: tuple[float, ...]
    asdsf: float
    largest_difference: float
    _clades: Rows = field(repr=False, compare=False)


def clades_behind(agreement: Agreement) -> Rows:
    """Return the clades whose frequencies were compared."""
    return agreement._clades


def _series(codes: Ints) -> Floats:
    """Return the quantities of some trees that vary, one a row."""
    shared = [
        np.isin(codes, focal[focal != 0]).sum(axis=1)
        for focal in codes[spread_evenly(len(codes), _FOCAL_TREES)]
    ]
    series = np.vstack([*shared, common_indicators(codes, 40)])
    return np.asarray(series[np.ptp(series, axis=1) > 0], float)


def agreement_of(tallies: TreeCounts, p_value: float, ages: AgeTest | None) -> Agreement | None:
    """Judge the sets, which differ with `p_value`; None if they cannot be chains."""
    sets, clades = tallies.sets, tallies.overview.get("clades")
    length = min(*map(len, sets), _MOST_TREES, max(2_000_000 // len(sets[0].taxa), 200))
    if (
        clades is None
        or length < 8
        or any(each.weights is not None or each.incomplete for each in sets)
    ):
        return None
    taken = (each.subset(spread_evenly(len(each), length)) for each in sets)
    series = _series(
        np.vstack([clade_codes(as_combs(each.shapes))[0][each.sequence] for each in taken])
    ).reshape(-1, len(sets), length)
    rhat, ess = 1.0, [float(length)] * len(sets)
    with np.errstate(all="ignore"):
        if len(series):
            rhat = float(np.nan_to_num(rhats(series), nan=np.inf, posinf=np.inf).max())
        for index, own in enumerate(series.swapaxes(0, 1) if len(series) else ()):
            moving = own[np.ptp(own, axis=1) > 0]
            ess[index] = (
                min(float(effective_sizes(moving[:, None]).min()), length) if len(moving) else 1.0
            )
    shares = clades.frequencies[:, clades.frequencies.max(axis=0) >= 0.1]
    verdict = "agree" if rhat <= MAX_RHAT and min(ess) >= _ENOUGH_TREES else "undecided"
    p_value = p_value if ages is None else np.fmin(p_value, ages.p_adjusted.min())
    verdict = (
        "disagree"
        if p_value <= _CLEAR_P or (rhat > _CLEAR_RHAT and min(ess) >= 50) or rhat > 1.5
        else verdict
    )
    return Agreement(
        verdict,
        rhat,
        (*ess,),
        float(shares.std(axis=0, ddof=1).mean()) if shares.size else 0.0,
        float(np.ptp(clades.frequencies, axis=0).max(initial=0)),
        clades,
    )
