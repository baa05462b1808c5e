"""Count what preparation does to the trees, and put it into words."""

from collections import Counter

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.errors import Doubt, Note, counted, listed, option
from phylohar._core.options import TreeOptions
from phylohar.trees._clocks import Depths
from phylohar.trees._combs import Combs, Layout
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees.rooting import _reshape as event
from phylohar.trees.topology._shapes import shapes_of, unrooted

ROOTED_BY_SPECIES = "rooted_by_species"
BY_SPECIES = "where each agrees best with the species tree"
_EVENTS = (
    event.NEGATIVE, event.SPLICED, event.WAS_UNROOTED, event.SPLIT_OUTGROUP, event.ZERO_EDGE,
    event.ZERO_AT_ROOT, event.SHORT_EDGE, event.WEAK_EDGE, event.HAS_SUPPORT, event.LEFT_UNROOTED,
)  # fmt: skip


class Changes:
    """`counts` has the trees for each event of reshaping, and for some other things by name."""

    def __init__(self) -> None:
        self.counts: Counter[int | str] = Counter()
        self._ancestors: dict[str, None] = {}

    def reshaped(self, read: FlatTrees, events: Ints) -> None:
        """Count the events of the trees that are used."""
        for bit in _EVENTS:
            self.counts[bit] += int(np.count_nonzero(events & bit))
        self.counts["used"] += len(events)
        self._ancestors.update(dict.fromkeys(_named_ancestors(read, events)))

    def collapsed_before(self, events: Ints) -> None:
        """Count what was done to whole families, of which their parts then show no trace."""
        for bit in (event.NEGATIVE, event.ZERO_EDGE, event.SHORT_EDGE, event.WEAK_EDGE):
            self.counts[bit] += int(np.count_nonzero(events & bit))

    def clocked(self, nodes: Nodes, layout: Layout, clock: str, events: Ints) -> Combs:
        """Apply a clock, and count the trees that it changes."""
        clocklike = events & event.CLOCKLIKE > 0
        combs = Depths(nodes, layout).combs(clock, clocklike)
        self.counts["clocked"] += int((~clocklike).sum())
        before = np.hstack([layout.order, layout.tips[layout.fork]])
        after = shapes_of(combs.nodes(), layout.order.shape[1])
        if (changed := (before != after).any(axis=1)).any():
            self.counts["changed"] += int(changed.sum())
            differ = unrooted(before[changed]) != unrooted(after[changed])
            self.counts["changed unrooted"] += int(differ.any(axis=1).sum())
        return combs

    def notices(self, options: TreeOptions, unused_weights: bool) -> list[Note]:
        """Return one notice for each kind of change."""
        counts = self.counts
        counts[event.WAS_UNROOTED] -= counts[event.LEFT_UNROOTED]
        if options.min_support is not None:
            counts["no_supports"] = counts["used"] - counts[event.HAS_SUPPORT]
        notices = [
            Note(kind, wording.format(counted(trees, "tree")), trees=trees)
            for kind, trees, wording in self._changes(options)
            if trees
        ]
        if self._ancestors:
            text = (
                f"Among the nodes with one child were {listed([*self._ancestors])}. If those are "
                f"sampled ancestors, they are taxa that are now left out: only tips are taxa here."
            )
            notices.append(Note("lone_nodes", text))
        if unused_weights:
            text = (
                "The trees have weights ([&W]), which this cannot use: each counts as one "
                "tree. Only `tally` and `compare` weigh them."
            )
            notices.append(Doubt("unused_weights", text))
        return notices

    def _changes(self, options: TreeOptions) -> list[tuple[str, int, str]]:
        """Return each kind of change, the trees that it touched, and its wording."""
        counts, seed = self.counts, f"with seed {options.seed or 0}"
        clock, outgroup = option("clock", options.clock or "relative"), option("outgroup")
        return [
            ("skipped_start", counts["skipped_start"],
             f"Skipped {{}} at the start ({option('skip')})."),
            ("largest_parts", counts["largest parts"],
             "Where a gene counts as one whole tree, each family has only its largest part: {}."),
            ("skipped_incomplete", counts["incomplete"],
             f"Skipped {{}} with missing taxa; see {option('missing', 'complete')}, "
             f"{option('missing', 'keep')} and {option('taxa')}."),
            ("skipped_small", counts["tiny"], "Skipped {} with fewer than two of the taxa."),
            ("no_outgroup", counts["no outgroup"], "Skipped {} without any outgroup tip."),
            ("drew_samples", counts["picked"], f"Drew one sample of each species in {{}}, {seed}."),
            (ROOTED_BY_SPECIES, counts["by species"],
             f"Rooted {{}} without any outgroup tip, or with no other, {BY_SPECIES}."),
            ("negative", counts[event.NEGATIVE], "Set negative branch lengths to 0 in {}."),
            ("spliced", counts[event.SPLICED], "Removed nodes with one child from {}."),
            ("midpoint", counts[event.WAS_UNROOTED],
             f"Rooted {{}} at the midpoint, as they were unrooted. Use {outgroup} to choose the "
             f"root, or {option('root', 'keep')} to take them as written."),
            ("split_outgroup", counts[event.SPLIT_OUTGROUP],
             "The outgroup is not a clade in {}; rooted those on the edge that separates it best."),
            ("zero_edges", counts[event.ZERO_EDGE],
             "Inner edges of length 0 became polytomies in {}."),
            ("zero_at_root", counts[event.ZERO_AT_ROOT],
             f"That made the root a polytomy in {{}}; {outgroup} would resolve it."),
            ("short_edges", counts[event.SHORT_EDGE],
             f"Collapsed short edges ({option('collapse')}) in {{}}."),
            ("weak_edges", counts[event.WEAK_EDGE],
             f"Collapsed weakly supported edges ({option('min_support')}) in {{}}."),
            ("no_supports", counts["no_supports"],
             f"Found no support values in {{}}, so {option('min_support')} left those alone."),
            ("clock", counts["clocked"], f"Made {{}} ultrametric with {clock}: not clock-like."),
            ("clock_topology", counts["changed"],
             f"The clock changed the topology of {{}}, {counts['changed unrooted']:,} of them in "
             f"more than the root."),
            ("completed", counts["completed"],
             f"Completed {counted(counts['guessed'], 'absent tip')} in {{}}, {seed}. Those are "
             f"guesses, drawn from the other genes, and not observations."),
        ]  # fmt: skip


def _named_ancestors(trees: FlatTrees, events: Ints) -> list[str]:
    """Return the labels, other than supports, of the nodes that have one child."""
    if not len(trees.labels.nodes) or not (events & event.SPLICED).any():
        return []
    nodes = trees.nodes
    lone = (nodes.child_counts() == 1) & np.isnan(nodes.supports())
    return trees.labels.among(np.flatnonzero(lone)).texts()
