"""The commands between trees and vectors."""

from dataclasses import replace
from typing import Annotated

from typer import Argument

import phylohar as ph
from phylohar.cli._job import job
from phylohar.cli._options import (
    Encoding,
    FixedSeed,
    Genes,
    Out,
    OwnHeight,
    Paths,
    TableFormat,
    TextFormat,
    choice,
    opt,
)


def prepare(
    paths: Paths,
    genes: Genes,
    out: Out,
    format: TextFormat = None,
    seed: FixedSeed = 0,
) -> None:
    """Root, prune, rename and collapse genes, keeping their own lengths and supports."""
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    with job(out, genes.inputs(*paths), encoding=genes.encoding) as this:
        trees = ph.read_trees(paths, encoding=genes.encoding, paralogs=genes.paralogs)
        prepared = ph.prepare(trees, seed=seed, **genes.keywords())
        dump_trees(this.file, prepared, chosen)
        this.summary |= {"trees_read": len(trees), "trees_used": len(prepared)}
        this.summary |= {"seed": seed, "taxa": prepared.taxa}


def vectorize(
    paths: Paths,
    genes: Genes,
    out: Out,
    height: OwnHeight = None,
    format: TableFormat = None,
    seed: FixedSeed = 0,
) -> None:
    """Turn trees into vectors of tip-to-tip distances."""
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_vectors

    chosen = choose_format(format, out.output, TREE_FORMATS[2:])
    with job(out, genes.inputs(*paths), encoding=genes.encoding) as this:
        this.summary |= dump_vectors(
            this.file, this.trees(paths), chosen, height, replace(genes, seed=seed)
        )


def newick(
    path: Annotated[
        str, Argument(metavar="VECTORS", help="A vector table or .npz; - is standard input.")
    ],
    out: Out,
    clock: Annotated[
        str | None, opt("NAME", "Project vectors that are not ultrametric: upgma or nearest.")
    ] = None,
    height: Annotated[float | None, opt("H", "Scale every tree to this height.")] = None,
    format: TextFormat = None,
    encoding: Encoding = None,
) -> None:
    """Turn vectors of distances into trees."""
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    with job(out, [path]) as this:
        points = ph.read_vectors(path, clock=choice(clock), encoding=encoding)
        trees = ph.to_ultrametrics(points, height=height, clock=choice(clock))
        dump_trees(this.file, trees, chosen)
        this.counted(trees)
