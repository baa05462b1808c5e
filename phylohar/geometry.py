"""Max-plus geometry on arrays, with vertices as rows. These names are at the top level too."""

from phylohar._plot import plot_hyperplane, plot_polytope
from phylohar.tropical._balls import Ball, enclosing_ball, inscribed_ball
from phylohar.tropical._determinant import Determinant, determinant
from phylohar.tropical._geometry import (
    distance,
    extend_segment,
    hyperplane_distance,
    normalize,
    sample_segment,
    segment,
)
from phylohar.tropical._polytope import (
    contains,
    extrapolate,
    extreme_vertices,
    is_polytrope,
    project,
)

__all__ = [
    "Ball", "Determinant", "contains", "determinant", "distance", "enclosing_ball",
    "extend_segment", "extrapolate", "extreme_vertices", "hyperplane_distance", "inscribed_ball",
    "is_polytrope", "normalize", "plot_hyperplane", "plot_polytope", "project", "sample_segment",
    "segment",
]  # fmt: skip
