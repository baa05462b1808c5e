"""Take a species tree in coalescent units, as ASTRAL and others write it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phylohar._core.errors import PhyloharError, listed, suggestion
from phylohar.coalescent._branches import FOREVER, Branches
from phylohar.coalescent._multispecies import Multispecies
from phylohar.io._intake import Trees, as_treeset
from phylohar.trees import _reshape as event
from phylohar.trees._names import lookup, outgroup_names
from phylohar.trees._treeset import Nodes, TreeSet


def _one_tree(trees: TreeSet) -> tuple[TreeSet, list[str]]:
    if len(trees) == 1:
        return trees, []
    nodes = trees._nodes
    measured = np.unique(nodes.tree_of(np.flatnonzero(~np.isnan(nodes.length))))
    if len(measured) != 1:
        raise PhyloharError(
            f"{trees._origins.where(1)}: the species tree must be one tree, and there are "
            f"{len(trees):,}. Save the one that you mean in a file of its own."
        )
    where = trees._origins.where(measured[0])
    return trees[measured], [f"The species tree is {where}: the only one with branch lengths."]


def _branches(nodes: Nodes, taxa: int, endless: int) -> Branches:
    """Number the nodes from the tips up, resolving polytomies by branches of length 0."""
    known = np.nan_to_num(nodes.length)
    depth = np.zeros(len(known))
    for i in range(1, len(known)):
        depth[i] = depth[nodes.parent[i]] + known[i]
    length, start = np.zeros(2 * taxa - 1), np.zeros(2 * taxa - 1)
    children: list[tuple[int, int]] = []
    number = nodes.taxon.tolist()
    for i in range(len(known) - 1, 0, -1):
        length[number[i]] = FOREVER if i == endless else min(known[i], FOREVER)
        above = nodes.parent[i]
        if number[above] < 0:
            number[above] = number[i]
        else:
            children.append((number[i], number[above]))
            number[above] = taxa + len(children) - 1
            start[number[above]] = depth[above]
    length[-1], start[taxa:] = FOREVER, depth.max() - start[taxa:]
    return Branches(np.array(children), length, start)


@dataclass(frozen=True, eq=False)
class SpeciesTree:
    """A species tree as it was read, and the outgroup that roots it."""

    tree: TreeSet
    outgroup: tuple[str, ...]
    notices: tuple[str, ...]

    @classmethod
    def of(cls, trees: Trees, outgroup: str | Iterable[str] | None) -> "SpeciesTree":
        """Check that there is one tree."""
        tree, notices = _one_tree(as_treeset(trees))
        return cls(tree, outgroup_names(outgroup, tree.taxa), tuple(notices))

    @property
    def _where(self) -> str:
        return self.tree._origins.where(0)

    def _check_taxa(self, taxa: tuple[str, ...]) -> list[str]:
        species = self.tree.taxa
        extra = sorted(set(species) - set(taxa) - set(self.outgroup))
        if absent := sorted(set(taxa) - set(species)):
            others = f", and has {listed(extra)}, which they lack" if extra else ""
            raise PhyloharError(
                f"{self._where}: the species tree lacks {listed(absent)} of the genes' taxa{others}. "
                "Choose shared taxa with --taxa, or match the genes' names to it with --rename."
            )
        return [f"Pruned {listed(extra)} from the species tree."] if extra else []

    def _clade(self, nodes: Nodes, node: int, taxa: tuple[str, ...]) -> str:
        inside = np.arange(len(nodes.parent)) == node
        for i in range(node + 1, len(inside)):
            inside[i] = inside[nodes.parent[i]]
        return "(" + listed([taxa[t] for t in sorted(nodes.taxon[inside]) if t >= 0], 5) + ")"

    def law(self, taxa: tuple[str, ...], rooted: bool, as_rerooted: bool = True) -> Multispecies:
        """Return the law of gene trees on `taxa`.

        With `as_rerooted` it is that of genes which were then rooted on the outgroup too.
        """
        notices = [*self.notices, *self._check_taxa(taxa)]
        outgroup, species = self.outgroup if rooted else taxa[:1], self.tree.taxa
        if outgroup and not set(outgroup) & set(species):
            raise PhyloharError(
                f"{self._where}: the species tree lacks the outgroup {listed(outgroup)}. "
                + suggestion(outgroup[0], species)
            )
        how = event.OUTGROUP if outgroup else event.AUTO
        nodes, events = event.reshape(
            self.tree, how, lookup(species, outgroup) >= 0, lookup(species, taxa)
        )
        if events[0] & event.WAS_UNROOTED:
            raise PhyloharError(
                f"{self._where}: the species tree is unrooted. Root it with --outgroup, or count "
                "with --unrooted."
            )
        if events[0] & (event.SPLIT_OUTGROUP | event.NO_OUTGROUP):
            raise PhyloharError(
                f"{self._where}: no edge of the species tree parts {listed(outgroup)} from the rest"
            )
        if events[0] & event.NEGATIVE:
            notices.append("Set negative branch lengths to 0 in the species tree.")
        kept = [name for name in outgroup if name in taxa]
        stem = -1
        if len(kept) == 1 and len(taxa) > 2:
            nodes, stem = _with_stem(nodes, taxa.index(kept[0]))
            stem = stem if as_rerooted or np.isnan(nodes.length[stem]) else -1
        elif len(kept) > 1 and as_rerooted:
            notices.append(
                "The expected values are for the genes' true roots, which an outgroup of several "
                "tips does not always give. Those of --unrooted, or of one outgroup tip, need no root."
            )
        unknown = np.flatnonzero(np.isnan(nodes.length) & (nodes.taxon < 0))[1:]
        if len(unknown := unknown[unknown != stem]):
            at_root = not outgroup and (nodes.parent[unknown] == 0).all()
            clades = ", ".join(self._clade(nodes, node, taxa) for node in unknown[:3])
            more = f" and {len(unknown) - 3} more" * (len(unknown) > 3)
            raise PhyloharError(
                f"{self._where}: the species tree has no length on the inner branch above "
                f"{clades}{more}. It needs lengths in coalescent units."
                + " If it is ASTRAL's, its root is arbitrary: give --outgroup."
                * bool(at_root)
            )
        if not as_rerooted and np.isnan(nodes.length[1:]).any():
            notices.append(
                "The species tree lacks tip lengths, so its last split was put at the present. "
                "That affects the lengths of the gene trees, and not their topologies."
            )
        return Multispecies(taxa, _branches(nodes, len(taxa), stem), rooted, tuple(notices))


def _with_stem(nodes: Nodes, outgroup: int) -> tuple[Nodes, int]:
    """Return the tree and the node that holds all but the outgroup tip, adding it if its branch
    had length 0 and was collapsed."""
    others = np.flatnonzero((nodes.parent == 0) & (nodes.taxon != outgroup))
    if len(others) == 1:
        return nodes, int(others[0])
    parent = np.append(-1, np.where(nodes.taxon == outgroup, 0, nodes.parent + 1))
    length = np.concatenate([[np.nan, 0.0], nodes.length[1:]])
    return Nodes(nodes.offsets + [0, 1], parent, np.append(-1, nodes.taxon), length), 1
