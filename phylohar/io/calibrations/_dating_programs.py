"""Read the calibrations of treePL, r8s, LSD2 and MCMCTree, as those programs take them.

docs/input.md has each form, and where it is specified.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from phylohar._core.errors import PhyloharError, excerpt
from phylohar.io._text import Source
from phylohar.io.calibrations._calibration import Calibration, calibration
from phylohar.io.calibrations._densities import TAIL, density_in, of_bounds
from phylohar.io.newick._cursor import without_comments
from phylohar.io.newick._files import read_newick
from phylohar.io.tables._side_table import Line
from phylohar.trees._names import unquoted

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORDS = re.compile(r"'(?:[^']|'')*'|[^\s,=()]+")
_TIP_AGES = "Tips of different ages cannot be dated here: remove that tip, or its date."
_Sides = tuple[tuple[str, ...], ...]


@dataclass
class _File:
    """A file's text, with every line where it was."""

    name: str
    text: str

    def where(self, at: int) -> str:
        return f"{self.name}, line {self.text.count(chr(10), 0, at) + 1}"

    def labelled_nodes(self, newick: str, at: int) -> dict[str, _Sides]:
        """Return the tips below each child of every labelled node of a tree that begins `at`."""
        above = "\n" * self.text.count("\n", 0, at)
        tree = next(read_newick(Source(self.name, iter([(above + newick).encode()]))))[0]
        nodes = tree.nodes
        below = [[tree.taxa[taxon]] if taxon >= 0 else [] for taxon in nodes.taxon.tolist()]
        for node in range(len(below) - 1, 0, -1):
            below[nodes.parent[node]][:0] = below[node]
        return {
            label: tuple(tuple(below[child]) for child in np.flatnonzero(nodes.parent == node))
            for node, label in tree.labels.by_node().items()
        }


def _age(word: str, where: str) -> float:
    if not re.fullmatch(_NUMBER, word):
        raise PhyloharError(f"{where}: the age {excerpt(word)} is not a plain number")
    return float(word)


def _of_node(sides: _Sides, least: float | None, most: float | None, where: str) -> Calibration:
    taxa = [name for side in sides for name in side]
    return calibration(taxa, least, most, where)._replace(sides=sides)


@dataclass
class _NamedNodes:
    """treePL and r8s name a node in one command, and bound it in others."""

    taxa: dict[str, list[str]] = field(default_factory=dict)
    sides: dict[str, _Sides] = field(default_factory=dict)
    bounds: dict[str, dict[str, float | None]] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)

    def bound(self, node: str, where: str, **bounds: float | None) -> None:
        self.bounds.setdefault(node, {}).update(bounds)
        self.places.setdefault(node, where)

    def calibrations(self) -> Iterator[Calibration]:
        for node, bounds in self.bounds.items():
            least, most, where = bounds.get("min"), bounds.get("max"), self.places[node]
            if not least and not most:  # it was lifted again, or is a tip of the present
                continue
            if node in self.taxa or node.lower() == "root" and node not in self.sides:
                yield calibration(self.taxa.get(node, node), least, most, where)
            elif node in self.sides:
                yield _of_node(self.sides[node], least, most, where)
            else:
                raise PhyloharError(
                    f"{where}: no `mrca` line says which node {excerpt(node)} is. If it is a tip: "
                    f"{_TIP_AGES}"
                )


def _of_treepl(file: _File) -> Iterator[Calibration]:
    nodes = _NamedNodes()
    for match in re.finditer(r"(?im)^[ \t]*(mrca|min|max)[ \t]*=(.*)", file.text):
        key, where = match[1].lower(), file.where(match.start())
        words = re.sub(r"\s#.*", "", match[2]).split()
        if len(words) < 2 or (key != "mrca" and len(words) > 2):
            wanted = "two or more taxa" if key == "mrca" else "an age"
            raise PhyloharError(f"{where}: after `{key} =`, expected a name and {wanted}")
        if key == "mrca":
            if nodes.taxa.setdefault(words[0], words[1:]) != words[1:]:
                raise PhyloharError(f"{where}: two nodes are named {excerpt(words[0])}")
        else:
            nodes.bound(words[0], where, **{key: _age(words[1], where)})
    return nodes.calibrations()


