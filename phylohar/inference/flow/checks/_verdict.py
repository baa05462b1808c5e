"""How sure is the best reading of an event: of its share, its direction and its two branches?"""

import enum
import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Generator
from phylohar.coalescent.contrasts._candidate import logistic
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._fit import Ends, Fit, earliness, fitted
from phylohar.inference.flow.search._climb import Readings
from phylohar.quartets._serial import inflation_in

_Z = 1.959964


class Unclear(enum.StrEnum):
    """Why the genes cannot tell the direction."""

    NO_LENGTHS = "no_lengths"
    OUTGROUP = "outgroup"
    ALIKE = "readings_alike"
    MISFIT = "heights_fit_none"


class Verdict(NamedTuple):
    """What is said of an event. The share's interval is in log odds, around its estimate."""

    ends: Ends
    below: float
    above: float
    direction: float
    unclear: Unclear | None
    placement: float
    runner_up: Ends | None
    of_tree: float  # the weight of the readings that have its species tree
    place_errors: tuple[float, float]

    @property
    def is_decisive(self) -> bool:
        """Whether the event and its species tree are both well supported."""
        own = (
            self.placement
            if self.unclear in (Unclear.NO_LENGTHS, Unclear.MISFIT)
            else self.direction
        )
        return own >= constants.DECISIVE_SUPPORT and self.of_tree >= constants.DECISIVE_SUPPORT

    def among(self, sets: list[list[Ends]]) -> "Verdict":
        """Allow for some other sets of events. Each counts as much as this event's own set."""
        own, runner_up = self.ends, self.runner_up
        alike = [own] if self.unclear is None else [own, Ends(own.recipient, own.donor, False)]
        lacking = [s for s in sets if not any(e.reads_like(a) for e in s for a in alike)]
        turned = [s for s in sets if not any(each.has_direction_of(own) for each in s)]
        if others := [each for s in lacking for each in s if each.overlap(own)]:
            runner_up = max(others, key=own.overlap)
        return self._replace(
            direction=self.direction * (1 - len(turned) / (len(sets) + 1)),
            placement=self.placement * (1 - len(lacking) / (len(sets) + 1)),
            runner_up=runner_up,
        )

    @property
    def errors(self) -> tuple[float, float, float]:
        """The standard errors of the log odds of the share, and of the two places."""
        return (self.above - self.below) / (2 * _Z), *self.place_errors

    def interval(self, log_odds: float) -> tuple[float, float]:
        """Return the 95% interval of a share."""
        lower, upper = logistic(log_odds + np.array([self.below, self.above])).tolist()
        return lower, upper


def _share_range(fit: Fit, index: int) -> Floats:
    """Take the wider of the model's own error and that which the blocks of genes show."""
    at, pulls = fit.history.share_at(index), fit.focus.pulls
    row = np.linalg.solve(fit.curvature, (fit.free == at).astype(float))
    moves = pulls @ (fit.slopes[: pulls.shape[1]] @ row)
    reach = _Z * math.sqrt(max(fit.error_of(at) ** 2, float(moves @ moves)))
    for size in constants.LONGER_BLOCKS if fit.focus.genes.block > 1 else ():
        from scipy.special import stdtrit

        # A young pulse's tracts are longer than the blocks, and a few may hold all the evidence.
        sums = np.add.reduceat(moves, np.arange(0, len(moves), size))
        squares = sums**2 * inflation_in(sums)
        freedom = np.clip(2 * squares.sum() ** 2 / (squares @ squares + 1e-300), 1, len(squares))
        reach = max(reach, stdtrit(freedom, 0.975) * math.sqrt(squares.sum()))
    return np.asarray(fit.history.point[at] + reach * np.array([-1, 1]))


def _rescored(fit: Fit, shifts: Floats) -> Floats:
    """Return how the score changes as the genes' means shift, with the fit taken as linear."""
    gradient, own = fit.slopes.T @ fit.residuals, slice(shifts.shape[1])
    moved = gradient - shifts @ fit.slopes[own]
    regained = (moved * np.linalg.solve(fit.curvature, moved.T).T).sum(axis=1)
    before = gradient @ np.linalg.solve(fit.curvature, gradient)
    return np.asarray(before - regained - 2 * shifts @ fit.residuals[own])


