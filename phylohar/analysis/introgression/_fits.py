"""The fit with each number of events, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from phylohar._core.errors import Notes
from phylohar._core.public import public
from phylohar.analysis._results import Tabular, by_row
from phylohar.analysis.introgression._table import fit_columns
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
