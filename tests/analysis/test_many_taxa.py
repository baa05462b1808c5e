"""`tally` and `compare` where every topology is new, and the ages of two sets."""

import json
import re

import numpy as np
import pytest

import phylohar as ph
from phylohar.analysis._results import summary_of
from phylohar.analysis.counting import _clade_ages
from tests.support.checks import near_rate
from tests.support.peers import scaled_newick
from tests.support.posteriors import wandering_trees
from tests.support.shell import phylohar, rows

pytestmark = pytest.mark.filterwarnings("ignore::phylohar.Notice")


def sample(seed, count=300, **options):
    return "\n".join(wandering_trees(50, count, seed, **options)) + "\n"


def as_chain(text):
    lines = (f"tree STATE_{i} = {line}" for i, line in enumerate(text.split()))
    return "#NEXUS\nbegin trees;\n" + "\n".join(lines) + "\nend;\n"


def compared(*texts, **options):
    return ph.compare(*map(ph.parse_trees, texts), baseline="none", seed=0, **options)


def test_a_tally_of_new_topologies_says_so_and_leads_with_the_clades(tmp_path):
    done = phylohar("tally", "-", "--summary", tmp_path / "s.json", stdin=sample(0, noise=0.6))
    first, clades, entropy, *_ = done.err.splitlines()
    assert first.startswith("Most topologies occur once: 300 of the 300")
    assert "where a resolved tree has 48" in clades and "a higher entropy" in entropy
    said = json.loads((tmp_path / "s.json").read_text())
    assert said["sparse"] and said["spread"]["effective_topologies"] > 300
    figure = ph.plot(ph.tally(ph.parse_trees(sample(0)), seed=0))
    assert "clades" in figure.axes[0].get_title(loc="left")


@pytest.mark.parametrize("words", [[], ["--unrooted"]])
def test_a_large_clade_is_named_by_whole_names(words, saved, tmp_path):
    files = (saved(sample(k).replace("t", "Nephroselmis_pyriformis_"), f"{k}.nwk") for k in (0, 1))
    done = phylohar("compare", *files, *words, "--baseline=none", "--plot", tmp_path / "bars.svg")
    (line,) = (each for each in done.err.splitlines() if "differs most" in each)
    assert line.count("Nephroselmis") <= 5
    labels = re.findall(r">(\(Neph[^<]* more\)[^<]*)<", (tmp_path / "bars.svg").read_text())
    assert labels and not any("…" in label for label in labels)


def test_the_cumulative_share_gives_credible_sets_and_a_saved_table_still_opens(saved):
    done = phylohar("tally", "-", stdin="((A,B),C);" * 7 + "((A,C),B);" * 2 + "((B,C),A);")
    assert [float(row["cumulative"]) for row in rows(done.out)] == [0.7, 0.9, 1]
    assert "occur once" not in done.err
    tables = (ph.open_trees(saved(done.out, name)) for name in ("a.tsv", "b.tsv"))
    assert ph.compare(*tables).counts.tolist() == [[7, 2, 1]] * 2


def test_compare_prints_no_distance_of_whole_topologies_where_it_means_nothing(saved):
    said = phylohar("compare", saved(sample(0), "a"), saved(sample(1), "b"), "--seed=0").err
    assert "total variation" not in said and "clade distance 0.0" in said
    (alike,), (unlike,) = (compared(sample(0), sample(1, base_seed=k)).pairs for k in (0, 1))
    assert alike.clade_distance < 0.06 < 0.5 < unlike.clade_distance
    assert (
        compared("((A,B),C);" * 4, "((A,B),C);" * 3 + "((A,C),B);").pairs[0].clade_distance == 0.25
    )


