"""Real gene trees, and the real output of tree programs."""

import csv
import re

import dendropy
import numpy as np
import pytest

import phylohar as ph
from phylohar._core.options import TreeOptions
from phylohar.io._intake import preparation
from phylohar.trees._public import unwrapped
from tests.support.files import REAL_SETS, gene_file, shared
from tests.support.peers import dendropy_trees, edges, path_lengths


def sources():
    with shared("data", "SOURCES.tsv").open() as table:
        return [row for row in csv.DictReader(table, delimiter="\t") if "ADH" not in row["file"]]


def test_every_file_gives_its_counts():
    for row in sources():
        trees = ph.read_trees(shared("data", row["file"]))
        assert len(trees) == int(row["trees"]), row["file"]
        assert not row["taxa"].isdigit() or len(trees.taxa) == int(row["taxa"]), row["file"]


def test_every_file_that_dendropy_reads_gives_the_same_edges():
    compared = 0
    for row in sources():
        path = shared("data", row["file"])
        try:
            text = path.read_text(encoding="utf-8-sig")
            theirs = dendropy_trees(
                text, "nexus" if text.lstrip().upper().startswith("#NEXUS") else "newick"
            )[:60]
        except (UnicodeError, dendropy.utility.error.DataParseError):
            continue
        ours = ph.read_trees(path)
        if len(theirs) == min(len(ours), 60) and path.suffix not in (".xml", ".ms"):
            assert [*map(edges, ph.to_dendropy(ours[:60]))] == [*map(edges, theirs)], row["file"]
            compared += 1
    assert compared >= 30


@pytest.mark.parametrize("name", REAL_SETS)
def test_path_lengths_match_dendropy(name, tmp_path):
    trees = ph.read_trees(gene_file(name))[:20]
    ph.write_vectors(trees, tmp_path / "raw.npz", clock="none")
    theirs = [
        path_lengths(tree, trees.taxa) for tree in dendropy_trees(gene_file(name).read_text())[:20]
    ]
    np.testing.assert_allclose(
        np.load(tmp_path / "raw.npz")["vectors"], theirs, rtol=1e-12, atol=1e-15
    )


def test_repeated_names_are_refused():
    with pytest.raises(ph.PhyloharError, match="ADH.nhx, tree 1.*appears twice"):
        ph.read_trees(shared("data", "programs", "ADH.nhx"))


@pytest.mark.parametrize(
    ("name", "options", "distinct", "largest"),
    [
        ("lungfish", {"outgroup": "Leucoraja"}, 276, [123, 95, 60, 56]),
        ("apicomplexa", {"outgroup": "Tt"}, 65, [50, 23, 23, 21]),
        ("mammals", {"outgroup": "Chicken"}, 417, [2]),
        (
            "mammals",
            {"outgroup": "Macaque", "taxa": "Human,Chimpanzee,Gorilla,Macaque"},
            3,
            [275, 78, 71],
        ),
        ("yeast_106_topologies.nwk", {"outgroup": "Calb"}, 34, [41, 14, 6, 4]),
    ],
)
def test_topology_counts(name, options, distinct, largest):
    table = ph.tally(ph.open_trees(gene_file(name)), **options)
    assert (len(table), table.counts[: len(largest)].tolist()) == (distinct, largest)
    assert name[:5] != "yeast" or table.counts[table.expected == 0].sum() == 21


@pytest.mark.parametrize(
    ("name", "changed"), [("lungfish", 1121), ("apicomplexa", 216), ("mammals", 424)]
)
def test_upgma_changes_topologies_and_the_default_clock_does_not(name, changed):
    for clock, expected in (("upgma", changed), ("relative", 0)):
        work = preparation(
            [unwrapped(ph.read_trees(gene_file(name)))],
            TreeOptions(outgroup=REAL_SETS[name][1], clock=clock),
        )
        list(work.ultrametrics())
        assert work._counts["changed unrooted"] == expected


def test_the_suggested_taxa_work_on_a_patchy_set():
    trees = ph.read_trees(gene_file("1KP-genetrees.tre"))
    with pytest.raises(ph.PhyloharError, match="0 of 424") as error:
        ph.to_ultrametrics(trees)
    (taxa,) = re.search("`taxa='(.*)'`$", str(error.value)).groups()
    points = ph.to_ultrametrics(trees, taxa=taxa)
    assert len(points) >= 212 and len(points.taxa) >= 10


def test_a_trace_is_seen_to_be_autocorrelated_or_not_by_its_trees():
    path = shared("data", "programs", "msms_twisst.trees.gz")
    assert any("effective sample size" in text for text in ph.tally(ph.open_trees(path)).notices)
    assert not any(
        "effective sample size" in text
        for text in ph.tally(ph.open_trees(path), independent=True).notices
    )
