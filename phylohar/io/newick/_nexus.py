"""NEXUS files: the commands that name taxa are read here, and the trees go to the scanner."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from phylohar._core.errors import NoTrees, PhyloharError, excerpt
from phylohar.io._text import Source
from phylohar.io.newick import _scanner as scanner
from phylohar.io.newick._cursor import Cursor, with_numbers, without_comments
from phylohar.trees._flat import UNMARKED, UNROOTED, FlatTrees, Labels, named
from phylohar.trees._names import unquoted
from phylohar.trees._repeats import repeated_taxa

_WORD = re.compile(rb"""\s*+('(?:[^']|'')*+'(?=[\s,;\[=()])|"[^"\n]*+"|[^\s,;\[=]++|[,;\[=])""")
_BRACKET = re.compile(rb"[\[\]]")
_TREE_NAME = re.compile(r"\s*(u?)tree[\s*]*(.*?)\s*=\s*$", re.IGNORECASE | re.DOTALL)
_QUOTED = r"(?<!\w)'[^'\n]*'"
_TREE_LIKE = re.compile(r"(?:^|=)\s*\(|:[\d.]+\)|\)\)")
_KEPT = (b"begin", b"translate", b"taxlabels", b"title", b"link")


def _command(text: bytes, at: int) -> tuple[list[str], int] | None:
    """Return the words of the command at `at`, and its end; None if the text stops first.

    Only the first word is kept of commands that name no taxa, such as a whole alignment.
    """
    words: list[bytes] = []
    while match := _WORD.match(text, at):
        word, at = match[1], match.end()
        if word == b"[":
            depth = 1
            while depth and (bracket := _BRACKET.search(text, at)):
                depth, at = depth + (1 if bracket[0] == b"[" else -1), bracket.end()
            if depth:
                return None
        elif word == b";" or (not words and word.lower() == b"#nexus"):
            return [each.decode(errors="replace") for each in words], at
        elif not words or words[0].lower() in _KEPT:
            words.append(word)
    return None


def _same(name: str) -> str:
    """NEXUS ignores case, and takes an underscore for a blank."""
    return name.casefold().replace("_", " ")


def _by_likeness(names: Collection[str]) -> dict[str, str]:
    """Key the names by `_same`, leaving out those that it does not tell apart."""
    times = Counter(map(_same, names))
    return {_same(name): name for name in names if times[_same(name)] == 1}


class _Names:
    """The taxon labels and the TRANSLATE table that are in force."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._labels: list[str] = []
        self._table: dict[str, str] = {}
        self._blocks: dict[str, list[str]] = {}  # the labels of each TAXA block, by its title
        self._spellings: dict[str, str] = {}  # of undeclared names, as first met
        self._title = ""
        self.in_trees = self.has_matrix = self._linked = False

    def obey(self, words: list[str], at: int) -> None:
        verb = words[0].lower() if words else ""
        if verb == "begin":
            self._table, self.in_trees = {}, words[-1].lower() == "trees"
            self._title, self._linked = f"#{len(self._blocks)}", False
        elif verb == "title" and len(words) > 1:
            self._title = _same(unquoted(words[1]))
        elif verb == "link" and self.in_trees:
            self._link(words, at)
        elif verb == "matrix":
            self.has_matrix = True
        elif verb == "taxlabels":
            self._labels = [unquoted(word).replace("\n", "") for word in words[1:] if word != ","]
            self._blocks[self._title] = self._labels
        elif verb == "translate":
            self._translate(words[1:], at)

    def _link(self, words: list[str], at: int) -> None:
        for kind, sign, title in zip(words, words[1:], words[2:], strict=False):
            if (kind.lower(), sign) == ("taxa", "=") and self._blocks:
                if (key := _same(unquoted(title))) not in self._blocks and len(self._blocks) > 1:
                    self._cursor.fail(
                        at, f"no TAXA block is titled {excerpt(title)}", in_tree=False
                    )
                self._labels, self._linked = self._blocks.get(key, self._labels), True

    def _translate(self, words: list[str], at: int) -> None:
        entries: list[list[str]] = [[]]
        for word in words:
            if word == ",":
                entries.append([])
            else:
                entries[-1].append(unquoted(word).replace("\n", ""))
        for key, *name in filter(None, entries):
            # A name may have blanks, but a number inside it means that a comma is missing.
            if not name or key in self._table or any(part.isdecimal() for part in name[1:-1]):
                cause = f"TRANSLATE needs one name for the key {excerpt(key)}, then a comma"
                self._cursor.fail(at, cause, in_tree=False)
            self._table[key] = " ".join(name)

    def resolve(self, trees: FlatTrees) -> FlatTrees:
        """Give each tip the name that its key stands for, spelled as it was declared."""
        declared = set(self._labels or self._table.values())
        known, spelling = {*self._labels, *self._table.values()}, _by_likeness(declared)
        keys, names = _by_likeness(self._table), []
        for index, key in enumerate(trees.taxa):
            name = self._table.get(
                key if key in self._table or key in known else keys.get(_same(key), key)
            )
            if name is None and key not in known and known and key.isdecimal():
                name = self._numbered(key, trees, index)
            name = key if name is None else name
            names.append(name if name in declared else spelling.get(_same(name), name))
        trees = self._with_ancestors(trees)
        if not declared:
            alike = named(trees, [self._spellings.setdefault(_same(name), name) for name in names])
            if (repeated_taxa(alike) < 0).all():
                return alike
        return named(trees, names)

    def _numbered(self, key: str, trees: FlatTrees, index: int) -> str:
        unsure = not self._linked and any(each != self._labels for each in self._blocks.values())
        if not self._table and len(key) < 10 and 1 <= int(key) <= len(self._labels) and not unsure:
            return self._labels[int(key) - 1]
        tree = int(trees.nodes.tree_of((trees.nodes.taxon == index).argmax()))
        cause = "is in neither TRANSLATE nor TAXLABELS"
        if unsure and not self._table:
            cause = (
                "could be in any of the TAXA blocks. Add `link taxa = TITLE;` to the trees block"
            )
        raise PhyloharError(f"{trees.origins.where(tree)}: the tip {excerpt(key)} {cause}")

    def _with_ancestors(self, trees: FlatTrees) -> FlatTrees:
        """A node with one child whose label is a taxon's key is that taxon, and has no support."""
        nodes, labels = trees.nodes, trees.labels
        if not len(labels.nodes) or not (lone := nodes.child_counts()[labels.nodes] == 1).any():
            return trees
        numbers = {str(i): name for i, name in enumerate(self._labels, 1)}
        table = (self._table or numbers) | {name: name for name in self._labels}
        texts, support = labels.texts(), nodes.supports().copy()
        for i in np.flatnonzero(lone).tolist():
            if texts[i] in table:
                texts[i], support[labels.nodes[i]] = table[texts[i]], np.nan
        return replace(
            trees, nodes=replace(nodes, support=support), labels=Labels.of(labels.nodes, texts)
        )


