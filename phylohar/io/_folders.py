"""Which files of a folder hold trees, and whether two of them hold the same gene."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from phylohar._core.errors import Doubt, Note, PhyloharError, UsageError, counted, listed
from phylohar._core.options import PathLike
from phylohar.io._orthofinder import tree_folder
from phylohar.io._outputs import suffix_of
from phylohar.trees._names import name_key

_TREE_ENDINGS = {
    ".tre", ".tree", ".trees", ".treefile", ".contree", ".nwk", ".newick", ".new", ".nhx", ".t",
    ".bionj", ".ufboot", ".boottrees", ".besttree", ".support", ".dnd",
}  # fmt: skip
_TREE_START = re.compile(r"""\s*(\S+[\s=,]+)?(\[[^\]]*\]\s*)*"?\(|.*(\(\(|,\()|(?i:#\s*nexus)""")


@dataclass(frozen=True)
class InFolder:
    """A file that was found in a folder, and not named by the user."""

    path: Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return str(self.path)


def input_files(paths: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """List the inputs, with each folder replaced by its visible files in name order."""
    files: list[PathLike] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if path != "-" and os.path.isdir(path):
            inside = [
                file
                for file in tree_folder(Path(path)).iterdir()
                if not file.is_dir() and not file.name.startswith(".")
                if file.name.lower() not in ("thumbs.db", "desktop.ini")
            ]
            if not inside:
                raise PhyloharError(f"{os.fspath(path)}: the folder has no files")
            files += map(InFolder, sorted(inside, key=lambda file: name_key(file.name)))
        else:
            files.append(path)
    if not files:
        raise UsageError("no input was given")
    return files


def meant_as_trees(name: str, head: str) -> bool:
    """Say whether a file is named or begins as trees do, so that damage to it is an error."""
    lines = [line for line in head[:20_000].split("\n") if line.strip()][:3]
    return suffix_of(name) in _TREE_ENDINGS or any(map(_TREE_START.match, lines))


def _gene_and_kind(name: str) -> tuple[str, str]:
    path = Path(re.sub(r"\.(gz|bz2|xz)$", "", name))
    if path.name.startswith("RAxML_"):  # it puts the gene last
        kind, _, gene = path.name.partition(".")
        return str(path.with_name(gene or kind)), f"{kind}.*"
    return str(path.with_suffix("")), f"*{path.suffix}"


def doubled_genes(names: Sequence[str]) -> list[Note]:
    """Warn if genes have files of two kinds, such as IQ-TREE's .treefile and .contree."""
    kinds: dict[str, set[str]] = {}
    for gene, kind in map(_gene_and_kind, names if len(names) > 1 else ()):
        kinds.setdefault(gene, set()).add(kind)
    doubled = Counter(tuple(sorted(each)) for each in kinds.values() if 1 < len(each) < 9)
    for both, genes in doubled.most_common(1):
        known = all(each[1:].lower() in _TREE_ENDINGS or each[0] != "*" for each in both)
        if known or (genes > 1 and not any(each[2:].isdecimal() for each in both)):
            best = max(
                both, key=lambda each: each in ("*.treefile", "*.bestTree", "RAxML_bestTree.*")
            )
            pattern = os.path.join(os.path.dirname(names[0]), best)
            return [
                Doubt(
                    "doubled_genes",
                    f"{counted(genes, 'gene')} with files of more than one kind ({listed(both)}): "
                    f"each file counts as a gene of its own. To take one kind, give {pattern}",
                )
            ]
    return []
