"""The `sample` commands."""

from typing import Annotated, Any, cast

import phylohar as ph
from phylohar._core.options import TreeOptions, encoded
from phylohar.cli._groups import command, new_app
from phylohar.cli._job import Job, job
from phylohar.cli._options import (
    Chains,
    Density,
    Depth,
    Draws,
    Encoding,
    Genes,
    Height,
    Method,
    MinPlus,
    Out,
    Outgroup,
    Paths,
    Plot,
    SpeciesFile,
    TableFormat,
    TreeFormat,
    Vertices,
    choice,
    declared,
    flag,
    opt,
)

app = new_app("Draw trees or points.")


def _density(this: Job, density: Density, of_trees: bool = True) -> dict[str, Any]:
    return vars(density) | {
        key: this.point(vars(density)[key], of_trees) for key in ("center", "start")
    }


def _tree_format(given: str | None, out: Out) -> str:
    from phylohar.io._writers import TREE_FORMATS, choose_format

    return choose_format(given, out.output, TREE_FORMATS)


def finish_sample(
    this: Job, name: str, sample: "ph.Sample | ph.PointSample", format: str, marks: bool = True
) -> None:
    """Write the draws, their picture and what is known of their chains."""
    from phylohar.io._writers import dump_trees
    from phylohar.io.tables._writing import dump_points
    from phylohar.sampling.driver._diagnostics import chain_sentence
    from phylohar.sampling.driver._samples import genes_behind, point_blocks, sampler_facts

    facts = sampler_facts(sample)
    if isinstance(sample, ph.Sample):
        dump_trees(this.file, sample, format, marks)
        this.summary |= {"taxa": sample.taxa, "sigma": sample.sigma}
        if (genes := genes_behind(sample)) is not None:
            this.summary |= genes.summary() | {"depth": sample.depth}
    else:
        dump_points(this.file, point_blocks(sample), format)
    this.summary |= {"seed": sample.seed, "draws": len(sample), "samplers": {name: facts}}
    this.unconverged = not sample.diagnostics.converged
    this.console.say(chain_sentence(name, facts))
    this.draw(sample)


@command(app)
def hull(
    paths: Paths,
    method: Method,
    density: Density,
    genes: Genes,
    chains: Chains,
    out: Out,
    n: Draws = 10_000,
    depth: Depth = "1",
    height: Height = 1.0,
    smooth: Annotated[
        bool,
        flag(
            "Draw from the genes' kernel density; --sigma is cross-validated if not given.",
            "--smooth",
        ),
    ] = False,
    format: TreeFormat = None,
    plot: Plot = None,
) -> None:
    """Draw trees from the tropical hull of gene trees.

    A topology's frequency is its share of the volume that the genes span, not its support.
    """
    chosen = _tree_format(format, out)
    inputs = genes.inputs(*paths, density.center, density.start)
    with job(out, inputs, plot=plot, encoding=genes.encoding, strict=chains.strict) as this:
        sample = ph.sample_hull(
            this.trees(paths),
            n,
            height=height,
            smooth=smooth,
            depth=choice(depth),
            **vars(method),
            **_density(this, density),
            **genes.keywords(),
            **this.running(chains),
        )
        finish_sample(this, "hull", sample, chosen)
        if not smooth:
            what = (
                "Hull frequencies"
                if sample.depth == 1
                else f"Frequencies at depth {sample.depth:,}"
            )
            this.console.say(f"{what} are shares of volume, not support values.")


@command(app)
def space(
    density: Density,
    chains: Chains,
    out: Out,
    taxa: Annotated[list[str] | None, opt("N|A,B,C", "A number of taxa, or their names.")] = None,
    like: Annotated[str | None, opt("TREES", "Take the taxa from these trees.")] = None,
    n: Draws = 10_000,
    method: Annotated[
        str, opt("NAME", "exact; or the paper's upgma, which is not exact.")
    ] = "exact",
    step_size: Annotated[float | None, opt("X", "The length of an upgma step; default 1.")] = None,
    height: Height = 1.0,
    outgroup: Annotated[
        list[str] | None, opt("A,B", "Root the trees of --center and --start on these tips.")
    ] = None,
    species_map: Annotated[str | None, declared("species_map")] = None,
    species_pattern: Annotated[str | None, declared("species_pattern")] = None,
    format: TreeFormat = None,
    plot: Plot = None,
    encoding: Encoding = None,
) -> None:
    """Draw trees from all of tree space: uniformly, or around a centre."""
    from phylohar.io._intake import flat_trees, naming_of
    from phylohar.study._study import Study

    if (taxa and like) or not (taxa or like or density.center or density.start):
        raise ph.UsageError("give either --taxa or --like")
    chosen, inputs = _tree_format(format, out), [like, density.center, density.start, species_map]
    with job(out, inputs, plot=plot, encoding=encoding, strict=chains.strict) as this:
        table = encoded(species_map, encoding)
        given = TreeOptions(outgroup, species_map=table, species_pattern=species_pattern)
        keywords = _density(this, density)
        names = (
            taxa if like is None else naming_of(given).by_species(flat_trees(this.trees(like))).taxa
        )
        for key in ("center", "start"):
            if not isinstance(keywords[key], list | None):
                keywords[key] = Study(keywords[key], given, None).points
                names = keywords[key].taxa if names is None else names
        if names is None:
            raise ph.UsageError("give either --taxa or --like")
        sample = ph.sample_space(
            names,
            n,
            method=choice(method),
            height=height,
            step_size=step_size,
            **keywords,
            **this.running(chains),
        )
        finish_sample(this, "upgma" if method == "upgma" else "space", sample, chosen)


