"""Pack what a page's script needs of the genes, small."""

import base64
import json
import os
import zlib

import numpy as np

from phylohar._core.arrays import Ints, spread_evenly
from phylohar.report.figures._style import short
from phylohar.trees._origins import Origins

# Beyond these, the page has evenly spaced genes, and says so.
_MOST_TIPS, _MOST_GENES = 1_100_000, 20_000


def packed(array: Ints) -> str:
    """Compress an array, for the script's `unpack`."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes())).decode()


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
        names.append(short(name or place, 80))
    return names


def listing(origins: Origins) -> str:
    """Pack the genes' positions and names, for the script's `withListing`."""
    text = json.dumps([origins.position.tolist(), gene_names(origins)])
    return packed(np.frombuffer(text.encode(), np.uint8))


def shown_genes(count: int, taxa: int) -> Ints:
    """Return the rows of the genes that the page has room for."""
    return spread_evenly(count, min(_MOST_GENES, _MOST_TIPS // taxa + 1))
