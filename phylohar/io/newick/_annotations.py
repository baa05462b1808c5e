"""The numbers in the comments on each node, such as BEAST's [&rate=0.5]."""

import re

import numpy as np

from phylohar._core.arrays import Bytes, Floats, Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar.io.newick import _tokens as token
from phylohar.io.newick._numbers import EXACT, NOT_A_NUMBER, parse_number


@helper
def _value(text: Bytes, at: int, end: int) -> float:
    """Return the number that fills a value; NaN for a list or a word, and inf if it is hard."""
    status, after, value, _, _ = parse_number(text, at, end)
    if status == NOT_A_NUMBER or text[after] not in (token.COMMA, token.COLON, token.CLOSE_COMMENT):
        return np.nan
    return value if status == EXACT else np.inf


@helper
def _column(text: Bytes, at: int, names: Bytes, ends: Ints) -> int:
    """Return which of the names stands as a whole word before `at`, or -1."""
    for column in range(len(ends) - 1):
        start = at - (ends[column + 1] - ends[column])
        before = text[max(start - 1, 0)]
        same = before <= 32 or before in (token.AMPERSAND, token.COMMA, token.COLON)
        for i in range(at - start if same else 0):
            same &= text[start + i] == names[ends[column] + i]
        if same:
            return column
    return -1


@kernel
def _read(text: Bytes, spans: Ints, names: Bytes, ends: Ints, out: Floats) -> None:
    for node in range(len(spans)):
        depth = 0
        for at in range(spans[node, 0], spans[node, 1]):
            depth += int(text[at] == token.OPEN_COMMENT) - int(text[at] == token.CLOSE_COMMENT)
            if depth > 0 and text[at] == token.EQUALS:
                column = _column(text, at, names, ends)
                if column >= 0:
                    out[column, node] = _value(text, at + 1, spans[node, 1])


def numbers_in(text: Bytes, spans: Ints, keys: list[str]) -> dict[str, Floats]:
    """Return each key's value in each node's span of the text, or NaN, if some node has one."""
    spelled, out = [key.encode() for key in keys], np.full((len(keys), len(spans)), np.nan)
    names, ends = np.frombuffer(b"".join(spelled), np.uint8), np.cumsum([0, *map(len, spelled)])
    _read(text, spans, names, ends, out)
    for row, node in np.argwhere(np.isinf(out)).tolist():
        own = text[spans[node, 0] : spans[node, 1]].tobytes()
        found = re.findall(rb"(?<=[\s&,:])%b=([-+.\deE]+)[,:\]]" % re.escape(spelled[row]), own)
        out[row, node] = float(found[-1])
    out[np.isinf(out)] = np.nan
    return {key: row for key, row in zip(keys, out, strict=True) if not np.isnan(row).all()}
