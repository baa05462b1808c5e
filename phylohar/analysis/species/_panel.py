"""What the page's script needs to tell of each split and each branch."""

import itertools
import math
from typing import Any

import numpy as np

from phylohar.analysis.species._picture import branch_rows
from phylohar.inference._table import BranchTable
from phylohar.inference.dates._dates import Dates
from phylohar.report._packing import listing, packed, shown_genes
from phylohar.report._words import brief_clade, spelled_age
from phylohar.report.figures.tree._picture import Picture, Scale
from phylohar.trees._names import in_order


def branch_data(table: BranchTable) -> dict[str, Any]:
    """Return each branch's groups, and each gene's side: 1 to 3 if it has over half, or else 0."""
    evidence = table.fitted.evidence
    rows = shown_genes(len(evidence.shares), len(table.fitted.taxa))
    sides = (
        ((evidence.shares > 0.5) * np.arange(1, 4, dtype=np.uint8)).sum(axis=2, dtype=np.uint8).T
    )
    numbers = {
        key: [None if math.isnan(each) else float(f"{each:.8g}") for each in table.columns[key]]
        for key in ("q1", "q2", "q3", "length", "posterior", "p_polytomy", "p_rarer")
    }
    return numbers | {
        "genes": table.columns["genes"].tolist(),
        "concordant": table.columns["concordant"].tolist(),
        "uncertain": table.uncertain.tolist(),
        "taxa": table.fitted.taxa,
        "groups": packed(evidence.groups.astype(np.uint8)),
        "sides": packed(sides[:, rows]),
        "counts": [np.bincount(each, minlength=4)[1:].tolist() for each in sides],
        "listing": listing(table.genes[rows]),
    }


def _age(picture: Picture, node: int, unit: str | None) -> str | None:
    if picture.bars is None or math.isnan(lower := picture.bars.lower[node]):
        return None
    age, upper = spelled_age(picture.ages[node], unit), picture.bars.upper[node]
    relative = ", where the root's is 1" if picture.scale is Scale.RELATIVE_TIME and node else ""
    if math.isclose(lower, upper):
        return f"Its age is set to {age}."
    interval = f"{spelled_age(lower)} to {spelled_age(upper, unit)}"
    return f"Its age is {age}{relative}. The 95% interval is {interval}."


def split_data(
    picture: Picture, table: BranchTable, dates: Dates | None, unit: str | None
) -> list[dict[str, Any]]:
    """Return the picture's inner nodes from the top down, each with the row of its branch."""
    rows, splits = branch_rows(table, dates), []
    is_inner = picture.nodes.taxon < 0
    for node in itertools.compress(order := np.argsort(picture.rows).tolist(), is_inner[order]):
        name = brief_clade(in_order(picture.names_below(node))) if node else "the root"
        splits.append(
            {
                "node": node,
                "row": int(rows[node]),
                "name": name,
                # In a tree that the genes did not root, a branch is named by its smaller side.
                "branch": brief_clade(table.names(rows[node])) if rows[node] >= 0 else None,
                "age": _age(picture, node, unit),
            }
        )
    return splits
