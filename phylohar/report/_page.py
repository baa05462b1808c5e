"""The one-file report of a run or a comparison."""

import base64
import hashlib
import math
import re
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from phylohar._core.errors import counted
from phylohar._core.version import __version__
from phylohar.analysis import _findings
from phylohar.analysis.counting._comparison import Comparison
from phylohar.analysis.counting._rows import Rows
from phylohar.analysis.run._result import RunResult
from phylohar.analysis.run._tables import CORE, GENES, HULL
from phylohar.io._writers import to_newick
from phylohar.report._data import branch_data, gene_data, gene_names
from phylohar.report._methods import methods_of
from phylohar.report.figures._clades import against_each_other, depth_figure
from phylohar.report.figures._genes import outlier_figure
from phylohar.report.figures._histogram import (
    HULL_CAUTION,
    disputed,
    fitted_histogram,
    histogram,
    run_histogram,
    shows_clades,
)
from phylohar.report.figures._map import map_figure
from phylohar.report.figures._species import PIE_COLOURS, species_figure
from phylohar.report.figures._style import house_style, inline_svg
from phylohar.report.figures._traces import trace_figure
from phylohar.report.figures._trees import tree_figure

_MOST_LISTED = 500


def _svg(figure: Figure) -> Markup:
    return Markup(inline_svg(figure))  # matplotlib escapes the text that it writes


def _asset(name: str) -> str:
    return resources.files("phylohar.report").joinpath("assets", name).read_text("utf-8")


def _number(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.3g}" if abs(value) >= 0.001 else f"{value:.1g}"


def _table(rows: Rows) -> dict[str, Any]:
    limits, expected = rows.intervals(), rows.expected_columns()["expected"]
    cells = [
        {
            "label": label,
            "cells": list(
                zip(rows.frequencies[:, i], limits[:, 0, i], limits[:, 1, i], strict=True)
            ),
            "expected": float(expected[i]),
            "able": rows.able[0, i],
        }
        for i, label in enumerate(rows.labels())
    ]
    kind = {"topologies": "topology", "triplets": "triplet"}.get(
        rows.kind, "clade" if rows.rooted else "split"
    )
    return {
        "rows": cells,
        "kind": kind,
        "names": rows.names,
        "baseline": rows.baseline,
        "gapped": rows.shown is not None,
    }


def _gene_parts(result: RunResult) -> dict[str, Any]:
    genes, guessed, parts = result.genes, result._guessed, dict[str, Any]()
    counts = guessed.sum(axis=1)
    if guessed.any():
        most = np.argsort(-counts, kind="stable")[: min(4 * _MOST_LISTED, np.count_nonzero(counts))]
        parts["guesses"] = {
            "by_taxon": sorted(
                zip(genes.taxa, guessed.sum(axis=0), guessed.mean(axis=0), strict=True),
                key=lambda row: -row[1],
            ),
            "by_gene": [
                *zip(
                    genes.positions[most],
                    gene_names(genes._origins[most]),
                    counts[most],
                    strict=True,
                )
            ],
            "genes": np.count_nonzero(counts),
        }
    if result.components is not None:
        parts |= {
            "map": _svg(map_figure(result.components)),
            "explained": result.components.explained,
        }
    if (odd := result.outliers) is not None:
        order, origins = np.argsort(odd.scores, kind="stable"), odd.trees._origins
        worst = order[odd.odd[order]][:_MOST_LISTED]
        columns = (
            origins.position[worst],
            gene_names(origins[worst]) if len(worst) else [],
            [odd.reasons[i] for i in worst],
            [odd.culprits[i] for i in worst],
            odd.scores[worst],
        )
        parts["outliers"] = {
            "figure": _svg(outlier_figure(odd)),
            "rows": [*zip(*columns, strict=True)],
            "count": int(odd.odd.sum()),
        }
    return parts


