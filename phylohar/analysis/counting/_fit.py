"""How well a coalescent explains a set of topologies."""

from dataclasses import dataclass

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.errors import counted, option
from phylohar._core.notebook import Record
from phylohar._core.public import public
from phylohar.analysis.counting._fitted import refitted_p
from phylohar.analysis.counting._rows import Rows, topology_rows
from phylohar.analysis.counting._significance import (
    REPLICATES,
    histogram_distances,
    most_tested,
    p_text,
    permutation_test,
    simulated_p,
)
from phylohar.analysis.counting._topologies import TopologyCounts, distinct_shapes
from phylohar.coalescent._model import CoalescentModel
from phylohar.coalescent._multispecies import Multispecies
from phylohar.report._findings import Rank, finding
from phylohar.trees.topology._enumeration import log10_topologies

_BASELINES = {
    "kingman": "Kingman's coalescent (one population, no species tree)",
    "multispecies": "the multispecies coalescent of the species tree",
    "network": "the multispecies coalescent of the species network",
    "fitted": "the multispecies coalescent that was fitted to them",
}


@public
@dataclass(frozen=True)
class Fit(Record):
    """A test of the trees against a baseline, with polytomies set apart.

    `p_value` is simulated, so it is never below 0.0005. It is NaN if there can be no test, and the
    distances too if no tree is fully resolved. `tested` counts the trees in the test.
    """

    baseline: str
    rooted: bool
    p_value: float
    total_variation: float
    jensen_shannon: float
    tested: int
    polytomies: int
    method: str


@finding(Rank.DETAIL)
def fit_tested(subject: str, baseline: str, p: float, trees: int, rooted: bool) -> str:
    verdict = "do not fit" if p <= 0.05 else "show no clear departure from"
    tested = counted(trees, "tree" if rooted else "unrooted tree")
    return f"{subject} {verdict} {_BASELINES[baseline]}: {p_text(p)} on {tested}."


@finding(Rank.DETAIL)
def untestable_set(subject: str, cause: str) -> str:
    return f"{subject} {cause}, so nothing can be tested."


@finding(Rank.DETAIL)
def only_polytomies(subject: str, at_root: bool) -> str:
    where, remedy = (
        (" at the root", f" Root them with {option('outgroup')}.") if at_root else ("", "")
    )
    return f"{subject} all have polytomies{where}, so no coalescent can be tested.{remedy}"


def multiqc_title(fit: Fit | None) -> str:
    """Head the column of a p-value so that it names its baseline."""
    names = {
        "kingman": "Kingman's coalescent",
        "multispecies": "given species tree",
        "network": "given species network",
        "fitted": "fitted species tree",
    }
    return f"Fit p ({'no baseline' if fit is None else names[fit.baseline]})"


@public
@dataclass(frozen=True)
class Difference(Record):
    """A topology or clade, with its frequency in each set and under the baseline."""

    topology: str
    frequencies: tuple[float, ...]
    expected: float | None


def largest_differences(rows: Rows, most: int = 5) -> tuple[Difference, ...]:
    """Return the rows that differ most among the sets, or for one set from the baseline."""
    expected = None if rows.expected is None else np.exp(rows.expected.logs)
    values = np.nan_to_num(rows.frequencies)
    spread = np.ptp(
        values if len(values) > 1 or expected is None else np.vstack([values, expected]), axis=0
    )
    top = np.argsort(-spread, kind="stable")[:most]
    return tuple(
        Difference(
            label, tuple(values[:, i].tolist()), None if expected is None else float(expected[i])
        )
        for i, label in zip(top, rows[top].labels(), strict=True)
    )


def _g_statistics(counts: Ints, means: Floats) -> Floats:
    return np.asarray(
        (counts * np.log(np.maximum(counts, 1) / np.maximum(means, 1e-300))).sum(axis=-1)
    )


def _p_value(
    tree_set: TopologyCounts, model: CoalescentModel, rng: Generator
) -> tuple[float, int, str]:
    if isinstance(model, Multispecies) and model.is_fitted:
        return refitted_p(tree_set, model, rng)
    taxa = len(tree_set.taxa)
    if log10_topologies(taxa, tree_set.rooted, tree_set.ranked) < 3:
        rows = topology_rows([tree_set], model, rng, everything=True)
        assert rows.expected is not None
        chances = np.exp(rows.expected.logs)
        chances /= chances.sum()
        tables = np.vstack([rows.counts, rng.multinomial(len(tree_set), chances, REPLICATES)])
        if rows.expected.errors is not None:  # each replicate has its own error in the chances too
            drawn = sum(model.simulation_blocks())
            chances = np.vstack([chances, rng.multinomial(drawn, chances, REPLICATES) / drawn])
            chances = np.maximum(chances, 0.5 / drawn)
        statistics = _g_statistics(tables, len(tree_set) * chances)
        return (
            simulated_p(statistics[0], statistics[1:]),
            len(tree_set),
            "simulated G-test on topologies",
        )
    most = most_tested(taxa)
    shapes = model.simulate_shapes(min(max(4 * len(tree_set), 400), most), tree_set.ranked, rng)
    reference = TopologyCounts(tree_set.taxa, *distinct_shapes([shapes]))
    method = "permutation test on topologies and clades, against simulated trees"
    return permutation_test([tree_set, reference], rng), min(len(tree_set), most), method


def goodness_of_fit(
    tree_set: TopologyCounts, stride: int | None, model: CoalescentModel, rng: Generator
) -> Fit:
    """Test every `stride`-th tree, or with None none. The distances use all resolved trees."""
    binary = tree_set.resolved
    counts, p, tested, method = tree_set.counts * binary, np.nan, 0, "none"
    distances = (np.nan, np.nan)
    if binary.any() and not tree_set.incomplete:
        shapes = tree_set.shapes if binary.all() else tree_set.shapes[binary]
        expected = np.exp(model.topologies(shapes, tree_set.ranked, rng).logs)
        masses = np.bincount(tree_set.sequence, tree_set.weights)[binary]
        distances = histogram_distances(masses / (masses.sum() or 1), expected)
    if binary.any() and stride is not None:
        chosen = np.flatnonzero(binary[tree_set.sequence])[::stride]
        whole = len(chosen) == len(tree_set)
        p, tested, method = _p_value(tree_set if whole else tree_set.subset(chosen), model, rng)
    return Fit(
        model.name,
        tree_set.rooted and not tree_set.incomplete,
        p,
        *distances,
        tested,
        len(tree_set) - int(counts.sum()),
        method,
    )
