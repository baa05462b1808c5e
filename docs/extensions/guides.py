"""Run the shell blocks of each guide, and show what they printed and drew after each.

A guide runs in an empty folder beside `data`, as in a fresh clone. A command that fails ends the
build.
"""

import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sphinx.errors import ExtensionError

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?ms)^```sh\n(.*?)^```\n")
# These depend on the machine, and not on the command.
PASSING = re.compile(r"(?m)^(Compiling for this machine.*|.* \((\d+ \w+ so far|\d+% done)\))\n")


def _cell(text):
    """Escape a cell for Markdown, shorten a number, and let a clade wrap."""
    if re.fullmatch(r"-?\d*\.\d+(e[-+]\d+)?|\d+e-\d+", text):
        return f"{float(text):.3g}"
    return re.sub(r"([\\|*_<\[`])", r"\\\1", text).replace(",", ",<wbr>")


def _printed(text):
    """Show a table as one, and other text as it is."""
    rows = [line.split("\t") for line in text.splitlines()]
    if rows and {len(row) for row in rows} == {max(len(rows[0]), 2)}:
        lines = ["| " + " | ".join(map(_cell, row)) + " |\n" for row in rows]
        return "\n" + lines[0] + "|---" * len(rows[0]) + "|\n" + "".join(lines[1:])
    return f"\n````text\n{text.rstrip()}\n````\n" if text.strip() else ""


def _made(path, folder, site):
    """Show a picture, or link to a page, that a command wrote."""
    name = path.relative_to(folder).as_posix()
    if path.suffix == ".png":
        data = base64.b64encode(path.read_bytes()).decode()
        return f"\n![{name}, as the command above drew it](data:image/png;base64,{data})\n"
    (site / name).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, site / name)
    return f'\n<p><a href="{site.name}/{name}">Open this {path.name}</a></p>\n'


def _with_output(block, folder, page, site):
    def shown():
        return {*folder.glob("*.png"), *folder.glob("*.html"), *folder.glob("*/report.html")}

    before, path = shown(), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", block[1]],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    if done.returncode or "Traceback" in done.stderr:
        raise ExtensionError(f"{page}: this failed:\n{block[1]}{done.stderr}")
    made = (_made(each, folder, site / page) for each in sorted(shown() - before))
    return "".join([block[0], _printed(PASSING.sub("", done.stderr)), _printed(done.stdout), *made])


def run_guide(app, page, source):
    if page.startswith("guides/"):
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "data").symlink_to(ROOT / "data")
            source[0] = BLOCK.sub(
                lambda block: _with_output(block, Path(name), page, Path(app.outdir)), source[0]
            )


def setup(app):
    app.connect("source-read", run_guide)
    app.connect(
        "env-get-outdated",
        lambda _, env, *__: [p for p in env.found_docs if p.startswith("guides/")],
    )
    return {"parallel_read_safe": True}
