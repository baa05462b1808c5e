"""Many trees in a few flat arrays."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phylohar._core.arrays import Bytes, Flags, Floats, Ints, chosen_rows, joined_ranges
from phylohar._core.errors import Notes
from phylohar.trees._names import in_order, lookup
from phylohar.trees._origins import Origins

UNMARKED, ROOTED, UNROOTED = 0, 1, 2

# The kinds of `FlatTrees.remarks`.
MISSING_TREES, ANNOTATIONS, MCMC_SAMPLE = "missing_trees", "annotations", "mcmc_sample"

# The annotations of BEAST, MrBayes, NHX, ASTRAL and others that hold a support value.
SUPPORT_KEYS = ("posterior", "prob", "B", "pp1", "localPP", "support", "bootstrap", "label")


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of tree i are `offsets[i]:offsets[i + 1]`: the root first, parents before children.

    `parent` counts from the tree's own first node, and is -1 at the root. `taxon` is -1 at inner
    nodes. `length` and `support` belong to the edge above the node, and are NaN where absent;
    `support` is empty if no edge has one.
    """

    offsets: Ints
    parent: Ints
    taxon: Ints
    length: Floats
    support: Floats = field(default_factory=lambda: np.empty(0))

    def supports(self) -> Floats:
        """Return a support, or NaN, for every node."""
        return self.support if len(self.support) else np.full(len(self.parent), np.nan)

    def tree_of(self, nodes: Ints) -> Ints:
        """Return the tree that each node belongs to."""
        return np.searchsorted(self.offsets, nodes, side="right") - 1

    def count_by_tree(self, marked: Flags) -> Ints:
        """Return how many of each tree's nodes are marked."""
        return np.add.reduceat(marked, self.offsets[:-1], dtype=np.int64)

    def root_degrees(self) -> Ints:
        """Return how many children each tree's root has."""
        return self.count_by_tree(self.parent == 0)

    def child_counts(self) -> Ints:
        """Return how many children each node has."""
        above = self.parent + np.repeat(self.offsets[:-1], np.diff(self.offsets))
        return np.bincount(above[self.parent >= 0], minlength=len(self.parent))


@dataclass(frozen=True, eq=False)
class Labels:
    """The inner nodes that have a label, in rising order, and their text, each ended by NUL."""

    nodes: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    text: Bytes = field(default_factory=lambda: np.empty(0, np.uint8))

    @classmethod
    def of(cls, nodes: Ints, texts: Sequence[str]) -> "Labels":
        """Pack one text for each node."""
        packed = "".join(text.replace("\0", "") + "\0" for text in texts).encode()
        return cls(nodes, np.frombuffer(packed, np.uint8))

    def texts(self) -> list[str]:
        """Return the label of each of `nodes`."""
        return self.text.tobytes().decode(errors="replace").split("\0")[:-1]

    def by_node(self) -> dict[int, str]:
        """Return the label of each node that has one."""
        return dict(zip(self.nodes.tolist(), self.texts(), strict=True))

    @functools.cached_property
    def _ends(self) -> Ints:
        return np.append(0, np.flatnonzero(self.text == 0) + 1)

    def among(self, taken: Ints) -> "Labels":
        """Return the labels of some nodes, which are numbered anew in the order given."""
        if len(self.nodes) == 0:
            return self
        at = np.minimum(np.searchsorted(self.nodes, taken), len(self.nodes) - 1)
        at = at[labelled := np.flatnonzero(self.nodes[at] == taken)]
        return Labels(labelled, self.text[joined_ranges(self._ends[at], self._ends[at + 1])])


