"""A species tree with its root, and the evidence for its branches."""

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints
from phylohar._core.errors import Doubt, Note, Notes, PhyloharError, counted, listed, option
from phylohar._core.progress import step
from phylohar._core.workers import Workers
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._evidence import Evidence
from phylohar.quartets._search import Search
from phylohar.quartets._start import mean_paths, neighbour_joining
from phylohar.quartets._unrooted import Edge, Unrooted
from phylohar.quartets.families._orthologous import OrthologousQuartets
from phylohar.quartets.families._tags import Families
from phylohar.trees._flat import FlatTrees, Nodes


@dataclass(frozen=True, eq=False)
class Fitted:
    """`edges` has each edge after the one above it; a parent of -1 is a root within an edge."""

    taxa: tuple[str, ...]
    tree: Unrooted
    edges: list[Edge]
    branches: list[Edge]  # the inner edges that `evidence` has, each as (above, below)
    evidence: Evidence
    rooted: bool
    notices: Notes

    @functools.cached_property
    def _branch_above(self) -> list[int]:
        """The branch of each of the `edges`, or -1."""
        index = {frozenset(edge): i for i, edge in enumerate(self.branches)}
        ends = [b for a, b in self.edges if a < 0]
        return [index.get(frozenset(ends if a < 0 else (a, b)), -1) for a, b in self.edges]

    def kept(self, collapsed: bool = True) -> Flags:
        """Return which of the `edges` the tree of `nodes` has."""
        above, below = np.array(self.edges).T
        shown = np.append(self.evidence.decided | (not collapsed), False)[self._branch_above]
        stem = (above < 0) & (below[above < 0] < len(self.taxa)).any()
        return np.asarray(shown | stem | (below < len(self.taxa)))

    def with_lengths(self, lengths: Floats) -> Nodes:
        """Return the tree with a length for each of the `edges`. One that is collapsed adds its
        length to those below it."""
        kept, carried, own = self.kept(), dict[int, float](), []
        for (a, b), length, shown in zip(self.edges, lengths.tolist(), kept, strict=True):
            own.append(length + carried.get(a, 0.0))
            carried[b] = 0.0 if shown else own[-1]
        return replace(self.nodes()[0], length=np.append(np.nan, np.array(own)[kept]))

    def nodes(
        self, collapsed: bool = True, beside_root: Mapping[int, float] | None = None
    ) -> tuple[Nodes, Ints]:
        """Return the tree with lengths and posteriors, and the branch above each node or -1.

        A branch that no gene decides is `collapsed`. The edge that the root divides is shared
        equally, unless `beside_root` has lengths for its two ends.
        """
        length, support = (
            np.append(each, np.nan) for each in (self.evidence.lengths, self.evidence.posteriors)
        )
        rows, place = [(-1, -1, -1, math.nan)], {self.edges[0][0]: 0}
        for (a, b), branch, kept in zip(
            self.edges, self._branch_above, self.kept(collapsed), strict=True
        ):
            own = (beside_root or {}).get(b, length[branch] / 2) if a < 0 else length[branch]
            if kept:
                place[b] = len(rows)
                rows.append((place[a], b if b < len(self.taxa) else -1, branch, own))
            else:
                place[b] = place[a]
        parent, taxon, above, lengths = map(np.array, zip(*rows, strict=True))
        nodes = Nodes(
            np.array([0, len(rows)]),
            parent.astype(np.int32),
            taxon.astype(np.int32),
            lengths,
            support[above].round(4),
        )
        return nodes, above

    def with_root(self, root: Edge) -> "Fitted":
        """Return the tree rooted within an edge. The branches keep their sides."""
        return replace(self, edges=_edges_from(self.tree, root), rooted=True)


def _edges_from(tree: Unrooted, root: Edge | int) -> list[Edge]:
    """List the edges depth first, the children of a node in the order of their first taxa."""
    starts = (
        [(root, each) for each in tree.neighbours[root]]
        if isinstance(root, int)
        else [root, root[::-1]]
    )

    def last_first(edges: list[Edge]) -> list[Edge]:
        return sorted(edges, key=lambda edge: -int(tree.side(*edge).argmax()))

    edges, stack = [], last_first(starts)
    while stack:
        a, b = edge = stack.pop()
        edges.append((-1 if edge in starts and not isinstance(root, int) else a, b))
        stack += last_first([(b, c) for c in tree.beyond(a, b)])
    return edges


def _centre(tree: Unrooted) -> int:
    """Return the node from which every clade is the smaller side of its branch."""

    def largest_side(node: int) -> tuple[int, bytes]:
        return max(
            (int((side := tree.side(node, each)).sum()), side.tobytes())
            for each in tree.neighbours[node]
        )

    return min(range(tree.taxa, len(tree.neighbours)), key=largest_side)


def edge_parting(tree: Unrooted, outside: Flags) -> tuple[Edge, int]:
    """Return the edge that best parts some taxa from the rest, facing them, and its misses."""
    edges = [(a, b) for a, each in enumerate(tree.neighbours) for b in each]
    sides = np.array([tree.side(*edge) for edge in edges])
    wrong = (sides != outside).sum(axis=1)
    best = int(np.lexsort((sides.argmax(axis=1), sides.sum(axis=1), wrong))[0])
    return edges[best], int(wrong[best])


