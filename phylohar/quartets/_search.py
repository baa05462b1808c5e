"""Search for the tree that shares the most quartets with the genes. It is a heuristic.

An interchange across a branch changes just the quartets with one tip in each of its four groups.
Moving a subtree further is a row of interchanges, whose gains add up.
"""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from phylohar._core.arrays import Floats
from phylohar._core.workers import generator
from phylohar.quartets._counts import Quartets
from phylohar.quartets._unrooted import Edge, Unrooted

# A branch is weak if another arrangement has this share of its count. Subtrees cross only those,
# unless the whole problem is tiny.
_WEAK = 0.7
# In groupings times gene nodes, about a nanosecond each.
_MOVE_WORK, _SHAKE_WORK, _TINY_WORK = 4e7, 2e6, 2e4
_MOST_GROUPINGS, _MOST_SHAKES = 6000, 20


class Search:
    """Remembers the counts of every branch that it has met."""

    def __init__(self, quartets: Quartets) -> None:
        self._quartets = quartets
        self._known: dict[bytes, Floats] = {}

    def _counts(self, tree: Unrooted, branches: Sequence[Edge]) -> Floats:
        groups = [tree.around(*branch) for branch in branches]
        if new := {key: each for each in groups if (key := each.tobytes()) not in self._known}:
            self._known.update(
                zip(new, self._quartets.totals(np.array([*new.values()])), strict=True)
            )
        return np.array([self._known[each.tobytes()] for each in groups]).reshape(-1, 3)

    def climb(self, tree: Unrooted, frozen: Collection[bytes] = ()) -> None:
        """Make interchanges until none gains, across all branches but the `frozen` splits."""
        while True:
            branches = [
                edge for edge in tree.branches() if not frozen or tree.split(*edge) not in frozen
            ]
            counts = self._counts(tree, branches)
            gains, touched = counts.max(axis=1) - counts[:, 0] * (1 + 1e-12), set[int]()
            for i in np.argsort(-gains, kind="stable")[: int((gains > 0).sum())]:
                if touched.isdisjoint(branches[i]):  # then the gains do not disturb each other
                    touched.update(branches[i], *(tree.neighbours[end] for end in branches[i]))
                    tree.interchange(branches[i], int(counts[i].argmax()))
            if not touched:
                return

    def _weak(self, tree: Unrooted) -> list[Edge]:
        counts = self._counts(tree, branches := tree.branches())
        share = _WEAK if self._quartets.size * tree.taxa > _TINY_WORK else 0
        return list(itertools.compress(branches, counts[:, 1:].max(axis=1) >= share * counts[:, 0]))

    def _regraft(self, tree: Unrooted) -> bool:
        """Make the best move of a subtree across weak branches, if it gains."""
        weak = {edge for a, b in self._weak(tree) for edge in ((a, b), (b, a))}
        # A step is a holder, its subtree, the branch to cross, and the step that led there.
        steps = [(a, s, (a, b), -1, 0) for a, b in sorted(weak) for s in tree.beyond(b, a)]
        near = len(steps)
        most = min(_MOST_GROUPINGS, max(_MOVE_WORK / self._quartets.size, 3 * tree.taxa))
        for index, (holder, subtree, (a, b), _, _) in enumerate(steps):
            onward = enumerate(tree.beyond(a, b), 1)
            steps += [
                (holder, subtree, (b, c), index, k)
                for k, c in onward
                if (b, c) in weak and len(steps) < most
            ]
        if len(steps) == near:
            return False
        groups = np.array(
            [
                tree.grouping(*((b, c) for c in tree.beyond(a, b)), (holder, s))
                for holder, s, (a, b), _, _ in steps
            ]
        )
        counts = self._quartets.totals(groups)[:, ::-1]  # the subtree with what is behind, 1, 2
        gains = counts - counts[:, :1]
        for index, (_, _, _, before, k) in enumerate(steps[near:], near):
            gains[index] += gains[before, k]
        index, k = divmod(int(gains[:, 1:].argmax()), 2)
        if gains[index, k + 1] <= 1e-12 * counts.max():
            return False
        holder, subtree, (a, b), _, _ = steps[index]
        tree.move(holder, subtree, (b, tree.beyond(a, b)[k]))
        return True

    def _settle(self, tree: Unrooted) -> None:
        self.climb(tree)
        while self._regraft(tree):
            self.climb(tree)

    def best(self, tree: Unrooted) -> Unrooted:
        """Improve a tree. If that is cheap, also shake its weak branches and improve it again."""
        self._settle(tree)
        shakes = min(_MOST_SHAKES, int(_SHAKE_WORK / self._quartets.size / tree.taxa))
        if shakes == 0 or len(self._weak(tree)) < 2:
            return tree
        rng, score = generator(0), self._quartets.merit(tree.forks())  # the genes alone decide
        for _ in range(shakes):
            other, weak = tree.copy(), self._weak(tree)
            for i in rng.integers(len(weak), size=len(weak)) if weak else ():
                if weak[i][1] in other.neighbours[weak[i][0]]:
                    other.interchange(weak[i], int(rng.integers(1, 3)))
            self._settle(other)
            if (found := self._quartets.merit(other.forks())) > score:
                tree, score = other, found
        return tree
