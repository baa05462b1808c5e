"""Read a sample of trees once, and keep it on disk in the form in which it is summarised."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Note, Notes, PhyloharError, UsageError, listed, notify, option
from phylohar._core.options import TreeOptions
from phylohar._core.progress import step
from phylohar._core.spool import Spool
from phylohar._core.workers import made_ahead
from phylohar.io._intake import Trees, batches_of, naming_of, preparation
from phylohar.io._reader import TreeFiles
from phylohar.trees._flat import ANNOTATIONS, ROOTED, UNROOTED, FlatTrees, Nodes
from phylohar.trees.clades._ancestors import have_fixed_tips, keys_below
from phylohar.trees.clades._graph import CladeGraph
from phylohar.trees.rooting import _reshape as event

# These annotations are worked out anew, or only number the nodes.
_NOT_SUMMARISED = ("height", "length", "index", "guessed", "posterior", "prob")


def name_keys(names: Iterable[str]) -> Ints:
    """Return a random key for each name, which it has in any set."""
    digests = (hashlib.blake2b(name.encode(errors="replace"), digest_size=8) for name in names)
    return np.frombuffer(b"".join(each.digest() for each in digests), np.int64)


class Annotated(NamedTuple):
    """Nodes as they were read: each one's tree, its clade by `name_keys`, and its numbers."""

    positions: Ints
    keys: Ints
    values: dict[str, Floats]


class _Watcher:
    """Sees the trees before they are prepared, which forgets their annotations and their roots."""

    def __init__(self, renamed: Callable[[str], str]) -> None:
        self.annotated, self._renamed = Spool[Annotated](16e6), renamed
        self.trees = self.marked_unrooted = self.open_roots = 0

    def __call__(self, trees: FlatTrees) -> FlatTrees:
        nodes, self.trees = trees.nodes, self.trees + len(trees)
        self.marked_unrooted += int((trees.marks == UNROOTED).sum())
        self.open_roots += int(((trees.marks != ROOTED) & (nodes.root_degrees() > 2)).sum())
        if values := {k: v for k, v in trees.values.items() if not k.startswith(_NOT_SUMMARISED)}:
            keys = keys_below(nodes, name_keys(map(self._renamed, trees.taxa)))
            positions = np.repeat(trees.positions.astype(np.int32), np.diff(nodes.offsets))
            self.annotated.append(
                Annotated(positions, keys, values), (2 + len(values)) * keys.nbytes
            )
        return replace(trees, values={})


def on_first_taxon(trees: FlatTrees) -> Nodes:
    """Root trees on their first taxon, so that each clade stands for a split."""
    same = np.append(np.arange(len(trees.taxa), dtype=np.int32), np.int32(-1))
    marks = np.full(len(trees), event.PICKED, np.int8)  # so that its branch is always halved
    return event.reshape(replace(trees, marks=marks), event.OUTGROUP, same == 0, same)[0]


@dataclass(frozen=True, eq=False)
class Sample:
    """Trees on the same taxa. Unless they are `rooted`, they are held `on_first_taxon`."""

    taxa: tuple[str, ...]
    batches: Spool[Nodes]
    positions: Ints
    graph: CladeGraph
    rooted: bool
    is_rerooted: bool
    is_dated: bool
    annotated: Spool[Annotated]
    read: int
    notices: Notes

    def __len__(self) -> int:
        return len(self.positions)

    @classmethod
    @step("Counting the clades")
    def of(cls, trees: Trees, options: TreeOptions) -> Self:
        """Prepare the trees as for a tally, but give unrooted ones no root of our own."""
        if options.missing in ("keep", "complete"):
            raise UsageError(
                f"a summary needs whole trees, so not {option('missing', options.missing)}"
            )
        if isinstance(trees, TreeFiles):
            trees = replace(trees, reads_numbers=True)
        watcher = _Watcher(naming_of(TreeOptions(rename=options.rename)).new_name)
        work = preparation(map(watcher, batches_of(trees, options)), options, weighed=True)
        if len(work.taxa) < 3:
            raise PhyloharError(
                f"a summary needs three taxa, and there are only {listed(work.taxa)}"
            )
        is_rerooted = bool(options.outgroup) or options.root == "midpoint"
        prepared = made_ahead(work.rooted(keep_roots=not is_rerooted))
        first, events = next(prepared)
        # A clock shows that a root with three children is a true polytomy.
        is_open = 2 * watcher.open_roots > watcher.trees and not (events & event.CLOCKLIKE).all()
        was_rooted = options.root == "keep" or not (is_open or watcher.marked_unrooted)
        rooted, batches, positions = was_rooted or is_rerooted, Spool[Nodes](16e6), list[Ints]()

        def kept() -> Iterator[tuple[Nodes, Floats]]:
            for part in itertools.chain([first], (each for each, _ in prepared)):
                part.origins.need_observed()
                nodes = replace(part.nodes if rooted else on_first_taxon(part), support=np.empty(0))
                batches.append(nodes, 16 * len(nodes.parent))
                positions.append(part.positions)
                yield nodes, np.nan_to_num(part.origins.weights(), nan=1)

        graph = CladeGraph.of(kept(), len(work.taxa))
        said, annotated = list[Note](), watcher.annotated
        if work.weights() is not None:
            text = "Probabilities follow the trees' weights ([&W]), and ages and lengths do not."
            said.append(Note("weighted", text))
        is_pruned = options.taxa is not None or options.missing == "prune" or work.has_samples
        if is_pruned or not isinstance(trees, TreeFiles):
            said, annotated = [*said, *work.remarks(ANNOTATIONS)], Spool[Annotated](0)
        return cls(
            taxa=work.taxa,
            batches=batches,
            positions=np.concatenate(positions),
            graph=graph,
            rooted=rooted,
            is_rerooted=is_rerooted,
            is_dated=was_rooted and have_fixed_tips(batches, len(work.taxa)),
            annotated=annotated,
            read=work.read,
            notices=work.finish() + notify(said),
        )
