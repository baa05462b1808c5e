"""Count the quartets around the branches of a user's species tree."""

from dataclasses import replace

import numpy as np

from phylohar._core.errors import Note, PhyloharError
from phylohar._core.workers import Workers, workers
from phylohar.coalescent._given import GivenTree, taxa_below
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._fit import Fitted, described, need_four
from phylohar.quartets._search import Search
from phylohar.quartets._unrooted import Unrooted
from phylohar.study._study import Study
from phylohar.trees._flat import UNROOTED, FlatTrees
from phylohar.trees._names import lookup
from phylohar.trees.rooting._reshape import KEEP, reshape


def _scored(given: GivenTree, genes: FlatTrees, outgroup: tuple[str, ...], pool: Workers) -> Fitted:
    """Count around the branches of a user's tree, whose lengths are of no account."""
    taxa, own = genes.taxa, given.tree
    need_four(taxa)
    notices = [*given.notices, *given.check_taxa(taxa)]
    if given.has_pulses:
        text = "The species tree is a network. Its tree of the larger shares was taken."
        notices.append(Note("given_network", text))
    bare = replace(own.nodes, length=np.full(len(own.nodes.length), np.nan))
    nodes = reshape(
        replace(own, nodes=bare), KEEP, lookup(own.taxa, ()) >= 0, lookup(own.taxa, taxa)
    )[0]
    quartets = Quartets(Forest.of(genes.nodes, len(taxa)), pool)
    tree, added = Unrooted.of(nodes, len(taxa))
    kept = {tree.split(*edge) for edge in tree.branches() if edge not in added}
    if len(added) == len(taxa) - 3:
        raise PhyloharError(f"{own.origins.where(0)}: the species tree has no inner branch")
    if added:
        Search(quartets).climb(tree, frozen=kept)
        notices.append(
            Note(
                "given_polytomies",
                "The species tree has polytomies. The groups around the branches beside them are "
                "from the resolution that the genes favour.",
            )
        )
    hidden = [frozenset(edge) for edge in tree.branches() if tree.split(*edge) not in kept]
    fitted = described(tree, genes, quartets, outgroup, hidden)
    return replace(fitted, notices=(*notices, *fitted.notices))


def _own_outgroup(given: GivenTree, taxa: tuple[str, ...]) -> tuple[str, ...]:
    """Return the taxa on the smaller side of a tree's own root; none if it has no root."""
    tree = given.tree
    if tree.marks[0] == UNROOTED or tree.nodes.root_degrees()[0] != 2:
        return ()
    nodes = reshape(tree, KEEP, lookup(tree.taxa, ()) >= 0, lookup(tree.taxa, taxa))[0]
    sides = [taxa_below(nodes, top) for top in np.flatnonzero(nodes.parent == 0).tolist()]
    return tuple(taxa[i] for i in min(sides, key=len)) if len(sides) == 2 else ()


def scored(given: GivenTree, study: Study, keep_root: bool = False) -> Fitted:
    """Return a user's tree with the genes' evidence. An outgroup counts before its own root."""
    outgroup = study.preparation.outgroup
    if keep_root and not outgroup:
        given.check_taxa(study.genes.taxa)
        outgroup = _own_outgroup(given, study.genes.taxa)
    with workers(study.threads) as pool:
        return _scored(given, study.genes, outgroup, pool)
