"""A move that rescales a tree's distance from a centre, which single gaps change only slowly.

The density is a mixture of uniform distributions on balls. The move draws the radius of the ball,
proposes another, and carries each node to the same quantile of the heights that are open to it.
"""

import math

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.random import log_uniform
from phylohar.trees._combs import gap_parents, pair_index


@kernel
def rescale(
    order: Ints, gaps: Floats, rising: Ints, centre: Floats, leaves: Ints, top: float,
    power: float, sigma: float, rng: Generator,
) -> None:  # fmt: skip
    """Make a few such moves under exp(-d**power / sigma). `rising` sorts the gaps."""
    taxa, count = len(order), len(gaps)
    above, place, stack = np.empty((3, taxa), np.int64)
    base, cap, limit, floor, new_floor, new = np.empty((6, count))
    gap_parents(gaps, 0.0, above, stack)
    pinned = 0
    for k in range(count):
        base[k], cap[k] = centre[pair_index(order[k], order[k + 1], taxa)], np.inf
        pinned = k if gaps[k] - base[k] < gaps[pinned] - base[pinned] else pinned
    shift = base[pinned] - gaps[pinned]
    for k in range(count):
        gaps[k] += shift
    for i in range(taxa):
        place[order[i]] = i
    for q in range(count):
        i, j = place[leaves[q]], place[leaves[q + 1]]
        node = min(i, j)
        for k in range(node, max(i, j)):
            node = k if gaps[k] > gaps[node] else node
        cap[node] = min(cap[node], centre[pair_index(leaves[q], leaves[q + 1], taxa)])
    distance = 0.0
    for i in range(count - 1, -1, -1):  # no node may pass its ancestors' caps, or the pinned node
        k = rising[i]
        cap[k] = min(cap[k], cap[above[k]]) if above[k] >= 0 else cap[k]
        limit[k] = base[k] if k == pinned else limit[above[k]] if above[k] >= 0 else np.inf
        distance = max(distance, gaps[k] - cap[k])
    radius = (distance**power - sigma * log_uniform(rng)) ** (1 / power)
    for _ in range(12):
        step = (2 * rng.random() - 1) * count ** (-0.6 * rng.random())
        proposed = radius * math.exp(step)
        ratio = power * step - (proposed**power - radius**power) / sigma
        least, most = np.inf, -np.inf
        for k in range(count):
            floor[k] = new_floor[k] = base[k]
        for k in rising:
            room = min(cap[k] + radius, limit[k]) - floor[k]
            new_room = min(cap[k] + proposed, limit[k]) - new_floor[k]
            new[k] = base[k]
            if k != pinned and room > 0 and new_room > 0:
                new[k] = new_floor[k] + (gaps[k] - floor[k]) * new_room / room
                ratio += math.log(new_room / room)
            elif k != pinned or base[k] > cap[k] + proposed:
                ratio = -np.inf
                break
            least, most = min(least, new[k]), max(most, new[k])
            if above[k] >= 0:
                floor[above[k]] = max(floor[above[k]], gaps[k])
                new_floor[above[k]] = max(new_floor[above[k]], new[k])
        if most - least <= top and log_uniform(rng) <= ratio:
            radius = proposed
            for k in range(count):
                gaps[k] = new[k]
