"""A dated history to and from Demes (Gower et al. 2022), which msprime and others simulate.

Demes counts diploid individuals, so a coalescent unit lasts twice a deme's size in generations. A
deme's name must be an identifier, and the metadata has the taxon that each stands for.
"""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any, NoReturn

import numpy as np

from phylohar._core.errors import PhyloharError, excerpt
from phylohar._core.version import FORMAT_VERSION, __version__
from phylohar.history._history import History
from phylohar.trees._names import in_order

_PLOIDY = 2
# An edge that is shorter than this share of its age lies within a polytomy.
_NO_TIME = 1e-9


def is_demes(head: str) -> bool:
    """Say whether a text that starts so is a Demes model, in YAML or JSON."""
    return re.search(r'(?m)^(demes|time_units) *:|"(demes|time_units)" *:', head) is not None


def _identifiers(taxa: tuple[str, ...], others: Collection[str]) -> list[str]:
    """Name a deme for each taxon, and then the others. A taxon that is an identifier stays so."""
    taken, names = {name for name in taxa if name.isascii() and name.isidentifier()}, []
    for at, name in enumerate([*taxa, *others]):
        if at >= len(taxa) or not (name.isascii() and name.isidentifier()):
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            name = re.sub(r"^(?![A-Za-z])", "taxon_", re.sub(r"\W+", "_", plain).strip("_"))
            while name in taken:
                name += "_"
        taken.add(name)
        names.append(name)
    return names


def to_demes(
    history: History, *, time_units: str, generation_time: float, measured: Collection[int]
) -> Any:
    """Return a fitted history as a graph. The genes tell the sizes above the `measured` nodes."""
    import demes

    ages, parent, hybrids = history.ages, history.parent[:, 0], history.hybrids
    assert ages is not None
    lone = {*hybrids, *history.parent[hybrids, 1].tolist()}  # these lie within a deme

    def next_split(node: int) -> int:
        while (node := parent[node]) in lone:
            pass
        return int(node)

    deme_of: dict[int, int] = {}  # each node's deme, which is known by the node at its end
    for node in history.upward():
        deme_of.setdefault(node, node)
        if parent[node] in lone:
            deme_of[parent[node]] = deme_of[node]
    ends = [node for node in reversed(history.upward()) if node not in lone]
    for node in ends[1:]:
        if ages[next_split(node)] <= ages[node] * (1 + _NO_TIME):
            deme_of[node] = deme_of[next_split(node)]
    ends = [node for node in ends if deme_of[node] == node]
    ghosts = [node for node in hybrids if history.length[node, 1] > 0]
    inner = [node for node in ends if history.taxon[node] < 0]
    others = ["root", *(f"ancestor{i}" for i in range(1, len(inner)))]
    others += [f"ghost{hybrids.index(node) + 1}" for node in ghosts]
    tips = [int(np.argmax(history.taxon == taxon)) for taxon in range(len(history.taxa))]
    names = dict(zip([*tips, *inner, *ghosts], _identifiers(history.taxa, others), strict=True))
    builder = demes.Builder(
        description="A species history that phylohar fitted to gene trees.",
        time_units=time_units,
        generation_time=generation_time,
        metadata={
            "phylohar": {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "taxa": {names[tip]: name for tip, name in zip(tips, history.taxa, strict=True)},
                "sizes_not_measured": [name for n, name in names.items() if n not in measured],
            }
        },
    )

    def epochs(node: int, edge: int) -> list[dict[str, float]]:
        size = float(history.size[node, edge]) / _PLOIDY / generation_time
        return [{"start_size": size, "end_time": float(ages[node])}]

    def holder(node: int) -> str:
        return names[deme_of[deme_of[node]]]

    for node in ends:
        above = [holder(next_split(node))] if parent[node] >= 0 else []
        builder.add_deme(names[node], ancestors=above, epochs=epochs(node, 0))
    for node in sorted(hybrids, key=lambda each: -ages[each]):
        source = holder(arrival := history.parent[node, 1])
        if node in ghosts:
            start = float(ages[arrival])
            builder.add_deme(
                names[node], ancestors=[source], start_time=start, epochs=epochs(node, 1)
            )
        builder.add_pulse(
            sources=[names[node] if node in ghosts else source],
            dest=holder(node),
            proportions=[float(history.share[node])],
            time=float(ages[node]),
        )
    return builder.resolve()


def as_yaml(graph: Any) -> bytes:
    """Spell a graph."""
    import demes

    return str(demes.dumps(graph)).encode()


