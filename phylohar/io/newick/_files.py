"""Files of Newick trees, with whatever stands between them; ms output; RevBayes traces."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from phylohar._core.errors import Note, PhyloharError, counted, excerpt
from phylohar.io._text import CHUNK, Source
from phylohar.io.newick import _scanner as scanner
from phylohar.io.newick._cursor import Cursor, with_numbers, without_comments
from phylohar.trees._flat import FlatTrees, with_taxa
from phylohar.trees._names import in_order, unquoted
from phylohar.trees._origins import place

_PLACEHOLDER = re.compile(r"(?:\S+[\s,]+)?\"?(?:NA|N/A|NULL|None|nan)\"?;?")
_PART_OF_TREE = re.compile(r"[()\[\];]|:\s*[-.\d]|,.*,")
_MS_TREE = re.compile(rb"\s*(\[[^\]]*\]\s*)*\(")

# Some cells, and then one that is a tree.
TREE_CELL = re.compile(
    rb'(?P<before>(?:(?:"[^"(]*+"|[^"(\[,;\t\n]*+)[,;\t])*+) *'
    rb'(?:"(?P<quoted>(?:\[[^\]]*\] *)*\((?:[^"\n]|"")*+)"'
    rb"|(?P<bare>(?:\[[^\]]*\] *)*\([^\t\n]*?(?:;(?=[,;\t]|\s*$)|(?=\t)|$)))"
)


class _Between:
    """Reads the text between trees: names, titles, and placeholders for trees that are missing."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._names_on_own_line = False
        self.placeholders: list[int] = []
        self.ignored: list[int] = []

    def read(self, start: int, end: int, last: bool = False) -> str:
        """Return the name of the tree that begins at `end`."""
        cursor = self._cursor
        text = re.sub(r"(?m)^[ \t]*(#|//).*", "", cursor.text[start:end].decode(errors="replace"))
        lines = without_comments(text).split("\n")
        first, name, name_line = int(cursor.line(start)), "", 0
        trailing = cursor.number > 0 and len(lines) > 1
        for index, line in enumerate(lines):
            if not (line := line.strip(' \t\xa0;,"')):
                continue
            own_line = last or index < len(lines) - 1
            if own_line and _PLACEHOLDER.fullmatch(line):
                cursor.number += 1
                self.placeholders.append(first + index)
                cursor.source.placeholders.append(int(cursor.number))
                name = ""
                continue
            title = own_line and cursor.number == 0 and not re.search(r"[()\[]", line)
            damaged = unquoted(line) == line and _PART_OF_TREE.search(line) and not title
            if index == 0 and trailing and not damaged:
                self.ignored.append(first)
                continue
            stray = own_line and not title and (name or not self._names_on_own_line)
            if last and not damaged and cursor.number and not "".join(lines[index + 1 :]).strip():
                where = place(cursor.source.name, cursor.number + 1, first + index)
                cursor.source.notices.append(
                    Note(
                        "trailing_text", f"{where}: the input ends in {excerpt(line)}, not a tree."
                    )
                )
            elif damaged or stray or (last and cursor.number):
                where = place(cursor.source.name, cursor.number + 1, first + index)
                raise PhyloharError(
                    f"{where}: {excerpt(line)} is not a tree. Look for unbalanced brackets, or "
                    "remove the line."
                )
            name, name_line = unquoted(line.lstrip(">").rstrip("=: \t")), index
        if cursor.number == 0:
            self._names_on_own_line = bool(name) and name_line < len(lines) - 1
        return name


