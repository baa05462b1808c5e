"""The command that grafts species onto a backbone."""

from typing import Annotated

from typer import Argument

import phylohar as ph
from phylohar._core.options import encoded
from phylohar.cli._figures import TreeFigure
from phylohar.cli._job import job
from phylohar.cli._options import Chains, Encoding, NoMarks, Out, TextFormat, declared, opt
from phylohar.cli.commands._sample import finish_sample


def graft(
    paths: Annotated[
        list[str], Argument(metavar="BACKBONE...", help="A dated tree; or several, to use in turn.")
    ],
    taxonomy: Annotated[
        str, opt("FILE", "A table with a column a rank, or a tree with named groups.")
    ],
    chains: Chains,
    out: Out,
    figure: TreeFigure,
    n: Annotated[int, opt("N", "The number of trees.", "-n", "--draws")] = 100,
    groups: Annotated[str | None, opt("FILE", "Write what was done with each group.")] = None,
    guesses: Annotated[str | None, opt("FILE", "Write the species that were grafted.")] = None,
    birth: Annotated[
        float | None, opt("X", "The birth rate of all groups; by default rates are fitted.")
    ] = None,
    death: Annotated[
        float | None, opt("X", "The death rate; default 0. Alone, 0 fits without extinction.")
    ] = None,
    skip: Annotated[str | None, declared("skip")] = None,
    format: TextFormat = None,
    no_marks: NoMarks = False,
    plot: Annotated[
        str | None, opt("FILE", "Draw the lineages through time, as PNG, SVG or PDF.")
    ] = None,
    tree_plot: Annotated[
        str | None, opt("FILE", "Draw the first tree, with its grafts marked as guesses.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Add the unsampled species of a taxonomy to a dated backbone, in many equally good ways."""
    from phylohar.analysis._results import blocks_of
    from phylohar.analysis.grafting._grafted import grafting_of
    from phylohar.analysis.grafting._notices import grafting_sentences
    from phylohar.io._writers import TREE_FORMATS, choose_format
    from phylohar.io.tables._writing import write_columns

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    figure.need("tree_plot", tree_plot)
    inputs = [*paths, taxonomy, figure.clade_names]
    with job(out, inputs, plot=plot, encoding=encoding, strict=chains.strict) as this:
        look, draw_tree = figure.look(encoding), this.further_picture(tree_plot)
        files = [None if path is None else this.outputs.open(path) for path in (groups, guesses)]
        result = ph.graft(
            this.trees(paths),
            encoded(taxonomy, encoding) or taxonomy,
            n,
            birth=birth,
            death=death,
            skip=skip,
            **this.running(chains),
        )
        for line in grafting_sentences(grafting_of(result)):
            this.console.say(line)
        finish_sample(this, "graft", result, chosen, marks=not no_marks)
        if grafting_of(result).species.unsampled:
            this.explain_marks(chosen, no_marks)
        if tree_plot is not None:
            from phylohar._plot import figure_of_tree

            draw_tree(lambda: figure_of_tree(result, look))
        this.summary |= grafting_of(result).summary()
        for file, table in zip(files, (result.groups, result.guesses), strict=True):
            if file is not None:
                write_columns(file, blocks_of(table))
