"""The commands of tropical statistics."""

from typing import Annotated

from typer import Argument

import phylohar as ph
from phylohar.cli._job import job
from phylohar.cli._options import (
    FixedSeed,
    Genes,
    Height,
    Out,
    Paths,
    Plot,
    Seed,
    SetNames,
    Threads,
    TreeFormat,
    choice,
    flag,
    joined_names,
    opt,
)


def distance(
    paths: Paths,
    genes: Genes,
    out: Out,
    to: Annotated[
        str | None, opt("TREE", "Measure to the tree in this file, and not among all pairs.")
    ] = None,
    height: Height = 1.0,
    own_scale: Annotated[bool, flag("Keep each tree's own height.", "--own-scale")] = False,
    seed: FixedSeed = 0,
    plot: Plot = None,
) -> None:
    """Measure tropical distances among trees, or to one tree."""
    with job(out, genes.inputs(*paths, to), plot=plot, encoding=genes.encoding) as this:
        scale = None if own_scale else height
        this.table(
            ph.tree_distances(
                this.trees(paths), this.tree(to), height=scale, seed=seed, **genes.keywords()
            )
        )


def median(
    paths: Paths,
    genes: Genes,
    out: Out,
    method: Annotated[str, opt("NAME", "median, fermat-weber or deepest.")] = "median",
    height: Height = 1.0,
    format: TreeFormat = None,
    threads: Threads = None,
    seed: FixedSeed = 0,
    plot: Plot = None,
) -> None:
    """Find a consensus tree: the tropical median, the Fermat-Weber point or the deepest tree."""
    from phylohar.analysis.centres._depth import deepest_found
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees

    chosen = choose_format(format, out.output, TREE_FORMATS)
    with job(out, genes.inputs(*paths), plot=plot, encoding=genes.encoding) as this:
        trees = ph.to_ultrametrics(this.trees(paths), height=height, seed=seed, **genes.keywords())
        tree = ph.median(trees, method=choice(method), height=height, seed=seed, threads=threads)
        if isinstance(tree, ph.Deepest):
            this.summary |= {"seed": seed, "depth": tree.depth, "depth_bound": tree.bound}
            this.console.say(deepest_found(tree.depth, tree.bound))
        dump_trees(this.file, tree, chosen)
        total = ph.tree_distances(trees, tree, height=None).matrix.sum()
        this.counted(trees)
        this.summary |= {
            "median": ph.to_newick(tree)[0],
            "summed_distance": total,
        }
        this.draw(tree)


def depth(
    paths: Paths,
    genes: Genes,
    out: Out,
    of: Annotated[
        str | None, opt("FILE", "The trees to measure; by default the genes themselves.")
    ] = None,
    seed: FixedSeed = 0,
) -> None:
    """Find how many genes must be removed to leave a tree outside their hull."""
    with job(out, genes.inputs(*paths, of), encoding=genes.encoding) as this:
        this.table(ph.depth(this.trees(paths), this.tree(of), seed=seed, **genes.keywords()))


def outliers(
    paths: Paths,
    genes: Genes,
    out: Out,
    method: Annotated[
        str, opt("NAME", "tropical; or combined, which also looks at the topology.")
    ] = "tropical",
    neighbors: Annotated[
        int | None,
        opt("K", "A gene's bandwidth reaches its K-th neighbour; default a fifth of the genes."),
    ] = None,
    fence: Annotated[
        float, opt("X", "Flag scores X interquartile ranges below the first quartile.")
    ] = 1.5,
    pruned: Annotated[
        str | None, opt("FILE", "Write the genes without their too long or misplaced tips.")
    ] = None,
    drop_odd: Annotated[
        bool, flag("In --pruned, leave out the odd genes that have no tip to blame.", "--drop-odd")
    ] = False,
    protect: Annotated[
        list[str] | None, opt("A,B", "Never blame these taxa. The outgroup is always protected.")
    ] = None,
    seed: FixedSeed = 0,
    height: Height = 1.0,
    threads: Threads = None,
    plot: Plot = None,
) -> None:
    """Find the odd genes, and the tips that make them so."""
    from phylohar.analysis.outliers._findings import odd_finding, pruning_finding
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees

    if drop_odd and pruned is None:
        raise ph.UsageError("--drop-odd needs --pruned, whose genes it chooses")
    with job(out, genes.inputs(*paths), plot=plot, encoding=genes.encoding) as this:
        file = None if pruned is None else this.outputs.open(pruned)
        result = ph.outliers(
            this.trees(paths),
            method=choice(method),
            neighbors=neighbors,
            fence=fence,
            protect=joined_names(protect),
            seed=seed,
            height=height,
            threads=threads,
            **genes.keywords(),
        )
        this.table(result)
        this.console.say(odd_finding(result))
        if file is not None:
            cleaned = result.pruned(drop_odd=drop_odd)
            dump_trees(file, cleaned, choose_format(None, pruned, TREE_FORMATS[:2]))
            this.console.say(pruning_finding(result, len(cleaned), drop_odd))


