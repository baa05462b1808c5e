"""Pictures of trees in time: from a relaxed clock, and from points of tree space."""

from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Ints
from phylohar.report.figures.tree._picture import Bars, Fossil, Picture, Scale
from phylohar.sampling.clock._dating import Posterior
from phylohar.trees._combs import Combs
from phylohar.trees.topology._shapes import node_heights


def with_posterior(picture: Picture, posterior: Posterior, places: Ints) -> Picture:
    """Add the bars and the calibrations. `places` has the picture's node for each of its nodes."""
    clock, prior = posterior.clock, posterior.prior
    lower, upper = np.full((2, len(picture.ages)), np.nan)
    lower[places], upper[places] = posterior.ages.lower, posterior.ages.upper
    fossils = [
        Fossil(places[each.node], *each.stated, (prior.lower[each.node], prior.upper[each.node]))
        for each in (posterior.calibrated.marks if clock.calibrations else ())
    ]
    picture = replace(
        picture,
        scale=Scale.RELATIVE_TIME if clock.is_relative else Scale.TIME,
        bars=Bars(lower, upper, f"95% interval of the {'prior' if posterior.is_prior else 'age'}"),
        fossils=fossils,
    )
    if posterior.is_prior:
        picture = picture.with_caveat("This is the prior alone, without the branch lengths.")
    if not posterior.diagnostics.converged:
        picture = picture.with_caveat("The chains of the ages have not converged.")
    return picture


def comb_picture(comb: Combs, taxa: tuple[str, ...], scale: Scale) -> Picture:
    """Return the picture of one ultrametric tree."""
    nodes = comb.nodes()
    return Picture(taxa, nodes, node_heights(nodes), scale)
