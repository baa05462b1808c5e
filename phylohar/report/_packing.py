"""Pack what a page's script needs of the genes, small."""

import base64
import json
import os
import zlib
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from phylohar._core.arrays import Floats, Ints, spread_evenly
from phylohar.report.figures._style import short
from phylohar.trees._flat import FlatTrees, Nodes
from phylohar.trees._origins import Origins

# Beyond these, the page has evenly spaced genes, and says so.
_MOST_TIPS, _MOST_GENES = 1_100_000, 20_000
# A length is stored as the root of its share of the tree's longest, in so many steps.
_STEPS = 63


def packed(array: Ints | Floats) -> str:
    """Compress an array, for the script's `unpack`."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes())).decode()


def _depth_first(nodes: Nodes) -> tuple[Ints, Ints]:
    """Return the nodes of all the trees in depth-first order, and their numbers of children."""
    roots, count = nodes.offsets[:-1], len(nodes.parent)
    above = nodes.parent + np.repeat(roots, np.diff(nodes.offsets))
    children = np.bincount(above[nodes.parent >= 0], minlength=count)
    above[roots[1:]] = roots[:-1]  # each tree is walked as the last child of the one before
    edges = csr_array((np.ones(count - 1), (above[1:], np.arange(1, count))), (count, count))
    order = depth_first_order(edges, 0, return_predecessors=False)
    return order, children[order]


def packed_trees(trees: FlatTrees) -> dict[str, Any]:
    """Pack the nodes depth first: the taxon from 1, the length, and an inner node's children."""
    nodes, sizes = trees.nodes, np.diff(trees.nodes.offsets)
    word = np.min_scalar_type(max(sizes.max(), len(trees.taxa))).newbyteorder("<")
    order, children = _depth_first(nodes)
    lengths = np.where(nodes.parent < 0, 0, np.nan_to_num(nodes.length).clip(0))
    longest = np.maximum.reduceat(lengths, nodes.offsets[:-1])
    steps = _STEPS * np.sqrt(lengths / np.repeat(np.maximum(longest, 1e-300), sizes))
    return {
        "taxa": trees.taxa,
        "word": word.itemsize,
        "sizes": packed(sizes.astype(word)),
        "tips": packed((nodes.taxon[order] + 1).astype(word)),
        "children": packed(children[children > 0].astype(word)),
        "lengths": packed(np.rint(steps[order]).astype(np.uint8)),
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
