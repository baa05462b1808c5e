"""What `--paralogs split` does in each command. verify/test_families.py has its accuracy."""

import functools
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylohar as ph
from phylohar.study import _study
from tests.support.families import families
from tests.support.flows import B, C, ladder, noisy_genes
from tests.support.histories import Pulse, Species
from tests.support.peers import dendropy_trees
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
SPLIT = {"paralogs": "split", "species_pattern": "(.*)_"}
FLAGS = ["--paralogs", "split", "--species-pattern", "(.*)_"]


@functools.cache
def simulated(count=200):
    species = Species.random(6, 10, 0.3, np.random.default_rng(1))
    return families(species, count, 1, rate=1.5, bounded=True)[0]


def kinds(result):
    return {each.kind for each in result.notices}


def tips(text):
    return sorted(re.findall(r"[(,]([^(),:]+)", text))


def distances(text):
    matrix = dendropy_trees(text)[0].phylogenetic_distance_matrix()
    return {
        (a.label, b.label): matrix(a, b) for a in matrix.taxon_iter() for b in matrix.taxon_iter()
    }


def test_a_family_is_rooted_and_cut_at_its_duplications():
    written = "(A:1,B:1,(C:2,(((A:1,(B:0.5,B:0.5):0.5)90/99:1,C:2)80/88:1,D:3):3):1);"
    parts = ph.prepare(ph.parse_trees("(A,(B,C));" + written, paralogs="split"), paralogs="split")
    texts = ph.to_newick(parts)
    assert parts.positions.tolist() == [1, 2, 2]
    assert [*map(tips, texts)] == [[*"ABC"], [*"ABCD"], [*"ABC"]]
    assert "90/99" in texts[1] and distances(texts[1])["A", "B"] == 2
    (note,) = (each for each in parts.notices if each.kind == "families")
    assert (
        "2 families, 1 have paralogs, from 2 duplications" in note and "10 of the 11 tips" in note
    )


@settings(max_examples=25)
@given(st.integers(0, 199), st.integers(0, 10**6))
def test_the_parts_do_not_depend_on_how_a_family_is_written(row, seed):
    tree, rng = dendropy_trees(text := simulated()[row])[0], np.random.default_rng(seed)
    inner = tree.internal_nodes()
    tree.reroot_at_node(inner[rng.integers(len(inner))], suppress_unifurcations=True)
    for node in tree.internal_nodes():
        node.set_child_nodes([*rng.permutation(node.child_nodes())])
    other = tree.as_string("newick", suppress_rooting=True, unquoted_underscores=True)
    if len({each.split("_")[0] for each in tips(text)}) > 1:
        one, two = (
            sorted(map(tips, ph.to_newick(ph.prepare(ph.parse_trees(each), **SPLIT))))
            for each in (text, other)
        )
        assert one == two and all(len(set(each)) == len(each) for each in one)


def test_a_map_a_pattern_and_repeated_names_agree():
    text = "\n".join(simulated())
    species_of = {tip: tip.split("_")[0] for tip in tips(text)}
    tables = [
        ph.branches(ph.parse_trees(text), **SPLIT),
        ph.branches(ph.parse_trees(text), paralogs="split", species_map=species_of),
        ph.branches(ph.parse_trees(re.sub(r"_\d+", "", text), paralogs="split"), paralogs="split"),
    ]
    assert tables[0].columns() == tables[1].columns() == tables[2].columns()


@functools.cache
def single_copy():
    return noisy_genes(ladder("ABCDO", [2, 3, 4, 9], [Pulse(C, B, 0.2, 0.5)]), 0, 400).split("\n")


def answers(lines, **options):
    trees, options = ph.parse_trees("".join(lines), **options), options | {"outgroup": "O"}
    branches, flow = ph.branches(trees, **options), ph.introgression(trees, **options)
    tables = {
        "branch": branches.columns() | {"duplications": [0]},
        "gene": branches.per_gene() | flow.per_gene(),
        "flow": flow.columns(),
        # Under a strict clock the intervals are the genes' own.
        "node": ph.species_tree(trees, rates="strict", **options).nodes.columns() | {"ess": [0]},
        "tally": ph.tally(trees, **options).columns(),
    }
    return {f"{name} {key}": each for name, table in tables.items() for key, each in table.items()}


