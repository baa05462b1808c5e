"""Gene flow on small sets whose history is known. verify/test_gene_flow.py counts how often."""

import functools
import itertools
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar._core.workers import Workers
from phylohar.coalescent.contrasts._triplets import Cells
from phylohar.inference.flow import _constants
from phylohar.inference.flow._genes import Genes
from phylohar.trees._public import unwrapped
from tests.support.checks import near_rate
from tests.support.files import gene_file, needs
from tests.support.flows import OUT, A, B, C, ladder, noisy_genes
from tests.support.histories import Pulse
from tests.support.peers import at_random, dendropy_trees, random_newick, without_tips
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
D = frozenset("D")
PULSES = {
    "none": [],
    "inflow": [Pulse(C, B, 0.2, 0.5)],
    "outflow": [Pulse(B, C, 0.2, 0.5)],
    "ghost": [Pulse(A | B | C, A, 0.2, 0.5, 6.0)],
    "strong": [Pulse(C, B, 0.6, 0.5)],
    "whole": [Pulse(C, B, 1.0, 0.5)],
}


@functools.cache
def genes(pulse, count=1000, **options):
    return noisy_genes(ladder("ABCO", [2, 4, 9], PULSES[pulse]), 0, count, **options)


def found(text, outgroup="O", **options):
    return ph.introgression(ph.parse_trees(text), outgroup=outgroup, **options)


def events(result):
    table = result.columns()
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def kinds(result):
    return {each.kind for each in result.notices}


def listed_measures(text, sets):
    """The plain twin: root on each outgroup tip in turn, and go through the triplets."""
    tree = dendropy_trees(text)[0]
    matrix, tips = tree.phylogenetic_distance_matrix(), [*tree.taxon_namespace]
    a, b, z, outside = ([t for t in tips if t.label[0] in each] for each in (*sets, "O"))
    inside, total = [t for t in tips if t not in outside], np.zeros((3, 3))

    def weight(tip, among):
        same = sum(t.label[0] == tip.label[0] for t in among)
        return 1 / same / len({t.label[0] for t in among})

    for root in outside:
        unit = sum(matrix(root, t) * weight(t, inside) for t in inside)
        for x, y, w in itertools.product(a, b, z):
            meet = np.array(
                [
                    matrix(root, p) + matrix(root, q) - matrix(p, q)
                    for p, q in ((x, w), (y, w), (x, y))
                ]
            ) / (2 * unit)
            share = weight(x, a) * weight(y, b) * weight(w, z) / len(outside)
            if np.ptp(meet) > 1e-9:
                low, high = np.minimum([meet.min(), meet.max()], 3)
                total[meet.argmax()] += share * np.array([1, high - low, low])
    return total


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3]))
def test_the_walk_measures_what_a_list_of_triplets_does(seed, polytomies):
    rng = np.random.default_rng(seed)
    names = [f"{each}{k}" for each in "ABCDEFO" for k in range(rng.integers(1, 3))]
    text, sets = random_newick(len(names), rng, polytomies=polytomies), ("AB", "C", "DE")
    text = re.sub(r"t(\d+)", lambda tip: names[int(tip[1]) - 1], text)
    nodes = unwrapped(trees := ph.parse_trees(text)).nodes
    species = np.append(["ABCDEFO".index(name[0]) for name in trees.taxa], -1)
    nodes = type(nodes)(nodes.offsets, nodes.parent, species[nodes.taxon], nodes.length)
    own = Genes.of(nodes, np.arange(7) == 6, True, Workers())
    cells = Cells.single(*(np.isin([*"ABCDEFO"], [*each]) for each in sets))
    assert own.measured(cells).values[0, 0] == pytest.approx(listed_measures(text, sets), abs=1e-7)


