"""The options of the figure of a tree."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import phylohar as ph
from phylohar._core.errors import option
from phylohar._core.options import encoded
from phylohar.cli._options import flag, opt

if TYPE_CHECKING:
    from phylohar.report.figures.tree._picture import Look


@dataclass
class TreeFigure:
    """How a tree is drawn."""

    unit: Annotated[
        str | None, opt("NAME", "The unit of the ages. Ma adds the geological periods.")
    ] = None
    clade_names: Annotated[
        str | None, opt("FILE", "Name clades in the figure, from a table of names and taxa.")
    ] = None
    figure_width: Annotated[
        str | None, opt("WIDTH", "single (89 mm), double (183 mm), or a number of millimetres.")
    ] = None

    def look(self, encoding: str | None, *, is_relative: bool = False) -> "Look":
        """Check the options, and read the names."""
        from phylohar.report.figures.tree._picture import Look

        names, pies = encoded(self.clade_names, encoding), getattr(self, "pies", False)
        look = Look.of(self.unit, names, pies, self.figure_width)
        if is_relative:
            look.refuse_unit()
        return look

    def need(self, keyword: str, path: str | None) -> None:
        """Refuse options that change nothing unless the figure is drawn."""
        idle = [key for key, value in vars(self).items() if value and key != "unit"]
        if idle and path is None:
            raise ph.UsageError(f"{option(idle[0])} needs {option(keyword)}, which draws the tree")


@dataclass
class SpeciesFigure(TreeFigure):
    """The same for a tree that was fitted to genes."""

    pies: Annotated[bool, flag("Draw each branch's quartets as a pie.", "--pies")] = False
