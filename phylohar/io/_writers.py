"""Write any trees as Newick, NEXUS or a vector table."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, Literal

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.docstrings import documented
from phylohar._core.errors import check_choice
from phylohar._core.limits import require_vector_taxa
from phylohar._core.options import (
    Clock,
    Missing,
    Names,
    Paralogs,
    PathLike,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar.io._intake import Drawn, Trees, batches_of, drawn_points, preparation, resolve
from phylohar.io._outputs import Outputs, suffix_of
from phylohar.io._reader import TreeFiles, gather
from phylohar.io.newick._spelling import NEXUS_GUESS, spell_trees
from phylohar.io.tables._npz import write_npz
from phylohar.io.tables._writing import text_cell, write_lines, write_matrix
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, telling_marks
from phylohar.trees._names import pair_names, quoted
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints, at_height
from phylohar.trees._public import node_comments

TREE_FORMATS = ("newick", "nexus", "tsv", "npz")
_BY_SUFFIX = {".nex": "nexus", ".nexus": "nexus", ".nxs": "nexus", ".npz": "npz", ".tsv": "tsv"}
_SHOW_NODE_BARS = (
    "begin figtree;",
    '  set nodeBars.displayAttribute="height_95%_HPD";',
    "  set nodeBars.isShown=true;",
    "end;",
)
_MARKS = {ROOTED: "[&R] ", UNROOTED: "[&U] "}


def choose_format(given: str | None, path: PathLike | None, choices: Sequence[str]) -> str:
    """Return the format asked for, or else the one the extension names, or else the first."""
    implied = _BY_SUFFIX.get(suffix_of(path))
    chosen = given or (implied if implied is not None and implied in choices else choices[0])
    check_choice("format", chosen, choices)
    return chosen


def _vector_blocks(
    trees: Trees, options: TreeOptions, found: dict[str, Any]
) -> Iterator[tuple[Origins, Floats]]:
    """Yield rows of distances, and keep in `found` the taxa and the number of trees read."""
    work = None
    if isinstance(trees, Drawn) and options.plain:
        batches: Iterable[TreePoints] = drawn_points(trees)
    elif isinstance(given := resolve(trees, options, every_part=True), TreePoints):
        batches = [given]
    else:
        work = preparation(given, options, every_part=True)
        require_vector_taxa(len(work.taxa))
        found |= {"taxa": work.taxa, "trees_read": work.read}
        raw = options.clock == "none"
        batches = [] if raw else work.ultrametrics()
        yield from work.path_lengths() if raw else ()
    for points in batches:
        found["taxa"] = points.taxa
        for span in spans(len(points), 1_000_000 // len(points.taxa) ** 2):
            yield points.origins[span], points.combs[span].vectors()
    if work is not None:
        work.finish()


def dump_vectors(
    file: IO[bytes], trees: Trees, format: str, height: float | None, options: TreeOptions
) -> dict[str, Any]:
    """Stream trees to a vector table or .npz; return what a summary says of them."""
    found: dict[str, Any] = {"trees_used": 0}
    positions: list[Ints] = []
    guessed: list[Flags] = []

    def others() -> dict[str, Any]:
        arrays = {"taxa": found["taxa"], "positions": np.concatenate(positions)}
        if any(block.any() for block in guessed):
            arrays["guessed"] = np.concatenate(guessed)
        return arrays

    def blocks() -> Iterator[Floats]:
        for origins, block in _vector_blocks(trees, options, found):
            positions.append(origins.position)
            if format == "npz":
                guessed.append(origins.guessed_among(found["taxa"]))
            found["trees_used"] += len(block)
            yield block if height is None else at_height(block, height, origins)

    if format == "npz":
        write_npz(file, "vectors", blocks(), others)
    for index, block in enumerate(blocks() if format == "tsv" else ()):
        if index == 0:
            write_lines(file, ["\t".join(map(text_cell, ["tree", *pair_names(found["taxa"])]))])
        write_matrix(file, block, map(str, positions.pop().tolist()))
    return {"trees_read": found["trees_used"]} | found


def _in_pieces(batches: Iterable[FlatTrees]) -> Iterator[FlatTrees]:
    for trees in batches:
        pieces = spans(len(trees), 200_000 * len(trees) // max(len(trees.nodes.parent), 1))
        yield from [trees] if len(pieces) == 1 else (trees[span] for span in pieces)


def _newick_lines(trees: FlatTrees) -> list[str]:
    marks, lines = telling_marks(trees), spell_trees(trees)
    for i in np.flatnonzero(marks):
        lines[i] = _MARKS[marks[i]] + lines[i]
    return _weighted(trees, lines)


def _weighted(trees: FlatTrees, lines: list[str]) -> list[str]:
    if trees.origins.weight is None:
        return lines
    pairs = zip(trees.origins.weight.tolist(), lines, strict=True)
    return [line if math.isnan(weight) else f"[&W {weight!r}] {line}" for weight, line in pairs]


def _batches(trees: Trees, marks: bool) -> Iterator[FlatTrees]:
    for batch in batches_of(trees):
        yield batch if marks else replace(batch, origins=replace(batch.origins, guessed=None))


def _dump_nexus(file: IO[bytes], trees: Trees, marks: bool) -> None:
    batches = _batches(trees, marks)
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
    write_lines(file, opening)
    for part in _in_pieces(itertools.chain([first], batches)):
        tips = [keys[name] for name in part.taxa]
        spelled = spell_trees(part, tips, node_comments(trees), guess=NEXUS_GUESS)
        rows = zip(
            part.origins.names(),
            part.positions,
            (f"_part{each}" if each else "" for each in part.origins.parts()),
            part.marks,
            _weighted(part, spelled),
            strict=True,
        )
        write_lines(
            file,
            (
                f"  tree {quoted((name or f'tree_{at}') + end)} = {_MARKS.get(mark, '')}{text}"
                for name, at, end, mark, text in rows
            ),
        )
    write_lines(file, ["end;", *(_SHOW_NODE_BARS if node_comments(trees) else ())])


def dump_newick(file: IO[bytes], batches: Iterable[FlatTrees]) -> None:
    """Stream trees as Newick."""
    for part in _in_pieces(batches):
        write_lines(file, _newick_lines(part))


def dump_trees(file: IO[bytes], trees: Trees, format: str, marks: bool = True) -> None:
    """Stream trees in any of `TREE_FORMATS`, with the `marks` of their guessed tips."""
    if format == "newick":
        dump_newick(file, _batches(trees, marks))
    elif format == "nexus":
        _dump_nexus(file, trees, marks)
    else:
        dump_vectors(file, trees, format, None, TreeOptions())


@documented
def to_newick(trees: Trees, *, marks: bool = True) -> list[str]:
    """Spell trees as Newick. Lengths read back to the same doubles.

    Parameters
    ----------
    marks
        Mark each guessed tip with a comment. FigTree cannot open Newick that has them.

    Returns
    -------
    list of str
        One string for each tree.
    """
    return [line for part in _in_pieces(_batches(trees, marks)) for line in _newick_lines(part)]


def _inputs(trees: Trees) -> tuple[PathLike, ...]:
    return trees.paths if isinstance(trees, TreeFiles) else ()


@documented
def write_trees(
    trees: Trees,
    path: PathLike,
    *,
    format: Literal["newick", "nexus"] | None = None,
    marks: bool = True,
) -> None:
    """Write trees, or a sample of trees.

    Parameters
    ----------
    path
        The file, which appears whole or not at all. A name that ends in .gz, .bz2 or .xz is
        compressed.
    format
        'newick' or 'nexus'; by default as the extension says.
    marks
        Mark each guessed tip with a comment. FigTree reads those in NEXUS, and not in Newick.

    Returns
    -------
    None
        The result is the file.

    Raises
    ------
    PhyloharError
        The file cannot be written, or is one of the inputs.
    """
    with Outputs(_inputs(trees)) as outputs:
        dump_trees(outputs.open(path), trees, choose_format(format, path, TREE_FORMATS[:2]), marks)


@documented
def write_vectors(
    trees: Trees,
    path: PathLike,
    *,
    format: Literal["tsv", "npz"] | None = None,
    height: float | None = None,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int = 0,
) -> None:
    """Write a table with a row of tip-to-tip distances for each tree.

    Parameters
    ----------
    path
        The file, which appears whole or not at all. A name that ends in .gz, .bz2 or .xz is
        compressed.
    format
        'tsv' or 'npz'; by default as the extension says.
    height
        Scale every tree to this height; by default each keeps its own.

    Returns
    -------
    None
        The result is the file.

    Raises
    ------
    PhyloharError
        The file cannot be written or is one of the inputs, or a tree lacks a branch length.
    """
    options = TreeOptions.among(locals())
    with Outputs(_inputs(trees)) as outputs:
        chosen = choose_format(format, path, TREE_FORMATS[2:])
        dump_vectors(outputs.open(path), trees, chosen, height, options)
