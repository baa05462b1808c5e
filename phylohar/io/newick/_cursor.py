"""A window on the text of one input, which feeds the scanner and words its errors."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import numpy as np

from phylohar._core.arrays import Floats, Ints, joined_ranges
from phylohar._core.errors import Note, PhyloharError, excerpt
from phylohar._core.limits import MAX_TIPS, require_memory
from phylohar.io._text import Source
from phylohar.io._vetting import NETWORK
from phylohar.io.newick import _scanner as scanner
from phylohar.io.newick._annotations import numbers_in
from phylohar.trees._flat import FlatTrees, Labels, Nodes
from phylohar.trees._origins import Origins, place

_MAX_WINDOW = 1 << 28
_GUESSED = re.compile(rb"guessed=1")  # as we mark a guess, or as another program wrote it again
_KEY = re.compile(rb"(?:\[&+(?:NHX:)?|,|:)\s*(!?[A-Za-z_][\w.%{}-]*)=")
_ANNOTATED_BYTES = 20_000  # the first trees show which annotations a file has
_TOKEN = re.compile(rb"[^,();:\[\n]{1,40}|.", re.DOTALL)
_CAUSES = {
    scanner.UNCLOSED: "unbalanced brackets: the tree ends with a '(' still open",
    scanner.UNEXPECTED: "unexpected {found}. Look for a missing comma, semicolon or quote, or "
    "for unbalanced brackets",
    scanner.BAD_LENGTH: "the branch length {found} is not a finite number",
    scanner.NO_NAME: "a tip has no name, before {found}. Look for a stray comma",
    scanner.OPEN_QUOTE: "a quote is opened and never closed",
    scanner.TOO_LARGE: f"the tree is over the limit of {MAX_TIPS:,} tips "
    f"({scanner.MAX_NODES:,} nodes)",
    scanner.ONE_TIP: "the tree has only one tip",
}


def _arrays(text: Ints) -> scanner.Arrays:
    opens, commas = int(np.count_nonzero(text == 40)), int(np.count_nonzero(text == 44))
    nodes = 2 * opens + commas + 2
    require_memory(80 * nodes, "a tree of this size")
    return scanner.Arrays(
        count=np.zeros(6, np.int64),
        tree=np.empty((min(opens, commas) + 2, 8), np.int64),
        parent=np.empty(nodes, np.int32),
        taxon=np.empty(nodes, np.int32),
        length=np.empty(nodes),
        support=np.empty(nodes),
        name_text=np.empty(len(text) + 1, np.uint8),
        name_end=np.zeros(opens + commas + 2, np.int32),
        slots=np.full(2 << (opens + commas).bit_length(), -1, np.int32),
        slot_of=np.empty(opens + commas + 2, np.int32),
        label_node=np.empty(opens + 1, np.int32),
        label_text=np.empty(len(text) + 2, np.uint8),
        deferred=np.empty((int(np.count_nonzero(text == 58)) + 1, 3), np.int32),
        wrapped=np.empty(1000, np.uint8),
        spans=np.empty((nodes, 2), np.int32),
    )


class Cursor:
    """`text[at:]` is what has been read from the input and not yet used."""

    def __init__(self, source: Source, chunks: Iterator[bytes]) -> None:
        self.source = source
        self.text, self.at, self.final = b"", 0, False
        self.number = 0  # of the last tree, counting placeholders
        self.whole = 0  # trees read
        self._chunks, self._first_line = chunks, 1
        self._breaks: Ints = np.empty(0, np.int64)
        self.read_more()

    def read_more(self) -> None:
        """Drop what is used, and add a chunk or as much again as is left."""
        self._first_line = int(self.line(self.at))
        pieces = [self.text[self.at :]]
        if len(pieces[0]) > _MAX_WINDOW:
            self.fail(self.at, f"one tree or command is over {_MAX_WINDOW >> 20} MB long")
        while not self.final and sum(map(len, pieces)) <= 1.5 * len(pieces[0]):
            pieces.append(next(self._chunks, b""))
            self.final = not pieces[-1]
        self.text, self.at = b"".join(pieces), 0
        if b"[" in self.text and _GUESSED.search(self.text):
            self.source.note_guesses()
        self._bytes = np.frombuffer(self.text, np.uint8)
        self._breaks = np.flatnonzero(self._bytes == 10)
        self._arrays: scanner.Arrays | None = None

    def line(self, at: int | Ints) -> Ints:
        """Return the line number of a position, or of each."""
        return np.asarray(self._first_line + np.searchsorted(self._breaks, at))

    def fail(self, at: int, cause: str, in_tree: bool = True) -> NoReturn:
        """Raise the error for something wrong at a position."""
        where = place(self.source.name, self.number + 1 if in_tree else 0, int(self.line(at)))
        raise PhyloharError(f"{where}: {cause}")

    def scan(self, nexus: bool) -> tuple[FlatTrees, Ints, int, int]:
        """Read the whole trees ahead; return them, their scanner rows, and why and where it ended.

        The trees' `taxa` are their names in order of appearance, and their numbers are unset.
        """
        out = self._arrays = self._arrays or _arrays(self._bytes)
        status, stop, self.at = scanner.scan(self._bytes, self.at, nexus, self.final, out)
        size, names, labels, label_bytes, deferred, count = out.count.tolist()
        rows, length = out.tree[:count].copy(), out.length[:size].copy()
        offsets = np.concatenate([[0], rows[:, scanner.END_NODE]])
        for node, start, end in out.deferred[:deferred].tolist():
            length[node] = float(self.text[start:end].replace(b"\n", b""))
            if not abs(length[node]) <= 1e150:
                self.number += int(np.searchsorted(offsets, node, side="right")) - 1
                self.refuse(scanner.BAD_LENGTH, start)
        support = out.support[:size]
        support = np.empty(0) if np.isnan(support).all() else support.copy()
        nodes = Nodes(offsets, out.parent[:size].copy(), out.taxon[:size].copy(), length, support)
        ends = out.name_end[: names + 1].tolist()
        spelled = out.name_text[: ends[-1]].tobytes()
        taxa = tuple(
            spelled[a:b].decode(errors="replace") for a, b in zip(ends, ends[1:], strict=False)
        )
        taxa = tuple(name.rstrip("\xa0") or name for name in taxa)  # padding from a web page
        origins = Origins.numbered(np.zeros(count, np.int64), self.source.name)
        places = np.clip(rows[:, [scanner.DECIMALS, scanner.DIGITS]], -100, 100)
        trees = FlatTrees(
            taxa,
            nodes,
            replace(origins, line=self.line(rows[:, scanner.START]), weight=self._weights(rows)),
            rows[:, scanner.MARK].astype(np.int8),
            np.ascontiguousarray(np.array([0.5, 5.0]) * 10.0**-places),
            _sorted_labels(out.label_node[:labels], out.label_text[:label_bytes]),
        )
        if count and not self.whole:
            self._see_annotations(rows[0, scanner.START])
        if self.source.reads_numbers and self.source.annotations:
            values = numbers_in(self._bytes, out.spans[:size], [*self.source.annotations])
            trees = replace(trees, values=values)
        self.whole += count
        return trees, rows, status, stop

    def _see_annotations(self, start: int) -> None:
        text = self.text[start : min(self.at, start + _ANNOTATED_BYTES)]
        for comment in re.findall(rb"\[&[^\]]*", text):
            self.source.annotations |= dict.fromkeys(key.decode() for key in _KEY.findall(comment))

    def _weights(self, rows: Ints) -> Floats | None:
        """Read the marks [&W 0.25] and [&W 1/4]."""
        places = rows[:, scanner.WEIGHT]
        if (places < 0).all():
            return None
        weights = np.full(len(rows), np.nan)
        for row in np.flatnonzero(places >= 0).tolist():
            text = self.text[places[row] : self.text.find(b"]", places[row])].decode(
                errors="replace"
            )
            top, _, bottom = text.partition("/")
            with contextlib.suppress(ValueError, ZeroDivisionError):
                weights[row] = float(top) / float(bottom or 1)
            if not 0 <= weights[row] < 1e150:
                self.number += row
                self.fail(places[row], f"the weight {excerpt(text)} is not a number, 0 or more")
        return weights

    def refuse(self, status: int, at: int) -> NoReturn:
        """Raise the error that the scanner's status stands for."""
        if re.search(rb"#(H|LGT|R)\d+:[^,()]*$", self.text[max(at - 200, 0) : at + 1]):
            self.fail(at, NETWORK)
        match = _TOKEN.match(self.text, at)
        found = excerpt(match[0].decode(errors="replace").strip() if match else "")
        self.fail(at, _CAUSES[status].format(found=found))

    def cut_off(self) -> None:
        """Deal with an unfinished tree at the end of the input."""
        rest = self.text[self.at :]
        start = self.at + max(rest.find(b"("), len(rest) - len(rest.lstrip()))
        if re.search(rb";[ \t]*(\n|\Z)", self.text[start:]):
            self.fail(start, "a quote or a '[' comment is opened and never closed")
        if not self.whole:
            self.fail(start, "unbalanced brackets: the input ends with a '(' still open")
        where = place(self.source.name, self.number + 1, int(self.line(start)))
        self.source.notices.append(
            Note("cut_off", f"{where}: the last tree is cut off, and was left out.")
        )


def _sorted_labels(nodes: Ints, text: Ints) -> Labels:
    """Reorder labels from the order in which nodes close to the order in which they open."""
    ends = np.flatnonzero(text == 0) + 1
    order = np.argsort(nodes, kind="stable")
    taken = joined_ranges(np.append(0, ends)[order], ends[order])
    return Labels(nodes[order].astype(np.int64), text[taken])


def with_numbers(trees: FlatTrees, numbers: Ints, names: list[str]) -> FlatTrees:
    """Give freshly scanned trees their numbers in the file, and their names."""
    name = np.array(names, object) if any(names) else None
    origins = replace(trees.origins, position=numbers, number=numbers, name=name)
    return replace(trees, origins=origins)


def without_comments(text: str) -> str:
    """Remove [comments], nested ones too, and keep the line breaks. An open one leaves its '['."""
    if "[" not in text:
        return text
    kept, depth = [], 0
    for piece in re.split(r"([\[\]])", text):
        depth += piece == "["
        kept.append("\n" * piece.count("\n") if depth else piece)
        depth -= piece == "]" and depth > 0
    return "".join(kept) + ("[" if depth else "")
