"""A summary tree, as users hold it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Notes
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.analysis.counting._spread import spread_summary
from phylohar.analysis.summary._measures import Measures, Values
from phylohar.trees._flat import Nodes
from phylohar.trees._names import quoted
from phylohar.trees._public import TreeSet
from phylohar.trees.clades._best import Best
from phylohar.trees.clades._graph import CladeGraph, Spread
from phylohar.trees.clades._rogues import lost_entropies


class Summarised(NamedTuple):
    """`measures` and `ages` are by node of the `tree`. The ages are NaN unless it is dated."""

    method: str
    heights: str
    taxa: tuple[str, ...]
    tree: Nodes
    rooted: bool
    measures: list[Measures]
    ages: Floats
    named: list[tuple[tuple[str, ...], Measures]]
    graph: CladeGraph
    best: Best | None
    spread: Spread
    read: int
    cloud: list[Nodes]

    @property
    def is_dated(self) -> bool:
        """Whether the nodes have ages."""
        return not math.isnan(self.ages[0])

    @property
    def probabilities(self) -> Floats:
        """Those of the clades below the root."""
        shares = np.array([each.probability for each in self.measures])
        return np.asarray(shares[self.tree.taxon < 0][1:])


def _spelled(names: list[str]) -> str:
    return f"({','.join(map(quoted, names))})"


def _age_of(measures: Measures, heights: str) -> float:
    return measures.ages.median if heights == "median" else measures.ages.mean


def _columns(clades: list[str], measures: list[Measures], heights: str) -> dict[str, list[Any]]:
    table: dict[str, list[Any]] = {
        "clade": clades,
        "age": [_age_of(each, heights) for each in measures],
        "lower": [each.ages.lower for each in measures],
        "upper": [each.ages.upper for each in measures],
        "probability": [each.probability for each in measures],
        "length": [each.lengths.mean for each in measures],
    }
    for name in dict.fromkeys(name for each in measures for name in each.annotations):
        own = [each.annotations.get(name, Values()) for each in measures]
        for ending, value in (("", "mean"), ("_lower", "lower"), ("_upper", "upper")):
            table.setdefault(name + ending, [getattr(each, value) for each in own])
    return table


@public
@dataclass(frozen=True, eq=False, repr=False)
class SummaryNodes(Tabular):
    """A row for each inner node of a summary tree, the root first."""

    notices: Notes
    _found: Summarised

    def __len__(self) -> int:
        return int((self._found.tree.taxon < 0).sum())

    def __repr__(self) -> str:
        return f"<SummaryNodes: {len(self):,} nodes>"

    def _blocks(self) -> Iterator[dict[str, Any]]:
        found, tree = self._found, self._found.tree
        ends, names = (
            np.arange(1, len(tree.parent) + 1),
            np.array([*map(quoted, found.taxa)], object),
        )
        for node in range(len(ends) - 1, 0, -1):
            ends[tree.parent[node]] = max(ends[tree.parent[node]], ends[node])
        inner = np.flatnonzero(tree.taxon < 0)
        below = (np.sort(tree.taxon[node : ends[node]]) for node in inner)
        clades = [f"({','.join(names[own[own >= 0]])})" for own in below]
        yield _columns(clades, [found.measures[node] for node in inner], found.heights)

    def _summary(self) -> dict[str, Any]:
        found, best = self._found, self._found.best
        named = _columns(
            [_spelled([*n]) for n, _ in found.named], [m for _, m in found.named], found.heights
        )
        with np.errstate(divide="ignore"):
            credibility = np.log(found.probabilities).sum()
        ccd0 = None
        if best is not None and found.method == "ccd0":
            ccd0 = {
                "log_probability": best.log_score - best.log_total,
                "log_normaliser": best.log_total,
                "entropy": best.entropy,
            }
        return {
            "trees_read": found.read,
            "trees_used": found.spread.trees,
            "taxa": found.taxa,
            "method": found.method,
            "heights": found.heights if found.is_dated else None,
            "rooted": found.rooted,
            "log_clade_credibility": credibility,
            "ccd0": ccd0,
            "spread": spread_summary(found.spread),
            "clades": [
                dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)
            ],
        }


@public
@dataclass(frozen=True, eq=False, repr=False)
class SummaryTree(TreeSet):
    """One tree for a sample. Newick has each clade's probability, and NEXUS its intervals too."""

    _found: Summarised = field(kw_only=True)

    def __repr__(self) -> str:
        method, trees = self._found.method, self._found.spread.trees
        return f"<SummaryTree: {method} of {trees:,} trees, {len(self.taxa):,} taxa>"

    @property
    def nodes(self) -> SummaryNodes:
        """Each clade's age with its 95% interval, its probability, and its mean length."""
        return SummaryNodes(self.notices, self._found)

    @property
    def entropy(self) -> float:
        """That of the sample's topologies, in nats. Its exponential is their effective number."""
        return self._found.spread.entropy

    def clades(self) -> dict[str, list[Any]]:
        """Return, by column, the same as `nodes` for the clades that were named.

        Each age is that of the taxa's last common ancestor in every tree.
        """
        named = self._found.named
        return _columns([_spelled([*n]) for n, _ in named], [m for _, m in named], "ancestor")

    def rogues(self) -> dict[str, list[Any]]:
        """Return, by column, each taxon and the entropy that goes with it, the greatest first."""
        scores = lost_entropies(self._found.graph)
        order = np.argsort(-scores, kind="stable").tolist()
        return {"taxon": [self.taxa[i] for i in order], "score": scores[order].tolist()}


def summarised(tree: SummaryTree) -> Summarised:
    """Return what stands behind a tree."""
    return tree._found


def _facts(name: str, values: Values, centre: float) -> list[str]:
    if math.isnan(values.mean):
        return []
    return [
        f"{name}={centre!r}",
        f"{name}_95%_HPD={{{values.lower!r},{values.upper!r}}}",
        f"{name}_median={values.median!r}",
        f"{name}_range={{{values.least!r},{values.most!r}}}",
    ]


def comments_of(found: Summarised) -> dict[int, str]:
    """Return each node's annotations, under the names that TreeAnnotator gives them."""
    comments = {}
    for node, own in enumerate(found.measures):
        is_tip = found.tree.taxon[node] >= 0
        facts = [] if is_tip else [f"posterior={own.probability!r}"]
        facts += _facts("height", own.ages, float(found.ages[node]))
        facts += _facts("length", own.lengths, own.lengths.mean)
        for name, values in own.annotations.items():
            facts += _facts(name, values, values.mean)
        if is_tip and found.is_dated and own.without_length and found.ages[node] > 0:
            facts.append(f"sampled_ancestor={own.without_length!r}")
        if facts:
            comments[node] = f"[&{','.join(facts)}]"
    return comments
