"""Take gene trees, batch by batch, to rooted trees on one set of taxa, and say what changed."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from phylohar._core.arrays import Flags, Floats, Ints, spans
from phylohar._core.errors import Note, Notes, PhyloharError, UsageError, listed, notify, option
from phylohar._core.limits import require_memory, require_vector_taxa
from phylohar._core.options import Missing, TreeOptions
from phylohar._core.progress import step
from phylohar._core.spool import Spool
from phylohar._core.workers import Workers
from phylohar.preparation._ancestors import as_tips, named_lone_nodes
from phylohar.preparation._changes import Changes
from phylohar.preparation._coverage import Coverage, held
from phylohar.preparation._families import Split, largest_parts
from phylohar.preparation._labels import RankedSupports
from phylohar.preparation._naming import Naming
from phylohar.preparation._supports import SupportScales
from phylohar.preparation._suspect_names import copies_doubts
from phylohar.quartets._complete import completed
from phylohar.quartets._fit import Fitted, fit_species
from phylohar.quartets._root import edges_by_species
from phylohar.trees._clocks import Depths
from phylohar.trees._combs import lay_out
from phylohar.trees._flat import ROOTED, UNROOTED, FlatTrees, Labels, concatenate, with_taxa
from phylohar.trees._incomplete import incomplete_combs, taxa_of
from phylohar.trees._names import in_order, lookup, name_list
from phylohar.trees._origins import Origins
from phylohar.trees._points import TreePoints
from phylohar.trees.rooting import _reshape as event

Reshaped: TypeAlias = tuple[FlatTrees, Ints]  # and the events of each tree


class Preparation:
    """One pass from trees as read to rooted trees that all have the same `taxa`.

    The input is read once, on construction, and kept in a spool, so that the taxa are known and
    any damage is found before the first result. Iterate over one of `trees`, `ultrametrics` or
    `path_lengths`; then `finish` issues the notices. Trees keep their weights only if the caller
    says that they will be `weighed`. For `fallback`, see `Coverage.choose`.

    Gene families are split on construction. `every_gene` has all their parts, but the other forms
    have only the largest of each family, unless `every_part` is asked for.
    """

    def __init__(
        self,
        batches: Iterable[FlatTrees],
        options: TreeOptions,
        naming: Naming,
        weighed: bool,
        fallback: Missing | None,
        every_part: bool,
    ) -> None:
        self._options, self._naming, self._every_part = options, naming, every_part
        self.split: Split | None = None
        self._spool: Spool[FlatTrees] = Spool(16e6)
        self._changes = Changes()
        self._counts = self._changes.counts
        self._per_file: Counter[str] = Counter()
        self._inherited: dict[Note, None] = {}
        self._remarks: dict[Note, None] = {}
        self._weighed, self._has_weights = weighed, False
        self._weights: list[Floats] = []
        self._species: Fitted | None = None
        self._genes: FlatTrees | None = None
        self.sorted_as_text = False  # the input is in alphabetical order, as `sort` leaves it
        self.has_guesses = False
        lone = set[str]()
        for trees in batches:
            self._inherited.update(dict.fromkeys(trees.notices))
            self._remarks.update(dict.fromkeys(trees.remarks))
            if len(trees) == 0 or len(trees := naming.admitted(trees)) == 0:
                continue
            self.has_guesses |= trees.origins.guessed is not None
            lone.update(named_lone_nodes(trees, naming.new_name)[1])
            self._has_weights |= trees.origins.weight is not None
            origins = trees.origins
            for i in np.flatnonzero(np.bincount(origins.file)):
                last = int(origins.number[origins.file == i].max())
                self._per_file[origins.files[i]] = max(self._per_file[origins.files[i]], last)
            self._counts["read"] += len(trees)
            self._spool.append(trees, trees.size)
        self._ancestors = {
            name for trees in (self._spool if lone else ()) for name in trees.taxa if name in lone
        }
        naming.check()
        if next(self._unskipped(), None) is None:
            if self.read == 0 and naming.notices():
                raise PhyloharError(f"no tree is left. {' '.join(naming.notices())}")
            cause = f"{option('skip', options.skip)} leaves" if self.read else "there are"
            raise PhyloharError(f"{', '.join(self._per_file) or 'the input'}: {cause} no trees")
        self._scales = None if options.min_support is None else SupportScales(options.min_support)
        if self._scales:
            for trees in self._unskipped():
                self._scales.see(trees)
        if options.paralogs == "split":
            species = map(naming.by_species, self._unskipped())
            self.split = Split.of(species, self._collapsed, keep_roots=options.root == "keep")
            self._naming, self._spool = Naming({}, None, TreeOptions()), Spool(0)
        choice = Coverage(self._picked, options).choose(fallback)
        self.taxa, self._outgroup, self._missing, self._notices = choice
        if self._ancestors:
            self._notices.append(
                Note(
                    "sampled_ancestors",
                    f"Took {listed(in_order(self._ancestors))} as sampled ancestors where they are "
                    f"nodes with one child: each is then a tip on an edge of length 0.",
                )
            )
        if self._scales:
            self._notices += self._scales.notices()
        if self.split and not self.split.counts.with_paralogs and not naming.has_samples:
            self._notices += copies_doubts(self.split.parts)
        self._notices[:0] = naming.notices() + (self.split.notices() if self.split else [])

    def _collapsed(self, families: FlatTrees, ranked: RankedSupports) -> FlatTrees:
        """Collapse the edges of whole families, so that no weak one makes a duplication."""
        trees, events = self._reshaped(families, event.FORGET, families.taxa, ranked, outgroup=())
        if self._options.collapse:
            need_lengths(events, trees.origins)
        self._changes.collapsed_before(events)
        return trees

    @property
    def read(self) -> int:
        """The number of trees in the input."""
        return self._counts["read"]

    @property
    def used(self) -> int:
        """The number of trees yielded so far."""
        return self._counts["used"]

    @property
    def rerooted(self) -> bool:
        """Whether the roots of the trees yielded so far are ours, and so say nothing of a model."""
        if self._outgroup:
            return not set(self._outgroup).isdisjoint(self.taxa)
        if self.split is not None and self.split.counts.with_paralogs:
            return self._options.root != "keep"
        return self._options.root == "midpoint" or self._counts[event.WAS_UNROOTED] > 0

    @property
    def incomplete(self) -> bool:
        """Whether trees that lack taxa are used."""
        return self._missing in ("keep", "complete")

    @property
    def has_samples(self) -> bool:
        """Whether tips are samples of species."""
        return self._naming.has_samples

    def remarks(self, kind: str) -> Notes:
        """Return what the reader saw of one kind. None of it has been issued."""
        return tuple(each for each in self._remarks if each.kind == kind)

    def weights(self) -> Floats | None:
        """Return the weights of the trees yielded so far, unless they are all the same."""
        weights = np.concatenate(self._weights or [np.ones(1)])
        return weights if np.ptp(weights) > 0 else None

    def _unskipped(self) -> Iterator[FlatTrees]:
        if self.split is not None:
            yield self.split.parts
        for trees in self._spool:
            if self._options.skip:
                origins = trees.origins
                sizes = (self._per_file[file] for file in origins.files)
                leading = np.array([*map(self._options.trees_to_skip, sizes)])
                trees = trees[origins.number > leading[origins.file]]
            if len(trees) and self._ancestors:
                yield as_tips(trees, self._ancestors, self._naming.new_name)
            elif len(trees):
                yield trees

    def _picked(self) -> Iterator[FlatTrees]:
        return (self._naming.picked(self._one_a_family(trees)) for trees in self._unskipped())

    def _one_a_family(self, trees: FlatTrees) -> FlatTrees:
        if self._every_part or trees.origins.part is None:
            return trees
        taxa = self._options.taxa
        return largest_parts(trees, None if taxa is None else name_list(taxa, "taxa"))

    def _usable(self, trees: FlatTrees, taxa: tuple[str, ...], report: bool = True) -> Flags:
        """Say which trees have enough of some taxa."""
        usable = held(trees, taxa) >= (2 if self.incomplete else len(taxa))
        if report:
            self._counts.update(
                {
                    "unskipped": len(trees),
                    "with parts": 0 if trees.origins.part is None else len(trees),
                    "tiny" if self.incomplete else "incomplete": int((~usable).sum()),
                }
            )
        return usable

    def rooted(self, keep_roots: bool = False, labels: bool = False) -> Iterator[Reshaped]:
        """Yield the trees with their own edges, and what happened to each."""
        options, counts = self._options, self._counts
        ways = {"auto": event.AUTO, "keep": event.KEEP, "midpoint": event.MIDPOINT}
        how = event.OUTGROUP if self._outgroup else ways[options.root or "auto"]
        for trees in self._picked():
            ranked = RankedSupports(trees) if labels else None
            rooted, events = self._reshaped(
                trees, event.FORGET if keep_roots else how, self.taxa, ranked=ranked
            )
            usable = self._usable(trees, self.taxa)
            if not self.incomplete:
                lost = usable & (events & event.NO_OUTGROUP > 0)
                if options.missing == "error":
                    _refuse(
                        lost,
                        trees.origins,
                        f"no outgroup tip to root on. Use {option('missing', 'skip')}.",
                    )
                counts["no outgroup"] += int(lost.sum())
                usable &= ~lost
            if not usable.any():
                continue
            if not usable.all():
                rooted, events = rooted[usable], events[usable]
                rooted = with_taxa(rooted, rooted.taxa, self.taxa)
            if (events & event.NO_OUTGROUP).any():
                rooted, events = self._rooted_by_species(rooted, events)
            if how == event.MIDPOINT and not keep_roots or options.collapse:
                need_lengths(events, rooted.origins)
            if how != event.AUTO or keep_roots:
                events &= ~event.ZERO_AT_ROOT
            if self.has_samples:
                counts["picked"] += len(rooted)
            self._note(trees, rooted, events)
            if self._has_weights and not self._weighed:
                rooted = replace(rooted, origins=replace(rooted.origins, weight=None))
            yield rooted if ranked is None else ranked.restored(rooted), events
        if counts["used"] == 0:
            raise PhyloharError(f"{', '.join(self._per_file)}: no tree has the taxa and outgroup")

    def _rooted_by_species(self, trees: FlatTrees, events: Ints) -> tuple[FlatTrees, Ints]:
        rows = np.flatnonzero(events & event.NO_OUTGROUP)
        self._counts["by species"] += len(rows)
        if len(rows := rows[np.diff(trees.nodes.offsets)[rows] > 3]) == 0:
            return trees, events
        edges, same = edges_by_species(trees, rows, self.species()), lookup(self.taxa, self.taxa)
        nodes, again = event.reshape(trees, event.KEEP, same < -1, same, chosen=edges)
        return replace(trees, nodes=nodes), events & ~event.CLOCKLIKE | again & event.CLOCKLIKE

    def species(self, pool: Workers | None = None) -> Fitted:
        """Return the species tree of every gene, which is fitted once."""
        self._species = self._species or self.fitted_to(self.every_gene(), pool)
        return self._species

    def fitted_to(self, genes: FlatTrees, pool: Workers | None) -> Fitted:
        """Return the species tree of some of the genes."""
        families = None if self.split is None else self.split.families
        return fit_species(genes, self._outgroup, pool, families=families)

    def trees(self, keep_roots: bool = False, labels: bool = False) -> Iterator[FlatTrees]:
        """Yield the trees with their own edges. Those that could not be rooted are marked so."""
        if self._missing == "complete":
            raise UsageError(
                f"{option('missing', 'complete')} guesses tips, and a guess is never counted. Use "
                f"{option('missing', 'keep')} with {option('clades')} or {option('triplets')}, or "
                f"`branches`. For the completed trees themselves there is `complete`."
            )
        return (trees for trees, _ in self.rooted(keep_roots, labels))

    @property
    def outgroup(self) -> tuple[str, ...]:
        """The names of the outgroup, which `taxa` may leave out."""
        return self._outgroup

    def without_tips(self, blamed: Mapping[int, Collection[str]]) -> FlatTrees:
        """Return all the genes, each without the tips that are `blamed` at its position.

        They keep their samples but for those that were drawn and blamed, and their roots unless
        the options ask for others.
        """
        species_of, parts = self._naming.species_of, []
        how = event.MIDPOINT if self._options.root == "midpoint" else event.KEEP
        for samples in self._unskipped():
            nodes, picked = samples.nodes, self._naming.picked(samples)
            taxon, judged = nodes.taxon.copy(), self._one_a_family(samples).origins
            parts_judged = dict(zip(judged.position.tolist(), judged.parts().tolist(), strict=True))
            rows = zip(samples.positions.tolist(), samples.origins.parts().tolist(), strict=True)
            for row, (position, part) in enumerate(rows):
                if (names := blamed.get(position)) and parts_judged[position] == part:
                    own = slice(*nodes.offsets[row : row + 2])
                    doomed = lookup(picked.taxa, [*names]) >= 0
                    taxon[own][doomed[picked.nodes.taxon[own]]] = -1
            kept = tuple(filter(species_of, samples.taxa))
            if self._options.taxa is not None:
                kept = tuple(name for name in kept if species_of(name) in self.taxa)
            trees = replace(samples, nodes=replace(nodes, taxon=taxon))
            if (usable := held(trees, kept) > 1).any():
                trees = trees[usable]
                outgroup = [name for name in trees.taxa if species_of(name) in self._outgroup]
                ranked = RankedSupports(trees)
                cleaned, events = self._reshaped(
                    trees, event.OUTGROUP if outgroup else how, kept, ranked, outgroup
                )
                rerooted = (events & event.NO_OUTGROUP == 0) & bool(outgroup or how != event.KEEP)
                parts.append(ranked.restored(as_written(cleaned, trees, ~rerooted)))
        return concatenate(parts)[:]  # a slice keeps only the taxa that are left

    def _reshaped(
        self,
        trees: FlatTrees,
        how: int,
        taxa: tuple[str, ...],
        ranked: RankedSupports | None = None,
        outgroup: Sequence[str] | None = None,
    ) -> tuple[FlatTrees, Ints]:
        weakest = self._scales.thresholds(trees) if self._scales else -np.inf
        nodes, events = event.reshape(
            trees if ranked is None else ranked.trees,
            how,
            lookup(trees.taxa, self._outgroup if outgroup is None else outgroup) >= 0,
            lookup(trees.taxa, taxa),
            self._options.collapse or 0.0,
            weakest if ranked is None else ranked.threshold(weakest),
        )
        marks = np.where(events & event.LEFT_UNROOTED, UNROOTED, ROOTED).astype(np.int8)
        return replace(trees, taxa=taxa, nodes=nodes, marks=marks, labels=Labels()), events

    def every_gene(self, report: bool = False) -> FlatTrees:
        """Return all the genes with whatever they have of the taxa and the outgroup, unrooted.

        They have all their samples. Only with `report` do they count as used, and their changes
        get notices.
        """
        if self._genes is not None:
            return self._genes
        taxa, parts = in_order([*self.taxa, *self._outgroup]), []
        for samples in self._unskipped():
            samples.origins.need_observed()
            one_each = self._naming.picked(samples)
            if self._options.missing is None and not report:
                usable = held(one_each, taxa) >= 2
            else:
                usable = self._usable(one_each, taxa if self.incomplete else self.taxa, report)
            if usable.any():
                trees = self._naming.by_species(samples)
                genes, events = self._reshaped(
                    trees if usable.all() else trees[usable], event.FORGET, taxa
                )
                if self._options.collapse:
                    need_lengths(events, genes.origins)
                parts.append(replace(genes, nodes=replace(genes.nodes, support=np.empty(0))))
                if report:
                    self._note(trees, genes, events & ~event.ZERO_AT_ROOT)
        if not parts:
            raise PhyloharError(f"{', '.join(self._per_file)}: no tree has two of the taxa")
        self._genes = concatenate(parts)
        return self._genes

    def _note(self, read: FlatTrees, used: FlatTrees, events: Ints) -> None:
        self._changes.reshaped(read, events & ~event.SPLICED if self.has_samples else events)
        if self._has_weights:
            self._weights.append(np.nan_to_num(used.origins.weights(), nan=1))

    def ultrametrics(self) -> Iterator[TreePoints]:
        """Yield the trees under the chosen clock."""
        self.need_vectors()
        batches = [joined(self.rooted())] if self.incomplete else self.rooted()
        return (self.clocked(*batch) for batch in batches)

    def need_vectors(self) -> None:
        """Refuse options under which the trees cannot become points."""
        require_vector_taxa(len(self.taxa))
        if self._options.clock == "none":
            raise UsageError(
                f"{option('clock', 'none')} gives raw path lengths, which only a vector table can "
                f"hold"
            )
        if self._missing == "keep":
            raise UsageError(
                f"{option('missing', 'keep')} leaves taxa out, and a vector needs every pair of "
                f"them. Use {option('missing', 'complete')}."
            )
        if self.incomplete:
            require_memory(150.0 * self.read * len(self.taxa), f"completing {self.read:,} trees")

    def clocked(self, trees: FlatTrees, events: Ints, pool: Workers | None = None) -> TreePoints:
        """Make rooted trees ultrametric. If they lack taxa, they must be all of the genes."""
        need_lengths(events, trees.origins)
        clock, origins = self._options.clock or "relative", trees.origins
        if not self.incomplete:
            layout = lay_out(trees.nodes, len(self.taxa))
            return TreePoints(
                self.taxa, self._changes.clocked(trees.nodes, layout, clock, events), origins
            )
        combs = incomplete_combs(
            trees,
            lambda rows, nodes, layout: self._changes.clocked(nodes, layout, clock, events[rows]),
        )
        guessed = ~taxa_of(combs)
        self._counts.update(completed=int(guessed.any(axis=1).sum()), guessed=int(guessed.sum()))
        with step("Placing the absent tips"):
            whole = completed(combs, self.taxa, origins, self._options.seed or 0, pool)
        names = np.fromiter((tuple(itertools.compress(self.taxa, row)) for row in guessed), object)
        return TreePoints(
            self.taxa, whole, replace(origins, guessed=names if guessed.any() else None)
        )

    def path_lengths(self) -> Iterator[tuple[Origins, Floats]]:
        """Yield the trees' raw tip-to-tip path lengths."""
        if self.incomplete:
            raise UsageError(
                f"{option('clock', 'none')} cannot go with {option('missing', self._missing)}"
            )
        # A collapsed edge's length moves away from the root, so then the root matters.
        for trees, events in self.rooted(not (self._options.collapse or self._scales)):
            need_lengths(events, trees.origins)
            depths = Depths(trees.nodes, lay_out(trees.nodes, len(self.taxa)))
            for span in spans(len(trees), 2_000_000 // len(self.taxa) ** 2):
                yield trees.origins[span], depths.path_lengths(span)

    def finish(self) -> Notes:
        """Issue one notice for each kind of change, and return them after the reader's."""
        self._counts["skipped_start"] = self.read - self._counts["unskipped"]
        if self.split is not None:
            self._counts["skipped_start"] = self.read - self.split.counts.families
        if not self._every_part:
            self._counts["largest parts"] = self._counts["with parts"]
        changes = self._changes.notices(
            self._options, not self._weighed and self.weights() is not None
        )
        return (*self._inherited, *notify(self._notices + changes))


def joined(batches: Iterable[Reshaped]) -> Reshaped:
    """Return batches of rooted trees as one."""
    trees, events = zip(*batches, strict=True)
    return concatenate(trees), np.concatenate(events)


def as_written(cleaned: FlatTrees, read: FlatTrees, unmoved: Flags) -> FlatTrees:
    """Give the `unmoved` trees their marks back, and unrooted ones a third child at the root."""
    nodes, same = cleaned.nodes, lookup(cleaned.taxa, cleaned.taxa)
    unrooted = unmoved & (read.marks != ROOTED) & (read.nodes.root_degrees() > 2)
    length = nodes.length.copy()
    for row in np.flatnonzero(unrooted & (nodes.root_degrees() == 2)):
        start, stop = nodes.offsets[row : row + 2]
        top = start + np.flatnonzero(nodes.parent[start:stop] == 0)
        top = top[np.argsort(nodes.taxon[top])]
        if nodes.taxon[top[0]] < 0:  # its edge is then collapsed
            length[top] = 0, length[top].sum()
    cleaned = replace(cleaned, nodes=replace(nodes, length=length))
    nodes = event.reshape(cleaned, event.KEEP, same < -1, same)[0]
    return replace(cleaned, nodes=nodes, marks=np.where(unmoved, read.marks, cleaned.marks))


def _refuse(bad: Flags, origins: Origins, problem: str) -> None:
    if bad.any():
        raise PhyloharError(f"{origins.where(int(bad.argmax()))}: {problem}")


def need_lengths(events: Ints, origins: Origins) -> None:
    """Refuse trees that lack a branch length."""
    _refuse(
        events & event.NO_LENGTHS > 0,
        origins,
        "branch lengths are missing, and this needs one on every edge. `tally` counts "
        "topologies without them.",
    )