def _refuse_unconnected(paths: Floats, taxa: tuple[str, ...]) -> None:
    known, parts = ~np.isnan(paths), np.arange(len(taxa))
    while not np.array_equal(parts, parts := np.where(known, parts, len(taxa)).min(axis=1)):
        pass
    if len(apart := np.flatnonzero(parts != np.bincount(parts).argmax())):
        raise PhyloharError(
            f"no gene that resolves four or more taxa connects {listed([taxa[i] for i in apart])} "
            f"to the rest, so there is no one species tree. Leave out what is unconnected with "
            f"{option('taxa')}."
        )


def search_species(
    genes: FlatTrees, forest: Forest, pool: Workers | None, families: Families | None = None
) -> Unrooted:
    """Return the best unrooted tree that is found. A gene has one vote for each four taxa.

    If the genes are parts of `families`, the quartets of those whole families decide.
    """
    nodes, taxa, forest = genes.nodes, genes.taxa, forest.with_shared_votes()
    inner_edges = np.diff(forest.roots) - 1 - (nodes.root_degrees() == 2)
    if not (inner_edges > 0).any():
        raise PhyloharError("no gene resolves any four taxa, so they say nothing of a species tree")
    paths = mean_paths(forest._replace(weight=forest.weight * (inner_edges > 0)))
    np.fill_diagonal(paths, 0)
    _refuse_unconnected(paths, taxa)
    quartets = Quartets(forest, pool)
    if families is not None:
        quartets = OrthologousQuartets(families, genes, pool)
    return Search(quartets).best(neighbour_joining(paths))


def _paralog_doubts(forest: Forest, taxa: tuple[str, ...]) -> list[Note]:
    """In a coalescent, a species' samples are no further apart than they are from any other's."""
    repeated = (forest.samples() > 1).sum(axis=0)
    if not repeated.any():
        return []
    paths = mean_paths(forest.with_shared_votes())
    within = paths.diagonal().copy()
    np.fill_diagonal(paths, np.nan)
    allowed = 1.05 + 1.5 / np.sqrt(np.maximum(repeated, 1))  # for chance, among few genes
    scattered = np.flatnonzero(within > allowed * np.fmin.reduce(paths, axis=1))
    if len(scattered) == 0:
        return []
    return [
        Doubt(
            "paralogs",
            f"The tips of {listed([taxa[i] for i in scattered], 4)} lie further from each other "
            f"than from those of another species. They were taken as samples, but may be paralogs "
            f"or have the wrong species. For gene families, use {option('paralogs', 'split')}.",
        )
    ]


def need_four(taxa: tuple[str, ...]) -> None:
    """Refuse too few taxa for a quartet."""
    if len(taxa) < 4:
        raise PhyloharError(
            f"a species tree is fitted to quartets, so it needs at least 4 taxa; there are "
            f"{len(taxa)}: {listed(taxa)}"
        )


def described(
    tree: Unrooted,
    genes: FlatTrees,
    quartets: Quartets,
    outgroup: Collection[str],
    hidden: Collection[frozenset[int]] = (),
) -> Fitted:
    """Root a tree on what it has of the outgroup, and count around all but `hidden` branches."""
    taxa = genes.taxa
    outside = np.array([name in outgroup for name in taxa])
    notices = _paralog_doubts(quartets.forest, taxa)
    root: Edge | int = _centre(tree)
    if outside.any():
        root, wrong = edge_parting(tree, outside)
        if wrong:
            notices.append(
                Doubt(
                    "outgroup_not_clade",
                    f"The outgroup is not a clade of the species tree, which was rooted on the "
                    f"edge that parts it best, with {counted(wrong, 'taxon', 'taxa')} on the wrong "
                    f"side.",
                )
            )
    edges = _edges_from(tree, root)
    # The edge that the root divides is one branch, and its clade is the ingroup.
    inner = [
        (a, b) if a >= 0 or isinstance(root, int) else (root[1], root[0])
        for a, b in edges
        if a >= 0 or isinstance(root, int) or b == root[0]
    ]
    branches = [edge for edge in inner if min(edge) >= len(taxa) and frozenset(edge) not in hidden]
    groups, downward = [], set(edges)
    for a, b in branches:
        # Group 3 is the one towards the root, so that the alternatives are clades too.
        up = max(
            tree.beyond(b, a),
            key=lambda c: ((a, c) not in downward, (side := tree.side(a, c)).sum(), side.tobytes()),
        )
        sister = next(c for c in tree.beyond(b, a) if c != up)
        groups.append(tree.grouping((b, tree.beyond(a, b)[1]), (a, sister), (a, up)))
    evidence = Evidence.of(
        quartets, np.array(groups, np.int8).reshape(-1, len(taxa)), genes.origins
    )
    if len(open_ := np.flatnonzero(~evidence.decided)):
        clade = listed([taxa[i] for i in np.flatnonzero(evidence.groups[open_[0]] < 2)], 5)
        notices.append(
            Note(
                "undecided_branches",
                f"No gene can decide {counted(len(open_), 'branch', 'branches')}, such as that of "
                f"{clade}: none resolves four taxa around it. Such a branch has no length or test, "
                f"and is a polytomy in a fitted tree.",
            )
        )
    return Fitted(taxa, tree, edges, branches, evidence, bool(outside.any()), (*notices,))


@step("Fitting the species tree")
def fit_species(
    genes: FlatTrees,
    outgroup: Collection[str],
    pool: Workers | None = None,
    weight: Floats | None = None,
    families: Families | None = None,
) -> Fitted:
    """Fit a species tree to genes, which may lack taxa or have several tips of one."""
    need_four(genes.taxa)
    forest = Forest.of(genes.nodes, len(genes.taxa), weight)
    tree = search_species(genes, forest, pool, families)
    return described(tree, genes, Quartets(forest, pool), outgroup)
