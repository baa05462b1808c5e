"""Species with known ages and populations, and their genes by msprime and FastTree."""

import re
import subprocess
from dataclasses import dataclass, field
from typing import NamedTuple

import msprime
import numpy as np

import phylohar as ph
from tests.support.peers import at_random, dendropy_trees, edges, names_in, without_tips


class Pulse(NamedTuple):
    """Forward in time, at `age`. From a ghost, the donor is the branch that it left at `split`."""

    donor: frozenset
    recipient: frozenset
    share: float
    age: float
    split: float | None = None


@dataclass
class Species:
    """Ages and population sizes by clade, in the coalescent units of a population of size 1."""

    ages: dict
    sizes: dict
    children: dict
    pulses: list = field(default_factory=list)

    @classmethod
    def random(cls, taxa, height, variation, rng):
        """Return a Yule tree on t1 ... and the outgroup O, with log-normal populations."""
        parts = [frozenset([f"t{i}"]) for i in range(1, taxa)]
        ages, children, age = dict.fromkeys(parts, 0.0), {}, 0.0
        while len(parts) > 1:
            age += rng.exponential(1 / len(parts))
            pair = [parts.pop(rng.integers(len(parts))) for _ in range(2)]
            parts.append(pair[0] | pair[1])
            ages[parts[-1]], children[parts[-1]] = age, pair
        ages = {clade: own * 0.7 * height / age for clade, own in ages.items()}
        outgroup = frozenset("O")
        ages |= {outgroup: 0.0, parts[0] | outgroup: height}
        children[parts[0] | outgroup] = [parts[0], outgroup]
        return cls(ages, {clade: rng.lognormal(0, variation) for clade in ages}, children)

    @property
    def root(self):
        return max(self.ages, key=len)

    @property
    def above(self):
        return {child: clade for clade, below in self.children.items() for child in below}

    def add_pulse(self, share, rng, by_time=False):
        """Join two ingroup branches that are not sisters, at a time when both lived.

        All pairs are equally likely, or each is so `by_time` that the two lived together.
        """
        above, taken = self.above, [{each.donor, each.recipient} for each in self.pulses]
        spans = [
            (a, b, max(self.ages[a], self.ages[b]), min(self.ages[above[a]], self.ages[above[b]]))
            for a in above
            for b in above
            if above[a] != above[b] and "O" not in a | b and {a, b} not in taken
        ]
        spans = [each for each in spans if each[2] < each[3]]
        times = np.array([end - start for *_, start, end in spans])
        at = rng.choice(len(spans), p=times / times.sum()) if by_time else rng.integers(len(spans))
        donor, recipient, start, end = spans[at]
        self.pulses.append(Pulse(donor, recipient, share, rng.uniform(start, end)))

    def newick(self, rates):
        """Return the tree, given the rate of the branch above each clade."""

        def spelled(clade):
            below, age = self.children.get(clade), self.ages[clade]
            parts = (f"{spelled(c)}:{rates[c] * (age - self.ages[c])}" for c in below or ())
            return f"({','.join(parts)})" if below else min(clade)

        return spelled(self.root) + ";"

    def genes(self, count, seed, samples=1, recombination=None, census=False):
        """Yield tskit trees, and the label of each tip. With `recombination` they are windows.

        A `census` puts a node on each lineage just before a pulse, which says where it was.
        """
        demography, name = msprime.Demography(), {c: f"p{i}" for i, c in enumerate(self.ages)}
        for clade in self.ages:
            demography.add_population(name=name[clade], initial_size=self.sizes[clade])
        for clade, below in self.children.items():
            demography.add_population_split(
                self.ages[clade], derived=[name[c] for c in below], ancestral=name[clade]
            )
        for i, (donor, recipient, share, age, split) in enumerate(self.pulses):
            giver = name[donor]
            if split is not None:
                giver = demography.add_population(name=f"ghost{i}", initial_size=1).name
                demography.add_mass_migration(split, source=giver, dest=name[donor], proportion=1)
            demography.add_mass_migration(age, source=name[recipient], dest=giver, proportion=share)
        for pulse in self.pulses if census else ():
            demography.add_census(pulse.age + 1e-9)
        demography.sort_events()
        tips = [clade for clade in self.ages if len(clade) == 1]
        labels = [min(c) + (f"_{k}" if samples > 1 else "") for c in tips for k in range(samples)]
        options = {"demography": demography, "ploidy": 1, "random_seed": seed + 1}
        sampled = {name[c]: samples for c in tips}
        if recombination:
            run = msprime.sim_ancestry(
                sampled, sequence_length=count, recombination_rate=recombination, **options
            )
            return ((run.at(window), labels) for window in range(count))
        runs = msprime.sim_ancestry(sampled, num_replicates=count, **options)
        return ((run.first(), labels) for run in runs)

    def newicks(self, count, seed, mutations=None, gene_rates=0.3, edge_rates=0.0, lineages=None,
                samples=1, recombination=None):  # fmt: skip
        """Return genes whose edges have `mutations` a unit, counted, or else their exact lengths.

        `lineages` has the rate of the branch above each clade.
        """
        rng, clades, lines = np.random.default_rng(seed), [*self.ages], []
        above = self.above
        clades += [each.recipient for each in self.pulses if each.split is not None]

        def length(tree, node):  # a lineage that crosses over keeps its rates until it merges
            clade, start, end = clades[tree.population(node)], tree.time(node), 0.0
            top = tree.time(tree.parent(node))
            while lineages and clade in above and self.ages[above[clade]] < top:
                if self.ages[above[clade]] < start:
                    clade = above[clade]
                    continue
                end += lineages[clade] * (self.ages[above[clade]] - start)
                clade, start = above[clade], self.ages[above[clade]]
            return end + (lineages[clade] if lineages else 1) * (top - start)

        for tree, labels in self.genes(count, seed, samples, recombination):
            rate, texts = rng.lognormal(-(gene_rates**2) / 2, gene_rates), {}
            for node in tree.postorder().tolist():
                below = [texts[child] for child in tree.children(node)]
                texts[node] = f"({','.join(below)})" if below else labels[node]
                if node != tree.root:
                    own = (
                        length(tree, node) * rate * rng.lognormal(-(edge_rates**2) / 2, edge_rates)
                    )
                    own = rng.poisson(own * mutations) / mutations if mutations else own
                    texts[node] += f":{own!r}"
            lines.append(texts[tree.root] + ";")
        return lines


