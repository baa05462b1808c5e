"""Gene flow, in plain words."""

import math

from phylohar._core.errors import Doubt, Note, counted
from phylohar.history._history import History
from phylohar.inference.flow._constants import GHOST_SHARE
from phylohar.inference.flow._flow import GeneFlow
from phylohar.inference.flow._records import ExcessSharing, Flow
from phylohar.inference.flow.checks._checks import Cause, Check
from phylohar.inference.flow.checks._verdict import Unclear
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade, brief_name, spelled_age

WELL_SUPPORTED, _NEAR_HALF = 0.95, 0.4
_WHY_UNCLEAR = {
    Unclear.NO_LENGTHS: "without branch lengths",
    Unclear.OUTGROUP: "as one of the two is the outgroup",
    Unclear.ALIKE: "as another candidate event expects much the same genes",
    Unclear.MISFIT: "as the genes' heights fit neither direction",
}
_FAILED = {
    Check.STRONG_GENES: "it does not hold in the genes whose edges are too long for error",
    Check.SIZE: "it is no larger than a bias that the same genes show elsewhere",
    Check.GENE_RATES: "it is not the same in slow and fast genes",
    Check.SPREAD: "it rests on one stretch of neighbouring genes",
    Check.TIME: "the two branches did not live at one time",
    Check.DIRECTION: "the genes' heights speak against that direction",
    Check.FIT: "no single event fits it",
    Check.NOT_SEARCHED: "no event was fitted to it",
}
_CAUSES = {
    Cause.LONG_BRANCHES: "long-branch attraction is the likely cause",
    Cause.BIAS: "a bias in the gene trees is the likely cause, or flow soon after the splits",
    Cause.MISLED_TREE: "a bias may have misled the species tree, in which the two belong together",
    Cause.SATURATION: "saturation of the fast genes is the likely cause",
    Cause.SUPERGENE: "a supergene, such as an inversion, is the likely cause",
    Cause.FEW_TRACTS: "chance is the likely cause, or very recent flow",
    Cause.OTHER_FLOW: "flow the other way, or from a ghost, is the likely cause",
    Cause.UNKNOWN: "it may be more flow, or a bias in the gene trees",
}
# So many excesses get a sentence. The table has them all.
_MOST_TOLD = 3


def _named(taxa: list[str] | None, unlike: list[str] | None = None) -> str:
    return "a ghost" if taxa is None else brief_name(taxa, unlike or ())


def _who_and_how_much(event: Flow) -> str:
    donor, recipient = _named(event.donor, event.recipient), _named(event.recipient, event.donor)
    if event.is_ghost:
        verb = "got" if event.unclear is None else "may have got"
        return (
            f"{recipient} {verb} {event.share:.0%} of its genes from a ghost, a lineage that was "
            f"not sampled. That split from the branch of {donor}."
        )
    if event.unclear is None:
        return f"{recipient} got {event.share:.0%} of its genes from {donor}."
    return f"{donor} and {recipient} share an excess of {event.share:.0%} of genes."


def _spelled_event(event: Flow) -> str:
    """Say who got how much from whom, to go on from a colon; and then how sure that is."""
    sentences = [
        _who_and_how_much(event),
        f"The 95% interval is {event.lower:.0%} to {event.upper:.0%}, with an adjusted p of "
        f"{event.p:.1g}.",
    ]
    if event.unclear is not None:
        sentences.append(f"The data cannot tell who gave them, {_WHY_UNCLEAR[event.unclear]}.")
    elif event.direction < WELL_SUPPORTED:
        sentences.append(f"That direction has only {event.direction:.0%} support.")
    if event.unclear is Unclear.MISFIT and event.stretch is not None:
        sentences.append(f"The {_trees(event.stretch)} stand out, as a supergene would.")
    if event.long_branches:
        which = "the recipient has" if event.is_ghost else "both lineages have"
        sentences.append(
            f"But {which} evolved fast, so this may be long-branch attraction in the gene trees."
        )
    return " ".join(sentences)


def _trees(stretch: tuple[int, int]) -> str:
    return f"trees {stretch[0]:,} to {stretch[1]:,}"


def spelled_cause(excess: ExcessSharing) -> str:
    """Say which check an excess failed, to go on from a colon; and then what may have made it."""
    where, cause = (
        "" if excess.stretch is None else f" ({_trees(excess.stretch)})",
        _CAUSES[excess.cause],
    )
    return f"{_FAILED[excess.check]}{where}. {cause[0].upper()}{cause[1:]}."


@finding(Rank.HEADLINE)
def gene_flow(event: Flow, events: int) -> str:
    more = f" The table introgression.tsv has {counted(events - 1, 'more event')}."
    start = "There may have been" if event.long_branches else "The genes point to"
    return f"{start} gene flow: {_spelled_event(event)}{more if events > 1 else ''}"


