"""Count the rooted triplets of shapes."""

import math

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.compiler.jit import kernel
from phylohar.trees._combs import pair_index
from phylohar.trees.topology._shapes import as_incomplete, taxon_count


@kernel
def _count(vectors: Floats, weights: Floats, taxa: int, counts: Floats) -> None:
    for t in range(len(vectors)):
        vector, row = vectors[t], 0
        for a in range(taxa):
            for b in range(a + 1, taxa):
                ab = vector[pair_index(a, b, taxa)]
                for c in range(b + 1, taxa):
                    ac, bc = vector[pair_index(a, c, taxa)], vector[pair_index(b, c, taxa)]
                    kind = 0 if ab < ac else 1 if ac < ab else 2 if bc < ab else 3
                    counts[row, kind] += weights[t] * (ab + ac < np.inf)
                    row += 1


def resolutions(shapes: Ints, weights: Floats) -> Floats:
    """Return, for each triple a < b < c, the weight of ab|c, ac|b, bc|a and of the star."""
    taxa = taxon_count(shapes)
    counts = np.zeros((math.comb(taxa, 3), 4))
    for span in spans(len(weights), 2_000_000 // taxa**2):
        _count(as_incomplete(shapes[span]).vectors(), weights[span], taxa, counts)
    return counts
