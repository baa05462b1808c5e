"""What all figures share: colours, text that stays text, and repeatable files."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from phylohar._core.errors import Note, notify

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
ACCENT, GREY, INK = "#D55E00", "#B5B5B5", "#222222"
MARKERS = "osD^vPX"
_LEAST_PIXELS = 9

_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw with these settings, whatever the user's own are."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,
                "font.size": 9,
                "axes.titlesize": 10,
                "axes.titlelocation": "left",
                "axes.spines.top": False,
                "axes.spines.right": False,
                "legend.frameon": False,
                "svg.fonttype": "none",
                "pdf.fonttype": 42,  # which keeps the text editable
                "svg.hashsalt": "phylohar",
            }
        )
        yield


def new_figure(width: float, height: float) -> Figure:
    """Return a figure that needs no screen."""
    return Figure((width, height), layout="constrained")


def short(text: str, most: int) -> str:
    """Fit a user's text on one line."""
    line = "".join(char if char.isprintable() else " " for char in text)
    return line if len(line) <= most else line[: most // 2] + "…" + line[1 - (most + 1) // 2 :]


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str], **look: Any) -> None:
    """Add a legend of users' text. matplotlib would drop a label that starts with _."""
    texts = figure.legend(handles, ["label"] * len(labels), **look).get_texts()
    for text, label in zip(texts, labels, strict=True):
        text.set_text(label)


def save(figure: Figure, file: IO[bytes], format: str) -> None:
    """Write a figure as 'png', 'svg' or 'pdf'."""
    with house_style(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(file, format=format, dpi=max(figure.dpi, 140), metadata=_METADATA[format])
    if format != "svg" and any("missing from font" in str(each.message) for each in caught):
        notify(
            [
                Note(
                    "font",
                    f"The {format.upper()} figure's font lacks some letters of the names; SVG "
                    f"shows them.",
                )
            ]
        )


def _compact(tag: re.Match[str]) -> str:
    """Cut a tag's coordinates to two decimals, shorten its font list, and drop a turn by 0."""
    text = re.sub(r' transform="rotate\(-?0 [^"]*"', "", tag[1])
    text = re.sub(r"(font-family: '[^']*', )(?:'[^']*', )+", r"\1Verdana, ", text)
    return re.sub(
        r' [dxy]="[^"]*"', lambda each: re.sub(r"(\.\d\d)\d+| (?=\n)", r"\1", each[0]), text
    )


def as_svg(figure: Figure) -> bytes:
    """Return a figure's file."""
    save(figure, buffer := io.BytesIO(), "svg")
    return buffer.getvalue()


def inline_svg(file: bytes) -> str:
    """Return that file as an element of a web page, which never shrinks until it cannot be read."""
    text = re.sub(r"(<[^>]*>)(?:\n *(?=<))?", _compact, file.decode())
    fonts = re.findall(r'<text style="[^"]*?([\d.]+)px', text)
    zoom = _LEAST_PIXELS / min(map(float, fonts), default=_LEAST_PIXELS)

    def opened(tag: re.Match[str]) -> str:
        least = math.ceil(zoom * float(tag[2]))
        widths = f"min-width: {least}px; max-width: {max(least, round(1.8 * float(tag[2])))}px"
        return f'<svg {tag[1]} role="img" style="{widths}">'

    pattern = r'<svg [^>]*?(viewBox="\S+ \S+ (\S+) [^"]*")[^>]*>'
    return re.sub(pattern, opened, text[text.index("<svg") :], count=1)
