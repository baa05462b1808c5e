import pytest
from hypothesis import settings

from phylohar._core.compiler.interpreter import compiling_everything

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


# What `--quick` leaves out: simulations, browsers, other processes and whole runs.
_SLOW = (
    "verify/", "docs/", "report/", "cli/", "coalescent/test_models", "core/test_compiler",
    "analysis/test_gaps", "analysis/test_depth", "mended/test_findings", "mended/test_odd_genes",
    "mended/test_order", "mended/test_size", "coalescent/test_networks",
)  # fmt: skip


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the tests of about a minute")
    parser.addoption("--slurm", action="store_true", help="run the check that starts Slurm")
    parser.addoption("--full", action="store_true", help="run the statistical checks at full size")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """The tests' inputs are small, and are to meet the code that large ones do."""
    with compiling_everything():
        yield


@pytest.fixture
def size(request):
    """Choose between the quick and the full size of a check."""
    return lambda quick, full: full if request.config.getoption("--full") else quick


def pytest_collection_modifyitems(config, items):
    def left_out(item):
        if config.getoption("--quick") and item.nodeid.removeprefix("tests/").startswith(_SLOW):
            return True
        marked = (name for name in ("full", "slurm") if item.get_closest_marker(name))
        return not all(config.getoption(f"--{name}") for name in marked)

    config.hook.pytest_deselected(items=[item for item in items if left_out(item)])
    items[:] = [item for item in items if not left_out(item)]


@pytest.fixture
def measured(record_property):
    """Report a figure at the end of a full run."""
    return lambda text: record_property("measured", text)


def pytest_terminal_summary(terminalreporter, config):
    reports = [r for key in ("passed", "failed") for r in terminalreporter.stats.get(key, [])]
    lines = sorted(text for r in reports for key, text in r.user_properties if key == "measured")
    if lines and config.getoption("--full"):
        terminalreporter.section("measured")
        terminalreporter.write_line("\n".join(lines))


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a new file, and return its path."""

    def save(content, name="input.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
