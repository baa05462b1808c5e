"""The door through which every kind of tree input enters the library."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Protocol, TypeAlias, cast, runtime_checkable

from phylohar._core.docstrings import documented
from phylohar._core.errors import Notes, PhyloharError, notify
from phylohar._core.options import Missing, TreeOptions
from phylohar.io._networks import HoldsNetwork, ReadNetwork
from phylohar.io._orthofinder import is_from_orthofinder, is_resolved, listed_species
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
from phylohar.trees._flat import FlatTrees
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints
from phylohar.trees._public import TreeSet, Ultrametrics, unwrapped
from phylohar.trees._repeats import Repeats

NO_TREES = "the input: there are no trees"


@runtime_checkable
class Drawn(Protocol):
    """A sample of trees."""

    @property
    def notices(self) -> Notes: ...

    def _ultrametrics(self) -> Iterator[TreePoints]: ...


class _DendroPyTree(Protocol):
    @property
    def seed_node(self) -> object: ...


class _BiopythonTree(Protocol):
    @property
    def root(self) -> object: ...


class _EteOrCogent3Tree(Protocol):
    @property
    def children(self) -> object: ...


_Ours: TypeAlias = TreeSet | Ultrametrics | TreeFiles | Drawn | FlatTrees | TreePoints
_Part: TypeAlias = _Ours | _DendroPyTree | _BiopythonTree | _EteOrCogent3Tree
Trees: TypeAlias = _Part | Iterable[_Part]
Species: TypeAlias = Trees | HoldsNetwork | ReadNetwork


def drawn_points(sample: Drawn) -> Iterator[TreePoints]:
    """Yield a sample's draws in batches."""
    return sample._ultrametrics()


def _is_ours(part: object) -> bool:
    return library_of(part) is None and isinstance(part, _Ours)


def _batches(trees: object, options: TreeOptions) -> Iterator[FlatTrees]:
    if isinstance(trees, TreeSet):
        yield unwrapped(trees)
    elif isinstance(trees, Ultrametrics):
        yield unwrapped(trees).as_trees()
    elif isinstance(trees, FlatTrees):
        yield trees
    elif isinstance(trees, TreeFiles):
        yield from read_sources(trees.sources(), options.clock, options.paralogs)
    elif isinstance(trees, TreePoints):
        yield trees.as_trees()
    elif _is_ours(trees):
        yield from (points.as_trees() for points in cast(Drawn, trees)._ultrametrics())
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


def batches_of(trees: Trees, options: TreeOptions | None = None) -> Iterator[FlatTrees]:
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

    Raises
    ------
    TypeError
        `trees` is something else, such as a path or Newick text.
    """
    return TreeSet(gather(batches_of(trees)))


def flat_trees(trees: Trees) -> FlatTrees:
    """Return any trees, unchanged, as one flat set. None may have a name twice."""
    return Repeats(None).without(gather(batches_of(trees)))


def naming_of(options: TreeOptions) -> Naming:
    """Read the tables that give tips other names."""
    rename, species = options.rename or {}, options.species_map
    return Naming(
        rename if isinstance(rename, Mapping) else read_renaming(rename),
        species if species is None or isinstance(species, Mapping) else read_species_map(species),
        options,
    )


def preparation(
    batches: Iterable[FlatTrees],
    options: TreeOptions,
    weighed: bool = False,
    fallback: Missing | None = None,
    every_part: bool = False,
) -> Preparation:
    """Read the input, as `Preparation` says."""
    naming, batches = naming_of(options), iter(batches)
    first = [*itertools.islice(batches, 1)]
    file = first[0].origins.files[first[0].origins.file[0]]
    if options.paralogs == "split" and is_from_orthofinder(file):
        naming.expect_orthofinder([*listed_species(file)], is_resolved(file))
    batches = itertools.chain(first, batches)
    work = Preparation(batches, options, naming, weighed, fallback, every_part)
    work.sorted_as_text = is_sorted(first[0])
    return work


def join(parts: list[TreePoints], notices: Notes = ()) -> TreePoints:
    """Return batches on the same taxa as one."""
    combs = Combs.join([part.combs for part in parts])
    return TreePoints(parts[0].taxa, combs, Origins.join([p.origins for p in parts]), notices)


def resolve(
    trees: Trees, options: TreeOptions, every_part: bool = False
) -> TreePoints | Iterator[FlatTrees]:
    """Return vectors exactly as they are if nothing is to be done to them, or else batches."""
    if isinstance(trees, Ultrametrics):
        trees = unwrapped(trees)
    if isinstance(trees, TreeFiles):
        trees = trees.opened()
        if len(trees.paths) == 1 and is_table(first := next(trees.sources())):
            trees = read_vector_source(first, options.clock)
    if options.plain and isinstance(trees, Drawn):
        return join(list(trees._ultrametrics()), trees.notices)
    if options.plain and isinstance(trees, TreePoints) and len(trees):
        return (
            trees
            if every_part or trees.origins.part is None
            else trees[trees.origins.family_starts()]
        )
    return batches_of(trees, options)
