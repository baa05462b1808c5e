"""The sentences that lead a report must not mislead, alone or side by side."""

from dataclasses import replace

import pytest

import phylohar as ph
from phylohar.analysis import _findings


def quartets(second, third):
    shapes = {"A,B,C": 200, "A,C,B": second, "B,C,A": third}
    trees = [
        "((({}:{h},{}:{h}):1,{}:{t}):1,D:{u});".format(*names.split(","), h=h, t=h + 1, u=h + 2)
        for names, count in shapes.items()
        for h in range(1, count + 1)
    ]
    return ph.parse_trees("\n".join(trees))


@pytest.mark.parametrize(
    ("second", "third", "p", "said"),
    [
        (80, 20, 0.3, "depart from the coalescent at 1 branch"),
        (80, 20, 0.01, "do not fit"),
        (50, 50, 0.3, "no clear departure"),
    ],
)
def test_an_uneven_branch_is_a_departure_though_the_whole_test_misses_it(second, third, p, said):
    result = ph.run(quartets(second, third), 40, outgroup="D", independent=True, seed=0)
    study = result._tables.fitted
    study._fits[0] = replace(study.fit(0), p_value=p)
    (line,) = _findings.coalescent_findings(result)
    assert said in line and f"p = {p}" in line


def test_large_clades_are_named_by_taxa_that_tell_them_apart():
    clade, other = [*"ABCDEF"], [*"ABCDXY"]
    assert _findings.brief_clade(clade, other) == "(A, E and 4 more)"
    assert _findings.brief_clade(other, clade) == "(A, X and 4 more)"
    assert _findings.brief_clade(clade) == "(A, B and 4 more)"
