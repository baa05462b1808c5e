"""What a species map says of the tips that the trees really have."""

import re
from collections.abc import Mapping

from phylohar._core.errors import Doubt, Note, PhyloharError, counted, listed, option, suggestion
from phylohar._core.options import TreeOptions
from phylohar.trees._flat import FlatTrees
from phylohar.trees._names import composed, in_order, lookalikes, name_list

# What a formula that failed leaves in its cell, in English and in some other languages.
SPREADSHEET_ERROR = re.compile(r"(?i:#(n/[ad]|nv|н/д|[^\W\d][^\s,;]*[!?])|err:\d+)(?![^\s,;|])")
# Dsuite's mark for a sample to leave out, and those of R, Python and spreadsheets for no value.
_PLACEHOLDER = re.compile(
    rf"(?i:xxx|n/a|nan|none|null)|NA|<NA>|[-–—?.\s]*|{SPREADSHEET_ERROR.pattern}"
)
# The two haplotypes of a phased individual, as twisst and VCF converters name them.
_PHASE = re.compile(r"_[AB012]$")


def is_placeholder(name: object) -> bool:
    """Say whether a cell stands for no name."""
    return _PLACEHOLDER.fullmatch(str(name)) is not None


class SpeciesMap:
    """A tip has the species that is listed for it, or for its individual; any other is left out.

    A tip that is named as a species, or in `outgroup` or `taxa`, stands for itself.
    """

    def __init__(self, species: Mapping[str, str], options: TreeOptions) -> None:
        self._listed = {
            composed(sample): None if is_placeholder(name) else name
            for sample, name in species.items()
        }
        self._themselves = set(filter(None, self._listed.values()))
        for key in ("outgroup", "taxa"):
            if isinstance(names := getattr(options, key), str | list | tuple | set):
                self._themselves.update(name_list(names, key))
        self._tips: dict[str, None] = {}
        self._first_unknown = ""

    def _entry(self, tip: str) -> str | None:
        """Return the line of the map that a tip belongs to."""
        name = composed(tip)
        if name not in self._listed and tip not in self._themselves:
            name = _PHASE.sub("", name)
        return name if name in self._listed else None

    def species_of(self, tip: str) -> str | None:
        """Return a tip's species, or None if it is left out."""
        if (entry := self._entry(tip)) is not None:
            return self._listed[entry]
        return tip if tip in self._themselves else None

    def _is_unknown(self, tip: str) -> bool:
        return self._entry(tip) is None and tip not in self._themselves

    def see(self, trees: FlatTrees) -> None:
        """Note the tips of some trees."""
        self._tips.update(dict.fromkeys(trees.taxa))
        unknown = [index for index, tip in enumerate(trees.taxa) if self._is_unknown(tip)]
        if unknown and not self._first_unknown:
            node = (trees.nodes.taxon == unknown[0]).argmax(keepdims=True)
            self._first_unknown = trees.origins.where(trees.nodes.tree_of(node)[0])

    def _unmatched(self) -> tuple[list[str], list[str]]:
        """Return the tips that the map lacks, and its samples that the trees lack."""
        used = set(map(self._entry, self._tips))
        unknown = [*filter(self._is_unknown, in_order(self._tips))]
        return unknown, [name for name in self._listed if name not in used]

    def check(self) -> None:
        """Refuse a map whose names are mostly mistyped, or which leaves fewer than two species."""
        unknown, unused = self._unmatched()
        mistyped = 2 * len(unused) > len(self._listed) and 2 * len(unknown) > len(self._tips)
        if unknown and (mistyped or len({*filter(None, map(self.species_of, self._tips))}) < 2):
            raise PhyloharError(
                f"{self._first_unknown}: {option('species_map')} lacks the sample "
                f"{listed(unknown)}. Its first column has the samples, and its second their "
                f"species. {suggestion(unknown[0], unused or [*self._listed])}"
            )

    def notices(self) -> list[Note]:
        """Say which tips were left out, and which were taken as haplotypes."""
        (unknown, unused), notices, flag = self._unmatched(), [], option("species_map")
        entries = {tip: entry for tip in in_order(self._tips) if (entry := self._entry(tip))}
        if marked := [tip for tip, entry in entries.items() if self._listed[entry] is None]:
            notices.append(
                Note(
                    "no_species",
                    f"Left out {counted(len(marked), 'sample')} to which {flag} gives no species, "
                    f"but a mark such as xxx or NA: {listed(marked)}.",
                )
            )
        if unknown:
            notices.append(
                Note(
                    "unlisted_tips",
                    f"Left out {counted(len(unknown), 'tip')} that {flag} does not list: "
                    f"{listed(unknown)}.",
                )
            )
        for pair in lookalikes([*unknown, *unused]):
            if (pair[0] in unused) != (pair[1] in unused):
                notices.append(
                    Doubt(
                        "sample_misspelled",
                        f"A tip that was left out is spelled almost as a sample of {flag} that no "
                        f"tree has: {listed(pair)}.",
                    )
                )
                break
        if phased := [tip for tip, entry in entries.items() if entry != composed(tip)]:
            notices.append(
                Note(
                    "haplotypes",
                    f"Took {counted(len(phased), 'tip')}, such as {listed(phased[:2])}, as "
                    f"haplotypes of the individuals of {flag}.",
                )
            )
        return notices
