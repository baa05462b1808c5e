"""Bounds on ages are read as people save them, and are all obeyed."""

import functools

import pytest

import phylohar as ph
from phylohar.io.calibrations._ages import read_ages
from tests.support.files import DATA
from tests.support.histories import ages_by_clade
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


def test_bounds_that_one_clock_obeys_scale_the_tree_and_widen_its_intervals():
    relative = ages_by_clade(ph.species_tree(genes(), outgroup="Poplar", lengths="time"))
    tree = dated({("Oak", "Poplar"): (90, 110)})
    assert ages_by_clade(tree) == pytest.approx({c: 100 * a for c, a in relative.items()}, rel=0.05)
    table = tree.nodes.columns()
    assert 90 < table["lower"][0] < 92 and 108 < table["upper"][0] < 110
    with pytest.warns(ph.Notice, match="No node has a greatest age"):
        table = dated({"Oak,Poplar": (90, None)}).nodes.columns()
    assert 90 < table["lower"][0] < 100 and table["upper"][0] > 500


def test_bounds_against_the_clock_are_obeyed_by_ages_and_intervals_with_a_warning():
    with pytest.warns(ph.Notice, match="One of the two is wrong"):
        table = dated({"Oak,Poplar": (90, 100), "Oak,Chestnut": (60, 70)}).nodes.columns()
    assert 90 <= table["lower"][0] <= table["upper"][0] <= 100
    assert 60 <= table["lower"][-1] <= table["upper"][-1] <= 70
    assert table["age"][0] > table["age"][1] > table["age"][4] > table["age"][5]


@pytest.mark.parametrize(
    "text",
    [
        "taxa\tmin\tmax\tdensity\nA,B\t\t\tlognormal(1.5, 2, 0.5)\nC,D\t3\t4\t\n",
        'taxa,min,max,density\r\n"A,B",,,"LogNormal(1.5,2,0.5)"\r\n"C,D",3,4,uniform\r\n',
        "taxa,density,min,max\nA,B,lognormal(1.5, 2, 0.5),,\nC,D,NA,3,4\n",
        "Taxa;Min;Max;Distribution\nA,B;;;lognormal(1,5; 2; 0,5)\nC,D;3;4;\n",
        "taxa min max density\nA,B NA NA log-normal (1.5, 2, .5)\nC,D 3 4 NA\n",
        "taxa\tdensity\nA,B\tlognormal(1.5, 2, 0.5)\nC,D\tuniform(3, 4)\n",
    ],
)
def test_a_density_as_people_save_it(text, saved):
    first, second = read_ages(saved(text))
    assert (first[:3], first.density) == ((("A", "B"), 0, INF), ("lognormal", (1.5, 2, 0.5)))
    assert second[:3] == (("C", "D"), 3, 4)


@pytest.mark.parametrize(
    ("density", "said"),
    [
        ("lognormal(40, 45, 3)", "those of log"),
        ("lognormal(40, 1)", r"numbers of lognormal\(offset, mean, sd\)"),
        ("normal(40, -1)", "sd must be above 0"),
        ("B(5, 4)", "nothing between"),
        ("weibull(1, 2)", "no density"),
        ("lognormal", "no density|not a plain"),
    ],
)
def test_a_bad_density_is_refused_by_its_line(density, said, saved):
    with pytest.raises(ph.PhyloharError, match=f"line 2.*({said})"):
        read_ages(saved(f"taxa\tmin\tmax\tdensity\nA,B\t\t\t{density}\n"))
