"""Which taxa to use when the trees do not all have the same ones."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Flags, Ints
from phylohar._core.errors import (
    Doubt,
    MissingTaxa,
    Note,
    PhyloharError,
    counted,
    excerpt,
    listed,
    option,
    suggestion,
)
from phylohar._core.options import Missing, TreeOptions
from phylohar.preparation._suspect_names import RareTaxa, refuse_tips_named_by_gene
from phylohar.trees._flat import ROOTED, UNMARKED, FlatTrees, with_taxa
from phylohar.trees._incomplete import present_in
from phylohar.trees._names import (
    in_order,
    lookalike_hint,
    lookalikes,
    lookup,
    name_list,
    outgroup_names,
    quoted,
)


def held(trees: FlatTrees, names: tuple[str, ...]) -> Ints:
    """Return how many of the names each tree has."""
    return trees.nodes.count_by_tree((lookup(trees.taxa, names) >= 0)[trees.nodes.taxon])


def _presence(batches: Iterable[FlatTrees], taxa: tuple[str, ...]) -> Iterator[Flags]:
    for trees in batches:
        yield present_in(with_taxa(trees, trees.taxa, taxa).nodes, len(taxa))


def _refusal(text: str, batches: Iterable[FlatTrees], outgroup: tuple[str, ...]) -> MissingTaxa:
    error = MissingTaxa(text)
    error.measured = error.rooted = True
    for trees in batches:
        nodes = trees.nodes
        error.measured &= not np.isnan(nodes.length[nodes.parent >= 0]).any()
        error.rooted &= bool(
            (
                (trees.marks == ROOTED) | (trees.marks == UNMARKED) & (nodes.root_degrees() == 2)
            ).all()
        )
    error.rooted |= error.measured or bool(outgroup)
    return error


def _well_covered(
    batches: Iterable[FlatTrees], seen: Counter[str], total: int, outgroup: tuple[str, ...]
) -> str:
    """Suggest a large set of taxa that at least half of the trees have, chosen greedily."""
    common = tuple(name for name, times in seen.most_common(500) if 2 * times >= total)
    present = np.concatenate(list(_presence(batches, common)))
    chosen: list[int] = []
    while len(chosen) < len(common):
        cover = present.sum(axis=0)
        cover[chosen] = -1
        first = [] if chosen else [i for i, name in enumerate(common) if name in outgroup]
        best = first[0] if first else int(cover.argmax())
        if 2 * cover[best] < total:
            break
        chosen.append(best)
        present = present[present[:, best]]
    if len(chosen) < 3:
        return (
            f"No three taxa are in half of the trees. If tips are named by gene, use "
            f"{option('species_pattern')} or {option('rename')}."
        )
    names = option("taxa", ",".join(map(quoted, in_order(common[i] for i in chosen))))
    return f"These {len(chosen)} taxa are together in {len(present):,} trees: {names}"


def _known(names: tuple[str, ...], taxa: tuple[str, ...], flag: str, where: str) -> None:
    for name in sorted(set(names) - set(taxa)):
        raise PhyloharError(
            f"{where}: the {flag} name {excerpt(name)} is in neither this tree nor any other. "
            + suggestion(name, taxa)
        )


def _ways_on() -> str:
    return (
        f"Every gene is used by `species` and `branches`, by {option('missing', 'keep')} for "
        f"clades and triplets, and by {option('missing', 'complete')} for vectors."
    )


def _whole(batches: Iterable[FlatTrees], taxa: tuple[str, ...]) -> tuple[int, str]:
    """Count the trees that have all the taxa, and say what the first other one lacks."""
    whole, problem = 0, ""
    for trees in batches:
        complete = held(trees, taxa) == len(taxa)
        whole += int(complete.sum())
        if not problem and not complete.all():
            tree = trees[int(complete.argmin())]
            problem = (
                f"{tree.origins.where(0)}: lacks {listed(in_order(set(taxa) - set(tree.taxa)), 4)}."
            )
    return whole, problem


class Choice(NamedTuple):
    """The taxa to keep, and what to do with the trees that lack some."""

    taxa: tuple[str, ...]
    outgroup: tuple[str, ...]
    missing: str
    notices: list[Note]


class Coverage:
    """How many trees have each taxon. `batches` yields all the trees, each time it is called."""

    def __init__(self, batches: Callable[[], Iterable[FlatTrees]], options: TreeOptions) -> None:
        self._batches, self._options = batches, options
        self._seen, self._total = Counter[str](), 0
        for trees in batches():
            times = np.bincount(trees.nodes.taxon + 1, minlength=len(trees.taxa) + 1)[1:]
            self._seen.update(dict(zip(trees.taxa, times.tolist(), strict=True)))
            if self._total == 0:
                self._first = trees
            self._total += len(trees)
        self._where, self._everyone = self._first.origins.where(0), in_order(self._seen)
        self._outgroup = outgroup_names(options.outgroup, self._everyone)
        self._hint = lookalike_hint(self._everyone)

    def choose(self, fallback: Missing | None) -> Choice:
        """Follow the options. If they do not say, and over half of the trees lack taxa, those are
        refused unless the caller has a `fallback`: to 'complete' them if it can, or to 'keep'."""
        options, everyone, where = self._options, self._everyone, self._where
        taxa = everyone if options.taxa is None else in_order(name_list(options.taxa, "taxa"))
        if options.taxa is None or not set(taxa) <= set(everyone):
            refuse_tips_named_by_gene(self._first, self._seen, self._total)
        _known(self._outgroup, everyone, option("outgroup"), where)
        _known(taxa, everyone, option("taxa"), where)
        if len(self._outgroup) == len(everyone):
            raise PhyloharError(
                f"{where}: {option('outgroup')} names every taxon, which leaves no ingroup"
            )
        notices: list[Note] = [Doubt("patchy_names", self._hint.lstrip())] if self._hint else []
        taxa = self._without_rare(taxa, fallback is not None, notices)
        missing = options.missing or "skip"
        patchy = [name for name in taxa if self._seen[name] < self._total]
        if patchy and missing == "prune":
            taxa = self._shared(taxa)
            notices.append(
                Note(
                    "pruned_taxa",
                    f"Pruned {counted(len(patchy), 'taxon', 'taxa')} that some trees lack: "
                    f"{listed(patchy)}.",
                )
            )
        elif patchy and missing not in ("keep", "complete"):
            missing = self._way_on(taxa, patchy, fallback, notices)
        if len(taxa) < 2:
            raise PhyloharError(f"{where}: a tree needs at least 2 taxa, and there is {len(taxa)}")
        return Choice(taxa, self._outgroup, missing, notices)

    def _without_rare(
        self, taxa: tuple[str, ...], completing: bool, notices: list[Note]
    ) -> tuple[str, ...]:
        """Warn of rare taxa, and do not let them be guessed into the other genes unasked."""
        doubted = [name for name in taxa if name not in self._outgroup]
        rare = RareTaxa(self._batches(), doubted, self._seen, self._total)
        if self._options.taxa is not None or not rare.names:
            return taxa
        self._hint += f" {rare.sentence()}"
        dropped = [*rare.meant] if self._options.missing == "complete" else []
        if completing and self._options.missing is None:
            dropped = rare.names
        if dropped and len(taxa) - len(dropped) > 2:
            done = f"Left out {listed(dropped)}, so as not to guess a tip into nearly every gene."
            notices.append(Doubt("rare_taxa", f"{rare.sentence()} {done}"))
            return tuple(name for name in taxa if name not in dropped)
        notices.append(Doubt("rare_taxa", rare.sentence()))
        return taxa

    def _advice(self) -> str:
        return _well_covered(self._batches(), self._seen, self._total, self._outgroup)

    def _refusal(self, text: str) -> MissingTaxa:
        return _refusal(text, self._batches(), self._outgroup)

    def _shared(self, taxa: tuple[str, ...]) -> tuple[str, ...]:
        shared = tuple(name for name in taxa if self._seen[name] == self._total)
        if len(shared) < 3:
            raise self._refusal(
                f"{self._where}: the trees share only {counted(len(shared), 'taxon', 'taxa')}."
                f"{self._hint} {self._advice()}"
            )
        return shared

    def _way_on(
        self,
        taxa: tuple[str, ...],
        patchy: list[str],
        fallback: Missing | None,
        notices: list[Note],
    ) -> Missing:
        """Say what to do with the trees that lack taxa, or refuse them."""
        (whole, problem), asked = _whole(self._batches(), taxa), self._options.missing
        if asked == "error":
            raise self._refusal(
                f"{problem}{self._hint} Use {option('missing', 'skip')}, "
                f"{option('missing', 'prune')} or {option('taxa')}. {_ways_on()}"
            )
        if whole > 0 and (2 * whole >= self._total or asked is not None):
            return "skip"
        few = f"{whole:,} of {self._total:,} trees have all {len(taxa):,} taxa"
        few = f"Only {few}" if whole else few
        keep = f" ({option('missing', 'skip')} keeps just those)" if whole else ""
        text = f"{problem} {few}{keep}.{self._hint}"
        if set(patchy) <= {name for pair in lookalikes(self._everyone) for name in pair}:
            raise PhyloharError(text)
        if self._total > 2 and np.median([self._seen[name] for name in taxa]) < 2:
            raise PhyloharError(f"{text} {self._advice()}")
        error = self._refusal(f"{text} {_ways_on()} {self._advice()}")
        if fallback is None or asked is not None:
            raise error
        way: Missing = fallback if error.measured else "keep"
        done = "completed" if way == "complete" else "kept as they are"
        others = "the others" if whole else "all"
        notices.append(
            Note("fallback", f"{few}, so {others} were {done}, as by {option('missing', way)}.")
        )
        return way
