"""What the docstrings say is raised, is raised."""

import inspect
import re

import pytest

import phylohar as ph
from tests.support.files import DATA

GENES = ph.parse_trees("((A:1,B:1):1,(C:1,D:1):1); ((A:1,C:1):1,(B:1,D:1):1);")
BARE, THREE = ph.parse_trees("((A,B),(C,D));" * 12), ph.parse_trees("((A:1,B:1):1,C:2);")
ABSENT = DATA / "genes.nwk" / "absent"
MISUSES = {
    "as_treeset": lambda: ph.as_treeset("(A,B);"),
    "branches": lambda: ph.branches(GENES, species_tree=THREE),
    "classify": lambda: ph.classify(GENES, GENES),
    "cluster": lambda: ph.cluster(GENES, 3),
    "compare": lambda: ph.compare(GENES),
    "complete": lambda: ph.complete(BARE),
    "contains": lambda: ph.contains([0, 1], [[0, 1, 2]]),
    "date": lambda: ph.date(BARE[:1]),
    "depth": lambda: ph.depth(BARE),
    "determinant": lambda: ph.determinant([[0, 1]]),
    "distance": lambda: ph.distance([0, 1], [0, 1, 2]),
    "from_vectors": lambda: ph.from_vectors([[1, 2, 3]]),
    "graft": lambda: ph.graft(BARE[:1], taxonomy=DATA / "taxonomy.csv"),
    "hull_volume": lambda: ph.hull_volume(GENES, depth=9),
    "introgression": lambda: ph.introgression(GENES),
    "median": lambda: ph.median(BARE),
    "outliers": lambda: ph.outliers(GENES),
    "parse_trees": lambda: ph.parse_trees("((A,B),C));"),
    "pca": lambda: ph.pca(GENES),
    "plot": lambda: ph.plot(ph.depth(GENES)),
    "plot_tree": lambda: ph.plot_tree(GENES),
    "polytope_volume": lambda: ph.polytope_volume([[0, float("nan"), 1]]),
    "prepare": lambda: ph.prepare(GENES, outgroup="Z"),
    "prepare_trees": lambda: ph.prepare_trees(GENES, taxa="A,B,Z"),
    "project": lambda: ph.project([0, 1], [[0, 1, 2]]),
    "read_points": lambda: ph.read_points(ABSENT),
    "read_trees": lambda: ph.read_trees(ABSENT),
    "read_vectors": lambda: ph.read_vectors(DATA / "ages.tsv"),
    "run": lambda: ph.run(GENES, only="absent"),
    "sample_coalescent": lambda: ph.sample_coalescent(),
    "sample_constrained": lambda: ph.sample_constrained(
        constraint=THREE, ages={"A,B": (5, 6), "A,C": (1, 2)}
    ),
    "sample_hull": lambda: ph.sample_hull(GENES, depth=2, method="vertex"),
    "sample_polytope": lambda: ph.sample_polytope([[0, 0, 0], [0, 1, 1]], start=[0, 9, 0]),
    "sample_space": lambda: ph.sample_space("A,B,C", center=THREE),
    "species_tree": lambda: ph.species_tree(THREE),
    "summarize": lambda: ph.summarize(GENES, clade="A,Z"),
    "tally": lambda: ph.tally(GENES, clades=True, triplets=True),
    "to_ultrametrics": lambda: ph.to_ultrametrics(BARE),
    "topology_probability": lambda: ph.topology_probability(GENES, species_tree=THREE),
    "tree_distances": lambda: ph.tree_distances(BARE),
    "weights": lambda: ph.weights(THREE),
    "write_report": lambda: ph.write_report(ph.compare(GENES, GENES), ABSENT),
    "write_run": lambda: ph.write_run(ph.run(GENES, only="species"), ABSENT),
    "write_trees": lambda: ph.write_trees(GENES, ABSENT),
    "write_vectors": lambda: ph.write_vectors(GENES, ABSENT),
}
# For the functions that raise two classes.
SECOND_MISUSES = {
    "introgression": lambda: ph.introgression(GENES, outgroup="A,B"),
    "plot_tree": lambda: ph.plot_tree(ph.summarize(GENES), pies=True),
    "run": lambda: ph.run(GENES, outgroup="Z"),
    "sample_hull": lambda: ph.sample_hull(BARE),
    "tally": lambda: ph.tally(GENES, species_tree=THREE),
}


@pytest.mark.parametrize("name", [n for n in ph.__all__ if "Raises\n" in getattr(ph, n).__doc__])
def test_a_function_raises_what_its_docstring_says(name):
    raised = []
    for misuse in filter(None, (MISUSES[name], SECOND_MISUSES.get(name))):
        with pytest.raises((ph.PhyloharError, TypeError)) as caught:
            misuse()
        raised.append(caught.type.__name__)
    (section,) = re.findall(r"(?s)Raises\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(getattr(ph, name)))
    assert raised == re.findall(r"(?m)^\w+$", section)