@pytest.mark.parametrize(
    ("pulse", "ends"), [("inflow", ("C", "B")), ("outflow", ("B", "C")), ("ghost", ("ghost", "A"))]
)
def test_heights_tell_the_three_histories_that_counts_cannot(pulse, ends):
    (event,) = events(found(genes(pulse)))
    assert (event["donor"], event["recipient"]) == ends
    assert event["share_lower"] < event["share"] < event["share_upper"]
    assert event["share"] == pytest.approx(0.2, abs=0.1)
    assert event["direction_support"] > 0.8
    assert event["p_adjusted"] < 0.001
    assert event["ghost_branch"] == ("(A,B,C)" if pulse == "ghost" else None)


@pytest.mark.parametrize("length", ["", ":1"])
def test_without_lengths_there_is_a_pair_and_a_share_but_no_direction(length):
    result = found(re.sub(r":[^,);]*", length, genes("inflow")))
    (event,) = events(result)
    assert {event["donor"], event["recipient"]} == {"B", "C"}
    assert event["share_lower"] < 0.2 < event["share_upper"]
    assert np.isnan(event["direction_support"])
    assert "flow_without_lengths" in kinds(result)
    assert "not to scale" in ph.plot(result).axes[0].get_title("left")


def test_a_supergene_has_no_direction():
    """B and C share an inversion that is much older than the three species."""
    usual, inverted = ladder("ABCO", [2, 4, 20]), ladder("BCAO", [0.5, 10, 20])
    text = f"{noisy_genes(usual, 0)}\n{noisy_genes(inverted, 1, 250)}".split("\n")
    (event,) = events(found("\n".join(np.random.default_rng(0).permutation(text))))
    assert np.isnan(event["direction_support"])
    assert event["direction_unclear"] == "heights_fit_none"


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("share", [0.4, 0.6])
def test_the_older_path_is_the_species_own_on_either_side_of_a_half(share, seed):
    text = noisy_genes(ladder("ABCO", [2, 4, 9], [Pulse(C, B, share, 0.5)]), seed, 1000)
    assert [(each["donor"], each["recipient"]) for each in events(found(text))] == [("C", "B")]


def test_strong_flow_makes_the_commonest_topology_wrong():
    text = genes("strong")
    assert "(B,C)" in ph.branches(ph.parse_trees(text), outgroup="O").clades
    (event,) = events(result := found(text))
    assert (event["donor"], event["recipient"]) == ("C", "B")
    assert event["share_lower"] < 0.6 < event["share_upper"]
    assert re.search(r"has \(B, C\).*heights favour \(A, B\)", " ".join(result.notices))
    assert "time" in ph.plot(result).axes[0].get_xlabel()
    kept = found(text, species_tree=ph.parse_trees("(((B,C),A),O);"))
    assert events(kept)[0]["donor"] == "ghost"
    assert "flow_doubts_given_tree" in kinds(kept)
    assert "flow_changes_tree" not in kinds(kept)


def test_a_given_polytomy_and_flow_from_the_outgroup():
    text = noisy_genes(ladder("ABCDO", [2, 4, 6, 9], [Pulse(OUT, B, 0.3, 0.5)]), 0, 500)
    result = found(text, species_tree=ph.parse_trees("((A,B,C),D,O);"))
    (event,) = events(result)
    assert (event["donor"], event["recipient"], event["direction_unclear"]) == (
        "O",
        "B",
        "outgroup",
    )
    assert "flow_with_outgroup" in kinds(result)
    assert result.network.count("#H1") == 2


def test_an_event_between_fast_lineages_is_marked():
    assert found(genes("inflow")).columns()["long_branches"] == [False]
    species = ladder("ABCDO", [2, 4, 6, 11], [Pulse(D, B, 0.2, 0.5)])
    rates = dict.fromkeys(species.ages, 1) | {B: 2, D: 2}
    (event,) = events(found("\n".join(species.newicks(500, 0, 5, lineages=rates))))
    assert (event["donor"], event["recipient"], event["long_branches"]) == ("D", "B", True)


