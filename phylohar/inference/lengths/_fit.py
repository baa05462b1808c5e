"""Fit every branch's length and population to the genes' moments, by penalised least squares.

The pulses stay as the search found them, and what they add to the moments is taken off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, spans
from phylohar._core.limits import require_memory
from phylohar.coalescent._length_moments import (
    FlowShift,
    Moment,
    Parameters,
    coalescent_units,
    expected_moments,
)
from phylohar.coalescent.contrasts._candidate import logistic, logit
from phylohar.history._history import Pulse
from phylohar.inference._least_squares import least_squares
from phylohar.inference.lengths import _constants as constants
from phylohar.inference.lengths._moments import Moments, share_root_edge

# After the log lengths and log sizes come the mean log size, the log blur and the drift.
_MEAN, _BLUR, _DRIFT = -3, -2, -1
# The errors of a moment that no gene tells, and of an edge that is a polytomy.
_UNKNOWN, _EXACT = 1e6, 1e-3


@dataclass(frozen=True, eq=False)
class _Problem:
    """The residuals to be made small. Points are columns of parameters."""

    moments: Moments
    observed: Floats  # (node, moment, 1), with 0 for what is unknown
    whitening: Floats  # (node, moment, moment)
    variation: float  # of the log sizes
    pulses: Sequence[Pulse]
    shift: FlowShift | None

    def at(self, points: Floats) -> Parameters:
        tree = self.moments.tree
        sizes, tips = np.ones((len(tree), points.shape[1])), tree.taxon >= 0
        sizes[tree.inner] = np.exp(points[len(tree) : _MEAN])
        sizes[tips] = sizes[tree.parent[tips]]  # one lineage cannot tell
        return Parameters(np.exp(points[: len(tree)]), sizes, np.exp(points[_BLUR]), points[_DRIFT])

    def flow(self, count: int) -> tuple[Floats, Floats]:
        """Return the pulses' shares, and the places of their ends, for `count` replicates."""
        places = np.array([(each.arrival, each.departure) for each in self.pulses]).reshape(-1, 1)
        shares = np.array([each.share for each in self.pulses])[:, None]
        return np.repeat(shares, count, axis=1), np.repeat(places, count, axis=1)

    def misfit(self, points: Floats) -> Floats:
        tree, at = self.moments.tree, self.at(points)
        left = expected_moments(tree, at, self.moments.product) - self.observed
        if self.shift is not None:
            near = self.moments.from_search
            apart = np.exp(-coalescent_units(at)[near])
            left[near, Moment.DISAGREEING] = 2 / 3 * apart - self.observed[near, Moment.DISAGREEING]
            whole = np.nan_to_num(self.moments.whole[:, [Moment.APPARENT]])
            shifts = self.shift.of_lengths(at, *self.flow(points.shape[1]))
            left[:, Moment.APPARENT] += self.observed[:, Moment.APPARENT]
            left[:, Moment.APPARENT] -= share_root_edge(tree, whole - shifts)
        return np.asarray(self.whitening @ left)

    def residuals(self, points: Floats) -> Floats:
        logs = points[: len(self.observed)]
        return np.vstack(
            [
                self.misfit(points).reshape(-1, points.shape[1]),
                np.sign(logs) * np.sqrt(2 * constants.SHAPE * np.maximum(np.expm1(logs) - logs, 0)),
                (points[len(logs) : _MEAN] - points[_MEAN]) / self.variation,
                (points[_MEAN] - math.log(constants.USUAL_SIZE)) / constants.PRIOR_SPREAD,
                (points[_BLUR] - points[_MEAN] - math.log(constants.USUAL_BLUR))
                / constants.PRIOR_SPREAD,
                points[_DRIFT] / constants.DRIFT_SPREAD,
            ]
        )


def _curvature(slopes: Floats) -> Floats:
    return np.asarray(slopes.T @ slopes + constants.RIDGE * np.eye(slopes.shape[1]))


