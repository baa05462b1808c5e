"""The one figure of a tree."""

import itertools
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

import phylohar as ph
from phylohar._plot import picture_of
from phylohar.report.figures._style import house_style
from phylohar.report.figures.tree._figure import tree_axes
from phylohar.report.figures.tree._geology import EPOCHS, PERIODS
from phylohar.report.figures.tree._picture import Arrow, Look
from tests.support.files import DATA, gene_file
from tests.support.peers import random_newick, scaled_newick
from tests.support.shell import phylohar

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
LONG = "Bombinatoridae_Bombina_microdeladigitora_CAS_"


def summary_of_random(tips, name="t", seed=0):
    text = random_newick(tips, np.random.default_rng(seed), clock=True)
    text = re.sub(r"t(\d+)", rf"{name}\1", text)
    return ph.summarize(ph.parse_trees("".join(scaled_newick(text, k) for k in (9, 10, 11))))


def boxes(texts):
    renderer = RendererAgg(1, 1, (texts := [*texts])[0].figure.dpi)
    return [each.get_window_extent(renderer) for each in texts]


def overlapping(some):
    return [(a, b) for a, b in itertools.combinations(some, 2) if a.overlaps(b)]


def texts_of(axes):
    return [each.get_text() for each in axes.texts]


@pytest.fixture(scope="module")
def flow():
    genes = ph.read_trees(DATA / "plants.nwk")
    return ph.introgression(genes, outgroup="Poplar", ages=DATA / "ages.tsv")


@pytest.mark.parametrize(("width", "millimetres"), [("single", 89), ("double", 183), ("120", 120)])
@pytest.mark.parametrize(("tips", "name"), [(5, "t"), (99, LONG), (500, "Genus_species_")])
def test_names_are_whole_legible_and_on_the_page(tips, name, width, millimetres):
    result = summary_of_random(tips, name)
    axes = ph.plot_tree(result, figure_width=width, unit="Ma")
    figure, names = axes.figure, [each for each in axes.texts if each.get_text() in result.taxa]
    assert figure.get_figwidth() * 25.4 == pytest.approx(millimetres)
    assert len(names) == tips and min(each.get_fontsize() for each in axes.texts) >= 5
    assert tips > 100 or figure.get_figheight() * 25.4 < 250
    whole = Bbox.union(boxes([*axes.texts, axes.get_legend()]))
    assert figure.bbox.contains(*whole.p0) and figure.bbox.contains(*whole.p1)
    apart = np.diff([axes.transData.transform(each.get_position())[1] for each in names])
    assert (-apart * 72 / figure.dpi > 1.1 * names[0].get_fontsize()).all()


def test_the_tree_is_ladderised_and_its_bars_are_the_tables(flow):
    axes, table = ph.plot_tree(flow.dated), flow.nodes.columns()
    assert texts_of(axes) == ["Poplar", "Hazel", "Alder", "Birch", "Beech", "Chestnut", "Oak"]
    bars = sorted(tuple(each[:, 0]) for each in axes.collections[-1].get_segments())
    assert bars == sorted(zip(table["lower"], table["upper"], strict=True))
    fossils = sorted(line.get_xdata()[0] for line in axes.lines if line.get_marker() == "^")
    ages = dict(zip(table["clade"], table["age"], strict=True))
    assert fossils == [ages["(Chestnut,Oak)"], ages["(Alder,Beech,Birch,Chestnut,Hazel,Oak)"]]
    assert axes.get_xlabel() == "Time before present"


def test_pies_and_periods_come_only_on_request(flow):
    def wedges(axes):
        return sum(isinstance(line.get_marker(), np.ndarray) for line in axes.lines)

    assert wedges(ph.plot_tree(flow)) == 0 and 8 <= wedges(ph.plot_tree(flow, pies=True)) <= 12
    assert "Eocene" not in texts_of(ph.plot_tree(flow, unit="ka"))
    axes = ph.plot_tree(flow, unit="Ma")
    places = {each.get_text(): each.get_position()[0] for each in axes.texts}
    assert places["Eocene"] == (33.9 + 56) / 2 and places["Paleogene"] == (23.04 + 66) / 2
    assert any("ICS" in each.get_text() for each in axes.get_legend().get_texts())
    bases = [[each.base for each in strip] for strip in (PERIODS, EPOCHS)]
    assert all(own == sorted(own) for own in bases) and {*bases[0][:6]} <= {*bases[1]}