def _graph(text: str, where: str) -> Any:
    """Read a model, and refuse what a history cannot hold."""
    import demes
    from ruamel.yaml.error import YAMLError

    def refuse(what: str) -> NoReturn:
        raise PhyloharError(
            f"{where}: {what}. Only a model of splits, admixtures, pulses and constant sizes can "
            f"be used. To test the genes against this one, simulate it with msprime, and `compare`."
        )

    try:
        graph = demes.loads(text, format="json" if text.lstrip().startswith("{") else "yaml")
    except (YAMLError, ValueError, TypeError, KeyError, AttributeError) as error:
        cause = " ".join(str(error).split())
        raise PhyloharError(f"{where}: this is not a valid Demes model: {cause}") from None
    for each in (each for each in graph.migrations if each.rate > 0):
        refuse(f"there is continuous migration from {excerpt(each.source)} to {excerpt(each.dest)}")
    for deme in graph.demes:
        if any(epoch.start_size != epoch.end_size for epoch in deme.epochs):
            refuse(f"the deme {excerpt(deme.name)} grows or shrinks within an epoch")
        if any(epoch.selfing_rate or epoch.cloning_rate for epoch in deme.epochs):
            refuse(f"the deme {excerpt(deme.name)} has selfing or cloning")
    if len(roots := [deme.name for deme in graph.demes if not deme.ancestors]) > 1:
        refuse(f"the demes {excerpt(roots[0])} and {excerpt(roots[1])} have no common ancestor")
    if sum(deme.end_time == 0 for deme in graph.demes) < 2:
        refuse("fewer than two demes last to the present, and only those are taxa")
    return graph


class _Growing:
    """A history that is built back in time. Each deme has a latest node, with no parent yet."""

    def __init__(self, graph: Any) -> None:
        self._graph = graph
        self.ages: list[float] = [deme.end_time for deme in graph.demes]
        self.latest = {deme.name: node for node, deme in enumerate(graph.demes)}
        self.edges: dict[tuple[int, int], tuple[int, float]] = {}  # each one's parent and size
        self.shares: dict[int, float] = {}

    def size(self, deme: str, age: float) -> float:
        """Return the length of a coalescent unit in a deme, just before an age."""
        epochs = self._graph[deme].epochs
        epoch = next((each for each in epochs if each.end_time <= age), epochs[-1])
        return float(_PLOIDY * epoch.start_size * self._graph.generation_time)

    def reach(self, deme: str, age: float) -> int:
        """Extend a deme's line to a new node."""
        last, self.latest[deme] = self.latest[deme], len(self.ages)
        self.edges[last, 0] = len(self.ages), self.size(deme, self.ages[last])
        self.ages.append(age)
        return self.latest[deme]

    def move(self, deme: str, age: float, shares: Mapping[str, float], is_start: bool) -> None:
        """Send shares of a deme's lineages to others. At its start, the largest is the tree's."""
        left, sources = 1.0, sorted(shares, key=shares.__getitem__)
        for source in sources:
            node, edge = self.reach(deme, age), int(not (is_start and source == sources[-1]))
            self.edges[node, edge] = self.reach(source, age), self.size(source, age)
            self.shares[node] = edge * min(shares[source] / left, 1.0) if left > 0 else 0.0
            left -= shares[source]


def from_demes(text: str, where: str) -> History:
    """Read a model. Its taxa are the demes that last to the present."""
    graph = _graph(text, where)
    growing, moves = _Growing(graph), list[tuple[float, str, dict[str, float], bool]]()
    for pulse in reversed(graph.pulses):  # those at one time are listed forward in time
        shares = dict(zip(pulse.sources, pulse.proportions, strict=True))
        moves.append((pulse.time, pulse.dest, shares, False))
    for deme in graph.demes:
        moves += ((epoch.start_time, deme.name, {}, False) for epoch in deme.epochs[1:])
        shares = dict(zip(deme.ancestors, deme.proportions, strict=True))
        moves.append((deme.start_time, deme.name, shares, True))
    for age, deme, shares, is_start in sorted(moves, key=lambda move: move[0]):
        if shares:
            growing.move(deme, age, shares, is_start)
        elif age < math.inf:
            growing.reach(deme, age)
    ages, root = np.array(growing.ages), graph.demes[0].name
    parent, size = np.full((len(ages), 2), -1), np.ones((len(ages), 2))
    for place, (above, own) in growing.edges.items():
        parent[place], size[place] = above, own
    size[growing.latest[root]] = growing.size(root, math.inf)
    share = np.array([growing.shares.get(node, 0.0) for node in range(len(ages))])
    length = np.where(parent >= 0, ages[parent] - ages[:, None], 0.0)
    ours = graph.metadata.get("phylohar")
    renamed = ours.get("taxa", {}) if isinstance(ours, dict) else {}
    names = {
        n: str(renamed.get(d.name, d.name)) for n, d in enumerate(graph.demes) if not d.end_time
    }
    taxa, taxon = in_order(names.values()), np.full(len(ages), -1)
    if len(taxa) < len(names):
        raise PhyloharError(f"{where}: the metadata gives two demes the same taxon")
    taxon[[*names]] = [*map(taxa.index, names.values())]
    return History(taxa, taxon, parent, length, size, share, ages, where)
