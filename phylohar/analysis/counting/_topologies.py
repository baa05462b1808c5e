"""The topologies of a set of trees, in the order in which they came."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.errors import Note, Notes, PhyloharError, notify, option
from phylohar._core.limits import require_memory
from phylohar._core.options import TreeOptions
from phylohar._core.rows import distinct_rows
from phylohar._core.workers import made_ahead
from phylohar.analysis.counting._clade_ages import CladeAges, Thinning
from phylohar.io._intake import Drawn, Trees, drawn_points, preparation, resolve
from phylohar.trees._flat import UNROOTED, FlatTrees
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints
from phylohar.trees.topology._shapes import (
    incomplete_shapes_of,
    incomplete_unrooted,
    is_binary,
    ranked_shapes_of,
    shapes_of,
    unrooted,
)

_MCMC_NAME = re.compile(r"(?i)(?:state|gen|rep|sample|iteration)[._ ]?(\d+)")


@dataclass(frozen=True, eq=False)
class TopologyCounts:
    """The distinct `shapes`, and in `sequence` the row of each tree."""

    taxa: tuple[str, ...]
    shapes: Ints
    sequence: Ints
    rooted: bool = True
    ranked: bool = False
    rerooted: bool = False  # the roots were chosen by an outgroup or the midpoint
    trace: bool = False  # the trees are known to be the states of a Markov chain
    read: int = 0
    weights: Floats | None = None  # of each tree, if they differ
    notices: Notes = ()
    incomplete: bool = False  # trees may lack taxa
    sorted_as_text: bool = False  # the input was in alphabetical order
    starts: tuple[int, ...] = ()  # the rows at which another file or another chain begins
    ages: CladeAges | None = None  # if they were asked for, and the trees are dated

    def __len__(self) -> int:
        return len(self.sequence)

    @property
    def counts(self) -> Ints:
        """How many trees have each shape."""
        return np.bincount(self.sequence, minlength=len(self.shapes))

    @functools.cached_property
    def resolved(self) -> Flags:
        """Which shapes have no polytomy and no tie."""
        return resolved(self.shapes, self.ranked)

    def subset(self, trees: Ints | slice) -> "TopologyCounts":
        """Keep some of the trees, and only their shapes."""
        used, sequence = np.unique(self.sequence[trees], return_inverse=True)
        weights = None if self.weights is None else self.weights[trees]
        return replace(
            self, shapes=self.shapes[used], sequence=sequence, weights=weights, starts=()
        )

    def whole(self) -> "TopologyCounts":
        """Keep the trees that have every taxon."""
        rows = np.flatnonzero(self.shapes[self.sequence, -1] <= len(self.taxa))
        return replace(self.subset(rows), incomplete=False)

    def without_roots(self) -> "TopologyCounts":
        """Count unrooted topologies instead."""
        if not self.rooted or len(self) == 0:
            return replace(self, rooted=False)
        forget = incomplete_unrooted if self.incomplete else unrooted
        blocks = (forget(self.shapes[span]) for span in _blocks(self.shapes))
        shapes, labels = distinct_shapes(blocks)
        return replace(
            self, shapes=shapes, sequence=labels[self.sequence], rooted=False, ranked=False
        )


def _blocks(shapes: Ints) -> list[slice]:
    return spans(len(shapes), 400_000 // shapes.shape[1])


def resolved(shapes: Ints, ranked: bool) -> Flags:
    """Say which shapes have no polytomy and, if ranked, no tie."""
    if ranked:
        return np.asarray(shapes[:, len(shapes.T) // 2 + 1 :].max(axis=1) == len(shapes.T) // 2)
    return np.concatenate(
        [np.empty(0, np.bool_), *(is_binary(shapes[span]) for span in _blocks(shapes))]
    )


def distinct_shapes(blocks: Iterable[Ints]) -> tuple[Ints, Ints]:
    """Return the distinct rows of all the blocks, and the number of each row among them."""
    held: list[Ints] = []
    labels: list[Ints] = []
    count = merged = 0

    def merge() -> None:
        table = np.concatenate(held)
        held.clear()
        first, new = distinct_rows(table)
        held.append(table if len(first) == len(table) else table[first])
        labels[:] = [new[np.concatenate(labels)]]

    for block in blocks:
        first, own = distinct_rows(block)
        held.append(block[first])
        labels.append(own + count)
        count += len(first)
        if (count - 2 * merged) * block.shape[1] > 2_000_000:
            merge()
            count = merged = len(held[0])
            require_memory(5 * held[0].nbytes, "this many distinct topologies")
    merge()
    return held[0], labels[0]


def pooled(sets: Sequence[TopologyCounts]) -> tuple[Ints, list[Ints]]:
    """Return the shapes of all the sets, and each set's sequence among them."""
    if len(sets) == 1:
        return sets[0].shapes, [sets[0].sequence]
    shapes, labels = distinct_shapes(each.shapes for each in sets)
    starts = np.cumsum([0] + [len(each.shapes) for each in sets])
    return shapes, [
        labels[start + each.sequence] for start, each in zip(starts, sets, strict=False)
    ]


