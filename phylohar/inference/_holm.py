"""Correct p-values for their number."""

import numpy as np

from phylohar._core.arrays import Floats


def holm(p: Floats) -> Floats:
    """Adjust p-values for their number."""
    order = np.argsort(p, kind="stable")
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted
