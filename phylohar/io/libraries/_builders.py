"""Build the tree objects of DendroPy, Biopython, ete3 and ete4, node by node."""

import importlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from phylohar._core.errors import PhyloharError
from phylohar.io.libraries._adapters import OWN_MARK, support_in
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, telling_marks

# Makes a node, given its parent (None at the root), whether it is a tip, name, length and support.
Maker = Callable[[Any, bool, str | None, float | None, float | None], Any]


class Built(NamedTuple):
    """A tree's root node, and what is known of the tree as a whole."""

    root: Any
    rooted: bool | None
    name: str | None
    weight: float | None
    telling_mark: int  # UNMARKED, unless the number of the root's children would mislead


def build(trees: FlatTrees, make: Maker) -> Iterator[Built]:
    """Yield each tree. One with two children at an unmarked root is rooted, as it is for us."""
    nodes, labels = trees.nodes, trees.labels.by_node()
    parent, taxon, offsets = nodes.parent.tolist(), nodes.taxon.tolist(), nodes.offsets.tolist()
    length, support, weight = (
        [None if math.isnan(value) else value for value in column.tolist()]
        for column in (nodes.length, nodes.supports(), trees.origins.weights())
    )
    forked, telling = (nodes.root_degrees() == 2).tolist(), telling_marks(trees).tolist()
    for tree, name in enumerate(trees.origins.names()):
        made: list[Any] = []
        for i in range(offsets[tree], offsets[tree + 1]):
            text = trees.taxa[taxon[i]] if taxon[i] >= 0 else labels.get(i)
            above = made[parent[i]] if made else None
            made.append(make(above, taxon[i] >= 0, text, length[i], support[i]))
        rooted = {ROOTED: True, UNROOTED: False}.get(trees.marks[tree], forked[tree] or None)
        yield Built(made[0], rooted, name or None, weight[tree], telling[tree])


def _hidden(name: str | None, support: float | None) -> bool:
    """Say whether a node has a label from which its support cannot be read."""
    return bool(name) and support is not None and support_in([name]) != support


def dendropy_trees(flat: FlatTrees) -> Any:
    """Return a `dendropy.TreeList`."""
    import dendropy

    taxa = {name: dendropy.Taxon(label=name) for name in flat.taxa}
    namespace = dendropy.TaxonNamespace(taxa.values(), is_case_sensitive=True)

    def make(parent: Any, tip: bool, name: Any, length: float | None, support: float | None) -> Any:
        node = dendropy.Node(taxon=taxa[name] if tip else None, edge_length=length)
        if not tip:
            node.label = name if name or support is None else repr(support)
            if _hidden(name, support):
                node.annotations.add_new("support", support)
        return node if parent is None else parent.add_child(node)

    result = dendropy.TreeList(taxon_namespace=namespace)
    for each in build(flat, make):
        tree = dendropy.Tree(
            seed_node=each.root, taxon_namespace=namespace, is_rooted=each.rooted, label=each.name
        )
        tree.weight = each.weight
        result.append(tree)
    return result


def _text_only(name: str | None, support: float | None) -> str | None:
    """Drop a label that says no more than the support, which these libraries keep apart."""
    try:
        return None if name and float(name) == support else name
    except ValueError:
        return name


def biopython_trees(flat: FlatTrees) -> list[Any]:
    """Return a list of `Bio.Phylo` trees."""
    from Bio.Phylo.Newick import Clade, Tree

    def make(parent: Any, _: bool, name: Any, length: float | None, support: float | None) -> Any:
        # Biopython would write a confidence straight after a name, and so change both.
        name = _text_only(name, support)
        clade = Clade(branch_length=length, name=name, confidence=None if name else support)
        clade.comment = f"&support={support!r}" if _hidden(name, support) else None
        if parent is not None:
            parent.clades.append(clade)
        return clade

    trees = []
    for each in build(flat, make):
        weight = 1.0 if each.weight is None else each.weight
        trees.append(Tree(root=each.root, rooted=bool(each.rooted), name=each.name, weight=weight))
        setattr(trees[-1], OWN_MARK, each.telling_mark)
    return trees


def ete_trees(flat: FlatTrees, package: str, advice: str) -> list[Any]:
    """Return the trees of ete3 or ete4. `advice` names what to install."""
    try:
        ete = importlib.import_module(package)
    except ImportError as error:
        raise PhyloharError(f"{package} cannot be imported ({error}); install {advice}") from None

    def make(parent: Any, _: bool, name: Any, length: float | None, support: float | None) -> Any:
        node = ete.Tree()
        for key, value in (
            ("name", _text_only(name, support)),
            ("dist", length),
            ("support", support),
        ):
            if value is not None:
                setattr(node, key, value)
        if parent is None and length is None and package == "ete3":
            node.dist = 0.0
        return node if parent is None else parent.add_child(node)

    built = list(build(flat, make))
    for each in (each for each in built if each.telling_mark):
        (each.root.add_feature if package == "ete3" else each.root.add_prop)(
            OWN_MARK, each.telling_mark
        )
    return [each.root for each in built]
