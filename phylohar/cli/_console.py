"""Standard error: notices, findings and the progress bar."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from phylohar._core.progress import watching_steps

_SECONDS_APART = 10


def printable(text: str) -> str:
    """Spell control characters out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


class Console:
    """Prints as text whatever it is given; shows a bar on a terminal, and elsewhere lines."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self._bar: Any = None
        self._stage: tuple[str, float, int] = ("", 0.0, 0)  # label, first seen at, done then
        self._spoken = self._moved = time.monotonic()  # a line of progress, and a sampler

    def say(self, words: object, always: bool = False) -> None:
        """Print a line, or a finding."""
        if sys.stderr is None or (self.quiet and not always):
            return
        try:
            print(printable(str(words)), file=sys.stderr, flush=True)
        except OSError:  # nobody listens any more, which is no reason to lose the results
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())

    def progress(self, label: str, done: int, total: int) -> None:
        """Show how far a stage of the work is, and the time that is left of it."""
        now, (last, began, before) = time.monotonic(), self._stage
        self._moved = now
        if label != last or done < before:
            self._stage, began, before = (label, now, done), now, done
        if done > before:
            label += f", about {_duration((now - began) * (total - done) / (done - before))} left"
        if self.quiet or sys.stderr is None:
            return
        if not (self._bar or sys.stderr.isatty()):
            if done > before and done < total and now - self._spoken > _SECONDS_APART:
                self._spoken = now
                self.say(f"{label} ({done / total:.0%} done)")
            return
        if self._bar is None:
            from rich.console import Console as Terminal
            from rich.progress import BarColumn, Progress

            self._bar = Progress(
                BarColumn(),
                "{task.description}",
                console=Terminal(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(label)
            self._bar.start()
        self._bar.reset(self._bar.task_ids[0], description=label, total=total, completed=done)

    @contextlib.contextmanager
    def naming_long_steps(self) -> Iterator[None]:
        """Within this context, break each long silence with the step that is under way."""
        done, began = threading.Event(), time.monotonic()

        def watch(steps: list[str]) -> None:
            while not done.wait(_SECONDS_APART / 10):
                now = time.monotonic()
                if now - max(self._spoken, self._moved) > _SECONDS_APART:
                    self._spoken = now
                    label = ["Working", *steps][-1]
                    self.say(f"{label} ({_duration(now - began)} so far)")

        with watching_steps() as steps:
            threading.Thread(target=watch, args=(steps,), daemon=True).start()
            try:
                yield
            finally:
                done.set()

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
