"""The report in a real browser, used as for a paper."""

import re
import shutil
from xml.etree import ElementTree

import dendropy
import numpy as np
import pytest

import phylohar as ph
from tests.report.conftest import NAMES
from tests.support.files import DATA, give_up, needs
from tests.support.peers import random_newick, scaled_newick
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")
PHONE, LAPTOP = {"width": 390, "height": 800}, {"width": 1280, "height": 800}
OPEN_ALL = "document.querySelectorAll('details').forEach((each) => { each.open = true; })"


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


@pytest.fixture(scope="module")
def plants(tmp_path_factory):
    """A run with fossils, an event and odd genes, and its folder."""
    genes, folder = ph.read_trees(DATA / "plants.nwk"), tmp_path_factory.mktemp("plants")
    look = {"unit": "Ma", "clade_names": DATA / "clades.tsv", "ages": DATA / "ages.tsv"}
    result = ph.run(genes, 40, thin=2, outgroup="Poplar", seed=0, **look)
    ph.write_run(result, folder)
    return result, folder


@pytest.fixture
def visit(browser, plants):
    """Open that report. It must have no error by the end of the test."""
    checks = []

    def visit(viewport=LAPTOP, **options):
        page, trouble = opened(browser, plants[1] / "report.html", viewport=viewport, **options)
        page.wait_for_selector("html.scripts")
        checks.append((page, trouble))
        return page

    yield visit
    for page, trouble in checks:
        assert trouble() == []
        page.close()


def saved_by(page, control):
    with page.expect_download() as saving:
        control.click()
    page.wait_for_timeout(120)  # the browser allows ten downloads a second
    return saving.value.path().read_text()


def copied_by(page, button):
    button.click()
    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.locator("textarea").last.press("ControlOrMeta+v")
    return page.locator("textarea").last.input_value()


def node(page, name):
    return page.locator(f'[id^="split-"][aria-label^="{name}."]')


def is_in_view(page, selector):
    return 0 <= page.locator(selector).first.bounding_box()["y"] < page.viewport_size["height"] - 20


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


def test_an_events_genes_and_a_branchs_genes_can_be_had_as_files(visit, plants):
    page, (result, folder) = visit(), plants
    crossed = saved_by(page, page.locator("#events a[download]"))
    assert crossed == (folder / "introgressed_genes.tsv").read_text() and len(rows(crossed)) > 30

    clade, table, by_gene = "(Alder,Birch)", result.branches.columns(), result.branches.per_gene()
    row = table["clade"].index(clade)
    node(page, "(Alder, Birch)").click()
    shown = page.text_content("#branch svg")
    assert all(f"{table[key][row]:.1%}" in shown for key in ("q1", "q2", "q3"))
    assert page.inner_text("#branch .counts").endswith(f"is {table['concordant'][row]}.")
    behind = page.locator("#branch .behind").nth(1)
    behind.locator("summary").click()
    text = saved_by(page, behind.get_by_text("Save as a table"))
    assert [int(each["tree"]) for each in rows(text)] == [
        tree
        for tree, own, share in zip(by_gene["tree"], by_gene["clade"], by_gene["w2"], strict=True)
        if own == clade and share > 0.5
    ]
    assert copied_by(page, behind.get_by_text("Copy")) == text


def test_every_nodes_age_can_be_read_with_its_unit(visit, plants):
    page, table, said = visit(), plants[0].dated.nodes.columns(), []
    for mark in page.locator('[id^="split-"]').all():
        mark.click(force=True)
        said.append([*map(float, re.findall(r"(?<!\d)[\d.]+\d(?![\d%])", page.inner_text(".age")))])
        assert " Ma" in page.inner_text(".age")
    known = np.column_stack([table[key] for key in ("age", "lower", "upper")])
    np.testing.assert_allclose(sorted(said), sorted(known.tolist()), rtol=0.006)
    assert "age (Ma)" in page.text_content("#ages") + page.text_content("#events")
    for name in ("species-tree", "gene-flow"):
        drawn = page.text_content(f"[data-name={name}] svg")
        assert all(word in drawn for word in ("before present (Ma)", "Eocene", "Betulaceae"))


def drawn_depths(page):
    """Return how far each tip of the panel's gene is from its root, by the scale bar."""
    svg = page.locator("#gene svg")
    bar = float(svg.locator("path").last.get_attribute("d").rpartition("h")[2])
    unit = float(svg.locator(".scale").text_content()) / bar
    tips = svg.locator("g text").evaluate_all(
        "(all) => all.map((t) => [t.textContent, t.x.baseVal[0].value])"
    )
    return {name: (x - 5) * unit for name, x in tips}


