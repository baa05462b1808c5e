"""Fit a history to the cells of a focus, by penalised least squares."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate, Parameters, logit
from phylohar.coalescent.contrasts._parental import expected
from phylohar.inference._least_squares import least_squares
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._focus import Focus, cells_among
from phylohar.inference.flow._genes import Genes


def clock_error(history: Candidate) -> float:
    """Return the error of an age, as a share of it."""
    heights = history.usual[:-1] - math.exp(history.point[INGROUP])
    return float(
        constants.CLOCK_ERROR
        + constants.RATE_ERROR * min(heights.std() / max(heights.mean(), 1e-9), 1)
    )


def earliness(history: Candidate, event: int, at: Parameters) -> tuple[Floats, Floats]:
    """Return by how many errors an event is before the recipient's branch, and after it."""
    (donor, recipient), arrival = history.events[event], history.arrival(event, at)
    departure = history.departure(event, at)
    # An apparent age has the wait in its own population in it, and those differ.
    waits = np.hypot(*at.sizes[[donor, history.tree.parent[recipient]]]) * constants.SIZE_SPREAD
    errors = (arrival - departure) / np.hypot(clock_error(history) * departure, waits)
    early, late = np.maximum(errors, 0), np.maximum(-errors, 0)
    return (early + np.inf if history.holds(donor, recipient) else early), late


@dataclass(frozen=True, eq=False)
class Fit:
    """A history, with its residuals and their derivatives by its `free` parameters."""

    focus: Focus
    history: Candidate
    free: Ints
    residuals: Floats  # those of the cells come first
    slopes: Floats
    work: int  # its steps, times the nodes and the parental trees that each went through

    def is_ghost(self, event: int) -> bool:
        """Say whether an event's lineages arrive at a branch that was not there in their time."""
        history = self.history
        if not self.focus.genes.has_lengths:
            return history.holds(*history.events[event])
        is_large = history.best.shares[event] > constants.GHOST_SHARE
        least = constants.CLEARLY_OLDER if is_large else math.sqrt(constants.GHOST_COST)
        return bool(earliness(history, event, history.best)[0] > least)

    @functools.cached_property
    def curvature(self) -> Floats:
        """The normal matrix."""
        return np.asarray(self.slopes.T @ self.slopes)

    @property
    def loss(self) -> float:
        """The sum of the squared residuals, with those of the priors."""
        return float(self.residuals @ self.residuals)

    def error_of(self, parameter: int) -> float:
        """Return the standard error of a parameter, which is infinite if it was not fitted."""
        is_own = self.free == parameter
        variances = np.linalg.solve(self.curvature, is_own.astype(float))[is_own]
        return math.sqrt(variances[0]) if len(variances) else math.inf

    @functools.cached_property
    def score(self) -> float:
        """Twice the negative log of the history's posterior chance, by Laplace's method."""
        history, score = self.history, self.loss
        if not math.isfinite(score):
            return math.inf
        spreads = _spreads(history, self.focus.genes)[self.free]
        outgroup = len(history.tree) - 1
        for i, event in enumerate(history.events):
            score += constants.OUTGROUP_COST * (outgroup in event and not self.is_ghost(i))
        if not self.focus.genes.has_lengths:
            return score + constants.UNSEEN_GHOST_COST * sum(
                history.holds(*e) for e in history.events
            )
        score += np.linalg.slogdet(self.curvature * spreads * spreads[:, None])[1]
        for i, event in enumerate(history.events):
            if not self.is_ghost(i):  # the prior of its place is over the time that it has
                first, last = history.overlap(event)
                score += 2 * math.log(max(last - first, constants.LEAST_OVERLAP))
        return float(score)


