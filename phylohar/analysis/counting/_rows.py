"""The rows of a tally table, for one set of trees or several: topologies, clades or triplets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Generator, Ints
from phylohar._core.errors import PhyloharError, option
from phylohar._core.limits import require_memory
from phylohar.analysis.counting._shown import Sightings, able_to_show, expect_clades
from phylohar.analysis.counting._significance import wilson
from phylohar.analysis.counting._topologies import TopologyCounts, distinct_shapes, pooled, resolved
from phylohar.coalescent._model import CoalescentModel, Expected
from phylohar.io.newick._spelling import spell_shapes
from phylohar.report._words import listed_clade
from phylohar.trees._names import quoted
from phylohar.trees.topology._enumeration import MOST_ROWS, all_shapes
from phylohar.trees.topology._shapes import as_incomplete

# A reader is given no more letters than this for a row.
LONGEST_LABEL = 80


@dataclass(frozen=True, eq=False)
class Rows:
    """What was counted, and `counts` with a row for each set.

    A key is a shape, a 0/1 row of a clade's taxa, or three taxa and whether they are unresolved.
    """

    kind: str
    taxa: tuple[str, ...]
    rooted: bool
    ranked: bool
    keys: Ints
    counts: Ints
    totals: Ints
    expected: Expected | None = None
    masses: Floats | None = None  # the counts by weight, if trees have weights
    shown: Ints | None = None  # how many trees could show each row, if not all
    # What a figure needs besides: each set's name and effective size, and the baseline's name.
    names: tuple[str, ...] = ()
    sizes: tuple[float, ...] = ()
    baseline: str | None = None

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def able(self) -> Ints:
        """How many of each set's trees could show each row."""
        return (
            np.broadcast_to(self.totals[:, None], self.counts.shape)
            if self.shown is None
            else self.shown
        )

    @property
    def frequencies(self) -> Floats:
        """The counts as shares of those trees; NaN where there is none."""
        counts, able = self.counts if self.masses is None else self.masses, self.able
        return np.asarray(
            np.divide(counts, able, out=np.full(counts.shape, np.nan), where=able > 0)
        )

    def __getitem__(self, which: Ints | slice) -> "Rows":
        expected = self.expected
        if expected is not None:
            errors = None if expected.errors is None else expected.errors[which]
            expected = Expected(expected.logs[which], errors)
        masses, shown = (
            None if each is None else each[:, which] for each in (self.masses, self.shown)
        )
        return replace(
            self,
            keys=self.keys[which],
            counts=self.counts[:, which],
            expected=expected,
            masses=masses,
            shown=shown,
        )

    def intervals(self) -> Floats:
        """Return the 95% limits of the frequencies, with shape (set, lower or upper, row)."""
        sizes = (
            np.maximum(self.able, 1)
            * np.divide(self.sizes, np.where(self.totals, self.totals, np.nan))[:, None]
        )
        return np.stack(wilson(self.frequencies, sizes), axis=1)

    def of_sets(self, *sets: int) -> "Rows":
        """Keep some of the sets."""
        masses, shown = (
            None if each is None else each[[*sets]] for each in (self.masses, self.shown)
        )
        return replace(
            self,
            counts=self.counts[[*sets]],
            totals=self.totals[[*sets]],
            masses=masses,
            shown=shown,
            names=tuple(self.names[i] for i in sets),
            sizes=tuple(self.sizes[i] for i in sets),
        )

    def ranking(self) -> Ints:
        """Put the largest frequency first. Ties do not depend on the input's order."""
        small = np.ascontiguousarray(self.keys, ">u1" if len(self.taxa) < 255 else ">u4")
        text = small.view(f"S{small.shape[1] * small.itemsize}").ravel()
        by_key = np.argsort(text, kind="stable")[:: -1 if self.kind == "clades" else 1]
        # With missing taxa, a clade that the one gene able to show it has does not come first.
        totals = np.where(self.totals > 0, self.totals, 1)[:, None]
        shares = self.frequencies if self.shown is None else self.counts / totals
        return by_key[np.argsort(-np.nansum(shares, axis=0)[by_key], kind="stable")]

    def labels(self) -> list[str]:
        """Spell each key as Newick, or a clade as (A,B), or a split as (A,B)|(C,D)."""
        if len(self) == 0:
            return []
        if self.kind == "topologies":
            return spell_shapes(self.keys, self.taxa, ranked=self.ranked, unrooted=not self.rooted)
        names = np.array([quoted(name) for name in self.taxa], object)
        if self.kind == "triplets":
            return [
                f"({names[a]},{names[b]},{names[c]});" if star
                else f"({names[c]},({names[a]},{names[b]}));" if c < a
                else f"(({names[a]},{names[b]}),{names[c]});"
                for a, b, c, star in self.keys.tolist()
            ]  # fmt: skip
        sides = ([row] if self.rooted else [~row, row] for row in self.keys)
        return ["|".join(f"({','.join(names[side])})" for side in each) for each in sides]

    def brief_labels(self) -> list[str]:
        """Name a long clade, or a long split's smaller side, by two of its taxa and its size."""
        labels = self.labels()
        for row, label in enumerate(labels):
            if self.kind == "clades" and len(label) > LONGEST_LABEL:
                side = self.keys[row] > 0
                side = side if self.rooted or 2 * side.sum() <= len(side) else ~side
                names = [self.taxa[taxon] for taxon in np.flatnonzero(side)]
                labels[row] = listed_clade(names, names[-1:]) + "|the rest" * (not self.rooted)
        return labels

    def expected_columns(self) -> dict[str, Any]:
        """Return `expected`, spelled from its logarithm where a double cannot hold it."""
        if self.expected is None:
            return {"expected": np.full(len(self), np.nan)}
        logs, errors = self.expected.logs, self.expected.errors
        column: Any = np.exp(logs)
        if len(tiny := np.flatnonzero((logs < -700) & (logs > -np.inf))):
            column = column.tolist()
            for row in tiny:
                exponent, rest = divmod(logs[row] / math.log(10), 1)
                column[row] = f"{10**rest:.9f}e{exponent:.0f}"
        return {"expected": column} | ({} if errors is None else {"expected_error": errors})