def _first_guess(moments: Moments, observed: Floats) -> Floats:
    """Begin with one population, of the size that the discordant quartets' lengths give."""
    apparent, discordant, disagreeing, _ = observed[:, :, 0].T.copy()
    near = moments.from_search  # there, a branch's length over its units stands for theirs
    units = -np.log(1.5 * disagreeing[near] + 1e-9)
    discordant[near] = disagreeing[near] * np.abs(apparent[near]) / np.maximum(units, 1)
    size = np.clip(discordant.sum() / max(disagreeing.sum(), 1e-9), *constants.SIZE_RANGE)
    tips = moments.tree.taxon >= 0
    lengths = np.maximum(
        np.where(tips, apparent - size, apparent),
        constants.LEAST_START * (np.abs(apparent) + _EXACT),
    )
    sizes = np.full(len(moments.tree.inner) + 1, size)
    return np.append(np.log([*lengths, *sizes, constants.USUAL_BLUR * size]), 0.0)


def _model_errors(moments: Moments, observed: Floats, at: Parameters) -> Floats:
    """Return the standard deviation that the model's own approximations add to each moment."""
    tree, errors = moments.tree, np.zeros(observed.shape[:2])
    sizes, units = at.sizes[:, 0], coalescent_units(at)[:, 0]
    above, disagreeing = sizes[tree.parent], observed[:, Moment.DISAGREEING, 0]
    errors[:, Moment.DISAGREEING] = constants.ERROR_OF_SHARE * (
        1 + constants.ERROR_GROWTH * disagreeing
    )
    apparent = np.abs(observed[:, Moment.APPARENT, 0])
    errors[:, Moment.DISCORDANT] = errors[:, Moment.DISAGREEING] * above
    errors[:, Moment.DISCORDANT] += constants.ERROR_OF_LENGTH * apparent
    crowded = constants.CROWDING * np.exp(-tree.depths(units))
    errors[:, Moment.SPREAD] = (constants.ERROR_OF_SPREAD + crowded) * sizes**2 + moments.errors
    return errors


def _sampling_covariance(moments: Moments, pulls: Floats, observed: Floats, size: float) -> Floats:
    """Return the covariance of each node's moments, as if one more gene were unlike the rest."""
    by_node = np.moveaxis(pulls, 0, 2)
    covariance = by_node @ by_node.transpose(0, 2, 1)
    apparent = np.abs(observed[:, Moment.APPARENT, 0])
    unlike = np.broadcast_arrays(
        size + constants.UNLIKE_SHARE * apparent + constants.UNLIKE_LENGTH, size, 1.0, 3 * size**2
    )
    floor = np.column_stack(unlike) / np.maximum(moments.genes, 1)
    floor[np.isnan(moments.whole)] = _UNKNOWN
    # An edge that no gene has is a polytomy, and its neighbours have its length.
    floor[1:, Moment.APPARENT][np.isnan(moments.whole[1:, Moment.APPARENT])] = _EXACT
    return np.asarray(covariance + floor[:, :, None] ** 2 * np.eye(len(Moment)))


