"""What we write opens in FigTree, by its own importer."""

import json
import shutil
from pathlib import Path

import pytest

import phylohar as ph
from tests.support.files import DATA, ROOT, give_up
from tests.support.posteriors import wandering_trees
from tests.support.shell import phylohar, process, rows

JARS = [Path("/usr/share/java", name) for name in ("figtree.jar", "jebl.jar")]
NAMES = {"Oak": "Oak#R1", "Birch": "Betula pendula (L.)", "Hazel": "Cory-lus/1", "Alder": "Al's"}
GRAFT = ["graft", DATA / "backbone.nwk", "--taxonomy", DATA / "taxonomy.csv", "-n", 3, "--seed", 1]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Write every kind of file, and return its path and what FigTree finds in it."""
    if not (shutil.which("javac") and JARS[0].exists()):
        give_up("Debian's figtree, or a Java compiler, is not installed")
    folder = tmp_path_factory.mktemp("figtree")
    (folder / "names.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in NAMES.items()))
    genes = [DATA / "genes.nwk", "--rename", folder / "names.tsv"]
    (sample := folder / "sample.nwk").write_text("\n".join(wandering_trees(9, 40, 0)))
    commands = {
        "graft": GRAFT,
        "unmarked": [*GRAFT, "--no-marks"],
        "complete": ["complete", DATA / "gapped.nwk", "--skip", 780, "--no-marks"],
        "unrooted": ["species", *genes],
        "coalescent": ["species", *genes, "--outgroup=Poplar"],
        "substitutions": ["species", *genes, "--outgroup=Poplar", "--lengths=substitutions"],
        "time": ["species", *genes, "--outgroup=Poplar", "--nodes", folder / "nodes.tsv"],
        "summary": ["summarize", sample, "--nodes", folder / "summary.tsv"],
    }
    paths = {f"{name}.{end}": words for name, words in commands.items() for end in ("nwk", "nex")}
    said = {name: phylohar(*words, "-o", folder / name).err for name, words in paths.items()}
    reader = ROOT / "tests" / "support" / "FigTreeReader.java"
    java = ["java", "-Djava.awt.headless=true", "-cp", ":".join(map(str, JARS)), reader]
    found = rows(process(*paths, command=java, cwd=folder).stdout)
    return folder, {name: [row for row in found if row["file"] == name] for name in paths}, said


def test_every_file_but_marked_newick_opens_with_its_names(opened):
    folder, found, said = opened
    for name, nodes in found.items():
        if name == "graft.nwk":
            assert nodes[0]["tree"] == "refused" and "--no-marks" in said[name]
        else:
            assert {row["taxon"] for row in nodes} - {""} == {*ph.read_trees(folder / name).taxa}


def test_the_marks_of_nexus_are_on_the_grafted_tips(opened):
    _, found, _ = opened
    sampled = ph.read_trees(DATA / "backbone.nwk").taxa
    for row in found["graft.nex"]:
        assert (row["guessed"] == "1") == (row["taxon"] not in ("", *sampled))
    assert {row["guessed"] for row in found["unmarked.nex"] + found["unmarked.nwk"]} == {"null"}


@pytest.mark.parametrize(("tree", "nodes"), [("time", "nodes"), ("summary", "summary")])
def test_ages_and_their_bars_are_those_of_the_table(tree, nodes, opened):
    folder, found, _ = opened
    table = rows((folder / f"{nodes}.tsv").read_text())
    ours = sorted([float(row[key]) for key in ("age", "lower", "upper")] for row in table)
    inner = [row for row in found[f"{tree}.nex"] if not row["taxon"]]
    theirs = sorted([float(row["height"]), *json.loads(row["bar"])] for row in inner)
    assert sum(theirs, []) == pytest.approx(sum(ours, []))
