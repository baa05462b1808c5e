"""Fit every branch's length and population to the genes' moments, by penalised least squares."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, spans
from phylohar._core.limits import require_memory
from phylohar.analysis.dating._expected import History, coalescent_units, expected_moments
from phylohar.analysis.dating._moments import Moment, Moments

# The weight, in branches, of the first guess at how much populations vary, on the log scale.
_GUESSED_VARIATION, _GUESS_WEIGHT = 0.25, 1.0
# A length's prior is a gamma of this shape, around the root's height. It keeps lengths above 0.
_SHAPE = 0.3
# The model's own error: in the share that disagrees, and as shares of a length and of a spread.
_ERROR_OF_SHARE, _ERROR_OF_LENGTH, _ERROR_OF_SPREAD = 0.003, 0.001, 0.06
# A node whose misfit is beyond this, in variances a moment, counts for less, as in Student's t.
_TOLERATED = 2.5
_UNKNOWN, _ROUNDS, _STEPS = 1e6, 7, 12
# After the log lengths and log sizes come the mean log size, the log blur and the drift.
_MEAN, _BLUR, _DRIFT = -3, -2, -1
_DRIFT_SPREAD = 0.03
_FREEDOM = 6  # the degrees of freedom of a size that the genes leave open


@dataclass(frozen=True, eq=False)
class _Problem:
    """The residuals to be made small. Points are columns of parameters."""

    moments: Moments
    observed: Floats  # (node, moment, 1), with 0 for what is unknown
    whitening: Floats  # (node, moment, moment)
    variation: float  # of the log sizes

    def history(self, points: Floats) -> History:
        tree = self.moments.tree
        sizes = np.ones((len(tree), points.shape[1]))
        sizes[tree.inner] = np.exp(points[len(tree) : _MEAN])
        return History(np.exp(points[: len(tree)]), sizes, np.exp(points[_BLUR]), points[_DRIFT])

    def misfit(self, points: Floats) -> Floats:
        expected = expected_moments(self.moments.tree, self.history(points), self.moments.product)
        return np.asarray(self.whitening @ (expected - self.observed))

    def residuals(self, points: Floats) -> Floats:
        logs = points[: len(self.observed)]
        return np.vstack(
            [
                self.misfit(points).reshape(-1, points.shape[1]),
                np.sign(logs) * np.sqrt(2 * _SHAPE * np.maximum(np.expm1(logs) - logs, 0)),
                (points[len(logs) : _MEAN] - points[_MEAN]) / self.variation,
                (points[_MEAN] - math.log(0.03)) / 2,
                (points[_BLUR] - points[_MEAN] - math.log(0.1)) / 2,
                points[_DRIFT] / _DRIFT_SPREAD,
            ]
        )

    def slopes(self, point: Floats) -> Floats:
        """Return the residuals' derivatives by each parameter."""
        moved, base = point + 1e-6 * np.eye(len(point)), self.residuals(point)
        parts = [self.residuals(moved[:, span]) - base for span in spans(len(point), 256)]
        return np.hstack(parts) / 1e-6

    def descend(self, point: Floats) -> tuple[Floats, Floats]:
        """Take Gauss-Newton steps, each as long as is best. Also return the last slopes."""
        strides = 0.5 ** np.arange(12)
        for _ in range(_STEPS):
            slopes, residuals = self.slopes(point), self.residuals(point)
            step = np.linalg.solve(_curvature(slopes), slopes.T @ residuals)
            tried = np.hstack([point, point - np.clip(step * strides, -1.5, 1.5)])
            losses = np.nan_to_num((self.residuals(tried) ** 2).sum(axis=0), nan=np.inf)
            point = tried[:, [losses.argmin()]]
            if losses[0] - losses.min() < 0.01:
                break
        return point, slopes


def _curvature(slopes: Floats) -> Floats:
    """Return the normal matrix. A length's prior is flat far below 1, but is not without bound."""
    return np.asarray(slopes.T @ slopes + 0.05 * np.eye(slopes.shape[1]))


def _first_guess(moments: Moments, observed: Floats) -> Floats:
    """Begin with one population, of the size that the discordant quartets' lengths give."""
    apparent, discordant, disagreeing, _ = observed[:, :, 0].T
    size = np.clip(discordant.sum() / max(disagreeing.sum(), 1e-9), 0.003, 0.7)
    tips = moments.tree.taxon >= 0
    lengths = np.maximum(np.where(tips, apparent - size, apparent), 0.1 * np.abs(apparent) + 1e-4)
    sizes = np.full(len(moments.tree.inner) + 1, size)
    return np.append(np.log([*lengths, *sizes, 0.1 * size]), 0.0)[:, None]


def _model_errors(moments: Moments, observed: Floats, history: History) -> Floats:
    """Return the standard deviation that the model's own approximations add to each moment."""
    tree, errors = moments.tree, np.zeros(observed.shape[:2])
    sizes, units = history.sizes[:, 0], coalescent_units(history)[:, 0]
    above, disagreeing = sizes[tree.parent], observed[:, Moment.DISAGREEING, 0]
    errors[:, Moment.DISAGREEING] = _ERROR_OF_SHARE * (1 + 3 * disagreeing)
    apparent = np.abs(observed[:, Moment.APPARENT, 0])
    errors[:, Moment.DISCORDANT] = errors[:, Moment.DISAGREEING] * above
    errors[:, Moment.DISCORDANT] += _ERROR_OF_LENGTH * apparent
    # Near the root, a third lineage may come between the two.
    crowded = 3 * np.exp(-tree.depths(units))
    errors[:, Moment.SPREAD] = (_ERROR_OF_SPREAD + crowded) * sizes**2 + moments.errors
    return errors


