"""The command that finds gene flow."""

from typing import Annotated

import phylohar as ph
from phylohar._core.errors import notify
from phylohar.cli._figures import SpeciesFigure
from phylohar.cli._job import job
from phylohar.cli._options import AgesFile, FixedSeed, Genes, Out, Paths, Plot, Threads, opt
from phylohar.cli.commands._date import ClockModel, RootAge
from phylohar.cli.commands._species import OfHistory


def introgression(
    paths: Paths,
    genes: Genes,
    out: Out,
    of_ages: OfHistory,
    model: ClockModel,
    figure: SpeciesFigure,
    ages: AgesFile = None,
    height: RootAge = None,
    species_tree: Annotated[
        str | None, opt("FILE", "Look for events on this tree, and not on a fitted one.")
    ] = None,
    test: Annotated[
        str | None,
        opt("DONOR:RECIPIENT", "Test just this event. A,B is the ancestor of A and B."),
    ] = None,
    block: Annotated[
        int | None, opt("N", "Test in blocks of this many linked genes; by default estimated.")
    ] = None,
    network: Annotated[
        str | None, opt("FILE", "Write the species tree with its events, as extended Newick.")
    ] = None,
    excess: Annotated[
        str | None, opt("FILE", "Write the pairs that share too many genes, but failed a check.")
    ] = None,
    fits: Annotated[
        str | None, opt("FILE", "Write the fit with no event, with one, and so on.")
    ] = None,
    fits_plot: Annotated[str | None, opt("FILE", "Draw those fits as PNG, SVG or PDF.")] = None,
    sharing_plot: Annotated[
        str | None, opt("FILE", "Draw the excess that each branch shares with each other.")
    ] = None,
    per_gene: Annotated[
        str | None, opt("FILE", "Write the probability that each gene took each event's path.")
    ] = None,
    positions: Annotated[
        str | None, opt("FILE", "Where each gene lies, for --tracts: BED, or twisst's data file.")
    ] = None,
    tracts: Annotated[
        str | None, opt("FILE", "Write the runs of introgressed windows, as BED.")
    ] = None,
    seed: FixedSeed = 0,
    threads: Threads = None,
    plot: Plot = None,
) -> None:
    """Find gene flow: from whom, to whom, how much, and in which genes. It needs --outgroup."""
    from phylohar.analysis.dating._dated_tree import notices_on_ages
    from phylohar.analysis.introgression._findings import event_findings
    from phylohar.analysis.introgression._introgression import flow_of, history_of, tracts_of
    from phylohar.analysis.introgression._picture import flow_picture
    from phylohar.inference.flow._ingroup import needing_outgroup
    from phylohar.io.tables._positions import read_positions
    from phylohar.io.tables._writing import write_columns, write_lines

    if (positions is None) != (tracts is None):
        raise ph.UsageError(
            "--tracts and --positions go together: the first is made from the second"
        )
    if not genes.outgroup:  # scripts know this by the exit status of bad data
        raise ph.PhyloharError(needing_outgroup())
    figure.need("plot", plot)
    inputs = genes.inputs(*paths, species_tree, positions, ages, figure.clade_names)
    with job(out, inputs, plot=plot, encoding=genes.encoding) as this:
        look = figure.look(genes.encoding, is_relative=ages is None and height is None)
        draw_fits, draw_sharing = map(this.further_picture, (fits_plot, sharing_plot))
        network_file, gene_file, tract_file, excess_file, fits_file = (
            None if path is None else this.outputs.open(path)
            for path in (network, per_gene, tracts, excess, fits)
        )
        write_ages = of_ages.opened(this, look.unit)
        windows = None if positions is None else read_positions(positions, genes.encoding)
        result = ph.introgression(
            this.trees(paths),
            ages=ages,
            height=height,
            n=of_ages.n,
            **model.keywords(),
            species_tree=this.species_tree(species_tree),
            test=test,
            block=block,
            threads=threads,
            seed=seed,
            **genes.keywords(),
        )
        if windows is not None and tract_file is not None:
            write_lines(tract_file, [each.as_bed() for each in tracts_of(result, windows)])
        if network_file is not None:
            write_lines(network_file, [result.network])
        if gene_file is not None:
            write_columns(gene_file, [result.per_gene()])
        if excess_file is not None:
            write_columns(excess_file, [result.excess()])
        if fits_file is not None:
            write_columns(fits_file, [result.fits.columns()])
        draw_fits(lambda: ph.plot(result.fits))
        draw_sharing(lambda: ph.plot(result.sharing))
        this.table(result, look=look)
        findings = event_findings(flow_of(result), history_of(result), look.unit)
        this.tell_of(flow_picture(result), findings)
        if ages or of_ages.nodes or of_ages.demes or of_ages.draws:
            notify(notices_on_ages(result.dated))
            write_ages(result.dated)