def rows_for(
    kind: str,
    sets: Sequence[TopologyCounts],
    keys: Ints,
    tallied: Floats,
    able: Floats | None = None,
) -> Rows:
    """Wrap what was counted in some sets that share their taxa and their kind of topology.

    `tallied` has a row of counts for each set, and then the rows by weight, if any. `able` is
    like it, and has the trees that could show each row.
    """
    first, totals = sets[0], np.array([*map(len, sets)])
    counts, masses = tallied[: len(sets)].astype(np.int64), tallied[len(sets) :]
    shown = None if able is None else able[: len(sets)].astype(np.int64)
    if able is not None and len(masses):
        masses = masses * able[: len(sets)] / np.maximum(able[len(sets) :], 1e-300)
    return Rows(
        kind,
        first.taxa,
        first.rooted,
        first.ranked,
        keys,
        counts,
        totals,
        masses=masses if len(masses) else None,
        shown=shown,
    )


def pooled_counts(
    sets: Sequence[TopologyCounts], unseen: Ints | None = None
) -> tuple[Ints, Floats]:
    """Return the shapes of all the sets, then any `unseen` ones, and their rows for `rows_for`."""
    shapes, sequences = pooled(sets)
    if unseen is not None:
        shapes = distinct_shapes([shapes, unseen])[0]
    tallied = [np.bincount(each, minlength=len(shapes)).astype(float) for each in sequences]
    if any(each.weights is not None for each in sets):
        for tree_set, sequence in zip(sets, sequences, strict=True):
            weights = (
                None if tree_set.weights is None else tree_set.weights / tree_set.weights.mean()
            )
            tallied.append(np.bincount(sequence, weights, len(shapes)))
    return shapes, np.array(tallied)