def test_windows_without_a_tree_keep_their_rows(saved):
    lines = ["NA", *genes("inflow").split("\n"), "NA"]
    table = [
        f"c\t{i * 10 + 1}\t{i * 10 + 10}\t0\t{'NA' if t == 'NA' else -1}"
        for i, t in enumerate(lines)
    ]
    result = found("\n".join(lines))
    tracts = result.tracts(saved("\n".join(["scaffold\tstart\tend\tmid\tlnL", *table])))
    first = np.argmax(np.array(result.per_gene()["probability"]) > 0.5)
    assert tracts["start"][0] == 10 * (first + 1)


def test_flow_into_a_young_ancestor_is_one_event():
    """Its lineages have not met when they come to the pulse, and so go their own ways."""
    species = ladder("ABCDO", [1, 3, 5, 10], [Pulse(D, A | B, 0.3, 1.05)])
    (event,) = events(found(noisy_genes(species, 0)))
    assert (event["donor"], event["recipient"]) == ("D", "(A,B)")
    assert event["share"] == pytest.approx(0.3, abs=0.05)


def test_gaps_samples_and_an_outgroup_of_two():
    species = ladder("ABCDO", [2, 4, 9, 11], PULSES["inflow"])
    text = without_tips(noisy_genes(species, 0, 600, samples=2), at_random(0.3, 0))
    result = found(text, outgroup="D,O", species_pattern="^.")
    assert [(each["donor"], each["recipient"]) for each in events(result)] == [("C", "B")]
    assert re.search(r"\(D,O\):\d", result.network)
    chances = np.array(result.per_gene()["probability"])
    lacking = [not all(name in line for name in "ABC") for line in text.split()]
    assert np.isnan(chances[lacking]).all()


def test_no_flow_gives_a_header_and_the_plain_tree(tmp_path):
    files = [f"--{key}={tmp_path / key}.txt" for key in ("network", "per-gene", "summary")]
    done = phylohar("introgression", "-", "--outgroup=O", *files, stdin=genes("none"))
    assert done.out.split("\t")[:7] == [
        *("donor", "recipient", "share", "share_lower", "share_upper"),
        *("direction_support", "p_adjusted"),
    ]
    assert done.out.count("\n") == 1
    assert "sister" in done.err
    assert (tmp_path / "per-gene.txt").read_text() == "tree\tname\tevent\tprobability\n"
    assert re.sub(r":[\d.]+", "", (tmp_path / "network.txt").read_text()) == "(((A,B),C),O);\n"
    assert json.loads((tmp_path / "summary.txt").read_text())["events"] == []


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ([], 1, "needs --outgroup. Unrooted genes do not say"),
        (["--outgroup=O,C"], 1, "three or more taxa besides the outgroup"),
        (["--outgroup=O", "--block=0"], 2, "--block"),
        (["--outgroup=O", "--tracts=t.bed"], 2, "go together"),
    ],
)
def test_what_is_refused(words, status, message):
    assert message in phylohar("introgression", "-", *words, stdin=genes("none"), status=status).err


def test_threads_change_nothing_and_a_result_can_be_pickled():
    one, two = (found(genes("inflow"), threads=threads) for threads in (1, 2))
    assert one.columns() == two.columns() == pickle.loads(pickle.dumps(one)).columns()


def test_a_large_tree_is_searched_around_its_asymmetric_branches(monkeypatch):
    monkeypatch.setattr(_constants, "MOST_TAXA", 6)
    species = ladder("ABCDEFO", [2, 4, 6, 8, 10, 15], PULSES["inflow"])
    result = found(noisy_genes(species, 0, 600))
    assert [(each["donor"], each["recipient"]) for each in events(result)] == [("C", "B")]
    assert "flow_narrowed" in kinds(result)
    species.pulses.clear()
    assert len(found(noisy_genes(species, 0, 200))) == 0


