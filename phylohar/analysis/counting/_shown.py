"""Which genes can show a clade or a split, and how often a coalescent would put it there.

A gene can show a clade if it has all of the clade's taxa and one more, and a split if it has all
of one side and two of the other. It shows it if, among the taxa that it has, an edge parts them so.
A gene that has a polytomy just there says nothing either way.
"""

import math
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans
from phylohar._core.compiler.jit import kernel
from phylohar.analysis.counting._topologies import TopologyCounts, resolved
from phylohar.coalescent._kingman import Kingman
from phylohar.coalescent._model import CoalescentModel, Expected
from phylohar.trees._combs import Combs
from phylohar.trees._incomplete import sizes_of, taxa_of
from phylohar.trees.topology._clades import clade_codes, taxon_keys
from phylohar.trees.topology._shapes import as_incomplete

_SIMULATED_TIPS = 2_000_000


class Sightings(NamedTuple):
    """Each time that a tree shows a row: the row's code, the tree, and the leaves that make it.

    They are those from `first` to `last`, or if `beyond` all the tree's others.
    """

    codes: Ints
    tree: Ints
    first: Ints
    last: Ints
    beyond: Flags

    @classmethod
    def of(cls, combs: Combs, rooted: bool) -> "Sightings":
        """List incomplete combs' clades, or their splits, each by the side without taxon 0."""
        (codes, first, last), sizes = clade_codes(combs), sizes_of(combs)
        others = sizes[:, None] - (last - first + 1)
        tree, gap = np.nonzero((codes != 0) & (others > (0 if rooted else 1)))
        found = cls(codes[tree, gap], tree, first[tree, gap], last[tree, gap], tree < 0)
        lacking = np.flatnonzero(sizes[tree] < combs.order.shape[1])
        if rooted or len(lacking) == 0:
            return found
        # The absent taxa may lie on either side of an edge, so it shows two splits.
        keys, present = taxon_keys(combs.order.shape[1]), taxa_of(combs)
        twins = cls(*(column[lacking] for column in found))
        far: Ints = (present @ keys)[twins.tree] - twins.codes
        twins = twins._replace(
            codes=np.where(present[twins.tree, 0], keys.sum() - far, far), beyond=~twins.beyond
        )
        return cls(*map(np.concatenate, zip(found, twins, strict=True)))

    def members(self, combs: Combs, which: Ints) -> Flags:
        """Return the taxa of some of the rows."""
        taxa = combs.order.shape[1]
        members, places = np.zeros((len(which), taxa), np.bool_), np.arange(taxa)
        sizes = sizes_of(combs)
        for span in spans(len(which), 1_000_000 // taxa):
            _, tree, first, last, beyond = (column[which[span], None] for column in self)
            inside = ((places >= first) & (places <= last)) ^ (beyond & (places < sizes[tree]))
            np.put_along_axis(members[span], combs.order[tree[:, 0]], inside, axis=1)
            members[span] ^= beyond & members[span, :1]
        return members


@kernel
def _drop_unresolved(
    members: Flags, order: Ints, gaps: Floats, trees: Ints, rooted: bool, able: Flags
) -> None:
    """Unmark, in `able` (row, tree), each of `trees` in which the row is part of a polytomy."""
    for row in range(len(members)):
        for t in trees:
            if not able[row, t]:
                continue
            flip = members[row, order[t, 0]] and not rooted  # the side away from the first leaf
            before, begun = members[row, order[t, 0]] != flip, False
            top, since, lowest_border = -np.inf, -np.inf, np.inf
            for i in range(1, order.shape[1]):
                gap = gaps[t, i - 1]
                if gap == np.inf:
                    break
                begun |= before
                inside = members[row, order[t, i]] != flip
                since = max(since, gap) if begun else since
                if inside:
                    top = since
                if inside != before:
                    lowest_border = min(lowest_border, gap)
                before = inside
            # Above `top` the row is a clade, and below it some child of its node is mixed.
            able[row, t] = lowest_border != top


def able_to_show(members: Flags, shapes: Ints, weights: Floats, rooted: bool) -> Floats:
    """Sum each row of the shapes' `weights` over the shapes that can show each clade or split."""
    combs = as_incomplete(shapes)
    present, with_polytomies = taxa_of(combs), np.flatnonzero(~resolved(shapes, False))
    columns, sizes, sums = present.T.astype(np.float32), present.sum(axis=1), []
    for span in spans(len(members), 4_000_000 // len(shapes)) or [slice(0, 0)]:
        rows = np.ascontiguousarray(members[span])
        inside, size = rows.astype(np.float32) @ columns, rows.sum(axis=1)[:, None]
        outside = sizes - inside
        if rooted:
            able = (inside == size) & (outside > 0)
        else:
            whole_side = (inside == size) | (outside == rows.shape[1] - size)
            able = whole_side & (inside > 1) & (outside > 1)
        if len(with_polytomies):
            _drop_unresolved(rows, combs.order, combs.gaps, with_polytomies, rooted, able)
        sums.append(weights @ able.T)
    return np.hstack(sums)


def _kingman_clades(
    model: Kingman, members: Flags, tree_set: TopologyCounts, rng: Generator
) -> Expected:
    sizes = sizes_of(as_incomplete(tree_set.shapes))
    by_size = (sizes == np.unique(sizes)[:, None]) * tree_set.counts.astype(float)
    able, hits = able_to_show(members, tree_set.shapes, by_size, True), np.zeros(len(members))
    for size, genes in zip(np.unique(sizes), able, strict=True):
        chances = np.exp(Kingman(model.taxa[:size]).clades(members[genes > 0], rng).logs)
        hits[genes > 0] += genes[genes > 0] * chances
    return Expected.exact(hits / np.where(able.any(axis=0), able.sum(axis=0), np.nan))


def simulated_clades(
    model: CoalescentModel,
    members: Flags,
    tree_set: TopologyCounts,
    rng: Generator,
    tips: int = _SIMULATED_TIPS,
) -> Expected:
    """Simulate the genes again and again, each with its own gaps, and root them as they were."""
    taxa, present = len(model.taxa), taxa_of(as_incomplete(tree_set.shapes))
    codes, hits = members @ taxon_keys(taxa), np.zeros(len(members))
    times = math.ceil(tips / taxa / len(tree_set))
    for span in spans(times * len(tree_set), 500_000 // taxa):
        rows = tree_set.sequence[np.arange(span.start, span.stop) % len(tree_set)]
        drawn = as_incomplete(model.simulate_incomplete(present[rows], rng))
        seen = np.sort(Sightings.of(drawn, model.rooted).codes)
        hits += np.searchsorted(seen, codes, "right") - np.searchsorted(seen, codes)
    binary = model.simulate_incomplete(present, rng)  # for a simulated gene has no polytomy
    able = able_to_show(members, binary, tree_set.counts[None].astype(float), model.rooted)[0]
    return Expected.simulated(hits, np.where(able > 0, times * able, np.nan))


def expect_clades(
    model: CoalescentModel, members: Flags, tree_set: TopologyCounts, rng: Generator
) -> Expected:
    """Return the share of a set's trees that are expected to show each clade, of those that can."""
    if not tree_set.incomplete or taxa_of(as_incomplete(tree_set.shapes)).all():
        return model.clades(members, rng)
    if isinstance(model, Kingman) and model.rooted:
        return _kingman_clades(model, members, tree_set, rng)
    return simulated_clades(model, members, tree_set, rng)
