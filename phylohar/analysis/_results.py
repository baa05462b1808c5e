"""The bases of results that are tables."""

import abc
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Ints
from phylohar.io._outputs import Outputs
from phylohar.io._text import PathLike
from phylohar.io._writers import write_columns
from phylohar.trees._ultrametrics import Ultrametrics


class Tabular(abc.ABC):
    """A result with the table that its command prints."""

    notices: tuple[str, ...]

    @abc.abstractmethod
    def _blocks(self) -> Iterator[dict[str, Any]]:
        """Yield the table as blocks of named columns."""

    @abc.abstractmethod
    def _summary(self) -> dict[str, Any]:
        """Return what the command's summary says of the result."""

    def columns(self) -> dict[str, list[Any]]:
        """Return the table by column, as `pandas.DataFrame` takes it."""
        table: dict[str, list[Any]] = {}
        for block in self._blocks():
            for name, column in block.items():
                table.setdefault(name, []).extend(
                    column.tolist() if isinstance(column, np.ndarray) else column
                )
        return table

    def write(self, path: PathLike) -> None:
        """Write the table as TSV."""
        with Outputs() as outputs:
            write_columns(outputs.open(path), self._blocks())


@dataclass(frozen=True, eq=False, repr=False)
class ByGene(Tabular):
    """A result with a row for each of `trees`."""

    trees: Ultrametrics
    notices: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.trees)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} trees, {len(self.trees.taxa):,} taxa>"

    def _who(self, rows: Ints | slice = slice(None)) -> dict[str, Any]:
        origins = self.trees._origins[rows]
        return {"tree": origins.position, "name": origins.titles()}
