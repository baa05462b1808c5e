"""The small pieces of Newick: blanks, comments, names, lengths and support values.

Each function takes a position in UTF-8 text and returns the position after the piece. Reaching
`len(text)` means that the piece may go on in text that has not been read yet.
"""

import numpy as np

from phylohar._core.arrays import Bytes
from phylohar._core.compiler.jit import helper
from phylohar.io.newick._numbers import EXACT, NOT_A_NUMBER, parse_number
from phylohar.trees._flat import SUPPORT_KEYS

NEWLINE, QUOTE, DOUBLE_QUOTE, OPEN, CLOSE, COMMA, COLON, SEMICOLON, EQUALS = b"\n'\"(),:;="
OPEN_COMMENT, CLOSE_COMMENT, AMPERSAND, SLASH, HASH, MINUS = b"[]&/#-"

_ENDS_NAME = np.array([byte <= 32 or byte in b"(),:;[]" for byte in range(256)])
_IN_NUMBER = np.array([byte in b"0123456789.eE+-\n" for byte in range(256)])
_KEYS = np.frombuffer("".join(f"{key}=" for key in SUPPORT_KEYS).encode(), np.uint8)
_BEFORE_KEY = np.array([byte <= 32 or byte in b"[&,;:" for byte in range(256)])


@helper
def skip_comment(text: Bytes, at: int) -> int:
    """Pass one comment, which may hold others."""
    depth = 0
    while at < len(text):
        depth += int(text[at] == OPEN_COMMENT) - int(text[at] == CLOSE_COMMENT)
        at += 1
        if depth == 0:
            break
    return at


@helper
def skip_blanks(text: Bytes, at: int) -> int:
    """Pass white space and comments."""
    while at < len(text):
        byte = text[np.uint64(at)]
        if byte <= 32:
            at += 1
        elif byte == OPEN_COMMENT:
            at = skip_comment(text, at)
        elif byte == 0xC2 and at + 1 < len(text) and text[at + 1] == 0xA0:  # a no-break space
            at += 2
        else:
            break
    return at


@helper
def skip_population_size(text: Bytes, at: int) -> int:
    """Pass the #0.002 with which BPP gives a node's theta. A #1 may belong to a name."""
    if at < len(text) and text[at] == HASH:
        first = at + 1 + int(at + 1 < len(text) and text[at + 1] == 32)
        status, end, _, decimals, _ = parse_number(text, first, len(text))
        if status != NOT_A_NUMBER and decimals > 0 and (end == len(text) or _ENDS_NAME[text[end]]):
            return end
    return at


@helper
def skip_absent(text: Bytes, at: int) -> int:
    """Pass the NA, NaN or -nan, in any case, that R, Python and C write for an absent length."""
    end = at + int(at < len(text) and text[at] == MINUS)
    if end + 2 < len(text) and text[end] | 32 == 110 and text[end + 1] | 32 == 97:
        end += 3 if text[end + 2] | 32 == 110 else 2
        if end == len(text) or _ENDS_NAME[text[end]]:
            return end
    return at


@helper
def read_quoted(text: Bytes, at: int, out: Bytes, size: int) -> tuple[int, int]:
    """Append a quoted name to `out`; the size is -1 if it runs past the end of its tree."""
    quote = text[at]
    at += 1
    while at < len(text):
        byte = text[at]
        at += 1
        if byte == quote:
            if at == len(text) or text[at] != quote:
                break
            at += 1
        if byte != NEWLINE:
            out[size] = byte
            size += 1
        elif text[at - 2] == SEMICOLON:
            return at, -1
    return at, size


@helper
def read_name(text: Bytes, at: int, out: Bytes, size: int, one_line: bool) -> tuple[int, int]:
    """Append a name to `out`. Blanks inside it stay; line breaks and comments do not."""
    if at < len(text) and (text[at] == QUOTE or text[at] == DOUBLE_QUOTE):
        return read_quoted(text, at, out, size)
    kept = size
    while at < len(text):
        byte = text[np.uint64(at)]
        if byte == HASH and skip_population_size(text, at) > at:
            at = skip_population_size(text, at) - 1
        elif not _ENDS_NAME[byte]:
            out[np.uint64(size)] = byte
            size += 1
            kept = size
        elif byte == OPEN_COMMENT:
            at = skip_comment(text, at) - 1
        elif byte > 32 or (byte == NEWLINE and one_line):
            break
        elif byte != NEWLINE:
            out[size] = byte
            size += 1
        at += 1
    return at, kept


