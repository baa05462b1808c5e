"""Results in plain words, for the terminal and the report."""

import math
from collections import Counter
from collections.abc import Container, Sequence

import numpy as np

from phylohar._core.errors import counted, option
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.genes._depth import Deepest
from phylohar.analysis.outliers._outliers import Outliers
from phylohar.analysis.outliers._verdicts import LONG_BRANCH, MISPLACED_TIP, TOPOLOGY
from phylohar.analysis.run._result import RunResult
from phylohar.analysis.run._tables import CORE, GENES, HULL
from phylohar.analysis.species._branch_tests import LEVEL
from phylohar.analysis.species._branches import Branches
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.sampling._hull import NO_CORE
from phylohar.trees._names import quoted


def percent(share: float) -> str:
    """Spell a share so that a small one does not look like none."""
    if math.isnan(share):
        return "–"
    return f"{share:.1%}" if share >= 0.001 or share == 0 else f"{100 * share:.1g}%"


def brief_clade(names: Sequence[str], others: Container[str] = ()) -> str:
    """Name a large clade by two taxa: if it can, one among `others` and one that is not."""
    shown, rest = names, ""
    if len(names) > 5:
        apart = (name for name in names if (name in others) != (names[0] in others))
        shown, rest = [names[0], next(apart, names[1])], f" and {len(names) - 2} more"
    return f"({', '.join(quoted(name) if ',' in name else name for name in shown)}{rest})"


def species_finding(tree: SpeciesTree) -> str:
    """Say how well a species tree agrees with the genes."""
    return (
        f"The species tree of {len(tree.taxa):,} taxa agrees with {percent(tree.quartet_share)} "
        f"of the quartets of {counted(tree._counted[1], 'gene')}."
    )


def _arrangement(result: Branches, branch: int, own: int, unlike: int) -> str:
    return brief_clade(result._names(branch, own), result._names(branch, unlike))


def _outvoted_findings(result: Branches) -> list[str]:
    table, rows = result._table, np.flatnonzero(result._tests.outvoted)
    if len(rows) == 0:
        return []
    where = "; ".join(
        f"{_arrangement(result, i, 1, 0)} to {_arrangement(result, i, 0, 1)}, by "
        f"{percent(table['q2'][i])} to {percent(table['q1'][i])}"
        for i in rows[np.argsort((table["q1"] - table["q2"])[rows])[:2]]
    )
    return [f"At {counted(len(rows), 'branch', 'branches')} of this tree the genes prefer {where}."]


def _asymmetry_findings(result: Branches) -> list[str]:
    table, tests, lines = result._table, result._tests, []
    rows = [i for i in np.argsort(-tests.z_rarer) if tests.asymmetric[i]]
    places = []
    for i in rows[:2]:
        first, second, third = np.argsort([-table[f"q{k}"][i] for k in "123"], kind="stable")
        places.append(
            f"{_arrangement(result, i, first, second)}, where "
            f"{_arrangement(result, i, second, first)} has {percent(table[f'q{second + 1}'][i])} "
            f"and the other {percent(table[f'q{third + 1}'][i])} (adjusted p = "
            f"{tests.p_rarer[i]:.1g})"
        )
    if rows:
        lines.append(
            f"At {counted(len(rows), 'branch', 'branches')} one alternative is commoner than the "
            f"coalescent allows{', above all' if len(rows) > 2 else ''}: {'; '.join(places)}. That "
            f"suggests gene flow or bias in the gene trees, and proves neither."
        )
    if untested := int(tests.too_few_blocks.sum()):
        lines.append(
            f"At {untested:,} of {counted(len(result), 'branch', 'branches')} there are too few "
            f"blocks of linked genes to test for asymmetric discordance: no outcome could have "
            f"been significant."
        )
    return lines or ["At no branch do the two rarer arrangements differ clearly in frequency."]


