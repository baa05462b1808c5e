"""The calibrations on the nodes of a tree, each node's as one table of its log density."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from phylohar._core.arrays import Floats, Ints
from phylohar._core.errors import PhyloharError
from phylohar.io.calibrations._calibration import Calibration, in_force
from phylohar.io.calibrations._densities import Density, of_bounds
from phylohar.sampling.clock import _constants as constants
from phylohar.sampling.clock._topology import Topology

# A table is refined until straight lines miss the log density by no more than this, wherever it
# is within the second number of its top.
_TOLERANCE, _DEPTH, _REFINEMENTS = 2e-4, 60.0, 25
# Where bounds give a node and its ancestor one age, the ancestor is older by this share.
_APART = 1e-9


def checked(calibrations: Sequence[Calibration], taxa: Sequence[str]) -> list[Calibration]:
    """Return those in force. Refuse a taxon that is absent, and bounds that give no scale."""
    calibrations = in_force(calibrations, taxa)
    for each in calibrations:
        each.among(taxa, "the tree")
    telling = [each for each in calibrations if each.density or each.least or each.most < math.inf]
    if calibrations and not telling:
        raise PhyloharError(f"{calibrations[0].where}: a least age of 0 alone sets no scale")
    return telling


class Table(NamedTuple):
    """A log density that is straight between its ages. With one age, that is fixed."""

    ages: Floats
    logs: Floats

    @classmethod
    def of(cls, densities: Sequence[Density], least: float, most: float) -> Self:
        """Multiply some densities, between hard bounds."""
        if least == most:
            return cls(np.array([least]), np.zeros(1))
        marks = [mark for each in densities for mark in each.landmarks]
        usual, far = max(least, *marks), constants.FARTHEST
        most = min(most, far * usual)
        ages = np.append(least + (most - least) * np.geomspace(far**-4, 1, 200), [*marks, most])
        ages = np.unique(ages[(ages > least) & (ages <= most)])

        def logs(at: Floats) -> Floats:
            return np.nan_to_num(sum(each.logs(at) for each in densities), neginf=-1e9).clip(-1e9)

        for _ in range(_REFINEMENTS):
            own, middles = logs(ages), (ages[1:] + ages[:-1]) / 2
            between = logs(middles)
            matters = np.max([between, own[1:], own[:-1]], axis=0) > own.max() - _DEPTH
            bent = np.abs(between - (own[1:] + own[:-1]) / 2) > _TOLERANCE
            if not (bent & matters).any():
                break
            ages = np.union1d(ages, middles[bent & matters])
        own = logs(ages)
        return cls(np.append(least, ages), np.append(own[0], own) - own.max())

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """Return the ages under which these shares of it lie."""
        masses = np.diff(self.ages) * np.exp((self.logs[1:] + self.logs[:-1]) / 2)
        below = np.append(0, np.cumsum(masses))
        return np.asarray(np.interp(below[-1] * np.array(shares), below, self.ages))


class Mark(NamedTuple):
    """A calibrated node. `stated` is its bounds, soft or hard, or else 95% of its density."""

    node: int
    lines: list[Calibration]
    table: Table
    stated: tuple[float, float]

    @property
    def is_fixed(self) -> bool:
        """Whether it has just one age."""
        return len(self.table.ages) == 1

    @property
    def where(self) -> str:
        """The places of its lines."""
        return " and ".join(line.where for line in self.lines)

    def where_of(self, is_least: bool) -> str:
        """Return the place of the line that sets its least age, or else its greatest."""
        own = [x for x in self.lines if (x.most, x.least)[is_least] == self.stated[not is_least]]
        return own[0].where if own else self.where


def _hard_bounds(line: Calibration, soft: float) -> tuple[float, float]:
    if line.density is None:
        return (0.0, math.inf) if soft and line.least < line.most else (line.least, line.most)
    least, most = line.density.support
    if line.density.bounds == (line.least, line.most):
        return least, most
    return max(least, line.least), min(most, line.most)


def _refuse_conflicts(
    tree: Topology, nodes: Ints, lines: Sequence[Calibration], soft: float
) -> None:
    least, most = np.array([_hard_bounds(line, soft) for line in lines]).T
    plain = np.array([line.density is None for line in lines])
    for older, node in enumerate(nodes):
        below = (node <= nodes) & (nodes < tree.end[node])
        # Plain bounds on one node become one density, so they must agree even if they are soft.
        merged = plain & plain[older] & (nodes == node)
        floors = np.where(merged, [line.least for line in lines], least)
        ceilings = np.where(merged, lines[older].most, most[older])
        for younger in np.flatnonzero(below & (floors > ceilings))[:1]:
            kin = "the same node" if nodes[younger] == node else "its ancestor in the tree"
            raise PhyloharError(
                f"{lines[younger].where} makes a node at least {floors[younger]:g} old, but "
                f"{lines[older].where} makes {kin} at most {ceilings[younger]:g}"
            )


def _mark(node: int, lines: list[Calibration], soft: float, floor: float) -> Mark:
    """`floor` is the least age that the hard bounds of its descendants leave it."""
    densities = [line.density for line in lines if line.density is not None]
    least, most = max(line.least for line in lines), min(line.most for line in lines)
    hard = np.array([_hard_bounds(line, soft) for line in lines])
    low, high = (least, most) if least == most else (hard[:, 0].max(), hard[:, 1].min())
    if not densities and least < most:
        densities = [of_bounds(least, most, soft)]
    table = Table.of(densities, *((max(low, floor),) * 2 if floor >= high else (low, high)))
    if least > most or any(each.bounds is None for each in densities):
        least, most = table.quantiles([0.025, 0.975]).tolist()
    return Mark(node, lines, table, (least, most))


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The `marks` in the order of their nodes. Without calibrations, the root's age is fixed."""

    tree: Topology
    marks: list[Mark]

    @classmethod
    def of(cls, tree: Topology, lines: Sequence[Calibration], soft: float, height: float) -> Self:
        """Find each line's node, and refuse hard bounds that contradict each other."""
        if not lines:
            return cls(tree, [Mark(0, [], Table.of([], height, height), (height, height))])
        nodes = np.array([tree.ancestor([*line.among(tree.taxa, "the tree")]) for line in lines])
        _refuse_conflicts(tree, nodes, lines, soft)
        marks: list[Mark] = []
        for node in np.unique(nodes)[::-1].tolist():
            floor = max((m.table.ages[0] for m in marks if m.node < tree.end[node]), default=0.0)
            own = [lines[at] for at in np.flatnonzero(nodes == node).tolist()]
            marks.append(_mark(node, own, soft, floor * (1 + _APART)))
        return cls(tree, marks[::-1])

    @property
    def is_root_free(self) -> bool:
        """Whether nothing is said of the root."""
        return self.marks[0].node > 0

    @functools.cached_property
    def nodes(self) -> Ints:
        """The root, and the calibrated nodes."""
        return np.union1d([0], [mark.node for mark in self.marks]).astype(np.int64)

    @functools.cached_property
    def fixed(self) -> Ints:
        """The nodes of just one age."""
        return np.array([mark.node for mark in self.marks if mark.is_fixed], np.int64)

    def packed(self) -> tuple[Floats, Floats, Ints]:
        """Return the tables of the `nodes` end to end, and where each starts."""
        tables = [Table(np.empty(0), np.empty(0))] * self.is_root_free
        tables += [mark.table for mark in self.marks]
        ages, logs = map(np.concatenate, zip(*tables, strict=True))
        return ages, logs, np.cumsum([0, *(len(table.ages) for table in tables)])

    def obeying(self, relative: Floats) -> Floats:
        """Scale some ages to near the calibrations, and move those that break hard bounds."""
        tree, least, most = self.tree, np.zeros(len(self.tree)), np.full(len(self.tree), np.inf)
        for mark in self.marks:
            least[mark.node], most[mark.node] = mark.table.ages[[0, -1]]
        for node in tree.inner[:0:-1]:
            least[tree.parent[node]] = max(least[tree.parent[node]], least[node])
        usual = {mark.node: mark.table.quantiles([0.5])[0] for mark in self.marks}
        ages: Floats = relative * np.median([age / relative[node] for node, age in usual.items()])
        if self.is_root_free:
            ages[0] = min(ages[0], constants.FARTHEST / 10 * max(usual.values()))
        for node in tree.inner:
            above = tree.parent[node]
            wanted = ages[above] * relative[node] / relative[above] if node else ages[0]
            low, high = least[node], min(most[node], ages[above] if node else math.inf)
            margin = 0.05 * min(high - low, low or high)
            if not low < wanted < high:
                wanted = low + margin if wanted <= low else high - margin
            ages[node] = wanted
        return ages