def expect_shapes(model: CoalescentModel, shapes: Ints, ranked: bool, rng: Generator) -> Expected:
    """Return the probabilities of any shapes; that of a polytomy is 0."""
    binary, logs = resolved(shapes, ranked), np.full(len(shapes), -np.inf)
    if not binary.any():
        return Expected(logs)
    known = model.topologies(shapes if binary.all() else shapes[binary], ranked, rng)
    logs[binary], errors = known.logs, None
    if known.errors is not None:
        errors = np.zeros(len(shapes))
        errors[binary] = known.errors
    return Expected(logs, errors)


def topology_rows(
    sets: Sequence[TopologyCounts],
    model: CoalescentModel | None,
    rng: Generator,
    everything: bool = False,
    unseen: Ints | None = None,
) -> Rows:
    """Count topologies, commonest first."""
    first = sets[0]
    unseen = all_shapes(len(first.taxa), first.rooted, first.ranked) if everything else unseen
    rows = rows_for("topologies", sets, *pooled_counts(sets, unseen))
    rows = rows[rows.ranking()]
    return replace(
        rows, expected=None if model is None else expect_shapes(model, rows.keys, first.ranked, rng)
    )


def some_silent(sets: Sequence[TopologyCounts], decisive: bool) -> bool:
    """Say whether some trees may not count for a row: for gaps, or if `decisive` for polytomies."""
    return any(each.incomplete or decisive and not each.resolved.all() for each in sets)


def _every_clade(taxa: int, rooted: bool) -> Ints:
    if 2**taxa > MOST_ROWS:
        raise PhyloharError(
            f"{option('all')} would list about 2^{taxa} clades; the limit is {MOST_ROWS:,} rows. "
            f"Leave out {option('all')}, or choose fewer taxa with {option('taxa')}."
        )
    bits = np.arange(0, 2**taxa, 1 if rooted else 2)
    members = np.column_stack([bits >> taxon & 1 > 0 for taxon in range(taxa)])
    sizes = members.sum(axis=1)
    return np.asarray(members[(sizes > 1) & (sizes < taxa - (not rooted))])


def clade_rows(
    sets: Sequence[TopologyCounts], model: CoalescentModel | None, rng: Generator,
    everything: bool = False,
    unseen: Ints | None = None, most: int | None = None, decisive: bool = False,
) -> Rows:  # fmt: skip
    """Count clades, or in unrooted trees the splits, commonest first; at most `most` of them.

    With missing taxa, or if `decisive`, a row's frequency is among the trees that can show it.
    """
    shapes, weights = pooled_counts(sets, unseen)
    taxa, rooted, combs = len(sets[0].taxa), sets[0].rooted, as_incomplete(shapes)
    found = Sightings.of(combs, rooted)
    _, seen, which = np.unique(found.codes, return_index=True, return_inverse=True)
    counts = np.array([np.bincount(which, row[found.tree], len(seen)) for row in weights], float)
    kept = np.argsort(
        -(counts / np.maximum(weights.sum(axis=1), 1)[:, None]).max(axis=0), kind="stable"
    )[:most]
    require_memory(4.0 * len(kept) * taxa, f"{len(kept):,} clades of {taxa:,} taxa")
    members, counts = found.members(combs, seen[kept]), counts[:, kept]
    if everything:
        others, bits = _every_clade(taxa, rooted), 1 << np.arange(taxa)
        others = others[~np.isin(others @ bits, members @ bits)]
        members, counts = np.vstack([members, others]), np.pad(counts, ((0, 0), (0, len(others))))
    able = able_to_show(members, shapes, weights, rooted) if some_silent(sets, decisive) else None
    rows = rows_for("clades", sets, members, counts, able)
    rows = rows[rows.ranking()]
    return replace(
        rows, expected=None if model is None else expect_clades(model, rows.keys, sets[0], rng)
    )
