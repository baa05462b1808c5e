"""Lineages through time, in the backbone and in the grafted trees."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, StrMethodFormatter

from phylohar._core.arrays import Floats
from phylohar.analysis.grafting._grafted import Grafted, grafting_of
from phylohar.report.figures._style import COLOURS, INK, new_figure
from phylohar.sampling.driver._samples import tree_blocks


def _lineages(ages: Floats, times: Floats) -> Floats:
    return np.asarray(1.0 + len(ages) - np.searchsorted(np.sort(ages), times))


def lineage_figure(result: Grafted) -> Figure:
    """Draw the median count of lineages, and the band that holds 95% of the draws."""
    grafting = grafting_of(result)
    times = np.linspace(0, max(combs.gaps.max() for combs in tree_blocks(result)) / 2, 400)
    drawn = [_lineages(gaps / 2, times) for combs in tree_blocks(result) for gaps in combs.gaps]
    lower, median, upper = np.quantile(drawn, (0.025, 0.5, 0.975), axis=0)
    observed = np.median([_lineages(each.ages, times) for each in grafting.treatments], axis=0)
    axes = (figure := new_figure(7, 4.2)).subplots()
    label = f"with {len(grafting.species.unsampled):,} grafted species (guesses)"
    axes.plot(times, median, color=COLOURS[1], ls="--", label=label)
    axes.fill_between(
        times, lower, upper, color=COLOURS[1], alpha=0.3, lw=0, label="95% of the draws"
    )
    axes.plot(times, observed, color=INK, label=f"the backbone's {observed[0]:,.0f} species")
    axes.set(xlim=(times[-1], 0), yscale="log", title="Lineages through time")
    axes.set(xlabel="time before the present", ylabel="lineages")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_minor_formatter(LogFormatter())  # the default writes mathematics, which is off
    axes.legend(loc="upper left")
    return figure
