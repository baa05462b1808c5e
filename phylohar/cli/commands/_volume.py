"""The `volume` commands."""

from typing import Annotated, Any

import phylohar as ph
from phylohar.cli._groups import command, new_app
from phylohar.cli._job import Job, job
from phylohar.cli._options import (
    Budget,
    Depth,
    Encoding,
    Genes,
    Height,
    MinPlus,
    Out,
    Paths,
    Vertices,
    choice,
    opt,
)

app = new_app("Estimate a dimension and a volume.")

Error = Annotated[float, opt("X", "The relative standard error to reach.")]


def _finish(this: Job, volume: "ph.Volume") -> None:
    from phylohar.io.tables._writing import write_json

    found = dict(vars(volume))
    if volume.log10_share is None:
        del found["log10_share"], found["depth"]
    this.summary |= found
    this.unconverged = not volume.converged
    write_json(this.file, found | {"notices": this.notices})


@command(app)
def hull(
    paths: Paths,
    genes: Genes,
    budget: Budget,
    out: Out,
    depth: Depth = "1",
    error: Error = 0.1,
    height: Height = 1.0,
) -> None:
    """Measure the tropical hull of gene trees, and its share of tree space."""
    from phylohar._core.workers import choose_seed

    with job(out, genes.inputs(*paths), encoding=genes.encoding, strict=budget.strict) as this:
        keywords: dict[str, Any] = this.running(budget) | {"seed": choose_seed(budget.seed)}
        trees = ph.to_ultrametrics(
            this.trees(paths), height=height, seed=keywords["seed"], **genes.keywords()
        )
        this.counted(trees)
        _finish(
            this, ph.hull_volume(trees, depth=choice(depth), error=error, height=height, **keywords)
        )


@command(app)
def polytope(
    path: Vertices,
    budget: Budget,
    out: Out,
    error: Error = 0.02,
    min_plus: MinPlus = False,
    encoding: Encoding = None,
) -> None:
    """Measure any tropical polytope."""
    with job(out, [path], strict=budget.strict) as this:
        vertices = ph.read_points(path, encoding=encoding)
        _finish(
            this,
            ph.polytope_volume(vertices, error=error, min_plus=min_plus, **this.running(budget)),
        )
