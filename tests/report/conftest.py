import pytest

import phylohar as ph

NAMES = ["<b>&x", "$a_1$", "=1+1", "</script><img src=x>"]


@pytest.fixture
def genes(tmp_path):
    path = tmp_path / "<i>genes.nwk"
    ph.write_trees(ph.sample_coalescent(NAMES, 60, seed=0), path)
    return path
