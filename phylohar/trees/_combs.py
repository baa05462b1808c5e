"""The comb form of a rooted tree: a leaf order, and a gap between each pair of neighbours.

The value for any two leaves is the largest gap between them. With twice the node heights as
gaps, those values are the tree's ultrametric vector, held in O(m) numbers.
"""

import math
from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.compiler.intrinsics import greater
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.limits import require_memory, require_vector_taxa
from phylohar.trees._flat import Nodes

# Heights closer than this share of the root's are a polytomy.
TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Combs:
    """One ultrametric tree a row: `order` is int32 (trees, m), `gaps` is (trees, m - 1)."""

    order: Ints
    gaps: Floats

    @classmethod
    def empty(cls, count: int, taxa: int) -> "Combs":
        """Return room for `count` trees."""
        return cls(np.empty((count, taxa), np.int32), np.empty((count, taxa - 1)))

    @classmethod
    def join(cls, parts: list["Combs"]) -> "Combs":
        """Put several in a row."""
        return cls(*(np.concatenate([getattr(p, key) for p in parts]) for key in ("order", "gaps")))

    def __len__(self) -> int:
        return len(self.order)

    def __getitem__(self, rows: Ints | slice) -> "Combs":
        return Combs(np.ascontiguousarray(self.order[rows]), np.ascontiguousarray(self.gaps[rows]))

    def vectors(self) -> Floats:
        """Return the C(m, 2) distances of each tree."""
        count, taxa = self.order.shape
        require_vector_taxa(taxa)
        require_memory(8 * count * math.comb(taxa, 2), f"{count:,} vectors of {taxa:,} taxa")
        out = np.empty((count, math.comb(taxa, 2)))
        _fill_vectors(self.order, self.gaps, out)
        return out

    def nodes(self) -> Nodes:
        """Return the trees as nodes with branch lengths."""
        count, taxa = self.order.shape
        most = count * (2 * taxa - 1)
        offsets = np.zeros(count + 1, np.int64)
        parent, taxon, length = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
        _fill_nodes(self.order, self.gaps, offsets, parent, taxon, length)
        return Nodes(offsets, parent[: offsets[-1]], taxon[: offsets[-1]], length[: offsets[-1]])


def taxa_for(pairs: int) -> int | None:
    """Return the m with C(m, 2) equal to `pairs`, if there is one."""
    taxa = (1 + math.isqrt(1 + 8 * pairs)) // 2
    return taxa if math.comb(taxa, 2) == pairs else None


@helper
def pair_index(a: int, b: int, taxa: int) -> int:
    """Return the place of two different taxa in a vector."""
    low, high = min(a, b), max(a, b)
    return ((low * (2 * taxa - low - 3)) >> 1) + high - 1


@helper
def fill_vector(order: Ints, gaps: Floats, out: Floats) -> None:
    """Write out one comb's vector."""
    taxa = len(order)
    for i in range(taxa - 1):
        top = -np.inf
        for j in range(i + 1, taxa):
            top = greater(top, gaps[np.uint64(j - 1)])
            out[np.uint64(pair_index(order[i], order[np.uint64(j)], taxa))] = top


@kernel
def _fill_vectors(order: Ints, gaps: Floats, out: Floats) -> None:
    for t in range(len(order)):
        fill_vector(order[t], gaps[t], out[t])


@helper
def link_nearest(vector: Floats, order: Ints, gaps: Floats) -> None:
    """Write the comb of the largest ultrametric under `vector` (single linkage, by Prim)."""
    taxa = len(order)
    order[0] = 0
    for i in range(1, taxa):
        order[i], gaps[i - 1] = i, np.inf
    for done in range(1, taxa):
        best = done
        for i in range(done, taxa):
            gaps[i - 1] = min(gaps[i - 1], vector[pair_index(order[done - 1], order[i], taxa)])
            if gaps[i - 1] < gaps[best - 1]:
                best = i
        order[done], order[best] = order[best], order[done]
        gaps[done - 1], gaps[best - 1] = gaps[best - 1], gaps[done - 1]


@kernel
def _link_rows(vectors: Floats, order: Ints, gaps: Floats) -> None:
    for t in range(len(order)):
        link_nearest(vectors[t], order[t], gaps[t])


def single_linkage(vectors: Floats, taxa: int) -> Combs:
    """Return the largest ultrametric under each row. An ultrametric row is kept exactly."""
    combs = Combs.empty(len(vectors), taxa)
    _link_rows(np.ascontiguousarray(vectors), combs.order, combs.gaps)
    return combs


