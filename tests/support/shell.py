"""Run the command, in this process or in one of its own."""

import contextlib
import csv
import io
import signal
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

from phylohar.cli._main import main

COMMAND = [sys.executable, "-m", "phylohar"]


def phylohar(*words, stdin="", status=0):
    """Return what a command printed; its exit status must be `status`."""
    out, err, code = io.TextIOWrapper(io.BytesIO()), io.StringIO(), 0
    streams = {"stdin": io.TextIOWrapper(io.BytesIO(stdin.encode())), "stdout": out, "stderr": err}
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            mock.patch.multiple(sys, argv=["phylohar", *map(str, words)], **streams)
        )
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        try:
            main()
        except SystemExit as end:
            code = end.code or 0
    out.flush()
    assert code == status, err.getvalue()
    return SimpleNamespace(out=out.buffer.getvalue().decode(), err=err.getvalue())


def process(*words, command=COMMAND, status=0, **options):
    done = subprocess.run(
        [*command, *map(str, words)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    assert "Traceback" not in done.stderr
    return done


def rows(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))
