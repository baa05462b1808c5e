"""The frame of a report: one HTML file that needs no network."""

import base64
import functools
import hashlib
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from phylohar._core.version import __version__
from phylohar.io.tables._writing import write_columns
from phylohar.report._words import percent, spelled_age
from phylohar.report.figures._style import as_svg, inline_svg


def asset(package: str | None, name: str) -> str:
    """Return the text of a file that lies in a package."""
    return resources.files(package or "phylohar.report").joinpath(name).read_text("utf-8")


@dataclass(frozen=True)
class Drawing:
    """A figure as an SVG file. In a template it is an element of the page."""

    file: bytes

    def __html__(self) -> str:
        return inline_svg(self.file)  # matplotlib escapes the text that it writes


def svg(figure: Figure) -> Drawing:
    """Draw a figure for the page."""
    return Drawing(as_svg(figure))


def table_link(columns: Mapping[str, Sequence[Any]]) -> str:
    """Return an address that holds a table, so that it can be saved from the page alone."""
    write_columns(file := io.BytesIO(), [columns])
    return f"data:text/tab-separated-values;base64,{base64.b64encode(file.getvalue()).decode()}"


def _number(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.3g}" if abs(value) >= 0.001 else f"{value:.1g}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("phylohar.report", "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": percent,
        "number": _number,
        "age": lambda age: "–" if math.isnan(age) else spelled_age(age),
        "at_commas": re.compile(r"(?:'(?:[^']|'')*'|[^,])+").findall,  # not those inside a name
        "p_value": lambda p: "<1e-99" if p < 1e-99 else _number(p),
        "grouped": lambda count: "–" if math.isnan(count) else f"{count:,.0f}",
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def part(template: str, values: Mapping[str, Any]) -> Markup:
    """Fill the template of one part of a page. Every value is escaped."""
    macros = '{% from "parts.html" import clade, figure, frequencies, scroll, sizes %}'
    return Markup(_environment().from_string(macros + template).render(values))


def page(
    *,
    title: str,
    body: Markup,
    notices: Sequence[str],
    command: str | None,
    seed: int,
    methods: Markup | None = None,
    scripts: Sequence[str] = (),
    data: Mapping[str, Any] | None = None,
) -> bytes:
    """Put a body in the frame. `scripts` run in one scope, and see `data`."""
    own = "".join([asset(None, "assets/report.js"), *scripts, "start();\n"])
    d3 = f"/*\n{asset(None, 'assets/d3/LICENSE')}*/\n{asset(None, 'assets/d3/d3.min.js')}"
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in (d3, own))
    text = (
        _environment()
        .get_template("base.html")
        .render(
            title=title,
            body=body,
            notices=notices,
            command=command,
            seed=seed,
            methods=methods or "",
            data=data or {},
            scripts=[Markup(d3), Markup(own)],
            allowed=" ".join(f"'sha256-{each.decode()}'" for each in digests),
            style=Markup(asset(None, "assets/report.css")),
            version=__version__,
        )
    )
    return text.encode(errors="replace")
