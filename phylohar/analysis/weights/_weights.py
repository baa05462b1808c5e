"""Topology weights: what each gene says of the species, over all its samples (twisst)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from phylohar._core.arrays import Floats, Ints, spans
from phylohar._core.docstrings import documented
from phylohar._core.errors import (
    Note,
    Notes,
    PhyloharError,
    check_count,
    counted,
    listed,
    notify,
    option,
)
from phylohar._core.limits import require_memory
from phylohar._core.options import Clock, Missing, Names, Paralogs, Renaming, Root, TreeOptions
from phylohar._core.progress import step
from phylohar._core.public import public
from phylohar._core.rows import distinct_rows
from phylohar._core.spool import Spool
from phylohar.analysis._results import Tabular
from phylohar.io._intake import Trees
from phylohar.io.newick._spelling import spell_shapes
from phylohar.quartets._weighting import drawn_shapes, exact_counts
from phylohar.study._study import Study
from phylohar.trees._flat import FlatTrees
from phylohar.trees._origins import Origins
from phylohar.trees.topology._clades import taxon_keys
from phylohar.trees.topology._enumeration import all_shapes
from phylohar.trees.topology._shapes import is_binary, rooted_on, topology_nodes

# Beyond this many species the columns are the commonest topologies, and not all.
_MOST_LISTED, _MOST_EXACT, _COLUMNS = 8, 7, 200
_MOST_HELD = 1_000_000  # topologies, while the commonest are sought


@public
@dataclass(frozen=True, eq=False, repr=False)
class Weights(Tabular):
    """`shares[gene, topology]` of the ways to pick one sample a species; NaN if one is absent.

    `error` bounds the standard error of a share, and is 0 if all picks were counted. `other` has
    the share of topologies without a column, or is None if all have one.
    """

    taxa: tuple[str, ...]
    topologies: list[str]
    shares: Floats
    other: Floats | None
    error: float
    notices: Notes
    _genes: Origins
    _read: int
    seed: int

    def __len__(self) -> int:
        return len(self.shares)

    def __repr__(self) -> str:
        return f"<Weights: {len(self):,} trees, {len(self.taxa):,} species>"

    @property
    def positions(self) -> Ints:
        """Each gene's position in the input, from 1."""
        return self._genes.position

    def _blocks(self) -> Iterator[dict[str, Any]]:
        for span in spans(len(self), 500_000 // len(self.topologies)):
            block = {"tree": self.positions[span], "name": self._genes[span].titles()} | dict(
                zip(self.topologies, self.shares[span].T, strict=True)
            )
            yield block if self.other is None else block | {"other": self.other[span]}

    def _summary(self) -> dict[str, Any]:
        means = dict(zip(self.topologies, np.nanmean(self.shares, axis=0), strict=True))
        return {
            "trees_read": self._read,
            "trees_used": len(self),
            "taxa": self.taxa,
            "error": self.error,
            "mean_weights": means,
        }


def _codes(shapes: Ints) -> Ints:
    """Name each shape by 64 bits."""
    return np.asarray(shapes.astype(np.int64) @ taxon_keys(shapes.shape[1]))


def _summed(parts: list[tuple[Ints, Floats]], most: int) -> tuple[Ints, Floats]:
    """Add up the shares of each code, and keep the largest sums; of equal ones, the earliest."""
    codes, shares = map(np.concatenate, zip(*parts, strict=True))
    distinct, first, which = np.unique(codes, return_index=True, return_inverse=True)
    sums = np.bincount(which, shares, len(distinct))
    kept = np.lexsort((first, -sums))[:most]
    return distinct[kept], np.asarray(sums[kept], float)


def _commonest(seen: Iterable[tuple[int, Ints, Floats]]) -> Ints:
    """Return the codes with the largest summed shares. Rare ones are forgotten along the way."""
    held, size = [], 0
    for _, codes, shares in seen:
        held.append((codes, shares))
        if (size := size + len(codes)) > _MOST_HELD:
            held, size = [_summed(held, _MOST_HELD // 4)], _MOST_HELD // 4
    return _summed(held, _COLUMNS)[0]


@step("Drawing picks of the samples")
def _drawn(
    genes: FlatTrees, listed_shapes: Ints | None, picks: int, seed: int
) -> tuple[Ints, Floats, Floats]:
    """Return shapes, each gene's shares of them, and its share of all binary ones."""
    seen, binary = Spool[tuple[int, Ints, Floats]](3e7), np.zeros(len(genes))
    for row, shapes in drawn_shapes(genes, picks, seed):
        first, labels = distinct_rows(shapes)
        good = is_binary(shapes[first])
        shares = np.bincount(labels)[good] / len(shapes)
        seen.append((row, _codes(shapes[first[good]]), shares), 16 * len(shares) + 300)
        binary[row] = shares.sum()
    chosen = _commonest(seen) if listed_shapes is None else _codes(listed_shapes)
    table, order = np.zeros((len(genes), len(chosen))), np.argsort(chosen)
    for row, codes, shares in seen if len(chosen) else ():
        columns = order[np.searchsorted(chosen, codes, sorter=order) % len(chosen)]
        found = chosen[columns] == codes
        table[row, columns[found]] = shares[found]
    if listed_shapes is not None:
        return listed_shapes, table, binary
    # Only the codes were kept, so a gene that has each is drawn again.
    wanted, named = set(chosen.tolist()), dict[int, Ints]()
    for _, shapes in drawn_shapes(genes, picks, seed, set(table.argmax(axis=0).tolist())):
        pairs = zip(_codes(shapes).tolist(), shapes, strict=True)
        named |= {code: shape.copy() for code, shape in pairs if code in wanted}
    return np.array([named[code] for code in chosen.tolist()]), table, binary


def _headings(shapes: Ints, taxa: tuple[str, ...], outgroup: tuple[str, ...]) -> list[str]:
    if not outgroup:
        return spell_shapes(shapes, taxa, ranked=False, unrooted=True)
    return spell_shapes(
        rooted_on(topology_nodes(shapes), np.isin(taxa, outgroup)),
        taxa,
        ranked=False,
        unrooted=False,
    )


@documented
def weights(
    trees: Trees,
    *,
    picks: int = 1000,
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
) -> Weights:
    """Weigh each topology of the species in each gene, as twisst does.

    A weight is the share of the ways to pick one sample a species that give the topology. Up to 7
    species all picks are counted.

    Parameters
    ----------
    picks
        With 8 or more species, the most picks a gene; if it has more, this many are drawn.
    outgroup
        Write the topologies rooted on these species. The weights stay the same.
    missing
        'keep' (default) gives a gene that lacks a species NaN; or 'skip', 'prune' or 'error'.

    Returns
    -------
    Weights
        A row for each gene, and a column for each unrooted topology.

    Raises
    ------
    PhyloharError
        There are under four species.

    References
    ----------
    MARTIN_2017

    Examples
    --------
    >>> from phylohar import parse_trees
    >>> gene = parse_trees("((A1,B1),((A2,C1),D1));")
    >>> weights(gene, species_pattern="[A-D]", outgroup="D").shares
    array([[0.5, 0.5, 0. ]])
    """
    chosen = TreeOptions.among(locals())
    check_count("picks", picks)
    study = Study.unrooted(trees, chosen)
    genes, work = study.genes, study.preparation
    names, nodes = genes.taxa, genes.nodes
    if len(names) < 4:
        raise PhyloharError(
            f"weights need at least 4 species, since 3 have one unrooted topology; there are "
            f"{len(names)}: {listed(names)}"
        )
    tips = np.flatnonzero(nodes.taxon >= 0)
    samples = np.bincount(
        nodes.tree_of(tips) * len(names) + nodes.taxon[tips], minlength=len(genes) * len(names)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        ways = np.nan_to_num(samples.reshape(len(genes), -1).astype(float).prod(axis=1))
    if not ways.any():
        raise PhyloharError(
            f"{genes.origins.where(0)}: no gene has all {len(names):,} species. Choose fewer "
            f"with {option('taxa')}, or use `branches`."
        )
    shapes, other, error = None, None, 0.0
    if len(names) <= _MOST_LISTED:
        shapes = all_shapes(len(names), False, False)
        shapes = shapes[np.argsort(_headings(shapes, names, work.outgroup))]
        require_memory(24.0 * len(shapes) * len(genes), "the table of weights")
    if shapes is not None and len(names) <= _MOST_EXACT:
        shares = exact_counts(genes, shapes) / np.maximum(ways, 1)[:, None]
        resolved = shares.sum(axis=1)
    else:
        require_memory(150.0 * len(names) * min(ways.max(), picks), option("picks", picks))
        shapes, shares, resolved = _drawn(genes, shapes, picks, seed)
        error = 0.5 / math.sqrt(picks) * bool((ways > picks).any())
        if len(names) > _MOST_LISTED:
            other = np.where(ways > 0, (resolved - shares.sum(axis=1)).round(12) + 0.0, np.nan)
    if not resolved.any():
        raise PhyloharError(f"{genes.origins.where(0)}: no gene resolves the species fully")
    shares[ways == 0] = np.nan
    absent, short = int((ways == 0).sum()), int(((ways > 0) & (resolved < 1 - 1e-9)).sum())
    notices = []
    if absent:
        text = (
            f"There are no weights for {counted(absent, 'tree')} without any sample of some "
            f"species."
        )
        notices.append(Note("no_weights", text, trees=absent))
    if short:
        text = (
            f"Picks that meet a polytomy have no topology, so the weights of "
            f"{counted(short, 'tree')} sum to less than 1."
        )
        notices.append(Note("unresolved_picks", text, trees=short))
    if error:
        text = (
            f"With {len(names):,} species, {picks:,} picks a gene were drawn, with seed {seed}. "
            f"The standard error of a weight is at most {error:.2g}; see {option('picks')}."
        )
        notices.append(Note("drawn_picks", text, picks=picks, error=error))
    return Weights(
        taxa=names,
        topologies=_headings(shapes, names, work.outgroup),
        shares=shares,
        other=other,
        error=error,
        notices=study.notices + notify(notices),
        _genes=genes.origins,
        _read=work.read,
        seed=seed,
    )
