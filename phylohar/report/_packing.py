"""Pack what a page's script needs of the genes, small."""

import base64
import json
import os
import zlib
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints, spread_evenly
from phylohar.report.figures._style import short
from phylohar.trees._flat import FlatTrees
from phylohar.trees._origins import Origins

# Beyond these, the page has evenly spaced genes, and says so.
_MOST_TIPS, _MOST_GENES = 1_100_000, 20_000
# A length is stored as the root of its share of the tree's longest, in so many steps.
_STEPS = 127


def packed(array: Ints | Floats) -> str:
    """Compress an array, for the script's `unpack`."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes())).decode()


def packed_trees(trees: FlatTrees) -> dict[str, Any]:
    """Pack each node's taxon from 1, how far back its parent is, and its length."""
    nodes, sizes = trees.nodes, np.diff(trees.nodes.offsets)
    word = np.min_scalar_type(max(sizes.max(), len(trees.taxa))).newbyteorder("<")
    places = np.arange(len(nodes.parent)) - np.repeat(nodes.offsets[:-1], sizes)
    lengths = np.where(nodes.parent < 0, 0, np.nan_to_num(nodes.length).clip(0))
    longest = np.maximum.reduceat(lengths, nodes.offsets[:-1])
    steps = _STEPS * np.sqrt(lengths / np.repeat(np.maximum(longest, 1e-300), sizes))
    return {
        "taxa": trees.taxa,
        "word": word.itemsize,
        "sizes": packed(sizes.astype(word)),
        "tips": packed((nodes.taxon + 1).astype(word)),
        "parents": packed((places - nodes.parent).astype(word)),
        "lengths": packed(np.rint(steps).astype(np.uint8)),
        "longest": packed(longest.astype("<f4")),
        "steps": _STEPS,
    }


def gene_names(origins: Origins) -> list[str]:
    """Return what helps to find each gene: its own name, or else its line, and its file's name."""
    files = [os.path.basename(each) for each in origins.files]
    if len(set(files)) < len(files):
        files = [*origins.files]
    alone, names = np.bincount(origins.file) == 1, []
    for name, file, line, number in zip(
        origins.names(), origins.file, origins.line, origins.number, strict=True
    ):
        place = f"line {line}" if line else f"tree {number}"
        if len(files) > 1:
            place = files[file] if alone[file] else f"{files[file]}, {place}"
        names.append(short(name or place, 500))
    return names


def listing(origins: Origins) -> str:
    """Pack the genes' positions and names, for the script's `withListing`."""
    text = json.dumps([origins.position.tolist(), gene_names(origins)])
    return packed(np.frombuffer(text.encode(), np.uint8))


def shown_genes(count: int, taxa: int) -> Ints:
    """Return the rows of the genes that the page has room for."""
    return spread_evenly(count, min(_MOST_GENES, _MOST_TIPS // taxa + 1))
