"""The manual's recipe for Slurm, on a real one: `pytest --slurm tests/docs/test_slurm.py`."""

import ipaddress
import os
import re
import shutil
import tempfile
import threading
from pathlib import Path

import pytest

import phylohar as ph
from tests.support import slurm
from tests.support.files import ROOT, gene_file

pytestmark = pytest.mark.slurm
MANUAL = (ROOT / "docs" / "pipelines.md").read_text()
(RECIPE,) = (code for code in re.findall(r"(?s)```python\n(.*?)```", MANUAL) if "SLURM" in code)


@pytest.fixture
def daemons(monkeypatch):
    import dask
    import dask_jobqueue  # noqa: F401 - it brings the defaults that are changed below

    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    on_loopback = {
        "jobqueue.slurm.scheduler-options": addresses,
        "jobqueue.slurm.worker-extra-args": ["--host 127.0.0.1", "--dashboard-address 127.0.0.1:0"],
    }
    # A socket's path must be short.
    with (
        tempfile.TemporaryDirectory() as folder,
        slurm.cluster(Path(folder), monkeypatch) as started,
        dask.config.set(on_loopback),
    ):
        yield started


def listening(daemons):
    """Return the addresses at which this process, the daemons and the jobs listen."""
    import psutil

    jobs = [int(word) for word in slurm.said("scontrol", "listpids")[5::5]]
    processes = [psutil.Process(), *map(psutil.Process, [each.pid for each in daemons] + jobs)]
    connections = (each for process in processes for each in process.net_connections())
    return [each.laddr.ip for each in connections if each.status == psutil.CONN_LISTEN]


@pytest.mark.parametrize("killed", [False, True])
def test_the_recipe_gives_the_bytes_of_a_local_run(killed, daemons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(gene_file("mammals"), "genes.nwk")
    ph.write_trees(ph.sample_hull(ph.read_trees("genes.nwk"), chains=16, seed=1), "local.nwk")
    sample_hull, scope, seen = ph.sample_hull, {}, {}

    def busy_jobs(dask_scheduler):
        workers = dask_scheduler.workers.values()
        return {each.address: len(each.processing) for each in workers}

    def kill_a_busy_job(client):
        found = []

        def is_busy():
            found[:] = [a for a, tasks in client.run_on_scheduler(busy_jobs).items() if tasks]
            return found

        slurm.wait_for(is_busy, "a task")
        slurm.said("scancel", "--full", "--signal=KILL", seen["jobs"][found[0]])
        seen["killed"] = found[0]

    def progress(label, done, total):
        if seen:
            return
        client = scope["client"]
        seen["jobs"] = client.run(lambda: os.environ["SLURM_JOB_ID"])
        seen["addresses"], seen["stage"] = listening(daemons), label
        if killed:
            threading.Thread(target=kill_a_busy_job, args=(client,)).start()

    def watched(*arguments, **options):
        scope["client"].wait_for_workers(2, timeout=120)
        sample = sample_hull(*arguments, **options, progress=progress)
        seen["at_end"] = set(scope["client"].nthreads())
        return sample

    monkeypatch.setattr(ph, "sample_hull", watched)
    exec(RECIPE, scope)
    assert Path("hull.nwk").read_bytes() == Path("local.nwk").read_bytes()
    assert len(seen["jobs"]) > 1 and "burn-in" in seen["stage"] and len(seen["addresses"]) > 4
    assert all(ipaddress.ip_address(each).is_loopback for each in seen["addresses"])
    assert set(seen["jobs"]) - seen["at_end"] == ({seen["killed"]} if killed else set())
