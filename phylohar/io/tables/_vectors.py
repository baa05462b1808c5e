"""Read vector tables (a tree a row) and point tables (a vertex a row)."""

import itertools
import re
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats, Ints, finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, excerpt, notify
from phylohar._core.limits import require_vector_taxa
from phylohar._core.options import PathLike, VectorClock
from phylohar.io._text import Source
from phylohar.io.tables._npz import read_npz
from phylohar.io.tables._numeric import Table, delimiter_of, read_table
from phylohar.trees._combs import taxa_for
from phylohar.trees._names import in_order, pair_names, unquoted
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints, checked_vectors
from phylohar.trees._public import Ultrametrics

_NAME = r"\s*('(?:[^']|'')*+'|[^,'][^,]*?)\s*"
_CHERRY = re.compile(rf"\({_NAME},{_NAME}\)")
_NUMBERED = re.compile(r"\[?[^\W\d]*[ ,._]?(\d+)\]?")


def is_table(source: Source) -> bool:
    """Say whether an input is a table of numbers, as opposed to trees."""
    lines = source.head.split("\n")[:200]
    if source.is_zip or re.match(r"tree\t\([^\n]*\)\t\(", source.head):
        return True
    if re.search(r"\(\s*\(|,\s*\([^()]*:|\)\s*:|\)\s*\)", source.head):
        return False
    return any("(" not in line and delimiter_of(line) for line in lines[1:] or lines) or (
        "(" not in source.head and delimiter_of(lines[0]) is not None
    )


def _joined_pairs(header: list[str], count: int) -> list[tuple[str, str]] | None:
    """Read headers such as R's A-B, if just one reading gives every pair of `count` taxa."""
    readings = []
    for mark in ("-", "_", ".", "|", ":", ",", " ", "~", "/"):
        splits = [
            [(cell[:i], cell[i + 1 :]) for i, char in enumerate(cell) if char == mark]
            for cell in header
        ]
        times: dict[str, int] = {}
        for options in splits:
            for name in set(itertools.chain(*options)):
                times[name] = times.get(name, 0) + 1
        kept = [
            [p for p in options if min(map(times.__getitem__, p)) >= count - 1]
            for options in splits
        ]
        if all(len(options) == 1 for options in kept):
            pairs = [options[0] for options in kept]
            if len(set(itertools.chain(*pairs))) == count:
                readings.append(pairs)
    return readings[0] if len(readings) == 1 else None


def _named_columns(table: Table, file: str) -> tuple[Floats, tuple[str, ...] | None]:
    """Return the numbers with their columns in taxon order, and the taxa if the header has them."""
    header, where = table.header, f"{file}, line {table.header_line}"
    if header is None:
        return table.numbers, None
    cherries = [_CHERRY.fullmatch(cell) for cell in header]
    pairs = None
    if any(cherries):
        for cell in (cell for cell, match in zip(header, cherries, strict=True) if not match):
            raise PhyloharError(f"{where}: the column {excerpt(cell)} is not a pair such as (A,B)")
        pairs = [(unquoted(match[1]), unquoted(match[2])) for match in cherries if match]
    elif count := taxa_for(len(header)):
        mangled = all(
            re.fullmatch(r"X\..*\.", cell) for cell in header
        )  # (A,B) after R's read.table
        pairs = _joined_pairs([cell[2:-1] for cell in header] if mangled else header, count)
    if pairs is None:
        if all(map(_NUMBERED.fullmatch, header)) or taxa_for(len(header)) is None:
            return table.numbers, None
        raise PhyloharError(
            f"{where}: cannot tell which two taxa a header such as {excerpt(header[0])} names. "
            "Write pairs as (A,B), or remove the header."
        )
    taxa = in_order(itertools.chain(*pairs))
    require_vector_taxa(len(taxa))
    column: dict[frozenset[str], int] = {}
    for index, pair in enumerate(pairs):
        if column.setdefault(frozenset(pair), index) != index or pair[0] == pair[1]:
            raise PhyloharError(
                f"{where}: the column {excerpt(header[index])} repeats a pair or name"
            )
    for pair in itertools.combinations(taxa, 2):
        if frozenset(pair) not in column:
            raise PhyloharError(f"{where}: there is no column for the pair {pair_names(pair)[0]}")
    order = [column[frozenset(pair)] for pair in itertools.combinations(taxa, 2)]
    return table.numbers[:, order], taxa