@dataclass(frozen=True, eq=False, repr=False)
class FlatTrees:
    """Trees, with the names of all their tips in `taxa`. Users hold them as a `TreeSet`."""

    taxa: tuple[str, ...]
    nodes: Nodes
    origins: Origins
    marks: Ints  # UNMARKED, ROOTED or UNROOTED
    rounding: Floats  # a row a tree: the absolute and relative error of its printed lengths
    labels: Labels = field(default_factory=Labels)
    notices: Notes = ()
    remarks: Notes = ()  # what the reader saw, and only some analyses need to know or say
    values: Mapping[str, Floats] = field(default_factory=dict)  # by node, if they were asked for

    @classmethod
    def exact(cls, taxa: tuple[str, ...], nodes: Nodes, origins: Origins, mark: int) -> "FlatTrees":
        """Wrap trees whose lengths were never rounded."""
        count = len(nodes.offsets) - 1
        return cls(taxa, nodes, origins, np.full(count, mark, np.int8), np.zeros((count, 2)))

    def __len__(self) -> int:
        return len(self.marks)

    @property
    def positions(self) -> Ints:
        """Each tree's position in the input, from 1."""
        return self.origins.position

    @property
    def size(self) -> int:
        """About how many bytes they take."""
        return 24 * len(self.nodes.parent) + 50 * len(self) + len(self.labels.text)

    def __getitem__(self, which: int | slice | Sequence[int] | Ints) -> "FlatTrees":
        rows, old = chosen_rows(which, len(self)), self.nodes
        starts, ends = old.offsets[rows], old.offsets[rows + 1]
        offsets, taken = np.append(0, np.cumsum(ends - starts)), joined_ranges(starts, ends)
        support = old.support[taken] if len(old.support) else old.support
        nodes = Nodes(offsets, old.parent[taken], old.taxon[taken], old.length[taken], support)
        labels = self.labels.among(taken)
        origins, marks, rounding = self.origins[rows], self.marks[rows], self.rounding[rows]
        values = {key: own[taken] for key, own in self.values.items()}
        part = FlatTrees(
            self.taxa, nodes, origins, marks, rounding, labels, self.notices, self.remarks, values
        )
        present = np.bincount(nodes.taxon + 1, minlength=len(self.taxa) + 1)[1:]
        if present.all():
            return part
        return with_taxa(part, self.taxa, tuple(self.taxa[i] for i in np.flatnonzero(present)))


def telling_marks(trees: FlatTrees) -> Ints:
    """Return the marks without which a reader would get a tree's rooting wrong; else UNMARKED."""
    misleading = np.where(trees.nodes.root_degrees() > 2, ROOTED, UNROOTED)
    return np.where(trees.marks == misleading, trees.marks, UNMARKED)


def with_taxa(trees: FlatTrees, names: Sequence[str], taxa: tuple[str, ...]) -> FlatTrees:
    """Renumber the tips: the one numbered i is called `names[i]`, which is one of `taxa`."""
    if tuple(names) == taxa:
        return replace(trees, taxa=taxa)
    taxon = lookup(names, taxa)[trees.nodes.taxon]
    return replace(trees, taxa=taxa, nodes=replace(trees.nodes, taxon=taxon))


def named(trees: FlatTrees, names: Sequence[str]) -> FlatTrees:
    """Give the tips their names, and sort the taxa."""
    return with_taxa(trees, names, in_order(names))


def concatenate(parts: Sequence[FlatTrees]) -> FlatTrees:
    """Return all the trees of several sets as one."""
    if len(parts) == 1:
        return parts[0]
    taxa = in_order(name for part in parts for name in part.taxa)
    numbers = lookup([name for part in parts for name in part.taxa], taxa)
    firsts = np.cumsum([0] + [len(part.taxa) for part in parts])
    nodes = [
        replace(own, taxon=numbers[np.where(own.taxon < 0, -1, own.taxon + first)])
        for own, first in zip((part.nodes for part in parts), firsts, strict=False)
    ]
    starts = np.cumsum([0] + [len(each.parent) for each in nodes])
    supported = any(len(each.support) for each in nodes)
    joined = Nodes(
        np.concatenate([[0], *(n.offsets[1:] + s for n, s in zip(nodes, starts, strict=False))]),
        np.concatenate([each.parent for each in nodes]),
        np.concatenate([each.taxon for each in nodes]),
        np.concatenate([each.length for each in nodes]),
        np.concatenate([each.supports() for each in nodes]) if supported else np.empty(0),
    )
    labels = Labels(
        np.concatenate([p.labels.nodes + s for p, s in zip(parts, starts, strict=False)]),
        np.concatenate([part.labels.text for part in parts]),
    )
    return FlatTrees(
        taxa,
        joined,
        Origins.join([part.origins for part in parts]),
        np.concatenate([part.marks for part in parts]),
        np.concatenate([part.rounding for part in parts]),
        labels,
        tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        tuple(dict.fromkeys(remark for part in parts for remark in part.remarks)),
        {
            key: np.concatenate([p.values.get(key, p.nodes.length + np.nan) for p in parts])
            for key in dict.fromkeys(key for part in parts for key in part.values)
        },
    )
