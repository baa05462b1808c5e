"""The picture of a dated tree."""

import numpy as np

from phylohar.analysis.dating._chronogram import Chronogram, posterior_of
from phylohar.analysis.dating._dated_tree import DatedTree, dates_of
from phylohar.analysis.species._picture import species_picture
from phylohar.inference._table import WELL_SUPPORTED
from phylohar.report.figures.tree._dated import with_posterior
from phylohar.report.figures.tree._picture import Marks, Picture, Scale, Symbol
from phylohar.trees._public import unwrapped


def dated_picture(tree: Chronogram) -> Picture:
    """Mark the weak branches by the genes, or else by the supports that the tree came with."""
    if isinstance(tree, DatedTree):
        dates, table = dates_of(tree)
        return species_picture(table, dates)
    posterior, nodes = posterior_of(tree), unwrapped(tree).nodes
    supports = nodes.supports()
    least = WELL_SUPPORTED * (100 if (supports > 1).any() else 1)
    weak = Marks(Symbol.WEAK, np.flatnonzero(supports < least), f"support under {least:g}")
    picture = Picture(tree.taxa, nodes, posterior.ages.mean, Scale.TIME, marks=[weak])
    return with_posterior(picture, posterior, np.arange(len(supports)))
