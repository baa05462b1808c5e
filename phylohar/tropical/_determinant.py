"""The tropical determinant."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phylohar._core.arrays import Ints, finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError
from phylohar._core.notebook import Record
from phylohar._core.public import public
from phylohar.tropical._geometry import oriented, tolerance_of


@public
@dataclass(frozen=True, eq=False)
class Determinant(Record):
    """The best sum over permutations, each row's column in it, and whether another ties with it."""

    value: float
    permutation: Ints
    singular: bool


@documented
def determinant(matrix: ArrayLike, *, min_plus: bool = False) -> Determinant:
    """Return the tropical determinant of a square matrix, as an assignment problem.

    Parameters
    ----------
    matrix
        A square matrix.
    min_plus
        Take the least sum, and not the greatest.

    Returns
    -------
    Determinant
        The value, a permutation that has it, and whether another does too.

    Raises
    ------
    PhyloharError
        The matrix is not square.

    Examples
    --------
    >>> determinant([[0, 0, 0], [0, 3, 1], [0, 2, 5]]).value
    8.0
    """
    from scipy.optimize import linear_sum_assignment

    given = finite(matrix, "the matrix", (2,))
    if len(given) != given.shape[1]:
        raise PhyloharError(f"a determinant needs a square matrix; got shape {given.shape}")
    weights = oriented(given, min_plus)
    rows, best = linear_sum_assignment(weights, maximize=True)
    # Any permutation that ties wins once the best one is handicapped a little.
    handicapped = weights.copy()
    handicapped[rows, best] -= tolerance_of(weights) or 1.0
    rival = linear_sum_assignment(handicapped, maximize=True)[1]
    return Determinant(float(given[rows, best].sum()), best, not np.array_equal(best, rival))
