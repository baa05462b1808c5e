"""The base of results that are tables."""

import abc
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.errors import Notes
from phylohar._core.notebook import card
from phylohar._core.options import PathLike
from phylohar.io._outputs import Outputs
from phylohar.io.tables._writing import write_columns
from phylohar.trees._points import TreePoints
from phylohar.trees._public import Ultrametrics, unwrapped


def by_column(blocks: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    """Join blocks of named columns into lists."""
    table: dict[str, list[Any]] = {}
    for block in blocks:
        for name, column in block.items():
            table.setdefault(name, []).extend(
                column.tolist() if isinstance(column, np.ndarray) else column
            )
    return table


class Tabular(abc.ABC):
    """A result with the table that its command prints."""

    notices: Notes

    @abc.abstractmethod
    def _blocks(self) -> Iterator[dict[str, Any]]:
        """Yield the table as blocks of named columns."""

    @abc.abstractmethod
    def _summary(self) -> dict[str, Any]:
        """Return what the command's summary says of the result."""

    def _repr_html_(self) -> str:
        return card(repr(self), {}, next(self._blocks()), self.notices)

    def columns(self) -> dict[str, list[Any]]:
        """Return the table by column, as `pandas.DataFrame` takes it."""
        return by_column(self._blocks())

    def write(self, path: PathLike) -> None:
        """Write the table as TSV."""
        with Outputs() as outputs:
            write_columns(outputs.open(path), self._blocks())


def blocks_of(result: Tabular) -> Iterator[dict[str, Any]]:
    """Yield a result's table as blocks of named columns."""
    return result._blocks()


def by_row(result: Tabular) -> list[dict[str, Any]]:
    """Return a result's table as a mapping for each row."""
    columns = result.columns()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def summary_of(result: Tabular) -> dict[str, Any]:
    """Return what a command's summary says of a result."""
    return result._summary()


@dataclass(frozen=True, eq=False, repr=False)
class ByGene(Tabular):
    """A result with a row for each of `trees`."""

    trees: Ultrametrics
    notices: Notes

    def __len__(self) -> int:
        return len(self.trees)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} trees, {len(self.trees.taxa):,} taxa>"

    @property
    def _points(self) -> TreePoints:
        return unwrapped(self.trees)

    def _who(self, rows: Ints | slice = slice(None)) -> dict[str, Any]:
        origins = self._points.origins[rows]
        return {"tree": origins.position, "name": origins.titles()}