@helper
def gap_parents(gaps: Floats, tie: float, above: Ints, stack: Ints) -> int:
    """Find the gap just above each gap, -1 at the root; return the root. Tied gaps form a chain."""
    depth = 0
    for k in range(len(gaps)):
        below = -1
        while depth and gaps[stack[depth - 1]] < gaps[k] - tie:
            depth -= 1
            below = stack[depth]
        if below >= 0:
            above[below] = k
        above[k] = stack[depth - 1] if depth else -1
        stack[depth] = k
        depth += 1
    return int(stack[0])


@kernel
def _fill_nodes(
    order: Ints, gaps: Floats, offsets: Ints, parent: Ints, taxon: Ints, length: Floats
) -> None:
    taxa = order.shape[1]
    above = np.empty(taxa, np.int64)
    stack = np.empty(taxa, np.int64)
    node = np.empty(taxa, np.int64)
    level = np.empty(2 * taxa)
    for t in range(len(order)):
        row, start, count, top = gaps[t], offsets[t], 0, 0.0
        for k in range(taxa - 1):
            node[k], top = -1, max(top, abs(row[k]))
        gap_parents(row, TIE * top, above, stack)
        for i in range(taxa):
            own = i if i == 0 or (i < taxa - 1 and row[i] < row[i - 1]) else i - 1
            depth, k = 0, own
            while k >= 0 and node[k] < 0:
                stack[depth] = k
                depth, k = depth + 1, above[k]
            for step in range(depth - 1, -1, -1):
                k = stack[step]
                over = node[above[k]] if above[k] >= 0 else -1
                if over >= 0 and level[over] - row[k] <= TIE * top:
                    node[k] = over
                    continue
                node[k], level[count] = count, row[k]
                parent[start + count], taxon[start + count] = over, -1
                length[start + count] = (level[over] - row[k]) / 2 if over >= 0 else np.nan
                count += 1
            parent[start + count], taxon[start + count] = node[own], order[t, i]
            length[start + count] = level[node[own]] / 2
            count += 1
        offsets[t + 1] = start + count


@kernel
def _lay_out(
    offsets: Ints, parent: Ints, taxon: Ints, order: Ints, tip: Ints, fork: Ints, tips: Ints
) -> None:
    taxa = order.shape[1]
    where, cursor = np.empty(taxa, np.int64), np.empty(2 * taxa, np.int64)
    begin, path = np.empty(2 * taxa, np.int64), np.empty(2 * taxa, np.int64)
    for t in range(len(order)):
        start, size = offsets[t], offsets[t + 1] - offsets[t]
        for i in range(size):
            tips[start + i], begin[i] = taxon[start + i] >= 0, -1
            if taxon[start + i] >= 0:
                where[taxon[start + i]] = i
        for i in range(size - 1, 0, -1):
            tips[start + parent[start + i]] += tips[start + i]
        begin[0] = cursor[0] = 0
        # Taking the taxa in turn meets each node's children in the order of their first taxon.
        for name in range(taxa):
            depth, node = 0, where[name]
            while begin[node] < 0:
                path[depth] = node
                depth, node = depth + 1, parent[start + node]
            for step in range(depth - 1, -1, -1):
                child = path[step]
                begin[child] = cursor[child] = cursor[node]
                if cursor[node] > begin[node]:
                    fork[t, cursor[node] - 1] = start + node
                cursor[node] += tips[start + child]
                node = child
            order[t, begin[node]], tip[t, begin[node]] = name, start + node


@dataclass(frozen=True, eq=False)
class Layout:
    """The canonical leaf order of each tree, with the node at each leaf and at each gap."""

    order: Ints
    tip: Ints
    fork: Ints
    tips: Ints  # for every node, the number of tips below it


def lay_out(nodes: Nodes, taxa: int) -> Layout:
    """Order the leaves of trees that each have all `taxa` and no one-child node."""
    count = len(nodes.offsets) - 1
    layout = Layout(
        np.empty((count, taxa), np.int32),
        np.empty((count, taxa), np.int64),
        np.empty((count, taxa - 1), np.int64),
        np.empty(len(nodes.parent), np.int32),
    )
    _lay_out(
        nodes.offsets, nodes.parent, nodes.taxon, layout.order, layout.tip, layout.fork, layout.tips
    )
    return layout


def uniform_combs(count: int, taxa: int, top: float, rng: Generator) -> Combs:
    """Draw independent trees, uniform among those whose largest distance is `top`."""
    order = rng.permuted(np.tile(np.arange(taxa, dtype=np.int32), (count, 1)), axis=1)
    gaps = top * rng.random((count, taxa - 1))
    gaps[np.arange(count), rng.integers(taxa - 1, size=count)] = top
    return Combs(order, gaps)
