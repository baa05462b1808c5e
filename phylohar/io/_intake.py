"""The door through which every kind of tree input enters the library."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol, TypeAlias, cast, runtime_checkable

from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, counted, notify, option
from phylohar._core.limits import require_vector_taxa
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar.io._reader import TreeFiles, gather, read_sources
from phylohar.io._vetting import Vetting
from phylohar.io.libraries._adapters import from_objects, library_of
from phylohar.io.newick._order import is_sorted
from phylohar.io.tables._renaming import read_renaming
from phylohar.io.tables._species_map import read_species_map
from phylohar.io.tables._vectors import is_table, read_vector_source
from phylohar.preparation._naming import Naming
from phylohar.preparation._prepare import Preparation
from phylohar.trees._combs import Combs
from phylohar.trees._origins import Origins
from phylohar.trees._treeset import UNROOTED, TreeSet, concatenate
from phylohar.trees._ultrametrics import Ultrametrics, check_height, scaled

NO_TREES = "the input: there are no trees"


@runtime_checkable
class Drawn(Protocol):
    """A sample of trees."""

    @property
    def notices(self) -> tuple[str, ...]: ...

    def _ultrametrics(self) -> Iterator[Ultrametrics]: ...


class _DendroPyTree(Protocol):
    @property
    def seed_node(self) -> object: ...


class _BiopythonTree(Protocol):
    @property
    def root(self) -> object: ...


class _EteOrCogent3Tree(Protocol):
    @property
    def children(self) -> object: ...


_Part: TypeAlias = (
    TreeSet | TreeFiles | Ultrametrics | Drawn | _DendroPyTree | _BiopythonTree | _EteOrCogent3Tree
)
Trees: TypeAlias = _Part | Iterable[_Part]


def _is_ours(part: object) -> bool:
    return library_of(part) is None and isinstance(part, TreeSet | TreeFiles | Ultrametrics | Drawn)


def _batches(trees: object, options: TreeOptions) -> Iterator[TreeSet]:
    if isinstance(trees, TreeSet):
        yield trees
    elif isinstance(trees, TreeFiles):
        yield from read_sources(trees._sources(), options.clock, options.paralogs)
    elif isinstance(trees, Ultrametrics):
        yield trees._trees()
    elif _is_ours(trees):
        yield from (points._trees() for points in cast(Drawn, trees)._ultrametrics())
    else:
        many = library_of(trees) is None and isinstance(trees, Iterable)
        for ours, parts in itertools.groupby(
            cast(Iterable[object], trees) if many else [trees], _is_ours
        ):
            if ours:
                yield from (batch for part in parts for batch in _batches(part, options))
            else:
                found = (vet := Vetting(options.paralogs))(from_objects(parts))
                yield replace(found, notices=found.notices + notify(vet.notices()))


def batches_of(trees: Trees, options: TreeOptions | None = None) -> Iterator[TreeSet]:
    """Yield any trees as flat batches, none of them empty."""
    batches = filter(len, _batches(trees, options or TreeOptions()))
    if (first := next(batches, None)) is None:
        raise PhyloharError(NO_TREES)
    yield from itertools.chain([first], batches)


@documented
def as_treeset(trees: Trees) -> TreeSet:
    """Return any trees, another library's or a sample, as a `TreeSet`, unchanged.

    Returns
    -------
    TreeSet
        The trees in their order.
    """
    return gather(batches_of(trees))


def naming_of(options: TreeOptions) -> Naming:
    """Read the tables that give tips other names."""
    rename, species = options.rename or {}, options.species_map
    return Naming(
        rename if isinstance(rename, Mapping) else read_renaming(rename),
        species if species is None or isinstance(species, Mapping) else read_species_map(species),
        options,
    )


def preparation(
    batches: Iterable[TreeSet],
    options: TreeOptions,
    weighed: bool = False,
    completing: bool = False,
) -> Preparation:
    """Read the input, as `Preparation` says."""
    naming, batches = naming_of(options), iter(batches)
    first = [*itertools.islice(batches, 1)]
    work = Preparation(itertools.chain(first, batches), options, naming, weighed, completing)
    work.sorted_as_text = is_sorted(first[0])
    return work


@documented
def prepare_trees(
    trees: Trees,
    *,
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
) -> TreeSet:
    """Root, prune and collapse trees, in that order, and keep their own branch lengths.

    Parameters
    ----------
    clock
        Has no effect here.

    Returns
    -------
    TreeSet
        The trees that have the taxa, with `notices` of what was changed.

    Examples
    --------
    >>> from phylohar import parse_trees, to_newick
    >>> to_newick(prepare_trees(parse_trees("(A:1,B:1,C:4);"), outgroup="C"))
    ['((A:1.0,B:1.0):2.0,C:2.0);']
    """
    return _prepared(trees, TreeOptions.among(locals()), labels=False)


@documented
def prepare(
    trees: Trees,
    *,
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
) -> TreeSet:
    """Return the genes after the tree options, with their own lengths and support labels.

    No clock is applied, and no tip is guessed. Unlike `prepare_trees`, it keeps the genes that lack
    taxa, and the whole of a label such as 81.5/97.

    Parameters
    ----------
    missing
        'keep' (default) keeps genes that lack taxa; or 'skip', 'prune' or 'error'.
    clock
        Has no effect here.

    Returns
    -------
    TreeSet
        The genes, with `notices` of what was changed.

    Examples
    --------
    >>> from phylohar import parse_trees, to_newick
    >>> to_newick(prepare(parse_trees("((A:1,B:1)81.5/97:2,C:1,D:4);"), outgroup="D"))
    ['(((A:1.0,B:1.0)81.5/97:2.0,C:1.0):2.0,D:2.0);']
    """
    options = TreeOptions.among(locals())
    return _prepared(trees, replace(options, missing=missing or "keep"), labels=True)


def _prepared(trees: Trees, options: TreeOptions, labels: bool) -> TreeSet:
    work = preparation(batches_of(trees, options), options, weighed=True)
    rooted, notices = gather(work.trees(labels=labels)), []
    if left := int((rooted._marks == UNROOTED).sum()):
        notices.append(
            f"Left {counted(left, 'tree')} unrooted: no lengths, and no {option('outgroup')}."
        )
    return replace(rooted, notices=work.finish() + notify(notices))


def join(parts: list[Ultrametrics], notices: tuple[str, ...] = ()) -> Ultrametrics:
    """Return batches on the same taxa as one."""
    combs = Combs.join([part._combs for part in parts])
    return Ultrametrics(parts[0].taxa, combs, Origins.join([p._origins for p in parts]), notices)


def with_points(work: Preparation, height: float) -> tuple[TreeSet, Ultrametrics]:
    """Return the rooted genes with their own edges, and the same genes as points."""
    require_vector_taxa(len(work.taxa))
    own_edges, clocked = zip(*work.both(), strict=True)
    points = scaled(join(list(clocked), work.finish()), height)
    return concatenate(own_edges), replace(points, _left_out=work.read - len(points))


def resolve(trees: Trees, options: TreeOptions) -> Ultrametrics | Iterator[TreeSet]:
    """Return vectors exactly as they are if nothing is to be done to them, or else batches."""
    if isinstance(trees, TreeFiles):
        trees = trees._opened()
        if len(trees._paths) == 1 and is_table(first := next(trees._sources())):
            trees = read_vector_source(first, options.clock)
    if options.plain and isinstance(trees, Drawn):
        return join(list(trees._ultrametrics()), trees.notices)
    if options.plain and isinstance(trees, Ultrametrics) and len(trees):
        return trees
    return batches_of(trees, options)


def points_of(trees: Trees, options: TreeOptions, height: float | None) -> Ultrametrics:
    """Return any trees as points of tree space."""
    if height is not None:
        check_height(height)
    points = resolve(trees, options)
    if not isinstance(points, Ultrametrics):
        work = preparation(points, options)
        require_vector_taxa(len(work.taxa))
        points = join(list(work.ultrametrics()), work.finish())
        points = replace(points, _left_out=work.read - len(points))
    return points if height is None else scaled(points, height)


@documented
def to_ultrametrics(
    trees: Trees,
    *,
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
) -> Ultrametrics:
    """Root gene trees and make them ultrametric.

    Parameters
    ----------
    height
        Scale every tree to this height; by default each keeps its own.

    Returns
    -------
    Ultrametrics
        The trees that have the taxa, with `notices` of what was changed.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> to_ultrametrics(parse_trees("((A:1,B:1):2,C:3);")).vectors
    array([[2., 6., 6.]])
    """
    return points_of(trees, TreeOptions.among(locals()), height)
