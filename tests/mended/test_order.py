"""The order of the genes must not erase the evidence."""

import json

import numpy as np
import pytest

import phylohar as ph
from tests.support.checks import near_rate
from tests.support.files import gene_file
from tests.support.peers import msprime_newicks, without_tips
from tests.support.shell import phylohar, rows

QUARTETS = np.array(["((A,B),C,D);", "((A,C),B,D);", "((A,D),B,C);"])


def table(lines, **options):
    columns = ph.branches(ph.parse_trees("\n".join(lines)), **options).columns()
    return {
        row[0]: dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    }


def summary_of(lines, *words, tmp_path):
    path = tmp_path / "summary.json"
    done = phylohar("branches", "-", *words, "--summary", path, stdin="\n".join(lines))
    return json.loads(path.read_text()), done.err


def joined_sets():
    lines = msprime_newicks("((((A:1,B:1):30,C:31):0.7,D:31.7):5,E:36.7);", 400, 0)
    return lines[:200] + without_tips("\n".join(lines[200:]), lambda _: ["A"]).splitlines()


def test_a_gene_that_cannot_decide_a_branch_is_no_part_of_its_series():
    found = table(joined_sets(), outgroup="E")["(A,B)"]
    assert found["genes"] == 200 and found["p_polytomy"] == pytest.approx(np.exp(-200), rel=1e-9)


@pytest.mark.parametrize("kind", ["clades", "triplets"])
def test_nor_do_gaps_make_a_tally_autocorrelated(kind):
    trees = ph.parse_trees("\n".join(joined_sets()))
    result = ph.tally(trees, missing="keep", outgroup="E", **{kind: True})
    assert result._summary()["effective_trees"] == 400


def test_but_linked_genes_with_gaps_are():
    lines = np.repeat(np.random.default_rng(0).permutation(joined_sets()), 5)
    result = ph.tally(ph.parse_trees("\n".join(lines)), missing="keep", outgroup="E", clades=True)
    assert 200 < result._summary()["effective_trees"] < 700


@pytest.mark.parametrize("runs", [(40, 20), (20, 20, 20)])
def test_each_branch_allows_for_its_own_autocorrelation_only(runs):
    trees = ["((((A,B),C),D),(E,F));", "((((A,C),B),D),(E,F));", "((((A,B),C),D),(E,F));"]
    found = table(np.repeat(trees[: len(runs)], runs))["(E,F)"]
    assert found["p_polytomy"] == pytest.approx(np.exp(-60), rel=1e-9)


def test_one_drifting_series_leaves_the_mammals_other_branches_alone():
    summary = ph.branches(ph.read_trees(gene_file("mammals")), outgroup="Chicken")._summary()
    assert len(summary["unresolved"]) == 1 and summary["asymmetric"] == []


@pytest.mark.parametrize("name", ["yeast_106_topologies.nwk", "mammals"])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_sorted_file_is_taken_as_independent(name, reverse):
    lines = sorted(gene_file(name).read_text().split(), reverse=reverse)
    assert str(table(lines)) == str(table(lines, block=1))
    counted = ph.tally(ph.parse_trees("\n".join(lines)), clades=True)
    assert counted._summary()["effective_trees"] == len(lines)


def test_a_list_grouped_by_topology_is_taken_as_independent():
    found = table(np.repeat(QUARTETS, [60, 30, 5]), outgroup="D")["(A,B)"]
    assert found["z"] == pytest.approx(25 / np.sqrt(35))


def test_weak_autocorrelation_is_allowed_for(size, measured):
    rng, sets, alarms = np.random.default_rng(0), size(1200, 4000), np.zeros(2, int)
    for _ in range(sets):
        fresh = np.maximum.accumulate(np.arange(500) * (rng.random(500) > 0.2))
        genes = ph.parse_trees("".join(rng.choice(QUARTETS, 500, p=[0.6, 0.2, 0.2])[fresh]))
        for index, block in enumerate((None, 1)):
            alarms[index] += ph.branches(genes, block=block).columns()["p_asymmetry"][0] <= 0.05
    measured(f"asymmetry, 20% copies: {alarms[0]} of {sets}; with block=1, {alarms[1]}")
    assert near_rate(alarms[0], sets, 0.05) and not near_rate(alarms[1], sets, 0.05)


def test_too_few_blocks_are_said_to_be_too_few():
    done = phylohar("branches", gene_file("1KP-genetrees.tre"), "--block", 100)
    assert "too few blocks" in done.err and "no branch" not in done.err.lower()
    assert len(rows(done.out)) == 100


@pytest.mark.parametrize("words", [[], ["--block", 200]])
def test_a_supergene_is_named(words, tmp_path):
    lines = np.random.default_rng(0).choice(QUARTETS, 1000, p=[0.8, 0.1, 0.1])
    lines[400:550] = QUARTETS[1]
    summary, said = summary_of(lines, "--outgroup", "D", *words, tmp_path=tmp_path)
    (stretch,) = summary["stretches"]
    assert abs(stretch["first"] - 401) <= 3 and abs(stretch["last"] - 550) <= 3
    assert stretch["alternative"] == "(A,C)" and summary["too_few_blocks"] == ["(A,B)"]
    assert f"Genes {stretch['first']} to {stretch['last']}" in said and "too few blocks" in said


def test_gene_flow_is_found_in_two_joined_sets_that_differ_in_it(tmp_path):
    rng = np.random.default_rng(0)
    lines = [*rng.choice(QUARTETS, 400, p=[0.75, 0.2, 0.05])]
    lines += [*rng.choice(QUARTETS, 200, p=[0.35, 0.6, 0.05])]
    assert summary_of(lines, "--outgroup", "D", tmp_path=tmp_path)[0]["asymmetric"] == ["(A,B)"]
