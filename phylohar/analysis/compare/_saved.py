"""Read tally tables back."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import Note, PhyloharError, excerpt, notify
from phylohar._core.limits import require_memory
from phylohar._core.rows import distinct_rows
from phylohar.analysis.counting._autocorrelation import CountedSet, Dependence
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.counting._significance import Z95
from phylohar.analysis.counting._topologies import TopologyCounts, distinct_shapes
from phylohar.analysis.counting._triplets import triplet_keys
from phylohar.io._text import Source
from phylohar.io.newick._files import read_newick
from phylohar.io.tables._numeric import split_cells, text_lines
from phylohar.trees._combs import Combs, lay_out
from phylohar.trees._flat import FlatTrees, concatenate, with_taxa
from phylohar.trees._repeats import Repeats
from phylohar.trees.topology._shapes import ranked_shapes_of, shapes_of

_HEADER = re.compile(r'(?im)^(?:"?\w*"?[\t,;])?"?topology"?([\t,;]).*\bcount')
# A random subset this many times sparser than the autocorrelation time is all but independent.
_SPARSER = 20

_NO_INTERVALS = Note(
    "no_intervals", "The table has no intervals, so its trees count as independent."
)
_SIDE = r"(\((?:'(?:[^']|'')*+'|[^()'])*+\))"
_SPLIT = re.compile(rf"{_SIDE}\|{_SIDE}")


def is_tally(source: Source) -> bool:
    """Say whether an input is a tally table."""
    return _HEADER.search(source.head[:5000]) is not None


def _cells(source: Source) -> tuple[dict[str, list[str]], list[int]]:
    lines = text_lines(source)
    found = ((match[1], line) for _, line in lines if (match := _HEADER.match(line)))
    mark, header = next(found, ("\t", ""))
    names = [name.lower() if name.isalpha() else name for name in split_cells(header, mark)]
    if "topology" not in names:
        raise PhyloharError(f"{source.name}: the tally table has no column named topology")
    rows, numbers = [], []
    for number, line in lines:
        cells = split_cells(line, mark)
        if len(cells) not in (len(names), len(names) + 1):
            raise PhyloharError(
                f"{source.name}, line {number}: {len(cells)} cells under {len(names)} headers"
            )
        rows.append(cells[-len(names) :])  # R may put a row name first
        numbers.append(number)
    if not rows:
        raise PhyloharError(f"{source.name}: the tally table has no rows")
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)), numbers


def _trees(texts: list[str], lines: list[int], file: str) -> FlatTrees:
    """Read the first column, each cell on the line that it has in the file."""
    for line, text in zip(lines, texts, strict=True):
        if not text.startswith("("):
            raise PhyloharError(
                f"{file}, line {line}: {excerpt(text)} is not a topology, clade or triplet"
            )
    gaps = np.diff(lines, prepend=1).tolist()
    source = Source.of_text(
        "".join("\n" * gap + text for gap, text in zip(gaps, texts, strict=True))
    )
    source.name = file
    trees = concatenate([Repeats(None).without(each) for each in read_newick(source)])
    nodes = trees.nodes
    broken = np.setdiff1d(
        lines, trees.origins.line[nodes.count_by_tree(nodes.child_counts() == 1) == 0]
    )
    if len(broken) or len(trees) != len(texts):
        line = min([*broken, *np.flatnonzero(np.bincount(trees.origins.line) > 1)])
        raise PhyloharError(
            f"{file}, line {line}: {excerpt(texts[lines.index(line)])} is not one whole row"
        )
    return trees


class _Column(NamedTuple):
    """One set of a saved table."""

    name: str
    counts: Ints
    frequencies: Floats | None
    limits: Floats | None  # lower, then upper
    shown: Ints | None

    @property
    def weighted(self) -> bool:
        """Only weighted trees leave the intervals empty."""
        return (
            self.limits is not None
            and self.frequencies is not None
            and bool(np.isnan(self.limits).all())
        )

    def inflation(self, total: int) -> float | None:
        """Recover how many trees were worth one from the width of an interval."""
        if self.limits is None:
            return None
        row = int(self.counts.argmax())
        able = total if self.shown is None else int(self.shown[row])
        share = self.counts[row] / able
        limit = float(self.limits[int(share <= 0.5), row])
        if not 0 < limit < 1:
            return None
        return max(float(able * (share - limit) ** 2 / (Z95**2 * limit * (1 - limit))), 1.0)


def _columns(cells: dict[str, list[str]], lines: list[int], file: str) -> Iterator[_Column]:
    def numbers(key: str, pattern: str, what: str) -> Floats:
        for line, cell in zip(lines, cells[key], strict=True):
            if not re.fullmatch(pattern, cell):
                raise PhyloharError(f"{file}, line {line}: {excerpt(cell)} is not a {what}")
        return np.array([cell.replace(",", ".").replace("NA", "nan") for cell in cells[key]], float)

    def whole(key: str) -> Ints:
        return numbers(key, r"[0-9]{1,15}([.,]0)?", "count").astype(np.int64)

    def share(key: str) -> Floats:
        return numbers(key, r"NA|nan|[0-9]+([.,][0-9]*)?([eE]-[0-9]+|[eE]\+?0+)?", "share")

    for key in (key for key in cells if key == "count" or key.startswith("count_")):
        end, counts = key[5:], whole(key)
        if counts.sum() == 0:
            raise PhyloharError(f"{file}: the column {excerpt(key)} counts no tree")
        bounded = {f"lower{end}", f"upper{end}"} <= cells.keys()
        yield _Column(
            end[1:],
            counts,
            share(f"frequency{end}") if f"frequency{end}" in cells else None,
            np.array([share(f"lower{end}"), share(f"upper{end}")]) if bounded else None,
            whole(f"genes{end}") if f"genes{end}" in cells else None,
        )


def _shapes(trees: FlatTrees) -> TopologyCounts:
    """Return the topologies of a table, each once."""
    nodes, taxa = trees.nodes, len(trees.taxa)
    for row in np.flatnonzero(nodes.count_by_tree(nodes.taxon >= 0) < taxa)[:1]:
        raise PhyloharError(f"{trees.origins.where(row)}: this topology lacks some of the taxa")
    inner = (nodes.taxon < 0) & (nodes.parent >= 0)
    if ranked := len(nodes.support) > 0 and not np.isnan(nodes.support[inner]).any():
        layout = lay_out(nodes, taxa)
        shapes = ranked_shapes_of(
            Combs(layout.order, np.nan_to_num(nodes.support[layout.fork], nan=taxa))
        )
    else:
        shapes = shapes_of(nodes, taxa)
    tree_set = TopologyCounts(trees.taxa, *distinct_shapes([shapes]), ranked=ranked)
    return tree_set if ranked or (nodes.root_degrees() == 2).any() else tree_set.without_roots()


def _census(rows: TopologyCounts, column: _Column, file: str) -> CountedSet:
    total = int(column.counts.sum())
    require_memory(24 * total, f"{file}: {total:,} trees")
    which = np.random.default_rng(0).permutation(np.repeat(np.arange(len(rows)), column.counts))
    tree_set = replace(rows.subset(which), read=total)
    dependence = Dependence()
    if column.weighted and column.frequencies is not None:
        tree_set = replace(tree_set, weights=column.frequencies[which] / column.counts[which])
    elif (inflation := column.inflation(total)) is None:
        dependence = Dependence(notices=(_NO_INTERVALS,))
    elif inflation > 1.01:
        dependence = Dependence(inflation, 1 + int(_SPARSER * (inflation - 1)))
    return CountedSet(tree_set, dependence)


@dataclass(frozen=True, eq=False)
class SavedRows:
    """One set of a table of clades or triplets. A clade need not name every taxon."""

    kind: str
    rooted: bool
    trees: FlatTrees  # a row each: a triplet, a clade, or the two sides of a split
    column: _Column

    def on(self, taxa: tuple[str, ...], independent: bool) -> Rows:
        """Return the rows on these taxa, which include all that the table names."""
        column, nodes = self.column, with_taxa(self.trees, self.trees.taxa, taxa).nodes
        row = int(column.counts.argmax())
        if column.frequencies is None or column.weighted or not column.frequencies[row] > 0:
            raise PhyloharError(
                f"{self.trees.origins.files[0]}: only the frequencies of unweighted trees tell "
                f"how many trees a table of {self.kind} counts. Give the trees."
            )
        total = (
            round(column.counts[row] / column.frequencies[row])
            if column.shown is None
            else int(column.shown.max())
        )
        size = total / (1.0 if independent else column.inflation(total) or 1.0)
        tips = np.flatnonzero(nodes.taxon >= 0)
        if self.kind == "clades":
            keys, at = np.zeros((len(self.trees), len(taxa)), np.bool_), np.arange(len(self.trees))
            side = tips[self.rooted | (nodes.parent[tips] > 1)]
            keys[nodes.tree_of(side), nodes.taxon[side]] = True
            keys ^= keys[:, :1] & (not self.rooted)
        else:
            keys = triplet_keys(len(taxa))
            three, outer = nodes.taxon[tips].reshape(-1, 3), nodes.parent[tips].reshape(-1, 3) == 0
            order = np.lexsort((three, outer))
            own = np.column_stack([np.take_along_axis(three, order, axis=1), outer.all(axis=1)])
            at = distinct_rows(np.vstack([keys, own]).astype(np.int32))[1][len(keys) :]
        counts, shown = np.zeros((2, 1, len(keys)), np.int64)
        np.add.at(counts[0], at, column.counts)
        if column.shown is not None:
            shown[0, at] = column.shown
            if self.kind == "triplets":
                by_triple = shown.reshape(-1, 4)  # a row that no tree has is not in the table
                by_triple[:, :3] = by_triple[:, :3].max(axis=1, keepdims=True)
                by_triple[:, 3] = by_triple.max(axis=1)
        return Rows(
            self.kind,
            taxa,
            self.rooted,
            False,
            keys,
            counts,
            np.array([total]),
            shown=None if column.shown is None else shown,
            sizes=(size,),
        )


def read_tally(source: Source) -> list[tuple[str, CountedSet | SavedRows]]:
    """Return the name and content of each set. The trees of a table of topologies come shuffled."""
    cells, lines = _cells(source)
    texts, columns = cells["topology"], list(_columns(cells, lines, source.name))
    notify(source.notices)
    if 2 * sum(text.endswith(")") for text in texts) > len(texts):
        splits = [_SPLIT.fullmatch(text) for text in texts]
        spelled = [
            f"({each[1]},{each[2]});" if each else f"{text};"
            for each, text in zip(splits, texts, strict=True)
        ]
        trees, rooted = _trees(spelled, lines, source.name), not any(splits)
        nodes = trees.nodes
        for row in np.flatnonzero(nodes.count_by_tree(nodes.taxon < 0) != (1 if rooted else 3))[:1]:
            raise PhyloharError(
                f"{source.name}, line {lines[row]}: {excerpt(texts[row])} is not a "
                f"{'clade' if rooted else 'split'}"
            )
        return [(each.name, SavedRows("clades", rooted, trees, each)) for each in columns]
    trees = _trees(texts, lines, source.name)
    if len(trees.taxa) > 3 and (trees.nodes.count_by_tree(trees.nodes.taxon >= 0) == 3).all():
        return [(each.name, SavedRows("triplets", True, trees, each)) for each in columns]
    shapes = _shapes(trees)
    return [(each.name, _census(shapes, each, source.name)) for each in columns]
