"""The compiled Newick scanner: text to flat arrays, without recursion.

    tree   = prefix "(" node ("," node)* ")" [label] [":" length] (";" | line end)
    node   = (name | "(" node ("," node)* ")" [label]) [":" length [":" support [":" 1]]]

Blanks and [comments] may stand anywhere. The prefix (a name, or NEXUS's `tree x =`) is passed
over and its place recorded.
"""

from typing import NamedTuple

import numpy as np

from phylohar._core.arrays import Bytes, Floats, Ints
from phylohar._core.compiler.interpreter import interpreted_while_small
from phylohar._core.compiler.intrinsics import stir
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.limits import MAX_TIPS
from phylohar.io.newick import _tokens as token
from phylohar.io.newick._numbers import NOT_A_NUMBER, UNDECIDED
from phylohar.io.newick._tokens import (
    comment_support,
    label_support,
    read_length,
    read_name,
    read_rich_fields,
    skip_absent,
    skip_blanks,
    skip_comment,
    skip_population_size,
)
from phylohar.trees._flat import ROOTED, UNMARKED, UNROOTED

# Why scanning stopped.
WHOLE, NO_TREE, CUT_OFF, OTHER_COMMAND = range(4)
UNCLOSED, UNEXPECTED, BAD_LENGTH, NO_NAME, OPEN_QUOTE, TOO_LARGE, ONE_TIP = range(4, 11)

# The entries of `Arrays.count`, and the columns of `Arrays.tree`.
NODES, NAMES, LABELS, LABEL_BYTES, DEFERRED, TREES = range(6)
PREFIX, START, END_NODE, MARK, DECIMALS, DIGITS, HAS_PREFIX, WEIGHT = range(8)

MAX_NODES = 3 * MAX_TIPS


class Arrays(NamedTuple):
    """What the scanner fills."""

    count: Ints  # type: ignore[assignment]
    tree: Ints
    parent: Ints
    taxon: Ints
    length: Floats
    support: Floats
    name_text: Bytes
    name_end: Ints  # name i is name_text[name_end[i]:name_end[i + 1]]
    slots: Ints  # a hash table of the names
    slot_of: Ints
    label_node: Ints
    label_text: Bytes
    deferred: Ints  # node, start and end of each length that float() must decide
    wrapped: Bytes
    spans: Ints  # where each node's name, length and comments start and end


@helper
def _intern(text: Bytes, ends: Ints, slots: Ints, slot_of: Ints, known: int, end: int) -> int:
    """Return the number of the name that was just appended to `text`."""
    start, code = ends[known], 0
    for i in range(start, end):
        code = stir(code, text[np.uint64(i)])
    slot = (code >> 32) & (len(slots) - 1)
    while slots[slot] >= 0:
        other = slots[slot]
        if ends[other + 1] - ends[other] == end - start:
            differ, back = 0, start - ends[other]
            for i in range(start, end):
                differ |= text[np.uint64(i)] ^ text[np.uint64(i - back)]
            if differ == 0:
                return int(other)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot], slot_of[known], ends[known + 1] = known, slot, end
    return known


@helper
def _is_tree_command(text: Bytes, at: int) -> bool:
    at += text[at] | 32 == 117
    return bool(
        at + 4 < len(text)
        and text[at] | 32 == 116
        and text[at + 1] | 32 == 114
        and text[at + 2] | 32 == 101
        and text[at + 3] | 32 == 101
        and not 97 <= text[at + 4] | 32 <= 122
    )


