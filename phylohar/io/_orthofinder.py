"""Find the gene trees of OrthoFinder, and the species that their tips belong to.

It names a tip by its species, an underscore and its gene. The species is the name of the FASTA
file, without its last extension, and with underscores for points and blanks. Version 2 writes a
file a family, and version 3 one file with a line a family.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from phylohar._core.errors import PhyloharError
from phylohar.io._text import Source

# The first has the trees as they were inferred. The second's were changed to fit a species tree.
_INFERRED, _RESOLVED = "Gene_Trees", "Resolved_Gene_Trees"
_TREE_FILE = re.compile(r"(OG\d+_tree|(Resolved_)?Gene_Trees)\.txt(\.gz|\.bz2|\.xz)?")


def tree_folder(folder: Path) -> Path:
    """Return where a folder of OrthoFinder's results has its gene trees; or else that folder."""
    inside = (folder / name for name in (_INFERRED, _RESOLVED))
    return next((each for each in inside if each.is_dir() and any(each.iterdir())), folder)


def is_from_orthofinder(file: str) -> bool:
    """Say whether a file of trees has one of its names."""
    return _TREE_FILE.fullmatch(Path(file).name) is not None


def is_resolved(file: str) -> bool:
    """Say whether its trees were rearranged to agree better with a species tree."""
    return _RESOLVED in (Path(file).resolve().parent.name, Path(file).name.partition(".")[0])


def _numbered_files(text: str) -> list[str]:
    return [name.rsplit(".", 1)[0] for name in re.findall(r"(?m)^\d+: (.*\S)", text)]


def _tips(text: str) -> list[str]:
    return [name.strip("'") for name in re.findall(r"[(,]\s*('[^']*'|[^\s(),:;]+)", text)]


def _columns(text: str) -> list[str]:
    return text.partition("\n")[0].strip().split("\t")[1:]


_LISTS: dict[str, Callable[[str], list[str]]] = {
    "WorkingDirectory/SpeciesIDs.txt": _numbered_files,
    "Log.txt": _numbered_files,
    "Species_Tree/SpeciesTree_rooted.txt": _tips,
    "Species_Tree/SpeciesTree_rooted_node_labels.txt": _tips,
    "Orthogroups/Orthogroups.tsv": _columns,
}


def listed_species(file: str) -> Iterator[str]:
    """Yield the species that the results beside a file of trees list, as the tips spell them."""
    for name, read in _LISTS.items():
        if (path := Path(file).resolve().parent.parent / name).is_file():
            with contextlib.suppress(PhyloharError):
                yield from (re.sub(r"[.\s]", "_", each) for each in read(Source.open(path).head))
