"""Read trees from files, telling the formats apart by content."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phylohar._core.docstrings import documented
from phylohar._core.errors import Doubt, Note, NoTrees, PhyloharError, counted, listed, notify
from phylohar._core.limits import require_memory
from phylohar._core.options import Paralogs, PathLike, TreeOptions
from phylohar._core.workers import made_ahead
from phylohar.io._folders import InFolder, doubled_genes, input_files, meant_as_trees
from phylohar.io._remarks import Remarks
from phylohar.io._text import Source
from phylohar.io._vetting import NETWORK, Vetting, named_hybrids
from phylohar.io.libraries._xml import read_xml
from phylohar.io.newick._cursor import without_comments
from phylohar.io.newick._files import TREE_CELL, read_ms, read_newick, read_trace, read_tree_column
from phylohar.io.newick._nexus import read_nexus
from phylohar.io.tables._vectors import is_table, read_vector_source
from phylohar.trees._flat import FlatTrees, concatenate, named
from phylohar.trees._public import TreeSet

_RESIDUES = r"[A-Za-z?*.\- ]"
_ALIGNMENTS = {
    "FASTA": rf">[^\n]*\n\s*{_RESIDUES}+(\n|$)",
    "PHYLIP": rf"\d+[ \t]+\d+[^\n(]*\n\s*[^\s(]+\s+{_RESIDUES}{{4,}}(\n|$)",
    "Clustal": r"CLUSTAL",
    "Stockholm": r"# STOCKHOLM",
    "MEGA": r"(?i:#mega)",
}
_BATCH_BYTES = 2_000_000


def _reader_for(source: Source, clock: str | None) -> Callable[[Source], Iterator[FlatTrees]]:
    head = source.head.lstrip()
    if head.startswith("<") and "(" not in head.partition(">")[0]:
        return read_xml
    if re.match(r"(?i)\s*(#\s*nexus|begin\s+\w+\s*;)", without_comments(head[:20_000])):
        return read_nexus
    for kind, pattern in _ALIGNMENTS.items():
        if re.match(pattern, head):
            raise NoTrees(
                f"{source.name}, line 1: this is a {kind} alignment, not trees. Infer gene trees "
                "from it first, for example with IQ-TREE or RAxML."
            )
    if re.match(r"(?i)(#.*\n)*iteration\t", head):
        return read_trace
    if re.search(r"(?m)^//[-+.e\d \t]*$", head) and re.match(r"[^/(\[]|(?s:.*)\nsegsites:", head):
        return read_ms
    if hybrids := named_hybrids(head.partition(";")[0]):
        raise PhyloharError(f"{source.name}, tree 1: {NETWORK} ({listed(hybrids)})")
    if is_table(source):
        return lambda table: iter([read_vector_source(table, clock).as_trees()])
    return read_tree_column if _has_tree_column(head) else read_newick


def _has_tree_column(head: str) -> bool:
    """Say whether the first tree stands in a row with more cells than a name."""
    above, bracket, rest = head.partition("(")
    if not above:
        return False
    *titles, start = above.split("\n")
    line = (start + bracket + rest.partition("\n")[0]).encode()
    if (match := TREE_CELL.match(line)) is None or line.count(b"(") != line.count(b")"):
        return False
    cells = len(re.findall(rb"[,;\t]", match["before"]))
    headed = bool(titles) and re.search(r"[,;\t]", titles[-1]) is not None
    after = line[match.end() :].strip(b",; \t")
    return cells > 1 or (
        headed and bool(cells or after) and not re.match(r"(?i)\W*topology", titles[-1])
    )


def _batches(source: Source, clock: str | None) -> Iterator[FlatTrees]:
    empty = True
    for trees in made_ahead(_reader_for(source, clock)(source)):
        empty = False
        yield trees
    if empty:
        found = "no tree was found" if source.head.strip() else "the file is empty"
        raise NoTrees(
            f"{source.name}, tree 1, line 1: {found}. Expected Newick, NEXUS, NeXML or phyloXML."
        )


def _if_trees(
    source: Source, clock: str | None, passed: dict[str, PhyloharError]
) -> Iterator[FlatTrees]:
    """Read a file of a folder. One that is not a file of trees goes into `passed`."""
    meant = meant_as_trees(source.name, source.head)
    try:
        batches: Iterable[FlatTrees] = _batches(source, clock)
        if not meant:
            batches = list(batches)
            # A line of a log, such as "Host: x (AVX2, 15 GB RAM)", can pass for a tree.
            if _reader_for(source, clock) is read_newick and not re.search(
                r"\)[^()\s]*;", source.head
            ):
                raise NoTrees(f"{source.name}: no tree was found")
        yield from batches
    except PhyloharError as error:
        ours = source.head.startswith("tree\t(") or re.search(
            r"(?i)<(\w+:)?(nexml|phyloxml)", source.head
        )
        if (meant or ours) and not isinstance(error, NoTrees):
            raise
        passed[source.name] = error


def _joined(batches: list[FlatTrees]) -> FlatTrees:
    """Return batches as one, with its taxa in order."""
    return concatenate(batches) if batches[1:] else named(batches[0], batches[0].taxa)


def read_sources(
    sources: Iterable[Source], clock: str | None = None, paralogs: str | None = None
) -> Iterator[FlatTrees]:
    """Yield batches of trees, numbered across all the sources; the last carries the notices.

    `clock` projects the rows of tables that are not ultrametric.
    """
    held: list[FlatTrees] = []
    notices: list[Note] = []
    read: list[str] = []
    passed: dict[str, PhyloharError] = {}
    before, size, vet = 0, 0, Vetting(paralogs)
    remarks = Remarks()
    for source in sources:
        count = 0
        for trees in (
            _if_trees(source, clock, passed) if source.in_folder else _batches(source, clock)
        ):
            origins = replace(trees.origins, position=trees.positions + before)
            count += len(trees)
            remarks.see(trees)
            if len(trees := vet(replace(trees, origins=origins))):
                if size > _BATCH_BYTES:
                    yield _joined(held)
                    held, size = [], 0
                held.append(trees)
                size += trees.size
        if count:
            before += count + len(source.placeholders)
            remarks.close(source, count)
            notices += source.notices
            read.append(source.name)
    if not read:
        raise next(iter(passed.values()))
    if not held:
        raise PhyloharError(f"{read[0]}: no tree is left. {' '.join(vet.notices())}")
    if len(notices) > 6:
        notices.sort(key=lambda text: not isinstance(text, Doubt))
        notices[5:] = [
            Note(
                "more_files",
                f"{len(notices) - 5:,} more notices about files, such as: {notices[5]}",
            )
        ]
    if passed:
        names = listed([os.path.basename(name) for name in passed])
        notices.append(
            Note(
                "passed_over", f"Passed over {counted(len(passed), 'file')} without trees: {names}."
            )
        )
    last = _joined(held)
    said = notify(notices + vet.notices() + doubled_genes(read))
    yield replace(last, notices=last.notices + said, remarks=remarks.notes())


def gather(batches: Iterable[FlatTrees]) -> FlatTrees:
    """Hold all the batches in memory as one set."""
    held, size = [], 0
    for trees in batches:
        held.append(trees)
        size += trees.size
        require_memory(2.5 * size, "holding these trees (`tally` and `vectorize` stream them)")
    return concatenate(held)


@dataclass(frozen=True)
class TreeFiles:
    """Tree files that are read batch by batch when a function needs them."""

    paths: tuple[PathLike, ...]
    encoding: str | None
    first: Source | None = None
    reads_numbers: bool = False

    def sources(self) -> Iterator[Source]:
        """Open each file in turn."""
        for index, path in enumerate(self.paths):
            source = (index == 0 and self.first) or Source.open(path, self.encoding)
            source.in_folder, source.reads_numbers = isinstance(path, InFolder), self.reads_numbers
            yield source

    def opened(self) -> "TreeFiles":
        """Open the first file now, so that its head can be looked at even if it is a pipe."""
        return replace(self, first=next(self.sources()))


@documented
def open_trees(paths: PathLike | Iterable[PathLike], *, encoding: str | None = None) -> TreeFiles:
    """Like `read_trees`, but nothing is read yet. `tally` then needs little memory.

    Parameters
    ----------
    paths
        A file, a folder, '-' for standard input, or several of those. Formats and compression are
        told by content.

    Returns
    -------
    TreeFiles
        To be given to any function that takes trees.
    """
    return TreeFiles(tuple(input_files(paths)), encoding)


@documented
def read_trees(
    paths: PathLike | Iterable[PathLike],
    *,
    encoding: str | None = None,
    paralogs: Paralogs | None = None,
) -> TreeSet:
    """Read every tree in some files.

    Parameters
    ----------
    paths
        A file, a folder, '-' for standard input, or several of those. Formats and compression are
        told by content.

    Returns
    -------
    TreeSet
        The trees as they were written, in order.

    Raises
    ------
    PhyloharError
        A file cannot be read, or is damaged. The message names the file, the tree and the line.
    """
    sources = open_trees(paths, encoding=encoding).sources()
    return TreeSet(gather(read_sources(sources, None, TreeOptions(paralogs=paralogs).paralogs)))


@documented
def parse_trees(text: str, *, paralogs: Paralogs | None = None) -> TreeSet:
    """Read every tree in a string.

    Parameters
    ----------
    text
        Newick, or any other format that `read_trees` takes.

    Returns
    -------
    TreeSet
        The trees as they were written, in order.

    Raises
    ------
    PhyloharError
        The text is not trees. The message names the tree and the line.

    Examples
    --------
    >>> parse_trees("((A:1,B:1):2,C:3);").taxa
    ('A', 'B', 'C')
    """
    return TreeSet(
        gather(read_sources([Source.of_text(text)], None, TreeOptions(paralogs=paralogs).paralogs))
    )


def name_of(files: TreeFiles) -> str:
    """Name a set of trees by its file or folder."""
    first = Path(files.paths[0])
    name = (first.name if len(files.paths) == 1 else first.resolve().parent.name).lstrip(".")
    name = name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz")
    return "stdin" if name == "-" else name.rpartition(".")[0] or name


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Number the names of sets that would be the same."""
    titles = [f"{name}_{i}" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]
    return tuple(titles) if len(set(titles)) == len(titles) else distinct_names(titles)
