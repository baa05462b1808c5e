"""NeXML through DendroPy, and phyloXML through Biopython."""

import io
import re
import warnings
from collections.abc import Iterator

from phylohar._core.errors import PhyloharError
from phylohar._core.limits import require_memory
from phylohar.io._adapters import from_objects
from phylohar.io._text import Source
from phylohar.trees._treeset import TreeSet


def read_xml(source: Source) -> Iterator[TreeSet]:
    """Yield the trees of a NeXML or phyloXML document."""
    is_nexml = re.search(r"<(\w+:)?nexml\b", source.head) is not None
    if not is_nexml and not re.search(r"<(\w+:)?phyloxml\b", source.head):
        raise PhyloharError(
            f"{source.name}: this is XML or HTML, but neither NeXML nor phyloXML. If it was "
            "downloaded, fetch the raw file; if it is BEAST's input, give BEAST's .trees output."
        )
    if declared := re.match(r"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", source.head):
        source.declare(declared[1])
    pieces: list[bytes] = []
    for chunk in source.chunks():
        pieces.append(chunk)
        require_memory(40 * sum(map(len, pieces)), f"{source.name}: XML of this size")
    text = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", b"".join(pieces).decode())
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_nexml:
                import dendropy

                lists = dendropy.DataSet.get(
                    data=text, schema="nexml", case_sensitive_taxon_labels=True
                ).tree_lists
                trees = [tree for each in lists for tree in each]
            else:
                from Bio import Phylo

                trees = list(Phylo.parse(io.StringIO(text), "phyloxml"))
    except Exception as error:  # the two libraries raise many kinds, RecursionError among them
        kind = "NeXML" if is_nexml else "phyloXML"
        raise PhyloharError(f"{source.name}: damaged {kind}: {error}") from None
    yield from_objects(trees, source.name)
