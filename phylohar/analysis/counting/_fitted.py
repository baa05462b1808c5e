"""The coalescent that is fitted to the genes, and a test that allows for the fitting.

The statistic compares the counts of some quartets with what the lengths predict. The lengths are
fitted again to the genes, and to each simulated set, so the p-value pays for them.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Generator, Ints, spans, spread_evenly
from phylohar._core.compiler.intrinsics import lesser
from phylohar._core.compiler.jit import kernel
from phylohar._core.errors import Note, Notes, option
from phylohar._core.options import Names
from phylohar._core.workers import generator
from phylohar.analysis.counting._shown import Sightings, able_to_show, simulated_clades
from phylohar.analysis.counting._significance import FEW_REPLICATES, REPLICATES, simulated_p
from phylohar.analysis.counting._topologies import TopologyCounts
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._multispecies import Multispecies, WithGeneFlow
from phylohar.quartets._evidence import coalescent_length
from phylohar.quartets._fit import Fitted, fit_species
from phylohar.quartets._root import rooted_by_genes
from phylohar.trees._combs import Combs, fill_vector
from phylohar.trees._flat import ROOTED, FlatTrees, Nodes
from phylohar.trees._incomplete import taxa_of
from phylohar.trees._names import outgroup_names
from phylohar.trees._origins import Origins
from phylohar.trees.topology._clades import taxon_keys
from phylohar.trees.topology._shapes import as_combs, as_incomplete, observed_nodes

_MOST_QUARTETS, _FOR_A_BRANCH, _FAR_QUARTETS = 500, 8, 200
_WORK = 1.5e9  # about a nanosecond each
# Where the root may lie along its branch, and the tips that are simulated for each place.
_ROOT_PLACES, _ROOT_TIPS = (0.5, 0.35, 0.65, 0.2, 0.8, 0.1, 0.9, 0.02, 0.98), 100_000


@dataclass(frozen=True)
class Fitting:
    """The baseline that is yet to be fitted."""

    outgroup: Names | None

    def to(self, tree_set: TopologyCounts) -> GivenTree:
        """Fit the species tree of a set's topologies."""
        genes = FlatTrees.exact(
            tree_set.taxa,
            observed_nodes(tree_set.shapes),
            Origins.numbered(np.arange(len(tree_set.shapes))),
            ROOTED,
        )
        outgroup = outgroup_names(self.outgroup, tree_set.taxa)
        fitted = fit_species(genes, outgroup, weight=_masses(tree_set))
        return as_baseline(fitted, tree_set, outgroup, fitted.notices)


def _masses(tree_set: TopologyCounts) -> Floats:
    weights = None if tree_set.weights is None else tree_set.weights / tree_set.weights.mean()
    return np.bincount(tree_set.sequence, weights, len(tree_set.shapes)).astype(float)


def _with_fitted_root(
    taxa: tuple[str, ...], nodes: Nodes, outgroup: tuple[str, ...], tree_set: TopologyCounts
) -> Nodes:
    """Share the root's branch between its two sides, so that its split is as common as observed.

    Quartets give only the whole length, but many lineages need longer to merge than two do.
    """
    top, outside = np.flatnonzero(nodes.parent == 0), np.isin(tree_set.taxa, outgroup)
    if len(top) != 2 or (nodes.taxon[top] >= 0).any() or len(outside) < 5:
        return nodes
    if not 1 < outside.sum() < len(outside) - 1:
        return nodes
    split, genes = outside ^ outside[0], tree_set.without_roots()
    found = Sightings.of(as_incomplete(genes.shapes), rooted=False)
    shown = genes.counts[found.tree[found.codes == split @ taxon_keys(len(split))]].sum()
    able = able_to_show(split[None], genes.shapes, genes.counts[None].astype(float), False)[0, 0]
    if able == 0:
        return nodes

    def shared(part: float) -> Nodes:
        length = nodes.length.copy()
        length[top] = length[top].sum() * np.array([part, 1 - part])
        return replace(nodes, length=length)

    def misfit(part: float) -> float:
        model = GivenTree.of_nodes(taxa, shared(part), outgroup).model(tree_set.taxa, rooted=False)
        expected = simulated_clades(model, split[None], genes, generator(0), _ROOT_TIPS)
        return abs(math.exp(expected.logs[0]) - float(shown / able))

    if misfit(0.5) < 2 * math.sqrt(shown * (able - shown + 1) / able**3):  # chance explains it
        return nodes
    return shared(min(_ROOT_PLACES, key=misfit))


