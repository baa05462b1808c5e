"""No species is invented, and an ordinary file is read."""

import json
import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phylohar as ph
from tests.support.files import DATA, shared
from tests.support.peers import msprime_newicks, random_newick
from tests.support.shell import phylohar, rows

FIVE = "((s1:1,s2:1):1,(s3:1,s5:1):1,s4:2);"
MAP = "s1\tA\ns2\tB\ns3\tC\ns4\tD\n"


def weights(text, table, saved, *words):
    done = phylohar("weights", "-", "--species-map", saved(table), *words, stdin=text)
    return {key: float(value) for key, value in [*rows(done.out)[0].items()][2:]}, done.err


@pytest.mark.parametrize("mark", ["xxx", "XXX", "NA", "#N/A", "-", "", '""'])
@pytest.mark.parametrize("mark_first", [False, True])
@pytest.mark.parametrize("separator", "\t,;")
def test_a_sample_that_is_marked_is_left_out(mark, mark_first, separator, saved):
    line = f"s5\t{mark}\n"
    table = (line + MAP if mark_first else MAP + line).replace("\t", separator)
    found, said = weights(FIVE, table, saved)
    assert found["(A,B,(C,D));"] == 1 and re.search("Left out 1 sample.*'s5'", said)


@pytest.mark.parametrize("call", [ph.to_ultrametrics, ph.species_tree, ph.tally, ph.prepare])
@pytest.mark.parametrize("mark", [None, float("nan"), "xxx"])
def test_so_it_is_everywhere(call, mark):
    table = {"s1": "A", "s2": "B", "s3": "C", "s4": "D", "s5": mark}
    assert call(ph.parse_trees(FIVE + "(s5:1,s1:1);"), species_map=table).taxa == tuple("ABCD")


def test_spellings_of_one_species_get_a_warning(saved):
    table = "s1\tAlba\ns2\tAlba.\ns3\tＡlba\ns4\tD\ns5\tE\n"
    said = weights(FIVE, table, saved, "-q")[1]
    assert said.startswith("warning") and all(f"'{n}'" in said for n in ("Alba", "Alba.", "Ａlba"))


def test_numbers_that_differ_in_punctuation_get_none():
    assert ph.prepare(ph.parse_trees("((p1_11,p11_1),(p111,x));")).notices == ()


def mistyped(count=300):
    lines = msprime_newicks(random_newick(6, np.random.default_rng(0), clock=True), count, 0)
    lines[7] = lines[7].replace("t3", "t3b")
    return "\n".join(lines)


def test_run_does_not_guess_a_rare_taxon_into_the_other_genes(tmp_path):
    done = phylohar("run", "-", "-n", 40, "--thin", 2, "-o", tmp_path, stdin=mistyped())
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["trees_used"], summary["tips_completed"], len(summary["taxa"])) == (299, 0, 6)
    assert re.search("warning: .*'t3b' a misspelling of 't3'.*--rename.*--taxa", done.err)


@pytest.mark.parametrize(("command", "status"), [("species", 0), ("complete", 0), ("tally", 1)])
def test_other_commands_name_it(command, status):
    done = phylohar(command, "-", "-q", stdin=mistyped(), status=status)
    assert "'t3b' a misspelling of 't3'" in done.err
    assert command != "complete" or "t3b" not in done.out


@pytest.mark.parametrize("command", ["species", "branches", "tally", "complete", "weights"])
@pytest.mark.parametrize("reference", [True, False])
def test_tips_named_by_gene_are_refused_with_a_pattern_that_works(command, reference):
    rng = np.random.default_rng(0)
    lines = [re.sub(r"t\d+", rf"\g<0>_g{i}", random_newick(6, rng)) for i in range(200)]
    text = re.sub(r"t1_g\d+", "Reference", "\n".join(lines)) if reference else "\n".join(lines)
    said = phylohar(command, "-", stdin=text, status=1).err
    words = shlex.split(re.search(r"--species-pattern \S+(?=,)", said)[0])
    assert "--taxa" not in said
    assert len(ph.parse_trees(phylohar("species", "-", *words, stdin=text).out).taxa) == 6


def test_so_are_families_without_a_map():
    text = "((A_1,A_2),(B_7,(C_1,D_4)));\n((A_3,B_1),(C_2,(D_1,D_2)));"
    assert "--species-pattern '(.*)_'" in phylohar("tally", "-", stdin=text, status=1).err


def test_the_pattern_offered_finds_species_and_not_the_prefixes_of_gene_names():
    said = phylohar("species", shared("data", "families", "grasses_1000.nwk.gz"), status=1).err
    assert "finds 'ATAU', 'BDIS', 'HVUL', 'LPER' and 6 more" in said