def _stretch_findings(result: Branches) -> list[str]:
    positions = result._genes.position
    return [
        f"Genes {positions[each.first]:,} to {positions[each.last]:,} differ from the rest: "
        f"{_arrangement(result, each.branch, each.arrangement, 0)} has {percent(each.inside)} "
        f"of their quartets, and {percent(each.outside)} elsewhere."
        for each in result._tests.stretches[:1]
    ]


def branch_findings(result: Branches) -> list[str]:
    """Say where the genes dispute the species tree, and whether chance explains that."""
    table, lines = result._table, [species_finding(result.species)]
    if np.isnan(table["q1"]).all():
        return lines
    weakest = int(np.nanargmin(table["q1"]))
    lines.append(
        f"The most disputed branch is {brief_clade(result._names(weakest))}, with "
        f"{percent(table['q1'][weakest])} of its quartets. Branches with under half: "
        f"{int((table['q1'] < 0.5).sum()):,} of {len(result):,}; at which a polytomy is not "
        f"rejected: {int(result._tests.unresolved.sum()):,}."
    )
    return (
        lines + _outvoted_findings(result) + _asymmetry_findings(result) + _stretch_findings(result)
    )


def comparison_findings(result: Comparison) -> list[str]:
    """Say whether the sets differ, and where."""
    names = result.names
    verdict = "differ" if result.p_value <= 0.05 else "show no clear difference"
    lines = [f"The {len(names)} sets {verdict}: {p_text(result.p_value)}."]
    if math.isnan(result.p_value):
        lines = ["Nothing can be tested: a set has weights, or is worth too few independent trees."]
    lines += [
        f"{pair.first} against {pair.second}: total variation {pair.total_variation:.3f}, "
        f"Jensen-Shannon distance {pair.jensen_shannon:.3f}, {p_text(pair.p_value)}."
        for pair in result.pairs[:6]
    ]
    if result._of_chains and result.agreement:
        lines.append(result.agreement._sentence())
    for top in result.differences.get("clades", ())[:1]:
        shares = ", ".join(
            f"{percent(f)} in {n}" for n, f in zip(names, top.frequencies, strict=True)
        )
        lines.append(f"The clade that differs most is {top.topology}: {shares}.")
    verdicts = (result._verdict(i, f"The trees of {name}") for i, name in enumerate(names))
    return [*lines, *filter(None, verdicts)]


def coalescent_findings(result: RunResult) -> list[str]:
    """Say whether the coalescent that is fitted to the genes explains them."""
    fitted = result._tables.fitted
    if not (fitted and (verdict := fitted.verdict(GENES, "The genes"))):
        return []
    fit = fitted.fit(GENES)
    uneven = 0 if result.branches is None else int(result.branches._tests.asymmetric.sum())
    if uneven and fit and fit.p_value > LEVEL:
        return [
            f"The genes depart from the coalescent at {counted(uneven, 'branch', 'branches')} "
            f"with uneven alternatives. The test of the whole tree can miss that, and here does: "
            f"{p_text(fit.p_value)} on {counted(fit.tested, 'tree')}."
        ]
    return [verdict]


def deepest_finding(tree: Deepest) -> str:
    """Say how far a search for the deepest tree got."""
    return (
        f"The deepest tree that a search found has depth {tree.depth:,}; the upper bound is "
        f"{tree.bound:,}."
    )


def core_findings(result: RunResult) -> list[str]:
    """Say which trees lie at the core of the genes."""
    tables, lines, guessed = result._tables, [], result._guessed
    if guessed.any():
        lines.append(
            f"For the core and the hull, "
            f"{counted(int(guessed.sum()), 'absent tip')} ({percent(guessed.mean())} of all) were "
            f"guessed in {counted(int(guessed.any(axis=1).sum()), 'gene')}. No count of genes, "
            f"and no test of the species tree, uses them."
        )
    if result.core is None:
        lines.append(NO_CORE)
    else:
        (kept, majority), unseen = tables.majority_kept(CORE), tables.unseen_share(CORE)
        lines.append(
            f"The core, which has depth {result.core.depth:,}, keeps {kept:,} of the "
            f"{counted(majority, 'clade')} that most genes have, and the hull "
            f"{tables.majority_kept(HULL)[0]:,}."
            + f" {percent(unseen)} of it lies in topologies that no gene has." * (not guessed.any())
            + " A share of the core is a share of volume, not a posterior."
        )
    return lines + ([] if result.deepest is None else [deepest_finding(result.deepest)])


