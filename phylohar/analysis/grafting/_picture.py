"""The picture of one grafted tree."""

from dataclasses import replace

import numpy as np

from phylohar.analysis.grafting._grafted import Grafted, grafting_of
from phylohar.report.figures.tree._dated import comb_picture
from phylohar.report.figures.tree._picture import Picture, Scale
from phylohar.sampling.driver._samples import tree_blocks


def grafted_picture(result: Grafted) -> Picture:
    """Return the first draw, in which every branch that leads only to guesses is marked."""
    picture = comb_picture(next(tree_blocks(result))[:1], result.taxa, Scale.TIME)
    nodes, unsampled = picture.nodes, grafting_of(result).species.unsampled
    if not unsampled:
        return picture
    guessed = np.isin(nodes.taxon, [-1, *unsampled])
    for node in range(len(guessed) - 1, 0, -1):
        guessed[nodes.parent[node]] &= guessed[node]
    caveat = f"This is tree 1 of {len(result):,}, in each of which the grafts have other places."
    return replace(picture, guessed=guessed).with_caveat(caveat)