def test_sets_whose_branches_are_doubled_do_not_agree(saved, tmp_path):
    doubled = "\n".join(scaled_newick(line, 2) for line in sample(1).split())
    files = saved(as_chain(sample(0)), "a.nex"), saved(as_chain(doubled), "b.nex")
    said = phylohar("compare", *files, "--ages-table", tmp_path / "ages.tsv", "--seed=0").err
    table = rows((tmp_path / "ages.tsv").read_text())
    assert "do NOT agree" in said and f"The ages differ for {len(table)} of {len(table)}" in said
    assert [*table[0]] == ["clade", "age_a", "age_b", "p_adjusted"]
    assert [float(r["age_b"]) / float(r["age_a"]) for r in table] == pytest.approx(
        [2] * len(table), 0.15
    )
    means = ph.summarize(
        ph.parse_trees(sample(0)), heights="mean", method="majority"
    ).nodes.columns()
    known = dict(zip(means["clade"], means["age"], strict=True))
    assert all(
        float(r["age_a"]) == pytest.approx(known[r["clade"]]) for r in table if r["clade"] in known
    )


def test_ages_are_compared_only_in_dated_trees_and_may_be_thinned(monkeypatch):
    with pytest.raises(ph.PhyloharError, match="no ages to compare"):
        compared(sample(0), sample(1), unrooted=True).ages()
    with pytest.raises(ph.PhyloharError, match="no ages to compare"):
        compared(*["((A:1,B:2):1,C:4); ((A:3,B:1):1,C:2);" * 9] * 2).ages()
    assert compared(*["((A:1,B:1):1,C:2);" * 9] * 2).ages()["p_adjusted"] == [1, 1]
    monkeypatch.setattr(_clade_ages, "_MOST_NODES", 20_000)
    root = ph.summarize(ph.parse_trees("".join(sample(0).split()[::2]))).nodes.columns()["age"][0]
    assert compared(sample(0), sample(1)).ages()["age_set1"][0] == pytest.approx(root)


@pytest.mark.parametrize("stickiness", [0.0, 0.8])
def test_false_alarms_and_power_where_every_topology_is_new(stickiness, size, measured):
    def p_values(seed, factor=1, **options):
        one, other = (sample(2 * seed + k, 500, stickiness=stickiness) for k in (0, 1))
        other = sample(2 * seed + 1, 500, stickiness=stickiness, **options) if options else other
        result = compared(one, "\n".join(scaled_newick(line, factor) for line in other.split()))
        return result.p_value, min(result.ages()["p_adjusted"])

    count = size(6, 200)
    clades, ages = (np.array([p_values(seed) for seed in range(count)]) <= 0.05).sum(axis=0)
    measured(
        f"compare, stickiness {stickiness}: false in {clades}, and for ages {ages}, of {count}"
    )
    assert near_rate(clades, count, 0.04, 0.04) and near_rate(ages, count, 0.04, 0.04)
    assert p_values(0, noise=0.6)[0] < 0.01 and p_values(0, 1.2)[1] < 0.01


def test_joined_runs_have_the_sum_of_their_effective_sizes(saved):
    def tallied(*texts):
        paths = [saved(text, f"run{i}.nex") for i, text in enumerate(texts)]
        result = ph.tally(ph.open_trees(paths), baseline="none")
        return summary_of(result)["effective_trees"], {each.kind for each in result.notices}

    runs = [as_chain(sample(seed, stickiness=0.7)) for seed in range(3)]
    alone = sum(tallied(run)[0] for run in runs)
    assert tallied(*runs) == tallied("".join(runs)) == (pytest.approx(alone), {"autocorrelated"})
    size, kinds = tallied(runs[0], as_chain(sample(1, stickiness=0.7, base_seed=1)))
    assert "runs_differ" in kinds and size < alone / 10


def test_run_compares_the_samples_by_clades_where_the_genes_topologies_are_rare():
    result = ph.run(ph.parse_trees(sample(0, 60, noise=0.6)), 40, thin=5, seed=0, only="hull,tally")
    assert "clades" in ph.plot(result).axes[0].get_title(loc="left")
