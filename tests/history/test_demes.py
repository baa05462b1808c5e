"""Histories go out to Demes and come in from it, with msprime as the judge of both ways."""

import functools

import demes
import msprime
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylohar as ph
from tests.support.checks import agree, mean_and_error, same_trees
from tests.support.files import DATA
from tests.support.flows import A, B, C, ladder
from tests.support.histories import Pulse
from tests.support.peers import dendropy_trees, edges
from tests.support.shell import phylohar

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice", "ignore:Multiple pulses")
D = frozenset("D")
PULSES = {
    "none": [],
    "between tips": [Pulse(C, B, 0.3, 0.6)],
    "to an ancestor": [Pulse(D, A | B, 0.3, 2.0)],
    "from a ghost": [Pulse(A | B | C | D, A, 0.25, 0.5, 7.0)],
}
MODEL = """
time_units: years
generation_time: 5
defaults: {epoch: {start_size: 100}}
demes:
- {name: root, epochs: [{end_time: 6000, start_size: 40}, {end_time: 4000}]}
- {name: O, ancestors: [root]}
- {name: AC, ancestors: [root], epochs: [{end_time: 3000, start_size: 400}, {end_time: 2000}]}
- {name: A, ancestors: [AC]}
- {name: C, ancestors: [AC], epochs: [{start_size: 300}]}
- {name: gone, ancestors: [AC], start_time: 3500, epochs: [{end_time: 100}]}
- {name: B, ancestors: [A, C], proportions: [0.3, 0.7], start_time: 1200}
- {name: D, ancestors: [B], start_time: 900}
pulses:
- {sources: [gone, O], dest: A, proportions: [0.2, 0.1], time: 500}
- {sources: [A], dest: D, proportions: [0.25], time: 500}
"""


def by_msprime(graph, count):
    """Return the Newick of genes with one lineage a taxon, in the model's own unit."""
    tips = [deme.name for deme in graph.demes if deme.end_time == 0]
    runs = msprime.sim_ancestry(
        [msprime.SampleSet(1, name, ploidy=1) for name in tips],
        demography=msprime.Demography.from_demes(graph),
        num_replicates=count,
        random_seed=1,
    )
    return "".join(run.first().as_newick(node_labels=dict(enumerate(tips))) for run in runs)


@functools.cache
def genes(case):
    species = ladder("ABCDO", [1.5, 2.5, 4, 9], PULSES[case])
    species.sizes = dict(zip(species.sizes, [1, 1, 1, 1, 1, 0.7, 1.4, 1, 1], strict=True))
    return "".join(species.newicks(3000, 0))


def clades(text):
    """Return which genes have each clade of the ingroup, once they are rooted on O."""
    rooted = "".join(ph.to_newick(ph.prepare(ph.parse_trees(text), outgroup="O")))
    every = [frozenset(np.compress([k >> i & 1 for i in range(4)], [*"ABCD"])) for k in range(16)]
    return np.array([[each in own for each in every] for own in map(edges, dendropy_trees(rooted))])


@pytest.mark.parametrize("case", PULSES)
def test_msprime_makes_the_genes_clades_from_our_file(case, tmp_path):
    words = ["--outgroup=O", "--height=9e5", "--generation-time=10", "--demes", tmp_path / "h.yaml"]
    phylohar("introgression", "-", *words, stdin=genes(case))
    graph, observed = demes.load(tmp_path / "h.yaml"), mean_and_error(clades(genes(case)))
    assert len(graph.pulses) == len(PULSES[case]) and graph.generation_time == 10
    assert graph["root"].epochs[0].start_size == pytest.approx(1e5 / 20, rel=0.3)
    assert agree(clades(by_msprime(graph, 3000)), *observed)
    if PULSES[case]:
        graph.pulses.clear()
        assert not agree(clades(by_msprime(graph, 3000)), *observed)


def test_a_model_gives_the_trees_and_times_of_msprime(saved):
    def ours(text):
        path = ph.open_trees(saved(text))
        return ph.sample_coalescent(n=40_000, species_tree=path, height=None, seed=0).vectors

    truth = 5 * ph.to_ultrametrics(ph.parse_trees(by_msprime(demes.loads(MODEL), 8000))).vectors
    assert same_trees(ours(MODEL), truth)
    assert same_trees(ours(demes.dumps(demes.loads(MODEL), format="json")), truth)
    assert not same_trees(ours(MODEL.replace("start_size: 400", "start_size: 200")), truth)


def test_a_model_of_splits_is_an_exact_baseline(saved):
    model = MODEL.partition("- {name: gone")[0] + "- {name: B, ancestors: [A], start_time: 1200}"
    trees = ph.parse_trees("(((A,B),C),O);")
    found = ph.tally(trees, species_tree=ph.open_trees(saved(model)), outgroup="O").expected
    assert found == pytest.approx([1 - 2 / 3 * np.exp(-800 / (2 * 100 * 5))])


@settings(max_examples=8)
@given(
    st.lists(
        st.text(min_size=1, max_size=4).filter(str.isprintable), min_size=2, max_size=2, unique=True
    )
)
def test_any_names_survive_the_trip(tmp_path_factory, drawn):
    names = dict(
        zip("ABCDO", ["root", "1e3 'x': [é]", "no", *(f"_{x}_" for x in drawn)], strict=True)
    )
    trees, path = (
        ph.parse_trees(genes("between tips"))[:400],
        tmp_path_factory.mktemp("d") / "h.yaml",
    )
    demes.dump(ph.introgression(trees, rename=names, outgroup=[names["O"]]).dated.to_demes(), path)
    back = ph.sample_coalescent(n=2, species_tree=ph.open_trees(path))
    assert sorted(back.taxa) == sorted(names.values())


def test_a_polytomy_is_one_split(tmp_path):
    tree = "(((Alder,Birch,Hazel),((Oak,Chestnut),Beech)),Poplar);"
    phylohar("species", DATA / "genes.nwk", "--species-tree", tree, "--demes", tmp_path / "h.yaml")
    graph = demes.load(tmp_path / "h.yaml")
    assert len({graph[name].ancestors[0] for name in ("Alder", "Birch", "Hazel")}) == 1
    assert {"root", "Oak"} <= {*graph.metadata["phylohar"]["sizes_not_measured"]}
    assert by_msprime(graph, 2).count(";") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            MODEL + "migrations: [{demes: [A, C], rate: 1e-4}]",
            "continuous migration from 'A' to 'C'",
        ),
        (MODEL.replace("size: 300", "size: 300, end_size: 9"), "'C' grows or shrinks"),
        (MODEL.replace("size: 300", "size: 300, selfing_rate: 0.5"), "'C' has selfing"),
        (MODEL.replace("O, ancestors: [root]", "O"), "no common ancestor"),
        (MODEL.replace("[A, C]", "[A, Z]"), "not a valid Demes model.*Z"),
        (MODEL[:-30], "not a valid Demes model"),
    ],
)
def test_what_a_history_cannot_hold_is_refused(text, message, saved):
    with pytest.raises(ph.PhyloharError, match=message):
        ph.sample_coalescent(n=2, species_tree=ph.open_trees(saved(text)))


def test_a_generation_time_in_another_unit_is_doubted():
    tree = ph.species_tree(
        ph.read_trees(DATA / "genes.nwk"), outgroup="Poplar", ages=DATA / "ages.tsv"
    )
    with pytest.warns(ph.Notice, match="in the unit of the ages"):
        tree.to_demes(generation_time=25)
