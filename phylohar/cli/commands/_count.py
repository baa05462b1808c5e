"""The commands that count topologies: `run`, `tally` and `compare`."""

import contextlib
from typing import Annotated

from typer import Argument

import phylohar as ph
from phylohar._core.options import BaselineOptions, ChainOptions, CountOptions
from phylohar.cli._console import printable
from phylohar.cli._figures import SpeciesFigure
from phylohar.cli._job import job
from phylohar.cli._options import (
    AgesFile,
    Chains,
    Draws,
    Genes,
    Height,
    Out,
    Paths,
    Plot,
    Quiet,
    SetNames,
    flag,
    joined_names,
    opt,
)
from phylohar.cli.commands._date import ClockModel


def run(
    paths: Paths,
    genes: Genes,
    chains: Chains,
    against: BaselineOptions,
    model: ClockModel,
    figure: SpeciesFigure,
    folder: Annotated[str, opt("DIR", "The folder for the results.", "-o", "--output")],
    n: Draws = 10_000,
    height: Height = 1.0,
    ages: AgesFile = None,
    only: Annotated[
        list[str] | None,
        opt(
            "A,B",
            "Run just these sections: species, dating, introgression, discordance, outliers, pca, "
            "hull, upgma, core, median or tally.",
        ),
    ] = None,
    without: Annotated[list[str] | None, opt("A,B", "Leave these sections out.")] = None,
    drop_outliers: Annotated[
        bool,
        flag("Leave out the genes that `outliers` marks as outliers or as odd.", "--drop-outliers"),
    ] = False,
    compress: Annotated[
        bool, flag("Write the draws and their tally with gzip, as .gz files.", "--compress")
    ] = False,
    plot: Plot = None,
    summary: Annotated[str | None, opt("FILE", "Write a second copy of summary.json.")] = None,
    quiet: Quiet = False,
) -> None:
    """The main job: the dated species tree, why genes disagree, the odd genes, and a report."""
    from phylohar.analysis.draws._diagnostics import DiagnosticsSection
    from phylohar.pipeline._folder import Folder
    from phylohar.pipeline._report import Report
    from phylohar.pipeline._run import begin_run, computed
    from phylohar.pipeline._sections import chosen_sections

    kinds = chosen_sections(joined_names(only), joined_names(without))
    out = Out(None, summary, quiet)
    inputs = genes.inputs(*paths, against.species_tree, ages, figure.clade_names)
    with job(
        out, inputs, folder=folder, plot=plot, encoding=genes.encoding, strict=chains.strict
    ) as this:
        files = Folder(this.outputs, folder, kinds, compress)
        this.compile_ahead(chains.threads)
        this.unsaid.add("inexact_sampler")  # true of the paper's sampler on any set
        work, kinds = begin_run(
            this.trees(paths),
            kinds,
            are_named=only is not None,
            n=n,
            height=height,
            drop_outliers=drop_outliers,
            ages=ages,
            **model.keywords(),
            options=genes,
            against=BaselineOptions(**this.counting(against)),
            chains=ChainOptions(**this.running(chains)),
            look=figure.look(genes.encoding),
        )
        report, quick = Report(work), [each for each in kinds if each.quick]
        to_come = [each for each in kinds if not (each.quick or each.always)]
        this.summary["seed"] = work.seed
        # Threads compile one at a time, so the samplers would then hold up the first report.
        with contextlib.closing(computed(work, kinds, not this.has_compiled)) as sections:
            for section in sections:
                if to_come and len(work.sections) == len(quick):
                    page = report.page(this.command, this.notices, to_come)
                    files.write_so_far(work.sections, page)
                    this.console.say(f"A first report is in {folder}; the slower sections follow.")
                files.write_section(section)
        files.finish(report, work.sections)
        if plot is not None:
            this.draw(None, report.figure())
        files.write_report(report, this.command, this.notices)
        this.summary |= report.summary()
        diagnostics = work.done(DiagnosticsSection)
        this.unconverged = diagnostics is not None and not diagnostics.all_converged
        if not quiet:
            lines = []
            for _, heading, texts in report.answers():
                lines += [heading, *(f"  {text}" for text in texts), ""]
            lines.append(f"The results are in {folder}; start with report.html.")
            lines += filter(None, [files.size_remark()])
            this.file.write(
                "".join(f"{printable(line)}\n" for line in lines).encode(errors="replace")
            )


def tally(paths: Paths, counting: CountOptions, genes: Genes, out: Out, plot: Plot = None) -> None:
    """Count topologies, clades or triplets, and test them against a coalescent."""
    from phylohar.analysis.tally._tally import counts_of, lead_findings

    with job(
        out, genes.inputs(*paths, counting.species_tree), plot=plot, encoding=genes.encoding
    ) as this:
        result = ph.tally(this.trees(paths), **this.counting(counting), **genes.keywords())
        this.table(result, summarise=out.summary is not None)
        for line in [] if out.quiet else lead_findings(result):
            this.console.say(line)
        for verdict in [] if out.quiet else counts_of(result).verdicts(0, "The trees"):
            this.console.say(f"{verdict} Seed {result.seed}.")


def compare(
    paths: Annotated[
        list[str],
        Argument(
            metavar="A B...", help="Each is one set: a tree file, a folder or a saved tally table."
        ),
    ],
    counting: CountOptions,
    genes: Genes,
    out: Out,
    names: SetNames = None,
    report: Annotated[str | None, opt("FILE", "Write the report as one HTML page.")] = None,
    clade_plot: Annotated[
        str | None, opt("FILE", "Draw the sets' clade frequencies against each other.")
    ] = None,
    ages_table: Annotated[
        str | None, opt("FILE", "Write each common clade's age in each set, with their test.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Tally two or more sets side by side, and test whether they differ."""
    from phylohar.analysis.compare._findings import (
        compared_clades,
        comparison_findings,
        comparison_page,
    )
    from phylohar.io.tables._writing import write_columns

    inputs = genes.inputs(*paths, counting.species_tree)
    with job(out, inputs, plot=plot, encoding=genes.encoding) as this:
        html, ages = (None if p is None else this.outputs.open(p) for p in (report, ages_table))
        draw_clades = this.further_picture(clade_plot)
        result = ph.compare(
            *map(this.trees, paths), names=names, **this.counting(counting), **genes.keywords()
        )
        if ages is not None:
            write_columns(ages, [result.ages()])
        this.table(result)
        if clade_plot is not None:
            from phylohar.analysis.tally._clade_figures import against_each_other

            draw_clades(lambda: against_each_other(compared_clades(result)))
        if html is not None:
            # The result has some of those notices again, each with the name of its set.
            again = {getattr(each, "values", {}).get("plain", each) for each in result.notices}
            others = [
                text for text in this.notices if text not in again and text not in result.notices
            ]
            html.write(comparison_page(result, this.command, [*others, *result.notices]))
        for line in [*comparison_findings(result), f"Seed {result.seed}."]:
            this.console.say(line)
