"""Take a history as a baseline: a user's species tree, network or Demes model, or a fitted one."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from phylohar._core.errors import Note, Notes, PhyloharError, listed, option, suggestion
from phylohar.coalescent._multispecies import Multispecies, WithGeneFlow
from phylohar.coalescent._programs import species_tree_in
from phylohar.history._demes import from_demes, is_demes
from phylohar.history._history import FOREVER, History
from phylohar.history._newick import from_extended_newick
from phylohar.io._intake import Species, flat_trees
from phylohar.io._networks import (
    HoldsNetwork,
    ReadNetwork,
    network_in,
    tree_or_network,
)
from phylohar.io._reader import TreeFiles
from phylohar.quartets._fit import Fitted, edge_parting
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Labels, Nodes, with_taxa
from phylohar.trees._names import lookalike_hint, lookup, outgroup_names
from phylohar.trees._origins import Origins
from phylohar.trees.rooting import _reshape as event


def _as_history(taxa: tuple[str, ...], nodes: Nodes, endless: int) -> History:
    """Put a tree's tips, and its last split if it has no tip lengths, at the present."""
    lengths, depth = np.nan_to_num(nodes.length), np.zeros(len(nodes.length))
    for node in range(1, len(lengths)):
        depth[node] = depth[nodes.parent[node]] + lengths[node]
    lengths = np.where(np.arange(len(lengths)) == endless, FOREVER, lengths.clip(max=FOREVER))
    ages, sizes = np.where(nodes.taxon < 0, depth.max() - depth, 0), np.ones(len(lengths))
    return History.of_tree(taxa, nodes.parent, nodes.taxon, lengths=lengths, sizes=sizes, ages=ages)


