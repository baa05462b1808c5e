"""Fit birth and death rates to a backbone, allowing for the share of species that it has.

A lineage of age t leaves exactly one sampled species with a chance proportional to
q(t) = exp(rt) / (1 + s (exp(rt) - 1) / (1 - e))², where r is the net rate, e the turnover (death
over birth) and s the share sampled (Stadler 2009). Each edge of the backbone gives the ratio of q
at its ends, and each split a birth rate. We condition on the survival of the root's children.

All clades have one turnover. A large clade has its own share sampled, and its own net rate if
that is a clearly better fit. The best rates are reported, and each tree draws its own from their
posterior: uniform in the turnover and in the logarithms of the net rates.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar.analysis.grafting._groups import Groups
from phylohar.sampling.constrained._prior import Rates

FEWEST_SPECIES = 15  # of a large clade
_LEVEL = 0.05
_TURNOVERS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.92, 0.95, 0.98])
# Net rates are tried at these logarithms of their ratio to a first guess.
_GRID = np.linspace(math.log(1 / 30), math.log(100), 120)
_FINER = 8
# What extinction must gain in log likelihood: a one-sided test.
_EXTINCTION_GAIN = NormalDist().inv_cdf(_LEVEL) ** 2 / 2


class RatePosterior(NamedTuple):
    """Cumulative weights over the turnovers, and given one, over each class's net rates."""

    turnovers: Floats
    log_nets: Floats  # (turnover, fine grid)
    weights: Floats  # (class, turnover, fine grid)
    of_turnovers: Floats
    class_of: Ints  # each clade

    @classmethod
    def of(cls, turnovers: Floats, nets: Floats, curves: Floats, class_of: Ints) -> "RatePosterior":
        """Take the log likelihoods of the classes, as (class, turnover, grid)."""
        # Large clades tell a rate more finely than the grid: use parabolas through it.
        places = np.linspace(0, len(_GRID) - 1, _FINER * len(_GRID))
        middle = places.round().astype(int).clip(1, len(_GRID) - 2)
        (left, centre, right), off = (curves[..., middle + k] for k in (-1, 0, 1)), places - middle
        fine = centre + off * (right - left) / 2 + off**2 * (left + right - 2 * centre) / 2
        tops = fine.max(axis=2)
        weights = np.exp(fine - tops[..., None]).cumsum(axis=2)
        logs = (tops + np.log(weights[..., -1])).sum(axis=0)
        widths = np.diff([0, *(turnovers[1:] + turnovers[:-1]) / 2, 1])
        log_nets = np.log(nets[:, :1]) + places * (_GRID[1] - _GRID[0])
        return cls(
            turnovers, log_nets, weights, (widths * np.exp(logs - logs.max())).cumsum(), class_of
        )

    def drawn(self, rng: Generator) -> tuple[Floats, Floats]:
        """Return the birth rate and the net rate of each clade."""
        row = np.searchsorted(self.of_turnovers, rng.random() * self.of_turnovers[-1])
        own = self.weights[:, row]
        places = (own < rng.random((len(own), 1)) * own[:, -1:]).sum(axis=1)
        nets = np.exp(self.log_nets[row, places])[self.class_of]
        return nets / (1 - self.turnovers[row]), nets


class FittedRates(NamedTuple):
    """For each clade, its best rates, and the clade that they were fitted to."""

    rates: list[Rates]
    fitted_to: list[int]
    posterior: RatePosterior | None = None


class _Blocks(NamedTuple):
    """The large clades, each less the large ones within it. The first is the whole tree."""

    clade: list[int]
    above: list[int]
    share: Floats
    of_clade: Ints
    species: int


def _blocks(groups: Groups) -> _Blocks:
    tips = [c for c, taxon in zip(groups.clade_at, groups.taxon, strict=True) if taxon >= 0]
    sampled = np.bincount(tips, minlength=len(groups.above))
    own = np.column_stack([sampled, sampled + [len(each) for each in groups.unsampled]])
    whole, of_clade, clades = own.copy(), np.zeros(len(own), int), [0]
    for clade in range(len(own) - 1, 0, -1):
        whole[groups.above[clade]] += whole[clade]
    for clade, (crown, above) in enumerate(zip(groups.crown[1:], groups.above[1:], strict=True), 1):
        of_clade[clade] = of_clade[above]
        if crown >= 0 and FEWEST_SPECIES <= whole[clade, 1] < whole[above, 1]:
            of_clade[clade] = len(clades)
            clades.append(clade)
    left = np.column_stack([np.bincount(of_clade, column) for column in own.T])
    enough = (left[:, 0] > 0) & (left[:, 1] >= FEWEST_SPECIES)
    counts = np.where(enough[:, None], left, whole[clades])
    above_block = [-1, *(int(of_clade[groups.above[clade]]) for clade in clades[1:])]
    return _Blocks(clades, above_block, counts[:, 0] / counts[:, 1], of_clade, int(whole[0, 1]))


