"""Write trees, vector tables, point tables, other tables and JSON."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, Unpack

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.errors import check_choice
from phylohar._core.limits import require_vector_taxa
from phylohar._core.version import FORMAT_VERSION, __version__
from phylohar.io._intake import Drawn, Trees, batches_of, is_plain, preparation, resolve
from phylohar.io._npz import write_npz
from phylohar.io._outputs import Outputs, suffix_of
from phylohar.io._reader import TreeFiles, gather
from phylohar.io._spelling import spell, spell_trees
from phylohar.io._text import PathLike
from phylohar.trees._names import pair_names, quoted
from phylohar.trees._options import TreeOptions
from phylohar.trees._origins import Origins
from phylohar.trees._treeset import ROOTED, UNROOTED, TreeSet
from phylohar.trees._ultrametrics import Ultrametrics, at_height

TREE_FORMATS = ("newick", "nexus", "tsv", "npz")
_BY_SUFFIX = {".nex": "nexus", ".nexus": "nexus", ".nxs": "nexus", ".npz": "npz", ".tsv": "tsv"}
_MARKS = {ROOTED: "[&R] ", UNROOTED: "[&U] "}


def choose_format(given: str | None, path: PathLike | None, choices: Sequence[str]) -> str:
    """Return the format asked for, or else the one the extension names, or else the first."""
    implied = _BY_SUFFIX.get(suffix_of(path))
    chosen = given or (implied if implied is not None and implied in choices else choices[0])
    check_choice("--format", chosen, choices)
    return chosen


def text_cell(text: str) -> str:
    """Spell text so that it stays one cell, and no spreadsheet takes it for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text.replace("'", "''") + "'"
    if text.startswith('"') or "\t" in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "NA" if value is None or value != value else str(value)


def _all_plain_newick(column: Sequence[Any]) -> bool:
    """Say quickly whether every cell starts with a bracket and needs no quotes."""
    try:
        text = "\n" + "\n".join(column)
    except TypeError:
        return False
    return text.count("\n") == text.count("\n(") == len(column) and not (
        "\t" in text or "\r" in text
    )


def _column_cells(column: Sequence[Any] | Ints) -> list[str]:
    if not isinstance(column, np.ndarray):
        if _all_plain_newick(column):
            return list(column)
        return list(map(_cell, column))
    values, which = np.unique(column, return_inverse=True)
    spelled: list[str] = np.array(list(map(_cell, values.tolist())), object)[which].tolist()
    return spelled


def write_columns(file: IO[bytes], blocks: Iterable[Mapping[str, Sequence[Any] | Ints]]) -> None:
    """Write blocks of named columns as one TSV table."""
    for index, columns in enumerate(blocks):
        if index == 0:
            _write_lines(file, ["\t".join(map(text_cell, columns))])
        _write_lines(file, map("\t".join, zip(*map(_column_cells, columns.values()), strict=True)))


def _write_lines(file: IO[bytes], lines: Iterable[str]) -> None:
    file.write("\n".join([*lines, ""]).encode())


