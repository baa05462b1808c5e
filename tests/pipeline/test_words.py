"""What `run` prints is short, and names clades so that they can be found."""

import ast
import json
import re

import numpy as np
import pytest

import phylohar as ph
from phylohar.report._words import brief_clade, naming_clades
from phylohar.report.figures.tree._picture import Picture, Scale
from phylohar.trees._public import unwrapped
from tests.support.files import DATA, ROOT, gene_file
from tests.support.shell import phylohar

MOST_WORDS = 35


def too_long(text):
    sentences = re.split(r"(?<=[.?]) +|\n", text)
    return [each for each in sentences if len(each.split()) > MOST_WORDS]


@pytest.mark.parametrize(
    ("file", "options"),
    [
        (DATA / "plants.nwk", ("--outgroup", "Poplar", "--ages", DATA / "ages.tsv", "--unit=Ma")),
        (
            "song_mammals.424.gene.tre",
            ("--outgroup", "Chicken", "--without=hull,upgma,core,pca,median,dating"),
        ),
        ("yeast_106_topologies.nwk", ("--outgroup", "Calb")),
    ],
    ids=["plants", "mammals", "yeasts"],
)
def test_each_answer_has_a_heading_and_short_sentences(file, options, tmp_path):
    path = gene_file(file) if isinstance(file, str) else file
    done = phylohar("run", path, *options, "-n", 20, "--thin", 2, "--seed", 0, "-o", tmp_path)
    *answers, last = (each.splitlines() for each in done.out.split("\n\n"))
    assert all(len(own[0].split()) <= 4 and own[1].startswith("  ") for own in answers)
    assert [own[0] for own in answers[:: len(answers) - 1]] == [
        "Species tree",
        "Tally against the coalescent",
    ]
    assert len(re.findall(r"\.(?: |$)", answers[-1][1])) == 1 and "report.html" in last[0]
    findings = json.loads((tmp_path / "summary.json").read_text())["findings"]
    assert too_long("\n".join([done.out, done.err, *(each["text"] for each in findings)])) == []
    assert not re.search(r"and \d+ more\)", done.out)


def test_no_finding_or_notice_is_written_too_long():
    """A value counts as two words. Sentences that are put together are checked above."""
    found = []
    for path in (ROOT / "phylohar" / "analysis").rglob("_*.py"):
        if path.stem in ("_findings", "_notices"):
            for each in ast.walk(ast.parse(path.read_text())):
                if isinstance(each, ast.JoinedStr):
                    parts = (p.value if isinstance(p, ast.Constant) else "a b" for p in each.values)
                    found += too_long("".join(parts))
    assert found == [] and too_long("word " * 36)


def test_a_clade_is_named_by_its_first_and_last_tip_in_the_figure():
    tree = unwrapped(ph.parse_trees("((((b,c),(d,(e,f))),(z,y)),((g,h),o));"))
    picture = Picture(tree.taxa, tree.nodes, np.zeros(len(tree.nodes.parent)), Scale.NONE)
    assert "".join(picture.names) == "oghzybcdef"
    with naming_clades(picture, {"Inner": picture.ancestor("bf")}):
        assert brief_clade([*"bcdefyz"]) == "the z–f clade of 7 taxa"
        assert brief_clade([*"bcdef"]) == "Inner" and brief_clade([*"bc"]) == "(b, c)"
        assert brief_clade([*"bcdefo"]) == "o with Inner"
        assert brief_clade([*"bcdgoy"]) == "(b, c and 4 more)"
    assert brief_clade([*"bcdefyz"]) == "(b, c and 5 more)"
