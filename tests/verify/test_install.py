"""Install into a new environment outside the checkout, and run the main job there."""

import json
import sys

import pytest

from tests.support.files import DATA, ROOT
from tests.support.shell import process


@pytest.mark.full
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job(source, tmp_path):
    target, scripts = f"git+{ROOT.as_uri()}", tmp_path / "env" / "bin"
    if source == "wheel":
        process("-m", "build", "--outdir", tmp_path, ROOT, command=[sys.executable])
        (target,) = tmp_path.glob("*.whl")
    process("-m", "venv", tmp_path / "env", command=[sys.executable])
    process("install", target, command=[scripts / "pip"])
    done = process(
        "run",
        DATA / "genes.nwk",
        "--outgroup",
        "Poplar",
        "-o",
        "out",
        command=[scripts / "phylohar"],
        cwd=tmp_path,
    )
    assert "Compiling" in done.stderr
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["samplers"]["hull"][
        "converged"
    ]
