"""What the page's script needs of a run: its branches and its genes, packed small."""

import base64
import json
import math
import os
import zlib
from typing import Any

import numpy as np

from phylohar._core.arrays import Ints, spread_evenly
from phylohar.analysis.run._result import RunResult
from phylohar.analysis.species._branches import Branches
from phylohar.report.figures._map import GeneMap
from phylohar.report.figures._style import COLOURS, GREY, short
from phylohar.trees._combs import lay_out
from phylohar.trees._origins import Origins
from phylohar.trees.topology._shapes import node_heights

# Beyond these, the page has the trees and the sides of evenly spaced genes, and says so.
_MOST_TIPS, _MOST_GENES = 1_100_000, 20_000


def _packed(array: Ints) -> str:
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes())).decode()


def gene_names(origins: Origins) -> list[str]:
    """Return what helps to find each gene: its own name, or else its line, and its file's name."""
    files = [os.path.basename(each) for each in origins.files]
    files = files if len(set(files)) == len(files) else [*origins.files]
    alone, names = np.bincount(origins.file) == 1, []
    for name, file, line, number in zip(
        origins.names(), origins.file, origins.line, origins.number, strict=True
    ):
        place = f"line {line}" if line else f"tree {number}"
        names.append(
            name
            or (
                place
                if len(files) == 1
                else files[file]
                if alone[file]
                else f"{files[file]}, {place}"
            )
        )
    return [short(name, 80) for name in names]


def _listing(origins: Origins) -> str:
    text = json.dumps([origins.position.tolist(), gene_names(origins)])
    return _packed(np.frombuffer(text.encode(), np.uint8))


def _shown(count: int, taxa: int) -> Ints:
    return spread_evenly(count, min(_MOST_GENES, _MOST_TIPS // taxa + 1))


def branch_data(branches: Branches) -> dict[str, Any]:
    """Return each branch's groups, and each gene's side: 1 to 3 if it has over half, or else 0."""
    evidence, table = branches._fitted.evidence, branches.columns()
    rows = _shown(len(evidence.shares), len(branches.species.taxa))
    sides = (
        ((evidence.shares > 0.5) * np.arange(1, 4, dtype=np.uint8)).sum(axis=2, dtype=np.uint8).T
    )
    numbers = {
        key: [None if math.isnan(each) else float(f"{each:.8g}") for each in column]
        for key, column in table.items()
        if key.startswith(("q", "p", "l", "gcf"))
    }
    return numbers | {
        "genes": table["genes"],
        "taxa": branches.species.taxa,
        "groups": _packed(evidence.groups.astype(np.uint8)),
        "sides": _packed(sides[:, rows]),
        "counts": [np.bincount(each, minlength=4)[1:].tolist() for each in sides],
        "listing": _listing(branches._genes[rows]),
        "all": len(evidence.shares),
    }


def gene_data(result: RunResult) -> dict[str, Any]:
    """Return the genes' trees, with heights in 255 steps, and their places on the map."""
    genes, odd = result.genes, result.outliers
    if odd is not None and len(odd) > len(genes):  # the flagged genes were dropped
        odd = None
    rows = _shown(len(genes), len(genes.taxa))
    if odd is not None:
        rows = np.union1d(rows, np.flatnonzero(odd.odd)[: len(rows) // 10])
    nodes = genes._combs[rows].nodes()
    layout = lay_out(nodes, len(genes.taxa))
    heights = node_heights(nodes)[layout.fork]
    guessed = np.take_along_axis(result._guessed[rows], layout.order, axis=1)
    word = np.dtype("<u1" if len(genes.taxa) <= 128 else "<u2")
    data = {
        "taxa": genes.taxa,
        "listing": _listing(genes._origins[rows]),
        "all": len(genes),
        "word": word.itemsize,
        "order": _packed((2 * layout.order + guessed).astype(word)),
        "sizes": _packed(layout.tips[layout.fork].astype(word)),
        "heights": _packed(
            np.rint(255 * heights / heights.max(axis=1, keepdims=True)).astype(np.uint8)
        ),
    }
    if odd is not None:
        column = {name: i for i, name in enumerate(genes.taxa)}
        culprits = [column.get(name, -1) for name in odd.culprits]
        data["culprits"] = np.where(odd.odd, culprits, -1)[rows].tolist()
    if result.components is not None:
        found = GeneMap.of(result.components)
        scale = 10_000 / (np.abs(np.vstack([found.places, found.corners])).max() or 1)
        data |= {
            "places": np.rint(scale * found.places[rows]).astype(int).tolist(),
            "paths": [np.rint(scale * path).tolist() for path in found.paths],
            "groups": found.groups[rows].tolist(),
            "labels": found.labels + [found.rest] * bool((found.groups < 0).any()),
            "colours": [*COLOURS[: len(found.labels)], GREY],
        }
    return data
