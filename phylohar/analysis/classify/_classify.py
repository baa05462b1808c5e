"""Tell two sets of trees apart by tropical logistic regression (Aliatimis and others 2024)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Flags, Floats
from phylohar._core.docstrings import documented
from phylohar._core.errors import PhyloharError, UsageError, option
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.public import public
from phylohar.analysis._results import ByGene
from phylohar.io._intake import Trees, join
from phylohar.io._reader import TreeFiles, distinct_names, name_of
from phylohar.sampling._anchors import points_on
from phylohar.study._study import Study
from phylohar.trees._names import name_list, same_taxa
from phylohar.trees._public import Ultrametrics

_FOLDS, _RIDGE = 10, 1e-3


@dataclass(frozen=True, eq=False)
class _Model:
    """The log odds of the second set are linear in the tropical distances to the two means."""

    centres: Floats
    coefficients: Floats

    @staticmethod
    def _features(vectors: Floats, centres: Floats) -> Floats:
        return np.column_stack(
            [np.ones(len(vectors)), *(np.ptp(vectors - each, axis=1) for each in centres)]
        )

    @classmethod
    def fitted(cls, vectors: Floats, second: Flags) -> "_Model":
        from scipy.optimize import minimize
        from scipy.special import expit

        centres = np.array([vectors[~second].mean(axis=0), vectors[second].mean(axis=0)])
        features, signs = cls._features(vectors, centres), 2.0 * second - 1
        features[:, 1:] /= (scale := features[:, 1:].std() or 1.0)

        def loss(b: Floats) -> tuple[float, Floats]:
            margins = signs * (features @ b)
            return np.logaddexp(0, -margins).sum() + _RIDGE * b @ b, 2 * _RIDGE * b - features.T @ (
                signs * expit(-margins)
            )

        return cls(centres, minimize(loss, np.zeros(3), jac=True).x / [1, scale, scale])

    def log_odds(self, vectors: Floats) -> Floats:
        return self._features(vectors, self.centres) @ self.coefficients


def _area(scores: Floats, second: Flags) -> float:
    """Return the chance that a tree of the second set scores above one of the first."""
    first = np.sort(scores[~second])
    return float(
        np.mean([np.searchsorted(first, scores[second], side) for side in ("left", "right")])
        / len(first)
    )


@public
@dataclass(frozen=True, eq=False, repr=False)
class Classification(ByGene):
    """Each of `trees` has one of two `sets`, and the `probabilities` that it is of the second.

    For the two sets' own trees, those are the true set and a probability from a model that did not
    see the tree; for new trees, the likelier set. `auc` is the cross-validated area under the ROC
    curve, with its standard error: 0.5 if the sets cannot be told apart, and 1 if always.
    """

    set_names: tuple[str, ...]
    sets: list[str]
    probabilities: Floats
    auc: float
    auc_error: float
    _trained: Mapping[str, Any]

    def _blocks(self) -> Iterator[dict[str, Any]]:
        yield self._who() | {"set": self.sets, "probability": self.probabilities}

    def _summary(self) -> dict[str, Any]:
        return {
            **self._trained,
            "sets": self.set_names,
            "auc": self.auc,
            "auc_error": self.auc_error,
        }


@documented
def classify(
    first: Trees,
    second: Trees,
    *,
    predict: Trees | None = None,
    names: Names | None = None,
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
    seed: int = 0,
) -> Classification:
    """Learn to tell two sets of trees apart, with all scaled to one height.

    Between two MCMC runs, an `auc` near 0.5 is evidence that they agree.

    Parameters
    ----------
    first
        The trees of one set.
    second
        Those of the other.
    predict
        New trees, to be given to one of the sets.
    names
        Names for the two sets; by default those of their files, or set1 and set2.

    Returns
    -------
    Classification
        A row for each tree of the two sets, or of `predict`, and the cross-validated `auc`.

    Raises
    ------
    PhyloharError
        A set has too few trees, or a tree lacks a branch length.

    References
    ----------
    ALIATIMIS_2024

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> classify(parse_trees("((A:1,B:1):1,C:2);" * 6), parse_trees("((A:1,C:1):1,B:2);" * 6)).auc
    1.0
    """
    from scipy.special import expit

    chosen = TreeOptions.among(locals())
    own = [
        name_of(each) if isinstance(each, TreeFiles) else f"set{i}"
        for i, each in enumerate((first, second), 1)
    ]
    titles = distinct_names(own) if names is None else name_list(names, "names")
    if len(titles) != 2:
        raise UsageError(f"{option('names')} gives {len(titles)} names for 2 sets")
    parts = [Study(each, chosen, 1.0).points for each in (first, second)]
    same_taxa(titles, [each.taxa for each in parts])
    if (folds := min(_FOLDS, *(len(each) // 2 for each in parts))) < 2:
        raise PhyloharError(
            f"cross-validation needs at least 4 trees in each set; there are {len(parts[0]):,} "
            f"and {len(parts[1]):,}"
        )
    both, label = join(parts), np.repeat([False, True], [*map(len, parts)])
    # A fold is a run of neighbours, so that a chain's near copies do not stand on both sides.
    fold = np.concatenate([np.arange(len(each)) * folds // len(each) for each in parts])
    vectors, odds = both.vectors, np.empty(len(both))
    for held in (fold == index for index in range(folds)):
        odds[held] = _Model.fitted(vectors[~held], label[~held]).log_odds(vectors[held])
    areas = np.array([_area(odds[fold == index], label[fold == index]) for index in range(folds)])
    trained = {
        "trees_read": sum(len(each) + each.left_out for each in parts),
        "trees_used": len(both),
        "taxa": both.taxa,
    }
    if predict is not None:
        both = points_on(predict, both.taxa, 1.0, chosen, "the tree to predict")
        label = (odds := _Model.fitted(vectors, label).log_odds(both.vectors)) > 0
    notices = tuple(dict.fromkeys(text for each in (*parts, both) for text in each.notices))
    return Classification(
        trees=Ultrametrics(both),
        notices=notices,
        set_names=titles,
        sets=[titles[each] for each in label.tolist()],
        probabilities=expit(odds),
        auc=float(areas.mean()),
        auc_error=float(areas.std(ddof=1) / math.sqrt(folds)),
        _trained=trained,
    )
