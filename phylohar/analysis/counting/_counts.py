"""What a tally or a comparison asks of its counts, whether they come from trees or from rows."""

import abc
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from phylohar._core.arrays import Floats, spans
from phylohar.analysis.counting._fit import Difference, Fit, largest_differences
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._spread import Graphed
from phylohar.coalescent._given import GivenTree
from phylohar.coalescent._kingman import Kingman
from phylohar.coalescent._model import CoalescentModel
from phylohar.report._findings import Finding

# True is Kingman's coalescent, and False no baseline.
BaselineChoice: TypeAlias = GivenTree | Fitting | bool


class Counts(abc.ABC):
    """Named sets on the same taxa. Each result is worked out when it is first asked for."""

    names: tuple[str, ...]
    seed: int
    kind: str

    @property
    @abc.abstractmethod
    def model(self) -> CoalescentModel | None:
        """The baseline, for rows as they are counted."""

    @property
    @abc.abstractmethod
    def tested_rows(self) -> tuple[Rows, Floats | None]:
        """The table that was asked for, and for triplets the p-values of `tested_triplets`."""

    @property
    @abc.abstractmethod
    def overview(self) -> dict[str, Rows]:
        """By kind, the rows that a report shows."""

    @property
    @abc.abstractmethod
    def shares(self) -> Floats:
        """A row for each set that sums to 1, between which distances are measured."""

    @property
    @abc.abstractmethod
    def read(self) -> int:
        """The number of trees in the input."""

    @abc.abstractmethod
    def test(self, *indices: int) -> float:
        """Return the p-value for some sets coming from one distribution; NaN if untestable."""

    def topologies(self, index: int) -> int | None:
        """Return how many topologies a set has, if that is known."""
        return None

    def graphed(self, index: int) -> Graphed | None:
        """Return a set's clades and splits, if its trees are known and whole."""
        return None

    @property
    def is_sparse(self) -> bool:
        """Whether most trees of some set have a topology of their own."""
        return False

    @property
    def telling_rows(self) -> Rows:
        """The table that was asked for; or the clades, if that is of topologies that are rare."""
        return (
            self.overview["clades"] if self.kind == "topologies" and self.is_sparse else self.rows
        )

    def fit(self, index: int) -> Fit | None:
        """Test one set against the baseline, if that can be done."""
        return None

    def verdicts(self, index: int, subject: str) -> list[Finding]:
        """Say how that test came out, if there is one."""
        return []

    @property
    def rows(self) -> Rows:
        """The table that was asked for."""
        return self.tested_rows[0]

    @property
    def differences(self) -> dict[str, tuple[Difference, ...]]:
        """The rows that differ most."""
        if self.model is None and len(self.names) == 1:
            return {}
        return {kind: largest_differences(rows) for kind, rows in self.overview.items()}

    def columns(self) -> Iterator[dict[str, Any]]:
        """Yield the table in blocks of rows."""
        ends, (everything, tests) = (
            [f"_{name}" if name else "" for name in self.names],
            self.tested_rows,
        )
        is_tally = self.names == ("",) and self.kind == "topologies"
        cumulative = np.cumsum(everything.frequencies[0]).round(12) if is_tally else None
        for span in spans(len(everything), 500_000 // len(everything.taxa)) or [slice(0, 0)]:
            rows = everything[span]
            expected, counted_here = rows.expected_columns(), dict[str, Any]()
            for end, counts, frequencies in zip(ends, rows.counts, rows.frequencies, strict=True):
                counted_here |= {f"count{end}": counts, f"frequency{end}": frequencies}
            block: dict[str, Any] = {"topology": rows.labels()}
            block |= (counted_here | expected) if len(ends) == 1 else (expected | counted_here)
            for index, (lower, upper) in enumerate(rows.intervals()):
                block |= {f"lower{ends[index]}": lower, f"upper{ends[index]}": upper}
                if tests is not None:
                    plain, adjusted = tests[index, :, span]
                    block |= {f"p_minor{ends[index]}": plain, f"p_adjusted{ends[index]}": adjusted}
            if rows.shown is not None:
                block |= {f"genes{end}": able for end, able in zip(ends, rows.shown, strict=True)}
            yield block if cumulative is None else block | {"cumulative": cumulative[span]}


def model_of(
    baseline: GivenTree | bool, taxa: tuple[str, ...], rooted: bool
) -> CoalescentModel | None:
    """Return the distribution of a baseline."""
    if isinstance(baseline, GivenTree):
        return baseline.model(taxa, rooted)
    return Kingman(taxa, rooted) if baseline else None
