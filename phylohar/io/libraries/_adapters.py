"""Take the tree objects of DendroPy, Biopython, ete3, ete4 and cogent3, node by node."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phylohar._core.errors import Note, NoTrees, PhyloharError, counted, notify
from phylohar.trees._flat import (
    ROOTED,
    SUPPORT_KEYS,
    UNMARKED,
    UNROOTED,
    FlatTrees,
    Labels,
    Nodes,
    named,
)
from phylohar.trees._names import unquoted
from phylohar.trees._origins import Origins, place

_ANNOTATION = re.compile(rf"""(?:^|[\s\[&,;:])(?:{"|".join(SUPPORT_KEYS)})=["']?([^\s,;:\]"']+)""")
OWN_MARK = "phylohar_rooting"


class _Node(NamedTuple):
    children: Sequence[Any]
    name: Any
    length: Any
    support: Any = None
    remarks: Iterable[Any] = ()  # comments, and annotations as key=value


class _Library(NamedTuple):
    root: Callable[[Any], Any]
    mark: Callable[[Any], int]
    title: Callable[[Any], str | None]
    weight: Callable[[Any], Any]
    node: Callable[[Any], _Node]


def _pairs(values: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key}={values[key]}" for key in SUPPORT_KEYS if key in values and key != "support")


def _dendropy_node(node: Any) -> _Node:
    def remarks() -> Iterator[str]:
        for each in (node, node.edge):
            yield from (f"{note.name}={note.value}" for note in each.annotations)
            yield from each.comments
        yield node.edge.label or ""

    name = node.label if node.taxon is None else node.taxon.label
    return _Node(
        node.child_nodes(), name, node.edge.length, getattr(node, "support", None), remarks()
    )


def biopython_name(clade: Any) -> str | None:
    """Return a clade's name. In phyloXML a tip may be named only by its taxonomy or sequence."""
    names = [clade.name]
    for taxonomy in getattr(clade, "taxonomies", ()):
        names += [taxonomy.scientific_name, taxonomy.code, taxonomy.id and taxonomy.id.value]
    for sequence in getattr(clade, "sequences", ()):
        names += [sequence.name, sequence.symbol]
    return next(filter(None, names), None)


def _biopython_node(clade: Any) -> _Node:
    if (scores := getattr(clade, "confidences", None)) is None:
        support = clade.confidence
    else:  # phyloXML may give several kinds
        chosen = sorted(scores, key=lambda each: "boot" not in str(each.type).lower())
        support = chosen[0].value if chosen else None
    name = biopython_name(clade)  # its NEXUS reader leaves the quotes on
    return _Node(
        clade.clades,
        name and unquoted(name),
        clade.branch_length,
        support,
        [getattr(clade, "comment", None)],
    )


def _biopython_mark(tree: Any) -> int:
    # Biopython calls every Newick tree unrooted, so that says something only in phyloXML.
    if getattr(tree, "rooted", False):
        return ROOTED
    return UNROOTED if hasattr(tree, "rerootable") and tree.rooted is False else _own_mark(tree)


def _own_mark(tree: Any) -> int:
    """Read the mark that phylohar leaves on trees of libraries that have none."""
    return int(getattr(tree, "props", {}).get(OWN_MARK, getattr(tree, OWN_MARK, UNMARKED)))


def _ete3_node(node: Any) -> _Node:
    name = node.name and unquoted(str(node.name))  # by default it leaves the quotes on
    return _Node(node.children, name, node.dist, node.support, _pairs(vars(node)))


def _cogent3_node(node: Any) -> _Node:
    name = node.name if not node.children or getattr(node, "name_loaded", True) else None
    support, params = getattr(node, "support", None), node.params or {}
    if name and node.children and support is not None:  # it takes 81.5/97 apart
        name = f"{name}/{support:g}"
    return _Node(
        node.children, name, node.length, support, [*_pairs(params), *params.get("other", ())]
    )


_ETE3 = _Library(lambda tree: tree, _own_mark, lambda _: None, lambda _: None, _ete3_node)
_LIBRARIES = {
    "dendropy": _Library(
        lambda tree: tree.seed_node,
        lambda tree: {None: UNMARKED, True: ROOTED, False: UNROOTED}[tree.is_rooted],
        lambda tree: tree.label,
        lambda tree: tree.weight,
        _dendropy_node,
    ),
    "Bio": _Library(
        lambda tree: tree.root,
        _biopython_mark,
        lambda tree: tree.name,
        lambda tree: getattr(tree, "weight", None),
        _biopython_node,
    ),
    "ete3": _ETE3,
    "ete4": _ETE3._replace(
        node=lambda node: _Node(
            node.children, node.name, node.dist, node.support, _pairs(node.props)
        )
    ),
    "cogent3": _ETE3._replace(node=_cogent3_node),
}


def library_of(tree: object) -> str | None:
    """Name the library that a single tree object is from, without importing any."""
    if any(hasattr(tree, name) for name in ("seed_node", "root", "children")):
        for kind in type(tree).__mro__:
            if (package := kind.__module__.partition(".")[0]) in _LIBRARIES:
                return package
    return None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def support_in(texts: Iterable[Any]) -> float:
    """Return the first support in some labels or comments, as the Newick reader finds it."""
    for text in map(str, filter(None, texts)):
        for value in (text.strip("[]"), *_ANNOTATION.findall(text)):
            last = value.rpartition("/")[2]
            if "_" not in last and math.isfinite(support := _number(last)):
                return support
    return math.nan


def _flatten(tree: Any, package: str, where: str) -> list[tuple[int, bool, str, float, float]]:
    rows: list[tuple[int, bool, str, float, float]] = []
    library = _LIBRARIES[package]
    stack = [(library.root(tree), -1)]
    while stack:
        node, parent = stack.pop()
        children, name, length, support, remarks = library.node(node)
        if length is not None and length == length and not abs(_number(length)) <= 1e150:
            raise PhyloharError(f"{where}: the branch length {length} is not a finite number")
        if not children and not name:
            raise PhyloharError(f"{where}: a tip has no name")
        score = _number(support) if children else math.nan
        if children and (math.isnan(score) or (score == 1 and package == "ete3")):
            written = support_in(itertools.chain([name], remarks))
            score = score if math.isnan(written) else written
        stack += [(child, len(rows)) for child in reversed(children)]
        rows.append((parent, not children, str(name or ""), _number(length), score))
    if sum(row[1] for row in rows) < 2:
        raise PhyloharError(f"{where}: the tree has only one tip")
    return rows


def _unmask_ete3(nodes: Nodes, trees: list[int]) -> list[Note]:
    """ete3 gives an absent length or support as 1.0, which cannot be told from a real one."""
    absent = suspect = masked = 0
    for tree in trees:
        edges = slice(nodes.offsets[tree] + 1, nodes.offsets[tree + 1])
        ones = nodes.length[edges] == 1
        absent, suspect = absent + ones.all(), suspect + (ones.any() and not ones.all())
        if ones.all():
            nodes.length[edges] = np.nan
        support = nodes.support[edges]
        if not (support < 1).any() or (support > 1).any():  # among fractions, 1.0 does no harm
            masked += bool((support == 1).any() and (support > 1).any())
            support[support == 1] = np.nan
    cause = "ete3 gives an absent branch length or support as 1.0."
    remedy = "Read the file with phylohar.read_trees to tell the two apart."
    return [
        Note("ete3_defaults", f"{cause} {wording.format(counted(int(count), 'tree'))} {remedy}")
        for count, wording in (
            (absent, "Every length is 1.0 in {}, so those count as having none."),
            (suspect, "Some lengths are exactly 1.0 in {}, and were taken as real."),
            (masked, "Supports of exactly 1.0 among percentages, in {}, count as absent."),
        )
        if count
    ]


def _unmask_biopython(nodes: Nodes, trees: list[int]) -> list[Note]:
    """In a NEXUS tree without lengths, Biopython takes each support for a length."""
    found = 0
    for tree in trees:
        own = slice(nodes.offsets[tree], nodes.offsets[tree + 1])
        length, support = nodes.length[own], nodes.support[own]
        if length[0] == 0 and not length[nodes.taxon[own] >= 0].any() and length.any():
            if np.isnan(support).all():
                support[length > 0], found = length[length > 0], found + 1
            length[length == 0] = np.nan
    text = Note(
        "biopython_supports",
        f"Biopython gives the supports of a NEXUS tree without lengths as lengths. In "
        f"{counted(found, 'tree')} only inner edges have numbers, which count as either.",
    )
    return [text] if found else []


def from_objects(objects: Iterable[Any], file: str = "") -> FlatTrees:
    """Flatten other libraries' trees."""
    rows: list[tuple[int, bool, str, float, float]] = []
    offsets, marks, titles, weights = [0], [], [], []
    by_package: dict[str, list[int]] = defaultdict(list)
    for index, tree in enumerate(objects):
        if (package := library_of(tree)) is None:
            raise TypeError(
                f"expected trees, not {type(tree).__name__}; use read_trees() for a path, "
                "parse_trees() for Newick text and from_vectors() for distances"
            )
        library = _LIBRARIES[package]
        titles.append(library.title(tree) or "")
        rows += _flatten(tree, package, place(file, index + 1, 0, titles[-1]))
        offsets.append(len(rows))
        marks.append(library.mark(tree))
        weights.append(_number(library.weight(tree)))
        by_package[package].append(index)
    if not marks:
        raise NoTrees(f"{file}: there are no trees")
    parent, is_tip, text, length, support = zip(*rows, strict=True)
    names: dict[str, int] = {}
    taxon = [
        names.setdefault(n, len(names)) if tip else -1 for tip, n in zip(is_tip, text, strict=True)
    ]
    nodes = Nodes(
        np.array(offsets),
        np.array(parent, np.int32),
        np.array(taxon, np.int32),
        np.array(length),
        np.array(support),
    )
    labelled = [i for i, name in enumerate(text) if name and taxon[i] < 0]
    origins = Origins.numbered(np.arange(1, len(marks) + 1), file)
    weight = np.array(weights) if (np.abs(np.array(weights) - 1) > 0).any() else None
    trees = FlatTrees(
        (),
        nodes,
        replace(origins, name=np.array(titles, object), weight=weight),
        np.array(marks, np.int8),
        np.zeros((len(marks), 2)),
        Labels.of(np.array(labelled, np.int64), [text[i] for i in labelled]),
        notify(
            _unmask_ete3(nodes, by_package["ete3"]) + _unmask_biopython(nodes, by_package["Bio"])
        ),
    )
    return named(trees, list(names))
