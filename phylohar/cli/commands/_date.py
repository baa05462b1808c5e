"""The command that dates one tree, and the options that all dating shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument

import phylohar as ph
from phylohar._core.options import encoded
from phylohar.cli._figures import TreeFigure
from phylohar.cli._job import Job, job
from phylohar.cli._options import Budget, Encoding, Out, Outgroup, TextFormat, flag, opt

RootAge = Annotated[float | None, opt("H", "The root's age without --ages; by default 1.")]


@dataclass
class ClockModel:
    """The relaxed clock."""

    soft: Annotated[
        float, opt("P", "The probability beyond each plain bound of --ages; MCMCTree's is 0.025.")
    ] = 0.0
    rates: Annotated[
        str, opt("MODEL", "mixed, with an inherited and an independent part; or independent, "
        "autocorrelated or strict.")
    ] = "mixed"  # fmt: skip
    prior: Annotated[
        str,
        opt("NAME", "On ages: birth-death, whose rates are drawn too; or uniform, as MCMCTree's."),
    ] = "birth-death"

    def keywords(self) -> dict[str, Any]:
        """Return the options as the library takes them."""
        return vars(self)


@dataclass
class OfAges:
    """What is written of a dated tree."""

    nodes: Annotated[
        str | None, opt("FILE", "Write each node's age, with its interval and that of its prior.")
    ] = None
    draws: Annotated[
        str | None, opt("FILE", "Write dated trees from the posterior, as for `graft`.")
    ] = None
    n: Annotated[int, opt("N", "The number of trees in --draws.", "-n")] = 1000

    def opened(self, this: Job, unit: str | None) -> Callable[["ph.Chronogram"], None]:
        """Open the files now, and return what writes them and tells of the ages."""
        from phylohar.analysis._results import blocks_of, summary_of
        from phylohar.analysis.dating._findings import age_findings
        from phylohar.analysis.dating._picture import dated_picture
        from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees
        from phylohar.io.tables._writing import write_columns
        from phylohar.sampling.driver._diagnostics import chain_sentence

        chosen = choose_format(None, self.draws, TREE_FORMATS)
        nodes, draws = (p and this.outputs.open(p) for p in (self.nodes, self.draws))

        def write(tree: "ph.Chronogram") -> None:
            this.summary |= summary_of(tree.nodes) | {"seed": tree.seed}
            this.summary["samplers"] = {"ages": (facts := this.summary["clock"]["chains"])}
            this.unconverged = not tree.diagnostics.converged
            if nodes:
                write_columns(nodes, blocks_of(tree.nodes))
            if draws:
                dump_trees(draws, tree.draws, chosen)
            this.console.say(chain_sentence(tree.diagnostics.method, facts))
            this.tell_of(dated_picture(tree), age_findings(tree, unit))

        return write


def date(
    paths: Annotated[
        list[str],
        Argument(
            metavar="TREE...",
            help="A tree with lengths in substitutions. Bootstraps on its topology may follow.",
        ),
    ],
    out: Out,
    model: ClockModel,
    of_ages: OfAges,
    budget: Budget,
    figure: TreeFigure,
    ages: Annotated[
        str | None,
        opt("FILE", "The calibrations: our table, or a file for MCMCTree, treePL, r8s or LSD2."),
    ] = None,
    height: RootAge = None,
    outgroup: Outgroup = None,
    sites: Annotated[
        int | None, opt("N", "The alignment's length, which sets the error of each length.")
    ] = None,
    prior_only: Annotated[
        bool, flag("Ignore the lengths, to see what the calibrations imply.", "--prior-only")
    ] = False,
    format: TextFormat = None,
    plot: Annotated[str | None, opt("FILE", "Draw the dated tree as PNG, SVG or PDF.")] = None,
    encoding: Encoding = None,
) -> None:
    """Date a tree from any program under a relaxed clock, with an interval for each age."""
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees, to_newick

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    figure.need("plot", plot)
    inputs = [*paths, ages, figure.clade_names]
    with job(out, inputs, plot=plot, encoding=encoding, strict=budget.strict) as this:
        look = figure.look(encoding, is_relative=ages is None and height is None)
        write_ages = of_ages.opened(this, look.unit)
        tree = ph.date(
            this.trees(paths),
            ages=encoded(ages, encoding),
            height=height,
            outgroup=outgroup,
            sites=sites,
            prior_only=prior_only,
            n=of_ages.n,
            **model.keywords(),
            **this.running(budget),
        )
        dump_trees(this.file, tree, chosen)
        this.summary |= {"taxa": tree.taxa, "tree": to_newick(tree)[0]}
        write_ages(tree)
        this.draw_tree(tree, look)