@helper
def _prefix(text: Bytes, at: int, nexus: bool, row: Ints) -> tuple[int, int]:
    """Pass what stands before a tree."""
    row[PREFIX], row[MARK], row[HAS_PREFIX], row[WEIGHT] = at, UNMARKED, 0, -1
    waiting = nexus
    while at < len(text):
        byte = text[at]
        if byte == token.OPEN_COMMENT:
            if at + 3 < len(text) and text[at + 1] == token.AMPERSAND:
                letter, after = text[at + 2] | 32, text[at + 3]
                if after == token.CLOSE_COMMENT and (letter == 114 or letter == 117):
                    row[MARK] = ROOTED if letter == 114 else UNROOTED
                elif letter == 119 and (after <= 32 or after == token.EQUALS):
                    row[WEIGHT] = at + 4
            at = skip_comment(text, at)
            continue
        if byte > 32:
            if nexus and not row[HAS_PREFIX] and not _is_tree_command(text, at):
                return OTHER_COMMAND, at
            if byte == token.OPEN and not waiting:
                return WHOLE, at
            if nexus and (byte == token.SEMICOLON or not waiting):
                return UNEXPECTED, at
            row[HAS_PREFIX] = 1
            waiting &= byte != token.EQUALS
            opens = at == 0 or text[at - 1] <= 32
            slashes = byte == token.SLASH and at + 1 < len(text) and text[at + 1] == byte
            remark = (byte == token.HASH or slashes) and not nexus
            if opens and (byte == token.QUOTE or remark):
                end = at + 1  # a quoted name or a comment line may hold brackets
                while end < len(text) and text[end] != token.NEWLINE:
                    if byte == token.QUOTE and text[end] == byte:
                        if end + 1 == len(text) or text[end + 1] != byte:
                            break
                        end += 1
                    end += 1
                if remark or (end < len(text) and text[end] == byte):
                    at = end
        at += 1
    return NO_TREE, len(text)


@helper
def _tree(text: Bytes, at: int, final: bool, out: Arrays, row: Ints) -> tuple[int, int]:
    """Read one tree from its first bracket."""
    count, parent, taxon, length = out.count, out.parent, out.taxon, out.length
    base, end, size, tips, inside = count[NODES], len(text), 0, 0, -1
    row[DECIMALS], row[DIGITS] = -400, 0
    while True:
        at = skip_blanks(text, at)
        if at >= end:
            return CUT_OFF, end
        if size >= MAX_NODES or tips >= MAX_TIPS:
            return TOO_LARGE, at
        node = base + size
        parent[node], taxon[node], length[node], out.support[node] = inside, -1, np.nan, np.nan
        size += 1
        if text[at] == token.OPEN:
            at, inside = at + 1, size - 1
            continue
        known, begin = count[NAMES], at
        at, stop = read_name(text, at, out.name_text, out.name_end[known], False)
        if stop < 0 or (stop == out.name_end[known] and at < end):
            return OPEN_QUOTE if stop < 0 else NO_NAME, begin
        taxon[node] = _intern(out.name_text, out.name_end, out.slots, out.slot_of, known, stop)
        count[NAMES] += taxon[node] == known
        tips += 1

        while True:  # finish this node, and each one that closes after it
            before, at = at, skip_blanks(text, at)
            if at < end and text[at] == token.COLON:
                before = at = skip_blanks(text, at + 1)
                if skip_absent(text, at) > at:
                    before = skip_absent(text, at)
                    at = skip_blanks(text, before)
                elif at < end and text[at] not in (token.COMMA, token.CLOSE, token.COLON):
                    status, after, value, decimals, digits = read_length(
                        text, at, out.wrapped, inside >= 0
                    )
                    if status != NOT_A_NUMBER:
                        if status == UNDECIDED or abs(value) > 1e150:
                            late = out.deferred[count[DEFERRED]]
                            late[0], late[1], late[2] = node, at, after
                            count[DEFERRED] += 1
                        length[node], row[DIGITS] = value, max(row[DIGITS], digits)
                        row[DECIMALS] = max(row[DECIMALS], decimals)
                    elif after < end and (inside >= 0 or text[at] != token.SEMICOLON):
                        return BAD_LENGTH, at
                    before, at = after, skip_blanks(text, after)
                    if at < end and text[at] == token.HASH and inside >= 0:
                        at = skip_blanks(text, skip_population_size(text, at))
                if inside >= 0 and at < end and text[at] == token.COLON:
                    after, support = read_rich_fields(text, at)
                    at = skip_blanks(text, after)
                    if taxon[node] < 0 and not np.isnan(support):
                        out.support[node] = support
            out.spans[node, 0], out.spans[node, 1] = begin, at
            if taxon[node] < 0 and np.isnan(out.support[node]):
                out.support[node] = comment_support(text, begin, at)
            if inside < 0:
                count[NODES] += size
                return _tree_end(text, before, at, final, tips)
            if at >= end:
                return CUT_OFF, end
            if text[at] == token.COMMA:
                at += 1
                break
            if text[at] != token.CLOSE:
                return UNCLOSED if text[at] == token.SEMICOLON else UNEXPECTED, at
            node, inside, begin = base + inside, parent[base + inside], at + 1
            at = skip_blanks(text, begin)
            if inside < 0 and _new_line(text, begin, at) and not _wraps(text, at):
                at = begin
            else:
                start = count[LABEL_BYTES]
                one_line = inside < 0 and not _wraps(text, at)
                at, stop = read_name(text, at, out.label_text, start, one_line)
                if stop < 0:
                    return OPEN_QUOTE, begin
                if stop > start:
                    out.support[node] = label_support(out.label_text, start, stop)
                    out.label_node[count[LABELS]], out.label_text[stop] = node, 0
                    count[LABELS], count[LABEL_BYTES] = count[LABELS] + 1, stop + 1