def _run_parts(result: RunResult, bars: Figure | None) -> dict[str, Any]:
    tables, branches, sets = (
        result._tables,
        result.branches,
        [GENES, HULL] + [CORE] * (result.core is not None),
    )
    ladder = [HULL, *range(CORE + 1, len(tables.clades.names)), CORE]
    main = {name: each for name, each in result._chains.items() if not name.startswith("depth")}
    whole = tables.topologies.of_sets(*sets)
    parts = _gene_parts(result) | {
        "title": f"{counted(len(result.genes) + result.genes._left_out, 'gene tree')} on "
        f"{len(result.genes.taxa):,} taxa",
        "answers": {
            "species": [] if branches is None else _findings.branch_findings(branches),
            "coalescent": _findings.coalescent_findings(result),
            "core": _findings.core_findings(result),
            "odd": _findings.outlier_findings(result),
            "hull": _findings.hull_findings(result),
        },
        "unconverged": [line for line in _findings.chain_findings(result) if "NOT" in line],
        "fitted_histogram": _svg(fitted_histogram(result)),
        "by_clades": shows_clades(result),
        "clades": _table(
            disputed(
                tables.fitted_clades.of_sets(GENES, *([HULL] if result.core is None else ladder)),
                30,
                1,
            )
        ),
        "histogram": _svg(bars or run_histogram(result)),
        "topologies": _table(
            whole[
                np.argsort(-whole.counts[0], kind="stable")[
                    : min(10, np.count_nonzero(whole.counts[0]))
                ]
            ]
        ),
        "chains": result._chains,
        "traces": _svg(trace_figure(main)),
        "median": _svg(tree_figure(result.median)),
        "median_text": to_newick(result.median)[0],
        "sets": [*zip(tables.clades.names, tables.clades.totals, tables.clades.sizes, strict=True)],
        "methods": methods_of(result),
        "data": {
            "genes": gene_data(result),
            "branches": None if branches is None else branch_data(branches),
            "pies": PIE_COLOURS,
        },
    }
    if branches is not None:
        table = branches.columns()
        parts |= {
            "species": _svg(species_figure(branches)),
            "species_text": to_newick(branches.species)[0],
            "branches": [
                dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)
            ],
        }
    if result.core is not None:
        parts["by_depth"] = _svg(
            depth_figure(tables.clades, [1, *tables.between, result.core.depth or 1], ladder)
        )
    if result.deepest is not None:
        parts |= {
            "deepest": _svg(tree_figure(result.deepest)),
            "deepest_text": to_newick(result.deepest)[0],
        }
    return parts


def _comparison_parts(result: Comparison) -> dict[str, Any]:
    table, overview = result._table, result._overview
    clades = overview.get("clades", table)
    return {
        "title": f"Comparison of tree sets on {len(result.taxa):,} taxa",
        "findings": _findings.comparison_findings(result),
        "histogram": _svg(histogram(table)),
        "topologies": _table(overview["topologies"][:10]) if "topologies" in overview else None,
        "clades": _table(disputed(clades, 20)),
        "against": _svg(against_each_other(clades)),
        "sets": [*zip(table.names, table.totals, table.sizes, strict=True)],
        "data": {},
    }


def page(
    result: RunResult | Comparison,
    command: str | None,
    notices: tuple[str, ...],
    bars: Figure | None = None,
) -> str:
    """Return the report as HTML that needs no network. `bars` is its histogram, if it is drawn."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("phylohar.report", "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": _findings.percent,
        "number": _number,
        "at_commas": re.compile(r"(?:'(?:[^']|'')*'|[^,])+").findall,  # not those inside a name
        "p_value": lambda p: "<1e-99" if p < 1e-99 else _number(p),
        "grouped": lambda count: "–" if math.isnan(count) else f"{count:,.0f}",
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    with house_style():
        parts = (
            _run_parts(result, bars) if isinstance(result, RunResult) else _comparison_parts(result)
        )
    scripts = [f"/*\n{_asset('d3/LICENSE')}*/\n{_asset('d3/d3.min.js')}", _asset("report.js")]
    digests = (
        base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts
    )
    return environment.get_template(
        "run.html" if isinstance(result, RunResult) else "comparison.html"
    ).render(
        parts,
        scripts=[*map(Markup, scripts)],
        allowed=" ".join(f"'sha256-{each}'" for each in digests),
        style=Markup(_asset("report.css")),
        caution=HULL_CAUTION,
        notices=notices,
        command=command,
        seed=result.seed,
        version=__version__,
    )
