"""A message names the right thing."""

import json
import re
import subprocess

import pytest

import phylohar as ph
from phylohar._core.errors import naming_flags, suggestion
from phylohar.analysis.discordance._findings import Signs, error_suspected
from tests.support.files import DATA, gene_file, shared
from tests.support.peers import without_tips
from tests.support.shell import COMMAND, phylohar, rows

PLANTS = (DATA / "plants.nwk", "--outgroup=Poplar")


def test_a_closed_standard_error_loses_no_result(tmp_path):
    words = [*COMMAND, "run", *PLANTS, "--only=species,dating", "-o", tmp_path]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as running:
        running.stdout.close()
    assert running.returncode == 0 and (tmp_path / "nodes.tsv").exists()


def test_the_bounds_that_strain_the_clock_are_the_ones_named(saved):
    ages = saved("Oak,Birch\t\t50\nAlder,Oak\t45\t\nOak,Chestnut\t\t5\n")
    said = phylohar("species", *PLANTS, "--ages", ages).err
    (warning,) = (
        line for line in said.splitlines() if line.startswith("warning") and ".txt" in line
    )
    assert re.findall(r"line (\d)", warning) == ["2", "3"]
    assert re.findall(r"a clade of (\d) taxa", said) == ["6", "6", "2"]
    assert len(re.findall(r"\. Line \d bounds", said)) == 2  # the file is named once


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("Litoria_falax", "Litoria_fallax_1"), ("litoria fallax", "Litoria_fallax_1"),
        ("Oka", "Oak"), ("Rana_temporaira", "Rana_temporaria"), ("Hyla_temporaria", None),
        ("Rana_arvalis", None), ("Ash", None),
    ],
)  # fmt: skip
def test_a_hint_is_only_for_a_near_spelling(name, meant):
    hint = suggestion(name, ["Litoria_fallax_1", "Oak", "Rana_temporaria"])
    assert hint == f"Did you mean {meant!r}?" if meant else hint.startswith("The names are")


def test_absurd_branches_are_named(tmp_path):
    said = phylohar("species", *PLANTS, "--lengths=time", "--summary", tmp_path / "s").err
    assert "absurdly long. They include Oak in tree 41 and Oak in tree 117" in said
    assert json.loads((tmp_path / "s").read_text())["absurd_branches"][0] == {
        "tree": 41, "taxa": ["Oak"],
    }  # fmt: skip


def test_an_excess_that_is_left_is_named():
    said = phylohar("introgression", gene_file("lungfish"), "--outgroup=Leucoraja")
    assert re.search(r"between .*Xenopus\) and Danio .adjusted p.*Long-branch", said.err)


def test_a_rare_outgroup_gets_a_warning_with_the_taxa_to_add():
    trees = ph.sample_coalescent(
        n=60, species_tree=ph.parse_trees("((((A,B):3,C):3,(D,E):1):3,O);"), seed=1
    )
    lines = ph.to_newick(trees)
    text = "".join(lines[:25]) + without_tips("\n".join(lines[25:]), lambda *_: {"O"})
    said = phylohar("introgression", "-", "--outgroup=O", stdin=text).err
    assert re.search(
        "warning: .*35 genes without the outgroup.*--outgroup D,E,O, 60 of the 60", said
    )


def test_odd_genes_are_dropped_with_the_outliers(tmp_path):
    genes = ph.read_trees(PLANTS[0])
    judged = ph.outliers(genes, outgroup="Poplar")
    assert (judged.odd & ~judged.flagged).any()
    kept = ph.run(genes, outgroup="Poplar", only="outliers", drop_outliers=True).genes.positions
    assert kept.tolist() == genes.positions[~(judged.odd | judged.flagged)].tolist()


def test_pruning_can_drop_the_odd_genes_that_have_no_tip_to_blame(tmp_path):
    words = ["outliers", *PLANTS, "--pruned", tmp_path / "p.nwk"]
    blameless = [r for r in rows(phylohar(*words).out) if (r["odd"], r["tips"]) == ("true", "NA")]
    assert blameless and len(ph.read_trees(tmp_path / "p.nwk")) == 500
    assert f"left out: {len(blameless)}" in phylohar(*words, "--drop-odd").err
    assert len(ph.read_trees(tmp_path / "p.nwk")) == 500 - len(blameless)


def test_the_advice_to_collapse_says_what_it_does_to_ages():
    with naming_flags():
        assert re.search("--min-support.*too old", str(error_suspected(0.001, 0.0, 0, Signs())))


@pytest.mark.parametrize(
    "file",
    [
        "beast1_pythonidae_first100.trees",
        "revbayes_primates_trace.trees",
        "mrbayes_cetaceans_strictclock.trees",
    ],
)
def test_a_posterior_sample_is_not_taken_for_genes_in_silence(file):
    said = phylohar("species", shared("data", "programs", file), "--lengths=time", "-q").err
    assert "one MCMC sample" in said
    assert "MCMC sample" not in phylohar("tally", shared("data", "programs", file)).err


@pytest.mark.parametrize(
    ("family", "pattern"),
    [
        ("((1_A,1_B),(1_C,1_D),2_A);", "'[^_]+$'"),
        ("((A@1,B@1),(C@1,D@1),A@2);", "'(.*)@'"),
        ("((Aa_x,Aa_y),(Bb_x,Cc_z),Dd_w);", None),
    ],
)
def test_families_in_which_no_species_occurs_twice(family, pattern):
    said = phylohar("species", "-", "--paralogs=split", stdin=family * 5).err
    assert f"{'warning' if pattern else 'notice'}: No species occurs twice" in said
    assert pattern is None or f"--species-pattern {pattern}" in said
