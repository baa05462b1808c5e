"""Hand any trees to DendroPy, Biopython, ete3 or ete4."""

from typing import Any

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import Note, notify
from phylohar.io._intake import Trees, flat_trees
from phylohar.io.libraries._builders import biopython_trees, dendropy_trees, ete_trees


@documented
def to_dendropy(trees: Trees) -> Any:
    """Build DendroPy's objects for any trees, with their lengths, labels and supports.

    Returns
    -------
    dendropy.TreeList
        The trees, on one namespace of taxa.
    """
    return dendropy_trees(flat_trees(trees))


@documented
def to_biopython(trees: Trees) -> list[Any]:
    """Build Biopython's objects for any trees, with their lengths, labels and supports.

    Returns
    -------
    list of Bio.Phylo.Newick.Tree
        One for each tree.
    """
    return biopython_trees(flat_trees(trees))


@documented
def to_ete3(trees: Trees) -> list[Any]:
    """Build ete3's objects for any trees, with their lengths, labels and supports.

    Returns
    -------
    list of ete3.Tree
        One for each tree.
    """
    flat = flat_trees(trees)
    if absent := int(np.isnan(flat.nodes.length[flat.nodes.parent >= 0]).sum()):
        notify(
            [
                Note(
                    "ete3_lengths",
                    f"ete3 cannot hold an absent branch length, and shows {absent:,} as 1.0.",
                )
            ]
        )
    return ete_trees(flat, "ete3", "phylohar's `ete` extra")


@documented
def to_ete4(trees: Trees) -> list[Any]:
    """Build ete4's objects for any trees, with their lengths, labels and supports.

    Returns
    -------
    list of ete4.Tree
        One for each tree.
    """
    return ete_trees(flat_trees(trees), "ete4", "ete4")
