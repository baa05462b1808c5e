"""Names that are probably no species: those of single genes' tips, and rare misspellings."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, excerpt, listed, option
from phylohar.trees._flat import FlatTrees, with_taxa
from phylohar.trees._incomplete import present_in
from phylohar.trees._names import lookup

# With S for a separator: all before the last, the first field, the first two, the last, all
# after the first, and again all before the last for names that need not have one.
_FORMS = ("(.*)S", "^[^S]+", "^[^S]+S[^S]+", "[^S]+$", "S(.*)", "^(.*?)(?:S[^S]*)?$")
_PATTERNS = (
    *(form.replace("S", mark) for mark in ("_", "@", r"\|", r"\.", r"\-") for form in _FORMS),
    r"^\D+",
)
_SEARCHED_TREES = 200
# A taxon is rare if it is in one gene of at least ten, or in at most one of each fifty.
_FEWEST_GENES, _RARE = 10, 50


def _species_by_pattern(trees: FlatTrees) -> Iterator[tuple[str, list[str], list[str]]]:
    """Yield each pattern that matches every name, the species of each name, and the species."""
    for pattern in _PATTERNS:
        matches = [re.search(pattern, name) for name in trees.taxa]
        labels = [match[match.re.groups > 0] if match else "" for match in matches]
        if all(labels) and len(species := sorted(set(labels))) > 2:
            yield pattern, labels, species


def _fitting_pattern(trees: FlatTrees) -> tuple[str, list[str]] | None:
    """Return the first pattern with the most species that recur, if most of its species do."""
    best: tuple[str, list[str]] | None = None
    nodes, most = trees.nodes, 0
    tips = np.flatnonzero(nodes.taxon >= 0)
    for pattern, labels, species in _species_by_pattern(trees):
        found = lookup(labels, species)[nodes.taxon[tips]]
        cells = np.unique(nodes.tree_of(tips) * len(species) + found)
        genes, enough = np.bincount(cells % len(species)), max(2, len(trees) / 4)
        if np.median(genes) >= enough and (recurring := int((genes >= enough).sum())) > most:
            best, most = (pattern, species), recurring
    return best


def copies_doubts(first: FlatTrees) -> list[Note]:
    """Warn of families in which no name occurs twice, if a pattern finds species that do."""
    first, found = first[:_SEARCHED_TREES], list[tuple[int, str, list[str]]]()
    tips = np.flatnonzero(first.nodes.taxon >= 0)
    for pattern, labels, species in _species_by_pattern(first):
        cells = (
            first.nodes.tree_of(tips) * len(species)
            + lookup(labels, species)[first.nodes.taxon[tips]]
        )
        # Copies are told apart by a number, and a genus's species by a word.
        rests = (name.replace(label, "", 1) for name, label in zip(first.taxa, labels, strict=True))
        if len(np.unique(cells)) < len(cells) and all(re.search(r"\d|^$", each) for each in rests):
            found.append((len(species), pattern, species))
    text = f"No species occurs twice in any family, so {option('paralogs', 'split')} split nothing."
    if not found:
        return [Note("no_paralogs", text)]
    _, pattern, species = max(found, key=lambda each: each[0])
    text += (
        f" Each of {listed(first.taxa, 4)} was taken for a species. If they are copies, give "
        f"{option('species_pattern', pattern)}, which finds {listed(species, 4)}."
    )
    return [Doubt("no_paralogs", text, pattern=pattern)]


def refuse_tips_named_by_gene(first: FlatTrees, seen: Counter[str], total: int) -> None:
    """Refuse genes whose tips nearly all have names that no other gene has."""
    single = sum(times == 1 for times in seen.values())
    if total < 2 or single < 0.75 * len(seen):
        return
    fitting = _fitting_pattern(first[:_SEARCHED_TREES])
    if fitting is None and (total < _FEWEST_GENES or single < 0.9 * len(seen)):
        return
    advice = f"{option('species_pattern')}, {option('species_map')} or {option('rename')}."
    if fitting is not None:
        advice = f"{option('species_pattern', fitting[0])}, which finds {listed(fitting[1], 4)}."
    raise PhyloharError(
        f"{first.origins.where(0)}: {single:,} of the {len(seen):,} tip names are in one tree "
        f"only, so they name genes or copies and not species. Give each tip its species with "
        f"{advice} For gene families add {option('paralogs', 'split')}, which also knows the "
        f"species in OrthoFinder's results."
    )


class RareTaxa:
    """The taxa that very few genes have, and the common names that some of them may stand for."""

    def __init__(
        self, batches: Iterable[FlatTrees], taxa: Sequence[str], seen: Counter[str], total: int
    ) -> None:
        most = max(total // _RARE, 1) if total >= _FEWEST_GENES else 0
        self.names = [name for name in taxa if seen[name] <= most]
        common = [name for name in seen if 2 * seen[name] > total]
        if 2 * len(self.names) > len(seen):  # then the whole set is sparse
            self.names = []
        self._seen, self._total, self.meant = seen, total, dict[str, str]()
        together = np.zeros((len(self.names), len(common)), np.bool_)
        for trees in batches if self.names else ():
            nodes = with_taxa(trees, trees.taxa, (*self.names, *common)).nodes
            present = present_in(nodes, len(self.names) + len(common))
            present = present[present[:, : len(self.names)].any(axis=1)]
            together |= present[:, : len(self.names)].T @ present[:, len(self.names) :]
        for name, met in zip(self.names, together, strict=True):
            apart = [common[i] for i in np.flatnonzero(~met)]
            for close in difflib.get_close_matches(name, apart, n=1, cutoff=0.75):
                self.meant[name] = close

    def sentence(self) -> str:
        """Name them, and say what to do."""
        most = counted(max(self._seen[name] for name in self.names), "gene")
        text = f"Only {most} of {self._total:,} have {listed(self.names)}."
        if len(self.names) > 1:
            text = f"Each of {listed(self.names)} is in at most {most} of {self._total:,}."
        elif self._seen[self.names[0]] == 1:
            text = f"Only 1 gene of {self._total:,} has {listed(self.names)}."
        for name, meant in [*self.meant.items()][:1]:
            text += f" Is {excerpt(name)} a misspelling of {excerpt(meant)}?"
        if sum(bool(re.search(r"._\d+$", name)) for name in self.names) > 2:
            pattern, split = option("species_pattern", "(.*)_"), option("paralogs", "split")
            text += f" If these are samples or gene copies, give {pattern}, and for copies {split}."
        return (
            f"{text} Mend a wrong name with {option('rename')}, or choose the taxa with "
            f"{option('taxa')}."
        )