def own_depths(newick):
    tree = dendropy.Tree.get(data=newick, schema="newick", preserve_underscores=True)
    tree.seed_node.edge.length = None
    return {tip.taxon.label: tip.distance_from_root() for tip in tree.leaf_node_iter()}


def test_an_odd_gene_has_its_own_lengths_and_its_reason_and_there_is_a_way_back(visit):
    page = visit(PHONE, has_touch=True)
    (row := page.locator("[data-gene='41']")).scroll_into_view_if_needed()
    before = page.evaluate("scrollY")
    row.tap()
    assert is_in_view(page, "#gene h3") and page.inner_text("#gene h3") == "Tree 41 (line 41)"
    assert "far too long branch. To blame: Oak." in page.inner_text("#gene")
    gene = ph.prepare(ph.read_trees(DATA / "plants.nwk")[40], outgroup="Poplar")
    known = own_depths(ph.to_newick(gene)[0])
    assert drawn_depths(page) == pytest.approx(known, abs=0.02 * known["Oak"])
    page.locator("#gene .back").tap()
    assert page.evaluate("scrollY") == before and row.evaluate(
        "(r) => r === document.activeElement"
    )
    page.emulate_media(media="print")
    assert page.locator("#gene svg").is_visible()


@pytest.mark.parametrize("taxa", [6, 129])  # on each side of what one byte can number
def test_a_gene_is_drawn_without_guessed_tips(taxa, browser, tmp_path):
    lines = ph.to_newick(ph.sample_coalescent(taxa, 3, seed=0))
    tree = dendropy.Tree.get(data=lines[0], schema="newick")
    tree.prune_taxa_with_labels(["t2"])
    first = tree.as_string("newick", suppress_rooting=True)
    genes = ph.parse_trees(first + "".join(lines[1:]))
    result = ph.run(genes, only="outliers", missing="complete", seed=0)
    ph.write_report(result, tmp_path / "page.html")
    page, trouble = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("html.scripts")
    known = own_depths(first)
    assert drawn_depths(page) == pytest.approx(known, rel=0.05)
    assert page.inner_text("#gene .absent") == "It lacks t2." and trouble() == []


def test_the_page_works_by_keyboard(visit):
    page = visit()
    page.evaluate(OPEN_ALL)
    stops = ":is(a[href], button:not([hidden]), select, summary, [tabindex]):not([tabindex='-1'])"
    assert page.locator(stops).count() < 200
    marks = page.locator('[id^="split-"]')
    assert marks.and_(page.locator("[tabindex='0']")).count() == 1
    page.locator('[id^="split-"][tabindex="0"]').focus()
    page.keyboard.press("End")
    page.keyboard.press("Enter")
    assert page.inner_text("#branch h3 >> nth=0") == "The ancestor of (Chestnut, Oak)"
    assert page.evaluate("document.activeElement.id") == "branch"
    page.keyboard.press("Escape")
    assert page.evaluate("document.activeElement.id").startswith("split-")

    for table, panel in (("#branches", "#branch"), ("#outliers", "#gene")):
        titles = set()
        page.locator(f"{table} tr[tabindex='0']").focus()
        for _ in range(3):
            page.keyboard.press("Enter")
            titles.add(page.inner_text(f"{panel} h3 >> nth=0"))
            page.keyboard.press("Escape")
            page.keyboard.press("ArrowDown")
        assert len(titles) == 3
    page.locator("#map svg").focus()
    page.keyboard.press("Home")
    assert "It is odd" in page.inner_text("#gene")
    page.keyboard.press("End")
    assert "It is not odd" in page.inner_text("#gene")


def test_at_a_phones_width_all_can_be_read(visit):
    page = visit(PHONE, has_touch=True)
    page.evaluate(OPEN_ALL)
    pixels = page.locator("figure svg text").evaluate_all(
        """(all) => all.map((text) => {
            const { a, b } = text.getScreenCTM();
            return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
        })"""
    )
    assert len(pixels) > 200 and min(pixels) > 8.9
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.locator("#branches th").last.bounding_box()["height"] < 80  # no word is broken
    first = page.locator("#branches td").first
    left = first.bounding_box()["x"]
    assert (
        page.locator("#branches").evaluate(
            "(t) => (t.parentNode.scrollLeft = 300, t.parentNode.scrollLeft)"
        )
        == 300
    )
    assert first.bounding_box()["x"] == pytest.approx(left, abs=1)
    node(page, "Fagaceae").tap()
    assert is_in_view(page, "#branch h3") and "Fagaceae" in page.inner_text("#branch h3 >> nth=0")


