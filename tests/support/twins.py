"""Each sampler's step in plain NumPy. It takes the same random numbers as the kernel.

Nothing is kept between steps: every distance, slack and count is worked out from its definition.
"""

import itertools
import math

import numpy as np
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform


def pick(count, rng):
    return int(rng.random() * count)


def log_uniform(rng):
    return math.log(1 - rng.random())


def vector(order, gaps):
    matrix = np.zeros((len(order), len(order)))
    for i, j in itertools.combinations(range(len(order)), 2):
        matrix[order[i], order[j]] = matrix[order[j], order[i]] = gaps[i:j].max()
    return squareform(matrix)


def at_neighbours(point, order):
    return squareform(point)[order[:-1], order[1:]]


def slice_sample(now, low, high, log_density, rng):
    level = log_density(now) + log_uniform(rng)
    while True:
        value = low + rng.random() * (high - low)
        if log_density(value) >= level:
            return value
        low, high = (value, high) if value < now else (low, value)


def leaves_under(gaps, k):
    higher = np.flatnonzero(gaps > gaps[k])
    return max(higher[higher < k], default=-1) + 1, min(higher[higher > k], default=len(gaps))


def gap_step(order, gaps, rng, top, vertices=None, log_density=None):
    """Mirror a node, then redraw a gap: in tree space, or in the hull of the vertices."""
    first, last = leaves_under(gaps, pick(len(gaps), rng))
    order[first : last + 1], gaps[first:last] = (
        order[first : last + 1][::-1],
        gaps[first:last][::-1],
    )
    k = pick(len(gaps), rng)
    others = np.delete(np.arange(len(gaps)), k)
    low, high = gaps[others].max() - top, gaps[others].min() + top
    if vertices is not None:
        values = np.array([at_neighbours(each, order) for each in vertices])
        slack = gaps[others] - values[:, others]
        reach = slack.min(axis=1) + values[:, k]
        low = max(reach[slack.argmin(axis=1) == j].min() for j in range(len(others)))
        high = reach.max()

    def with_gap(value):
        return log_density(vector(order, np.where(np.arange(len(gaps)) == k, value, gaps)))

    gaps[k] = (
        slice_sample(gaps[k], low, high, with_gap, rng)
        if log_density
        else low + rng.random() * (high - low)
    )


def rescale(order, gaps, centre, top, power, sigma, rng):
    """Carry each node to the same quantile of its room in a ball of another radius."""
    base, count = at_neighbours(centre, order), len(gaps)
    pinned = (gaps - base).argmin()
    gaps -= (gaps - base).min()
    spans = [range(*leaves_under(gaps, k)) for k in range(count)]
    matrix = squareform(centre)[np.ix_(order, order)]
    # The centre's least distance across each node bounds the node and all below it.
    across = [matrix[s.start : k + 1, k + 1 : s.stop + 1].min() for k, s in enumerate(spans)]
    cap = [min(across[a] for a in range(count) if k in spans[a]) for k in range(count)]
    radius = (np.ptp(vector(order, gaps) - centre) ** power - sigma * log_uniform(rng)) ** (
        1 / power
    )
    for _ in range(12):
        step = (2 * rng.random() - 1) * count ** (-0.6 * rng.random())
        proposed, new = radius * math.exp(step), base.copy()
        ratio = power * step - (proposed**power - radius**power) / sigma
        for k in np.argsort(gaps):
            below, limit = (
                [j for j in spans[k] if j != k],
                base[pinned] if k in spans[pinned] else np.inf,
            )
            floor, new_floor = (max([base[k], *each[below]]) for each in (gaps, new))
            room = min(cap[k] + radius, limit) - floor
            new_room = min(cap[k] + proposed, limit) - new_floor
            if base[k] > cap[k] + proposed if k == pinned else min(room, new_room) <= 0:
                ratio = -np.inf
                break
            if k != pinned:
                new[k] = new_floor + (gaps[k] - floor) * new_room / room
                ratio += math.log(new_room / room)
        reached = new[gaps < gaps[k]] if ratio == -np.inf else new
        if (len(reached) == 0 or np.ptp(reached) <= top) and log_uniform(rng) <= ratio:
            radius, gaps[:] = proposed, new


def _sum(rows, members, shifts):
    terms = rows[members] + np.array(shifts)[:, None]
    return terms.max(axis=0), terms.argmax(axis=0)


def _openings(rows, members, shifts, window, radius, diameter):
    """Return each vertex's least shift to join at, and the length of its interval."""
    low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    if len(members):
        point, owner = _sum(rows, members, shifts)
        low = (point - rows).min(axis=1)
        high = np.min([(point - rows)[:, owner == a].max(axis=1) for a in set(owner)], axis=0)
    elif radius == np.inf:
        low, high = np.zeros(len(rows)), np.full(len(rows), diameter)
    start = np.maximum(low, window - radius)
    return start, np.maximum(np.minimum(high, window + radius) - start, 0) * (high - low > 1e-9)