@dataclass(frozen=True, eq=False)
class LengthFit:
    """The best parameters, in the unit of the moments, and what is needed to draw others."""

    problem: _Problem
    point: Floats
    slopes: Floats
    pulls: Floats  # of blocks of genes
    errors: Floats  # of the model
    misfit: float  # how many times the model's own errors had to be widened
    measured: Flags  # by node: its size is more from its own moments than from the other sizes

    @classmethod
    def of(
        cls, moments: Moments, block: int, pulses: Sequence[Pulse], presence: Floats
    ) -> "LengthFit":
        """Fit the history, and by turns how much populations vary and how well the model fits."""
        nodes, inner = len(moments.tree), len(moments.tree.inner)
        require_memory(300.0 * nodes**2, "dating a tree of this many taxa")
        observed = np.nan_to_num(moments.shared())
        pulls = np.add.reduceat(moments.pulls, np.arange(0, len(moments.pulls), block))
        point, known = _first_guess(moments, observed), np.isfinite(moments.whole)
        shift = FlowShift.of(moments.tree, pulses, presence) if pulses else None
        problem = _Problem(
            moments, observed, np.empty(0), 2 * constants.GUESSED_VARIATION, pulses, shift
        )
        sampling = _sampling_covariance(moments, pulls, observed, math.exp(point[_MEAN]))
        doubt, own_doubt = 1.0, np.ones(nodes)
        for _ in range(constants.ROUNDS):
            errors = _model_errors(moments, observed, problem.at(point[:, None]))
            errors *= (doubt * own_doubt)[:, None]
            covariance = sampling + errors[:, :, None] ** 2 * np.eye(len(Moment))
            problem = replace(problem, whitening=np.linalg.inv(np.linalg.cholesky(covariance)))
            point, residuals, slopes, _ = least_squares(
                problem.residuals,
                point,
                np.arange(len(point)),
                settled=constants.SETTLED,
                strides=tuple(0.5 ** np.arange(1, 12)),
                ridge=constants.RIDGE,
            )
            # A residual's leverage is the part of it that the fit takes up (MacKay 1992).
            free = 1 - np.einsum("ij,ji->i", slopes, np.linalg.solve(_curvature(slopes), slopes.T))
            squares = residuals**2
            of_sizes, of_data = slice(_MEAN - inner, _MEAN), slice(known.size)
            measured = np.zeros(nodes, np.bool_)
            measured[moments.tree.inner] = free[of_sizes] > 0.5
            fit = cls(problem, point, slopes, pulls, errors, float(doubt), measured)
            variance = (
                squares[of_sizes].sum() * problem.variation**2
                + constants.GUESS_WEIGHT * constants.GUESSED_VARIATION**2
            ) / (free[of_sizes].sum() + constants.GUESS_WEIGHT)
            problem = replace(problem, variation=min(math.sqrt(variance), constants.MOST_VARIATION))
            misfit, room = (
                (each[of_data].reshape(known.shape) * known).sum(axis=1) for each in (squares, free)
            )
            doubt = np.clip(doubt * (misfit.sum() + 2) / (room.sum() + 2), 1, constants.WIDEST)
            own_doubt = np.clip(
                own_doubt * (misfit + 1) / (constants.TOLERATED * room + 1),
                1,
                constants.WIDEST_AT_NODE,
            )
        return fit

    @property
    def best(self) -> Parameters:
        """The best parameters, as one replicate."""
        return self.problem.at(self.point[:, None])

    def _flow_changes(self, errors: Floats, count: int, rng: Generator) -> Floats:
        """Return how the apparent lengths change as the pulses' shares and places are redrawn."""
        if (shift := self.problem.shift) is None:
            return np.zeros((1, count))
        at, best = (
            self.problem.at(np.repeat(self.point[:, None], count, 1)),
            self.problem.flow(count),
        )
        shares, places = (each.copy() for each in best)
        for own, error in ((shares, errors[:, None]), (places[::2], constants.PLACE_ERROR)):
            odds = np.array([*map(logit, own[:, 0])])[:, None]
            own[:, 1:] = logistic(odds + error * rng.standard_normal(own[:, 1:].shape))
        return shift.of_lengths(at, *best) - shift.of_lengths(at, shares, places)

    def resampled(self, count: int, share_errors: Floats, rng: Generator) -> Floats:
        """Return the lengths, as (node, replicate), that resamples of the genes give.

        Each takes one step from the best history. What the genes leave open, such as the
        population of a long branch, is drawn from its prior.
        """
        moments, problem = self.problem.moments, self.problem
        changes, blocks = np.zeros((count, moments.whole.size)), len(self.pulls)
        for span in spans(blocks, 4096):  # the Poisson bootstrap needs no total
            pulls = self.pulls[span].reshape(span.stop - span.start, -1)
            changes += (rng.poisson(1.0, (count, len(pulls))) - 1.0) @ pulls
        shape = (*moments.whole.shape, count)
        changes = changes.T.reshape(shape)
        changes[:, Moment.APPARENT] += self._flow_changes(share_errors, count, rng)
        moved = np.nan_to_num(moments.shared(changes)) - problem.observed
        moved += self.errors[:, :, None] * rng.standard_normal(shape)
        shifts = rng.standard_normal((len(self.slopes), count))
        shifts[: moments.whole.size] = (problem.whitening @ moved).reshape(-1, count)
        # The sizes' variation is itself uncertain, and lengths follow a size, not its logarithm.
        sizes, variation = slice(_MEAN - len(moments.tree.inner), _MEAN), problem.variation
        logs = (
            variation
            * shifts[sizes]
            * np.sqrt(constants.FREEDOM / rng.chisquare(constants.FREEDOM, count))
        )
        shifts[sizes] = np.expm1(logs.clip(max=constants.LARGEST_DRAW)) / variation
        steps = np.linalg.solve(_curvature(self.slopes), self.slopes.T @ shifts)
        return np.asarray(self.best.lengths * np.maximum(1 + steps[: len(moments.tree)], _EXACT))
