"""Complete the docstrings of public functions with shared parameters, and with references."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from phylohar._core.options import DECLARATIONS, TreeOptions
from phylohar._core.works import WORKS

Documented = TypeVar("Documented", bound=Callable[..., Any])

_SHARED = {key: each.text for key, each in DECLARATIONS.items()} | {
    "trees": "A `TreeSet`, `Ultrametrics`, a `Sample`, the result of `open_trees`, or trees of "
    "DendroPy, Biopython, ete3, ete4 or cogent3.",
    "rename": "New names for tips: a mapping, or a file with an old and a new name on each line.",
    "species_map": "The species of each sample: a mapping, or a file as twisst or ASTRAL takes.",
    "height": "Scale every tree to this height.",
    "soft": "The probability beyond each plain bound of `ages`. MCMCTree's is 0.025.",
    "rates": "The clock: 'mixed', with an inherited and an independent part; or 'independent', "
    "'autocorrelated' or 'strict'.",
    "prior": "On ages: 'birth-death', whose rates are drawn too; or 'uniform', which is MCMCTree's "
    "BDparas = 1 1 0.",
    "unit": "The unit of the ages. 'Ma' adds the geological periods and epochs to a tree's figure.",
    "clade_names": "Names for clades: a file of names and taxa, or a mapping such as "
    "{'Fagaceae': 'Oak,Beech'}. A name stands for all that descends from its taxa's ancestor.",
    "pies": "Draw each branch's quartets as a pie.",
    "figure_width": "Of a tree's figure: 'single' (89 mm), 'double' (183 mm), or millimetres.",
    "encoding": "The code page of a file that is neither Unicode nor Windows-1252.",
    "n": "The number of draws, in all chains together.",
    "center": "Draw from a density around this point or tree, which may lie outside the region.",
    "sigma": "The width of that density.",
    "kernel": "Its form at distance d: 'gaussian' is exp(-d²/sigma), 'laplace' exp(-d/sigma).",
    "log_density": (
        "Any other density, as a plain or numba function that returns its logarithm. It sees a "
        "point with first coordinate 0, or a tree's vector."
    ),
    "nu": "Vertices a step, for the methods 'vertex' (default 2) and 'extension' (default all).",
    "stretch": "How far the method 'extension' lengthens a segment's ends; default 10.",
    "depth": "Take only the trees that stay in the hull whichever `depth` - 1 genes are removed. "
    "1 is the hull, and 'core' chooses a depth from the number of genes.",
    "error": "The relative standard error to reach.",
    "command": "Shown as the way to repeat the work.",
    "vertices": "The vertices of a tropical polytope, one a row.",
    "points": "A point, or one a row.",
    "min_plus": "Take and return points in the min-plus convention.",
}
_PARAMETERS, _RETURNS = "Parameters\n----------\n", "Returns\n-------\n"


def documented(function: Documented) -> Documented:
    """Describe every parameter in the order of the signature. The function's own words win.

    A line that is the name of one of the `WORKS` becomes its full reference.
    """
    if function.__doc__:  # python -OO drops it
        above, _, below = inspect.cleandoc(function.__doc__).partition(_RETURNS)
        summary, _, own = above.partition(_PARAMETERS)
        texts = dict(re.findall(r"(?m)^\*?(\w+)\n((?: .*\n)+)", own))
        entries = "".join(
            f"{name}\n{texts.get(name) or _shared(each)}"
            for name, each in inspect.signature(function).parameters.items()
        )
        below = re.sub(r"(?m)^[A-Z]+_\d{4}\w*$", _reference, below)
        function.__doc__ = f"{summary}{_PARAMETERS}{entries}\n{_RETURNS}{below}"
    return function


def _reference(name: re.Match[str]) -> str:
    return textwrap.fill(
        WORKS[name[0]], 92, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )


def _shared(parameter: inspect.Parameter) -> str:
    fixed_seed = parameter.name == "seed" and parameter.default == 0
    text = TreeOptions.declarations()["seed"].text if fixed_seed else _SHARED[parameter.name]
    return textwrap.indent(textwrap.fill(text, 88, break_on_hyphens=False), "    ") + "\n"
