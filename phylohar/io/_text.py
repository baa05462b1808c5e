"""Open an input however it was saved: compressed or not, in any encoding, with any line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from phylohar._core.errors import Doubt, Note, PhyloharError, UsageError, excerpt, option
from phylohar._core.options import EncodedPath, PathLike

CHUNK = 1 << 21
ZIP_MAGIC = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Rejoined(io.RawIOBase):
    """A stream whose first bytes were read already, for pipes, which cannot go back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int = -1) -> bytes:
        return self._head.read(size) or self._rest.read(size)


def _raw_chunks(path: PathLike, name: str) -> Iterator[bytes]:
    try:
        with contextlib.ExitStack() as stack:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            chunk = file.read(CHUNK)
            for magic, module in _COMPRESSIONS.items():
                if chunk.startswith(magic):
                    file = stack.enter_context(module.open(_Rejoined(chunk, file)))
                    chunk = file.read(CHUNK)
                    break
            while chunk:
                yield chunk
                chunk = file.read(CHUNK)
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        if "(" in name and name.rstrip().endswith(";"):
            name, cause = excerpt(name), "this is Newick text, not a path; use parse_trees()"
        raise PhyloharError(f"{name}: cannot be read: {cause}") from None


def _sniffed_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if 2 * zeros.count(0) > len(zeros) and head[:400].count(0) < 1.2 * zeros.count(0):
            return encoding
    return None


def _is_accented_utf8(head: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8, so one `encoding` can serve mixed files."""
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(head).isascii()
    except UnicodeError:
        return False


class Source:
    """One input. `head` is its start as text, and `chunks` all of it as UTF-8 with \\n ends."""

    def __init__(self, name: str, raw: Iterator[bytes], encoding: str | None = None) -> None:
        try:
            "".encode(encoding or "utf-8").decode(encoding or "utf-8")
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise UsageError(
                f"{option('encoding', encoding)} is unknown; try cp1252 or latin2"
            ) from None
        self.name = name
        self.notices: list[Note] = []
        self.in_folder = False
        self.placeholders: list[int] = []  # the numbers of the trees that are missing
        self.annotations: dict[str, None] = {}  # the keys in the comments of its first trees
        self.reads_numbers = False  # the values of those keys
        self.is_trace = False
        first = next(raw, b"")
        self.raw = itertools.chain([first], raw)
        self.is_zip = first.startswith(ZIP_MAGIC)
        if encoding and b"\0" not in first and _is_accented_utf8(first):
            encoding = "utf-8"
        self._encoding = _sniffed_encoding(first) or encoding
        self.head = first[:200_000].decode(self._encoding or "utf-8", "replace")
        self.head = self.head.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")

    @classmethod
    def open(cls, path: PathLike, encoding: str | None = None) -> "Source":
        """Open a file, or standard input for '-'."""
        name = "standard input" if path == "-" else os.fsencode(path).decode(errors="replace")
        own = path.encoding if isinstance(path, EncodedPath) else None
        return cls(name, _raw_chunks(path, name), encoding or own)

    @classmethod
    def of_text(cls, text: str) -> "Source":
        """Wrap text that is in memory."""
        data = text.encode(errors="replace")
        return cls("the text", (data[i : i + CHUNK] for i in range(0, len(data), CHUNK)))

    def note_guesses(self) -> None:
        """Warn, once, that some of the tips were never observed."""
        warning = Doubt(
            "marked_guesses",
            f"{self.name}: some tips are marked as guesses, which `complete` or `graft` placed. "
            f"Here they count as if they had been observed. For counts and tests, give the trees "
            f"as they were before that, and genes with {option('missing', 'keep')}.",
        )
        if warning not in self.notices:
            self.notices.append(warning)

    def declare(self, encoding: str) -> None:
        """Use the code page that the text names for itself, unless another is known."""
        with contextlib.suppress(LookupError):
            if not codecs.lookup(encoding).name.startswith("utf") and "\ufffd" in self.head:
                self._encoding = self._encoding or encoding

    def _decoded(self) -> Iterator[bytes]:
        encoding, line, plain = self._encoding, 1, True
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        for chunk in itertools.chain(self.raw, [b""]):
            pending = decoder.getstate()[0]
            if encoding or pending or not chunk.isascii():
                try:
                    text = decoder.decode(chunk, final=not chunk)
                except UnicodeError as error:
                    chunk = pending + chunk
                    at = line + chunk.count(b"\n", 0, getattr(error, "start", 0))
                    text, encoding = self._legacy(chunk, at, encoding, plain), "cp1252"
                    decoder = codecs.getincrementaldecoder(encoding)()
                plain &= text.isascii()
                chunk = text.replace("\ufeff", "").encode(errors="replace")
            if b"\0" in chunk:
                raise PhyloharError(
                    f"{self.name}, line {line + chunk.count(10, 0, chunk.index(0))}: this is "
                    "binary data, not text. Save or export it as a plain text file."
                )
            line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
            yield chunk

    def _legacy(self, chunk: bytes, line: int, encoding: str | None, plain: bool) -> str:
        if encoding is None and plain:
            with contextlib.suppress(UnicodeError):
                text = chunk.decode("cp1252")
                self.notices.append(
                    Note(
                        "encoding",
                        f"{self.name}, line {line}: not UTF-8, so read as Windows-1252. If names "
                        f"look wrong, give the code page with {option('encoding')}.",
                    )
                )
                return text
        raise PhyloharError(
            f"{self.name}, line {line}: not valid {encoding or 'UTF-8'} text. If it is text at "
            f"all, give its code page with {option('encoding')}, such as "
            f"{option('encoding', 'shift_jis')}."
        )

    def chunks(self) -> Iterator[bytes]:
        """Yield the text in pieces, once."""
        held = b""
        for chunk in self._decoded():
            if held or b"\r" in chunk:
                chunk = held + chunk
                kept = len(chunk.rstrip(b"\r")) if len(chunk) > len(held) < 4 else len(chunk)
                chunk, held = chunk[:kept], chunk[kept:]
                chunk = (
                    chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                )
            if chunk := chunk.replace(b"\x1a", b""):  # the end-of-file mark of DOS
                yield chunk

    def lines(self, longest: int = 1 << 29) -> Iterator[bytes]:
        """Yield the lines without their ends, once."""
        pieces: list[bytes] = []
        for chunk in self.chunks():
            *whole, rest = chunk.split(b"\n")
            if whole:
                yield b"".join([*pieces, whole[0]])
                yield from whole[1:]
                pieces = []
            pieces.append(rest)
            if sum(map(len, pieces)) > longest:
                raise PhyloharError(f"{self.name}: a line is over {longest >> 20} MB long")
        yield b"".join(pieces)