def test_an_arrow_stands_at_its_age_in_the_users_unit(flow):
    axes, (age,) = ph.plot_tree(flow), flow.columns()["age"]
    (arrow,) = picture_of(flow).arrows
    assert arrow.start == arrow.end == pytest.approx(age, abs=1)
    ends = axes.patches[0].get_path().vertices
    assert ends[0] == pytest.approx([arrow.start, texts_of(axes).index("Hazel")], abs=0.3)


def test_without_lengths_no_arrow_points_back_in_time():
    picture = picture_of(
        ph.introgression(ph.read_trees(gene_file("yeast_106_topologies.nwk")), outgroup="Calb")
    )
    assert picture.arrows and "not to scale" in picture.caveat
    for arrow in picture.arrows:
        assert arrow.start >= arrow.end and not arrow.has_direction
        for node, age in ((arrow.donor, arrow.start), (arrow.recipient, arrow.end)):
            assert picture.ages[node] < age < picture.ages[picture.nodes.parent[node]]


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(5, 40), st.sampled_from([89.0, 183.0]))
def test_labels_of_arrows_keep_off_each_other_the_heads_and_the_names(seed, tips, width):
    picture, rng = picture_of(summary_of_random(tips, seed=seed)), np.random.default_rng(seed)
    age, crowded = picture.ages[picture.nodes.taxon < 0].min() * 0.9, picture.tips[:5]
    arrows = [
        Arrow(*rng.choice(crowded, 2, replace=False), age, age, (0, age), f"{k}: 25%", False, True)
        for k in range(8)
    ]
    with house_style():
        axes = tree_axes(replace(picture, arrows=arrows), Look(width=width))
    labels = boxes(each for each in axes.texts if each.get_text().endswith("%"))
    names = Bbox.union(boxes(each for each in axes.texts if each.get_text() in picture.taxa))
    heads = axes.transData.transform([(age, picture.rows[each.recipient]) for each in arrows])
    assert len(labels) == 8 and overlapping([*labels, names]) == []
    assert not any(label.padded(4).contains(*head) for label in labels for head in heads)


def test_clades_are_bracketed_beside_their_tips_and_names_stay_text(flow, tmp_path):
    names = {"$a_1$ <b>": "Oak,Beech", "_All": "Oak,Birch,Beech", "One": ["Poplar"]}
    with pytest.warns(ph.Notice, match="'_All' also has 3 taxa that its list lacks"):
        axes = ph.plot_tree(flow.dated, tmp_path / "tree.svg", clade_names=names)
    rows = {each.get_text(): each.get_position()[1] for each in axes.texts}
    assert [rows[name] for name in names] == pytest.approx([rows["Chestnut"], 3.5, 0])
    assert overlapping(boxes(axes.texts)) == []
    assert "$a_1$ <b>" in "".join(ElementTree.parse(tmp_path / "tree.svg").getroot().itertext())


def test_it_takes_and_returns_axes(flow, tmp_path):
    left, right = Figure((8, 3)).subplots(1, 2)
    assert ph.plot_tree(flow, tmp_path / "both.pdf", ax=right, unit="Ma") is right
    assert not left.texts and max(box.x1 for box in boxes(right.texts)) <= right.bbox.x1 + 1
    assert b"/FontFile2" in (pdf := (tmp_path / "both.pdf").read_bytes()) and b"/Type3" not in pdf
    with pytest.warns(ph.Notice, match="can be read in axes that are 8.5 inches high"):
        ph.plot_tree(summary_of_random(100), ax=left)


def test_grafted_tips_are_marked_as_guesses(tmp_path):
    words = (DATA / "backbone.nwk", "--taxonomy", DATA / "taxonomy.csv", "-n", 4, "--thin", 2)
    phylohar("graft", *words, "--tree-plot", tmp_path / "tree.svg", "--unit", "Ma")
    assert "grafted: a guess" in (tmp_path / "tree.svg").read_text()
    result = ph.graft(ph.read_trees(words[0]), words[2], 4, thin=2, seed=0)
    grey = {t.get_text() for t in ph.plot_tree(result).texts if t.get_color() != "#222222"}
    assert grey == {*result.guesses.columns()["taxon"]}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("species", "--unit", "Ma"), "--unit needs --ages or --height"),
        (("run", "--unit", "Ma", "-o", "out"), "--unit needs --ages or --height"),
        (("introgression", "--pies"), "--pies needs --plot"),
        (("summarize", "--plot", "a.svg", "--figure-width", "wide"), "must be single, double"),
    ],
)
def test_options_that_would_mislead_or_do_nothing_are_refused(words, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert said in phylohar(*words, DATA / "genes.nwk", "--outgroup", "Poplar", status=2).err
    assert [*tmp_path.iterdir()] == []
