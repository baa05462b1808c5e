"""Count the ways to pick one sample of each species that give each topology of the species."""

import itertools
import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.compiler.jit import kernel
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import Stream, generator
from phylohar.quartets._counts import Forest
from phylohar.trees._combs import lay_out
from phylohar.trees._flat import FlatTrees
from phylohar.trees._incomplete import by_size
from phylohar.trees.topology._shapes import unrooted


class _Table(NamedTuple):
    """Every rooted topology on every subset of the species, the tips first and the whole last."""

    left: Ints
    right: Ints
    whole: int  # the first that has all the species
    column: Ints  # of each of those, unrooted


def _table(species: int, shapes: Ints) -> _Table:
    combs: list[tuple[list[int], list[int]]] = [([i], []) for i in range(species)]
    on, sides = {1 << i: [i] for i in range(species)}, [(0, 0)] * species
    for subset in range(3, 1 << species):
        for part in range(subset & -subset, subset, 2 * (subset & -subset)):
            if part & subset == part:
                for a, b in itertools.product(on[part], on[subset - part]):
                    on.setdefault(subset, []).append(len(sides))
                    sides.append((a, b))
                    combs.append(
                        (
                            combs[a][0] + combs[b][0],
                            [*combs[a][1], subset.bit_count(), *combs[b][1]],
                        )
                    )
    whole = on[(1 << species) - 1][0]
    own = unrooted(np.array([order + gaps for order, gaps in combs[whole:]], np.int32))
    left, right = np.array(sides, np.uint32).T.copy()
    return _Table(left, right, whole, distinct_rows(np.vstack([shapes, own]))[1][len(shapes) :])


@kernel
def _count(forest: Forest, table: _Table, rows: Floats, parted: Floats, out: Floats) -> None:
    """`rows` has, for each node, the picks below it that have each rooted topology."""
    species, left, right = forest.taxa, table.left, table.right
    for gene in range(len(out)):
        for node in range(forest.roots[gene], forest.roots[gene + 1]):
            own = rows[species + node - forest.roots[gene]]
            for t in range(len(own)):
                own[t] = parted[t] = 0.0
            for at in range(forest.first[node], forest.first[node + 1]):
                child = rows[forest.child[at]]
                if at > forest.first[node]:
                    # Unrooted, a pick whose own root has three children is resolved too.
                    for t in range(table.whole, len(left)):
                        a, b = left[t], right[t]
                        out[gene, table.column[t - table.whole]] += (own[a] + parted[a]) * child[
                            b
                        ] + (own[b] + parted[b]) * child[a]
                    for t in range(species, table.whole):
                        parted[t] += own[left[t]] * child[right[t]] + own[right[t]] * child[left[t]]
                for t in range(table.whole):
                    own[t] += child[t]
            for t in range(table.whole):
                own[t] += parted[t]


def exact_counts(genes: FlatTrees, shapes: Ints) -> Floats:
    """Return, for each gene, the picks that give each of all the unrooted `shapes`."""
    forest, table = Forest.of(genes.nodes, len(genes.taxa)), _table(len(genes.taxa), shapes)
    rows = np.zeros((forest.taxa + np.diff(forest.roots).max(), table.whole))
    out = np.zeros((len(genes), len(shapes)))
    rows[: forest.taxa, : forest.taxa] = np.eye(forest.taxa)
    _count(forest, table, rows, np.empty(table.whole), out)
    return out


def drawn_shapes(
    genes: FlatTrees, most: int, seed: int, only: Container[int] | None = None
) -> Iterator[tuple[int, Ints]]:
    """Yield each gene that has every species, with the shapes of all its picks or of `most`."""
    species = len(genes.taxa)
    for rows, nodes, names in by_size(genes):
        layout = lay_out(nodes, names.shape[1])
        for row, order, gaps, taxon in zip(
            rows.tolist(), layout.order, layout.tips[layout.fork], names, strict=True
        ):
            sizes = np.bincount(taxon, minlength=species)
            if (ways := math.prod(sizes.tolist())) == 0 or (only is not None and row not in only):
                continue
            if ways <= most:
                steps = np.cumprod(sizes) // sizes
                picks = np.arange(ways)[:, None] // steps % sizes
            else:
                picks = generator(seed, Stream.WEIGHT_PICKS, row).integers(
                    sizes, size=(most, species)
                )
            places = np.sort(np.argsort(order)[picks + np.cumsum(sizes) - sizes], axis=1)
            between = np.maximum.reduceat(np.append(gaps, 0), places.ravel()).reshape(places.shape)[
                :, :-1
            ]
            yield row, unrooted(np.hstack([taxon[order[places]], between]).astype(np.int32))
