"""The topologies and clades of the genes, beside those of every sample and two baselines."""

import functools
import itertools
import operator
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import IO, Any, Self

import numpy as np
from matplotlib.figure import Figure

from phylohar._core.errors import counted, notify
from phylohar._core.workers import workers
from phylohar.analysis._section import Run, Section, Sentence
from phylohar.analysis.compare._comparison import Comparison
from phylohar.analysis.counting._fit import multiqc_title
from phylohar.analysis.counting._fitted import Fitting
from phylohar.analysis.counting._significance import p_text
from phylohar.analysis.counting._spread import effective_number, spread_summary
from phylohar.analysis.discordance._shared import fitted_counts, gene_counts, taxon_order
from phylohar.analysis.draws._sections import HULL_QUESTION
from phylohar.analysis.overview._tables import CORE, GENES, HULL, UPGMA, Tables
from phylohar.analysis.species._section import final_species
from phylohar.analysis.species._species_tree import SpeciesTree
from phylohar.analysis.tally._clade_figures import depth_figure
from phylohar.analysis.tally._histogram import (
    HULL_CAUTION,
    clade_histogram,
    disputed,
    page_table,
    topology_histogram,
)
from phylohar.inference._branch_tests import LEVEL
from phylohar.io.tables._writing import write_columns
from phylohar.report._findings import Finding, Rank, finding
from phylohar.report._page import asset, svg
from phylohar.report._words import brief_clade, percent
from phylohar.report.figures._style import house_style, save


@finding(Rank.HEADLINE)
def tally_against_coalescent(
    p: float, distance: float, clade: list[str] | None, observed: float, expected: float
) -> str:
    if p <= LEVEL and clade is not None:
        return (
            f"The genes' tally departs from a coalescent without gene flow ({p_text(p)}), most at "
            f"{brief_clade(clade)}: {observed:.0%} have it, against {expected:.0%} expected."
        )
    verdict = "more than chance explains" if p <= LEVEL else "which chance can explain"
    return (
        f"The genes' clade frequencies differ by {percent(distance)} from those of the coalescent "
        f"in the species tree, {verdict} ({p_text(p)})."
    )


@finding(Rank.DETAIL)
def gene_topologies(genes: int, topologies: int, commonest: int) -> str:
    return (
        f"The {counted(genes, 'gene')} with every taxon {'has' if genes == 1 else 'have'} "
        f"{counted(topologies, 'topology', 'topologies')}, and the commonest has {commonest:,}."
    )


_SETS = {
    "genes": "the whole genes",
    "hull": "the hull",
    "upgma": "UPGMA",
    "core": "the core",
    "coalescent": "the fitted coalescent",
}


@finding(Rank.DETAIL)
def clades_apart(distances: dict[str, float]) -> str:
    nearest = sorted(distances, key=distances.__getitem__)
    parts = ", ".join(f"{distances[name]:.0%} from {_SETS[name]}" for name in nearest)
    return f"Topologies are too rare to compare. The genes' clade frequencies differ by {parts}."


@finding(Rank.DETAIL)
def effective_topologies(entropies: dict[str, float]) -> str:
    parts = ", ".join(f"{effective_number(own)} for {_SETS[n]}" for n, own in entropies.items())
    return f"The effective number of topologies is at least {parts}."


@finding(Rank.DETAIL)
def unseen_topologies(sample: str, share: float) -> str:
    return f"{percent(share)} of the {sample} lies in topologies that no whole gene has."


@finding(Rank.DETAIL)
def majority_clades(sample: str, kept: int, clades: int) -> str:
    return f"The {sample} keeps {kept:,} of the {counted(clades, 'clade')} that most genes have."