def pca(
    paths: Paths,
    genes: Genes,
    out: Out,
    components: Annotated[int, opt("K", "The number of vertex trees.")] = 3,
    starts: Annotated[int, opt("N", "The number of searches.")] = 6,
    effort: Annotated[float, opt("X", "Multiply the steps of each search by this.")] = 1.0,
    vertices: Annotated[str | None, opt("FILE", "Write the vertex trees as Newick.")] = None,
    height: Height = 1.0,
    seed: Seed = None,
    threads: Threads = None,
    plot: Plot = None,
) -> None:
    """Map the genes in the tropical polytope of a few trees that is closest to them."""
    from phylohar.io._writers import dump_trees

    with job(out, genes.inputs(*paths), plot=plot, encoding=genes.encoding) as this:
        file = None if vertices is None else this.outputs.open(vertices)
        result = ph.pca(
            this.trees(paths),
            components=components,
            starts=starts,
            effort=effort,
            height=height,
            seed=seed,
            threads=threads,
            **genes.keywords(),
        )
        this.table(result)
        if file is not None:
            dump_trees(file, result.vertices, "newick")
        this.console.say(
            f"Explained {result.explained:.1%}: 1 - (summed distance to the polytope) / (summed "
            f"distance to the Fermat-Weber point). Seed {result.seed}."
        )


def cluster(
    paths: Paths,
    genes: Genes,
    out: Out,
    k: Annotated[str, opt("K|auto", "The number of clusters.", "-k", "--clusters")] = 2,  # type: ignore[assignment]
    method: Annotated[str, opt("NAME", "kmeans or hierarchical.")] = "kmeans",
    linkage: Annotated[
        str | None, opt("NAME", "For hierarchical: ward (default), average, complete or single.")
    ] = None,
    medians: Annotated[
        str | None, opt("FILE", "Write each cluster's median tree as Newick.")
    ] = None,
    height: Height = 1.0,
    seed: Seed = None,
    threads: Threads = None,
    plot: Plot = None,
) -> None:
    """Split the genes into clusters, with silhouette scores and a median tree for each."""
    from phylohar.io._writers import dump_trees

    with job(out, genes.inputs(*paths), plot=plot, encoding=genes.encoding) as this:
        file = None if medians is None else this.outputs.open(medians)
        result = ph.cluster(
            this.trees(paths),
            int(k) if k.isdecimal() else choice(k),
            method=choice(method),
            linkage=choice(linkage),
            height=height,
            seed=seed,
            threads=threads,
            **genes.keywords(),
        )
        this.table(result)
        if file is not None:
            dump_trees(file, result.medians, "newick")
        sizes = ", ".join(f"{each['trees']:,}" for each in this.summary["clusters"])
        this.console.say(
            f"Clusters of {sizes} genes; mean silhouette {result.silhouettes.mean():.2f}. "
            f"Seed {result.seed}."
        )


def classify(
    first: Annotated[str, Argument(metavar="A", help="The trees of one set: a file or a folder.")],
    second: Annotated[str, Argument(metavar="B", help="Those of the other.")],
    genes: Genes,
    out: Out,
    predict: Annotated[
        str | None, opt("FILE", "Classify these trees, and not those of A and B.")
    ] = None,
    names: SetNames = None,
    seed: FixedSeed = 0,
) -> None:
    """Tell two sets of trees apart by tropical logistic regression."""
    with job(out, genes.inputs(first, second, predict), encoding=genes.encoding) as this:
        result = ph.classify(
            this.trees(first),
            this.trees(second),
            predict=this.tree(predict),
            names=names,
            seed=seed,
            **genes.keywords(),
        )
        this.table(result)
        this.console.say(
            f"Cross-validated area under the ROC curve: {result.auc:.3f} +- "
            f"{result.auc_error:.3f}; 0.5 is chance. A probability is that of "
            f"{result.set_names[1]}."
        )
