"""The map of the genes: each inside the triangle that is closest to them all."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.arrays import Floats, Ints, spread_evenly
from phylohar._core.rows import distinct_rows
from phylohar.analysis.pca._pca import Components
from phylohar.report._words import brief_clade
from phylohar.report.figures._points import outline
from phylohar.report.figures._style import COLOURS, GREY, INK, MARKERS, new_figure, short
from phylohar.trees._distances import least_gaps
from phylohar.trees._public import unwrapped
from phylohar.trees.topology._clades import clade_codes
from phylohar.trees.topology._shapes import as_combs, shapes_of

_MOST_MARKS, _GROUPS = 2000, 5
# The three directions of R^3/R1, drawn 120 degrees apart.
_PLANE = np.array([[1.0, 0.0], [-0.5, 0.75**0.5]])


def _three(coordinates: Floats) -> Floats:
    return np.pad(coordinates, ((0, 0), (0, 1)))[:, :3]


def _clades(shape: Ints, taxa: tuple[str, ...]) -> set[tuple[str, ...]]:
    codes, first, last = (each[0] for each in clade_codes(as_combs(shape[None])))
    return {
        tuple(taxa[i] for i in sorted(shape[a : b + 1]))
        for a, b in zip(first[codes != 0], last[codes != 0], strict=True)
    }


def _spelled(clades: set[tuple[str, ...]]) -> str:
    least = sorted(clades, key=lambda clade: (len(clade), clade))
    return ", ".join(map(brief_clade, least[:2])) + (
        f" and {len(least) - 2} more" if len(least) > 2 else ""
    )


def _difference(own: set[tuple[str, ...]], usual: set[tuple[str, ...]]) -> str:
    if own <= usual:
        return f"without {_spelled(usual - own)}"
    return _spelled(own - usual) + (f" in place of {_spelled(usual - own)}" if usual - own else "")


@dataclass(frozen=True, eq=False)
class GeneMap:
    """Where the genes and the triangle lie, and each gene's group among the `labels`, or -1."""

    places: Floats
    corners: Floats
    paths: list[Floats]
    groups: Ints
    labels: list[str]
    rest: str

    @classmethod
    def of(cls, result: Components) -> "GeneMap":
        """Group the genes by their commonest topologies. A completed gene has none of its own."""
        trees, vertices = unwrapped(result.trees), unwrapped(result.vertices).combs
        corners = _three(least_gaps(vertices, vertices).T)
        shapes = shapes_of(trees.combs.nodes(), len(trees.taxa))
        whole = ~trees.origins.guesses().astype(bool)
        first, which = distinct_rows(shapes)
        counts = np.bincount(which[whole], minlength=len(first))
        top = [
            i
            for i in np.argsort(-counts, kind="stable")[:_GROUPS]
            if counts[i] > max(len(trees) > _GROUPS, len(trees) / 100)
        ]
        clades = [_clades(shapes[first[i]], trees.taxa) for i in top]
        group = np.full(len(first), -1)
        group[top] = np.arange(len(top))
        texts = ["the commonest topology", *(_difference(each, clades[0]) for each in clades[1:])]
        groups = np.where(whole, group[which], -1)
        rest = "× other topologies" if top else "genes"
        if not whole.all():
            rest += ", or with guessed tips" if top else ", some with guessed tips"
        return cls(
            _three(result.coordinates)[:, 1:] @ _PLANE,
            (corners - corners[:, :1])[:, 1:] @ _PLANE,
            [path @ _PLANE for path in outline(corners)[1]],
            groups,
            [f"{counts[i]:,} × {text}" for i, text in zip(top, texts, strict=False)],
            f"{(groups < 0).sum():,} {rest}",
        )


def map_figure(result: Components) -> Figure:
    """Draw the genes inside their triangle, coloured by topology."""
    figure, found = new_figure(8, 6.4), GeneMap.of(result)
    axes, rows = figure.subplots(), spread_evenly(len(result), _MOST_MARKS)
    for path in found.paths:
        axes.plot(*path.T, color=INK, lw=0.8, zorder=0)
    for number, place in enumerate(found.corners, 1):
        axes.annotate(
            f"vertex {number}", place, (0, 5), textcoords="offset points", ha="center", fontsize=8
        )
    places, groups = found.places[rows], found.groups[rows]
    for index, label in enumerate(found.labels):
        axes.plot(
            *places[groups == index].T,
            MARKERS[index],
            ms=4,
            mew=0,
            color=COLOURS[index],
            alpha=0.85,
            label=short(label, 140),
        )
    if (groups < 0).any():
        axes.plot(*places[groups < 0].T, "o", ms=3, mew=0, color=GREY, label=found.rest, zorder=1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.axis("off")
    part = "; the first three are drawn" if len(result.vertices) > 3 else ""
    axes.set_title(
        f"The hull of {len(result.vertices)} trees explains {result.explained:.1%} of the summed "
        f"distance{part}"
    )
    figure.legend(loc="outside lower left", fontsize=7.5)
    return figure
