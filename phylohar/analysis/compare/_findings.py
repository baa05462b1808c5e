"""A comparison in plain words, and as a page."""

import math
from collections.abc import Sequence
from dataclasses import replace

from phylohar._core.errors import counted
from phylohar.analysis.compare._agreement import Agreement
from phylohar.analysis.compare._comparison import Comparison, Pair, age_test_of
from phylohar.analysis.counting._counts import Counts
from phylohar.analysis.counting._rows import LONGEST_LABEL, Rows
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.counting._spread import entropy_of_topologies
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.tally._clade_figures import against_each_other
from phylohar.analysis.tally._histogram import HULL_CAUTION, disputed, histogram, page_table
from phylohar.analysis.tally._tally import counts_of
from phylohar.inference._branch_tests import LEVEL
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, page, part, svg
from phylohar.report._words import brief_clade, percent
from phylohar.report.figures._style import house_style
from phylohar.trees._names import name_list

_MOST_PAIRS = 6
_VERDICTS = {
    "agree": "agree",
    "disagree": "do NOT agree",
    "undecided": "are too short to tell whether they agree",
}


@finding(Rank.HEADLINE)
def sets_differ(sets: int, p: float, are_dated: bool = False) -> str:
    if math.isnan(p):
        return "Nothing can be tested: a set has weights, or too small an effective sample size."
    verdict = "differ" if p <= LEVEL else "show no clear difference"
    return f"{'In their clades, the' if are_dated else 'The'} {sets} sets {verdict}: {p_text(p)}."


@finding(Rank.HEADLINE)
def topologies_too_rare() -> str:
    return "Most topologies occur once, so the sets are compared by their clades."


@finding(Rank.HEADLINE)
def ages_compared(
    differing: int, clades: int, clade: list[str], ages: dict[str, float], p: float
) -> str:
    if not differing:
        return f"The ages of {counted(clades, 'common clade')} show no clear difference."
    own = " and ".join(f"{age:.4g} in {name}" for name, age in ages.items())
    return (
        f"The ages differ for {differing:,} of {counted(clades, 'common clade')}. That of "
        f"{brief_clade(clade)} is {own} (adjusted p = {max(p, 1e-300):.1g})."
    )


@finding(Rank.DETAIL)
def pair_by_clades(pair: Pair) -> str:
    return (
        f"{pair.first} against {pair.second}: clade distance {pair.clade_distance:.3f}, "
        f"{p_text(pair.p_value)}."
    )


@finding(Rank.DETAIL)
def pair_of_sets(pair: Pair) -> str:
    return (
        f"{pair.first} against {pair.second}: total variation {pair.total_variation:.3f}, "
        f"Jensen-Shannon distance {pair.jensen_shannon:.3f}, {p_text(pair.p_value)}."
    )


@finding(Rank.HEADLINE)
def runs_agree(agreement: Agreement) -> str:
    sizes = " and ".join(f"{each:,.0f}" for each in agreement.ess)
    return (
        f"As runs of one chain, the sets {_VERDICTS[agreement.verdict]}: R-hat "
        f"{agreement.rhat:.3f} and ESS {sizes} for the trees. Clade frequencies differ by up to "
        f"{agreement.largest_difference:.1%}, with a mean standard deviation of "
        f"{agreement.asdsf:.4f}."
    )


@finding(Rank.DETAIL)
def largest_difference(clade: str, frequencies: dict[str, float]) -> str:
    shares = ", ".join(f"{percent(share)} in {name}" for name, share in frequencies.items())
    if len(clade) > LONGEST_LABEL:  # a split is named by its shorter side
        clade = brief_clade(name_list(min(clade[1:-1].split(")|("), key=len), "clade"))
    return f"The clade that differs most is {clade}: {shares}."


def _are_chains(counts: Counts) -> bool:
    return isinstance(counts, TreeCounts) and all(
        each.trace or dependence.inflation > 1.5
        for each, dependence in zip(counts.sets, counts.dependence, strict=True)
    )


def comparison_findings(result: Comparison) -> list[Finding]:
    """Say whether the sets differ, and where."""
    counts, names = counts_of(result), result.names
    ages, found = age_test_of(result), [topologies_too_rare()] if counts.is_sparse else []
    found.append(sets_differ(len(names), result.p_value, ages is not None))
    if ages is not None:
        at, differing = int(ages.p_adjusted.argmin()), int((ages.p_adjusted <= LEVEL).sum())
        own = dict(zip(names, ages.ages[:, at].tolist(), strict=True))
        found.append(
            ages_compared(differing, len(ages.clades), ages.clades[at], own, ages.p_adjusted[at])
        )
    found += map(pair_by_clades if counts.is_sparse else pair_of_sets, result.pairs[:_MOST_PAIRS])
    for index, name in enumerate(names) if counts.is_sparse else ():
        if graphed := counts.graphed(index):
            found.append(entropy_of_topologies(f"The trees of {name}", graphed.spread))
    if _are_chains(counts) and (agreement := result.agreement):
        rank = Rank.WARNING if agreement.verdict == "disagree" else Rank.HEADLINE
        found.append(replace(runs_agree(agreement), rank=rank))
    for top in result.differences.get("clades", ())[:1]:
        found.append(
            largest_difference(top.topology, dict(zip(names, top.frequencies, strict=True)))
        )
    for index, name in enumerate(names):
        found += counts.verdicts(index, f"The trees of {name}")
    return found


def compared_clades(result: Comparison) -> Rows:
    """Return the common clades, or the saved rows that stand in for them."""
    return counts_of(result).overview.get("clades", counts_of(result).rows)


def comparison_page(result: Comparison, command: str | None, notices: Sequence[str]) -> bytes:
    """Return the report of a comparison."""
    counts, clades = counts_of(result), compared_clades(result)
    topologies = None if counts.is_sparse else counts.overview.get("topologies")
    with house_style():
        values = {
            "findings": [(each, each.rank is Rank.WARNING) for each in comparison_findings(result)],
            "histogram": svg(histogram(counts.telling_rows)),
            "caution": HULL_CAUTION,
            "topologies": None if topologies is None else page_table(topologies[:10]),
            "clades": page_table(disputed(clades, 20)),
            "against": svg(against_each_other(clades)),
            "sets": counts.rows,
        }
    return page(
        title=f"Comparison of tree sets on {len(result.taxa):,} taxa",
        body=part(asset(__package__, "page.html"), values),
        notices=notices,
        command=command,
        seed=result.seed,
    )
