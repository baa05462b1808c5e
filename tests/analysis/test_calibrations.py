"""Bounds on ages are read as people save them, and are all obeyed."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phylohar as ph
from phylohar._core.options import TreeOptions
from phylohar.history._tree import RootedTree
from phylohar.inference.dates._calibration import Bounds
from phylohar.io.calibrations._ages import read_ages
from phylohar.io.calibrations._calibration import Calibration
from phylohar.study._study import Study
from tests.support.files import DATA
from tests.support.histories import ages_by_clade
from tests.support.peers import random_newick
from tests.support.shell import phylohar

GENES = (DATA / "genes.nwk", "--outgroup", "Poplar")
INF = float("inf")


@functools.cache
def genes():
    return ph.read_trees(DATA / "genes.nwk")


def dated(ages):
    return ph.species_tree(genes(), outgroup="Poplar", ages=ages)


@pytest.mark.parametrize(
    "text",
    [
        "taxa\tmin\tmax\nA,B\t1.5\t20\nA,B,C\t30\t\nC,D\t\t40\n",
        "A,B\t1.5\t20\nA,B,C\t30\nC,D\t\t40",
        '\ufefftaxa,min,max\r\n"A,B",1.5,20\r\n"A, B, C",30,\r\n"C,D",,40\r\n,,\r\n',
        "taxa,min,max\nA,B,1.5,20\nA,B,C,30,\nC,D,,40\n",
        "\ttaxa\tmin\tmax\n\tA,B\t1.5\t20\n\tA,B,C\t30\t\n\tC,D\t\t40\n",
        "A, B, 1.5, 20\nA, B, C, 30, NA\nC, D, NA, 40\n",
        "Taxa;Min;Max\nA,B;1,5;20\nA,B,C;30;\nC,D;;40\n",
        "# fossils\ntaxa min max\nA,B   1.5  20\n\nA, B, C  30  NA\nC,D  -  40\n",
        "Fossils\nsource\tMax (Ma)\tClade\tMin (Ma)\nx "
        "1999\t20\t(A,B)\t1.5\n\t\t(A,B,C)\t30\ny\t40\t(C,D)\n",
        '"","taxa","min","max"\n"1","A,B",1.5,20\n"2","A,B,C",30,Inf\n"3","C,D",0,4e1\n',
        "taxa\tmin\tmax\rA,B\t1.5\t20\rA,B,C\t30\t\rC,D\t\t40\r".encode("utf-16"),
    ],
)
def test_a_file_as_people_save_it(text, saved):
    assert [each[:3] for each in read_ages(saved(text))] == [
        (("A", "B"), 1.5, 20), (("A", "B", "C"), 30, INF), (("C", "D"), 0, 40),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Oak,Beech\t5\t9\nOak,Chestnut\t10\t12", ("line 2 makes a node", "1 makes its ancestor")),
        ("Oak,Beech\t5\t9\nBeech,Chestnut\t10\t", ("line 2", "line 1 makes the same node")),
        ("taxa\tmin\tmax\nOak,beech\t5\t9", ("line 2: 'beech' is not a taxon", "'Beech'")),
        ("Oak,Beech\t9\t5", ("line 1: the least age, 9, is above",)),
        ("Oak\t1\t5", ("line 1: 'Oak' is one taxon",)),
        ("Oak,Oak\t1\t5", ("line 1", "'Oak' twice")),
        ("Oak,Beech\t\t", ("line 1: there is neither",)),
        ("Oak,Beech\t-1\t5", ("line 1: an age is",)),
        ("Oak,Beech\t0\t", ("line 1", "sets no scale")),
        ("Oak,Beech\t5 Ma\t9", ("line 1: the age '5 Ma'",)),
        ("Oak,Beech\t1,500\t", ("line 1", "decimals or thousands")),
        ("Oak,Beech 5", ("line 1", "Write NA")),
        ("Oak,Beech\tinf\t9", ("line 1: the least age is infinite",)),
        ("taxa\tmin\toldest\nOak,Beech\t5\t9", ("line 2", "neither min nor max")),
        ("Oak,Beech,1,5,2,5", ("line 1", "no further number")),
        ("taxa\tmin\tmax\n", ("line 1: expected taxa",)),
    ],
)
def test_a_bad_file_is_refused_by_its_lines(text, said, saved, tmp_path):
    message = phylohar("species", *GENES, "--ages", saved(text), "-o", tmp_path / "a", status=1).err
    assert all(each in message for each in said) and not (tmp_path / "a").exists()


def test_the_ages_file_is_never_overwritten(saved):
    ages = saved("Oak,Beech\t5\t9")
    phylohar("species", *GENES, "--ages", ages, "--nodes", ages, status=2)
    assert ages.read_text() == "Oak,Beech\t5\t9"


def test_bounds_that_one_clock_obeys_only_scale_the_tree():
    relative = ages_by_clade(ph.species_tree(genes(), outgroup="Poplar", lengths="time"))
    with pytest.warns(ph.Notice, match="allow a root from 90 to 110"):
        found = ages_by_clade(dated({("Oak", "Poplar"): (90, 110), "Oak,Beech": (1, None)}))
    assert found == pytest.approx({clade: 100 * age for clade, age in relative.items()})
    with pytest.warns(ph.Notice, match="the youngest ages that fit"):
        assert dated({"Oak,Poplar": (90, None)}).nodes.columns()["age"][0] == pytest.approx(90)


def test_bounds_against_the_clock_are_obeyed_by_ages_and_intervals_with_a_warning():
    with pytest.warns(ph.Notice, match="No one clock obeys"):
        table = dated({"Oak,Poplar": (90, 100), "Oak,Chestnut": (60, 70)}).nodes.columns()
    assert 90 <= table["lower"][0] <= table["upper"][0] <= 100
    assert 60 <= table["lower"][-1] <= table["upper"][-1] <= 70
    assert table["age"][0] > table["age"][1] > table["age"][4] > table["age"][5]


@given(st.integers(4, 12), st.integers(1, 6), st.integers(0, 10_000))
def test_any_bounds_that_some_tree_obeys_are_obeyed(taxa, count, seed):
    rng = np.random.default_rng(seed)
    study = Study.unrooted(ph.parse_trees(random_newick(taxa, rng)), TreeOptions(outgroup="t1"))
    tree, names = RootedTree.of(study.species), np.array(study.species.taxa)
    relative, truth = (tree.relative_ages(rng.exponential(size=len(tree))) for _ in range(2))
    calibrations = []
    for node in rng.choice(tree.inner, count):
        least, most = 100 * truth[node] * np.exp(rng.exponential(0.1, 2) * [-1, 1])
        least, most = [(least, most), (0, most), (least, INF)][rng.integers(3)]
        calibrations.append(Calibration((*names[tree.members[node]],), least, most, ""))
    bounds = Bounds.of(calibrations, tree, names, np.ones(len(tree), bool))
    ages = bounds.ages(relative)
    assert all(
        c.least <= ages[n] <= c.most for c, n in zip(calibrations, bounds.nodes, strict=True)
    )
    assert (ages[tree.parent[1:]] > ages[1:]).all() and (ages[tree.taxon >= 0] == 0).all()