@helper
def _new_line(text: Bytes, start: int, end: int) -> bool:
    found = False
    for at in range(start, end):
        found |= text[at] == token.NEWLINE
    return found


@helper
def _wraps(text: Bytes, at: int) -> bool:
    """Say whether a semicolon comes before the next tree: if so, the root's label is wrapped."""
    while at < len(text) and text[at] != token.SEMICOLON and text[at] != token.OPEN:
        at += 1
    return bool(at < len(text) and text[at] == token.SEMICOLON)


@helper
def _tree_end(text: Bytes, before: int, at: int, final: bool, tips: int) -> tuple[int, int]:
    ended = at < len(text) and text[at] == token.SEMICOLON
    if not ended:
        ahead = at
        while ahead < len(text) and text[ahead] != token.OPEN and text[ahead] != token.SEMICOLON:
            ahead += 1
        if ahead == len(text) and not final:
            return CUT_OFF, ahead
        while ahead < len(text) and text[ahead] == token.SEMICOLON and at < ahead:
            byte = text[at]  # the rest of a root length that was wrapped over lines
            if byte > 32 and not (43 <= byte <= 57 and byte != token.COMMA) and byte | 32 != 101:
                break
            at += 1
            ended = at == ahead
        if not ended and at < len(text):
            closes = text[at] == token.COMMA or text[at] == token.CLOSE
            if closes or not _new_line(text, before, at):
                return UNEXPECTED, at
    if tips < 2:
        return ONE_TIP, before
    return WHOLE, at + 1 if ended else before


@interpreted_while_small(lambda text, at, *_: (len(text) - at) / 1.3e6)
@kernel
def scan(text: Bytes, at: int, nexus: bool, final: bool, out: Arrays) -> tuple[int, int, int]:
    """Read whole trees from `at` on; return why and where that stopped, and the last tree's end."""
    count, saved = out.count, np.zeros(TREES, np.int64)
    for i in range(len(count)):
        count[i] = 0
    while True:
        row = out.tree[count[TREES]]
        status, stop = _prefix(text, at, nexus, row)
        row[START] = stop
        if status == WHOLE:
            status, stop = _tree(text, stop, final, out, row)
        if status != WHOLE:
            break
        at, row[END_NODE] = stop, count[NODES]
        count[TREES] += 1
        for i in range(TREES):
            saved[i] = count[i]
    for i in range(count[NAMES]):
        out.slots[out.slot_of[i]] = -1
    for i in range(TREES):
        count[i] = saved[i]
    return status, stop, at
