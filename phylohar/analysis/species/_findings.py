"""A species tree and the tests of its branches, in plain words."""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import counted, option
from phylohar.analysis.species._species_tree import SpeciesTree, species_summary
from phylohar.inference._table import BranchTable
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade, percent


class Share(NamedTuple):
    """A clade, and its share of the quartets around a branch."""

    taxa: list[str]
    share: float

    def named(self, unlike: "Share") -> str:
        """Name the clade so that it can be told from another."""
        return brief_clade(self.taxa, unlike.taxa)


def _shares(table: BranchTable, branch: int) -> list[Share]:
    return [Share(table.names(branch, k), share) for k, share in enumerate(table.shares[branch])]


@finding(Rank.HEADLINE)
def species_support(
    taxa: int, genes: int, branches: int, uncertain: list[list[str]], rooted: bool
) -> str:
    tree = f"The species tree of {taxa:,} taxa, from {counted(genes, 'gene')},"
    unrooted = "" if rooted else f" It has no root; for one, give {option('outgroup')}."
    if not uncertain:
        which = "its one branch" if branches == 1 else f"all {branches:,} of its branches"
        return f"{tree} has {which} well supported.{unrooted}"
    named = ", and that of ".join(map(brief_clade, uncertain[:2]))
    doubt = f"The branch of {named} is uncertain."
    if len(uncertain) > 1:
        doubt = f"The least certain are the branch of {named}."
    return (
        f"{tree} has {branches - len(uncertain):,} of its "
        f"{counted(branches, 'branch', 'branches')} well supported. {doubt}{unrooted}"
    )


@finding(Rank.DETAIL)
def quartet_agreement(taxa: int, share: float, genes: int) -> str:
    return (
        f"The species tree of {taxa:,} taxa agrees with {percent(share)} of the quartets of "
        f"{counted(genes, 'gene')}."
    )


@finding(Rank.DETAIL)
def disputed_branches(weakest: Share, under_half: int, unresolved: int, branches: int) -> str:
    return (
        f"The most disputed branch is {brief_clade(weakest.taxa)}, with {percent(weakest.share)} "
        f"of its quartets. Branches with under half: {under_half:,} of {branches:,}; at which a "
        f"polytomy is not rejected: {unresolved:,}."
    )


@finding(Rank.DETAIL)
def outvoted_branches(count: int, worst: list[list[Share]]) -> str:
    where = " ".join(
        f"They prefer {other.named(own)} to {own.named(other)}, by {percent(other.share)} to "
        f"{percent(own.share)}."
        for own, other, _ in worst
    )
    return f"The genes outvote {counted(count, 'branch', 'branches')} of this tree. {where}"


@finding(Rank.DETAIL)
def asymmetric_branches(count: int, clearest: list[tuple[list[Share], float]]) -> str:
    if count == 0:
        return "At no branch do the two rarer arrangements differ clearly in frequency."
    where = " ".join(
        f"At {first.named(second)}, {second.named(first)} has {percent(second.share)} and the "
        f"other {percent(third.share)} (adjusted p = {p:.1g})."
        for (first, second, third), p in clearest
    )
    return (
        f"At {counted(count, 'branch', 'branches')} one alternative is commoner than the "
        f"coalescent allows. {where} That suggests gene flow or bias in the gene trees, and proves "
        f"neither."
    )


@finding(Rank.DETAIL)
def anomaly_zone(count: int, clades: list[list[str]]) -> str:
    return (
        f"{counted(count, 'branch lies', 'branches lie')} in the anomaly zone, "
        f"{'such as ' if count > len(clades) else ''}{' and '.join(map(brief_clade, clades))}. "
        f"Such a branch and the one above it are so short that the commonest gene tree is expected "
        f"to differ from the species tree. The quartets, on which this tree rests, are not misled."
    )


def anomaly_findings(table: BranchTable, units: Floats) -> list[Finding]:
    """Say where, at these lengths, the commonest gene tree is expected to mislead."""
    rows = [row for row, is_inside in enumerate(table.anomalous(units)) if is_inside]
    return [anomaly_zone(len(rows), [*map(table.names, rows[:2])])] if rows else []


@finding(Rank.HEADLINE)
def flow_changes_tree(lost: list[str], gained: list[str]) -> str:
    return (
        f"Once gene flow is allowed for, the species tree has {brief_clade(gained, lost)}. "
        f"The commonest topology has {brief_clade(lost, gained)} instead, and only species.nwk and "
        f"branches.tsv keep it."
    )


