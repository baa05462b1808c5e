"""The sentences that lead a report must not mislead, alone or side by side."""

from dataclasses import replace

import pytest

import phylohar as ph
from phylohar.analysis.discordance._section import DiscordanceSection
from phylohar.report._words import brief_clade


def quartets(second, third):
    shapes = {"A,B,C": 200, "A,C,B": second, "B,C,A": third}
    trees = [
        "((({}:{h},{}:{h}):1,{}:{t}):1,D:{u});".format(*names.split(","), h=h, t=h + 1, u=h + 2)
        for names, count in shapes.items()
        for h in range(1, count + 1)
    ]
    return ph.parse_trees("\n".join(trees))


@pytest.mark.parametrize(
    ("second", "third", "p", "kind"),
    [
        (80, 20, 0.3, "gene_flow_suspected"),
        (80, 20, 0.01, "gene_flow_suspected"),
        (50, 50, 0.01, "error_suspected"),
        (50, 50, 0.3, "lineage_sorting_suffices"),
        (0, 0, 0.3, "no_discordance"),
    ],
)
def test_an_asymmetric_branch_is_a_departure_though_the_whole_test_misses_it(
    second, third, p, kind
):
    genes = quartets(second, third)
    result = ph.run(genes, only="discordance", outgroup="D", independent=True, seed=0)
    section = result._run.done(DiscordanceSection)
    section.counts._fits[0] = replace(section.counts.fit(0), p_value=p)
    assert section.findings()[0].kind == kind


def test_large_clades_are_named_by_taxa_that_tell_them_apart():
    clade, other = [*"ABCDEF"], [*"ABCDXY"]
    assert brief_clade(clade, other) == "(A, E and 4 more)"
    assert brief_clade(other, clade) == "(A, X and 4 more)"
    assert brief_clade(clade) == "(A, B and 4 more)"
