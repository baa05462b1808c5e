"""What a sample says of each node of one tree: its probability, age, length and annotations."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from phylohar._core.arrays import Floats, Ints, highest_density, spans
from phylohar._core.progress import step
from phylohar.analysis.summary._sample import Sample, name_keys
from phylohar.trees.clades._ancestors import Ancestors, Sets, ancestors_in
from phylohar.trees.clades._numbering import Numbering
from phylohar.trees.topology._clades import taxon_keys

Heights: TypeAlias = Literal["ancestor", "median", "mean"]

# The values of so many nodes times trees are held at once.
_AT_ONCE = 16_000_000


class Values(NamedTuple):
    """The mean of some numbers, their median, their 95% highest-density interval and range."""

    mean: float = math.nan
    median: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    least: float = math.nan
    most: float = math.nan

    @classmethod
    def of(cls, values: Floats) -> "Values":
        """Leave out those that are NaN."""
        if not len(ordered := np.sort(values[~np.isnan(values)])):
            return cls()
        median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
        lower, upper = highest_density(ordered[None])[:, 0]
        mean = min(max(ordered.mean(), ordered[0]), ordered[-1])
        return cls(*map(float, (mean, median, lower, upper, ordered[0], ordered[-1])))


class Measures(NamedTuple):
    """One set of taxa. Its length and annotations are from the trees in which it is a clade."""

    probability: float
    ages: Values
    lengths: Values
    without_length: float  # the share of the trees in which its branch has none
    annotations: dict[str, Values]


def _keys_of(sets: Sets, of_taxa: Ints) -> Ints:
    keys = [key % 2**64 for key in of_taxa.tolist()]
    for one, other in sets.joins:
        keys.append((keys[one] + keys[other]) % 2**64)
    return np.array(keys, np.uint64).view(np.int64)


def _annotations(sample: Sample, keys: Ints) -> dict[str, Floats]:
    """Return the numbers on the branches above some clades, as (clade, tree)."""
    whole, known, found = name_keys(sample.taxa).sum(), Numbering(), dict[str, Floats]()

    def side(own: Ints) -> Ints:
        """If the root has moved, a branch is known by either of its sides."""
        return own if sample.rooted and not sample.is_rerooted else np.minimum(own, whole - own)

    rows, columns = known.add(side(keys))[0], np.full(sample.positions.max() + 2, -1)
    columns[sample.positions] = np.arange(len(sample))
    for positions, own, values in sample.annotated:
        row, column = known.find(side(own)), columns[positions.clip(max=len(columns) - 1)]
        used = (row >= 0) & (column >= 0)
        for name, numbers in values.items():
            if name not in found:
                found[name] = np.full((len(known), len(sample)), np.nan)
            found[name][row[used], column[used]] = numbers[used]
    return {name: table[rows] for name, table in found.items()}


def _measures(sample: Sample, found: Ancestors, keys: Ints, heights: Heights) -> Iterator[Measures]:
    annotations = _annotations(sample, keys)
    for row, (is_clade, ages, lengths) in enumerate(zip(*found, strict=True)):
        own = ages if heights == "ancestor" or not is_clade.any() else ages[is_clade]
        yield Measures(
            probability=math.nan,
            ages=Values.of(own) if sample.is_dated else Values(),
            lengths=Values.of(lengths[is_clade]),
            without_length=float((lengths[is_clade] == 0).sum() / len(sample)),
            annotations={name: Values.of(table[row]) for name, table in annotations.items()},
        )


@step("Measuring the clades")
def measured(sample: Sample, sets: Sets, wanted: Sequence[int], heights: Heights) -> list[Measures]:
    """Measure some sets. By `ancestor`, an age is that of their last common one in every tree."""
    keys, graph = _keys_of(sets, name_keys(sample.taxa))[[*wanted]], sample.graph
    found: list[Measures] = []
    for span in spans(len(wanted), _AT_ONCE // len(sample)):
        ancestors = ancestors_in(sample.batches, len(sample), sets, wanted[span])
        found += _measures(sample, ancestors, keys[span], heights)
    shares = graph.frequencies_of(_keys_of(sets, taxon_keys(graph.taxa))[[*wanted]]).tolist()
    return [each._replace(probability=share) for each, share in zip(found, shares, strict=True)]
