"""One rooted tree as nested runs of nodes, for work on trees too large for a matrix."""

from collections.abc import Iterable, Sequence

from phylohar.trees._flat import Nodes


class Hierarchy:
    """Nodes in preorder, so that those under `node`, itself included, go up to `end[node]`.

    `source` has the number that each node had before. The children of a node that is `dropped`
    pass to its parent; the root may be dropped only if one node is then left on top.
    """

    def __init__(self, parent: Sequence[int], dropped: Iterable[int] = ()) -> None:
        below: list[list[int]] = [[] for _ in parent]
        for node in range(len(parent) - 1, 0, -1):
            below[parent[node]].append(node)
        self.parent: list[int] = []
        self.source: list[int] = []
        self.children: list[list[int]] = []
        gone, waiting = set(dropped), [(0, -1)]
        while waiting:
            old, above = waiting.pop()
            if old not in gone:
                if above >= 0:
                    self.children[above].append(len(self))
                self.parent.append(above)
                self.source.append(old)
                self.children.append([])
                above = len(self) - 1
            waiting += [(child, above) for child in below[old]]
        self.end = [*range(1, len(self) + 1)]
        for node in range(len(self) - 1, -1, -1):
            if self.children[node]:
                self.end[node] = self.end[self.children[node][-1]]

    def __len__(self) -> int:
        return len(self.parent)

    def common_ancestor(self, first: int, last: int) -> int:
        """Return the last common ancestor of any nodes, given the least and the greatest."""
        while self.end[first] <= last:
            first = self.parent[first]
        return first


def one_child_nodes(nodes: Nodes) -> list[int]:
    """Return the nodes of one tree that split nothing."""
    return [node for node, count in enumerate(nodes.child_counts().tolist()) if count == 1]
