"""Number random 64-bit keys in the order in which they first come."""

import numpy as np

from phylohar._core.arrays import Ints
from phylohar._core.compiler.jit import helper, kernel
from phylohar._core.limits import require_memory


@helper
def slot_of(slots: Ints, keys: Ints, key: int) -> int:
    """Return the slot that has a key's number, or the empty one in which it belongs."""
    slot = (key >> 8) & (len(slots) - 1)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _number(slots: Ints, keys: Ints, count: int, wanted: Ints, adds: bool, found: Ints) -> int:
    for i in range(len(wanted)):
        slot = slot_of(slots, keys, wanted[i])
        if slots[slot] < 0 and adds:
            slots[slot], keys[count], count = count, wanted[i], count + 1
        found[i] = slots[slot]
    return count


class Numbering:
    """A hash table that is never over half full."""

    def __init__(self) -> None:
        self.slots: Ints = np.full(16, -1, np.int32)
        self._keys: Ints = np.zeros(8, np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Ints:
        """The key of each number."""
        return self._keys[: self._count]

    def _numbers(self, keys: Ints, adds: bool) -> Ints:
        found, wanted = np.empty(len(keys), np.int32), np.ascontiguousarray(keys, np.int64)
        self._count = _number(self.slots, self._keys, self._count, wanted, adds, found)
        return found

    def find(self, keys: Ints) -> Ints:
        """Return each key's number, or -1."""
        return self._numbers(keys, adds=False)

    def add(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return each key's number, and the first place of each key that was new."""
        if (before := self._count) + len(keys) > len(self._keys):
            old, room = self.keys, 1 << (before + len(keys)).bit_length()
            require_memory(60.0 * room, "this many distinct clades")
            self.slots, self._keys = np.full(2 * room, -1, np.int32), np.zeros(room, np.int64)
            self._count = 0
            self._numbers(old, adds=True)
        numbers = self._numbers(keys, adds=True)
        highest = np.maximum.accumulate(np.append(before - 1, numbers))
        return numbers, np.flatnonzero(np.diff(highest))
