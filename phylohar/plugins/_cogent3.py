"""Apps for cogent3, which finds them through entry points."""

from typing import Any

from cogent3 import make_table
from cogent3.core.table import Table
from cogent3.core.tree import PhyloNode
from scinexus.composable import define_app

import phylohar as ph
from phylohar.io._intake import Trees, flat_trees
from phylohar.io.libraries._builders import build
from phylohar.trees._names import pair_names


def _add_node(
    parent: Any, _: bool, name: str | None, length: float | None, support: float | None
) -> Any:
    node = PhyloNode(name or "", length=length, support=support)
    if parent is not None:
        parent.append(node)
    return node


def _cogent3_trees(trees: Trees) -> list[PhyloNode]:
    roots = [each.root for each in build(flat_trees(trees), _add_node)]
    for root in roots:
        root.name_unnamed_nodes()
        for node in root.iter_nontips(include_self=True):
            node.name_loaded = False  # so that the made-up names are never written
    return roots


@define_app
class phylohar_vectorize:
    """Turns a list of gene trees into a table of ultrametric tip-to-tip distances."""

    def __init__(self, **options: Any) -> None:
        """Takes the keywords of phylohar.to_ultrametrics, such as outgroup and height."""
        self._options = options

    def main(self, trees: list[PhyloNode]) -> Table:
        """Returns one row for each tree."""
        points = ph.to_ultrametrics(trees, **self._options)
        pairs = dict(zip(pair_names(points.taxa), points.vectors.T, strict=True))
        return make_table(data={"tree": points.positions, **pairs})


@define_app
class phylohar_sample:
    """Draws trees from the tropical hull of a list of gene trees."""

    def __init__(self, n: int = 10_000, **options: Any) -> None:
        """Takes the number of draws, and the keywords of phylohar.sample_hull."""
        self._n, self._options = n, options

    def main(self, trees: list[PhyloNode]) -> list[PhyloNode]:
        """Returns the draws. Their frequencies are shares of volume, not support values."""
        return _cogent3_trees(ph.sample_hull(trees, self._n, **self._options))


@define_app
class phylohar_tally:
    """Counts the topologies of a list of trees, beside their coalescent probabilities."""

    def __init__(self, **options: Any) -> None:
        """Takes the keywords of phylohar.tally, such as outgroup, clades and species_tree."""
        self._options = options

    def main(self, trees: list[PhyloNode]) -> Table:
        """Returns the tally table."""
        return make_table(data=ph.tally(trees, **self._options).columns())


@define_app
class phylohar_species:
    """Fits a species tree in coalescent units to a list of gene trees."""

    def __init__(self, **options: Any) -> None:
        """Takes the keywords of phylohar.species_tree, such as outgroup."""
        self._options = options

    def main(self, trees: list[PhyloNode]) -> PhyloNode:
        """Returns the tree, with local posteriors as supports."""
        return _cogent3_trees(ph.species_tree(trees, **self._options))[0]