def _overdispersion(fit: Fit) -> float:
    """Return by what factor a fit's squared residuals exceed those that the genes' chance gives."""
    pulls = fit.focus.pulls
    slopes, own = fit.slopes[: pulls.shape[1]], fit.residuals[: pulls.shape[1]]
    left = pulls.T - slopes @ np.linalg.solve(fit.curvature, (pulls @ slopes).T)
    return max(
        float(own @ own + constants.ALIKE) / float(np.square(left).sum() + constants.ALIKE), 1.0
    )


def _unclear(best: Fit, rival: Fit | None, index: int) -> Unclear | None:
    history, focus = best.history, best.focus
    if not focus.genes.has_lengths:
        return Unclear.NO_LENGTHS
    if len(history.tree) - 1 in history.events[index]:
        return Unclear.OUTGROUP
    # A ghost that split from a branch just before its time may be that branch itself.
    early = float(earliness(history, index, history.best)[0])
    if rival is None or constants.GHOST_COST < early**2 < constants.GHOST_COST + constants.ALIKE:
        return Unclear.ALIKE
    own, other = (
        each.residuals[: focus.pulls.shape[1]].reshape(len(focus.means), -1)
        for each in (best, rival)
    )
    apart = ((own - other) ** 2).sum(axis=1)
    if apart.sum() < constants.ALIKE:
        return Unclear.ALIKE
    telling = apart >= constants.TELLING * apart.max()
    chance = own[telling].size + 2 * math.sqrt(2 * own[telling].size)
    missed = (own[telling] ** 2).sum() - chance > constants.MISSED**2 * apart[telling].sum()
    sizes, donor = history.best.sizes, history.events[index].donor
    others = [n for n in best.free - len(sizes) if 0 <= n < len(sizes) and n != donor]
    strained = others and sizes[donor] > constants.STRAINED * np.median(sizes[others])
    return Unclear.MISFIT if missed or strained else None


def verdict_on(readings: Readings, rng: Generator) -> Verdict:
    """Weigh the readings of an event against each other, and resample the blocks of genes."""
    index, (best, *others) = readings.index, readings.ranked()
    fits = [best, *(f for f in others if f.score < math.inf and not readings.prefers_twin(f))]
    ends, misfit = (
        [Ends.of(fit, index) for fit in fits],
        _overdispersion(min(fits, key=readings.score)),
    )
    behind = np.array([readings.score(fit) for fit in fits]) - readings.score(best)
    agrees = np.array([each.has_direction_of(ends[0]) for each in ends])
    same = np.array([each.reads_like(ends[0]) for each in ends])
    unclear, direction = _unclear(best, None if agrees.all() else fits[agrees.argmin()], index), 1.0
    if unclear is Unclear.MISFIT and (behind[~agrees] < 0).any():
        unclear = None  # it was named, and another direction is better
    if unclear is not None:  # then it is only a pair, whichever way round
        reverse = Ends(ends[0].recipient, ends[0].donor, False)
        direction, same = math.nan, same | [each == reverse for each in ends]
    elif len(near := np.flatnonzero(behind < behind[agrees.argmin()] + constants.HOPELESS)):
        blocks = len(pulls := readings.focus.pulls)
        shifts = (
            rng.multinomial(blocks, np.full(blocks, 1 / blocks), constants.RESAMPLES) - 1.0
        ) @ pulls
        shifts *= math.sqrt(misfit)  # what the model misses is uncertainty too
        scores = np.array([behind[i] + _rescored(fits[i], shifts) for i in near])
        direction = float(agrees[near][scores.argmin(axis=0)].mean())
    ranges = [
        _share_range(fits[i], index)
        for i in np.flatnonzero(agrees & (behind < constants.PLAUSIBLE))
    ]
    # Weights that are estimated from the same genes bias a share downwards, and plain ones do not.
    ranges.append(_share_range(fitted(readings.focus.cell_by_cell(), best.history), index))
    centre = best.history.point[best.history.share_at(index)]
    weights = np.exp((behind.min() - behind) / (2 * misfit))
    has_tree = [fit.history.tree.is_like(best.history.tree) for fit in fits]
    arrival, departure = (
        min(best.error_of(best.history.share_at(index) + k) * misfit**0.5, constants.PLACE_SPREAD)
        for k in (1, 2)
    )
    return Verdict(
        ends=ends[0],
        below=float(np.min(ranges) - centre),
        above=float(np.max(ranges) - centre),
        direction=direction,
        unclear=unclear,
        placement=float(weights[same].sum() / weights.sum()),
        runner_up=None if same.all() else ends[same.argmin()],
        of_tree=float(weights[has_tree].sum() / weights.sum()),
        place_errors=(arrival, departure),
    )
