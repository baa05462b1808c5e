"""How results show themselves in a notebook. Every text is escaped here."""

import dataclasses
import html
from collections.abc import Iterable, Mapping
from typing import Any

SHOWN_ROWS, _MOST_COLUMNS, _LONGEST = 10, 12, 200


def _text(value: object) -> str:
    if isinstance(value, tuple):
        value = ", ".join(f"{each:.4g}" if isinstance(each, float) else str(each) for each in value)
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return html.escape(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")


def _row(cells: Iterable[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def card(
    title: str,
    facts: Mapping[str, object],
    columns: Mapping[str, Any] | None = None,
    notices: Iterable[str] = (),
) -> str:
    """Return HTML with some facts, the top left corner of a table, and notices."""
    parts = [f"<p><b>{_text(title.strip('<>'))}</b></p>"]
    if facts:
        parts += ["<table>", *(_row(each, "td") for each in facts.items()), "</table>"]
    if columns:
        names = list(columns)[:_MOST_COLUMNS]
        rows = zip(*(columns[name][:SHOWN_ROWS] for name in names), strict=True)
        parts += ["<table>", _row(names, "th"), *(_row(row, "td") for row in rows), "</table>"]
    parts += (f"<p><small>{html.escape(text)}</small></p>" for text in notices)
    # These classes keep a name with dollar signs from being set as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Record:
    """A dataclass that shows its public fields."""

    def _repr_html_(self) -> str:
        facts = facts_of(self)
        facts.pop("notices", None)
        return card(type(self).__name__, facts, notices=getattr(self, "notices", ()))


def facts_of(record: Record) -> dict[str, Any]:
    """Return a record's public fields."""
    names = (each.name for each in dataclasses.fields(record))  # type: ignore[arg-type]
    return {name: getattr(record, name) for name in names if not name.startswith("_")}