def of_points(batches: Iterable[TreePoints], taxa: tuple[str, ...], ranked: bool) -> TopologyCounts:
    """Count the topologies of ultrametric trees."""
    combs = (p.combs[span] for p in batches for span in spans(len(p), 200_000 // len(taxa)))
    blocks = (ranked_shapes_of(c) if ranked else shapes_of(c.nodes(), len(taxa)) for c in combs)
    shapes, sequence = distinct_shapes(blocks)
    return TopologyCounts(taxa, shapes, sequence, ranked=ranked, read=len(sequence))


def of_sample(sample: Drawn, ranked: bool = False) -> TopologyCounts:
    """Count the topologies of a sampler's draws."""
    taxa = next(drawn_points(sample)).taxa
    return replace(
        of_points(drawn_points(sample), taxa, ranked), trace=True, notices=sample.notices
    )


class _Joins:
    """Finds where a file ends, or the states of a chain are numbered from the start again."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self._seen, self._file, self._state = 0, "", -1

    def see(self, origins: Origins, is_trace: bool) -> None:
        files = np.array([self._file, *origins.files], object)[np.append(0, origins.file + 1)]
        is_new = (
            files[1:] != files[:-1] if len(origins.files) > 1 else np.zeros(len(files) - 1, bool)
        )
        is_new[0] = files[0] != files[1]
        if is_trace:
            states = [
                int(m[1][:18]) if (m := _MCMC_NAME.fullmatch(n)) else -1 for n in origins.names()
            ]
            is_new |= np.diff([self._state, *states]) < 0
            self._state = states[-1]
        self.starts += (self._seen + np.flatnonzero(is_new)).tolist()
        self._seen, self._file = self._seen + len(is_new), files[-1]


def of_trees(
    batches: Iterable[FlatTrees], taxa: tuple[str, ...], incomplete: bool
) -> TopologyCounts:
    """Count the topologies of prepared trees; unrooted ones, if some could not be rooted."""
    rooted, trace, joins = True, False, _Joins()

    def blocks() -> Iterator[Ints]:
        nonlocal rooted, trace
        for trees in made_ahead(batches):
            rooted &= not (trees.marks == UNROOTED).any()
            trace |= _MCMC_NAME.fullmatch(trees.origins[:1].names()[0]) is not None
            trees.origins.need_observed()
            joins.see(trees.origins, trace)
            yield incomplete_shapes_of(trees) if incomplete else shapes_of(trees.nodes, len(taxa))

    tree_set = TopologyCounts(taxa, *distinct_shapes(blocks()), trace=trace, incomplete=incomplete)
    tree_set = replace(tree_set, starts=tuple(filter(None, joins.starts)))
    return tree_set if rooted else tree_set.without_roots()


def count_topologies(
    trees: Trees, options: TreeOptions, rooted: bool, ranked: bool, with_ages: bool = False
) -> TopologyCounts:
    """Count any trees. Gene trees are counted from their own edges; only ranks need a clock."""
    thinning, with_ages = Thinning(), with_ages and rooted and not ranked
    if isinstance(trees, Drawn) and options.plain:
        tree_set = of_sample(trees, ranked)
        for points in drawn_points(trees) if with_ages else ():
            thinning.see(points.as_trees())
    elif isinstance(given := resolve(trees, options), TreePoints):
        given.origins.need_observed()
        tree_set = replace(of_points([given], given.taxa, ranked), notices=given.notices)
        for span in spans(len(given), 200_000 // len(given.taxa)) if with_ages else ():
            thinning.see(given[span].as_trees())
    else:
        work = preparation(given, options, weighed=True)
        with_ages &= not work.incomplete
        if ranked and not work.incomplete:
            tree_set = of_points(work.ultrametrics(), work.taxa, True)
        else:
            batches = work.trees(keep_roots=not rooted)
            batches = map(thinning.see, batches) if with_ages else batches
            tree_set = of_trees(batches, work.taxa, work.incomplete)
        tree_set = replace(tree_set, weights=work.weights(), sorted_as_text=work.sorted_as_text)
        tree_set = replace(tree_set, rerooted=work.rerooted, read=work.read, notices=work.finish())
    if with_ages and tree_set.rooted and tree_set.weights is None:
        tree_set = replace(tree_set, ages=thinning.ages())
    if rooted and not tree_set.rooted:
        notice = Note(
            "counted_unrooted",
            "Counted unrooted topologies: some trees are unrooted and have no lengths to find a "
            f"midpoint by. Use {option('outgroup')} to root them.",
        )
        tree_set = replace(tree_set, notices=tree_set.notices + notify([notice]))
    return tree_set if rooted else tree_set.without_roots()


def need_roots(tree_set: TopologyCounts, what: str) -> None:
    """Refuse trees that could not be rooted."""
    if not tree_set.rooted:
        raise PhyloharError(
            f"{what} needs rooted trees, and these are not. Give {option('outgroup')}."
        )
