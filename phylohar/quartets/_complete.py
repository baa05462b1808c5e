"""Place the tips that a gene lacks, one at a time, as other genes that resemble it have them.

A donor is a gene that has the tip. On the taxa that the two share, the tip has a sister group in
the donor, which points at a run of the gene's edges. A donor weighs less for each clade near the
tip that the gene lacks, and for each of the tip's usual neighbours that it lacks itself. A donor is
drawn, and one of its edges by Turnbull's (1976) estimate from all of them. Filling in the likeliest
edge, or the species tree's, would hide the genes' discordance.

Trees are incomplete combs. Node i of one with n tips is its tip i, and node n + k its gap k.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.errors import PhyloharError, excerpt, option
from phylohar._core.random import pick, pick_weighted
from phylohar._core.workers import Stream, Workers, generator
from phylohar.trees._combs import Combs
from phylohar.trees._incomplete import sizes_of, taxa_of
from phylohar.trees._origins import Origins
from phylohar.trees.topology._clades import clade_bounds, clade_codes, taxon_keys
from phylohar.tropical._polytope import fill

_MOST_DONORS, _FEWEST_DONORS, _WORK = 400, 24, 1.2e9
# A donor weighs exp(-_SHARPNESS * cost). A cost fades by _FADING for each node from the tip.
_SHARPNESS, _FADING = 4.0, 0.6
_ROUNDS = 30


class _Donors(NamedTuple):
    """The genes as they were read, with the first and last leaf under each gap."""

    order: Ints
    gaps: Floats
    first: Ints
    last: Ints
    place: Ints  # of each taxon in the order
    size: Ints
    keys: Ints  # of the taxa; a clade's code is their sum
    pool: Ints  # the genes in random order
    turns: Ints  # for one taxon after another, the places in the pool of the genes that have it
    first_turn: Ints


class _Gene(NamedTuple):
    """A gene in hand, the first and last leaf under each of its nodes, and scratch."""

    order: Ints
    gaps: Floats
    has: Flags
    fading: Floats  # the powers of _FADING
    table: Ints  # the codes of the gene's clades
    first: Ints
    last: Ints
    level: Ints  # at which of the tip's ancestors in the donor each taxon joins; -1 if absent
    shared: Ints  # running sums along the gene's leaves: of shared taxa, sisters and keys
    sisters: Ints
    codes: Ints
    donor_shared: Ints
    donor_codes: Ints
    joining: Ints  # how many shared taxa join at each level


@helper
def _climb(donors: _Donors, d: int, tip: int, gene: _Gene) -> tuple[float, float, float, bool]:
    """Find each shared taxon's level. Return the heights of the tip's sister group, of the node
    that joins them and of the next, and whether that node is a polytomy."""
    order, gaps, size = donors.order[d], donors.gaps[d], donors.size[d]
    for taxon in range(len(gene.has)):
        gene.level[taxon] = -1
    left = right = donors.place[d, tip]
    level, joined, over, low, high = 0, np.inf, np.inf, size, -1
    while left > 0 or right < size - 1:
        height = min(
            gaps[left - 1] if left > 0 else np.inf, gaps[right] if right < size - 1 else np.inf
        )
        count = 0
        while True:
            if left > 0 and gaps[left - 1] <= height:
                at = left = left - 1
            elif right < size - 1 and gaps[right] <= height:
                at = right = right + 1
            else:
                break
            if gene.has[order[at]]:
                gene.level[order[at]], count = level, count + 1
                if level == 0:
                    low, high = min(low, at), max(high, at)
        if count:
            joined, over = height if level == 0 else joined, height if level == 1 else over
            gene.joining[level], level = count, level + 1
    under = 0.0
    for k in range(low, high):
        under = max(under, gaps[k])
    return under, joined, over, under == joined


@helper
def _conflict(donors: _Donors, d: int, tip: int, gene: _Gene, size: int) -> float:
    """Weigh the donor's clades that the gene lacks, on the shared taxa."""
    mask, order, count = len(gene.table) - 1, donors.order[d], donors.size[d]
    for i in range(size):
        level = gene.level[gene.order[i]]
        gene.shared[i + 1] = gene.shared[i] + (level >= 0)
        gene.sisters[i + 1] = gene.sisters[i] + (level == 0)
        gene.codes[i + 1] = gene.codes[i] + (
            donors.keys[gene.order[i]] + d * len(gene.order) + size
        ) * (level >= 0)
    for node in range(size, 2 * size - 1):
        code = gene.codes[gene.last[node] + 1] - gene.codes[gene.first[node]]
        slot = code & mask
        gene.table[slot + 1 & mask] = (
            gene.table[slot] if gene.table[slot] != code else gene.table[slot + 1 & mask]
        )
        gene.table[slot] = code
    shared, codes, total = gene.donor_shared, gene.donor_codes, 0.0
    for i in range(count):
        shared[i + 1] = shared[i] + gene.has[order[i]]
        codes[i + 1] = (
            codes[i] + (donors.keys[order[i]] + d * len(gene.order) + size) * gene.has[order[i]]
        )
    for k in range(count - 1):
        first, last = donors.first[d, k], donors.last[d, k] + 1
        if shared[first] < shared[k + 1] < shared[last]:
            code = codes[last] - codes[first]
            if gene.table[code & mask] != code and gene.table[code + 1 & mask] != code:
                level = 0
                for i in range(first, last):
                    level = max(level, gene.level[order[i]])
                total += gene.fading[level] * min(
                    (shared[last] - shared[first]) / gene.joining[level], 1.0
                )
    return total


