"""A comparison in plain words, and as a page."""

import math
from collections.abc import Sequence
from dataclasses import replace

from phylohar.analysis.compare._agreement import Agreement
from phylohar.analysis.compare._comparison import Comparison, Pair
from phylohar.analysis.counting._counts import Counts
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.counting._tree_counts import TreeCounts
from phylohar.analysis.tally._clade_figures import against_each_other
from phylohar.analysis.tally._histogram import HULL_CAUTION, disputed, histogram, page_table
from phylohar.analysis.tally._tally import counts_of
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, page, part, svg
from phylohar.report._words import percent
from phylohar.report.figures._style import house_style

_MOST_PAIRS = 6
_VERDICTS = {
    "agree": "agree",
    "disagree": "do NOT agree",
    "undecided": "are too short to tell whether they agree",
}


@finding(Rank.HEADLINE)
def sets_differ(sets: int, p: float) -> str:
    if math.isnan(p):
        return "Nothing can be tested: a set has weights, or too small an effective sample size."
    return f"The {sets} sets {'differ' if p <= 0.05 else 'show no clear difference'}: {p_text(p)}."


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
    return f"The clade that differs most is {clade}: {shares}."


def _are_chains(counts: Counts) -> bool:
    return isinstance(counts, TreeCounts) and all(
        each.trace or dependence.inflation > 1.5
        for each, dependence in zip(counts.sets, counts.dependence, strict=True)
    )


def comparison_findings(result: Comparison) -> list[Finding]:
    """Say whether the sets differ, and where."""
    counts, names = counts_of(result), result.names
    found = [
        sets_differ(len(names), result.p_value),
        *map(pair_of_sets, result.pairs[:_MOST_PAIRS]),
    ]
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
    topologies = counts.overview.get("topologies")
    with house_style():
        values = {
            "findings": [(each, each.rank is Rank.WARNING) for each in comparison_findings(result)],
            "histogram": svg(histogram(counts.rows)),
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
