"""Why the genes disagree, in plain words."""

import math
from typing import NamedTuple

from phylohar._core.errors import counted, option
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.discordance._error_signs import LongBranches, ShortGenes
from phylohar.analysis.introgression._findings import spelled_cause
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
            others = counted(long.branches - 1, "more branch", "more branches")
            more = f". The same holds at {others}" if long.branches > 1 else ""
            found.append(
                f"{long.discordance:.0%} contradict {brief_clade(long.taxa)}, whose branch is too "
                f"long for lineage sorting{more}"
            )
        return found


@finding(Rank.HEADLINE)
def gene_flow_explains(
    event: Flow, events: int, part: float, p_without: float, p_with: float, signs: Signs
) -> str:
    flow = "That gene flow" if events == 1 else f"The gene flow of those {events:,} events"
    verb = "may make" if event.long_branches else "makes"
    start = f"{flow} {verb} {part:.0%} of the ingroup's discordance."
    if math.isnan(p_with):
        return start
    if p_with > LEVEL:
        return f"{start} Incomplete lineage sorting can explain the rest ({p_text(p_with)})."
    why = "There may be more flow, or error in the gene trees."
    if clauses := signs.clauses():
        why = f"There is a sign of error in the gene trees: {clauses[0]}."
    return f"{start} Lineage sorting does not explain all the rest ({p_text(p_with)}). {why}"


@finding(Rank.HEADLINE)
def gene_flow_suspected(
    shares: list[Share], p: float, branches: int, searched: bool, excess: ExcessSharing | None
) -> str:
    first, second, third = shares
    others = counted(branches - 1, "more such branch", "more such branches")
    cause = "That suggests gene flow or a bias in the gene trees"
    cause += ", though no event of flow explains it." if searched else "."
    if excess is not None:
        cause = f"That is no proof of gene flow: {spelled_cause(excess)}"
    return (
        f"{_BEYOND}. At one branch, {percent(first.share)} of their quartets give "
        f"{first.named(second)}. Another {percent(second.share)} give {second.named(first)}, "
        f"and only {percent(third.share)} the third grouping, with an adjusted p of {p:.1g}. "
        f"{cause}{f' The table branches.tsv has {others}.' if branches > 1 else ''}"
    )


@finding(Rank.HEADLINE)
def error_suspected(p: float, conflicting: float, untested: int, signs: Signs) -> str:
    flow = "without the one-sided conflict that gene flow leaves"
    if untested:
        flow = "though they are too closely linked to test every branch for gene flow"
    why = "Error in the gene trees is the commonest cause"
    if clauses := signs.clauses():
        why = f"There is a sign of error in the gene trees: {clauses[0]}"
    elif conflicting > _MANY_CONFLICTING:
        why = (
            f"{conflicting:.0%} of the genes are unusually far from the species tree, where 5% are "
            f"expected, which points to error in those gene trees"
        )
    return (
        f"{_BEYOND} ({p_text(p)}), {flow}. {why}. Try collapsing weak branches with "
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
    return f"There are signs of error in the gene trees: {'. Also, '.join(signs.clauses())}."


def sign_findings(signs: Signs) -> list[Finding]:
    """Give every sign, if there is any."""
    return [signs_of_error(signs)] if signs.clauses() else []
