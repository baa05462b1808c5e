"""The species tree that shares the most quartets with the genes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import listed, notify, option
from phylohar._core.notebook import card
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar._core.workers import Workers, workers
from phylohar.io._intake import Trees, batches_of, preparation
from phylohar.io._writers import to_newick
from phylohar.preparation._prepare import Preparation
from phylohar.species._fit import Fitted, fit_species
from phylohar.species._quartets import Forest, Quartets
from phylohar.species._score import quartet_score
from phylohar.trees._origins import Origins
from phylohar.trees._treeset import ROOTED, UNROOTED, Labels, TreeSet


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
        return card(repr(self), self._summary(), notices=self.notices)

    def _summary(self) -> dict[str, Any]:
        return {
            "trees_read": self._counted[0],
            "trees_used": self._counted[1],
            "taxa": self.taxa,
            "tree": to_newick(self)[0],
            "rooted": bool(self._marks[0] == ROOTED),
            "quartet_score": self.quartet_score,
            "quartet_share": self.quartet_share,
        }


def read_genes(trees: Trees, options: TreeOptions) -> tuple[TreeSet, Preparation]:
    """Return every gene, whatever taxa it has, unless `missing` says otherwise."""
    work = preparation(
        batches_of(trees, options), replace(options, missing=options.missing or "keep")
    )
    genes = work.every_gene(report=True)
    kept = [name for name in genes.taxa if name not in work.taxa]
    remark = [f"Kept {listed(kept)} beside {option('taxa')}, to root the tree on."] * bool(kept)
    return replace(genes, notices=work.finish() + notify(remark)), work


def as_species_tree(
    fitted: Fitted, genes: TreeSet, work: Preparation, pool: Workers
) -> SpeciesTree:
    """Score a fitted tree, and make it a set of one tree."""
    quartets = Quartets(Forest.of(genes._nodes, len(genes.taxa)), pool)
    score, resolved = quartet_score(quartets, fitted.nodes()[0])
    origins = Origins.numbered(np.ones(1, np.int64), "the fitted species tree")
    marks = np.full(1, ROOTED if fitted.rooted else UNROOTED, np.int8)
    return SpeciesTree(
        fitted.taxa,
        fitted.nodes()[0],
        origins,
        marks,
        np.zeros((1, 2)),
        Labels(),
        genes.notices + fitted.notices,
        round(score),
        score / (resolved or math.nan),
        (work.read, len(genes)),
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
    options = TreeOptions.among(locals())
    genes, work = read_genes(trees, options)
    with workers(threads) as pool:
        fitted = fit_species(genes, work.outgroup, pool)
        notify(fitted.notices)
        return as_species_tree(fitted, genes, work, pool)
