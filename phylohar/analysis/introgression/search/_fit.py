"""Fit a history to the cells of a focus, by penalised least squares."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.analysis.introgression.model._genes import Genes
from phylohar.analysis.introgression.model._history import INGROUP, History, Parameters, logit
from phylohar.analysis.introgression.model._parental import expected
from phylohar.analysis.introgression.search._focus import Focus, cells_among

# The standard deviations of the priors, on the scales of `History.point`.
_LENGTH_SPREAD, _SIZE_SPREAD, _POOLED_SPREAD = 2.5, 0.5, 3.0
_SHARE_SPREAD, _PLACE_SPREAD = 1.7, 3.0
_USUAL_SHARE = 0.2
# In units of χ²: what it costs to call on a ghost, or on the outgroup.
GHOST_COST, _OUTGROUP_COST = 4.0, 6.0
# A ghost that gave more than this is read as the species' own path, and the younger one as flow.
# That calls on no ghost, so the path need only be older by this many errors.
GHOST_SHARE, _CLEARLY_OLDER = 1 / 3, 1.0
# Without heights a ghost mostly looks like a pair, so it is named only if no pair comes close.
_UNSEEN_GHOST_COST = 15.0
# An age is uncertain by this share, and by this many times the variation of the tips' rates.
_CLOCK_ERROR, _RATE_ERROR = 0.04, 0.5
_STEPS, _SETTLED = 15, 0.1
# The ages are too uncertain to narrow an event down to less than this share of the donor's edge.
_LEAST_OVERLAP = 0.3


def clock_error(history: History) -> float:
    """Return the error of an age, as a share of it."""
    heights = history.usual[:-1] - math.exp(history.point[INGROUP])
    return float(_CLOCK_ERROR + _RATE_ERROR * min(heights.std() / max(heights.mean(), 1e-9), 1))


def earliness(history: History, event: int, at: Parameters) -> tuple[Floats, Floats]:
    """Return by how many errors an event is before the recipient's branch, and after it."""
    (donor, recipient), arrival = history.events[event], history.arrival(event, at)
    departure = history.departure(event, at)
    # An apparent age has the wait in its own population in it, and those differ.
    waits = np.hypot(*at.sizes[[donor, history.tree.parent[recipient]]]) * _SIZE_SPREAD
    errors = (arrival - departure) / np.hypot(clock_error(history) * departure, waits)
    early, late = np.maximum(errors, 0), np.maximum(-errors, 0)
    return (early + np.inf if history.holds(donor, recipient) else early), late


@dataclass(frozen=True, eq=False)
class Fit:
    """A history, with its residuals and their derivatives by its `free` parameters."""

    focus: Focus
    history: History
    free: Ints
    residuals: Floats  # those of the cells come first
    slopes: Floats
    work: int  # its steps, times the nodes and the parental trees that each went through

    def is_ghost(self, event: int) -> bool:
        """Say whether an event's lineages arrive at a branch that was not there in their time."""
        history = self.history
        if not self.focus.genes.has_lengths:
            return history.holds(*history.events[event])
        is_large = history.best.shares[event] > GHOST_SHARE
        least = _CLEARLY_OLDER if is_large else math.sqrt(GHOST_COST)
        return bool(earliness(history, event, history.best)[0] > least)

    @functools.cached_property
    def curvature(self) -> Floats:
        """The normal matrix."""
        return np.asarray(self.slopes.T @ self.slopes)

    @functools.cached_property
    def score(self) -> float:
        """Twice the negative log of the history's posterior chance, by Laplace's method."""
        history, score = self.history, float(self.residuals @ self.residuals)
        if not math.isfinite(score):
            return math.inf
        spreads = _spreads(history)[self.free]
        outgroup = len(history.tree) - 1
        for i, event in enumerate(history.events):
            score += _OUTGROUP_COST * (outgroup in event and not self.is_ghost(i))
        if not self.focus.genes.has_lengths:
            return score + _UNSEEN_GHOST_COST * sum(history.holds(*e) for e in history.events)
        score += np.linalg.slogdet(self.curvature * spreads * spreads[:, None])[1]
        for i, event in enumerate(history.events):
            if not self.is_ghost(i):  # the prior of its place is over the time that it has
                first, last = history.overlap(event)
                score += 2 * math.log(max(last - first, _LEAST_OVERLAP))
        return float(score)