@dataclass(eq=False)
class TallySection(Section):
    """topologies.tsv and clades.tsv. A sample that was not drawn has no trees in them."""

    tables: Tables
    depths: list[int]  # of the hull, those between, and the core; empty without both ends
    species: SpeciesTree | None
    comparison: Comparison | None
    threads: int | None
    has_outgroup: bool

    name, activity, question = "tally", "Counting topologies and clades", HULL_QUESTION
    template = asset(__package__, "section.html")
    files = ("topologies.tsv", "clades.tsv", "topologies.png")
    large_files, figure_names = files[:2], {"topologies": "histogram"}
    heading = "Tally against the coalescent"
    keys = (
        "topologies",
        "hull_share_unseen",
        "core_share_unseen",
        "fit",
        "spreads",
        "clade_distances",
    )

    @classmethod
    def compute(cls, run: Run) -> Self:
        samples = {name: each for own in run.sections for name, each in own.chains().items()}
        fitted = fitted_counts(run)
        baseline = run.baseline
        if isinstance(baseline, Fitting) and fitted is not None:
            baseline = fitted.baseline
        tables = Tables.of(gene_counts(run), samples, baseline, fitted, run.independent, run.seed)
        notices, depths = notify(tables.whole.own_notices()), []
        if {"hull", "core"} <= samples.keys():
            depths = [1, *tables.between, samples["core"].depth or 1]
        return cls(
            tables,
            depths,
            species=final_species(run) if "species" in run.chosen else None,
            comparison=tables.comparison(notices) if {"hull", "upgma"} <= samples.keys() else None,
            threads=run.study.threads,
            has_outgroup=bool(run.study.preparation.outgroup),
        )

    def _drawn(self, *sets: int) -> list[int]:
        return [GENES, *(each for each in sets if self.tables.topologies.totals[each])]

    @functools.cached_property
    def _histogram(self) -> Figure:
        """The topologies of the genes, the hull and UPGMA; their clades, if those say more."""
        tables, sets = self.tables, self._drawn(HULL, UPGMA)
        note = HULL_CAUTION if HULL in sets else ""
        with house_style():
            if tables.shows_clades:
                order = taxon_order(self.species, tables.clades.taxa)
                clades = tables.clades if tables.fitted is None else tables.fitted_clades
                return clade_histogram(clades.of_sets(*sets), order, note)
            rows = tables.topologies.of_sets(*sets)
            return topology_histogram(rows[rows.ranking()], note)

    def figure(self) -> Figure:
        return self._histogram

    def write(self, files: Mapping[str, IO[bytes]]) -> None:
        tasks = (
            lambda: write_columns(files["clades.tsv"], self.tables.blocks(clades=True)),
            lambda: write_columns(files["topologies.tsv"], self.tables.blocks(clades=False)),
            lambda: save(self._histogram, files["topologies.png"], "png"),
        )
        with workers(self.threads) as pool:
            pool.map(operator.call, [(task,) for task in tasks])

    def summary(self) -> dict[str, Any]:
        rows, fit = self.tables.topologies, self.tables.whole.fit(GENES)
        return {
            "topologies": dict(zip(rows.names, np.count_nonzero(rows.counts, axis=1), strict=True)),
            "hull_share_unseen": self.tables.unseen_share(HULL),
            "core_share_unseen": self.tables.unseen_share(CORE),
            "fit": fit and asdict(fit),
            "spreads": {name: spread_summary(own) for name, own in self.tables.spreads().items()},
            "clade_distances": self.tables.clade_distances(),
        }

    def multiqc(self) -> dict[str, Any]:
        fit, counts = self.tables.whole.fit(GENES), self.tables.topologies.counts[GENES]
        cells = {"Topologies": np.count_nonzero(counts), "Fit p": fit and fit.p_value}
        return cells if fit is None else cells | {multiqc_title(fit): fit.p_value}

    def multiqc_headers(self) -> dict[str, dict[str, Any]]:
        fit, digits = self.tables.whole.fit(GENES), {"format": "{:.4f}"}
        # The bare key stays for the programs that read it, and is not shown.
        bare = {"Fit p": digits | {"title": multiqc_title(fit), "hidden": True}}
        return bare if fit is None else bare | {multiqc_title(fit): dict(digits)}

    def _against_fitted(self) -> list[Finding]:
        """Say how the genes' clades stand to the coalescent that was fitted to them."""
        tables, rows = self.tables, self.tables.fitted_clades
        fit = None if tables.fitted is None else tables.fitted.fit(GENES)
        if fit is None or not fit.tested or rows.expected is None or len(rows) == 0:
            return []
        observed, expected = rows.frequencies[GENES], np.exp(rows.expected.logs)
        gaps = np.nan_to_num(np.abs(observed - expected) * np.sqrt(rows.able[GENES]))
        # Without an outgroup, a clade may only show where the genes' roots were put.
        row, is_rooted = int(gaps.argmax()), self.has_outgroup
        return [
            tally_against_coalescent(
                p=fit.p_value,
                distance=tables.clade_distances()["coalescent"],
                clade=[*itertools.compress(rows.taxa, rows.keys[row])] if is_rooted else None,
                observed=observed[row],
                expected=expected[row],
            )
        ]

    def methods(self) -> list[Sentence]:
        fit = self.tables.whole.fit(GENES)
        if fit is None or not fit.tested or fit.baseline == "fitted":
            return []
        model = "Kingman's coalescent" if fit.baseline == "kingman" else "the given species tree"
        text = f"The genes' topologies were tallied, and tested against {model} by a {fit.method}."
        return [Sentence(text, is_tropical=True)]

    def findings(self) -> list[Finding]:
        tables, found = self.tables, self._against_fitted()
        counts = tables.topologies.counts[GENES]
        # Where few genes share a topology, these would be true of any set of that size.
        recurring = 2 * counts[counts > 1].sum() > counts.sum()
        if recurring:
            found.append(
                gene_topologies(int(counts.sum()), int((counts > 0).sum()), int(counts.max()))
            )
        if tables.shows_clades and (distances := tables.clade_distances()):
            found.append(clades_apart(distances))
        if tables.shows_clades and (spreads := tables.spreads()):
            found.append(effective_topologies({name: s.entropy for name, s in spreads.items()}))
        for index in self._drawn(HULL, CORE)[1:]:
            name = tables.topologies.names[index]
            found.append(majority_clades(name, *tables.majority_kept(index)))
            if recurring:
                found.append(unseen_topologies(name, tables.unseen_share(index)))
        if (fit := tables.whole.fit(GENES)) and fit.baseline != "fitted":
            # A baseline that the user gave is what the user asked about.
            leads = fit.baseline != "kingman" or all(each.rank is Rank.DETAIL for each in found)
            rank = Rank.HEADLINE if leads else Rank.DETAIL
            found += [
                replace(each, rank=rank) for each in tables.whole.verdicts(GENES, "The genes")
            ]
        return found

    def page(self) -> dict[str, Any]:
        tables, clades = self.tables, self.tables.clades
        ladder = [HULL, *range(CORE + 1, len(clades.names)), CORE]
        whole = tables.topologies.of_sets(*self._drawn(HULL, CORE))
        commonest = np.argsort(-whole.counts[0], kind="stable")[
            : min(10, int((whole.counts[0] > 0).sum()))
        ]
        drawn = (each for each in ladder if clades.totals[each])
        return {
            "histogram": svg(self._histogram),
            "sampled": len(self._drawn(HULL, UPGMA)) > 1,
            "topologies": page_table(whole[commonest]),
            "clades": page_table(disputed(tables.fitted_clades.of_sets(GENES, *drawn), 30, 1)),
            "by_depth": svg(depth_figure(clades, self.depths, ladder)) if self.depths else None,
            "sets": clades,
        }