def mixed(took):
    """Return genes of which just some took the path of the inflow."""
    pairs = zip(genes("none").split("\n"), genes("whole").split("\n"), strict=True)
    return "\n".join(pair[each] for pair, each in zip(pairs, took.tolist(), strict=True))


def test_the_probabilities_of_genes_are_calibrated():
    took = np.random.default_rng(0).random(1000) < 0.25
    chances = np.array(found(mixed(took)).per_gene()["probability"])
    for low, high in ((0, 0.2), (0.2, 0.8), (0.8, 1.1)):
        within = (chances >= low) & (chances < high)
        rate = np.clip(chances[within].mean(), 0.05, 0.95)
        assert near_rate(took[within].sum(), within.sum(), rate, slack=0.05)
    assert chances[took].mean() > 0.6 > 0.15 > chances[~took].mean()


@pytest.mark.parametrize("form", ["bed", "twisst", "csv"])
def test_tracts(form, saved, tmp_path):
    took = np.arange(1000) % 50 < 10
    starts = [(f"chr {i // 500}", i % 500 * 100) for i in range(1000)]
    lines = {
        "bed": ["track name=x", *(f"{c}\t{s}\t{s + 100}\tw" for c, s in starts)],
        "twisst": [
            "scaffold\tstart\tend\tmid\tsites\tlnL",
            *(f"{c}\t{s + 1}\t{s + 100}\t{s + 50}\t100\t-5.2" for c, s in starts),
        ],
        "csv": ["\ufeffEnd,Start,Chrom", *(f'{s + 100},{s},"{c}"' for c, s in starts)],
    }[form]
    options = ["--positions", saved("\r\n".join(lines)), "--tracts", tmp_path / "t.bed"]
    phylohar("introgression", "-", "--outgroup=O", *options, stdin=mixed(took))
    covered = np.zeros(1000, bool)
    for line in (tmp_path / "t.bed").read_text().splitlines():
        scaffold, start, end, name, score = line.split("\t")
        assert (int(start) % 100, int(end) % 100, name, int(score) > 500) == (0, 0, "event1", True)
        first = 500 * int(scaffold[-1])
        covered[first + int(start) // 100 : first + int(end) // 100] = True
    chances = np.array(found(mixed(took)).per_gene()["probability"])
    assert (covered == (chances > 0.5)).all()
    assert (covered == took).mean() > 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c\t0\t9\n", "1 row for 1,000 trees"),
        ("c\t0\t9\n" * 1001, "1,001 rows for 1,000 trees"),
        ("c\t0\t9\nc\t9\tx\n", "line 2.*'x' is no whole number"),
        ("c\t9\t3\n", "line 1: the end, 3, is before"),
        ("", "line 1: expected a scaffold"),
    ],
)
def test_bad_positions_are_refused(text, message, saved):
    with pytest.raises(ph.PhyloharError, match=message):
        found(genes("inflow")).tracts(saved(text))


def test_the_network_opens_in_phylox_and_is_a_baseline(saved):
    needs("phylox")
    from phylox.newick_parser import extended_newick_to_dinetwork

    trees, result = ph.parse_trees(genes("inflow")), found(genes("inflow"))
    network = extended_newick_to_dinetwork(result.network)
    (hybrid,) = network.reticulations
    below = {
        frozenset(network.nodes[c].get("label") for c in network.successors(parent)) - {None}: edge
        for parent, _, edge in network.in_edges(hybrid, data=True)
    }
    assert below[C]["probability"] == pytest.approx(events(result)[0]["share"], abs=1e-4)
    assert below[A]["probability"] + below[C]["probability"] == pytest.approx(1)
    for species in (result, ph.open_trees(saved(result.network))):
        assert ph.tally(trees, outgroup="O", species_tree=species, seed=0).fit.p_value > 0.01
    assert ph.tally(trees, outgroup="O", baseline="fitted", seed=0).fit.p_value < 0.01