def _log_copies(rows, members, shifts):
    point, owner = _sum(rows, members, shifts)
    tight = point - rows < (point - rows).min(axis=1, keepdims=True) + 1e-9
    if len(set(owner)) < len(members):
        return np.inf
    return sum(math.log(tight[:, owner == a].all(axis=1).sum()) for a in set(owner))


def _regrow(rows, members, shifts, kept, radius, diameter, rng):
    def window(members, shifts):
        return (_sum(rows, members, shifts)[0] - rows).min(axis=1)

    new_members, new_shifts, ratio = members[:kept], shifts[:kept], 0.0
    for _ in range(kept, len(members)):
        start, length = _openings(
            rows, new_members, new_shifts, window(members, shifts), radius, diameter
        )
        if not length.any():
            return None
        v = int(np.searchsorted(length.cumsum(), rng.random() * length.sum(), "right"))
        new_members, new_shifts = (
            [*new_members, v],
            [*new_shifts, start[v] + rng.random() * length[v]],
        )
        ratio += math.log(length.sum())
    back = window(new_members, new_shifts)
    for n in range(kept, len(members)):
        length = _openings(rows, members[:n], shifts[:n], back, radius, diameter)[1]
        if not length.any() or abs(shifts[n] - back[members[n]]) > radius:
            return None
        ratio -= math.log(length.sum())
    return new_members, new_shifts, ratio


def polytope_step(rows, members, shifts, rates, rng, centre=None, sigma=None):
    """Swap, slide or regrow, under the uniform law or exp(-d / sigma); return the new state."""

    def log_density(members, shifts):
        return 0 if centre is None else -np.ptp(_sum(rows, members, shifts)[0] - centre) / sigma

    size, diameter = len(members), np.ptp(rows - rows[0], axis=1).max()
    members, shifts, (regrow_rate, slide_rate) = list(members), list(shifts), rates
    for i in range(size - 1, 0, -1):
        j = pick(i + 1, rng)
        members[i], members[j], shifts[i], shifts[j] = members[j], members[i], shifts[j], shifts[i]
    if (choice := rng.random()) < slide_rate:
        kept = size - 1 if rng.random() < 0.5 else 1 + pick(size - 1, rng)
        rest, stays = _sum(rows, members[:kept], shifts[:kept])
        part, goes = _sum(rows, members[kept:], shifts[kept:])
        low = max((rest - part)[goes == a].min() for a in set(goes))
        high = min((rest - part)[stays == a].max() for a in set(stays))

        def moved(step):
            return members, np.add(shifts, step * (np.arange(size) >= kept))

        new = *moved(slice_sample(0, low, high, lambda step: log_density(*moved(step)), rng)), 0
    else:
        dropped = min(int(2 * ((size + 1) / 2) ** rng.random()), size)
        radius = np.inf
        if centre is not None and rng.random() >= 0.3:
            radius = sigma * (diameter / sigma) ** (rng.random() ** 3)
        kept = size - (dropped if 1 - choice <= regrow_rate else 1)
        if (new := _regrow(rows, members, shifts, kept, radius, diameter, rng)) is None:
            return members, shifts
        new = *new[:2], new[2] + log_density(*new[:2]) - log_density(members, shifts)
    ratio = new[2] + _log_copies(rows, members, shifts) - _log_copies(rows, *new[:2])
    return (
        (new[0], np.subtract(new[1], new[1][0])) if log_uniform(rng) <= ratio else (members, shifts)
    )


def projected(x, rows):
    return (rows + (x - rows).min(axis=1, keepdims=True)).max(axis=0)


def _overhang(end, other, rows, stretch):
    """Find by bisection how far the piece at `end` extends before it leaves the polytope."""
    gaps = end - other - (end - other).min()
    lowered = gaps <= 1e-9
    if lowered.all():
        return 0.0
    low, high = 0.0, (stretch - 1) * gaps[~lowered].min()
    for _ in range(50):
        x = end - (middle := (low + high) / 2) * lowered
        inside = (x - projected(x, rows))[~lowered].max() < 1e-13
        low, high = (middle, high) if inside else (low, middle)
    return low


def _on_segment(x, y, rows, stretch, rng):
    least, most = (x - y).min(), (x - y).max()
    low, high = least - _overhang(x, y, rows, stretch), most + _overhang(y, x, rows, stretch)
    shift = low + rng.random() * (high - low)
    point = np.maximum(x, shift + y)
    point -= max(least - shift, 0) * (x - y <= least + 1e-9) + max(shift - most, 0) * (
        x - y >= most - 1e-9
    )
    return point - point[0]