@helper
def read_length(
    text: Bytes, at: int, wrapped: Bytes, inside: bool
) -> tuple[int, int, float, int, int]:
    """Read a number as `parse_number` does; inside a tree it may be wrapped over lines."""
    status, end, value, decimals, digits = parse_number(text, at, len(text))
    if inside and end < len(text) and text[end] == NEWLINE:
        end, size = at, 0
        while end < len(text) and _IN_NUMBER[text[end]] and size < len(wrapped):
            wrapped[size] = text[end]
            end, size = end + 1, size + (text[end] != NEWLINE)
        status, used, value, decimals, digits = parse_number(wrapped, 0, size)
        status = status if used == size else NOT_A_NUMBER
    return status, end, value, decimals, digits


@helper
def read_rich_fields(text: Bytes, at: int) -> tuple[int, float]:
    """Read Rich Newick's `:support:probability` after a length. A tree edge's probability is 1."""
    status, end, support, _, _ = parse_number(text, at + 1, len(text))
    if status == NOT_A_NUMBER:
        end, support = at + 1, np.nan
    if end < len(text) and text[end] == COLON:
        status, after, probability, _, _ = parse_number(text, end + 1, len(text))
        if status == NOT_A_NUMBER:
            end += 1
        elif probability == 1 or after == len(text):
            end = after
    return end, support


@helper
def _last_number(text: Bytes, start: int, end: int) -> float:
    """Return the number that a text such as 87, 81.5/97 or Node3/99 ends in, or NaN."""
    first = end
    while first > start and text[first - 1] != SLASH:
        first -= 1
    status, after, value, _, _ = parse_number(text, first, end)
    if status != NOT_A_NUMBER and after == end and status != EXACT:
        status, _, value, _, _ = parse_number(text, first, min(end, first + 15))
    return value if status == EXACT and after == end else np.nan


@helper
def _key_ends_at(text: Bytes, start: int, at: int) -> bool:
    """Say whether the whole word before the = at `at` is a known key."""
    first = at
    while first > start and not _BEFORE_KEY[text[first - 1]]:
        first -= 1
    same, place = True, first
    for letter in _KEYS:
        same = same and place <= at and text[place] == letter
        if letter == EQUALS and same:
            return True
        same, place = same or letter == EQUALS, first if letter == EQUALS else place + 1
    return False


@helper
def _annotated_support(text: Bytes, start: int, end: int) -> float:
    """Return the value of the first known key=value between `start` and `end`, or NaN."""
    for at in range(start, end - 1):
        if text[at] == EQUALS and _key_ends_at(text, start, at):
            first = stop = at + 1 + int(text[at + 1] == DOUBLE_QUOTE or text[at + 1] == QUOTE)
            while (
                stop < end
                and not _ENDS_NAME[text[stop]]
                and text[stop] != DOUBLE_QUOTE
                and text[stop] != QUOTE
            ):
                stop += 1
            value = _last_number(text, first, stop)
            if not np.isnan(value):
                return value
    return np.nan


@helper
def label_support(text: Bytes, start: int, end: int) -> float:
    """Return the support in a label: its last number, or an annotation; or NaN."""
    value = _last_number(text, start, end)
    return _annotated_support(text, start, end) if np.isnan(value) else value


@helper
def comment_support(text: Bytes, at: int, end: int) -> float:
    """Return the support in the first comment before `end` that has one, or NaN."""
    while at < end:
        if text[at] == OPEN_COMMENT:
            after = skip_comment(text, at)
            status, last, value, _, _ = parse_number(text, at + 1, after - 1)
            if status != EXACT or last != after - 1:
                value = _annotated_support(text, at, after)
            if not np.isnan(value):
                return value
            at = after - 1
        at += 1
    return np.nan