@finding(Rank.DETAIL)
def flow_event(row: int, event: Flow, root: float, unit: str | None) -> str:
    text, (age, lower, upper) = f"Event {row}: {_spelled_event(event)}", event.ages
    if not math.isnan(age):
        text += (
            f" Its age is {spelled_age(age, unit)} ({spelled_age(lower)} to {spelled_age(upper)}), "
            f"and the root's {spelled_age(root, unit)}."
        )
    if event.next_best is None or event.placement >= WELL_SUPPORTED:
        return text
    donor, recipient = event.next_best
    return (
        f"{text} Just these two branches have {event.placement:.0%} support; the next best is from "
        f"{_named(donor, event.donor)} to {_named(recipient, event.recipient)}."
    )


@finding(Rank.HEADLINE)
def no_gene_flow(excesses: int) -> str:
    text = "No event of gene flow was found."
    if excesses:
        pairs = counted(excesses, "pair of branches shares", "pairs of branches share")
        text += f" {pairs} too many genes, but failed a check for error in the gene trees."
    return text


@finding(Rank.HEADLINE)
def flow_not_sought(reason: str) -> str:
    return f"No search for gene flow was run: {reason}"


@finding(Rank.DETAIL)
def named_event_rejected(event: Flow, check: Check) -> str:
    donor = _named(None if event.is_ghost else event.donor, event.recipient)
    named = f"flow from {donor} to {_named(event.recipient, event.donor)}"
    if check is Check.SIGNIFICANCE:
        return f"The genes do not show {named} (p = {event.p:.1g})."
    return (
        f"The genes have the excess that {named} would leave (p = {event.p:.1g}). But it is not "
        f"taken as an event: {_FAILED[check]}."
    )


@finding(Rank.DETAIL)
def excess_sharing(excess: ExcessSharing) -> str:
    return (
        f"There is an excess of {excess.excess:.0%} of genes between "
        f"{_named(excess.branch, excess.other)} and {_named(excess.other, excess.branch)} "
        f"(adjusted p = {excess.p:.1g}). That is not taken as gene flow: {spelled_cause(excess)}"
    )


@finding(Rank.DETAIL)
def more_excesses(count: int) -> str:
    return f"The table of excesses has {counted(count, 'more such pair')}."


@finding(Rank.DETAIL)
def flow_limits() -> str:
    return (
        "Flow between sister lineages cannot be seen in this way. Old structure within an "
        "ancestral population can pass for flow, and so can a bias that is as strong in slow genes."
    )


@finding(Rank.WARNING)
def species_tree_in_doubt(doubt: Note) -> str:
    return str(doubt)


@finding(Rank.WARNING)
def events_in_doubt(doubt: Note) -> str:
    return str(doubt)


def event_findings(flow: GeneFlow, history: History, unit: str | None) -> list[Finding]:
    """Tell of each event, of the excesses that are none, and of what cannot be seen."""
    root = math.nan if history.ages is None else float(history.ages[0])
    found = [flow_event(row, each, root, unit) for row, each in enumerate(flow.events, 1)]
    if not found:
        found.append(
            no_gene_flow(len(flow.excesses))
            if flow.rejected is None
            else named_event_rejected(*flow.rejected)
        )
    found += map(excess_sharing, flow.excesses[:_MOST_TOLD])
    if len(flow.excesses) > _MOST_TOLD:
        found.append(more_excesses(len(flow.excesses) - _MOST_TOLD))
    return [*found, flow_limits()]


def tree_doubts(flow: GeneFlow) -> list[Note]:
    """Say where gene flow makes the commonest topology, or the user's, the wrong species tree."""
    doubts: list[Note] = []
    if lost := flow.changes[0]:
        gained, by = flow.changes[1][0], "heights" if flow.has_lengths else "topologies"
        is_open = any(e.long_branches or e.placement < WELL_SUPPORTED for e in flow.events)
        how_sure = "may not be" if is_open else "is probably not"
        text = (
            f"The commonest topology {how_sure} the species tree. It has "
            f"{brief_clade(lost[0], gained)}. But once gene flow is allowed for, the genes' {by} "
            f"favour {brief_clade(gained, lost[0])}. The events and the ages are on that tree."
        )
        doubts.append(Doubt("flow_changes_tree", text))
    for clade in flow.limits.doubted[:1]:
        text = (
            f"With other events, a species tree that has {brief_clade(clade)} fits the genes about "
            f"as well. The evidence for those is too weak to change the tree."
        )
        doubts.append(Note("flow_keeps_tree", text))
    for row, event in enumerate(flow.events, 1):
        recipient = _named(event.recipient)
        if flow.is_tree_given and event.share > (
            GHOST_SHARE if event.is_ghost else 1 - GHOST_SHARE
        ):
            text = (
                f"The given species tree is probably wrong about {recipient}: the path of event "
                f"{row} is more likely the species' own, and that of the tree is gene flow."
            )
            doubts.append(Doubt("flow_doubts_given_tree", text))
        elif event.upper > 0.5 and event.share > _NEAR_HALF:
            text = (
                f"Event {row} gives {recipient} about as many genes as its other parent, or more. "
                f"The older of the two paths is taken as the species' own. If it is a ghost's, the "
                f"species tree has {recipient} beside {_named(event.donor)}."
            )
            doubts.append(Note("flow_near_half", text))
    return doubts
