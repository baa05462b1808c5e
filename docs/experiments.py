"""Redo the paper's experiments beside the exact sampler: `python docs/experiments.py [NAME ...]`.

Each prints its measured bias and draws docs/images/NAME.png.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import phylohar as ph

HERE = Path(__file__).parent
CENTRE, SIGMAS = [0, 0.5, 2, 6], [0.05, 0.5, 2, 30]
CHAINS = {"thin": 500, "burn_in": 1000, "seed": 1}
# The polytope, and the options of the paper's sampler.
UNIFORM = {
    "vertex": ("triangle", {"method": "vertex"}),
    "vertex-3": ("triangle", {"method": "vertex", "nu": 3}),
    "extension": ("triangle", {"method": "extension"}),
    "extrapolation": ("triangle", {"method": "extrapolation"}),
    "extension-r4": ("tetrahedron", {"method": "extension", "stretch": 4}),
    "subset-r4": ("tetrahedron", {"method": "subset-extrapolation"}),
}


def read(name):
    return ph.read_points(HERE.parent / "data" / f"{name}.tsv")


def panel(figure, place, vertices, points, title):
    axes = figure.add_subplot(*place, projection="3d" if len(vertices.T) == 4 else None)
    axes.scatter(*points[:, 1:].T, s=2, lw=0, alpha=0.6, color="#0072B2")
    for ends in itertools.combinations(vertices, 2):
        axes.plot(*ph.segment(*ends)[:, 1:].T, color="#222222", lw=0.5)
    axes.set_title(title, fontsize=10)
    axes.tick_params(labelsize=7)


def save(figure, name):
    figure.savefig(HERE / "images" / f"{name}.png", dpi=75)


def off_the_top_cells(points, vertices):
    """Return the share of points that cannot move a little both ways along every axis."""
    steps = 1e-6 * np.vstack([np.eye(len(vertices.T)), -np.eye(len(vertices.T))])
    return 1 - ph.contains(points[:, None] + steps, vertices).all(axis=1).mean()


def uniform(name):
    vertices, options = read(UNIFORM[name][0]), UNIFORM[name][1]
    figure = Figure((7.5, 3.8), layout="constrained")
    for column, each in enumerate([options, {"method": "exact"}], 1):
        points = ph.sample_polytope(vertices, 5000, **each, **CHAINS).points
        panel(figure, (1, 2, column), vertices, points, each["method"])
        mean = ", ".join(f"{value:.2f}" for value in points[:, 1:].mean(axis=0))
        print(
            f"{name}, {each['method']}: mean (0, {mean}), "
            f"{off_the_top_cells(points, vertices):.0%} off the top cells"
        )
    save(figure, name)


def density(kernel):
    vertices, figure = read("tetrahedron"), Figure((11, 5.8), layout="constrained")
    for row, method in enumerate(["subset-extrapolation", "exact"]):
        means = []
        for column, sigma in enumerate(SIGMAS, 1):
            target = {"center": CENTRE, "sigma": sigma, "kernel": kernel}
            points = ph.sample_polytope(vertices, 2000, method=method, **target, **CHAINS).points
            panel(figure, (2, 4, 4 * row + column), vertices, points, f"{method}, σ = {sigma}")
            means.append(f"{ph.distance(points, CENTRE).mean():.2f}")
        print(f"{kernel}, {method}: mean distance from the centre {', '.join(means)}")
    save(figure, kernel)


def trees(name):
    options = {"thin": 30, "start": [0.1, 1, 0.67, 1, 0.67, 1], "seed": 1}
    samples = {
        method: ph.sample_space(4, 10_000, method=method, **options)
        for method in ("upgma", "exact")
    }
    table = ph.compare(*samples.values(), names=samples.keys(), seed=1)
    for method, shares in zip(samples, table.frequencies, strict=True):
        balanced, fit = shares[table.expected > 0.1].sum(), table.fits[method]
        print(
            f"{name}, {method}: balanced trees {balanced:.3f}, fit to Kingman p = {fit.p_value:.2g}"
        )
    ph.plot(table, HERE / "images" / f"{name}.png")


EXPERIMENTS = dict.fromkeys(UNIFORM, uniform) | {
    "gaussian": density,
    "laplace": density,
    "trees": trees,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.Notice)
    for chosen in sys.argv[1:] or EXPERIMENTS:
        if chosen not in EXPERIMENTS:
            sys.exit(f"the experiments are {', '.join(EXPERIMENTS)}")
        EXPERIMENTS[chosen](chosen)
