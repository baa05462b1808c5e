"""What `graft` reads, keeps and reports. verify/test_constrained.py has its distribution."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phylohar as ph
from phylohar.sampling.driver._samples import tree_blocks
from tests.support import dated
from tests.support.files import shared
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
BACKBONE = "((((Aus_a:1,Aus_b:1):1,Bus_a:2):1,(Bus_b:2,Cus_a:2):1):2,Outgroup:5);"
TABLE = """family,genus,species
Aidae,Aus,Aus a
Aidae,Aus,Aus b
Aidae,Aus,Aus c
Aidae,Bus,Bus a
Aidae,Bus,Bus b
Aidae,Bus,Bus c
Aidae,Cus,Cus a
Aidae,Dus,Dus a
Aidae,Dus,Dus b
Eidae,Eus,Eus a
"""
QUICK = {"seed": 1, "thin": 3, "burn_in": 10}


def combs(sample):
    blocks = (zip(each.order, each.gaps, strict=True) for each in tree_blocks(sample))
    return [dated.Comb([sample.taxa[i] for i in o], g / 2) for block in blocks for o, g in block]


def clades(comb):
    """Map each clade to its age."""
    ages, found = [np.inf, *comb.ages, np.inf], {}
    for at, age in enumerate(comb.ages, 1):
        first = next(i for i in range(at, -1, -1) if ages[i] > age)
        last = next(i for i in range(at, len(ages)) if ages[i] > age)
        found[frozenset(comb.names[first:last])] = age
    return found


def pruned(comb, names):
    return comb.pruned([at for at, name in enumerate(comb.names) if name in names])


def kinds(result):
    return {each.kind for each in result.notices}


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.2]))
def test_draws_have_the_backbone_and_every_clade(tmp_path_factory, seed, misplaced):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("graft") / "taxonomy.csv"
    whole, backbone = dated.whole_and_backbone(rng, 3.0, 1.0, sizes=(12, 60), share=0.3)
    names, swapped = np.array(whole.names), rng.random(len(whole.names)) < misplaced
    names[swapped] = rng.permutation(names[swapped])
    path.write_text(dated.Comb([*names], whole.ages).table(family=2, genus=0.8))
    result = ph.graft(ph.parse_trees(backbone.newick(7)), path, 8, **QUICK)
    table, known = result.groups.columns(), clades(backbone)
    members = {f"family{i}": names[whole.clusters(2) == i] for i in whole.clusters(2)}
    members |= {f"genus{i}": names[whole.clusters(0.8) == i] for i in whole.clusters(0.8)}
    assert sorted(table["group"]) == sorted(members)
    for comb in combs(result):
        assert sorted(comb.names) == sorted(whole.names)
        assert clades(pruned(comb, backbone.names)) == pytest.approx(known, abs=1e-5)
        for group, status in zip(table["group"], table["status"], strict=True):
            sampled = frozenset(members[group]) & frozenset(backbone.names)
            kept = "clade" if len(sampled) == 1 or sampled in known else "contradicted"
            assert status == (kept if sampled else "unsampled")
            if status != "contradicted" and len(members[group]) > 1:
                assert frozenset(members[group]) in clades(comb)


def test_the_command(saved, tmp_path):
    files = {key: tmp_path / f"{key}.{end}" for key, end in (
        ("groups", "tsv"), ("guesses", "tsv"), ("summary", "json"), ("plot", "svg"),
    )}  # fmt: skip
    words = ["graft", saved(BACKBONE, "b.nwk"), "--taxonomy", saved(TABLE, "t.csv"), "--seed", 1]
    done = phylohar(*words, *(each for key, path in files.items() for each in (f"--{key}", path)))
    assert done.out == phylohar(*words, "-t", 1).out
    assert (done.out.count(";"), done.out.count("[&&NHX:guessed=1]")) == (100, 500)
    groups = {each["group"]: each for each in rows(files["groups"].read_text())}
    assert [groups[name]["status"] for name in ("Aus", "Bus", "Dus")] == [
        "clade", "contradicted", "unsampled",
    ]  # fmt: skip
    assert {each["taxon"]: each["placed_in"] for each in rows(files["guesses"].read_text())} == {
        "Aus_c": "Aus", "Bus_c": "Aidae", "Dus_a": "Dus", "Dus_b": "Dus", "Eus_a": "Eus",
    }  # fmt: skip
    assert json.loads(files["summary"].read_text())["tips_grafted"] == 5
    assert "$" not in files["plot"].read_text()
    assert "guesses" in files["plot"].read_text() and "'Outgroup'" in done.err
    assert all("Outgroup:5.0" in line for line in done.out.split())  # nothing joins the outgroup
    assert "marked as guesses" in phylohar("tally", "-", stdin=done.out).err


def reordered(order, header=True, mark=","):
    lines = [line.split(",") for line in TABLE.splitlines()[not header :]]
    return "".join(mark.join(cells[i] for i in order) + "\n" for cells in lines)


def with_column(title, cells):
    return "".join(f"{a},{b}\n" for a, b in zip(TABLE.splitlines(), [title, *cells], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("s ", "s_"),
        TABLE.replace("s ", "s  "),
        "\ufeffMy fishes\n" + TABLE.replace("\n", "\r\n"),
        reordered([2, 1, 0], mark="\t"),
        reordered([2, 0, 1], mark=";"),
        reordered([0, 1, 2], header=False),
        re.sub(r",\w+ ", ",", TABLE),
        TABLE.replace("Aidae,Aus,Aus c", ",Aus,Aus c").replace("Aidae,Dus,Dus a", "NA,Dus,Dus a"),
        TABLE + "Aidae,Aus,Aus a\n",
        with_column("id", range(10)),
        with_column("status", ["LC", "EN"] * 5),
        with_column("subgenus", [""] * 10),
        with_column("notes", ["rare", "", "rare"] + [""] * 7),
        TABLE.replace("Aidae,Bus,Bus c", "AIDAE,Bus,Bus c"),
    ],
)  # fmt: skip
def test_a_table_gives_the_same_trees_however_it_is_saved(saved, text):
    def trees(table):
        return ph.to_newick(ph.graft(ph.parse_trees(BACKBONE), saved(table), 4, **QUICK))

    assert trees(text) == trees(TABLE)


def test_a_taxonomy_as_a_tree(saved):
    text = "((((('Aus a',Aus_b,Aus_c)Aus,(Bus_a,Bus_b,Bus_c)Bus,(Cus_a)Cus,(Dus_a,Dus_b)Dus)Aidae,"
    one, other = (
        ph.graft(ph.parse_trees(BACKBONE), saved(each), 4, **QUICK).groups.columns()
        for each in (text + "((Eus_a)Eus)Eidae)All)ROOT);", TABLE)
    )
    assert all(one[key][2:] == other[key] for key in ("group", "species", "sampled", "status"))


@pytest.mark.parametrize(
    ("backbone", "table", "message"),
    [
        ("((Aus_a,Aus_b),Bus_a);", TABLE, "b.nwk, tree 1.*lacks branch lengths"),
        ("((Aus_a:1,Aus_b:2):1,Bus_a:2);", TABLE, "not dated.*'Aus_b' 3"),
        ("((Aus_a:3,Aus_b:3):-1,Bus_a:2);", TABLE, "older than its parent"),
        ("(Aus_a:1);", TABLE, "only one tip"),
        ("(Aus_a:1,'Aus a':1);", TABLE, "one species"),
        ("(X:1,Y:1);", TABLE, "none of the backbone's tips"),
        (BACKBONE + "(Aus_a:1,Aus_b:1);", TABLE, "tree 2.*the same tips"),
        (BACKBONE, TABLE + "Aidae,Bus,Aus a\n", "lines 2 and 12.*listed twice"),
        (BACKBONE, TABLE + "Aidae,Bus,\n", "line 12.*no species"),
        (BACKBONE, TABLE + "Aidae,Bus,Bus,d\n", "line 12.*4 cells"),
        (BACKBONE, "", "a row for each species"),
        (BACKBONE, "(Aus_a,Aus_b);(Aus_a,Aus_b);", "one tree"),
    ],
)
def test_bad_input(saved, backbone, table, message):
    with pytest.raises(ph.PhyloharError, match=message):
        ph.graft(ph.read_trees(saved(backbone, "b.nwk")), saved(table))


def test_rounding_polytomies_and_edges_without_length():
    backbone = "(((A:0.333,B:0.334):0,C:0.333):0.667,((D:0,E:0):0.5):0.5):7;"
    taxonomy = ph.parse_trees("((A,B,F)f,C,(D,G)g,E);")
    result = ph.graft(ph.parse_trees(backbone), taxonomy, 20, **QUICK)
    assert result.groups.columns()["status"][1] == "unresolved"
    for comb in combs(result):
        ages = sorted(pruned(comb, "ABCDE").ages)
        assert ages == pytest.approx([0, 1 / 3, 1 / 3, 1], abs=1e-3)
    result = ph.graft(ph.parse_trees("(A:1,B:1,C:1,D:1);"), taxonomy, 4, **QUICK)
    assert result.groups.columns()["status"] == ["unresolved", "clade"]


def test_what_a_user_is_warned_of(saved):
    def told(backbone, table=TABLE):
        return kinds(ph.graft(ph.parse_trees(backbone), saved(table), 4, **QUICK))

    assert "lookalikes" in told(BACKBONE.replace("Outgroup", "eus_a"))
    assert "grafted_above_root" in told("(Aus_a:1,Aus_b:1);")
    assert "homonyms" in told(BACKBONE, TABLE + "Eidae,Cus,Cus z\n")
    assert not {"lookalikes", "grafted_above_root", "homonyms"} & told(BACKBONE)


def test_several_backbones_are_used_in_turn(saved):
    texts = [f"((Aus_a:1,{b}:1):{i},({c}:1,Eus_a:1):{i});" for i, (b, c) in enumerate(
        [("Aus_b", "Bus_a"), ("Bus_a", "Aus_b")] * 3, 1
    )]  # fmt: skip
    trees, table = ph.parse_trees("".join(texts)), saved(TABLE)
    result = pickle.loads(pickle.dumps(ph.graft(trees, table, 12, skip=1, seed=1)))
    assert [comb.ages.max() for comb in combs(result)] == [3, 4, 5, 6, 7] * 2 + [3, 4]
    assert result.diagnostics.converged and result.draws.shape[:2] == (1, 12)
    groups = result.groups.columns()
    statuses = [s for g, s in zip(groups["group"], groups["status"], strict=True) if g == "Aus"]
    assert statuses == ["contradicted", "clade"] * 2 + ["contradicted"]
    assert result.guesses.columns()["placed_in"][0] is None
    assert ph.to_newick(result) == ph.to_newick(
        ph.graft(trees, table, 12, skip=1, seed=1, threads=1)
    )
    assert "backbones_left" in kinds(ph.graft(trees, table, 2, **QUICK))


def test_a_grafted_tip_is_never_taken_for_data(saved):
    result = ph.graft(ph.parse_trees(BACKBONE), saved(TABLE), 20, **QUICK)
    for analysis in (ph.species_tree, lambda trees: ph.graft(trees, saved(TABLE))):
        with pytest.raises(ph.PhyloharError, match="a guess is never counted"):
            analysis(result)


def test_the_carangaria():
    backbone, table = (shared("data", "backbones", f"Carangaria.{end}") for end in ("tre", "csv"))
    result = ph.graft(trees := ph.read_trees(backbone), table, 4, **QUICK)
    groups = result.groups.columns()
    several = [s for s, size in zip(groups["status"], groups["species"], strict=True) if size > 1]
    # The data's own notes count 38. They take an order and its only suborder for one group, and
    # 'Incertae sedis in Carangaria' for a group, which here stands twice and is none.
    assert (several.count("unsampled"), several.count("contradicted")) == (21, 37)
    assert (len(result.taxa), len(result.guesses.columns()["taxon"])) == (1057, 642)
    known = ph.to_ultrametrics(trees).vectors
    assert ph.to_ultrametrics(result, taxa=trees.taxa).vectors == pytest.approx(
        np.tile(known, (4, 1)), abs=1e-3
    )
