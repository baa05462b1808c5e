"""Tree sets as flat arrays; rooting, clocks, UPGMA, vectors and topologies."""