def _spreads(history: History) -> Floats:
    spreads = [_LENGTH_SPREAD, _SIZE_SPREAD, _POOLED_SPREAD]
    of_events = np.tile([_SHARE_SPREAD, _PLACE_SPREAD, _PLACE_SPREAD], len(history.events))
    return np.append(np.repeat(spreads, [len(history.tree)] * 2 + [1]), of_events)


def _free(focus: Focus, history: History) -> Ints:
    """Return the parameters of the edges and the events that the focus sees."""
    tree, opened = history.tree, focus.opens(history.tree)
    opened[0] = False
    sizes, events = opened.copy(), np.zeros((len(history.events), 3), np.bool_)
    sizes[INGROUP] = False
    for i, event in enumerate(history.events):
        inside = history.cycle(event) & (tree.taxon < 0)
        inside[[0, *event]] = False
        events[i] = seen = opened[inside].all()
        events[i, 2] &= tree.taxon[event.recipient] < 0
        sizes[event.donor] |= seen
    has_lengths = focus.genes.has_lengths
    return np.flatnonzero([*opened & has_lengths, *sizes, has_lengths, *events.ravel()])


def _residuals(focus: Focus, history: History, free: Ints, points: Floats) -> Floats:
    at, count, genes = history.at(points), len(history.tree), focus.genes
    centres, spreads = np.zeros(points.shape), _spreads(history)
    centres[: history.pooled] = points[history.pooled]
    centres[INGROUP], centres[history.pooled] = 0, math.log(0.03)
    centres[history.share_at(0) :: 3] = logit(_USUAL_SHARE)
    if not genes.has_lengths:  # the sizes then stand for the coalescent units
        spreads[count : history.pooled] = _LENGTH_SPREAD / 2
    parts = [
        focus.misfit(expected(history, at, focus.cells, genes.presence)),
        ((points - centres) / spreads[:, None])[free],
    ]
    for i, event in enumerate(history.events):
        early, late = earliness(history, i, at)
        if not genes.has_lengths:
            early, late = np.full(len(late), np.inf if history.holds(*event) else 0), 0 * late
        parts.append(np.array([np.minimum(early, math.sqrt(GHOST_COST)), late]))
    return np.vstack(parts)


def fitted(
    focus: Focus, history: History, hopeless: float = math.inf, free: Ints | None = None
) -> Fit:
    """Take damped Gauss-Newton steps. Give up once a loss under `hopeless` is out of reach."""
    free, point = _free(focus, history) if free is None else free, history.point
    nudges = np.zeros((len(point), len(free) + 1))
    nudges[free, np.arange(1, len(free) + 1)] = 1e-6
    for step in range(1, _STEPS + 1):
        values = _residuals(focus, history, free, point[:, None] + nudges)
        residuals, slopes = values[:, 0], (values[:, 1:] - values[:, :1]) / 1e-6
        work = step * len(history.tree) * (1 + len(history.events))
        fit = Fit(focus, replace(history, point=point), free, residuals, slopes, work)
        if not np.isfinite(values).all():
            return replace(fit, residuals=residuals + np.nan)
        gradient, loss = slopes.T @ residuals, residuals @ residuals
        steps = [
            np.linalg.solve(fit.curvature + damping * np.eye(len(free)), gradient)
            for damping in (0.0, 3.0, 30.0, 300.0)
        ]
        gain = gradient @ steps[0]
        if gain < _SETTLED or loss - 2 * gain > hopeless:
            break
        tried = np.repeat(point[:, None], len(steps) + 2, axis=1)
        tried[free] -= np.clip(np.column_stack([*steps, steps[0] / 2, steps[0] / 8]), -1.5, 1.5)
        losses = np.nan_to_num(
            (_residuals(focus, history, free, tried) ** 2).sum(axis=0), nan=np.inf
        )
        if losses.min() > loss - _SETTLED / 2:
            break
        point = tried[:, losses.argmin()]
    return fit


def in_coalescent_units(genes: Genes, history: History) -> History:
    """Refit the sizes around each event to the topologies alone, as a baseline for those needs.

    The lengths and the events stay as they are.
    """
    for event in history.events:
        opened = history.cycle(event) & (history.tree.taxon < 0)
        opened[0] = False
        focus = Focus.of(replace(genes, has_lengths=False), cells_among(history.tree, opened))
        free = _free(focus, history)
        history = fitted(focus, history, free=free[free < history.pooled]).history
    return history