@helper
def _region(gene: _Gene, size: int, edges: Ints) -> tuple[int, int, int]:
    """List the edges that make the tip sister to the clade that is most like its sister group.

    Return their number, and the lowest and the highest node that are that clade on shared taxa.
    """
    shared, first, last = gene.shared, gene.first, gene.last
    best, low, high = -1.0, 0, 0
    for node in range(2 * size - 1):
        inside = shared[last[node] + 1] - shared[first[node]]
        score = (gene.sisters[last[node] + 1] - gene.sisters[first[node]]) / (
            inside + gene.sisters[size]
        )
        if score > best:
            best, low, high = score, node, node
        elif (
            shared[first[node]] == shared[first[low]]
            and shared[last[node] + 1] == shared[last[low] + 1]
        ):
            low = node if last[node] - first[node] < last[low] - first[low] else low
            high = node if last[node] - first[node] > last[high] - first[high] else high
    count = 0
    for node in range(2 * size - 1):
        within = first[high] <= first[node] <= last[node] <= last[high]
        under = first[low] <= first[node] and last[node] <= last[low] and node != low
        if within and not under:
            edges[count], count = node, count + 1
    return count, low, high


@helper
def _span(gene: _Gene, size: int, node: int) -> tuple[float, float]:
    """Return the heights of the two ends of a node's edge."""
    first, last = gene.first[node], gene.last[node]
    above = min(
        gene.gaps[first - 1] if first > 0 else np.inf,
        gene.gaps[last] if last < size - 1 else np.inf,
    )
    return gene.gaps[node - size] if node >= size else 0.0, above


@helper
def _bound(gene: _Gene, size: int, first: Ints, last: Ints) -> None:
    """Find the leaves under each node. Of tied gaps, all but the first are left with none."""
    clade_bounds(gene.gaps[: size - 1], first, last)
    for i in range(size):
        gene.first[i] = gene.last[i] = i
    for k in range(size - 1):
        tied = first[k] > 0 and gene.gaps[first[k] - 1] == gene.gaps[k]
        gene.first[size + k], gene.last[size + k] = (1, 0) if tied else (first[k], last[k])


