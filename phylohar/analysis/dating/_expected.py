"""What the multispecies coalescent expects of the genes' lengths around each node."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.analysis.dating._moments import Moment
from phylohar.analysis.dating._tree import RootedTree

_ENDLESS = 700.0  # coalescent units, in which any lineages meet


class History(NamedTuple):
    """Species' lengths and populations, as (node, replicate), and what blurs them."""

    lengths: Floats
    sizes: Floats  # the length of one coalescent unit on the branch above
    blur: Floats  # an edge of this length is unresolved in 1/e of the genes
    drift: Floats  # the variance of a clade's log rate over genes, which passes for a spread


def _waits(tree: RootedTree, sizes: Floats, units: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, from each node up, the mean wait of two lineages, its mean square, and the mean wait
    of the last two of three lineages."""
    stay = np.exp(-units)
    wait, square, last = sizes * (1 - stay), 2 * sizes**2 * (1 - stay * (1 + units)), sizes.copy()
    for node in tree.inner[1:]:
        above, size, e = tree.parent[node], sizes[node], stay[node]
        wait[node] += e * wait[above]
        square[node] += e * (2 * size * units[node] * wait[above] + square[above])
        last[node] += 1.5 * (e - e**3) * (wait[above] - size) + e**3 * (last[above] - size)
    return wait, square, last


def coalescent_units(history: History) -> Floats:
    """Return each branch's length in coalescent units; the root's never ends."""
    units = np.minimum(history.lengths / history.sizes, _ENDLESS)
    units[0] = _ENDLESS
    return units


def expected_moments(tree: RootedTree, history: History, product: Floats) -> Floats:
    """Return the moments as (node, moment, replicate). `product` is that of `Moments`."""
    units, sizes = coalescent_units(history), history.sizes
    wait, square, last = _waits(tree, sizes, units)
    expected = np.empty((len(tree), len(Moment), units.shape[1]))
    own_wait = np.where(tree.taxon[:, None] < 0, wait, 0)
    expected[:, Moment.APPARENT] = history.lengths + wait[tree.parent] - own_wait
    expected[:, Moment.SPREAD] = square - wait**2 + history.drift * product[:, None]
    # Quartets see the two branches at the root as one.
    first, second = tree.children[0]
    lengths = history.lengths.copy()
    lengths[first] += lengths[second]
    units[first] += units[second]
    above, apart = last[tree.parent], np.exp(-units)
    # Lineages that met just below the branch's top leave an edge too short to be seen.
    sharpness = lengths / history.blur
    gap = np.abs(sharpness - units) + 1e-9
    met_late = units * np.exp(-np.minimum(units, sharpness)) * -np.expm1(-gap) / gap
    unseen = met_late * history.blur / (history.blur + wait[tree.parent])
    expected[:, Moment.DISCORDANT] = 2 / 3 * apart * above
    expected[:, Moment.DISAGREEING] = 2 / 3 * (apart + unseen)
    return expected
