"""Read a taxonomy, from a table of ranks or from a tree whose inner nodes are the groups."""

import os
import re
from collections.abc import Iterable

from phylohar._core.errors import PhyloharError, excerpt, notify
from phylohar._core.options import PathLike
from phylohar.io._intake import Trees, flat_trees
from phylohar.io._reader import TreeFiles
from phylohar.io._text import Source
from phylohar.io.tables._rank_columns import stands_for_no_group
from phylohar.io.tables._ranks import placeholder_notes, read_ranks
from phylohar.trees._flat import FlatTrees
from phylohar.trees._taxonomy import Taxonomy, species_key

_TREE = re.compile(r"(?i)\s*(#nexus|<|(#.*\n\s*|\[[^\]]*\]\s*)*\()")


def _of_tree(tree: FlatTrees) -> Taxonomy:
    if len(tree) > 1:
        raise PhyloharError(
            f"{tree.origins.where(1)}: a taxonomy is one tree, and there are {len(tree):,}"
        )
    taxonomy, labels = Taxonomy(tree.origins.files[0] or "the taxonomy"), tree.labels.by_node()
    group_at, seen = {-1: 0}, dict[str, str]()
    pairs = zip(tree.nodes.parent.tolist(), tree.nodes.taxon.tolist(), strict=True)
    for node, (above, taxon) in enumerate(pairs):
        if taxon >= 0:
            if (other := seen.setdefault(species_key(name := tree.taxa[taxon]), name)) != name:
                raise PhyloharError(
                    f"{tree.origins.where(0)}: {excerpt(other)} and {excerpt(name)} are one species"
                )
            taxonomy.add_species(group_at[above], name)
        elif (node == 0 and node not in labels) or stands_for_no_group(labels.get(node, "")):
            group_at[node] = group_at[above]
        else:
            group_at[node] = taxonomy.add_group(group_at[above], labels.get(node, ""), "")
    for name, smallest in zip(taxonomy.species, taxonomy.group_of, strict=True):
        for group in taxonomy.lineage(smallest):
            if group > 0 and not taxonomy.names[group]:
                taxonomy.names[group] = f"unnamed group {group}, with {name}"
    notify(placeholder_notes([*labels.values()], taxonomy.where))
    return taxonomy


def read_taxonomy(taxonomy: PathLike | Trees, tips: Iterable[str]) -> Taxonomy:
    """Read a file, or take a tree. A backbone's `tips` show which column has the species."""
    if not isinstance(taxonomy, str | os.PathLike):
        return _of_tree(flat_trees(taxonomy))
    if _TREE.match((source := Source.open(taxonomy)).head):
        return _of_tree(flat_trees(TreeFiles((taxonomy,), None, source)))
    return read_ranks(source, set(map(species_key, tips)))