def test_on_a_laptop_the_panel_stands_beside_the_map_whose_odd_genes_lie_on_top(visit, plants):
    page = visit()
    page.locator("#map svg").scroll_into_view_if_needed()
    panel, chart = (page.locator(each).bounding_box() for each in ("#gene", "#map"))
    assert panel["x"] >= chart["x"] + chart["width"] and is_in_view(page, "#gene h3")
    ringed = page.locator("#map .genes circle").evaluate_all(
        "(all) => all.map((c) => c.hasAttribute('stroke'))"
    )
    assert ringed == sorted(ringed) and sum(ringed) == plants[0].outliers.odd.sum()
    page.locator("#map .genes circle").last.hover(force=True)
    assert "It is odd" in page.inner_text("#gene")


def test_figures_are_saved_whole_tables_sort_and_the_methods_are_copied(visit, plants):
    page = visit()
    for figure in page.locator("figure:visible").all():
        svg = ElementTree.fromstring(saved_by(page, figure.get_by_text("Save as SVG")))
        assert svg.tag == "{http://www.w3.org/2000/svg}svg"
        assert svg.get("width").endswith("pt") and svg.get("height").endswith("pt")
        assert figure.get_attribute("data-name") != "map" or "commonest" in "".join(svg.itertext())
    page.click("#branches th:nth-child(3) button")
    shares = [
        float(text[:-1]) for text in page.locator("#branches td:nth-child(3)").all_inner_texts()
    ]
    assert shares == sorted(round(100 * q, 1) for q in plants[0].branches.columns()["q1"])

    methods = copied_by(page, page.get_by_text("Copy the methods"))
    steps = ("seed 0", "Poplar", "absurdly long", "exponential prior", "hard bounds", "Cohen KM")
    assert all(each in methods for each in steps) and not re.search("hull|tropical geo", methods)
    assert "tropical hull" in page.inner_text("#tropical-methods")


def test_doubts_stand_where_they_apply(browser, tmp_path):
    """Few genes without an outgroup leave uncertain branches, a guessed root and no search."""
    genes = ph.sample_coalescent(16, 1, seed=1, height=6)
    genes = ph.sample_coalescent(n=25, species_tree=genes, seed=0)
    result = ph.run(genes, only="species,dating,introgression,discordance", seed=0)
    ph.write_report(result, tmp_path / "page.html")
    page, trouble = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("html.scripts")
    assert "root was guessed" in page.inner_text("#methods")
    assert "The root is a guess" in page.text_content("[data-name=species-tree] svg")
    assert "No search for gene flow was run" in page.inner_text("section:has(#coalescent)")
    assert "the root's is set to 1" in page.text_content("details:has(#ages)")
    named = re.search(r"the branch of (.*?), and that of", page.inner_text(".answers"))[1]
    options = page.locator("#branch select").first
    texts = options.locator("option").all_inner_texts()
    uncertain = [each for each in texts if each.endswith(", uncertain")]
    assert len(uncertain) == page.locator("#branches td.text.warning").count() > 1
    titles = []
    for label in uncertain:
        options.select_option(label=label)
        titles.append(page.inner_text("#branch h3 >> nth=1"))
        assert "It is uncertain: posterior under 0.95" in page.inner_text("#branch")
    assert f"The branch of {named}" in titles
    summaries = page.locator("#ages .long summary code").all_text_contents()
    assert summaries and all(each.endswith(")") for each in summaries) and trouble() == []


@pytest.mark.full
def test_the_page_of_a_large_set_is_under_5_mb(browser, tmp_path, measured):
    species = scaled_newick(random_newick(100, np.random.default_rng(0), clock=True), 0.1)
    species = re.sub(r"t(\d+)", r"Nephroselmis_pyriformis_\1", species)
    genes = ph.sample_coalescent(n=10_000, species_tree=ph.parse_trees(species), seed=0)
    ph.write_report(ph.run(genes, without="hull,core", seed=0), tmp_path / "page.html")
    size = (tmp_path / "page.html").stat().st_size
    measured(f"report of 10,000 genes on 100 taxa: {size / 1e6:.2f} MB")
    page, trouble = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("html.scripts")
    assert size < 5e6 and page.locator("#map .genes circle").count() == 10_000 and trouble() == []