def _names(taxa: Ints, file: str) -> tuple[str, ...]:
    try:
        names = [
            each.decode() if isinstance(each, bytes) else str(each)
            for each in taxa.ravel().tolist()
        ]
    except UnicodeError:
        raise PhyloharError(f"{file}: the taxa are bytes that are not UTF-8") from None
    if len(set(names)) < len(names) or not all(names):
        raise PhyloharError(f"{file}: each of the taxa needs a name of its own")
    return tuple(names)


def read_vector_source(source: Source, clock: str | None) -> TreePoints:
    """Read an opened vector table or .npz."""
    if source.is_zip:
        arrays = read_npz(source, "vectors", "taxa", "positions")
        vectors = finite(arrays["vectors"], source.name, (2,))
        if arrays["positions"].shape != vectors.shape[:1]:
            raise PhyloharError(f"{source.name}: damaged .npz: one position a vector is needed")
        if "guessed" in arrays:
            source.note_guesses()
            notify(source.notices)
        origins = Origins.numbered(arrays["positions"], source.name)
        return checked_vectors(vectors, _names(arrays["taxa"], source.name), clock, origins)
    table = read_table(source)
    square = table.numbers
    if len(square) == square.shape[1] > 2 and (square == square.T).all() and not square.trace():
        raise PhyloharError(
            f"{source.name}: this is a square distance matrix. Give one tree a row, as the "
            "distances of the pairs (1,2), (1,3) ... (2,3) ..."
        )
    vectors, taxa = _named_columns(table, source.name)
    origins = Origins.numbered(np.arange(1, len(vectors) + 1), source.name)
    if table.labels and all(re.fullmatch(r"[1-9][0-9]{0,14}", label) for label in table.labels):
        origins = Origins.numbered(np.array(table.labels, np.int64), source.name)
    elif table.labels:
        origins = replace(origins, name=np.array(table.labels, object))
    return checked_vectors(vectors, taxa, clock, replace(origins, line=table.lines))


@documented
def read_vectors(
    path: PathLike, *, clock: VectorClock | None = None, encoding: str | None = None
) -> Ultrametrics:
    """Read a vector table or .npz.

    Parameters
    ----------
    path
        The file, or '-' for standard input.
    clock
        Project vectors that are not ultrametric, by 'upgma' or 'nearest'. Without it they are
        refused.

    Returns
    -------
    Ultrametrics
        One tree for each row.

    Raises
    ------
    PhyloharError
        The table is damaged, or a row is not ultrametric and no `clock` is given.
    """
    return Ultrametrics(read_vector_source(Source.open(path, encoding), clock))


def read_point_source(source: Source) -> Floats:
    """Read an opened point table or .npz."""
    if source.is_zip:
        return finite(read_npz(source, "points")["points"], source.name, (2,))
    table = read_table(source)
    numbered = [re.fullmatch(r"(?i)x(\d{1,9})", cell) for cell in table.header or [""]]
    if all(numbered):
        return table.numbers[
            :, np.argsort([int(m[1]) for m in numbered if m], kind="stable")
        ].copy()
    return table.numbers


@documented
def read_points(path: PathLike, *, encoding: str | None = None) -> Floats:
    """Read a table of vertices or other points, one a row.

    Parameters
    ----------
    path
        A text table or .npz, or '-' for standard input.

    Returns
    -------
    ndarray
        One point a row.

    Raises
    ------
    PhyloharError
        The file cannot be read, or is not a table of numbers.
    """
    return read_point_source(Source.open(path, encoding))