def _obey_r8s(nodes: _NamedNodes, verb: str, rest: str, where: str) -> None:
    pairs = re.findall(r"(\w+)\s*=\s*('[^']*'|[^\s,]+)", rest)
    given = {key.lower().replace("_", ""): unquoted(value) for key, value in pairs}
    node = given.get("taxon", "").lower()
    if verb == "constrain" and given.get("remove", "").lower() == "all":
        nodes.bounds = {k: own for k, own in nodes.bounds.items() if own.get("fixed")}
    elif verb == "unfixage":
        lifted = [key for key, own in nodes.bounds.items() if own.get("fixed")]
        for key in lifted if node == "all" else {node} & {*lifted}:
            del nodes.bounds[key]
    elif verb == "constrain" and node and given.keys() & {"minage", "maxage"}:
        for key in given.keys() & {"minage", "maxage"}:
            age = None if given[key].lower() == "none" else _age(given[key], where)
            nodes.bound(node, where, **{key[:3]: age})
    elif verb != "constrain" and node and "age" in given:
        age = _age(given["age"], where)
        nodes.bound(node, where, min=age, max=age, fixed=age)
    else:
        wanted = "min_age= or max_age=" if verb == "constrain" else "age="
        raise PhyloharError(f"{where}: `{verb}` needs taxon=, and {wanted}")


def _of_r8s(file: _File) -> Iterator[Calibration]:
    """As in any NEXUS file, the case of a node's name does not count."""
    file, nodes = _File(file.name, without_comments(file.text)), _NamedNodes()
    for match in re.finditer(r"(?i)(?:^|(?<=;))\s*(?:#nexus\s+)?(\w+)([^;]*)", file.text):
        verb, rest, where = match[1].lower(), match[2], file.where(match.start(1))
        if verb in ("tree", "utree") and "(" in rest and not nodes.sides:
            at = file.text.index("(", match.start(2))
            labelled = file.labelled_nodes(rest[rest.index("(") :] + ";", at)
            nodes.sides = {label.lower(): sides for label, sides in labelled.items()}
        elif verb == "mrca":
            name, *taxa = [*map(unquoted, _WORDS.findall(rest))] or [""]
            nodes.taxa[name.lower()] = taxa
        elif verb in ("fixage", "calibrate", "constrain", "unfixage"):
            _obey_r8s(nodes, verb, rest, where)
    return nodes.calibrations()


_DATE = rf"(?:{_NUMBER}|NA)"
_LSD_DATE = rf"[lubLUB]\([^()]*\)|{_DATE}:{_DATE}"
_LSD_LINE = re.compile(rf"\s*((?i:mrca)\s*\([^()]*\)|\S+)\s+({_LSD_DATE}|{_DATE})\s*(#.*)?")


def _lsd_dates(spelled: str, where: str) -> tuple[float | None, float | None]:
    """Return the earliest and the latest date."""
    words = re.split(r"\s*[,:]\s*", spelled.strip("lubLUB()").strip())
    dates = [None if word == "NA" else _age(word, where) for word in words]
    kind = spelled[0].lower()
    if len(dates) != (2 if kind == "b" or ":" in spelled else 1):
        raise PhyloharError(f"{where}: {excerpt(spelled)} is not one of LSD2's dates")
    return None if kind == "u" else dates[0], None if kind == "l" else dates[-1]


def _of_lsd(file: _File) -> Iterator[Calibration]:
    """Dates run forward in time. The present is the date of the tips, or else 0."""
    rows, present = [], None
    for match in re.finditer(r"(?m)^(?![ \t]*(#|\d+[ \t]*(#.*)?$|$)).+", file.text):
        where = file.where(match.start())
        if (row := _LSD_LINE.fullmatch(match[0])) is None:
            raise PhyloharError(f"{where}: expected taxa and a date, as on LSD2's other lines")
        first, last = _lsd_dates(row[2], where)
        if "," in row[1] or row[1].lower() == "root":
            rows.append((row[1], first, last, where))
        elif first != last or present not in (None, first):
            raise PhyloharError(
                f"{where}: {excerpt(row[1])} is one name. Give a node as mrca(A,B). {_TIP_AGES}"
            )
        else:
            present, tip = first, where
    if present is not None and present < 0:
        raise PhyloharError(f"{tip}: this tip is older than the present. {_TIP_AGES}")
    for taxa, first, last, where in rows:
        most, least = (None if date is None else (present or 0) - date for date in (first, last))
        if min(least or 0, most or 0) < 0:
            raise PhyloharError(
                f"{where}: this date is after the present. LSD2's dates run forward, so 40 to 50 "
                f"before the present is -50:-40, unless a line gives the tips another date than 0."
            )
        yield calibration(taxa, least, most, where)


