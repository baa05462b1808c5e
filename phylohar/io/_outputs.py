"""Outputs that appear whole or not at all, and never in place of an input."""

import bz2
import contextlib
import gzip
import lzma
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from types import TracebackType
from typing import IO, Any, Self

from phylohar._core.errors import PhyloharError, UsageError
from phylohar._core.options import PathLike
from phylohar._core.stopping import if_stopped, uninterrupted

_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
}


def suffix_of(path: PathLike | None) -> str:
    """Return a path's extension, without that of its compression."""
    name = Path(path or "")
    return (Path(name.stem) if name.suffix in _COMPRESSORS else name).suffix.lower()


def picture_format(path: PathLike) -> str:
    """Return the format that a picture's name asks for."""
    if (suffix := suffix_of(path)) not in (".png", ".svg", ".pdf"):
        raise UsageError(f"{path}: the name of a plot must end in .png, .svg or .pdf")
    return suffix[1:]


class Outputs:
    """The files of one job. They take their names together, when the `with` block ends well."""

    def __init__(self, inputs: Iterable[PathLike] = ()) -> None:
        self._inputs = [path for path in inputs if path != "-" and os.path.isfile(path)]
        self._open = contextlib.ExitStack()
        self._renames: dict[Path, Path] = {}
        self._streams: list[tuple[IO[bytes], PathLike | None]] = []
        self._folders: list[Path] = []
        self._calls: list[Callable[[], None]] = []

    def __enter__(self) -> Self:
        self._watched = contextlib.ExitStack()
        self._watched.enter_context(if_stopped(self._discard))
        return self

    def _discard(self) -> None:
        for staged in [*self._renames.values()]:
            staged.unlink(missing_ok=True)
        for folder in self._folders:
            with contextlib.suppress(OSError):
                folder.rmdir()

    def folder(self, path: PathLike) -> Path:
        """Make a folder, which is removed again if the job fails."""
        folder = Path(path)
        missing = [each for each in (folder, *folder.parents) if not each.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PhyloharError(f"{folder}: cannot make the folder: {error.strerror}") from None
        self._folders = missing + self._folders
        return folder

    def withdraw(self, path: PathLike) -> None:
        """Do not write a file that was opened after all."""
        if staged := self._renames.pop(Path(os.path.realpath(path)), None):
            self._watched.callback(staged.unlink, missing_ok=True)

    def afterwards(self, call: Callable[[], None]) -> None:
        """Call something once the files have their names."""
        self._calls.append(call)

    def open(self, path: PathLike | None) -> IO[bytes]:
        """Return a file to write to. None and '-' are standard output."""
        standard = path is None or path == "-"
        if not standard and os.path.isdir(path or ""):
            raise UsageError(f"{path}: is a folder; give the name of a file")
        if path is None or standard or _is_stream(path):
            spool = tempfile.SpooledTemporaryFile(1 << 22)  # noqa: SIM115
            self._streams.append((spool, None if standard else path))
            return spool
        target = Path(os.path.realpath(path))
        if target.exists() and any(target.samefile(each) for each in self._inputs):
            raise UsageError(f"{path}: is an input, and is never replaced. Choose another name.")
        if target in self._renames:
            raise UsageError(f"{path}: is named for two different outputs")
        staged = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            file: IO[bytes] = self._open.enter_context(open(staged, "xb"))  # noqa: SIM115
        except OSError as error:
            raise PhyloharError(f"{path}: cannot be written: {error.strerror}") from None
        self._renames[target] = staged
        if compressor := _COMPRESSORS.get(Path(path).suffix):
            file = self._open.enter_context(compressor(file))
        return file

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            self._open.close()
            if kind is None:
                self._put_in_place()
                for spool, path in self._streams:
                    _pour(spool, path)
        finally:
            for spool, _path in self._streams:
                spool.close()
            self._discard()
            self._watched.close()

    def _put_in_place(self) -> None:
        with uninterrupted:
            for target, staged in self._renames.items():
                if target.exists():
                    shutil.copymode(target, staged)
                staged.replace(target)
            self._folders = []
            for call in self._calls:
                call()


def _pour(spool: IO[bytes], path: PathLike | None) -> None:
    """Copy finished output to a stream. A reader that has had enough is no error."""
    spool.seek(0)
    try:
        with open(path, "ab") if path else contextlib.nullcontext(sys.stdout.buffer) as out:
            shutil.copyfileobj(spool, out)
            out.flush()
    except BrokenPipeError:
        if path is None:  # or Python would try to flush it again on exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_stream(path: PathLike) -> bool:
    """Say whether a path is a pipe or a device, which must be written to and not replaced."""
    named = os.fspath(path).startswith(("/dev/std", "/dev/fd/"))
    return named or (os.path.exists(path) and not os.path.isfile(path))