def _trees(cursor: Cursor, names: _Names) -> tuple[FlatTrees, int, int]:
    trees, rows, status, stop = cursor.scan(nexus=True)
    titles, degrees = [], trees.nodes.root_degrees().tolist()
    for i, (start, end) in enumerate(rows[:, [scanner.PREFIX, scanner.START]].tolist()):
        match = _TREE_NAME.match(without_comments(cursor.text[start:end].decode(errors="replace")))
        titles.append(unquoted(match[2]) if match else "")
        # MCMCTree writes UTREE before its dated trees, so two children still mean a root.
        unrooted = match and match[1] and trees.marks[i] == UNMARKED
        if unrooted and degrees[i] > 2:
            trees.marks[i] = UNROOTED
    trees = with_numbers(trees, cursor.number + np.arange(1, len(trees) + 1), titles)
    cursor.number += len(trees)
    return names.resolve(trees), status, stop


def _obey_commands(cursor: Cursor, names: _Names, start: int) -> bool:
    """Obey commands from the one at `start` up to the next tree; say whether any was whole."""
    before = cursor.at
    while (command := _command(cursor.text, cursor.at)) is not None:
        words, end = command
        if cursor.at > before and words and re.match(r"(?i)u?tree(?![a-z])", words[0]):
            break
        names.obey(words, max(start, cursor.at))
        if words and names.in_trees:
            # Skipping an unknown command that holds a tree would lose the tree.
            text = re.sub(_QUOTED, "", cursor.text[cursor.at : end].decode(errors="replace"))
            if _TREE_LIKE.search(without_comments(text)):
                cause = f"expected `tree NAME =` before this tree, not {excerpt(words[0])}"
                cursor.fail(max(start, cursor.at), cause)
        cursor.at = end
    return cursor.at > before


def read_nexus(source: Source) -> Iterator[FlatTrees]:
    """Yield the trees of every TREES block in batches."""
    cursor = Cursor(source, source.chunks())
    names = _Names(cursor)
    while True:
        trees, status, stop = _trees(cursor, names)
        if len(trees):
            yield trees
        if status == scanner.OTHER_COMMAND and _obey_commands(cursor, names, stop):
            continue
        if status not in (scanner.NO_TREE, scanner.CUT_OFF, scanner.OTHER_COMMAND):
            cursor.refuse(status, stop)
        if cursor.final:
            break
        cursor.read_more()
    rest = without_comments(cursor.text[cursor.at :].decode(errors="replace")).strip().lower()
    if rest and not "endblock".startswith(rest):
        if status != scanner.CUT_OFF and (not cursor.whole or rest == "["):
            cursor.fail(cursor.at + 1, "a command, quote or comment is never closed", False)
        cursor.cut_off()
    if names.has_matrix and not cursor.whole:
        raise NoTrees(
            f"{source.name}: this NEXUS file holds an alignment and no trees. Infer gene trees "
            "from it first, for example with IQ-TREE or RAxML."
        )