def read_newick(source: Source, chunks: Iterator[bytes] | None = None) -> Iterator[FlatTrees]:
    """Yield the trees of a Newick input in batches."""
    cursor = Cursor(source, chunks or source.chunks())
    between = _Between(cursor)
    while True:
        trees, rows, status, stop = cursor.scan(nexus=False)
        before, names = cursor.number, [""] * len(rows)
        steps = np.ones(len(rows), np.int64)
        for i in np.flatnonzero(rows[:, scanner.HAS_PREFIX]).tolist():
            cursor.number = passed = before + i
            names[i] = between.read(rows[i, scanner.PREFIX], rows[i, scanner.START])
            steps[i] += cursor.number - passed
            before += cursor.number - passed
        cursor.number = before + len(rows)
        numbers = cursor.number - steps.sum() + np.cumsum(steps)
        if len(trees):
            # The names of a folder's files are put in order together, which halves that work.
            taxa = (*dict.fromkeys(trees.taxa),) if source.in_folder else in_order(trees.taxa)
            yield with_taxa(with_numbers(trees, numbers, names), trees.taxa, taxa)
        if status == scanner.NO_TREE and cursor.final:
            between.read(cursor.at, stop, last=True)
        elif status not in (scanner.NO_TREE, scanner.CUT_OFF):
            opening = cursor.text.find(b"(", cursor.at, stop + 1)
            cursor.number += len(re.findall(rb"(?m)^NA$", cursor.text[cursor.at : max(opening, 0)]))
            cursor.refuse(status, stop)
        elif cursor.final:
            cursor.cut_off()
        else:
            cursor.read_more()
            continue
        break
    for lines, what in (
        (between.placeholders, "NA in place of a tree; the other trees keep their positions"),
        (between.ignored, "text after the tree, which was ignored"),
    ):
        if lines:
            count = counted(len(lines), "line")
            source.notices.append(
                Note("other_lines", f"{source.name}: {count} (first: line {lines[0]}) with {what}.")
            )


def _rejoined(lines: Iterable[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    size = 0
    for line in lines:
        held += (line, b"\n")
        if (size := size + len(line) + 1) >= CHUNK:
            yield b"".join(held)
            held, size = [], 0
    yield b"".join(held)


def read_ms(source: Source) -> Iterator[FlatTrees]:
    """Yield the trees in the output of ms and its like, one for each segment."""

    def kept() -> Iterator[bytes]:
        begun = False
        for line in source.lines():
            begun |= line.startswith(b"//")
            named = b"(" in line and (begun or line.rstrip().endswith(b";"))
            yield line if named or _MS_TREE.match(line) else b""

    return read_newick(source, _rejoined(kept()))


def read_tree_column(source: Source) -> Iterator[FlatTrees]:
    """Yield the trees in one column of a table, each named by the cells before it."""

    def kept() -> Iterator[bytes]:
        begun = False
        for number, line in enumerate(source.lines(), 1):
            if match := TREE_CELL.match(line):
                if TREE_CELL.match(line, match.end()):
                    raise PhyloharError(
                        f"{source.name}, line {number}: two columns hold trees. Keep one, for "
                        f"example with `cut`."
                    )
                name = re.sub(rb'[,;"\t]+', b" ", match["before"]).strip().replace(b"'", b"''")
                tree = match["quoted"].replace(b'""', b'"') if match["quoted"] else match["bare"]
                begun = True
                line = (b"'" + name + b"' " if name else b"") + tree.rstrip(b"; ") + b";"
            elif re.search(rb'(^|[,;\t])"?NA"?([,;\t]|$)', line) and b"(" not in line and begun:
                line = b"NA"
            elif not begun and b"(" not in line:
                line = b""  # a title, or the header
            yield line

    return read_newick(source, _rejoined(kept()))


def read_trace(source: Source) -> Iterator[FlatTrees]:
    """Yield the tree column of a RevBayes trace, each tree named by its iteration."""

    def kept() -> Iterator[bytes]:
        for number, line in enumerate(source.lines(), 1):
            fields = line.strip().split(b"\t")
            trees = [field for field in fields if _MS_TREE.match(field)]
            if len(trees) > 1:
                raise PhyloharError(
                    f"{source.name}, line {number}: {len(trees)} columns hold trees. Keep one, "
                    "for example with `cut`."
                )
            header = fields[0].lower() == b"iteration"
            yield b"" if header else b"\t".join([fields[0], *trees])

    source.is_trace = True
    return read_newick(source, _rejoined(kept()))