def _log_likelihoods(groups: Groups, blocks: _Blocks, turnovers: Floats) -> tuple[Floats, Floats]:
    """Return the net rates as (turnover, grid), and each block's log likelihood at them."""
    tree, ages = groups.backbone.tree, np.array(groups.backbone.ages)
    block, parent = blocks.of_clade[groups.clade_at], np.array(tree.parent[1:])
    count, ones = len(blocks.clade), np.ones(len(parent))
    # An edge is its lower node's block's. Ends of one age and block are worked out once.
    ends, which = np.unique(
        np.tile(block[1:], 2) * len(tree) + np.append(parent, np.arange(1, len(tree))),
        return_inverse=True,
    )
    weights = np.bincount(which, np.append(ones, -ones))
    (own, nodes), firsts = np.divmod(ends, len(tree)), tree.children[0]
    used = ages[nodes] > 0
    own, times, weights = own[used], ages[nodes[used]], weights[used]
    births = np.array([max(len(each) - 1, 0) for each in tree.children], float)
    births[0] -= 1
    births = np.bincount(block, births, count)
    guesses = np.log1p(max(blocks.species / 2 - 1, 0.5) * (1 - turnovers)) / ages[0]
    nets = guesses[:, None] * np.exp(_GRID)
    table = np.empty((count, *nets.shape))

    def log_spread(rate: float, time: Floats | float, share: Floats) -> Floats:
        """The log of the bracket in q, less rt."""
        gone = np.exp(-rate * time)
        return np.asarray(np.log(gone + share * (1 - gone)))

    for row, turnover in enumerate(turnovers):
        shares, lengths = blocks.share / (1 - turnover), np.bincount(own, weights * times, count)
        for column, net in enumerate(nets[row]):
            edges = -2 * np.bincount(own, weights * log_spread(net, times, shares[own]), count)
            survival = np.bincount(
                block[firsts], log_spread(net, ages[0], shares[block[firsts]]), count
            )
            splits = births * math.log(net / (1 - turnover))
            table[:, row, column] = edges - net * lengths + survival + splits
    return nets, table


def _peaks(curves: Floats) -> tuple[Floats, Floats]:
    """Return the top of each curve over the grid, and its place, from a parabola around it."""
    best = curves.argmax(axis=-1)[..., None]
    middle = np.clip(best, 1, len(_GRID) - 2)
    left, centre, right = (np.take_along_axis(curves, middle + step, -1) for step in (-1, 0, 1))
    slope, bend = (right - left) / 2, left + right - 2 * centre
    inside = (best == middle) & (bend < 0)
    shift = np.where(inside, -slope / np.where(inside, bend, 1), 0)
    return curves.max(axis=-1) + (slope * shift / 2)[..., 0], (best + shift)[..., 0]


def _summed(table: Floats, blocks: _Blocks, shifted: list[int]) -> Floats:
    """Add to each block those within it that share its rate."""
    sums = table.copy()
    for block in range(len(sums) - 1, 0, -1):
        if block not in shifted:
            sums[blocks.above[block]] += sums[block]
    return sums


def _rate_classes(blocks: _Blocks, shifted: list[int]) -> list[int]:
    classes = [0]
    for block, above in enumerate(blocks.above[1:], 1):
        classes.append(block if block in shifted else classes[above])
    return classes


def fitted_rates(groups: Groups, with_extinction: bool) -> FittedRates:
    """Give one clade after another its own rate, while that passes a test over all of them."""
    blocks, turnovers = _blocks(groups), _TURNOVERS if with_extinction else _TURNOVERS[:1]
    (nets, table), shifted = _log_likelihoods(groups, blocks, turnovers), [0]
    least_gain = NormalDist().inv_cdf(_LEVEL / 2 / max(len(table) - 1, 1)) ** 2 / 2
    while True:
        sums, classes = _summed(table, blocks, shifted), _rate_classes(blocks, shifted)
        fits = _peaks(sums[shifted])[0].sum(axis=0)
        row = int(fits.argmax())
        inside, together = sums[:, row], sums[classes, row]
        gains = _peaks(inside)[0] + _peaks(together - inside)[0] - _peaks(together)[0]
        if gains.max() < least_gain:
            break
        shifted.append(int(gains.argmax()))
    row = row if fits[row] - fits[0] > _EXTINCTION_GAIN else 0
    places = _peaks(sums[classes, row])[1]
    births = np.exp(np.interp(places, range(len(_GRID)), np.log(nets[row]))) / (1 - turnovers[row])
    rates = [Rates(birth, birth * float(turnovers[row])) for birth in births.tolist()]
    of_clade = blocks.of_clade.tolist()
    class_of = np.array([shifted.index(classes[b]) for b in of_clade])
    return FittedRates(
        [rates[b] for b in of_clade],
        [blocks.clade[classes[b]] for b in of_clade],
        RatePosterior.of(turnovers, nets, sums[shifted], class_of),
    )
