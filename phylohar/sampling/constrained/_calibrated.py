"""Draws that remember their calibrations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats
from phylohar.sampling.constrained._sampler import Bound
from phylohar.sampling.driver._samples import Sample, tree_blocks


@dataclass(frozen=True, eq=False, repr=False)
class ConstrainedSample(Sample):
    """Dated trees that were drawn under bounds on ages."""

    _bounds: tuple[Bound, ...] = field(kw_only=True)


def calibrated_ages(sample: ConstrainedSample) -> list[tuple[Bound, Floats]]:
    """Return each calibration, with its node's age in every draw."""
    ages: list[list[Floats]] = [[] for _ in sample._bounds]
    for combs in tree_blocks(sample):
        place, gap = np.argsort(combs.order, axis=1), np.arange(combs.gaps.shape[1])
        for bound, own in zip(sample._bounds, ages, strict=True):
            places = place[:, bound.taxa, None]
            between = (places.min(axis=1) <= gap) & (gap < places.max(axis=1))
            own.append(np.where(between, combs.gaps, 0).max(axis=1) / 2)
    return [(bound, np.concatenate(own)) for bound, own in zip(sample._bounds, ages, strict=True)]


def calibration_summary(sample: ConstrainedSample) -> list[dict[str, Any]]:
    """Return each calibration's bounds, and the median and 95% interval of its node's age."""
    return [
        {"taxa": [sample.taxa[each] for each in bound.taxa], "min": bound.least, "max": bound.most}
        | dict(zip(("age", "lower", "upper"), np.quantile(ages, (0.5, 0.025, 0.975)), strict=True))
        for bound, ages in calibrated_ages(sample)
    ]
