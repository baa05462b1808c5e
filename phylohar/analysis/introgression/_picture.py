"""The picture of the species tree with an arrow for each event."""

from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar.analysis.dating._picture import dated_picture
from phylohar.analysis.introgression._findings import WELL_SUPPORTED
from phylohar.analysis.introgression._introgression import (
    Introgression,
    branches_behind,
    flow_of,
    history_of,
)
from phylohar.analysis.species._picture import species_picture
from phylohar.report.figures.tree._picture import Arrow, Picture


def _spaced(picture: Picture, ends: Ints, are_ghosts: list[bool]) -> tuple[Floats, Floats]:
    """Without ages, move the forks until each event's branches overlap. Also return its ends."""
    ages, parent = picture.ages.copy(), picture.nodes.parent
    for _ in ends:
        for pair, is_ghost in zip(ends, are_ghosts, strict=True):
            above = parent[pair[:1] if is_ghost else pair]
            ages[above] = np.maximum(ages[above], ages[pair].max() + 1)
            for node in range(len(ages) - 1, 0, -1):
                ages[parent[node]] = max(ages[parent[node]], ages[node] + 1)
    last = ages[ends].max(axis=1, keepdims=True)
    return ages, np.minimum(last + 0.5, ages[parent[ends]] - 0.5)


def _alive_at(picture: Picture, node: int, age: float) -> int:
    """Return a node, or its ancestor whose branch has an age."""
    while (above := picture.nodes.parent[node]) > 0 and picture.ages[above] < age:
        node = above
    return node


def flow_picture(result: Introgression) -> Picture:
    """Number the arrows as the rows of the table, if there are several."""
    events, history = flow_of(result).events, history_of(result)
    if history.ages is None:
        picture = species_picture(branches_behind(result), None)
    else:
        picture = dated_picture(result.dated)
    if not events:
        return picture.with_caveat("No event of gene flow was found.")
    ends = np.array([[picture.ancestor(e.donor), picture.ancestor(e.recipient)] for e in events])
    if history.ages is None:
        ages, times = _spaced(picture, ends, [each.is_ghost for each in events])
        picture = replace(picture, ages=ages)
    else:
        hybrids = np.array(history.hybrids)
        times = history.ages[np.column_stack([history.parent[hybrids, 1], hybrids])]
    arrows = [
        Arrow(
            donor=_alive_at(picture, pair[0], start),
            recipient=_alive_at(picture, pair[1], end),
            start=start,
            end=min(start, end),
            interval=event.ages[1:],
            label=f"{row}: {event.share:.0%}" if len(events) > 1 else f"{event.share:.0%}",
            is_ghost=event.is_ghost,
            has_direction=event.is_ghost or event.direction >= WELL_SUPPORTED,
        )
        for row, (event, pair, (start, end)) in enumerate(zip(events, ends, times, strict=True), 1)
    ]
    return replace(picture, arrows=arrows)
