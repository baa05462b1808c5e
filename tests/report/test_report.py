"""The folder of a run, and the figures that are not of one tree."""

import cProfile
import json
import re
import sys
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

import phylohar as ph
from phylohar.report.figures._geometry import faces
from tests.support.files import polytope
from tests.support.shell import phylohar, rows
from tests.support.truth import distance, inside


def test_a_stopped_run_has_its_species_tree_and_says_that_it_is_incomplete(
    genes, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("phylohar.analysis.draws._sections.draw_hull", lambda *_: sys.exit(143))
        phylohar("run", genes, "-o", tmp_path / "out", status=143)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "history.yaml",
        "dated_draws.nwk",
        "introgression.tsv",
        "introgression_fits.tsv",
        "introgressed_genes.tsv",
        "excess.tsv",
        "network.nwk",
        "INCOMPLETE.txt",
        "report.html",
        "species_dated.nwk",
        "nodes.tsv",
        "outliers.tsv",
        "species.nwk",
        "branches.tsv",
    }
    early = (tmp_path / "out" / "branches.tsv").read_text()
    phylohar("run", genes, "-o", tmp_path / "out", "-n", 20)
    assert (
        not (tmp_path / "out" / "INCOMPLETE.txt").exists()
        and (tmp_path / "out" / "branches.tsv").read_text() == early
    )


def test_the_maps_legend_says_how_topologies_differ():
    genes = ph.parse_trees(
        "(((A:1,B:1):1,C:2):1,D:3);" * 5
        + "(((A:1,C:1):1,B:2):1,D:3);" * 3
        + "((A:1,B:1,C:1):1,D:2);" * 2
    )
    assert [text.get_text() for text in ph.plot(ph.pca(genes, seed=0)).legends[0].get_texts()] == [
        "5 × the commonest topology",
        "3 × (A, C) in place of (A, B)",
        "2 × without (A, B)",
    ]


@pytest.mark.parametrize("min_plus", [False, True])
def test_a_drawn_polytope_covers_its_own_points_and_no_others(min_plus):
    rng = np.random.default_rng(0)
    vertices, points = rng.normal(size=(5, 3)), np.pad(rng.normal(size=(2000, 2)), ((0, 0), (1, 0)))
    paths = ph.plot_polytope(vertices, min_plus=min_plus).axes[0].collections[0].get_paths()
    covered, sign = (
        np.any([path.contains_points(points[:, 1:]) for path in paths], axis=0),
        -1 if min_plus else 1,
    )
    assert covered.tolist() == inside(sign * points, sign * vertices).tolist() and covered.any()


@pytest.mark.parametrize("width", [3, 4])
def test_balls_and_hyperplanes(width, tmp_path):
    ball, normal = ph.Ball(np.arange(width), 2), np.arange(width) ** 2.0
    corners = np.vstack(faces(ball.vertices()))
    assert len(np.unique(corners.round(9), axis=0)) == 2**width - 2 and np.allclose(
        distance(np.pad(corners, ((0, 0), (1, 0))), ball.center), 2
    )
    assert len(ph.plot(ball, tmp_path / "ball.png").axes[0].collections) == 1
    for line in ph.plot_hyperplane(normal, tmp_path / "plane.svg").axes[0].lines:
        for point in np.transpose(line.get_data_3d() if width == 4 else line.get_data()):
            assert np.ptp(np.sort(np.append(0, point) + normal)[-2:]) < 1e-12
    with pytest.raises(ph.UsageError, match="3 or 4 coordinates"):
        ph.plot_polytope(np.eye(5))


def test_no_cell_is_a_formula(genes, saved, monkeypatch):
    monkeypatch.chdir(saved(genes.read_text(), "=1+1").parent)
    for words in (("outliers",), ("tally", "--clades"), ("tally", "--triplets"), ("vectorize",)):
        table = rows(phylohar(*words, "=1+1").out)
        assert not any(cell.startswith("=") for row in table for cell in [*row, *row.values()])


@pytest.mark.parametrize(
    "options", [{}, {"unrooted": True}, {"ranked": True}, {"clades": True}, {"triplets": True}]
)
def test_a_histogram_shows_the_tables_numbers(options, genes, tmp_path):
    table = ph.tally(ph.read_trees(genes), **options)
    bars = ph.plot(table, tmp_path / "figure.svg").axes[0].patches
    sizes = [
        bar.get_width() if options.keys() & {"clades", "triplets"} else bar.get_height()
        for bar in bars
    ]
    np.testing.assert_allclose(sizes, table.frequencies[: max(len(bars), 5)])
    assert "$a_1$" in "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())


@pytest.mark.parametrize(("width", "panels"), [(2, 1), (3, 1), (4, 1), (5, 6), (9, 10)])
def test_points_are_drawn_in_any_dimension(width, panels, tmp_path):
    vertices = (
        polytope("triangle") if width == 3 else np.random.default_rng(0).normal(size=(4, width))
    )
    figure = ph.plot(ph.sample_polytope(vertices, 100, seed=0), tmp_path / "points.pdf")
    assert len(figure.axes) == panels and (figure.axes[0].name == "3d") == (width == 4)
    assert (tmp_path / "points.pdf").read_bytes().startswith(b"%PDF")


def test_the_library_writes_the_commands_folder_and_page(genes, tmp_path):
    phylohar("run", genes, "-o", tmp_path / "shell", "-n", 100, "--seed", 1)
    result = ph.run(ph.read_trees(genes), 100, seed=1)
    ph.write_run(result, tmp_path / "library", command="<my script>")
    ph.write_report(result, tmp_path / "page.html", command="<my script>")
    shell, library = (
        {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.*")}
        for name in ("shell", "library")
    )
    differing = {name for name in shell if shell[name] != library[name]}
    assert differing == {"report.html", "summary.json"}  # they show the command
    assert json.loads(library["summary.json"])["command"] == "<my script>"
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;my script&gt;" in page
    assert re.sub("(?s)<svg.*?</svg>", "", page) == re.sub(
        "(?s)<svg.*?</svg>", "", library["report.html"].decode()
    )
    ph.write_report(
        ph.compare(result.genes, result.hull, names="own,drawn"), tmp_path / "page.html"
    )
    assert "own against drawn" in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(ph.PhyloharError, match="cannot make the folder"):
        ph.write_run(result, genes / "below a file")


def test_run_reads_measures_and_draws_once(genes, tmp_path):
    profile = cProfile.Profile()
    profile.runcall(
        phylohar, "run", genes, "-o", tmp_path, "-n", 20, "-t", 1, "--plot", tmp_path / "a.pdf"
    )
    calls = Counter()
    for entry in profile.getstats():
        if "phylohar" in getattr(entry.code, "co_filename", ""):
            calls[entry.code.co_qualname] += entry.callcount
    once = ("resolve", "PairwiseDistances.of", "TallySection._histogram", "fit_species")
    assert [calls[name] for name in once] == [1, 1, 1, 1]


def test_a_legend_keeps_a_name_that_starts_with_an_underscore(genes):
    trees = ph.read_trees(genes)
    (legend,) = ph.plot(ph.compare(trees, trees, names="_a,b")).legends
    assert legend.get_texts()[0].get_text().startswith("_a ")
