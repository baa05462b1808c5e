"""The species tree that shares the most quartets with the genes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from phylohar._core.errors import Note
from phylohar._core.notebook import card
from phylohar._core.public import public
from phylohar._core.workers import workers
from phylohar.io._writers import to_newick
from phylohar.quartets._counts import Forest, Quartets
from phylohar.quartets._fit import Fitted
from phylohar.quartets._score import quartet_score
from phylohar.study._study import Study
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Nodes
from phylohar.trees._origins import Origins
from phylohar.trees._public import TreeSet, unwrapped

Lengths: TypeAlias = Literal["coalescent", "substitutions", "time"]


@public
@dataclass(frozen=True, eq=False, repr=False)
class SpeciesTree(TreeSet):
    """One tree, with local posteriors as supports. `lengths` names the unit of its lengths.

    It is the best that a search found, and its lengths are fitted. `quartet_score` counts the
    genes' quartets that agree with it, and `quartet_share` is their share of those resolved.
    A quartet has four species, and with several samples a species every pick of them counts.
    """

    quartet_score: int = 0
    quartet_share: float = math.nan
    _counted: tuple[int, int] = (0, 0)  # genes read, and used
    lengths: Lengths = field(default="coalescent", kw_only=True)

    def __repr__(self) -> str:
        return f"<SpeciesTree: {len(self.taxa):,} taxa, quartet share {self.quartet_share:.4f}>"

    def _repr_html_(self) -> str:
        return card(repr(self), species_summary(self), notices=self.notices)


def species_summary(tree: SpeciesTree) -> dict[str, Any]:
    """Return what a summary says of a species tree."""
    absurd = [note.values["branches"] for note in tree.notices if note.kind == "absurd_lengths"]
    return {
        "trees_read": tree._counted[0],
        "trees_used": tree._counted[1],
        "taxa": tree.taxa,
        "tree": to_newick(tree)[0],
        "rooted": bool(unwrapped(tree).marks[0] == ROOTED),
        "lengths": tree.lengths,
        "quartet_score": tree.quartet_score,
        "quartet_share": tree.quartet_share,
    } | ({"absurd_branches": absurd[0]} if absurd else {})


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
        _counted=(study.preparation.read, len(genes.origins.family_starts())),
    )


def tree_fields(
    scored: SpeciesTree, nodes: Nodes, *, rooted: bool, notices: Sequence[Note]
) -> dict[str, Any]:
    """Return the fields of a scored tree, but with other lengths and some further notices."""
    own = unwrapped(scored)
    tree = FlatTrees.exact(own.taxa, nodes, own.origins, ROOTED if rooted else UNROOTED)
    return {
        "_held": replace(tree, notices=(*own.notices, *notices)),
        "quartet_score": scored.quartet_score,
        "quartet_share": scored.quartet_share,
        "_counted": scored._counted,
    }
