"""The centres and starting trees that a user gives to a tree sampler."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints, finite
from phylohar._core.errors import Note, PhyloharError, listed, notify, option
from phylohar._core.options import TreeOptions
from phylohar.io._intake import flat_trees
from phylohar.sampling.driver._targets import Density, LogDensity, choose_density
from phylohar.study._study import Study
from phylohar.trees._combs import single_linkage
from phylohar.trees._points import TreePoints, scaled
from phylohar.trees._public import from_vectors, unwrapped


def _is_numbers(value: Any) -> bool:
    while isinstance(value, list | tuple) and value:
        value = value[0]
    return isinstance(value, np.ndarray | numbers.Real)


def points_on(
    value: Any, taxa: tuple[str, ...], height: float | None, options: TreeOptions, what: str
) -> TreePoints:
    """Read trees or vectors that must fit other trees, prepared as those were."""
    if _is_numbers(value):
        try:
            points = unwrapped(from_vectors(value, taxa))
        except PhyloharError as error:
            raise PhyloharError(f"{what}: {error}") from None
    else:
        if options.skip:  # a burn-in is left out of a trace, but never all that is given
            value = flat_trees(value)
            short = options.trees_to_skip(len(value)) >= len(value)
            options = replace(options, skip=None) if short else options
        points = Study(value, options, None).points
        if absent := [name for name in taxa if name not in set(points.taxa)]:
            raise PhyloharError(f"{points.origins.where(0)}: {what} lacks {listed(absent)}")
        if points.taxa != taxa:
            extra = [name for name in points.taxa if name not in set(taxa)]
            notify([Note("pruned_anchor", f"Pruned {listed(extra)} from {what}.")])
            points = Study(points, TreeOptions(taxa=taxa), None).points
    return points if height is None else scaled(points, height)


def tree_density(
    center: Any, sigma: float | None, kernel: str, log_density: LogDensity | None,
    taxa: tuple[str, ...], height: float, options: TreeOptions,
) -> tuple[Density, Ints | None]:  # fmt: skip
    """Return the density, and the leaf order of its centre if that is a tree."""
    choose_density(None if center is None else np.zeros(1), sigma, kernel, log_density)
    centre: Floats | None = None
    order = None
    if center is not None and _is_numbers(center):
        centre = finite(center, "the center", (1, 2)).ravel()
        if len(centre) != (pairs := math.comb(len(taxa), 2)):
            raise PhyloharError(
                f"the center has {len(centre)} entries; {len(taxa)} taxa have {pairs}"
            )
        if not math.isclose(centre.max(), 2 * height):
            notify(
                [
                    Note(
                        "center_unscaled",
                        f"The center is a point and is not scaled, while draws have "
                        f"{option('height', height)}.",
                    )
                ]
            )
        tree = single_linkage(centre[None], len(taxa))
        order = tree.order if (tree.vectors() == centre).all() else None
    elif center is not None:
        tree = points_on(center, taxa, height, options, "the center").combs
        if len(tree) > 1:
            raise PhyloharError(f"the center must be one tree; {len(tree):,} were given")
        centre, order = tree.vectors()[0], tree.order
    return replace(choose_density(centre, sigma, kernel, log_density), top=2.0 * height), order