@dataclass(frozen=True, eq=False)
class GivenTree:
    """A species tree as it was read, and the outgroup that roots it."""

    tree: FlatTrees
    outgroup: tuple[str, ...]
    notices: Notes
    on_lengths: Notes = ()  # notices that matter only if the lengths are used
    fitted: bool = False  # to the genes that it is a baseline for
    history: History | None = None  # if it has more than its species `tree`: pulses, or sizes

    @classmethod
    def of(cls, trees: Species, outgroup: str | Iterable[str] | None) -> "GivenTree":
        """Check that there is one tree, or one network."""
        if isinstance(trees, HoldsNetwork):
            trees = tree_or_network(trees.network)
        if isinstance(trees, TreeFiles) and len(trees.paths) == 1:
            source = next((trees := trees.opened()).sources())
            if is_demes(source.head):
                text = b"".join(source.chunks()).decode()
                return cls.of_history(from_demes(text, source.name), outgroup)
            trees = network_in(source) or trees
        history = None
        if isinstance(trees, ReadNetwork):
            history = from_extended_newick(trees)
            major = replace(trees.tree, nodes=history.species_tree(), labels=Labels())
            trees = with_taxa(major, history.taxa, history.taxa)
        tree, notices, on_lengths = species_tree_in(flat_trees(trees))
        names = outgroup_names(outgroup, tree.taxa)
        return cls(tree, names, (*notices,), (*on_lengths,), history=history)

    @classmethod
    def of_history(cls, history: History, outgroup: str | Iterable[str] | None) -> "GivenTree":
        """Take a history whose root and units are beyond doubt."""
        origins = Origins.numbered(np.zeros(1, np.int64), history.where)
        tree = FlatTrees.exact(history.taxa, history.species_tree(), origins, ROOTED)
        return cls(tree, outgroup_names(outgroup, tree.taxa), (), history=history)

    @property
    def has_pulses(self) -> bool:
        """Whether it is a network."""
        return self.history is not None and bool(self.history.hybrids)

    @classmethod
    def of_nodes(
        cls,
        taxa: tuple[str, ...],
        nodes: Nodes,
        outgroup: tuple[str, ...],
        notices: Notes = (),
    ) -> "GivenTree":
        """Wrap a tree that was fitted to the genes, and then rooted."""
        origins = Origins.numbered(np.ones(1, np.int64), "the fitted species tree")
        return cls(FlatTrees.exact(taxa, nodes, origins, ROOTED), outgroup, notices, fitted=True)

    @classmethod
    def of_fitted(cls, fitted: Fitted, outgroup: Collection[str] = ()) -> "GivenTree":
        """Take a fitted tree with its root, or else root it on its longest branch."""
        if not fitted.rooted:
            longest = fitted.branches[int(np.nan_to_num(fitted.evidence.lengths).argmax())]
            return cls.of_nodes(fitted.taxa, fitted.with_root(longest).nodes()[0], ())
        # If the outgroup is no clade, the root is beside those that the tree parts from the rest.
        outside = np.isin(fitted.taxa, [*outgroup])
        side = fitted.tree.side(*edge_parting(fitted.tree, outside)[0])
        whole = tuple(itertools.compress(fitted.taxa, side))
        return cls.of_nodes(fitted.taxa, fitted.nodes()[0], whole)

    @property
    def _where(self) -> str:
        return self.tree.origins.where(0)

    def check_taxa(self, taxa: tuple[str, ...]) -> list[Note]:
        """Refuse taxa that the tree lacks, and return a notice of those that it has besides."""
        species = self.tree.taxa
        extra = sorted(set(species) - set(taxa) - set(self.outgroup))
        if absent := sorted(set(taxa) - set(species)):
            others = f", and has {listed(extra)}, which they lack" if extra else ""
            raise PhyloharError(
                f"{self._where}: the species tree lacks {listed(absent)} of the genes' "
                f"taxa{others}. Choose shared taxa with {option('taxa')}, or match the genes' "
                f"names to it with {option('rename')}.{lookalike_hint(absent + extra)}"
            )
        return (
            [Note("given_pruned", f"Pruned {listed(extra)} from the species tree.")]
            if extra
            else []
        )

    def _rooted(
        self, taxa: tuple[str, ...], outgroup: tuple[str, ...]
    ) -> tuple[Nodes, bool, list[Note]]:
        """Root and prune the tree; also say whether it had that root already."""
        species, given = self.tree.taxa, self.tree.nodes
        is_outgroup, top = lookup(species, outgroup) >= 0, np.flatnonzero(given.parent == 0)
        if outgroup and not is_outgroup.any():
            raise PhyloharError(
                f"{self._where}: the species tree lacks the outgroup {listed(outgroup)}. "
                + suggestion(outgroup[0], species)
            )
        sides = [set(taxa_below(given, node)) for node in top.tolist()] if len(top) == 2 else []
        own_root = not outgroup or set(np.flatnonzero(is_outgroup)) in sides
        how = event.AUTO if not outgroup else event.KEEP if own_root else event.OUTGROUP
        nodes, events = event.reshape(self.tree, how, is_outgroup, lookup(species, taxa))
        own_root &= self.tree.marks[0] != UNROOTED
        if events[0] & event.WAS_UNROOTED:
            raise PhyloharError(
                f"{self._where}: the species tree is unrooted. Root it with {option('outgroup')}."
            )
        if events[0] & (event.SPLIT_OUTGROUP | event.NO_OUTGROUP):
            raise PhyloharError(
                f"{self._where}: no edge of the species tree parts {listed(outgroup)} from the rest"
            )
        return (
            nodes,
            own_root,
            (
                [Note("given_negative", "Set negative branch lengths to 0 in the species tree.")]
                if events[0] & event.NEGATIVE
                else []
            ),
        )

    def _need_lengths(self, nodes: Nodes, taxa: tuple[str, ...], stem: int) -> None:
        unknown = np.flatnonzero(np.isnan(nodes.length) & (nodes.taxon < 0))[1:]
        if len(unknown := unknown[unknown != stem]):
            at_root = not self.outgroup and (nodes.parent[unknown] == 0).all()
            names = ([taxa[t] for t in taxa_below(nodes, node)] for node in unknown[:3])
            clades = ", ".join(f"({listed(each, 5)})" for each in names)
            more = f" and {len(unknown) - 3} more" if len(unknown) > 3 else ""
            raise PhyloharError(
                f"{self._where}: the species tree has no length on the inner branch above "
                f"{clades}{more}. It needs lengths in coalescent units, which ASTRAL writes and "
                f"TREE-QMC by default does not."
                f" {option('baseline', 'fitted')} fits a tree to the genes."
                + (
                    f" If it is ASTRAL's, its root is arbitrary: give {option('outgroup')}."
                    if at_root
                    else ""
                )
            )

    def model(self, taxa: tuple[str, ...], rooted: bool, timed: bool = False) -> Multispecies:
        """Return the model of gene trees on `taxa`, rooted on the outgroup as the genes were.

        A `timed` model is for simulating whole trees, whose lengths matter too.
        """
        notices = [*self.notices, *self.on_lengths, *self.check_taxa(taxa)]
        # Up to four taxa, and no further, unrooted genes do not depend on the species' root.
        any_root = not rooted and len(taxa) <= 4 and self.history is None
        outgroup = self.outgroup or taxa[:any_root]
        nodes, own_root, changes = self._rooted(taxa, outgroup)
        kept, stem = [taxa.index(name) for name in outgroup if name in taxa], -1
        if len(kept) == 1 and len(taxa) > 2:
            nodes, stem = _with_stem(nodes, kept[0])
            stem = -1 if own_root and not np.isnan(nodes.length[stem]) else stem
        self._need_lengths(nodes, taxa, stem)
        if stem >= 0 and (timed or len(taxa) > 4):
            notices.append(
                Note(
                    "given_stem",
                    "The species tree does not say how long the branch from the root to the "
                    "ingroup is. It was taken to be long enough for all its lineages to merge.",
                )
            )
        if len(kept) > 1 and not own_root:
            notices.append(
                Note("given_rooted", "Rooted the species tree halfway along the outgroup's branch.")
            )
        if timed and np.isnan(nodes.length[nodes.taxon >= 0]).any():
            notices.append(
                Note(
                    "given_tips",
                    "The species tree lacks tip lengths, so its last split was put at the present. "
                    "That affects the lengths of the gene trees, and not their topologies.",
                )
            )
        genes_outgroup = None
        if not rooted or 0 < len(kept) < len(taxa):
            genes_outgroup = np.isin(np.arange(len(taxa)), kept if rooted else [0])
        tree = _as_history(taxa, nodes, stem)
        return (WithGeneFlow if self.has_pulses else Multispecies)(
            tree,
            tree if self.history is None else self.history.rooted_on(outgroup),
            rooted=rooted,
            outgroup=genes_outgroup,
            notices=(*notices, *changes),
            fitted=self.fitted,
        )


def taxa_below(nodes: Nodes, node: int) -> list[int]:
    inside = np.arange(len(nodes.parent)) == node
    for i in range(node + 1, len(inside)):
        inside[i] = inside[nodes.parent[i]]
    return sorted(nodes.taxon[inside & (nodes.taxon >= 0)].tolist())


def _with_stem(nodes: Nodes, outgroup: int) -> tuple[Nodes, int]:
    """Return the tree and the node that holds all but the outgroup tip, adding it if its branch
    had length 0 and was collapsed."""
    others = np.flatnonzero((nodes.parent == 0) & (nodes.taxon != outgroup))
    if len(others) == 1:
        return nodes, int(others[0])
    parent = np.append(-1, np.where(nodes.taxon == outgroup, 0, nodes.parent + 1))
    length = np.concatenate([[np.nan, 0.0], nodes.length[1:]])
    return Nodes(nodes.offsets + [0, 1], parent, np.append(-1, nodes.taxon), length), 1