def published_step(x, rows, chosen, method, nu, stretch, rng, log_density):
    """Make a step of the paper's Algorithms 3 to 8, with the filter of its Algorithm 10."""
    if method in ("vertex", "extension"):
        z = None
        for i in range(nu):
            j = i + pick(len(rows) - i, rng)
            chosen[i], chosen[j] = chosen[j], chosen[i]
            vertex = rows[chosen[i]]
            z = _on_segment(z, vertex, rows, stretch if i > 1 else 1, rng) if i else vertex
        y = x
    else:
        taken = np.arange(len(rows)) == pick(len(rows), rng)
        taken = taken if method == "extrapolation" else rng.random(len(rows)) < 0.5
        if taken.all() or not taken.any():
            return x
        y, z = projected(x, rows[taken]), projected(x, rows[~taken])
    y = projected(_on_segment(y, z, rows, stretch, rng), rows)
    return y if log_density(x) + log_uniform(rng) <= log_density(y) else x


def _split_mix(state):
    while True:
        bits = state = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield ((bits ^ bits >> 31) >> 11) / 2**53


def upgma_step(x, top, step_size, rng, log_density=None):
    """Make a step of the paper's Algorithm 11, with SciPy's UPGMA."""
    noise = np.fromiter(_split_mix(int(rng.random() * 2**53) << 11), float, len(x))
    y = cophenet(linkage(x + step_size * top * noise, "average"))
    y *= top / y.max()
    y = np.maximum(x, y + (x - y).min() + rng.random() * np.ptp(x - y))
    y += top - y.max()
    return x if log_density and log_density(x) + log_uniform(rng) > log_density(y) else y


def _truncated_normal(low, high, rng):
    if high <= 0:
        return -_truncated_normal(-high, -low, rng)
    nearest, rate = max(low, 0), (low + math.hypot(low, 2)) / 2
    while True:
        if max(low**2, high**2) - nearest**2 < 2:
            z = low + rng.random() * (high - low)
            log_chance = (nearest**2 - z**2) / 2
        elif low < 0:
            z, log_chance = rng.standard_normal(), 0
        else:
            z = low - log_uniform(rng) / rate
            log_chance = -((z - rate) ** 2) / 2
        if low <= z <= high and log_uniform(rng) <= log_chance:
            return z


def euclidean_step(x, a, b, centre, sigma, rng):
    """Make a step of ordinary hit-and-run: uniform, or normal if `sigma` is above 0."""
    direction = rng.standard_normal(len(x))
    direction /= np.linalg.norm(direction)
    walls = (b - a @ x) / (a @ direction)
    low, high, mean = walls[walls < 0].max(), walls[walls > 0].min(), direction @ (centre - x)
    if sigma == 0:
        return x + direction * (low + rng.random() * (high - low))
    z = _truncated_normal((low - mean) / sigma, (high - mean) / sigma, rng)
    return x + direction * (mean + sigma * z)


def coalescent_tree(parent, length, size, share, start, tips, rng):
    """Send lineages up a species network, and return the gene's distances."""
    matrix, arrived = np.zeros((len(tips), len(tips))), [[] for _ in range(len(start) + 1)]
    for leaf, node in enumerate(tips):
        arrived[node].append([leaf])
    for node, here in enumerate(arrived[:-1]):
        ways = [int(share[node] > 0 and rng.random() < share[node]) for _ in here]
        for edge in range(2):
            alive = [each for each, way in zip(here, ways, strict=True) if way == edge]
            now = max([start[node], *(matrix[np.ix_(each, each)].max() / 2 for each in here)])
            end = now + length[node, edge]
            while len(alive) > 1:
                now += size[node, edge] * rng.standard_exponential() / math.comb(len(alive), 2)
                if now > end:
                    break
                i, j = pick(len(alive), rng), pick(len(alive) - 1, rng)
                j += j >= i
                matrix[np.ix_(alive[i], alive[j])] = matrix[np.ix_(alive[j], alive[i])] = 2 * now
                alive[i] = alive[i] + alive[j]
                alive[j] = alive[-1]
                alive.pop()
            arrived[parent[node, edge]][:0] = alive[::-1]
    return squareform(matrix)


def depth_interval(order, gaps, k, genes, needs):
    """Return the values of gap k at which each gap holds as many genes as it needs."""
    slack = gaps - np.array([at_neighbours(gene, order) for gene in genes])
    own, slack[:, k] = gaps[k] - slack[:, k], np.inf
    reach, other = slack.min(axis=1) + own, slack.argmin(axis=1)
    lows = [np.sort(reach[other == j])[need - 1] for j, need in enumerate(needs) if j != k]
    return max(lows), np.sort(reach)[-needs[k]]
