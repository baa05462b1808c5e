"""Samplers whose records are another sampler's, rewritten as trees or as normal forms."""

from typing import Any

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.errors import Note
from phylohar.sampling.driver._records import monitor_trees, tree_records
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._targets import check_scores


class _View(Sampler):
    def __init__(self, inner: Sampler) -> None:
        self.inner = inner
        self.method, self.exact, self.dimension = inner.method, inner.exact, inner.dimension
        self.sweep, self.cost, self.width = inner.sweep, inner.cost, inner.width

    def start(self, rng: Generator) -> Any:
        return self.inner.start(rng)

    def remarks(self, states: list[Any]) -> list[Note]:
        return self.inner.remarks(states)


class AsTrees(_View):
    """For a sampler on the distinct columns of tree vectors."""

    def __init__(self, inner: Sampler, taxa: int, top: float, column_of: Ints) -> None:
        super().__init__(inner)
        self.taxa, self.top, self.column_of = taxa, top, column_of
        self.width = len(column_of) + 1

    def advance(self, state: Any, rng: Generator, draws: int, thin: int) -> Floats:
        records = self.inner.advance(state, rng, draws, thin)
        return tree_records(records[:, self.column_of], records[:, -1], self.taxa, self.top)

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return monitor_trees(check_scores(records))


class AsPoints(_View):
    """For a sampler on a polytope that was moved by -offset, to keep its digits."""

    def __init__(self, inner: Sampler, offset: Floats) -> None:
        super().__init__(inner)
        self.offset = offset

    def advance(self, state: Any, rng: Generator, draws: int, thin: int) -> Floats:
        records = self.inner.advance(state, rng, draws, thin)
        records[:, :-1] = records[:, :-1] - records[:, :1] + self.offset
        return records

    def monitor(self, records: Floats) -> tuple[Floats, Floats]:
        return self.inner.monitor(records)
