"""The commands about the species tree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, cast

import phylohar as ph
from phylohar._core.errors import check_positive
from phylohar.cli._figures import SpeciesFigure
from phylohar.cli._job import Job, job
from phylohar.cli._options import (
    AgesFile,
    Block,
    FixedSeed,
    Genes,
    NoMarks,
    Out,
    OwnHeight,
    Paths,
    Plot,
    TextFormat,
    Threads,
    TreeFormat,
    opt,
)
from phylohar.cli.commands._date import ClockModel, OfAges, RootAge


@dataclass
class OfHistory(OfAges):
    """What is written of a dated history."""

    demes: Annotated[
        str | None, opt("FILE", "Write the dated history as a Demes model, for msprime and others.")
    ] = None
    generation_time: Annotated[
        float | None, opt("X", "For --demes: the length of a generation, in the unit of the ages.")
    ] = None

    def opened(self, this: Job, unit: str | None) -> Callable[["ph.Chronogram"], None]:
        """Open the files now, and return what writes them and tells of the ages."""
        from phylohar.history._demes import as_yaml

        if self.generation_time is not None:
            check_positive("generation_time", self.generation_time)
            if self.demes is None:
                raise ph.UsageError("--generation-time needs --demes, whose sizes it scales")
        write_ages = super().opened(this, unit)
        demes = self.demes and this.outputs.open(self.demes)

        def write(tree: "ph.Chronogram") -> None:
            write_ages(tree)
            if demes and isinstance(tree, ph.DatedTree):
                demes.write(as_yaml(tree.to_demes(self.generation_time)))

        return write


def species(
    paths: Paths,
    genes: Genes,
    out: Out,
    of_ages: OfHistory,
    model: ClockModel,
    figure: SpeciesFigure,
    lengths: Annotated[
        str | None,
        opt("UNIT", "coalescent (default); substitutions, on every branch; or time."),
    ] = None,
    ages: AgesFile = None,
    species_tree: Annotated[
        str | None, opt("FILE", "Give lengths to this tree, and not to a fitted one.")
    ] = None,
    height: RootAge = None,
    seed: FixedSeed = 0,
    threads: Threads = None,
    format: TextFormat = None,
    plot: Annotated[str | None, opt("FILE", "Draw the dated tree as PNG, SVG or PDF.")] = None,
) -> None:
    """Fit a species tree to the genes, in coalescent units, substitutions or time."""
    from phylohar.analysis.dating._species import chosen_lengths
    from phylohar.analysis.species._findings import agreement_finding
    from phylohar.analysis.species._species_tree import Lengths, species_summary
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees

    chosen = choose_format(format, out.output, TREE_FORMATS[:2])
    timed = {"ages": ages, **vars(of_ages), "plot": plot, "unit": figure.unit, "n": None}
    of_time = next((key for key, value in timed.items() if value is not None), None)
    unit = cast(Lengths | None, lengths)
    unit = chosen_lengths(unit, of_time) if of_time else unit
    figure.need("plot", plot)
    inputs = genes.inputs(*paths, species_tree, ages, figure.clade_names)
    with job(out, inputs, plot=plot, encoding=genes.encoding) as this:
        look = figure.look(genes.encoding, is_relative=ages is None and height is None)
        write_ages = of_ages.opened(this, look.unit)
        tree = ph.species_tree(
            this.trees(paths),
            lengths=unit,
            ages=ages,
            height=height,
            n=of_ages.n,
            **model.keywords(),
            species_tree=this.species_tree(species_tree),
            threads=threads,
            seed=seed,
            **genes.keywords(),
        )
        dump_trees(this.file, tree, chosen)
        this.summary |= species_summary(tree)
        this.console.say(agreement_finding(tree))
        if isinstance(tree, ph.DatedTree):
            write_ages(tree)
            this.draw_tree(tree, look)


def branches(
    paths: Paths,
    genes: Genes,
    out: Out,
    species_tree: Annotated[
        str | None, opt("FILE", "Score this tree, and not a fitted one.")
    ] = None,
    per_gene: Annotated[
        str | None, opt("FILE", "Write each gene's share of each arrangement.")
    ] = None,
    block: Block = None,
    seed: FixedSeed = 0,
    threads: Threads = None,
    plot: Plot = None,
) -> None:
    """Give each branch of the species tree its support, its alternatives and their tests."""
    from phylohar.analysis.species._branches import table_of
    from phylohar.analysis.species._findings import (
        agreement_finding,
        anomaly_findings,
        asymmetry_findings,
        dispute_findings,
        duplication_findings,
    )
    from phylohar.analysis.species._picture import species_picture
    from phylohar.io.tables._writing import write_columns

    with job(out, genes.inputs(*paths, species_tree), plot=plot, encoding=genes.encoding) as this:
        file = None if per_gene is None else this.outputs.open(per_gene)
        result = ph.branches(
            this.trees(paths),
            species_tree=this.species_tree(species_tree),
            block=block,
            threads=threads,
            seed=seed,
            **genes.keywords(),
        )
        this.table(result)
        table = table_of(result)
        if file is not None:
            write_columns(file, table.gene_blocks())
        this.console.say(agreement_finding(result.species))
        findings = [
            *dispute_findings(table),
            *asymmetry_findings(table),
            *anomaly_findings(table, table.fitted.evidence.lengths),
            *duplication_findings(table),
        ]
        this.tell_of(species_picture(table, None), findings)


def complete(
    paths: Paths,
    genes: Genes,
    out: Out,
    guesses: Annotated[
        str | None, opt("FILE", "Write a table of the tips that were placed.")
    ] = None,
    height: OwnHeight = None,
    format: TreeFormat = None,
    no_marks: NoMarks = False,
    seed: FixedSeed = 0,
) -> None:
    """Place the tips that each gene lacks. They are guesses, for geometry and not for counts."""
    from phylohar.analysis.completion._completion import completion_summary, guess_table
    from phylohar.io._writers import TREE_FORMATS, choose_format, dump_trees
    from phylohar.io.tables._writing import write_columns

    chosen = choose_format(format, out.output, TREE_FORMATS)
    with job(out, genes.inputs(*paths), encoding=genes.encoding) as this:
        file = None if guesses is None else this.outputs.open(guesses)
        result = ph.complete(this.trees(paths), height=height, seed=seed, **genes.keywords())
        dump_trees(this.file, result, chosen, marks=not no_marks)
        if result.guessed.any():
            this.explain_marks(chosen, no_marks)
        this.summary |= completion_summary(result) | {"seed": seed}
        if file is not None:
            write_columns(file, [guess_table(result)])


def weights(
    paths: Paths,
    genes: Genes,
    out: Out,
    picks: Annotated[int, opt("N", "With 8 or more species, the most picks a gene.")] = 1000,
    seed: FixedSeed = 0,
    plot: Plot = None,
) -> None:
    """Weigh each topology of the species in each gene, over all its samples, as twisst does."""
    with job(out, genes.inputs(*paths), plot=plot, encoding=genes.encoding) as this:
        this.table(ph.weights(this.trees(paths), picks=picks, seed=seed, **genes.keywords()))
