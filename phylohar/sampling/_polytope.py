"""Sample any tropical polytope."""

from dataclasses import replace
from typing import Unpack

from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats, finite
from phylohar._core.errors import PhyloharError
from phylohar.sampling._chains import ChainOptions, Sampler, check_chain_options, run_chains
from phylohar.sampling._exact import ExactSampler, check_inside, region_of
from phylohar.sampling._paper import PaperSampler, check_method
from phylohar.sampling._sample import PointSample
from phylohar.sampling._targets import LogDensity, choose_density
from phylohar.sampling._views import AsPoints
from phylohar.tropical._geometry import normalize, oriented, tolerance_of
from phylohar.tropical._polytope import as_vertices


def near_origin(vertices: Floats) -> tuple[Floats, Floats, float]:
    """Move the first vertex to the origin; return the rows, the offset and the tolerance."""
    rows = normalize(vertices)
    return rows - rows[0], rows[0], tolerance_of(vertices)


def sample_polytope(
    vertices: ArrayLike,
    n: int = 10_000,
    *,
    method: str = "exact",
    center: ArrayLike | None = None,
    sigma: float | None = None,
    kernel: str = "gaussian",
    log_density: LogDensity | None = None,
    start: ArrayLike | None = None,
    nu: int | None = None,
    stretch: float | None = None,
    min_plus: bool = False,
    **options: Unpack[ChainOptions],
) -> PointSample:
    """Draw `n` points from the top-dimensional cells of the tropical hull of the rows.

    The law is uniform, or exp(-d²/sigma) ('gaussian') or exp(-d/sigma) ('laplace') at distance d
    from `center`, or given by `log_density`: a plain or numba function of a point in normal form.
    Only the method 'exact' is exact. The others are the paper's Algorithms 3 to 8: 'vertex',
    'extension', 'extrapolation' and 'subset-extrapolation'.
    """
    check_method(method, nu, stretch)
    check_chain_options(n, options)
    rows, offset, tolerance = near_origin(as_vertices(vertices, min_plus))

    def moved(point: ArrayLike | None, what: str) -> Floats | None:
        if point is None:
            return None
        array = oriented(normalize(finite(point, what, (1,))), min_plus)
        if len(array) != len(offset):
            raise PhyloharError(
                f"{what} has {len(array)} coordinates, and the vertices {len(offset)}"
            )
        return array - offset

    density = choose_density(moved(center, "the center"), sigma, kernel, log_density)
    density = replace(density, offset=offset, sign=-1.0 if min_plus else 1.0)
    if (first := moved(start, "the start")) is not None:
        first = check_inside(first, rows, tolerance)
    region = region_of(rows, tolerance)
    sampler: Sampler = ExactSampler(region, density, first)
    if method != "exact":
        sampler = PaperSampler(method, rows, region, density, first, nu, stretch)
    draws = run_chains(AsPoints(sampler, offset), n, options)
    return PointSample(draws, draws.notices, len(offset), min_plus, as_vertices(vertices))
