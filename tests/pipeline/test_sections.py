"""`run` is a loop over sections, which share one study."""

import gzip
import json
import pickle
import re
from collections import Counter

import pytest

import phylohar as ph
from phylohar.analysis.draws._sections import HullSection
from phylohar.io.newick._cursor import Cursor
from phylohar.pipeline._sections import SECTIONS
from phylohar.trees.rooting import _reshape
from tests.support.files import DATA, ROOT, gene_file
from tests.support.shell import phylohar

EXAMPLE = (DATA / "genes.nwk", "--outgroup", "Poplar", "--seed", 1, "-n", 40, "--thin", 2)
ALWAYS = {"figures", "report.html", "summary.json", "phylohar_mqc.json"}


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture
def with_names():
    """Add the section of the page on contributing."""
    page = (ROOT / "docs" / "contributing.md").read_text()
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], scope := {"__name__": __name__})
    SECTIONS.append(scope["NameSection"])
    yield
    SECTIONS.remove(scope["NameSection"])


def test_a_section_from_one_file_is_in_the_folder_summary_findings_and_page(with_names, saved):
    genes = saved("((A:1,'<b>Beech':1):1,(C:1,D:1):1);\n" * 6)
    folder = genes.parent / "out"
    said = phylohar("run", genes, "--only", "names,species", "-o", folder).out
    summary, page = summary_in(folder), (folder / "report.html").read_text()
    assert (folder / "longest.txt").read_text() == summary["longest"] == "<b>Beech"
    assert "Which name is longest?\n  The longest name is <b>Beech.\n" in said
    (found,) = [each for each in summary["findings"] if each["section"] == "names"]
    assert (found["kind"], found["values"]) == ("longest_name", {"name": "<b>Beech"})
    assert "It has 8 letters: &lt;b&gt;Beech." in page and "Which name is longest?" in page
    assert "Names were measured in letters." in page and "<b>Beech" not in page


def test_run_parses_and_roots_each_gene_once(monkeypatch, tmp_path):
    parsed, rooted, scan, reshape = [], Counter(), Cursor.scan, _reshape.reshape

    def counting_scan(*arguments, **keywords):
        found = scan(*arguments, **keywords)
        parsed.append(len(found[0]))
        return found

    def counting_reshape(trees, how, *arguments, **keywords):
        if how != _reshape.FORGET and trees.origins.files[0].endswith("genes.nwk"):
            rooted.update(trees.positions.tolist())
        return reshape(trees, how, *arguments, **keywords)

    monkeypatch.setattr(Cursor, "scan", counting_scan)
    monkeypatch.setattr(_reshape, "reshape", counting_reshape)
    phylohar("run", *EXAMPLE, "-o", tmp_path)
    assert sum(parsed) == 300 and rooted == dict.fromkeys(range(1, 301), 1)


def test_only_and_without_choose_sections_and_change_no_file(tmp_path):
    whole, some, others = (tmp_path / name for name in ("whole", "some", "others"))
    said = phylohar("run", *EXAMPLE, "-o", whole).out
    phylohar("run", *EXAMPLE, "--only", "outliers", "--only", "hull", "-o", some)
    phylohar("run", *EXAMPLE, "--without", "hull,upgma,core,tally", "-o", others)
    assert names_in(some) == ALWAYS | {"outliers.tsv", "hull.nwk"}
    assert {"species.nwk", "median.nwk"} <= names_in(others) and "hull.nwk" not in names_in(others)
    for folder in (some, others):
        for name in names_in(folder) - ALWAYS:
            assert (folder / name).read_bytes() == (whole / name).read_bytes(), name
        assert summary_in(folder).keys() == summary_in(whole).keys()
    assert summary_in(some)["sections"] == ["outliers", "hull"]
    assert not re.search("tropical|hull|Kingman|R-hat|upgma", said, re.IGNORECASE)


def test_a_section_that_was_left_out_is_none_in_the_library():
    result = ph.run(ph.read_trees(DATA / "genes.nwk"), only="species", outgroup="Poplar")
    assert len(result.branches) == 4 and result.hull is result.median is result.genes is None


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--only", "specis"), "must be one of species, "),
        (("--only", "hull", "--without", "hull"), "leave no section"),
        (("--without", "outliers", "--drop-outliers"), "needs the section outliers"),
    ],
)
def test_a_wrong_choice_of_sections_is_refused(words, said, tmp_path):
    assert said in phylohar("run", *EXAMPLE, *words, "-o", tmp_path / "out", status=2).err
    assert not (tmp_path / "out").exists()


def test_files_of_an_earlier_run_are_named(tmp_path):
    (tmp_path / "hull.nwk").write_text("(A,B);")
    said = phylohar("run", *EXAMPLE, "--only", "species", "-q", "-o", tmp_path).err
    assert "did not write 'hull.nwk'" in said and (tmp_path / "hull.nwk").read_text() == "(A,B);"


def test_compress_writes_the_same_files_smaller_and_is_named_for_a_large_folder(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("phylohar.pipeline._folder._LARGE", 1000)
    words = ("run", *EXAMPLE, "--only", "hull,tally", "-o", tmp_path)
    assert "--compress makes" in phylohar(*words).out
    done = phylohar(*words, "--compress")
    assert "--compress makes" not in done.out and "did not write 'hull.nwk'" in done.err
    assert {p.name for p in tmp_path.glob("*.gz")} == {
        "hull.nwk.gz",
        "topologies.tsv.gz",
        "clades.tsv.gz",
    }
    for path in tmp_path.glob("*.gz"):
        assert gzip.decompress(path.read_bytes()) == path.with_suffix("").read_bytes()
    assert len(ph.read_trees(tmp_path / "hull.nwk.gz")) == 40


def test_the_result_of_a_run_can_be_pickled():
    result = ph.run(ph.read_trees(DATA / "genes.nwk"), only="species", outgroup="Poplar")
    assert pickle.loads(pickle.dumps(result)).branches.clades == result.branches.clades


def test_genes_without_lengths_get_the_sections_that_need_none(tmp_path):
    (yeast,) = gene_file("").glob("yeast*")
    said = phylohar("run", yeast, "--outgroup", "Calb", "-o", tmp_path)
    assert "no lengths" in said.err and "Warning" not in said.err and "gene flow" in said.out
    assert summary_in(tmp_path)["sections"] == ["species", "introgression", "discordance", "tally"]
    assert {"species.nwk", "branches.tsv"} <= names_in(tmp_path)
    assert "median.nwk" not in names_in(tmp_path)


def test_the_report_is_first_written_when_the_quick_sections_end(monkeypatch, tmp_path):
    seen, compute = {}, HullSection.compute

    def looking(run):
        seen["page"], seen["files"] = (tmp_path / "report.html").read_text(), names_in(tmp_path)
        return compute(run)

    monkeypatch.setattr(HullSection, "compute", looking)
    phylohar("run", *EXAMPLE, "-o", tmp_path, "--threads", 1)
    assert "Still to come" in seen["page"] and 'data-name="species-tree"' in seen["page"]
    assert {"species.nwk", "outliers.tsv", "INCOMPLETE.txt"} <= seen["files"]
    assert "Still to come" not in (tmp_path / "report.html").read_text()
    assert "INCOMPLETE.txt" not in names_in(tmp_path)
