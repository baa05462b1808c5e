"""Spell trees as Newick text, without recursion."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phylohar._core.arrays import Bytes, Flags, Floats, Ints
from phylohar._core.compiler.interpreter import interpreted_while_small
from phylohar._core.compiler.jit import helper, kernel
from phylohar.trees._flat import FlatTrees, Labels, Nodes
from phylohar.trees._names import quoted
from phylohar.trees.topology._shapes import as_combs, node_heights, opened_at_root

# A guessed tip, from its name and its length. ete reads only the first form, and FigTree and treeio
# only the second.
NEWICK_GUESS, NEXUS_GUESS = "{}{}[&&NHX:guessed=1]", "{}[&guessed=1]{}"
_LENGTH = np.frombuffer(b":%r", np.uint8)


@helper
def _append(out: Bytes, at: int, text: Bytes, start: int, end: int) -> int:
    for i in range(start, end):
        out[at + i - start] = text[i]
    return at + end - start


@interpreted_while_small(lambda _, parent, *__: len(parent) / 1e5)
@kernel
def _template(
    offsets: Ints,
    parent: Ints,
    word: Ints,
    length: Floats,
    words: Bytes,
    ends: Ints,
    out: Bytes,
    lengths: Floats,
    child: Ints,
    sibling: Ints,
) -> tuple[int, int]:
    """Write the trees with %r for each length and NUL after each tree, and list the lengths."""
    at = count = 0
    for t in range(len(offsets) - 1):
        start, size = offsets[t], offsets[t + 1] - offsets[t]
        for i in range(size):
            child[i] = sibling[i] = -1
        for i in range(size - 1, 0, -1):
            sibling[i], child[parent[start + i]] = child[parent[start + i]], i
        node, entering = 0, True
        while node >= 0:
            while entering and child[node] >= 0:
                out[at], at, node = 40, at + 1, child[node]
            if word[start + node] >= 0:
                at = _append(out, at, words, ends[word[start + node]], ends[word[start + node] + 1])
            if not np.isnan(length[start + node]):
                at = _append(out, at, _LENGTH, 0, len(_LENGTH))
                lengths[count] = length[start + node]
                count += 1
            entering = sibling[node] >= 0
            out[at], at = 44 if entering else 41 if node else 59, at + 1
            node = sibling[node] if entering else parent[start + node]
        out[at], at = 0, at + 1
    return at, count


def spell(
    nodes: Nodes,
    tips: list[str],
    labels: Labels | None = None,
    guessed: Flags | None = None,
    comments: Mapping[int, str] | None = None,
    guess: str = NEWICK_GUESS,
) -> list[str]:
    """Return the Newick of each tree, with the tips spelled as given.

    The nodes that are `guessed` are spelled as `guess`, and those in `comments` get theirs
    after a tip's name, or in place of a label.
    """
    word, texts = nodes.taxon.copy(), list(tips)
    if guessed is not None:
        texts += [
            guess.format(tips[taxon], f":{length!r}" if length == length else "")
            for taxon, length in zip(word[guessed], nodes.length[guessed].tolist(), strict=True)
        ]
        word[guessed] = np.arange(len(tips), len(texts))
        nodes = replace(nodes, length=np.where(guessed, np.nan, nodes.length))
    if labels is not None:
        word[labels.nodes] = len(texts) + np.arange(len(labels.nodes))
        texts += map(quoted, labels.texts())
    for node, comment in (comments or {}).items():
        name = tips[nodes.taxon[node]] if nodes.taxon[node] >= 0 else ""
        word[node] = len(texts)
        texts.append(name + comment)
    if len(nodes.support):
        bare = np.flatnonzero((word < 0) & ~np.isnan(nodes.support))
        word[bare] = len(texts) + np.arange(len(bare))
        texts += (repr(value).removesuffix(".0") for value in nodes.support[bare].tolist())
    measured = not np.isnan(nodes.length).all()
    encoded = [(text.replace("%", "%%") if measured else text).encode() for text in texts]
    sizes = np.array([*map(len, encoded), 0])
    out = np.empty(int(sizes[word].sum()) + 7 * len(word), np.uint8)
    lengths, widest = np.empty(len(word)), int(np.diff(nodes.offsets).max(initial=0))
    size, count = _template(
        nodes.offsets, nodes.parent, word, nodes.length,
        np.frombuffer(b"".join(encoded), np.uint8), np.cumsum(sizes) - sizes,
        out, lengths, np.empty(widest, np.int32), np.empty(widest, np.int32),
    )  # fmt: skip
    text = out[:size].tobytes().decode()
    return (text % tuple(lengths[:count].tolist()) if measured else text).split("\0")[:-1]


def spell_trees(
    trees: FlatTrees,
    tips: list[str] | None = None,
    comments: Mapping[int, str] | None = None,
    guess: str = NEWICK_GUESS,
) -> list[str]:
    """Return the Newick of each tree, with its guessed tips marked."""
    nodes, guessed = trees.nodes, None
    if trees.origins.guessed is not None:
        rows = np.repeat(np.arange(len(trees)), np.diff(nodes.offsets))
        guessed = trees.origins.guessed_among(trees.taxa)[rows, nodes.taxon] & (nodes.taxon >= 0)
    return spell(
        nodes, tips or [quoted(name) for name in trees.taxa], trees.labels, guessed, comments, guess
    )


def spell_shapes(
    shapes: Ints, taxa: tuple[str, ...], *, ranked: bool = False, unrooted: bool = False
) -> list[str]:
    """Return canonical Newick without lengths, with any ranks as labels."""
    nodes, labels = as_combs(opened_at_root(shapes) if unrooted else shapes).nodes(), None
    if ranked:
        inner = np.flatnonzero(nodes.taxon < 0)
        labels = Labels.of(inner, list(map(str, node_heights(nodes)[inner].astype(int).tolist())))
    bare = replace(nodes, length=np.full(len(nodes.length), np.nan))
    return spell(bare, [quoted(name) for name in taxa], labels)
