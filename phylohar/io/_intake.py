"""The door through which every kind of tree input enters the library."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, Unpack, runtime_checkable

from phylohar._core.errors import counted, notify
from phylohar._core.limits import require_vector_taxa
from phylohar.io._adapters import from_objects, library_of
from phylohar.io._reader import TreeFiles, gather, read_sources
from phylohar.io._renaming import read_renaming
from phylohar.io._vectors import is_table, read_vector_source
from phylohar.trees._combs import Combs
from phylohar.trees._options import TreeOptions, check_tree_options
from phylohar.trees._origins import Origins
from phylohar.trees._prepare import Preparation
from phylohar.trees._treeset import UNROOTED, TreeSet
from phylohar.trees._ultrametrics import Ultrametrics, scaled


@runtime_checkable
class Drawn(Protocol):
    """A sample of trees."""

    def _ultrametrics(self) -> Iterator[Ultrametrics]: ...


# Also a DendroPy, Biopython, ete3, ete4 or cogent3 tree, or an iterable of them.
Trees: TypeAlias = TreeSet | TreeFiles | Ultrametrics | Drawn | Any


def batches_of(trees: Trees) -> Iterator[TreeSet]:
    """Yield any trees as flat batches."""
    if isinstance(trees, TreeSet):
        yield trees
    elif isinstance(trees, TreeFiles):
        yield from read_sources(trees._sources())
    elif isinstance(trees, Ultrametrics):
        yield replace(trees._trees(), notices=trees.notices)
    elif isinstance(trees, Drawn):
        yield from (points._trees() for points in trees._ultrametrics())
    elif isinstance(trees, list | tuple) and trees and all(isinstance(t, TreeSet) for t in trees):
        yield from trees
    else:
        many = library_of(trees) is None and isinstance(trees, Iterable)
        yield from_objects(trees if many else [trees])


def as_treeset(trees: Trees) -> TreeSet:
    """Return any trees, another library's or a sample, as a `TreeSet`, unchanged."""
    return gather(batches_of(trees))


def preparation(batches: Iterable[TreeSet], options: TreeOptions) -> Preparation:
    """Check the options and read the input."""
    check_tree_options(options)
    rename = options.get("rename") or {}
    mapping = rename if isinstance(rename, Mapping) else read_renaming(rename)
    return Preparation(batches, options, mapping)


def is_plain(options: TreeOptions) -> bool:
    """Say whether the options leave trees that are ultrametric already as they are."""
    check_tree_options(options)
    idle = (("root", "auto"), ("root", "keep"))
    return all(v is None or k in ("clock", "missing") or (k, v) in idle for k, v in options.items())


def prepare_trees(trees: Trees, **options: Unpack[TreeOptions]) -> TreeSet:
    """Root, prune and collapse trees, in that order, and keep their own branch lengths."""
    work = preparation(batches_of(trees), options)
    rooted = gather(work.trees())
    left = int((rooted._marks == UNROOTED).sum())
    notices = [f"Left {counted(left, 'tree')} unrooted: no lengths, and no --outgroup."] * bool(
        left
    )
    return replace(rooted, notices=work.finish() + notify(notices))


def join(parts: list[Ultrametrics], notices: tuple[str, ...] = ()) -> Ultrametrics:
    """Return batches on the same taxa as one."""
    combs = Combs.join([part._combs for part in parts])
    return Ultrametrics(parts[0].taxa, combs, Origins.join([p._origins for p in parts]), notices)


def resolve(trees: Trees, options: TreeOptions) -> Ultrametrics | Iterator[TreeSet]:
    """Return vectors exactly as they are if nothing is to be done to them, or else batches."""
    if isinstance(trees, TreeFiles):
        sources = trees._sources()
        first = next(sources)
        if len(trees._paths) > 1 or not is_table(first):
            return read_sources(itertools.chain([first], sources))
        trees = read_vector_source(first, options.get("clock"))
    if is_plain(options) and isinstance(trees, Drawn):
        return join(list(trees._ultrametrics()))
    return trees if is_plain(options) and isinstance(trees, Ultrametrics) else batches_of(trees)


def to_ultrametrics(
    trees: Trees, *, height: float | None = None, **options: Unpack[TreeOptions]
) -> Ultrametrics:
    """Root and clock gene trees. Each keeps its own scale unless `height` is given.

    >>> from phylohar import parse_trees
    >>> to_ultrametrics(parse_trees("((A:1,B:1):2,C:3);")).vectors
    array([[2., 6., 6.]])
    """
    points = resolve(trees, options)
    if not isinstance(points, Ultrametrics):
        work = preparation(points, options)
        require_vector_taxa(len(work.taxa))
        points = join(list(work.ultrametrics()), work.finish())
        points = replace(points, _left_out=work.read - len(points))
    return points if height is None else scaled(points, height)
