"""Standard error: notices, findings and the progress bar."""

import sys
from typing import Any


class Console:
    """Prints as text whatever it is given; shows a bar only on a terminal."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self._bar: Any = None

    def say(self, text: str, always: bool = False) -> None:
        """Print a line, with control characters spelled out."""
        if always or not self.quiet:
            line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
            print(line, file=sys.stderr, flush=True)

    def progress(self, label: str, done: int, total: int) -> None:
        """Move the bar."""
        if self.quiet or not (self._bar or sys.stderr.isatty()):
            return
        if self._bar is None:
            from rich.console import Console as Terminal
            from rich.progress import Progress

            self._bar = Progress(
                console=Terminal(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(label)
            self._bar.start()
        task = self._bar.task_ids[0]
        self._bar.reset(task, description=label, total=total, completed=done)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
