"""The chance that each gene took the path of an event.

Take a triplet of groups in which the path makes a pair of two that are not sisters. Lineage sorting
makes that pair just as often as its mirror image, and with inner edges just as long. So of the
genes that have the pair, with an edge of some length, those that the mirror lacks took the path.
"""

from collections.abc import Iterator

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.coalescent.contrasts._candidate import INGROUP, Candidate, Event
from phylohar.coalescent.contrasts._triplets import Cells, Measure, Pair
from phylohar.inference.flow import _constants as constants
from phylohar.inference.flow._genes import Genes


def _triplets(history: Candidate, event: Event) -> Iterator[tuple[int, int, int]]:
    """Yield nodes a, b and z, of which the event pairs a with z, and the tree a with b."""
    parent, (donor, recipient) = history.tree.parent, event
    if parent[recipient] == 0:  # as seen from the outgroup, the donor moves towards it
        donor, recipient = INGROUP, donor
    if parent[donor] == 0 or history.holds(donor, recipient):
        node = int(parent[recipient])
        while node > INGROUP and node != donor:
            yield history.sister(recipient), recipient, history.sister(node)
            node = int(parent[node])
        return
    for own, other in ((recipient, donor), (donor, recipient)):
        node = own
        while not history.holds(int(parent[node]), other):
            yield own, history.sister(node), other
            node = int(parent[node])


def _lead(values: Floats, measure: Measure) -> float:
    leads = values[:, Pair.AZ, measure] - values[:, Pair.BZ, measure]
    return float(leads.sum() / np.sqrt(leads @ leads + 1e-300))


def _beyond_the_mirror(shares: Floats, lengths: Floats) -> Floats:
    """Return the part of each gene's pair az that its mirror bz does not account for.

    That part can only grow with the inner edge's length, so it is fitted by isotonic regression.
    """
    from scipy.optimize import isotonic_regression

    which = np.unique(lengths.round(9), return_inverse=True)[1].reshape(shares.shape)
    pair, mirror = (np.bincount(which[:, k], shares[:, k], which.max() + 1) for k in range(2))
    both = pair + mirror + 1e-12
    starts = isotonic_regression(pair / both, weights=both).blocks
    pairs, mirrors = (
        np.add.reduceat(each, starts[:-1]) + constants.UNSEEN for each in (pair, mirror)
    )
    return np.repeat((1 - mirrors / pairs).clip(0), np.diff(starts))[which[:, Pair.AZ]]


def path_probabilities(genes: Genes, history: Candidate, index: int) -> Floats:
    """Return a chance for each gene, or NaN if it lacks the taxa that would show the event."""
    members, telling = history.tree.members, Measure.LENGTH if genes.has_lengths else Measure.SHARE
    measured = (
        genes.measured(Cells.single(*members[[*nodes]]))
        for nodes in _triplets(history, history.events[index])
    )
    best = max(measured, key=lambda each: _lead(each.values[:, 0], telling))
    known, share = best.known[:, 0] > 0, float(history.best.shares[index])
    pairs, lengths = np.moveaxis(best.values[known, 0, :, : Measure.DEPTH], 2, 0)
    lengths = lengths.clip(0) / np.maximum(pairs, 1e-12) * genes.has_lengths
    votes = pairs / np.bincount(genes.families[known])[genes.families[known], None]  # one a family
    plain = pairs[:, Pair.AZ] * _beyond_the_mirror(votes[:, : Pair.AB], lengths[:, : Pair.AB])
    # The others that took the path met no lineage on it, and have each pair equally often.
    rest = pairs.copy()
    rest[:, Pair.AZ] -= plain
    unseen = max(share * pairs.sum() - plain.sum(), 0) / len(Pair)
    chances = np.full(len(genes), np.nan)
    chances[known] = plain + rest @ np.minimum(unseen / np.maximum(rest.sum(axis=0), 1e-12), 1)
    chances[known] += share * (1 - pairs.sum(axis=1))  # a polytomy says nothing
    return chances.clip(0, 1)
