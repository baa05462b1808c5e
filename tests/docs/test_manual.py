"""The site builds, its guides find what was planted, and the examples in plain files run."""

import html
import re
import shlex
import subprocess
import sys

import pytest
import typer

import phylohar as ph
from phylohar._core.works import WORKS
from phylohar.cli._main import app
from tests.support.files import DATA, ROOT, needs
from tests.support.shell import COMMAND, process, rows

SPHINX = [sys.executable, "-m", "sphinx", "--fail-on-warning", "-q"]


def blocks(page, language):
    return "".join(re.findall(f"(?s)```{language}\n(.*?)```", (ROOT / page).read_text()))


def test_the_site_builds_with_real_output_and_whole_references(tmp_path):
    needs("sphinx")
    process(ROOT / "docs", tmp_path, command=SPHINX)

    def text(page):
        words = re.sub(r"<[^>]*>", "", (tmp_path / f"{page}.html").read_text())
        return " ".join(html.unescape(words).split())

    assert re.search(r"p_adjusted Hazel Birch 0\.[12]", text("guides/gene-flow"))
    assert all(
        f" {gene} " in text("guides/cleaning").partition("reason tips")[2][:400]
        for gene in (41, 117, 202, 263)
    )
    assert re.search(r"\(Chestnut,Oak\) \d+ \S+ [34]\d\d ", text("guides/families"))
    assert "these ages do not allow for that" in text("guides/dated-tree")
    assert re.search(r"sets agree:.*sets do NOT agree:", text("guides/mcmc"))
    for page in (ROOT / "docs" / "guides").glob("*.md"):
        assert (
            "as the command above drew it"
            in (tmp_path / "guides" / f"{page.stem}.html").read_text()
        )
        headings = ("How to read it", "On a published set", "When not to trust it")
        assert all(f"## {each}" in page.read_text() for each in headings)

    pending = [("phylohar", typer.main.get_command(app))]
    for name, command in pending:
        pending += [(f"{name} {k}", each) for k, each in getattr(command, "commands", {}).items()]
        if not hasattr(command, "commands"):
            own = (
                text("reference/commands")
                .partition(f"{name} [OPTIONS]")[2]
                .partition("[OPTIONS]")[0]
            )
            flags = (each.opts for each in command.params if not getattr(each, "hidden", False))
            assert all(any(flag in own for flag in each) for each in flags if each[0][0] == "-"), (
                name
            )
    library = (tmp_path / "reference" / "library.html").read_text()
    assert [name for name in ph.__all__ if f'id="phylohar.{name}"' not in library] == ["geometry"]
    assert all(work in text("bibliography") for work in WORKS.values())


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("[a](guides/one.md#absent)", "absent"),
        ("[a](absent.md)", "absent"),
        ("```sh\nphylohar species absent.nwk\n```", "absent.nwk: cannot be read"),
    ],
)
def test_a_broken_link_or_command_fails_the_build(line, said, tmp_path):
    needs("sphinx")
    (tmp_path / "guides").mkdir()
    (tmp_path / "index.md").write_text(f"# Top\n\n{line}\n\n```{{toctree}}\nguides/one\n```\n")
    (tmp_path / "guides" / "one.md").write_text(f"# One\n\n{line if 'sh' in line else ''}\n")
    done = subprocess.run(
        [*SPHINX, "-c", ROOT / "docs", tmp_path, tmp_path / "out"], capture_output=True, text=True
    )
    assert done.returncode and said in done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(DATA)
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python"), scope := {})
    assert scope["flow"].columns()["donor"] == ["Hazel"]


def test_ci_calls_the_readmes_test_command():
    command = blocks("README.md", "sh").splitlines()[1].removeprefix("python3")
    assert "pytest" in command and command in (ROOT / ".ci" / "run").read_text()


def test_the_readmes_pipe_draws_its_histogram(tmp_path):
    (tmp_path / "data").symlink_to(DATA)
    pipe = "\n".join(blocks("README.md", "sh").splitlines()[2:5])
    pipe = pipe.replace(".venv/bin/phylohar", shlex.join(COMMAND))
    table = rows(process(command=["bash", "-o", "pipefail", "-c", pipe], cwd=tmp_path).stdout)
    assert sum(int(row["count"]) for row in table) == 10_000 and (tmp_path / "hull.png").exists()


def test_no_page_is_too_long_or_has_our_private_words():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        assert len((text := page.read_text()).split()) <= 3000, page
        assert not re.search(r"\b(a reading|readings|read anew|mended tree|held to)\b", text), page


def test_the_links_of_the_readme_lead_somewhere():
    links = re.findall(r"\]\(([\w./-]+)\)", (ROOT / "README.md").read_text())
    assert len(links) > 10 and [each for each in links if not (ROOT / each).exists()] == []


def test_the_version_to_cite_is_this_one():
    assert f"\nversion: {ph.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"version {ph.__version__}." in (ROOT / "docs" / "bibliography.md").read_text()