def as_baseline(
    fitted: Fitted,
    tree_set: TopologyCounts,
    outgroup: tuple[str, ...],
    notices: Notes = (),
) -> GivenTree:
    """Root a fitted tree: on the outgroup, or else where the genes have their roots."""
    if fitted.rooted:
        given = GivenTree.of_fitted(fitted, outgroup)
        nodes = _with_fitted_root(fitted.taxa, given.tree.nodes, given.outgroup, tree_set)
        return GivenTree.of_nodes(fitted.taxa, nodes, given.outgroup, notices)
    if tree_set.rooted:
        nodes = rooted_by_genes(fitted, observed_nodes(tree_set.shapes), _masses(tree_set))
        return GivenTree.of_nodes(fitted.taxa, nodes, (), notices)
    if len(fitted.taxa) > 4:
        notices += (
            Note(
                "baseline_root",
                f"The fitted tree was rooted on its longest branch, which has some effect on the "
                f"expected values. Use {option('outgroup')} to choose the root.",
            ),
        )
    return replace(GivenTree.of_fitted(fitted), notices=notices)


@kernel
def _tally(
    order: Ints,
    gaps: Floats,
    weights: Floats,
    pairs: Ints,
    known: Flags,
    vector: Floats,
    out: Floats,
) -> None:
    """Count each quartet's three arrangements, in each of as many equal sets as `out` has rows.

    The rows of `known`, which are used in turn, say for which quartets a tree has the taxa.
    """
    for t in range(len(order)):
        fill_vector(order[t], gaps[t], vector)
        counts, counted = out[t // (len(order) // len(out))], known[t % len(known)]
        for q in range(len(pairs)):
            first = vector[pairs[q, 0]] + vector[pairs[q, 1]]
            second = vector[pairs[q, 2]] + vector[pairs[q, 3]]
            third = vector[pairs[q, 4]] + vector[pairs[q, 5]]
            counts[q, (first > lesser(second, third)) * (1 + (second > third))] += (
                weights[t] * counted[q]
            )


def _near(splits: Flags, side: Flags, rng: Generator) -> Ints:
    """Draw quartets that have one tip in each of the four groups around a branch."""
    groups = []
    for half in (side, ~side):
        within = [
            each for each in (*splits, *~splits) if (each < half).any() and (each <= half).all()
        ]
        larger = max(within, key=np.sum, default=np.arange(len(half)) == half.argmax())
        groups += [larger, half & ~larger]
    return np.column_stack([rng.choice(np.flatnonzero(each), _FOR_A_BRANCH) for each in groups])


def _quartets(splits: Flags, rng: Generator) -> tuple[Ints, Floats]:
    """Return quartets ab|cd of the species tree, and the branches between their two pairs."""
    taxa = splits.shape[1]
    if math.comb(taxa, 4) <= _MOST_QUARTETS:
        fours = np.array([*itertools.combinations(range(taxa), 4)])
    else:
        far = [rng.choice(taxa, 4, replace=False) for _ in range(_FAR_QUARTETS)]
        fours = np.unique(
            np.sort(np.vstack([*far, *(_near(splits, side, rng) for side in splits)])), axis=0
        )
    inside = splits[:, fours].transpose(1, 0, 2)
    paths = inside.sum(axis=2) == 2
    together = inside[np.arange(len(fours)), paths.argmax(axis=1)]
    return np.take_along_axis(
        fours, np.argsort(together, axis=1, kind="stable"), axis=1
    ), paths.astype(float)


def _misfits(counts: Floats, paths: Floats) -> Floats:
    """Return the G statistic of each set of (quartet, 3) counts, under its own lengths."""
    size, own = counts[0].sum(axis=1), paths * (paths.sum(axis=1, keepdims=True) == 1)
    own /= own.sum(axis=0)
    lengths = coalescent_length(counts[:, :, 0] @ own, size @ own)
    minor = np.exp(-lengths @ paths.T) / 3
    means = size[:, None] * np.stack([1 - 2 * minor, minor, minor], axis=2)
    return _g_statistics(counts, means)


def _network_misfits(counts: Floats, paths: Floats) -> Floats:
    """Return the same in a network, whose expected counts are the mean of all the sets.

    Lineage sorting gives each arrangement of a quartet the count of its rarest, and a branch's
    length scales that count. What an alternative has beyond it is from gene flow, which the shares
    scale. Each set gets its own lengths, and one factor for the shares, by least squares.
    """
    means = counts.mean(axis=0) + 1e-9
    by_sorting = means.min(axis=1, keepdims=True)
    rest = means - by_sorting + 1e-9
    longer = by_sorting * (3 * rest / rest.sum(axis=1, keepdims=True) - 1)
    more_flow = np.column_stack([-rest[:, 1:].sum(axis=1), rest[:, 1:]])
    design = np.dstack([longer[:, :, None] * paths[:, None], more_flow]).reshape(means.size, -1)
    scale, off = np.sqrt(means).ravel(), (counts - means).reshape(len(counts), -1)
    changes = (off / scale) @ np.linalg.pinv(design / scale[:, None]).T
    own = means + (changes @ design.T).reshape(counts.shape)
    return _g_statistics(counts, np.maximum(own, means / 4))


def _g_statistics(counts: Floats, means: Floats) -> Floats:
    ratios = np.maximum(counts, 1) / np.maximum(means, 1e-300)
    return np.asarray((counts * np.log(ratios)).sum(axis=(1, 2)))


def refitted_p(
    tree_set: TopologyCounts, model: Multispecies, rng: Generator
) -> tuple[float, int, str]:
    """Return the p-value of binary genes under their fitted model, their number, the method."""
    taxa = len(tree_set.taxa)
    fours, paths = _quartets(model.splits(), rng)
    ends = np.sort(fours[:, [[0, 1], [2, 3], [0, 2], [1, 3], [0, 3], [1, 2]]], axis=2)
    pairs = np.ascontiguousarray(
        ends[..., 0] * (2 * taxa - ends[..., 0] - 3) // 2 + ends[..., 1] - 1, np.uint32
    )
    cost, vector = 60 * taxa + taxa**2 + 4 * len(pairs), np.empty(math.comb(taxa, 2))
    tree_set = tree_set.subset(
        spread_evenly(len(tree_set), max(int(4 * _WORK / FEW_REPLICATES / cost), 50))
    )
    size = len(tree_set)
    replicates = REPLICATES if REPLICATES * size * cost < _WORK else FEW_REPLICATES

    known = np.asarray(
        taxa_of(as_incomplete(tree_set.shapes if tree_set.incomplete else tree_set.shapes[:1]))[
            :, fours
        ].all(axis=2)
    )

    def counted(trees: Combs, weights: Floats, sets: int, rows: Ints | slice) -> Floats:
        _tally(
            trees.order,
            trees.gaps,
            weights,
            pairs,
            np.ascontiguousarray(known[rows] if tree_set.incomplete else known),
            vector,
            counts := np.zeros((sets, len(pairs), 3)),
        )
        return counts

    observed = counted(as_combs(tree_set.shapes), tree_set.counts.astype(float), 1, slice(None))
    blocks = [
        span.stop - span.start for span in spans(replicates, min(500_000 // (size * taxa), 200))
    ]
    simulated = (
        counted(model.simulate(sets * size, rng), np.ones(sets * size), sets, tree_set.sequence)
        for sets in blocks
    )
    if isinstance(model, WithGeneFlow):
        statistics = _network_misfits(np.concatenate([observed, *simulated]), paths)
    else:
        every = itertools.chain([observed], simulated)
        statistics = np.concatenate([_misfits(counts, paths) for counts in every])
    method = f"simulated G-test on quartets, with lengths refitted in each of {replicates} sets"
    return simulated_p(statistics[0], statistics[1:]), size, method
