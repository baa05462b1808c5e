"""The page in a real browser, and the figures."""

import cProfile
import itertools
import json
import re
import shutil
import sys
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import squareform

import phylohar as ph
from phylohar.report.figures._geometry import faces
from phylohar.trees._public import unwrapped
from tests.support.files import DATA, give_up, needs, polytope
from tests.support.peers import random_newick, scaled_newick
from tests.support.shell import phylohar, rows
from tests.support.truth import distance, inside

NAMES = ["<b>&x", "$a_1$", "=1+1", "</script><img src=x>"]


@pytest.fixture(scope="module")
def browser():
    needs("playwright")
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        give_up("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def genes(tmp_path):
    path = tmp_path / "<i>genes.nwk"
    ph.write_trees(ph.sample_coalescent(NAMES, 60, seed=0), path)
    return path


def opened(browser, report, **options):
    """Return a page, and a check that it has had no error and made no request."""
    page, trouble, requests = browser.new_page(**options), [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    return (
        page,
        lambda: trouble + [url for url in requests[1:] if not url.startswith(("data:", "blob:"))],
    )


@pytest.mark.parametrize("scripts", [True, False])
@pytest.mark.parametrize("command", ["run", "compare"])
def test_the_page_stands_alone_and_names_stay_text(command, scripts, genes, browser, tmp_path):
    report = tmp_path / "report.html"
    options = (
        ("-o", tmp_path, "-n", 200)
        if command == "run"
        else (genes, "--names", "<u>a,_b", "--report", report)
    )
    phylohar(command, genes, *options)
    page, trouble = opened(
        browser, report, java_script_enabled=scripts, viewport={"width": 390, "height": 800}
    )
    if scripts and command == "run":
        page.wait_for_selector("html.scripts")
        assert all(
            name in page.inner_text("#gene") + page.text_content("#gene svg") for name in NAMES
        )
    drawn = {text.strip() for text in page.locator("svg text").all_text_contents()}
    assert set(NAMES) <= drawn and all(
        name in "".join(page.locator("table").all_text_contents()) for name in NAMES[1:2]
    )
    assert (
        page.locator("img, i, u, td b, li b, dd b, aside b").count() == 0
        and page.locator("script").count() == 3
    )
    text = page.inner_text("body")
    assert "not a support value" in text and f"phylohar {command}" in text and "--seed" in text
    assert page.evaluate("document.documentElement.scrollWidth") == 390 and trouble() == []


def test_what_a_reader_can_do_on_the_page(browser, tmp_path):
    result = ph.run(
        ph.read_trees(DATA / "gapped.nwk"), 400, outgroup="Poplar", species_pattern="(.*)_", seed=0
    )
    ph.write_run(result, tmp_path)
    page, trouble = opened(browser, tmp_path / "report.html")
    page.wait_for_selector("html.scripts")
    headings = [each.get_attribute("id") for each in page.locator("h2[id]").all()]
    assert headings[:4] == ["species", "coalescent", "odd", "core"] and "hull" in headings

    table, by_gene, row = (
        result.branches.columns(),
        result.branches.per_gene(),
        result.branches.clades.index("(Chestnut,Oak)"),
    )
    page.click(f"#branch-{row}")
    assert all(
        f"{table[key][row]:.1%}" in page.text_content("#branch svg") for key in ("q1", "q2", "q3")
    )
    page.locator("#branch .behind summary").nth(1).click()
    page.wait_for_selector("#branch .behind button")
    listed = [
        int(text.split()[0]) for text in page.locator("#branch .behind button").all_inner_texts()
    ]
    assert listed == [
        tree
        for tree, clade, share in zip(by_gene["tree"], by_gene["clade"], by_gene["w2"], strict=True)
        if clade == "(Chestnut,Oak)" and share > 0.5
    ]

    page.locator("#branch .behind button").first.click()
    gene = listed[0] - 1
    guessed = [
        text[2:]
        for text in page.locator("#gene svg text").all_text_contents()
        if text.startswith("? ")
    ]
    assert page.inner_text("#gene h3") == f"Tree {listed[0]} (line {listed[0]})" and sorted(
        guessed
    ) == [
        *itertools.compress(
            result.genes.taxa,
            unwrapped(result.genes).origins.guessed_among(result.genes.taxa)[gene],
        )
    ]
    before = page.inner_text("#gene h3")
    page.locator("#map circle[stroke='#D55E00']").last.hover(force=True)
    assert page.inner_text("#gene h3") != before

    page.click("#branches th:nth-child(3) button")
    assert [
        *map(
            float,
            (text[:-1] for text in page.locator("#branches td:nth-child(3)").all_inner_texts()),
        )
    ] == sorted(round(100 * q, 1) for q in table["q1"])
    for figure in page.locator("figure:visible").all():
        with page.expect_download() as saving:
            figure.get_by_text("Save as SVG").click()
        assert (
            ElementTree.parse(saving.value.path()).getroot().tag
            == "{http://www.w3.org/2000/svg}svg"
        )
        page.wait_for_timeout(120)  # the browser allows ten downloads a second
    assert (
        all(
            word in page.inner_text("#methods")
            for word in ("seed 0", "Poplar", "absent tips", "could not root")
        )
        and trouble() == []
    )


@pytest.mark.parametrize("taxa", [6, 129])  # on each side of what one byte can number
def test_a_gene_is_drawn_with_its_clades_together(taxa, browser, tmp_path):
    genes = ph.sample_coalescent(taxa, 3, seed=0)
    ph.write_report(ph.run(genes, 40, thin=5, seed=0, without="dating"), tmp_path / "page.html")
    page, trouble = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("html.scripts")
    gene = int(page.inner_text("#gene h3").split()[1]) - 1
    order = [genes.taxa.index(each) for each in page.locator("#gene svg text").all_text_contents()]
    apart = squareform(genes.vectors[gene])[np.ix_(order, order)]
    assert sorted(order) == [*range(taxa)] and trouble() == []
    assert (np.triu(np.diff(apart)) >= 0).all()  # no tip is nearer than one drawn between


@pytest.mark.full
def test_the_page_of_a_large_set_is_under_5_mb(browser, tmp_path, measured):
    species = scaled_newick(random_newick(100, np.random.default_rng(0), clock=True), 0.1)
    species = re.sub(r"t(\d+)", r"Nephroselmis_pyriformis_\1", species)
    genes = ph.sample_coalescent(n=10_000, species_tree=ph.parse_trees(species), seed=0)
    ph.write_report(ph.run(genes, 400, thin=20, seed=0), tmp_path / "page.html")
    size = (tmp_path / "page.html").stat().st_size
    measured(f"report of 10,000 genes on 100 taxa: {size / 1e6:.2f} MB")
    page, trouble = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("html.scripts")
    assert size < 5e6 and page.locator("#map g circle").count() == 10_000 and trouble() == []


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
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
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