@pytest.mark.parametrize("copies", [1, 4])
def test_copies_of_a_gene_within_its_family_add_no_evidence(copies, monkeypatch):
    monkeypatch.setattr("phylohar.inference._table.HIDDEN_PARALOGY", 0.0)

    def family(line):
        return "(" * (copies - 1) + line[:-1] + f":1,{line[:-1]}:1)" * (copies - 1) + ";"

    plain, split = answers(single_copy()), answers(map(family, single_copy()), paralogs="split")
    assert plain["flow donor"] == ["C"]
    for key, values in plain.items():
        if isinstance(values[0], float):
            # An end of an event's age is a quantile of 1,000 draws. Two such differ by about 0.01.
            error = 0.04 if key.startswith("flow age_") else 0.015
            assert split[key] == pytest.approx(values, rel=0.02, abs=error, nan_ok=True), key
        else:
            assert split[key] == values, key


def test_parts_that_are_passed_on_remember_their_families():
    trees = ph.parse_trees("\n".join(simulated()))
    parts, direct = ph.prepare(trees, **SPLIT), ph.branches(trees, **SPLIT).columns()
    assert len(parts) > len(trees) and ph.branches(parts).columns()["genes"] == direct["genes"]
    points = ph.to_ultrametrics(trees, missing="skip", **SPLIT)
    assert ph.tally(points).counts.sum() == len(set(points.positions)) < len(points)


@pytest.mark.parametrize("outgroup", [None, "E"])
def test_duplications_map_to_their_branches(outgroup):
    usual, doubled = "((A:1,B:1):1,C:2)", "(((A:1,B:1):0.5,(A:1,B:1):0.5):0.5,C:2)"
    text = "".join(
        f"(({inner}:1,{d}):2,E:5);"
        for inner, d in [(doubled, "D:3")] * 5 + [(usual, "(D:1,D:1):2")] * 2 + [(usual, "D:3")]
    )
    words = ["branches", "-", "--paralogs", "split", *["--outgroup", outgroup] * bool(outgroup)]
    done = phylohar(*words, stdin=text)
    counts = {each["clade"]: each["duplications"] for each in rows(done.out)}
    assert counts.pop("(A,B)") == "5" and [*counts.values()] == ["0"]
    assert "(A, B) has 5, in 62.5% of the families. That of (D) has 2, in 25.0%" in done.err
    assert rows(phylohar("branches", "-", stdin="((A,B),(C,D));").out)[0]["duplications"] == "NA"


def test_a_whole_run(saved, tmp_path):
    genes = saved("\n".join(simulated()), "families.nwk")
    only = ["--without", "hull,upgma,core,pca,median"]
    phylohar("run", genes, *FLAGS, "--outgroup", "O", "-o", tmp_path / "out", "--seed", 1, *only)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["trees_read"] == 200 and summary["dating"]["root_age"] == 1
    assert sum(each["duplications"] for each in summary["species"]["duplications"]) > 200
    named = [each["tree"] for each in rows((tmp_path / "out" / "outliers.tsv").read_text())]
    assert len(set(named)) == len(named) == summary["trees_used"]
    assert "ASTRAL-Pro" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    "words",
    [
        "weights", "complete", "prepare --format nexus", "tally --clades --missing keep",
        "vectorize --missing skip", "median --missing skip", "distance --missing complete",
        "outliers --missing keep", "species --skip 50% --taxa O,t1,t2,t3 --min-support 5",
    ],
)  # fmt: skip
def test_every_command_takes_families(words):
    name, *options = words.split()
    done = phylohar(name, "-", *FLAGS, *options, stdin="\n".join(simulated()[:60]))
    assert done.out and f"Of {30 if 'skip 5' in words else 60} families" in done.err
    assert ("tree_1_part1" in done.out) == (name == "prepare")


def test_very_many_parts_are_not_all_measured(monkeypatch):
    monkeypatch.setattr(_study, "_MOST_MEASURED", 60)
    result = ph.introgression(ph.parse_trees("\n".join(simulated())), outgroup="O", **SPLIT)
    genes = pickle.loads(pickle.dumps(result))._flow.genes
    assert len(genes) <= len(set(genes.positions)) + 10


def test_a_family_of_identical_sequences_does_not_stop_the_dating():
    trees = ph.parse_trees("((t1_1:0,t2_1:0):0,(t3_1:0,O_1:0):0):0;" + "".join(simulated()))
    tree = ph.species_tree(trees, lengths="time", outgroup="O", **SPLIT)
    assert any("Left out 1 part without any branch length" in each for each in tree.notices)


def test_errors_and_warnings_point_to_the_option():
    assert "--paralogs split" in phylohar("species", "-", stdin="((A,A),(B,C));", status=1).err
    with pytest.raises(ph.PhyloharError, match="paralogs='split'"):
        ph.tally(ph.parse_trees("((A,A),(B,C));", paralogs="split"))
    text = "(((A_1,B_1),(C_1,D_1)),((A_2,B_2),(C_2,D_2)));" * 20
    assert "--paralogs split" in phylohar("species", "-", *FLAGS[2:], stdin=text).err
    assert (
        "no family has two species"
        in phylohar("prepare", "-", *FLAGS, stdin="(A_1,A_2);", status=1).err
    )


