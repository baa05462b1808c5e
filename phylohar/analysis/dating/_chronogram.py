"""A tree that a relaxed clock has dated, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Notes
from phylohar._core.notebook import facts_of
from phylohar._core.public import public
from phylohar.analysis._results import Tabular
from phylohar.inference.dates._dates import Dates
from phylohar.sampling.clock._dating import Posterior
from phylohar.sampling.driver._diagnostics import Diagnostics
from phylohar.trees._flat import ROOTED, FlatTrees, Nodes
from phylohar.trees._names import quoted
from phylohar.trees._origins import Origins
from phylohar.trees._public import TreeSet

NODE_COLUMNS = (
    "clade", "age", "lower", "upper", "population", "population_from",
    "prior_lower", "prior_upper", "rate", "ess",
)  # fmt: skip


def _calibrated_nodes(posterior: Posterior) -> Iterator[dict[str, Any]]:
    ages, prior = posterior.ages, posterior.prior
    for mark in posterior.calibrated.marks if posterior.clock.calibrations else ():
        node, (least, most) = mark.node, mark.stated
        yield {
            "where": mark.where, "taxa": mark.lines[0].taxa, "min": least, "max": most,
            "prior_lower": prior.lower[node], "prior_upper": prior.upper[node],
            "age": ages.mean[node], "lower": ages.lower[node], "upper": ages.upper[node],
            "contradicted": any(each.mark is mark for each in posterior.conflicts),
        }  # fmt: skip


@public
@dataclass(frozen=True, eq=False, repr=False)
class NodeAges(Tabular):
    """A row for each split of a dated tree, the root first."""

    notices: Notes
    _posterior: Posterior
    _dates: Dates | None = None  # if it was fitted to genes

    def __len__(self) -> int:
        return len(self._posterior.tree.inner)

    def __repr__(self) -> str:
        return f"<NodeAges: {len(self):,} nodes>"

    def _blocks(self) -> Iterator[dict[str, Any]]:
        own, tree, sizes = self._posterior, self._posterior.tree, list[Any]([None, None])
        if (dates := self._dates) is not None:
            measured = dates.lengths.fit.measured[dates.splits]
            sizes = [dates.sizes[dates.splits], ["own" if each else "pooled" for each in measured]]
        spelled = dict(zip(tree.taxa, map(quoted, tree.taxa), strict=True))
        columns = (
            [f"({','.join(map(spelled.__getitem__, tree.names(node)))})" for node in tree.inner],
            *(each[tree.inner] for each in own.ages[:3]),
            *sizes,
            *(each[tree.inner] for each in (*own.prior[1:3], own.rates, own.ages.ess.round())),
        )
        yield {
            k: column for k, column in zip(NODE_COLUMNS, columns, strict=True) if column is not None
        }

    def _summary(self) -> dict[str, Any]:
        own, clock, (scatter, drift) = (
            self._posterior,
            self._posterior.clock,
            self._posterior.spreads,
        )
        summary = {
            "root_age": own.ages.mean[0],
            "calibrations": len(clock.calibrations),
            "calibrated_nodes": [*_calibrated_nodes(own)],
            "clock": {
                "rates": clock.rates, "prior": clock.prior, "soft": clock.soft,
                "prior_only": own.is_prior, "scatter": scatter, "drift": drift,
                "chains": facts_of(own.diagnostics),
            },
        }  # fmt: skip
        if self._dates is not None:
            lengths = self._dates.lengths
            summary |= {"rate_ratio": lengths.rate_ratio, "root_guessed": not lengths.given.rooted}
        return summary


@public
@dataclass(frozen=True, eq=False, repr=False)
class Chronogram(TreeSet):
    """One tree, of the posterior's mean ages. NEXUS has their 95% intervals as node bars."""

    _posterior: Posterior = field(kw_only=True)

    def __repr__(self) -> str:
        root = self._posterior.ages.mean[0]
        return f"<{type(self).__name__}: {len(self.taxa):,} taxa, root age {root:.4g}>"

    @property
    def nodes(self) -> NodeAges:
        """Each split's age, with its 95% interval and that of its prior."""
        return NodeAges(self.notices, self._posterior)

    @property
    def draws(self) -> TreeSet:
        """Dated trees from the posterior, in random order. `graft` takes them as backbones."""
        tree, drawn = self._posterior.tree, self._posterior.draws
        ages, count = np.zeros((len(drawn), len(tree))), len(drawn)
        ages[:, tree.inner] = drawn
        lengths = np.where(tree.parent < 0, np.nan, ages[:, tree.parent] - ages).ravel()
        parent, taxon = (
            np.tile(each.astype(np.int32), count) for each in (tree.parent, tree.taxon)
        )
        nodes = Nodes(len(tree) * np.arange(count + 1), parent, taxon, lengths)
        origins = Origins.numbered(np.arange(1, count + 1), "the dated draws")
        return TreeSet(FlatTrees.exact(tree.taxa, nodes, origins, ROOTED))

    @property
    def diagnostics(self) -> Diagnostics:
        """Whether the chains converged, by the worst of the ages."""
        return self._posterior.diagnostics

    @property
    def seed(self) -> int:
        """The seed that gives these ages again."""
        return self.diagnostics.seed


def posterior_of(tree: Chronogram) -> Posterior:
    """Return what stands behind a tree."""
    return tree._posterior


def node_comments_of(posterior: Posterior, supports: Floats | None = None) -> dict[int, str]:
    """Return each split's age and rate, and any posterior of its clade, as BEAST writes them."""
    comments = {}
    for node in posterior.tree.inner.tolist():
        age, low, high, rate = (float(x[node]) for x in (*posterior.ages[:3], posterior.rates))
        facts = [f"height={age!r}", f"height_95%_HPD={{{low!r},{high!r}}}"]
        if supports is not None and not np.isnan(supports[node]):
            facts.insert(0, f"posterior={float(supports[node])!r}")
        facts += [] if np.isnan(rate) else [f"rate={rate!r}"]
        comments[node] = f"[&{','.join(facts)}]"
    return comments
