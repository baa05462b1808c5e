"""The species tree that shares the most quartets with the genes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import notify
from phylohar._core.notebook import card
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar._core.workers import workers
from phylohar.io._intake import Trees
from phylohar.io._writers import to_newick
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._fit import Fitted
from phylohar.quartets._score import quartet_score
from phylohar.study._study import Study
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees
from phylohar.trees._origins import Origins
from phylohar.trees._public import TreeSet, unwrapped


@public
@dataclass(frozen=True, eq=False, repr=False)
class SpeciesTree(TreeSet):
    """One tree, with inner lengths in coalescent units and local posteriors as supports.

    It is the best that a search found, and its lengths are fitted. `quartet_score` counts the
    genes' quartets that agree with it, and `quartet_share` is their share of those resolved.
    A quartet has four species, and with several samples a species every pick of them counts.
    """

    quartet_score: int = 0
    quartet_share: float = math.nan
    _counted: tuple[int, int] = (0, 0)  # genes read, and used

    def __repr__(self) -> str:
        return f"<SpeciesTree: {len(self.taxa):,} taxa, quartet share {self.quartet_share:.4f}>"

    def _repr_html_(self) -> str:
        return card(repr(self), species_summary(self), notices=self.notices)


def species_summary(tree: SpeciesTree) -> dict[str, Any]:
    """Return what a summary says of a species tree."""
    return {
        "trees_read": tree._counted[0],
        "trees_used": tree._counted[1],
        "taxa": tree.taxa,
        "tree": to_newick(tree)[0],
        "rooted": bool(unwrapped(tree).marks[0] == ROOTED),
        "quartet_score": tree.quartet_score,
        "quartet_share": tree.quartet_share,
    }


def as_species_tree(study: Study, fitted: Fitted) -> SpeciesTree:
    """Score a fitted tree, and make it a set of one tree."""
    genes, nodes = study.genes, fitted.nodes()[0]
    with workers(study.threads) as pool:
        quartets = Quartets(Forest.of(genes.nodes, len(genes.taxa)), pool)
        score, resolved = quartet_score(quartets, nodes)
    origins = Origins.numbered(np.ones(1, np.int64), "the fitted species tree")
    tree = FlatTrees.exact(fitted.taxa, nodes, origins, ROOTED if fitted.rooted else UNROOTED)
    return SpeciesTree(
        replace(tree, notices=study.notices + fitted.notices),
        quartet_score=round(score),
        quartet_share=score / (resolved or math.nan),
        _counted=(study.preparation.read, len(genes)),
    )


@documented
def species_tree(
    trees: Trees,
    *,
    threads: int | None = None,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int = 0,
) -> SpeciesTree:
    """Fit a species tree to the genes, by their quartets.

    Every gene counts for what it has: taxa may be missing, and polytomies and absent lengths do no
    harm. The search is a heuristic, and the same genes always give the same tree.

    Parameters
    ----------
    outgroup
        Root the species tree on these tips. Without it the tree is unrooted.
    missing
        'keep' (default) uses genes that lack taxa; or 'skip', 'prune' or 'error'.

    Returns
    -------
    SpeciesTree
        One tree in coalescent units, which any function takes as trees or as `species_tree`.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A,B),(C,D));" * 3 + "((A,C),(B,D));")
    >>> species_tree(genes, outgroup="D").quartet_share
    0.75
    """
    study = Study.unrooted(trees, TreeOptions.among(locals()), threads)
    notify(study.species.notices)
    return as_species_tree(study, study.species)