@helper
def _share_out(
    edges: Ints, counts: Ints, weights: Floats, used: int, chance: Floats, fresh: Floats
) -> None:
    """Find the distribution on the edges under which the donors' runs of edges are likeliest."""
    fill(chance, 1.0)
    for _ in range(_ROUNDS):
        fill(fresh, 0.0)
        for i in range(used):
            total = 1e-300
            for j in range(counts[i]):
                total += chance[edges[i, j]]
            for j in range(counts[i]):
                fresh[edges[i, j]] += weights[i] * chance[edges[i, j]] / total
        for node in range(len(chance)):
            chance[node] = fresh[node]


class _Offers(NamedTuple):
    """What each donor offers for one tip: a run of edges and a height."""

    donor: Ints
    edges: Ints
    counts: Ints
    weights: Floats
    heights: Floats
    closeness: Floats  # of each taxon to the tip, summed over the donors that have it
    times: Floats


@helper
def _offer(
    donors: _Donors, d: int, tip: int, gene: _Gene, size: int, offers: _Offers, i: int
) -> bool:
    """Write a donor's offer as the i-th, unless it shares no taxon with the gene."""
    under, joined, over, polytomy = _climb(donors, d, tip, gene)
    if joined == np.inf:
        return False
    offers.donor[i], offers.weights[i] = d, _conflict(donors, d, tip, gene, size) + polytomy
    offers.counts[i], low, high = _region(gene, size, offers.edges[i])
    bottom, top = _span(gene, size, low)[0], _span(gene, size, high)[1]
    if top < np.inf and over < np.inf:
        offers.heights[i] = bottom + (top - bottom) * (joined - under) / (over - under)
    else:
        offers.heights[i] = bottom * joined / under if under > 0 else -1.0
    for taxon in range(len(gene.has)):
        if gene.level[taxon] >= 0:
            offers.closeness[taxon] += (
                gene.fading[gene.level[taxon]] / gene.joining[gene.level[taxon]]
            )
            offers.times[taxon] += 1
    return True


@helper
def _ask(donors: _Donors, start: int, tip: int, gene: _Gene, size: int, offers: _Offers) -> int:
    """Collect the offers of the donors from `start` in the pool on, and return their number."""
    fill(offers.closeness, 0.0)
    fill(offers.times, 1e-300)
    turns = donors.turns[donors.first_turn[tip] : donors.first_turn[tip + 1]]
    low, high = 0, len(turns)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if turns[middle] < start else (low, middle)
    used = step = 0
    while step < len(turns) and used < len(offers.donor):
        donor, step = donors.pool[turns[(low + step) % len(turns)]], step + 1
        used += _offer(donors, donor, tip, gene, size, offers, used)
    return used


@helper
def _weigh(donors: _Donors, offers: _Offers, used: int) -> None:
    """Add the cost of the neighbours that each donor lacks, and turn the costs into weights."""
    least, costs = np.inf, offers.weights
    for i in range(used):
        for taxon in donors.order[offers.donor[i], donors.size[offers.donor[i]] :]:
            costs[i] += offers.closeness[taxon] / offers.times[taxon]
        least = min(least, costs[i])
    for i in range(used):
        costs[i] = math.exp(_SHARPNESS * (least - costs[i]))


@helper
def _draw(
    offers: _Offers, used: int, chance: Floats, scratch: Floats, rng: Generator
) -> tuple[int, float]:
    """Draw a donor, and one of its edges by their chances. Return that and its height."""
    total = 0.0
    for i in range(used):
        total += offers.weights[i]
    giver, total = pick_weighted(offers.weights[:used], total, rng), 0.0
    for j in range(offers.counts[giver]):
        scratch[j] = chance[offers.edges[giver, j]]
        total += scratch[j]
    return offers.edges[
        giver, pick_weighted(scratch[: offers.counts[giver]], total, rng)
    ], offers.heights[giver]


