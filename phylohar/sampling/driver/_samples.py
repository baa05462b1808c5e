"""The results of samplers."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.errors import Notes
from phylohar._core.limits import require_memory
from phylohar._core.notebook import card, facts_of
from phylohar._core.public import public
from phylohar.sampling.driver._chains import Draws
from phylohar.sampling.driver._diagnostics import Diagnostics
from phylohar.sampling.driver._records import record_combs
from phylohar.trees._combs import Combs
from phylohar.trees._points import TreePoints, numbered


@dataclass(frozen=True, eq=False, repr=False)
class _Drawn:
    _draws: Draws
    notices: Notes

    def __len__(self) -> int:
        return self._draws.count

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} draws, {self.diagnostics}>"

    def _repr_html_(self) -> str:
        title = f"{type(self).__name__}: {len(self):,} draws"
        return card(title, facts_of(self.diagnostics), notices=self.notices)

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self.diagnostics.seed

    @property
    def diagnostics(self) -> Diagnostics:
        """How the sample was drawn, and whether its chains converged."""
        return self._draws.diagnostics

    def _array(self, blocks: Iterator[Floats], width: int, by_chain: bool) -> Floats:
        require_memory(16 * len(self) * width, f"{len(self):,} draws as one array")
        rows = np.concatenate(list(blocks))
        return rows.reshape(len(self._draws.records), -1, width) if by_chain else rows


@public
@dataclass(frozen=True, eq=False, repr=False)
class Sample(_Drawn):
    """Trees drawn by a sampler. A large sample stays on disk until an array is asked for."""

    taxa: tuple[str, ...]
    sigma: float | None = None  # of the density, as given or as cross-validation chose it
    _genes: TreePoints | None = None  # whose hull was sampled
    depth: int | None = None  # of the region of their hull; 1 is all of it

    def _vectors(self, by_chain: bool) -> Floats:
        blocks = (record_combs(block).vectors() for block in self._draws.blocks(not by_chain))
        return self._array(blocks, math.comb(len(self.taxa), 2), by_chain)

    @functools.cached_property
    def draws(self) -> Floats:
        """The vectors, with shape (chain, draw, pair). `n` is rounded up to fill every chain."""
        return self._vectors(True)

    @functools.cached_property
    def vectors(self) -> Floats:
        """Exactly the `n` vectors, chain after chain."""
        return self._vectors(False)

    def _ultrametrics(self) -> Iterator[TreePoints]:
        first = 1
        for combs in tree_blocks(self):
            yield replace(numbered(self.taxa, combs, first), notices=self.notices)
            first += len(combs)


@public
@dataclass(frozen=True, eq=False, repr=False)
class PointSample(_Drawn):
    """Points drawn by a sampler; tropical ones have first coordinate 0."""

    _width: int
    _negated: bool = False
    _vertices: Floats | None = None  # of a tropical polytope, as the user gave them

    def _blocks(self, trimmed: bool = True) -> Iterator[Floats]:
        for block in self._draws.blocks(trimmed):
            yield 0.0 - block[:, :-1] if self._negated else block[:, :-1]

    @functools.cached_property
    def draws(self) -> Floats:
        """The points as (chain, draw, coordinate). `n` is rounded up to fill every chain."""
        return self._array(self._blocks(False), self._width, True)

    @functools.cached_property
    def points(self) -> Floats:
        """Exactly the `n` points, chain after chain."""
        return self._array(self._blocks(), self._width, False)


def genes_behind(sample: Sample) -> TreePoints | None:
    """Return the genes whose hull was sampled, if it was one."""
    return sample._genes


def tree_blocks(sample: Sample) -> Iterator[Combs]:
    """Yield the trees in batches."""
    return map(record_combs, sample._draws.blocks())


def point_blocks(sample: PointSample) -> Iterator[Floats]:
    """Yield the points in batches."""
    return sample._blocks()


def polytope_behind(sample: PointSample) -> tuple[Floats | None, bool]:
    """Return the vertices of the tropical polytope, if any, and whether they are min-plus."""
    return sample._vertices, sample._negated


def sampler_facts(sample: Sample | PointSample) -> dict[str, Any]:
    """Return what a summary says of a sample's chains."""
    depth = sample.depth if isinstance(sample, Sample) else None
    return facts_of(sample.diagnostics) | ({} if depth is None else {"depth": depth})