def odd_finding(result: Outliers) -> str:
    """Say how many genes are odd, and why."""
    reasons, total = Counter(filter(None, result.reasons)), counted(len(result), "gene")
    if not reasons:
        return f"None of {total} has a far too long branch, or more conflict than is usual."
    words = {
        LONG_BRANCH: "a tip on a far too long branch",
        MISPLACED_TIP: "a tip in the wrong place",
        TOPOLOGY: "more conflict than lineage sorting explains",
    }
    kinds = ", ".join(f"{count:,} with {words[reason]}" for reason, count in reasons.most_common())
    return f"Odd genes: {reasons.total():,} of {len(result):,}; {kinds}."


def pruning_finding(result: Outliers, written: int) -> str:
    """Say what was taken from the genes, and which were left as they were."""
    counts = [len(tips) for tips in result.odd_tips if tips]
    text = (
        f"Wrote {counted(written, 'gene')}, without {counted(sum(counts), 'tip')} of "
        f"{len(counts):,} of them."
    )
    if whole := int(result.odd.sum()) - len(counts):
        text += f" Odd genes in which no one tip is to blame were left whole: {whole:,}."
    if written > len(result):
        text += (
            f" So were {written - len(result):,} that lack taxa and were not judged; see "
            f"{option('missing', 'keep')}."
        )
    return text


def outlier_findings(result: RunResult) -> list[str]:
    """Say how many genes are odd."""
    return [] if result.outliers is None else [odd_finding(result.outliers)]


def hull_findings(result: RunResult) -> list[str]:
    """Set the whole genes' topologies beside the hull and the baseline."""
    tables, rows, lines = result._tables, result._tables.topologies, []
    if genes := int(rows.totals[GENES]):
        top, distinct = (
            int(rows.counts[GENES].argmax()),
            counted(int((rows.counts[GENES] > 0).sum()), "topology", "topologies"),
        )
        lines += [
            f"{counted(genes, 'whole gene' if result._guessed.any() else 'gene tree')} on "
            f"{len(rows.taxa):,} taxa {'has' if genes == 1 else 'have'} {distinct}. The commonest "
            f"has {counted(rows.counts[GENES, top], 'gene')} "
            f"({percent(rows.frequencies[GENES, top])}) and "
            f"{percent(rows.frequencies[HULL, top])} of the hull.",
            f"{percent(tables.unseen_share(HULL))} of the genes' hull lies in topologies that no "
            f"{'whole ' * bool(result._guessed.any())}gene has. Hull frequencies are shares of "
            f"volume, not support values.",
        ]
    if (fit := tables.whole.fit(GENES)) and fit.baseline != "fitted":
        usual = fit.baseline == "kingman" and fit.p_value <= 0.05
        lines.append(
            f"{tables.whole.verdict(GENES, 'The genes')}"
            + " That is usual for distinct species." * usual
        )
    return lines


def chain_findings(result: RunResult) -> list[str]:
    """Say whether the chains converged; of the depths on the way to the core, only if not."""
    return [
        each._sentence(name.replace("upgma", "UPGMA"))
        for name, each in result._chains.items()
        if not (name.startswith("depth") and each.converged)
    ]


def run_findings(result: RunResult) -> list[str]:
    """Say what the main job found."""
    parts = (coalescent_findings, core_findings, outlier_findings, hull_findings, chain_findings)
    return ([] if result.branches is None else branch_findings(result.branches)) + [
        line for part in parts for line in part(result)
    ]