@command(app)
def coalescent(
    chains: Chains,
    out: Out,
    taxa: Annotated[
        list[str] | None, opt("N|A,B,C", "A number of taxa or their names; or some of the species.")
    ] = None,
    species_tree: SpeciesFile = None,
    outgroup: Outgroup = None,
    n: Draws = 10_000,
    height: Height = 1.0,
    coalescent_units: Annotated[
        bool, flag("Keep each tree's own height.", "--coalescent-units")
    ] = False,
    format: TreeFormat = None,
    plot: Plot = None,
    encoding: Encoding = None,
) -> None:
    """Draw independent trees from Kingman's or the multispecies coalescent."""
    chosen = _tree_format(format, out)
    with job(out, [species_tree], plot=plot, encoding=encoding) as this:
        sample = ph.sample_coalescent(
            taxa,
            n,
            species_tree=this.species_tree(species_tree),
            outgroup=outgroup,
            height=None if coalescent_units else height,
            **this.running(chains),
        )
        finish_sample(this, "coalescent", sample, chosen)


@command(app)
def constrained(
    chains: Chains,
    out: Out,
    constraint: Annotated[
        str | None, opt("FILE", "A rooted tree, with polytomies, whose clades every draw has.")
    ] = None,
    ages: Annotated[
        str | None, opt("FILE", "Bound ages by this table of taxa, min and max.")
    ] = None,
    taxa: Annotated[
        list[str] | None,
        opt("N|A,B,C", "A number of taxa or their names. Those not in the constraint go anywhere."),
    ] = None,
    n: Draws = 10_000,
    height: Annotated[
        float | None, opt("H", "The root's age; by default within its bounds in --ages, or 1.")
    ] = None,
    birth: Annotated[
        float | None, opt("X", "The birth rate of a birth-death prior; by default it is uniform.")
    ] = None,
    death: Annotated[float | None, opt("X", "Its death rate; default 0.")] = None,
    format: TreeFormat = None,
    plot: Annotated[
        str | None, opt("FILE", "Draw each calibrated age against its bounds, as PNG, SVG or PDF.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Draw dated trees that have given clades, and ages within given bounds."""
    from phylohar.sampling.constrained._calibrated import ConstrainedSample, calibration_summary

    chosen, inputs = _tree_format(format, out), [constraint, ages]
    with job(out, inputs, plot=plot, encoding=encoding, strict=chains.strict) as this:
        sample = ph.sample_constrained(
            taxa,
            n,
            constraint=this.tree(constraint),
            ages=encoded(ages, encoding),
            height=height,
            birth=birth,
            death=death,
            **this.running(chains),
        )
        finish_sample(this, "constrained", sample, chosen)
        if out.summary is not None:
            this.summary["calibrations"] = calibration_summary(cast(ConstrainedSample, sample))


@command(app)
def polytope(
    path: Vertices,
    method: Method,
    density: Density,
    chains: Chains,
    out: Out,
    n: Draws = 10_000,
    min_plus: MinPlus = False,
    format: TableFormat = None,
    plot: Plot = None,
    encoding: Encoding = None,
) -> None:
    """Draw points from any tropical polytope."""
    from phylohar.io._writers import TREE_FORMATS, choose_format

    chosen = choose_format(format, out.output, TREE_FORMATS[2:])
    inputs = [path, density.center, density.start]
    with job(out, inputs, plot=plot, encoding=encoding, strict=chains.strict) as this:
        sample = ph.sample_polytope(
            ph.read_points(path, encoding=encoding),
            n,
            min_plus=min_plus,
            **vars(method),
            **_density(this, density, of_trees=False),
            **this.running(chains),
        )
        finish_sample(this, "polytope", sample, chosen)