@finding(Rank.DETAIL)
def too_few_blocks(count: int, branches: int) -> str:
    return (
        f"At {count:,} of {counted(branches, 'branch', 'branches')} there are too few blocks of "
        f"linked genes to test for asymmetric discordance: no outcome could have been significant."
    )


@finding(Rank.HEADLINE)
def stretch_of_genes(first: int, last: int, inside: Share, outside: float, branch: Share) -> str:
    return (
        f"Genes {first:,} to {last:,} differ from the rest, as a linked region may. Their support "
        f"for {inside.named(branch)} is {percent(inside.share)}, and {percent(outside)} elsewhere."
    )


@finding(Rank.DETAIL)
def duplicated_branches(most: list[tuple[list[str], int, float]], root_guessed: bool) -> str:
    where = " ".join(
        f"{f'That of {brief_clade(taxa)}' if taxa else 'That before the root'} has {count:,}, in "
        f"{percent(share)} of the families."
        for taxa, count, share in most
    )
    guess = f" The families' roots stood in for {option('outgroup')}." if root_guessed else ""
    return (
        f"These branches have the most duplications. {where} Far more than a branch's length "
        f"accounts for suggests a genome doubling.{guess}"
    )


def duplication_findings(table: BranchTable) -> list[Finding]:
    """Say where the families have most of their duplications, at tips and before the root too."""
    if (found := table.duplications) is None or not found.counts.any():
        return []
    most = [
        (
            found.names(node) if node else [],
            int(found.counts[node]),
            found.families[node] / len(table.genes.position),
        )
        for node in np.argsort(-found.counts, kind="stable")[:3].tolist()
        if found.counts[node]
    ]
    return [duplicated_branches(most, found.is_root_guessed)]


def agreement_finding(tree: SpeciesTree) -> Finding:
    """Say how well a species tree agrees with the genes."""
    return quartet_agreement(
        len(tree.taxa), tree.quartet_share, species_summary(tree)["trees_used"]
    )


def support_finding(table: BranchTable) -> Finding:
    """Say which branches are uncertain, the least supported first."""
    posteriors = np.nan_to_num(table.fitted.evidence.posteriors)
    uncertain = table.uncertain
    return species_support(
        taxa=len(table.fitted.taxa),
        genes=len(table.genes.position),
        branches=len(table),
        uncertain=[table.names(i) for i in np.argsort(posteriors, kind="stable") if uncertain[i]],
        rooted=table.fitted.rooted,
    )


def dispute_findings(table: BranchTable) -> list[Finding]:
    """Say where the genes dispute the tree."""
    own, tests = table.shares[:, 0], table.tests
    if np.isnan(own).all():
        return []
    weakest = _shares(table, int(np.nanargmin(own)))[0]
    found = [
        disputed_branches(weakest, int((own < 0.5).sum()), int(tests.unresolved.sum()), len(table))
    ]
    if rows := [i for i in np.argsort(own - table.shares[:, 1]) if tests.outvoted[i]]:
        found.append(outvoted_branches(len(rows), [_shares(table, i) for i in rows[:2]]))
    return found


def asymmetric_shares(table: BranchTable) -> list[tuple[list[Share], float]]:
    """Return each asymmetric branch's arrangements, the commonest first, and its p-value."""
    tests = table.tests
    return [
        (sorted(_shares(table, i), key=lambda each: -each.share), tests.p_rarer[i])
        for i in np.argsort(-tests.z_rarer)
        if tests.asymmetric[i]
    ]


def asymmetry_findings(table: BranchTable) -> list[Finding]:
    """Say whether lineage sorting explains the alternatives, and where that cannot be told."""
    found = []
    asymmetric = asymmetric_shares(table)
    untested = int(table.tests.too_few_blocks.sum())
    if asymmetric or not (untested or np.isnan(table.shares).all()):
        found.append(asymmetric_branches(len(asymmetric), asymmetric[:2]))
    if untested:
        found.append(too_few_blocks(untested, len(table)))
    for each in table.tests.stretches[:1]:
        first, last = table.genes.position[[each.first, each.last]].tolist()
        inside = Share(table.names(each.branch, each.arrangement), each.inside)
        found.append(
            stretch_of_genes(first, last, inside, each.outside, _shares(table, each.branch)[0])
        )
    return found