def test_odd_names_stay_text(saved):
    text = genes("inflow").replace("B", "'=B #H1:2 <i>'").replace("C", "'C''s, (x)'")
    done = phylohar(
        "introgression", saved(text), "--outgroup=O", "--network", path := saved("", "n")
    )
    assert [*rows(done.out)[0].values()][:2] == ["C's, (x)", "'=B #H1:2 <i>'"]
    draws = ph.sample_coalescent(n=5, species_tree=ph.open_trees(path))
    assert {*draws.taxa} == {"A", "=B #H1:2 <i>", "C's, (x)", "O"}


def answer(text, folder, outgroup="O"):
    sections = "--only=species,dating,introgression,discordance"
    words = [f"--outgroup={outgroup}"] if outgroup else []
    phylohar("run", "-", *words, sections, "--seed=0", "-o", folder, stdin=text)
    summary = json.loads((folder / "summary.json").read_text())
    return summary, next(each for each in summary["findings"] if each["section"] == "discordance")


def test_run_says_what_flow_adds_to_lineage_sorting(tmp_path):
    summary, said = answer(genes("inflow"), tmp_path)
    told = " ".join(each["text"] for each in summary["findings"])
    assert re.search("B got .* from C", told) and "sorting can explain the rest" in said["text"]
    # The chance of discordance is 2/3 exp(-t) on the tree, and 1 - exp(-u)/3 across it.
    lengths = re.fullmatch(
        r".*\):(\S+),\(C,.*::(\S+)\):(\S+)\):.*", summary["introgression"]["network"]
    )
    t, share, u = map(float, lengths.groups())
    sorting = 2 / 3 * np.exp(-t)
    part = 1 - sorting / ((1 - share) * sorting + share * (1 - np.exp(-u) / 3))
    assert summary["introgression"]["part_of_discordance"] == pytest.approx(part, abs=0.02)
    assert part == pytest.approx(0.67, abs=0.15)  # the truth has t = 2, u = 3.5 and a share of 0.2
    assert rows((tmp_path / "introgression.tsv").read_text())[0]["donor"] == "C"
    assert "#H1" in (tmp_path / "network.nwk").read_text()


def test_run_warns_of_events_that_cross(tmp_path):
    def kinds(*words):
        phylohar("run", *words, "--only", "dating,introgression", "-o", tmp_path, "--seed", 1)
        found = json.loads((tmp_path / "summary.json").read_text())["findings"]
        return {each["kind"] for each in found} & {"events_in_doubt"}

    erato = gene_file("heliconius_erato_5kb.nwk.gz")
    assert kinds(erato, "--outgroup", "HmelRef") == {"events_in_doubt"}
    assert kinds(gene_file("mammals"), "--outgroup", "Chicken") == set()


def test_run_without_an_outgroup_says_why_it_cannot_search(tmp_path):
    summary, said = answer(genes("inflow"), tmp_path, outgroup=None)
    assert said["kind"] == "gene_flow_suspected"
    assert summary["introgression"] is None
    assert any("needs --outgroup" in each for each in summary["notices"])


def test_run_gives_the_signs_of_error(tmp_path):
    """The slowest genes have their names shuffled."""
    rng, species = np.random.default_rng(0), ladder("ABCDEO", [1, 1.7, 2.5, 25, 30])
    lines = noisy_genes(species, 0, 600).split("\n")
    for row in range(0, 600, 6):
        shuffled = lines[row].translate(
            str.maketrans("ABCDE", "".join(rng.permutation([*"ABCDE"])))
        )
        lines[row] = re.sub(r":([\d.]+)", lambda length: f":{float(length[1]) / 4}", shuffled)
    summary, said = answer("\n".join(rng.permutation(lines)), tmp_path)
    assert "shortest edges" in said["text"]
    (signs,) = (each for each in summary["findings"] if each["kind"] == "signs_of_error")
    assert "(A, B, C, D), whose branch is too long" in signs["text"]