def test_numbered_copies_that_are_taken_for_species_get_the_options_that_mend_it():
    said = phylohar("species", DATA / "families.nwk", "-q").err
    assert "--species-pattern '(.*)_', and for copies --paralogs split" in said


def test_a_map_may_list_only_the_groups_wanted(saved):
    gene = "((a1,b1),(a2,c1),(z1,(d1,z2)));"
    for table in ("A:a1;a2\nB:b1\nC:c1\nD:d1", "a1\tA\na2\tA\nb1\tB\nc1\tC\nd1\tD\n"):
        found, said = weights(gene, table, saved, "--outgroup", "D")
        assert found == {"(((A,B),C),D);": 0.5, "(((A,C),B),D);": 0.5, "((A,(B,C)),D);": 0}
        assert "Left out 2 tips" in said


def test_a_map_that_is_mostly_mistyped_is_still_refused(saved):
    table = saved("S1\tA\nS2\tB\nS3\tC\ns4\tD\ns5\tE\n")
    said = phylohar("tally", "-", "--species-map", table, stdin=FIVE, status=1).err
    assert "lacks the sample 's1'" in said and "Did you mean 'S1'" in said


def test_one_mistyped_sample_gets_a_warning(saved):
    assert "'s5', 'S5'" in weights(FIVE, MAP + "S5\tC\n", saved, "-q")[1]


@pytest.mark.parametrize("phases", ["AB", "12"])
def test_phased_tips_belong_to_their_individuals(phases, saved):
    gene = "((i1_A,i2_A),(i1_B,i3_A),((i2_B,i3_B),(i4_A,i4_B)));"
    table = "".join(f"i{i}\t{name}\n" for i, name in enumerate("PQRS", 1))
    found = weights(gene.translate(str.maketrans("AB", phases)), table, saved, "--outgroup", "S")[0]
    assert found == {"(((P,Q),R),S);": 0.375, "(((P,R),Q),S);": 0.375, "((P,(Q,R)),S);": 0.25}


@pytest.mark.parametrize("rename", [None, {"F": "Fossil"}])
@pytest.mark.parametrize("tip_first", [True, False])
def test_a_sampled_ancestor_is_a_tip_on_an_edge_of_length_0(rename, tip_first):
    others = "(((A:1,F:0.5)0.9:1,B:2):1,C:3);(((A:1,B:1):1,C:2):1,F:1);"
    ancestors = "(((A:1)F:1,B:2):1,C:3);(((A:1,B:1):1,C:2):1)F;"
    as_tips = "(((A:1,F:0):1,B:2):1,C:3);(((A:1,B:1):1,C:2):1,F:0);"
    found, truth = (
        ph.prepare(ph.parse_trees(others + each if tip_first else each + others), rename=rename)
        for each in (ancestors, as_tips)
    )
    assert ph.to_newick(found) == ph.to_newick(truth) and "sampled ancestors" in found.notices[-1]


@pytest.mark.parametrize("absent", ["nan", "NAN", "na", "-nan"])
def test_absent_lengths_in_any_case(absent):
    genes = ph.parse_trees("(((A,B),C),O);")
    found, truth = (
        ph.tally(genes, species_tree=ph.parse_trees(text), outgroup="O", all=True).expected
        for text in (f"(((A:NA,B:{absent})1:1.0,C:NA)1:0.5,O:NA);", "(((A,B)1:1.0,C)1:0.5,O);")
    )
    assert_allclose(found, truth)


@pytest.mark.parametrize("option", ["--species-map", "--rename"])
@pytest.mark.parametrize(
    ("trees", "table"), [("cp1251",) * 2, ("utf-8", "cp1251"), ("cp1251", "utf-8")]
)
def test_the_encoding_reaches_every_text_file(option, trees, table, saved):
    genes = saved("((дуб,s2),(s3,s4));".encode(trees), "genes.nwk")
    names = saved(MAP.replace("s1\tA", "дуб\tясень").encode(table))
    assert "ясень" in phylohar("tally", genes, option, names, "--encoding", "cp1251").out


def test_a_name_with_a_line_break_is_refused(saved):
    table = saved('s1,"A\nmore"\ns2,B\ns3,C\ns4,D\n')
    said = phylohar("tally", "-", "--species-map", table, stdin=FIVE, status=1).err
    assert "line 1: a quote is opened and not closed" in said


@pytest.mark.parametrize("table", ["S1\tA\ns2\tB\n", "A\ts1\nB\ts2\n"])
def test_a_rename_file_that_misses_its_tips_gets_a_warning(table, saved):
    assert "warning: Used" in phylohar("tally", "-", "--rename", saved(table), "-q", stdin=FIVE).err
