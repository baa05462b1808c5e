"""The main job: from gene trees to a species tree, samples, tallies and statistics."""

import contextlib
import math
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    Doubt,
    Note,
    PhyloharError,
    UsageError,
    check_count,
    collecting_notices,
    notify,
    option,
)
from phylohar._core.options import (
    Baseline,
    BaselineOptions,
    ChainOptions,
    Clock,
    Missing,
    Names,
    Paralogs,
    Progress,
    Renaming,
    Root,
    TreeOptions,
)
from phylohar._core.progress import step
from phylohar._core.workers import choose_seed, core_count
from phylohar.analysis._section import Run, Section
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.dating._section import DatingSection
from phylohar.analysis.dating._species import clock_for, on_taxa
from phylohar.analysis.introgression._section import IntrogressionSection
from phylohar.analysis.outliers._section import OutlierSection, scored_genes, without_outliers
from phylohar.analysis.species._section import naming_its_clades
from phylohar.analysis.tally._tally import baseline_of
from phylohar.coalescent._given import GivenTree
from phylohar.inference._inference import Inference
from phylohar.io._intake import Species, Trees
from phylohar.io.calibrations._ages import Ages
from phylohar.io.tables._clade_names import CladeNames
from phylohar.pipeline._beside import Beside
from phylohar.pipeline._result import RunResult, result_of
from phylohar.pipeline._sections import chosen_sections
from phylohar.quartets._fit import need_four
from phylohar.report.figures.tree._picture import Look
from phylohar.sampling.clock._dating import AgePriorName, RateModel
from phylohar.study._study import Study

_MOST_MEMORY, _DATED_DRAWS = 4e9, 1000
# Past this many genes times pairs of taxa, the quick sections keep every core busy themselves.
_MOST_OVERLAPPED = 5e7


def _has_lengths(study: Study, kinds: Sequence[type[Section]]) -> bool:
    """Say whether some section wants the genes' lengths, and they have them."""
    if not (needy := [each.name for each in kinds if each.needs_lengths]):
        return False
    try:
        study.need_lengths()
    except PhyloharError as error:
        nodes, others = study.rooted.nodes, [each for each in kinds if not each.needs_lengths]
        partly = not np.isnan(nodes.length).all()
        if all(each.always for each in others) or (partly and len(study.rooted.taxa) < 4):
            raise
        text = f"Left out the sections that need branch lengths: {', '.join(needy)}."
        if partly:
            notify([Doubt("some_without_lengths", f"{text} See {error}", sections=needy)])
        else:
            notify([Note("no_lengths", f"The genes have no lengths. {text}", sections=needy)])
        return False
    return True


def _small_enough(study: Study, kinds: Sequence[type[Section]]) -> list[type[Section]]:
    """Return the sections that do not need too much memory, and say which do."""
    genes, taxa = len(study.rooted), len(study.rooted.taxa)
    needs = {each.name: each.memory(genes, taxa) for each in kinds}
    if large := [name for name, size in needs.items() if size > _MOST_MEMORY]:
        text = (
            f"Left out the sections {', '.join(large)}: they hold every distance of every gene, "
            f"which for {genes:,} genes of {taxa:,} taxa takes up to "
            f"{max(needs.values()) / 1e9:,.1f} GB. To run them, choose fewer taxa with "
            f"{option('taxa')}, or ask for them with {option('only', ','.join(large))}."
        )
        notify([Note("too_large", text, sections=large)])
    return [each for each in kinds if each.name not in large]


def begin_run(
    trees: Trees,
    kinds: Sequence[type[Section]],
    *,
    are_named: bool,
    n: int,
    height: float,
    drop_outliers: bool,
    ages: Ages | None,
    soft: float,
    rates: RateModel,
    prior: AgePriorName,
    options: TreeOptions,
    against: BaselineOptions,
    chains: ChainOptions,
    look: Look,
) -> tuple[Run, list[type[Section]]]:
    """Read the genes, and return the sections among `kinds` that they allow.

    Sections that `are_named` by the user are run however large they are.
    """
    baseline, seed = baseline_of(against, options), choose_seed(chains.seed)
    check_count("n", n)
    if drop_outliers and OutlierSection not in kinds:
        raise UsageError(f"{option('drop_outliers')} needs the section {OutlierSection.name}")
    if ages is not None and DatingSection not in kinds:
        raise UsageError(f"{option('ages')} needs the section {DatingSection.name}")
    own = ChainOptions(threads=chains.threads, executor=chains.executor)  # these need no tuning
    clock = clock_for(ages, None, soft, rates, prior, min(n, _DATED_DRAWS), own)
    if ages is None and height == 1:
        look.refuse_unit()
    wants_points = any(each.needs_lengths and each.needs_points for each in kinds)
    with step("Reading the genes"):
        study = Study(
            trees,
            replace(options, seed=seed),
            height,
            threads=chains.threads,
            with_edges=True,
            fallback="complete" if wants_points else "keep",
        )
        if isinstance(baseline, GivenTree):  # one that does not fit is refused before the long part
            baseline.model(study.preparation.taxa, rooted=True)
        elif isinstance(baseline, Fitting):
            need_four(study.preparation.taxa)
        study.rooted.origins.need_observed()
        if look.clades is not None:
            look.clades.among(study.rooted.taxa)
        if drop_outliers or clock.calibrations:
            study.need_lengths()
        has_lengths = _has_lengths(study, kinds)
        if has_lengths and not are_named:
            kinds = _small_enough(study, kinds)
        has_points = has_lengths and wants_points and len(study.points) > 0
    kinds, scores = [each for each in kinds if has_lengths or not each.needs_lengths], None
    if drop_outliers and OutlierSection in kinds:
        study, scores = without_outliers(study)
    inference = Inference(
        study,
        seed,
        block=1 if against.independent else None,
        seeks_flow=IntrogressionSection in kinds,
        clock=replace(on_taxa(clock, study.genes.taxa) if ages else clock, height=height),
    )
    run = Run(
        inference,
        chosen=frozenset(each.name for each in kinds),
        draws=n,
        chains=replace(chains, seed=seed),
        baseline=baseline,
        look=look,
        has_points=has_points,
        results={} if scores is None else {scored_genes: scores},
    )
    return run, kinds