class Ends(NamedTuple):
    """The taxa below the branches of an event. A ghost split from the `donor`."""

    donor: frozenset[int]
    recipient: frozenset[int]
    is_ghost: bool

    @classmethod
    def of(cls, fit: Fit, index: int) -> "Ends":
        """Name the ends of an event alike in any tree."""
        below = fit.history.tree.members[[*fit.history.events[index]]]
        donor, recipient = (frozenset(np.flatnonzero(each).tolist()) for each in below)
        return cls(donor, recipient, fit.is_ghost(index))

    def has_direction_of(self, other: "Ends") -> bool:
        """Say whether two readings differ at most in just where their ends are."""
        if self.is_ghost != other.is_ghost or not self.recipient & other.recipient:
            return False
        return self.is_ghost or not self.recipient & other.donor

    def overlap(self, other: "Ends") -> float:
        """Return the share of two events' taxa that both have, leaving out a ghost's branch."""
        own, others = (e.recipient if e.is_ghost else e.recipient | e.donor for e in (self, other))
        return len(own & others) / len(own | others)

    def reads_like(self, other: "Ends") -> bool:
        """Say whether a table would name the same donor and recipient."""
        return self[1:] == other[1:] and (self.is_ghost or self.donor == other.donor)


def _spreads(history: Candidate, genes: Genes) -> Floats:
    of_sizes = constants.SIZE_SPREAD * genes.doubts.sizes
    spreads = [constants.LENGTH_SPREAD, of_sizes, constants.POOLED_SPREAD]
    of_events = np.tile(
        [constants.SHARE_SPREAD, constants.PLACE_SPREAD, constants.PLACE_SPREAD],
        len(history.events),
    )
    return np.append(np.repeat(spreads, [len(history.tree)] * 2 + [1]), of_events)


def _free(focus: Focus, history: Candidate) -> Ints:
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


def _residuals(focus: Focus, history: Candidate, free: Ints, points: Floats) -> Floats:
    at, count, genes = history.at(points), len(history.tree), focus.genes
    centres, spreads = np.zeros(points.shape), _spreads(history, genes)
    centres[: history.pooled] = points[history.pooled]
    centres[INGROUP], centres[history.pooled] = 0, math.log(constants.USUAL_SIZE)
    centres[history.share_at(0) :: 3] = logit(constants.USUAL_SHARE)
    if not genes.has_lengths:  # the sizes then stand for the coalescent units
        spreads[count : history.pooled] = constants.UNITS_SPREAD
    parts = [
        focus.misfit(expected(history, at, focus.cells, genes.presence)),
        ((points - centres) / spreads[:, None])[free],
    ]
    for i, event in enumerate(history.events):
        early, late = earliness(history, i, at)
        if not genes.has_lengths:
            early, late = np.full(len(late), np.inf if history.holds(*event) else 0), 0 * late
        parts.append(np.array([np.minimum(early, math.sqrt(constants.GHOST_COST)), late]))
    return np.vstack(parts)


def fitted(
    focus: Focus, history: Candidate, hopeless: float = math.inf, free: Ints | None = None
) -> Fit:
    """Fit the `free` parameters. Give up once a loss under `hopeless` is out of reach."""
    free = _free(focus, history) if free is None else free
    point, residuals, slopes, steps = least_squares(
        functools.partial(_residuals, focus, history, free),
        history.point,
        free,
        settled=constants.SETTLED,
        strides=(1 / 2, 1 / 8),
        hopeless=hopeless,
    )
    work = steps * len(history.tree) * (1 + len(history.events))
    return Fit(focus, replace(history, point=point), free, residuals, slopes, work)


def placed(history: Candidate, focuses: Iterable[Focus]) -> Candidate:
    """Refit where the events lie on their branches, with the size of the ingroup's stem free.

    That size hardly tells one event from another, so a search leaves it at its first guess. But an
    event's age rests on it, and flow spoils that guess. The shares stay as they are.
    """
    stem, shares = len(history.tree) + INGROUP, [*map(history.share_at, range(len(history.events)))]
    for focus in focuses:
        if focus.genes.has_lengths and focus.opens(history.tree)[INGROUP]:
            free = np.setdiff1d([*_free(focus, history), stem], shares)
            history = fitted(focus, history, free=free).history
    return history


def in_coalescent_units(genes: Genes, history: Candidate) -> Candidate:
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
