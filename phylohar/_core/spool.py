"""A list that moves to a temporary file when it grows, so that memory stays flat."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Any, Generic, TypeVar

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Items in order; those past the first `memory` bytes live in an unnamed temporary file."""

    def __init__(self, memory: float, items: Iterable[tuple[Item, int]] = ()) -> None:
        self._room = memory
        self._held: list[Item] = []
        self._offsets: list[int] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        for item, size in items:
            self.append(item, size)

    def append(self, item: Item, size: int) -> None:
        """Add an item that takes about `size` bytes."""
        self._room -= size
        if self._room >= 0:
            self._held.append(item)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._offsets.append(self._file.seek(0, 2))
        pickle.dump(item, self._file, protocol=5)

    def __iter__(self) -> Iterator[Item]:
        yield from self._held
        for offset in self._offsets:
            assert self._file is not None
            with self._lock:
                self._file.seek(offset)
                item = pickle.load(self._file)
            yield item

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (float("inf"), [(item, 0) for item in self])