@kernel
def _complete(donors: _Donors, gene: _Gene, absent: Ints, offers: _Offers, rng: Generator) -> int:
    """Place the `absent` taxa; return one for which no donor was found, or -1."""
    taxa, waiting, failures = len(gene.order), len(absent), 0
    chance, fresh, bounds = np.empty(2 * taxa), np.empty(2 * taxa), np.empty((2, taxa), np.int32)
    while failures < waiting:
        tip, size = absent[waiting - 1 - failures], taxa - waiting
        _bound(gene, size, bounds[0], bounds[1])
        used = _ask(donors, pick(len(donors.pool), rng), tip, gene, size, offers)
        if used == 0:
            failures += 1  # a tip that is placed later may give it a donor
            continue
        _weigh(donors, offers, used)
        _share_out(
            offers.edges,
            offers.counts,
            offers.weights,
            used,
            chance[: 2 * size - 1],
            fresh[: 2 * size - 1],
        )
        node, height = _draw(offers, used, chance, fresh, rng)
        bottom, top = _span(gene, size, node)
        if not bottom + 1e-6 * height < height < (1 - 1e-6) * top:
            height = bottom + (0.01 + 0.98 * rng.random()) * (
                top - bottom if top < np.inf else bottom / 2
            )
        at = gene.last[node] + 1
        for i in range(size, at, -1):
            gene.order[i], gene.gaps[i - 1] = gene.order[i - 1], gene.gaps[i - 2]
        gene.order[at], gene.gaps[at - 1], gene.has[tip] = tip, height, True
        absent[waiting - 1 - failures] = absent[waiting - 1]
        waiting, failures = waiting - 1, 0
    return int(absent[0]) if waiting else -1


def completed(
    genes: Combs, taxa: tuple[str, ...], origins: Origins, seed: int, workers: Workers | None = None
) -> Combs:
    """Return incomplete combs with every tip placed. Each keeps its own tips as they were."""
    count, sizes, present = len(taxa), sizes_of(genes), taxa_of(genes)
    _, first, last = clade_codes(genes)
    pool = generator(seed, Stream.DONOR_ORDER).permutation(len(genes))
    donors = _Donors(
        genes.order,
        genes.gaps,
        first,
        last,
        np.argsort(genes.order, axis=1),
        sizes,
        taxon_keys(count),
        pool,
        np.nonzero(present[pool].T)[1].astype(np.int32),
        np.append(0, np.cumsum(present.sum(axis=0))),
    )
    most = int(np.clip(_WORK / 8 / count / max((~present).sum(), 1), _FEWEST_DONORS, _MOST_DONORS))
    whole = Combs(genes.order.copy(), genes.gaps.copy())
    fading = np.asarray(_FADING ** np.arange(count), float)

    def place(rows: Ints) -> None:
        donor, counts = np.empty((2, most), np.int64)
        edges = np.empty((most, 2 * count), np.int32)
        offers = _Offers(donor, edges, counts, *np.empty((2, most)), *np.empty((2, count)))
        for row in rows.tolist():
            rng = generator(seed, Stream.COMPLETION, row)
            scratch = np.zeros((9, 2 * count), np.int64)
            table = np.zeros(32 << count.bit_length(), np.int64)
            gene = _Gene(
                whole.order[row], whole.gaps[row], present[row].copy(), fading, table, *scratch
            )
            absent = rng.permutation(genes.order[row, sizes[row] :])
            if (stuck := _complete(donors, gene, absent, offers, rng)) >= 0:
                raise PhyloharError(
                    f"{origins.where(row)}: {excerpt(taxa[stuck])} cannot be placed, since no gene "
                    f"has it together with a tip of this one. Leave it out with {option('taxa')}."
                )

    lacking = np.flatnonzero(sizes < count)
    (workers or Workers()).map(place, [(lacking[span],) for span in spans(len(lacking), 16)])
    return whole
