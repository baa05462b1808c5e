"""The evidence behind the events, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.errors import Notes
from phylohar._core.public import public
from phylohar.analysis._results import Tabular, by_row
from phylohar.analysis.introgression._table import fit_columns, spelled_taxa
from phylohar.inference.flow._flow import GeneFlow


@public
@dataclass(frozen=True, eq=False, repr=False)
class FlowFits(Tabular):
    """A row for the fit with no event, with one, and so on, to one more than are reported."""

    notices: Notes
    _flow: GeneFlow

    def __len__(self) -> int:
        return len(self._flow.fits)

    def __repr__(self) -> str:
        return f"<FlowFits: {len(self):,} rows>"

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield fit_columns(self._flow)

    def _summary(self) -> dict[str, Any]:
        return {"fits": by_row(self)}


@dataclass(frozen=True, eq=False, repr=False)
class Sharing(Tabular):
    """A row for each branch, and each other branch with which its excess can be measured."""

    notices: Notes
    flow: GeneFlow

    def __repr__(self) -> str:
        return "<Sharing: taxa, other_taxa, excess>"

    def _blocks(self) -> Iterator[dict[str, Any]]:
        flow, tree = self.flow, self.flow.best.tree
        names = [spelled_taxa(flow.ingroup.below(tree, node)) for node in range(len(tree))]
        rows, columns = np.nonzero(~np.isnan(flow.excess))
        yield {
            "taxa": [names[each] for each in rows],
            "other_taxa": [names[each] for each in columns],
            "excess": flow.excess[rows, columns],
        }

    def _summary(self) -> dict[str, Any]:
        return {}