_FOSSIL = re.compile(
    rf"""(?<=\))\s*(?::\s*{_NUMBER}\s*)?(?:[#$]\d+\s*)?['"\[]?\s*(?:[#$]\d+\s*)?"""
    rf"""(?P<fossil>(?:B|L|U|G|SN|ST|S2N)\s*[({{][^(){{}}]*[)}}]|(?:[<>@=]\s*{_NUMBER}\s*)+)"""
    rf"""\s*(?:[#$]\d+\s*)?['"\]]?"""
)


def _fossil(sides: _Sides, fossil: str, where: str) -> Calibration:
    taxa = [name for side in sides for name in side]
    if fossil[0] not in "<>@=":
        return calibration(taxa, None, None, where, density_in(fossil, where))._replace(sides=sides)
    signs = {sign: float(age) for sign, age in re.findall(rf"([<>@=])\s*({_NUMBER})", fossil)}
    fixed = signs.get("@", signs.get("="))
    own = _of_node(sides, signs.get(">", fixed), signs.get("<", fixed), where)
    is_plain = own.least == own.most or (own.least, own.most) == (0, np.inf)
    return own._replace(density=None if is_plain else of_bounds(own.least, own.most, TAIL))


def _of_mcmctree(file: _File) -> Iterator[Calibration]:
    """Only the first tree counts."""
    start, fossils = file.text.index("("), list[re.Match[str]]()

    def labelled(match: re.Match[str]) -> str:
        fossils.append(match)
        return f"fossil{len(fossils)}" + "\n" * match[0].count("\n")

    newick = _FOSSIL.sub(labelled, file.text[start:].partition(";")[0]) + ";"
    nodes = file.labelled_nodes(re.sub(r"(?<=[\w)])\s+[#$]\d+", "", newick), start)
    for number, match in enumerate(fossils, 1):
        fossil = match["fossil"].strip()
        where = f"{file.where(start + match.start('fossil'))}, at {fossil}"
        if (sides := nodes.get(f"fossil{number}")) is None:
            raise PhyloharError(
                f"{where}: a node has one calibration, and nothing else, as its label"
            )
        yield _fossil(sides, fossil, where)


def _refuse_control_file(file: _File) -> Iterator[Calibration]:
    raise PhyloharError(
        f"{file.name}: this is MCMCTree's control file. Give the file that its `treefile` names, "
        f"and write any `RootAge` on the root of that tree."
    )


# How each program's file is known. The first that matches is taken.
_PROGRAMS: dict[str, tuple[str, Callable[[_File], Iterator[Calibration]]]] = {
    "r8s": (r"(?i)\b(fixage|constrain|calibrate)\s+\w+\s*=|begin\s+(r8s|rates)\s*;", _of_r8s),
    "treePL": (r"(?im)^[ \t]*(mrca|min|max|numsites|smooth)[ \t]*=", _of_treepl),
    "MCMCTree's control": (r"(?m)^[ \t]*(seqfile|usedata)[ \t]*=", _refuse_control_file),
    "MCMCTree": (r"\A[\s\d]*\(([^()]*\(|[^()]*\)\s*['<>])", _of_mcmctree),
    "LSD2": (
        rf"(?m)^[ \t]*((?i:mrca)\s*\([^()]*\)|[^\s#]\S*)[ \t]+({_LSD_DATE}|-{_NUMBER})[ \t]*(#.*)?$"
        rf"|\A\s*\d+[ \t]*(#.*)?\n",
        _of_lsd,
    ),
}


def other_programs_calibrations(name: str, lines: Sequence[Line]) -> list[Calibration]:
    """Return the calibrations of another program's file, or none if it is a table."""
    texts = dict(lines)
    text = "\n".join(texts.get(number, "") for number in range(1, max(texts, default=0) + 1))
    for program, (sign, read) in _PROGRAMS.items():
        if re.search(sign, text):
            if found := [*read(_File(name, text))]:
                return found
            raise PhyloharError(f"{name}: this reads as a file for {program}, with no calibration")
    return []