def write_matrix(file: IO[bytes], numbers: Floats, labels: Iterable[str] | None = None) -> None:
    """Write rows of numbers that read back to the same doubles, each after its label."""
    cells = np.array(_column_cells(numbers.ravel()), object).reshape(numbers.shape).tolist()
    rows = map("\t".join, cells)
    _write_lines(file, rows if labels is None else map("\t".join, zip(labels, rows, strict=True)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(file: IO[bytes], content: Mapping[str, Any]) -> None:
    """Write strict JSON, with null for what is not finite, headed by the versions."""
    whole = _plain({"format_version": FORMAT_VERSION, "version": __version__, **content})
    file.write(json.dumps(whole, indent=2, ensure_ascii=False).encode(errors="replace") + b"\n")


def _vector_blocks(
    trees: Trees, options: TreeOptions, found: dict[str, Any]
) -> Iterator[tuple[Origins, Floats]]:
    """Yield rows of distances, and keep in `found` the taxa and the number of trees read."""
    work = None
    if isinstance(trees, Drawn) and is_plain(options):
        batches: Iterable[Ultrametrics] = trees._ultrametrics()
    elif isinstance(given := resolve(trees, options), Ultrametrics):
        batches = [given]
    else:
        work = preparation(given, options)
        require_vector_taxa(len(work.taxa))
        found |= {"taxa": work.taxa, "trees_read": work.read}
        raw = options.get("clock") == "none"
        batches = [] if raw else work.ultrametrics()
        yield from work.path_lengths() if raw else ()
    for points in batches:
        found["taxa"] = points.taxa
        for span in spans(len(points), 1_000_000 // len(points.taxa) ** 2):
            yield points._origins[span], points._combs[span].vectors()
    if work is not None:
        work.finish()


def dump_vectors(
    file: IO[bytes], trees: Trees, format: str, height: float | None, options: TreeOptions
) -> dict[str, Any]:
    """Stream trees to a vector table or .npz; return what a summary says of them."""
    found: dict[str, Any] = {"trees_used": 0}
    positions: list[Ints] = []

    def blocks() -> Iterator[Floats]:
        for origins, block in _vector_blocks(trees, options, found):
            positions.append(origins.position)
            found["trees_used"] += len(block)
            yield block if height is None else at_height(block, height, origins)

    if format == "npz":
        write_npz(
            file,
            "vectors",
            blocks(),
            lambda: {"taxa": found["taxa"], "positions": np.concatenate(positions)},
        )
    for index, block in enumerate(blocks() if format == "tsv" else ()):
        if index == 0:
            _write_lines(file, ["\t".join(map(text_cell, ["tree", *pair_names(found["taxa"])]))])
        write_matrix(file, block, map(str, positions.pop().tolist()))
    return {"trees_read": found["trees_used"]} | found


def _in_pieces(batches: Iterable[TreeSet]) -> Iterator[TreeSet]:
    for trees in batches:
        pieces = spans(len(trees), 200_000 * len(trees) // max(len(trees._nodes.parent), 1))
        yield from [trees] if len(pieces) == 1 else (trees[span] for span in pieces)


def _newick_lines(trees: TreeSet) -> list[str]:
    """Mark only the trees whose rooting a reader would otherwise get wrong."""
    nodes = trees._nodes
    degree = np.add.reduceat(nodes.parent == 0, nodes.offsets[:-1], dtype=np.int64)
    lines = spell_trees(trees)
    for i in np.flatnonzero(trees._marks == np.where(degree > 2, ROOTED, UNROOTED)):
        lines[i] = _MARKS[trees._marks[i]] + lines[i]
    return lines


def _dump_nexus(file: IO[bytes], trees: Trees) -> None:
    batches = batches_of(trees)
    first = next(batches)
    if not isinstance(trees, Drawn):
        first, batches = gather([first, *batches]), iter(())
    # NEXUS, unlike Newick, splits a bare word at these.
    names = [
        f"'{name}'" if name == quoted(name) and set(name) & set("-+*/<>`") else quoted(name)
        for name in first.taxa
    ]
    keys = {name: str(i + 1) for i, name in enumerate(first.taxa)}
    table = ",\n".join(f"    {i + 1} {name}" for i, name in enumerate(names))
    opening = ["#NEXUS", "begin taxa;", f"  dimensions ntax={len(names)};"]
    opening += [f"  taxlabels {' '.join(names)};", "end;", "begin trees;", f"  translate\n{table};"]
    _write_lines(file, opening)
    for part in _in_pieces(itertools.chain([first], batches)):
        spelled = spell(part._nodes, [keys[name] for name in part.taxa], part._labels)
        rows = zip(part._origins.names(), part.positions, part._marks, spelled, strict=True)
        _write_lines(
            file,
            (
                f"  tree {quoted(name or f'tree_{position}')} = {_MARKS.get(mark, '')}{text}"
                for name, position, mark, text in rows
            ),
        )
    _write_lines(file, ["end;"])


def dump_trees(file: IO[bytes], trees: Trees, format: str) -> None:
    """Stream trees in any of `TREE_FORMATS`."""
    if format == "newick":
        for part in _in_pieces(batches_of(trees)):
            _write_lines(file, _newick_lines(part))
    elif format == "nexus":
        _dump_nexus(file, trees)
    else:
        dump_vectors(file, trees, format, None, {})


def dump_points(file: IO[bytes], blocks: Iterable[Floats], format: str) -> None:
    """Stream points to a table or .npz."""
    if format == "npz":
        return write_npz(file, "points", blocks, dict)
    for index, block in enumerate(blocks):
        if index == 0:
            _write_lines(file, ["\t".join(f"x{j + 1}" for j in range(block.shape[1]))])
        write_matrix(file, block)


def to_newick(trees: Trees) -> list[str]:
    """Return one Newick string for each tree. Lengths read back to the same doubles."""
    return [line for part in _in_pieces(batches_of(trees)) for line in _newick_lines(part)]


def _inputs(trees: Trees) -> tuple[PathLike, ...]:
    return trees._paths if isinstance(trees, TreeFiles) else ()


def write_trees(trees: Trees, path: PathLike, *, format: str | None = None) -> None:
    """Write trees or a tree sample as 'newick' or 'nexus' (by default, as the extension says)."""
    with Outputs(_inputs(trees)) as outputs:
        dump_trees(outputs.open(path), trees, choose_format(format, path, TREE_FORMATS[:2]))


def write_vectors(
    trees: Trees,
    path: PathLike,
    *,
    format: str | None = None,
    height: float | None = None,
    **options: Unpack[TreeOptions],
) -> None:
    """Write a vector table as 'tsv' or 'npz'. With clock='none' it holds raw path lengths."""
    with Outputs(_inputs(trees)) as outputs:
        chosen = choose_format(format, path, TREE_FORMATS[2:])
        dump_vectors(outputs.open(path), trees, chosen, height, options)