def computed(
    run: Run, kinds: Sequence[type[Section]], may_overlap: bool = True
) -> Generator[Section, None, None]:
    """Add sections to a run, and yield each when it is done."""
    threads, beside = run.chains.threads or core_count(), None
    genes = run.study.rooted
    may_overlap &= len(genes) * math.comb(len(genes.taxa), 2) <= _MOST_OVERLAPPED
    with contextlib.ExitStack() as stack:
        for index, kind in enumerate(kinds):
            later = [each for each in kinds[index:] if each.runs_beside]
            if beside is None and later and threads > 1 and (may_overlap or kind.runs_beside):
                beside = stack.enter_context(contextlib.closing(Beside(run, later, threads)))
            if beside is not None and kind in beside.kinds:
                run.sections.append(beside.take(kind).joined(run))
            else:
                with step(kind.activity), naming_its_clades(run):
                    run.sections.append(kind.compute(run).joined(run))
            yield run.sections[-1]


@documented
def run(
    trees: Trees,
    n: int = 10_000,
    *,
    height: float = 1.0,
    baseline: Baseline | None = "kingman",
    species_tree: Species | None = None,
    drop_outliers: bool = False,
    ages: Ages | None = None,
    soft: float = 0.0,
    rates: RateModel = "mixed",
    prior: AgePriorName = "birth-death",
    unit: str | None = None,
    clade_names: CladeNames | None = None,
    pies: bool = False,
    figure_width: str | float | None = None,
    only: Names | None = None,
    without: Names | None = None,
    independent: bool = False,
    outgroup: Names | None = None,
    root: Root | None = None,
    taxa: Names | None = None,
    missing: Missing | None = None,
    clock: Clock | None = None,
    skip: int | str | None = None,
    collapse: float | None = None,
    min_support: float | None = None,
    rename: Renaming | None = None,
    species_map: Renaming | None = None,
    species_pattern: str | None = None,
    paralogs: Paralogs | None = None,
    seed: int | None = None,
    chains: int | None = 4,
    thin: int | None = None,
    burn_in: int | None = None,
    max_steps: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Do the main job: the dated species tree, gene flow, and the odd genes.

    It also says why the genes disagree, and samples their core and hull. If over half of the genes
    lack taxa, they are completed for the samplers. Genes without lengths get the sections that
    need none.

    Parameters
    ----------
    n
        The number of draws from each sampler.
    drop_outliers
        Leave the genes that `outliers` flags, or finds odd, out of everything else.
    ages
        Calibrations, as for `date`.
    only
        Run just these sections: species, dating, introgression, discordance, outliers, pca, hull,
        upgma, core, median or tally.
    without
        Leave these sections out.

    Returns
    -------
    RunResult
        Everything that was found. `write_run` saves it.

    Raises
    ------
    UsageError
        `only` or `without` names no section, or leaves none.
    PhyloharError
        The trees cannot be used, or `ages` contradict each other.

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> genes = parse_trees("((A:1,B:1):1,C:2); ((A:1,C:1):1,B:2); ((A:1,B:1):3,C:4);")
    >>> run(genes, 100, seed=1).comparison.names
    ('genes', 'hull', 'upgma')
    """
    given = locals()
    with collecting_notices() as notices:
        job, kinds = begin_run(
            trees,
            chosen_sections(only, without),
            are_named=only is not None,
            n=n,
            height=height,
            drop_outliers=drop_outliers,
            ages=ages,
            soft=soft,
            rates=rates,
            prior=prior,
            options=TreeOptions.among(given),
            against=BaselineOptions.among(given),
            chains=ChainOptions.among(given),
            look=Look.of(unit, clade_names, pies, figure_width),
        )
        [*computed(job, kinds)]
    return result_of(job, tuple(dict.fromkeys([*job.study.notices, *notices])))
