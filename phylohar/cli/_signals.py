"""Stop soon after Ctrl-C or SIGTERM, and leave no part file.

Python obeys a signal only between calls, and a compiled call may be long. So a thread hears of the
signal at once, and ends the process if it has not ended by itself.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator

from phylohar._core.stopping import clean_up

_PATIENCE = 1.0  # seconds


def _watch(heard: socket.socket) -> None:
    with heard:
        while (number := heard.recv(1)) and number[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
    if number:
        time.sleep(_PATIENCE)
        clean_up()
        os._exit(128 + number[0])


@contextlib.contextmanager
def stopping_promptly() -> Iterator[None]:
    """Within this context, a signal ends the process within about a second."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    heard, told = socket.socketpair()
    told.setblocking(False)
    before = signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=_watch, args=(heard,), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        told.close()
