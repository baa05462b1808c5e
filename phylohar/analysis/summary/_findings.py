"""A summary tree, in plain words."""

import math

from phylohar._core.errors import counted
from phylohar.analysis.counting._spread import entropy_of_topologies
from phylohar.analysis.summary._measures import Measures
from phylohar.analysis.summary._summary_tree import Summarised
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._words import brief_clade, percent

TITLES = {
    "ccd0": "CCD0 tree",
    "hipstr": "HIPSTR tree",
    "mcc": "MCC tree",
    "greedy": "greedy consensus",
    "majority": "majority consensus",
    "given": "given tree",
}
WELL_SUPPORTED = 0.95


@finding(Rank.HEADLINE)
def summary_support(method: str, trees: int, noun: str, clades: int, sure: int, weak: int) -> str:
    return (
        f"The {TITLES[method]} has {counted(clades, noun)}. Of the {counted(trees, 'tree')}, "
        f"{WELL_SUPPORTED:.0%} or more have {sure:,} of them, and under half have {weak:,}."
    )


@finding(Rank.HEADLINE)
def root_age(age: float, lower: float, upper: float) -> str:
    return f"The root's age is {age:.4g}, with a 95% interval of {lower:.4g} to {upper:.4g}."


@finding(Rank.HEADLINE)
def named_clade(names: tuple[str, ...], measures: Measures) -> str:
    text, ages = (
        f"{brief_clade(names)} is in {percent(measures.probability)} of the trees.",
        measures.ages,
    )
    if math.isnan(ages.mean):
        return text
    return (
        f"{text} The age of its last common ancestor is {ages.mean:.4g} ({ages.lower:.4g} to "
        f"{ages.upper:.4g})."
    )


def summary_findings(found: Summarised) -> list[Finding]:
    """Say how well the tree is supported, and what was asked of it."""
    shares, root = found.probabilities, found.measures[0].ages
    findings = [
        summary_support(
            method=found.method,
            trees=found.spread.trees,
            noun="clade" if found.rooted else "split",
            clades=len(shares),
            sure=int((shares >= WELL_SUPPORTED).sum()),
            weak=int((shares < 0.5).sum()),
        )
    ]
    if found.is_dated:
        findings.append(root_age(float(found.ages[0]), root.lower, root.upper))
    findings.append(entropy_of_topologies("The trees", found.spread))
    return findings + [named_clade(*each) for each in found.named]
