"""NeXML through DendroPy, and phyloXML through Biopython."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

from phylohar._core.errors import Note, NoTrees, PhyloharError, counted
from phylohar._core.limits import require_memory
from phylohar.io._text import Source
from phylohar.io.libraries._adapters import biopython_name, from_objects
from phylohar.trees._flat import FlatTrees

_BARE_OTU = re.compile(r"""<(?:\w+:)?otu(?![^<>]*\slabel\s*=)[^<>]*?\sid\s*=\s*("[^"]*"|'[^']*')""")

# DendroPy would give it length 0.
_BARE_EDGE = re.compile(r"<(?:\w+:)?(?:root)?edge(?=\s)(?![^<>]*\slength\s*=)")
_BARE_PHYLOXML = re.compile(r"<phyloxml\b(?![^<>]*\sxmlns\s*=)")


def _tell_copies_apart(tree: Any) -> int:
    """Name the nameless phyloXML tips that share a species; return how many there were."""
    tips = [(tip, biopython_name(tip)) for tip in tree.get_terminals()]
    times, renamed = Counter(name for _, name in tips), 0
    for tip, name in tips:
        if name and times[name] > 1 and not tip.name and tip.sequences:
            gene = tip.sequences[0]
            tip.name = (
                f"{name} {gene.symbol or gene.accession and gene.accession.value or gene.name}"
            )
            renamed += 1
    return renamed


def read_xml(source: Source) -> Iterator[FlatTrees]:
    """Yield the trees of a NeXML or phyloXML document."""
    is_nexml = re.search(r"<(\w+:)?nexml\b", source.head) is not None
    if not is_nexml and not re.search(r"<(\w+:)?phyloxml\b", source.head):
        raise NoTrees(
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

                # A taxon need not have a label, and is then known by its id.
                text = _BARE_OTU.sub(r"\g<0> label=\1", text)
                text = _BARE_EDGE.sub(r'\g<0> length="nan"', text.replace(' length="None"', ""))
                lists = dendropy.DataSet.get(
                    data=text, schema="nexml", case_sensitive_taxon_labels=True
                ).tree_lists
                trees = [tree for each in lists for tree in each]
            else:
                from Bio import Phylo

                text = _BARE_PHYLOXML.sub(r'\g<0> xmlns="http://www.phyloxml.org"', text, count=1)
                trees = list(Phylo.parse(io.StringIO(text), "phyloxml"))
                if any(len(each.confidences) > 1 for tree in trees for each in tree.find_clades()):
                    source.notices.append(
                        Note(
                            "several_confidences",
                            f"{source.name}: where a clade has several confidences, took the "
                            f"bootstrap, or else the first.",
                        )
                    )
                if renamed := sum(map(_tell_copies_apart, trees)):
                    source.notices.append(
                        Note(
                            "xml_names",
                            f"{source.name}: named {counted(renamed, 'tip')} by species and "
                            f"sequence, as they have no names and their species repeat.",
                        )
                    )
    except Exception as error:  # the two libraries raise many kinds, RecursionError among them
        kind = "NeXML" if is_nexml else "phyloXML"
        raise PhyloharError(f"{source.name}: damaged {kind}: {error}") from None
    yield from_objects(trees, source.name)
