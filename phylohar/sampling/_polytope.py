"""Sample any tropical polytope."""

from concurrent.futures import Executor
from dataclasses import replace

from numpy.typing import ArrayLike

from phylohar._core.arrays import Floats, finite
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError
from phylohar._core.options import ChainOptions, Kernel, Progress
from phylohar.sampling.driver._chains import run_chains
from phylohar.sampling.driver._sampler import Sampler
from phylohar.sampling.driver._samples import PointSample
from phylohar.sampling.driver._targets import LogDensity, choose_density
from phylohar.sampling.driver._views import AsPoints
from phylohar.sampling.polytope._region import check_inside, near_origin, region_of
from phylohar.sampling.polytope._sampler import ExactSampler
from phylohar.sampling.published._segments import Method, PaperSampler, check_method
from phylohar.tropical._geometry import normalize, oriented
from phylohar.tropical._polytope import as_vertices


@documented
def sample_polytope(
    vertices: ArrayLike,
    n: int = 10_000,
    *,
    method: Method = "exact",
    center: ArrayLike | None = None,
    sigma: float | None = None,
    kernel: Kernel = "gaussian",
    log_density: LogDensity | None = None,
    start: ArrayLike | None = None,
    nu: int | None = None,
    stretch: float | None = None,
    min_plus: bool = False,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> PointSample:
    """Draw points from the top-dimensional cells of a tropical polytope.

    The distribution is uniform unless a density is chosen.

    Parameters
    ----------
    method
        'exact', or one of the paper's Algorithms 3 to 8, which are not: 'vertex', 'extension',
        'extrapolation' or 'subset-extrapolation'.
    start
        A point of the polytope, at which the chains begin.

    Returns
    -------
    PointSample
        The draws in normal form, with their `diagnostics`.

    Raises
    ------
    PhyloharError
        The vertices are not a table of finite numbers, or `start` is outside the polytope.

    References
    ----------
    YOSHIDA_2022

    Examples
    --------
    >>> sample = sample_polytope([[0, 0, 0], [0, 3, 1], [0, 2, 5]], 100, seed=1)
    >>> sample.points.shape, sample.diagnostics.dimension
    ((100, 3), 2)
    """
    check_method(method, nu, stretch)
    options = ChainOptions.among(locals())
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