def test_samples_beside_paralogs_are_refused_or_doubted():
    text = "(((A_1,A_2),B_1),((A_1,B_1),C_1));"
    error = phylohar("prepare", "-", *FLAGS, stdin=text, status=1).err
    assert "both paralogs and several samples" in error
    one_sample = {"A_1": "A", "A_2": "NA", "B_1": "B", "C_1": "C"}
    assert (
        len(
            ph.prepare(
                ph.parse_trees(text, paralogs="split"), paralogs="split", species_map=one_sample
            )
        )
        == 1
    )
    sampled = ph.parse_trees("(((A_1,A_2),B_1),(C_1,D_1));" * 10)
    assert "copies_or_samples" in kinds(ph.species_tree(sampled, **SPLIT))


NAMES = {
    "t1": "Mus_musculus", "t2": "Mus_caroli", "t3": "Homo_sapiens_GRCh38", "t4": "Pan",
    "t5": "Sus_scrofa", "O": "Gallus_gallus",
}  # fmt: skip


@pytest.fixture
def orthofinder(tmp_path):
    """Write families in its layout, and return the folder and the tree that they give."""
    numbers, trees = iter(range(10**6)), tmp_path / "Results_Jan01" / "Gene_Trees"
    trees.mkdir(parents=True)

    def tip(match):
        return f"{NAMES[match[1]]}_{'XN'[(number := next(numbers)) % 3 == 0]}P_{number}.1"

    for row, line in enumerate(simulated()):
        (trees / f"OG{row:07}_tree.txt").write_text(re.sub(r"(t\d|O)_\d+", tip, line))
    text = re.sub(r"(t\d|O)_\d+", lambda match: NAMES[match[1]], "".join(simulated()))
    return trees.parent, phylohar("species", "-", "--paralogs", "split", stdin=text).out


@pytest.mark.parametrize("listing", ["Log.txt", "Species_Tree/SpeciesTree_rooted.txt", None])
def test_orthofinders_results_are_read_as_they_are(orthofinder, listing):
    folder, tree = orthofinder
    if listing:
        files = (name.replace("_GRC", ".GRC") for name in NAMES.values())
        lines = "Species used: \n" + "".join(f"{i}: {name}.faa\n" for i, name in enumerate(files))
        (folder / listing).parent.mkdir(exist_ok=True)
        (folder / listing).write_text(
            lines if listing == "Log.txt" else tree.replace("_GRC", ".GRC")
        )
    for path in (folder, folder / "Gene_Trees"):
        done = phylohar("species", path, "--paralogs", "split")
        assert done.out == tree and ("were guessed" in done.err) == (listing is None)
    assert "--paralogs split" in phylohar("species", folder, status=1).err


def test_the_one_file_of_orthofinder_3_and_tips_without_species(orthofinder):
    folder, tree = orthofinder
    lines = [f"{path.name[:9]}: {path.read_text()}\n" for path in sorted(folder.glob("*/*"))]
    (folder / "Gene_Trees").rename(folder / "elsewhere")
    (folder / "Resolved_Gene_Trees").mkdir()
    (folder / "Resolved_Gene_Trees" / "Resolved_Gene_Trees.txt").write_text("".join(lines))
    done = phylohar("branches", folder, "--paralogs", "split", "--per-gene", folder / "genes.tsv")
    assert "resolved gene trees" in done.err
    assert rows((folder / "genes.tsv").read_text())[0]["name"].startswith("OG0000")
    assert phylohar("species", folder, "--paralogs", "split").out == tree
    (folder / "Log.txt").write_text("0: Other.fa\n")
    assert "option -X" in phylohar("species", folder, "--paralogs", "split", status=1).err


def test_an_asymmetry_in_families_must_outweigh_hidden_paralogy():
    def z(first, second, **options):
        lines = ["((A,B),(C,O));"] * 4000 + ["((A,C),(B,O));"] * first + ["((B,C),(A,O));"] * second
        genes = ph.parse_trees(
            "".join(f"({line[:-1]},{line[:-1]});" if options else line for line in lines), **options
        )
        return ph.branches(genes, block=1, **options).columns()["z"][0]

    assert z(80, 20) == pytest.approx(6) and z(80, 20, paralogs="split") < 1
    assert z(1000, 100, paralogs="split") > 8
