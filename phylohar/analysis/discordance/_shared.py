"""The genes' topologies and the coalescent that is fitted to them, for every section that asks."""

import contextlib
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.errors import PhyloharError
from phylohar.analysis._section import Run, shared
from phylohar.analysis.counting._autocorrelation import CountedSet, dependence_of
from phylohar.analysis.counting._fit import Fit
from phylohar.analysis.counting._fitted import as_baseline
from phylohar.analysis.counting._incomplete import counts_class
from phylohar.analysis.counting._topologies import TopologyCounts, of_trees
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.discordance._conflict import Conflict
from phylohar.analysis.species._branches import table_of
from phylohar.analysis.species._section import tested_branches
from phylohar.coalescent._given import GivenTree
from phylohar.quartets._fit import fit_species
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees
from phylohar.trees._names import lookup
from phylohar.trees._public import TreeSet, unwrapped


def conflict_in(study: Study, genes: FlatTrees) -> Conflict:
    """Measure some of a study's genes against its species tree, if it has one."""
    work, fitted = study.preparation, None
    with contextlib.suppress(PhyloharError):  # too few taxa, or some that no gene connects
        fitted = fit_species(genes, work.outgroup) if work.has_guesses else study.species
    return Conflict.of(genes, fitted, work.outgroup)


@shared
def gene_conflict(run: Run) -> Conflict:
    """Return the conflict of the genes with their species tree."""
    return conflict_in(run.study, run.study.rooted)


@shared
def gene_counts(run: Run) -> CountedSet:
    """Return the topologies of the genes, from their own edges."""
    work = run.study.preparation
    found = replace(
        of_trees([run.study.rooted], work.taxa, work.incomplete),
        rerooted=work.rerooted,
        read=work.read,
        sorted_as_text=work.sorted_as_text,
    )
    return CountedSet(found, dependence_of(found, run.independent))


@shared
def fitted_counts(run: Run) -> TreeCounts | None:
    """Return the genes beside the coalescent that is fitted to them, if there is one."""
    branches, (genes, dependence) = tested_branches(run), gene_counts(run)
    if branches is None or len(genes.taxa) < 4:
        return None
    tree = as_baseline(table_of(branches).fitted, genes, run.study.preparation.outgroup)
    return counts_class([genes])(("genes",), [genes], [dependence], tree, run.seed, "clades")


def network_fit(run: Run) -> Fit | None:
    """Test the genes against the coalescent in the history that was fitted to them."""
    genes, dependence = gene_counts(run)
    history = GivenTree.of_history(run.inference.history, run.study.preparation.outgroup)
    given = replace(history, fitted=True)
    counts = counts_class([genes])(("genes",), [genes], [dependence], given, run.seed, "clades")
    return counts.fit(0)


def shows_clades(genes: TopologyCounts) -> bool:
    """Say whether topologies would mislead, for polytomies, or tell little, for being rare."""
    counts = genes.whole().counts
    if genes.counts[~genes.resolved].sum() > 0.05 * len(genes) or len(counts) == 0:
        return True
    return len(genes.taxa) > 4 and bool(2 * counts[counts > 1].sum() < len(genes))


def taxon_order(tree: TreeSet | None, taxa: tuple[str, ...]) -> Ints:
    """List the taxa as a species tree has them, so that most clades are unbroken."""
    if tree is None:
        return np.arange(len(taxa))
    order = lookup(tree.taxa, taxa)[unwrapped(tree).nodes.taxon]
    return np.asarray(order[order >= 0])
