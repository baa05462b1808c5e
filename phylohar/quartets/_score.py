"""The quartet score: how many of the genes' quartets, on four different taxa, a tree has too."""

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.compiler.interpreter import interpreted_while_small
from phylohar._core.compiler.jit import helper, kernel
from phylohar.quartets._counts import Forest, Quartets
from phylohar.trees._flat import Nodes


@interpreted_while_small(lambda forest, _: len(forest.child) / 1.5e5)
@kernel
def _resolved_quartets(forest: Forest, tips: Floats) -> Floats:
    """Count the quartets that each gene resolves, if it has no taxon twice."""
    out = np.zeros(len(forest.weight))
    for gene in range(len(out)):
        start, stop = forest.roots[gene], forest.roots[gene + 1]
        for node in range(start, stop):
            total = 0.0
            for at in range(forest.first[node], forest.first[node + 1]):
                total += tips[forest.child[at]]
            tips[forest.taxa + node - start] = total
        whole = tips[forest.taxa + stop - start - 1]
        for node in range(start, stop):
            outside = whole - tips[forest.taxa + node - start]
            squares, end = outside**2, forest.first[node + 1]
            for at in range(forest.first[node], end):
                squares += tips[forest.child[at]] ** 2
            for at in range(forest.first[node], end + 1):
                side = outside if at == end else tips[forest.child[at]]
                out[gene] += side * (side - 1) * ((whole - side) ** 2 - squares + side**2) / 8
    return out


@helper
def _with_pairs_from(pair: Floats, others: Floats) -> tuple[float, float]:
    """Count the ordered picks of two tips from `others`, of two taxa, and two from `pair`, of
    neither of those: where the second two are of different taxa, and where they are of one."""
    v = vv = w = ww = wv = wvv = wwv = wwvv = 0.0
    for taxon in range(len(pair)):
        a, b = pair[taxon], others[taxon]
        v, vv, w, ww = v + a, vv + a * a, w + b, ww + b * b
        wv, wvv, wwv, wwvv = wv + b * a, wvv + b * a * a, wwv + b * b * a, wwvv + b * b * a * a
    linear, square = w * wv - wwv, w * wvv - wwvv
    different = (v * v - vv) * (w * w - ww) + 4 * (square - v * linear) + 2 * (wv * wv - wwvv)
    return different, (vv - v) * (w * w - ww) - 2 * (square - linear)


@kernel
def _quartets_of_samples(forest: Forest, below: Floats, rest: Floats, out: Floats) -> None:
    """Count each gene's resolved quartets of four taxa, and those of three that read aa|bc.

    `below` has a row for each taxon and each node, with the tips of each taxon below it. Its last
    row is for the tips outside the node in hand.
    """
    for gene in range(len(out)):
        start, stop = forest.roots[gene], forest.roots[gene + 1]
        for node in range(start, stop):
            own = below[forest.taxa + node - start]
            for taxon in range(forest.taxa):
                own[taxon] = 0.0
            for at in range(forest.first[node], forest.first[node + 1]):
                for taxon in range(forest.taxa):
                    own[taxon] += below[forest.child[at], taxon]
        whole, outside = below[forest.taxa + stop - start - 1], len(below) - 1
        for node in range(start, stop):
            first, end = forest.first[node], forest.first[node + 1]
            for taxon in range(forest.taxa):
                below[outside, taxon] = whole[taxon] - below[forest.taxa + node - start, taxon]
            for at in range(first, end + 1):
                side = outside if at == end else forest.child[at]
                if side < forest.taxa:
                    continue
                for taxon in range(forest.taxa):
                    rest[taxon] = whole[taxon] - below[side, taxon]
                four, three = _with_pairs_from(below[side], rest)
                for other in range(first, end + 1):  # the two others must part at this node
                    if other != at:
                        row = outside if other == end else forest.child[other]
                        together = _with_pairs_from(below[side], below[row])
                        four, three = four - together[0], three - together[1]
                out[gene, 0] += four / 8
                out[gene, 1] += three / 4


def _sides(tree: Nodes, taxa: int) -> list[list[Ints]]:
    """Return the taxa on each side of each inner node of the unrooted tree, as 0/1 rows."""
    below = np.zeros((len(tree.parent), taxa), np.int8)
    tips = np.flatnonzero(tree.taxon >= 0)
    below[tips, tree.taxon[tips]] = 1
    sides: list[list[Ints]] = [[] for _ in tree.parent]
    for node in range(len(below) - 1, 0, -1):
        below[tree.parent[node]] += below[node]
        sides[tree.parent[node]].append(below[node])
        sides[node].append(1 - below[node])
    return [each for each in sides if len(each) > 2]


def _shared_twice_over(quartets: Quartets, tree: Nodes, samples: bool) -> float:
    """Count the shared quartets at both their ends, each time with a pair in both its orders."""
    forks, total = [], 0.0
    for sides in _sides(tree, quartets.forest.taxa):
        if len(sides) == 3:
            forks.append(sides[1] + 2 * sides[2])
            continue
        for index, pair in enumerate(sides):
            if samples or pair.sum() > 1:
                others = np.array(sides[:index] + sides[index + 1 :])
                groups = 3 * pair + 2 * others[1:] + np.cumsum(others[:-1], axis=0) - 1
                total += quartets.pairs_across(groups)[:, 2].sum()
    return float(total + (quartets.pairs_across(np.array(forks)).sum() if forks else 0.0))


def quartet_score(quartets: Quartets, tree: Nodes) -> tuple[float, float]:
    """Return the quartets that the genes share with a tree, and all those that they resolve.

    The tree may have polytomies, which resolve nothing. Every sample of a species counts.
    """
    forest = quartets.forest
    rows, samples = forest.taxa + int(np.diff(forest.roots).max()), forest.has_samples()
    shared = _shared_twice_over(quartets, tree, samples) / 4
    if not samples:
        return shared, float(forest.weight @ _resolved_quartets(forest, np.ones(rows)))
    counts = np.zeros((len(forest.weight), 2))
    _quartets_of_samples(forest, np.eye(rows + 1, forest.taxa), np.empty(forest.taxa), counts)
    resolved, of_three_taxa = forest.weight @ counts
    # Any species tree has aa|bc, and it was met at one end only.
    return float(shared - of_three_taxa / 2), float(resolved)