def _sampling_covariance(moments: Moments, pulls: Floats, observed: Floats, size: float) -> Floats:
    """Return the covariance of each node's moments, as if one more gene were unlike the rest."""
    by_node = np.moveaxis(pulls, 0, 2)
    covariance = by_node @ by_node.transpose(0, 2, 1)
    apparent = np.abs(observed[:, Moment.APPARENT, 0])
    unlike = np.broadcast_arrays(size + 0.3 * apparent + 0.003, size, 1.0, 3 * size**2)
    floor = np.column_stack(unlike) / np.maximum(moments.genes, 1)
    floor[np.isnan(moments.whole)] = _UNKNOWN
    # An edge that no gene has is a polytomy, and its neighbours have its length.
    floor[1:, Moment.APPARENT][np.isnan(moments.whole[1:, Moment.APPARENT])] = 1e-3
    return np.asarray(covariance + floor[:, :, None] ** 2 * np.eye(len(Moment)))


@dataclass(frozen=True, eq=False)
class LengthFit:
    """The best history, in the unit of the moments, and what is needed to draw others."""

    problem: _Problem
    point: Floats
    slopes: Floats
    pulls: Floats  # of blocks of genes
    errors: Floats  # of the model
    misfit: float  # how many times the model's own errors had to be widened
    measured: Flags  # by node: its size is more from its own moments than from the other sizes

    @classmethod
    def of(cls, moments: Moments, block: int) -> "LengthFit":
        """Fit the history, and by turns how much populations vary and how well the model fits."""
        nodes, inner = len(moments.tree), len(moments.tree.inner)
        require_memory(300.0 * nodes**2, "dating a tree of this many taxa")
        observed = np.nan_to_num(moments.shared())
        pulls = np.add.reduceat(moments.pulls, np.arange(0, len(moments.pulls), block))
        point, known = _first_guess(moments, observed), np.isfinite(moments.whole)
        problem = _Problem(moments, observed, np.empty(0), 2 * _GUESSED_VARIATION)
        sampling = _sampling_covariance(moments, pulls, observed, math.exp(point[_MEAN, 0]))
        doubt, own_doubt = 1.0, np.ones(nodes)
        for _ in range(_ROUNDS):
            errors = _model_errors(moments, observed, problem.history(point))
            errors *= (doubt * own_doubt)[:, None]
            covariance = sampling + errors[:, :, None] ** 2 * np.eye(len(Moment))
            problem = replace(problem, whitening=np.linalg.inv(np.linalg.cholesky(covariance)))
            point, slopes = problem.descend(point)
            # A residual's leverage is the part of it that the fit takes up (MacKay 1992).
            free = 1 - np.einsum("ij,ji->i", slopes, np.linalg.solve(_curvature(slopes), slopes.T))
            squares = problem.residuals(point)[:, 0] ** 2
            of_sizes, of_data = slice(_MEAN - inner, _MEAN), slice(known.size)
            measured = np.zeros(nodes, np.bool_)
            measured[moments.tree.inner] = free[of_sizes] > 0.5
            fit = cls(problem, point, slopes, pulls, errors, float(doubt), measured)
            variance = (
                squares[of_sizes].sum() * problem.variation**2
                + _GUESS_WEIGHT * _GUESSED_VARIATION**2
            ) / (free[of_sizes].sum() + _GUESS_WEIGHT)
            problem = replace(problem, variation=min(math.sqrt(variance), 1.0))
            misfit, room = (
                (each[of_data].reshape(known.shape) * known).sum(axis=1) for each in (squares, free)
            )
            doubt = np.clip(doubt * (misfit.sum() + 2) / (room.sum() + 2), 1, 30)
            own_doubt = np.clip(own_doubt * (misfit + 1) / (_TOLERATED * room + 1), 1, 10)
        return fit

    @property
    def history(self) -> History:
        """The best history, as one replicate."""
        return self.problem.history(self.point)

    def resampled(self, count: int, rng: Generator) -> Floats:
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
        moved = np.nan_to_num(moments.shared(changes.T.reshape(shape))) - problem.observed
        moved += self.errors[:, :, None] * rng.standard_normal(shape)
        shifts = rng.standard_normal((len(self.slopes), count))
        shifts[: moments.whole.size] = (problem.whitening @ moved).reshape(-1, count)
        # The sizes' variation is itself uncertain, and lengths follow a size, not its logarithm.
        sizes, variation = slice(_MEAN - len(moments.tree.inner), _MEAN), problem.variation
        logs = variation * shifts[sizes] * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        shifts[sizes] = np.expm1(logs.clip(max=2)) / variation
        steps = np.linalg.solve(_curvature(self.slopes), self.slopes.T @ shifts)
        return np.asarray(self.history.lengths * np.maximum(1 + steps[: len(moments.tree)], 1e-3))