def estimated(newicks, scale, sites, folder, seed, options=()):
    """Evolve an alignment on each gene, by Jukes and Cantor, and let FastTree estimate it."""
    rng, alignments = np.random.default_rng(seed), []
    for tree in dendropy_trees("\n".join(newicks)):
        states, rows = {tree.seed_node: rng.integers(4, size=sites)}, []
        for node in tree.preorder_node_iter(lambda node: node.parent_node is not None):
            redrawn = rng.random(sites) > np.exp(-4 / 3 * scale * node.edge.length)
            states[node] = np.where(redrawn, rng.integers(4, size=sites), states[node.parent_node])
            if node.is_leaf():
                rows.append(f"{node.taxon.label:12}{''.join(np.array([*'ACGT'])[states[node]])}")
        alignments.append(f" {len(rows)} {sites}\n" + "\n".join(rows) + "\n")
    (folder / "genes.phy").write_text("".join(alignments))
    words = ["fasttree", "-nt", "-quiet", "-nosupport", "-nocat", "-n", str(len(newicks))]
    done = subprocess.run(
        [*words, *options, folder / "genes.phy"], capture_output=True, text=True, check=True
    )
    return re.findall(r"\(.*?;", done.stdout)


def split_lengths(text):
    """Return the length of each edge of the unrooted tree, by its side without the first taxon."""
    clades, lengths = edges(dendropy_trees(text)[0]), {}
    everyone = max(clades, key=len)
    for clade, own in clades.items():
        if clade != everyone:
            side = everyone - clade if min(everyone) in clade else clade
            lengths[side] = lengths.get(side, 0.0) + sum(own)
    return lengths, everyone


def log_errors(found, truth):
    """Return the |log ratios| of the tips' lengths, and of the inner branches that both have."""
    (own, everyone), true = split_lengths(found), split_lengths(truth)[0]
    errors = {side: abs(np.log(own[side] / true[side])) for side in true if side in own}
    tips = [side for side in errors if len(side) in (1, len(everyone) - 1)]
    return [errors.pop(side) for side in tips], [*errors.values()]


def mean_heights(newicks, species):
    """The usual shortcut: half the genes' mean distance between the two sides of each node."""
    trees, total = dendropy_trees("\n".join(newicks)), 0
    taxa = sorted(species.root)
    for tree in trees:
        for node in tree.preorder_node_iter(lambda node: node.parent_node is not None):
            below = np.isin(taxa, [leaf.taxon.label for leaf in node.leaf_iter()])
            total = total + node.edge.length * (below[:, None] != below)
    return {
        clade: total[np.ix_(np.isin(taxa, [*a]), np.isin(taxa, [*b]))].mean() / 2 / len(trees)
        for clade, (a, b) in species.children.items()
    }


def ages_by_clade(tree):
    table = tree.nodes.columns()
    return dict(zip(map(names_in, table["clade"]), table["age"], strict=True))


def noisy_simulated(path, taxa, count, absent=0.0):
    """Write genes with the outgroup O, from a Yule tree, with rates that vary by gene and edge."""
    rng = np.random.default_rng(0)
    species = Species.random(taxa, 30, 0.0, rng)
    tree = ph.parse_trees(species.newick(dict.fromkeys(species.ages, 1)))
    lines = []
    for line in ph.to_newick(ph.sample_coalescent(n=count, species_tree=tree, height=None, seed=0)):
        rates = iter((rng.lognormal(-5, 0.3) * rng.lognormal(0, 0.3, 2 * taxa)).tolist())
        lines.append(
            re.sub(r"(?<=:)[^,)]+", lambda m, r=rates: f"{float(m[0]) * next(r):.6g}", line)
        )
    text = "\n".join(lines) + "\n"
    path.write_text(without_tips(text, at_random(absent, 0)) if absent else text)
    return path
