"""The command that gives a sample of trees one tree."""

from typing import Annotated

import phylohar as ph
from phylohar.cli._figures import TreeFigure
from phylohar.cli._job import job
from phylohar.cli._options import FixedSeed, Genes, Out, Paths, Plot, TextFormat, choice, flag, opt

_CLOUD = 300


def summarize(
    paths: Paths,
    genes: Genes,
    out: Out,
    figure: TreeFigure,
    method: Annotated[
        str, opt("NAME", "ccd0, hipstr or mcc; or the consensus, greedy or majority.")
    ] = "ccd0",
    tree: Annotated[str | None, opt("FILE", "Annotate this tree instead.")] = None,
    heights: Annotated[
        str,
        opt(
            "HOW",
            "ancestor, from every tree, so that no branch is negative; or the median or the mean "
            "of the trees that have the clade.",
        ),
    ] = "ancestor",
    clade: Annotated[
        list[str] | None,
        opt("A,B,C", "Say how often these are a clade, and how old. It may be repeated."),
    ] = None,
    nodes: Annotated[
        str | None, opt("FILE", "Write each clade's age, interval and probability.")
    ] = None,
    rogues: Annotated[
        str | None, opt("FILE", "Write how much each taxon unsettles the trees.")
    ] = None,
    cloud: Annotated[
        bool, flag(f"With --plot, draw {_CLOUD} of the dated trees behind the summary.", "--cloud")
    ] = False,
    format: TextFormat = None,
    plot: Plot = None,
    seed: FixedSeed = 0,
) -> None:
    """Give a posterior sample or bootstraps one tree, with each clade's probability and age."""
    from phylohar.analysis._results import blocks_of, summary_of
    from phylohar.analysis.summary._findings import summary_findings
    from phylohar.analysis.summary._summary_tree import summarised
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees, to_newick
    from phylohar.io.tables._writing import write_columns

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    if cloud and plot is None:
        raise ph.UsageError("--cloud needs --plot, in which it is drawn")
    figure.need("plot", plot)
    inputs = genes.inputs(*paths, tree, figure.clade_names)
    with job(out, inputs, plot=plot, encoding=genes.encoding) as this:
        look = figure.look(genes.encoding)
        node_file, rogue_file = (path and this.outputs.open(path) for path in (nodes, rogues))
        result = ph.summarize(
            this.trees(paths),
            method=choice(method),
            tree=this.tree(tree),
            heights=choice(heights),
            clade=clade or (),
            cloud=_CLOUD if cloud else 0,
            seed=seed,
            **genes.keywords(),
        )
        dump_trees(this.file, result, chosen)
        this.summary |= summary_of(result.nodes) | {"tree": to_newick(result)[0]}
        if node_file:
            write_columns(node_file, blocks_of(result.nodes))
        if rogue_file:
            write_columns(rogue_file, [result.rogues()])
        this.draw_tree(result, look)
        for each in summary_findings(summarised(result)):
            this.console.say(each)
