"""Why the genes disagree, in plain words."""

import math
from typing import NamedTuple

from phylohar._core.errors import counted, option
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.discordance._error_signs import LongBranches, ShortGenes
from phylohar.analysis.introgression._findings import spelled_cause, spelled_events
from phylohar.analysis.species._findings import Share
from phylohar.inference._branch_tests import LEVEL
from phylohar.inference.flow._records import ExcessSharing, Flow
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade, percent

# One gene in twenty is beyond the coalescent's 95th percentile; twice that points to error.
_MANY_CONFLICTING = 0.1
_BEYOND = "The genes disagree more than incomplete lineage sorting explains"


class Signs(NamedTuple):
    """What points to error in the gene trees."""

    long_branches: LongBranches | None = None
    short_genes: ShortGenes | None = None

    def clauses(self) -> list[str]:
        """Spell each sign that there is."""
        found = []
        if short := self.short_genes:
            found.append(
                f"the genes with the shortest edges are {short.shortest:.0%} discordant and those "
                f"with the longest {short.longest:.0%}"
            )
        if long := self.long_branches:
            others = counted(long.branches - 1, "more such branch", "more such branches")
            found.append(
                f"{long.discordance:.0%} contradict {brief_clade(long.taxa)}, whose branch is too "
                f"long for lineage sorting{f' ({others})' if long.branches > 1 else ''}"
            )
        return found


@finding(Rank.HEADLINE)
def gene_flow_explains(
    event: Flow, events: int, part: float, p_without: float, p_with: float, signs: Signs
) -> str:
    start = (
        f"{spelled_events(event, events)}; such flow makes {part:.0%} of the ingroup's discordance"
    )
    if math.isnan(p_with):
        return f"{start}."
    if p_with > LEVEL:
        alone = f"; {p_text(p_without)} without flow" if p_without <= LEVEL else ""
        return f"{start}, and lineage sorting can explain the rest ({p_text(p_with)}{alone})."
    why = "there may be more flow, or error in the gene trees"
    if clauses := signs.clauses():
        why = f"{clauses[0]}, which points to error in the gene trees"
    return f"{start}, and lineage sorting does not explain all the rest ({p_text(p_with)}): {why}."


@finding(Rank.HEADLINE)
def gene_flow_suspected(
    shares: list[Share], p: float, branches: int, searched: bool, excess: ExcessSharing | None
) -> str:
    first, second, third = shares
    others = counted(branches - 1, "more such branch", "more such branches")
    cause = "suggests gene flow or a bias in the gene trees"
    if searched:
        cause += ", though no event of flow explains it"
    if excess is not None:
        cause = f"is no proof of gene flow: {spelled_cause(excess)}"
    return (
        f"{_BEYOND}: where {percent(first.share)} give {first.named(second)}, "
        f"{percent(second.share)} give {second.named(first)} and only {percent(third.share)} the "
        f"third grouping (adjusted p = {p:.1g}), which {cause}"
        f"{f'; branches.tsv has {others}' if branches > 1 else ''}."
    )


@finding(Rank.HEADLINE)
def error_suspected(p: float, conflicting: float, untested: int, signs: Signs) -> str:
    flow = "without the one-sided conflict that gene flow leaves"
    if untested:
        flow = "though they are too closely linked to test every branch for gene flow"
    why = "error in the gene trees is the commonest cause"
    if clauses := signs.clauses():
        why = f"{clauses[0]}, which points to error in the gene trees"
    elif conflicting > _MANY_CONFLICTING:
        why = (
            f"{conflicting:.0%} of them stray further from the species tree than 95% should, "
            f"which points to error in those gene trees"
        )
    return (
        f"{_BEYOND} ({p_text(p)}), {flow}: {why}, so try collapsing weak branches with "
        f"{option('min_support')}, for the topology only: it makes the ages too old."
    )


@finding(Rank.HEADLINE)
def lineage_sorting_suffices(p: float, untested: int) -> str:
    flow = "no branch shows the one-sided conflict that gene flow leaves"
    if untested:
        flow = (
            f"at {counted(untested, 'branch', 'branches')} there are too few blocks of linked "
            f"genes to test for gene flow"
        )
    if math.isnan(p):
        return f"The genes' fit to incomplete lineage sorting cannot be tested, and {flow}."
    return (
        f"Incomplete lineage sorting can explain how the genes disagree ({p_text(p)}), and {flow}."
    )


@finding(Rank.HEADLINE)
def no_discordance() -> str:
    return "No gene contradicts the species tree."


@finding(Rank.DETAIL)
def signs_of_error(signs: Signs) -> str:
    return f"There are signs of error in the gene trees: {'; and '.join(signs.clauses())}."


def sign_findings(signs: Signs) -> list[Finding]:
    """Give every sign, if there is any."""
    return [signs_of_error(signs)] if signs.clauses() else []
