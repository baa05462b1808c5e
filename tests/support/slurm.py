"""A Slurm cluster of one node, on loopback, whose files are all in one folder."""

import contextlib
import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import time

import pytest

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
CONFIGURATION = """
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def said(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout.split()


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def _stop(daemon):
    daemon.terminate()
    daemon.wait(30)


def _cancel_jobs():
    for job in said("squeue", "-h", "-o", "%i"):
        said("scancel", job)
    wait_for(lambda: not said("squeue", "-h"), "the jobs to end")


@contextlib.contextmanager
def cluster(folder, monkeypatch):
    """Start the daemons, point Slurm's commands at them, and yield them."""
    if absent := [name for name in PROGRAMS if not shutil.which(name)]:
        pytest.fail(f"{', '.join(absent)} not found: install Debian's slurm-wlm and munge")
    host = socket.gethostname()
    # Told not to listen everywhere, the daemons listen at the address of the host's name.
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        pytest.fail(f"the name {host} must stand for a loopback address, as in /etc/hosts")
    values = {"host": host.partition(".")[0], "ports": _free_ports(), "user": getpass.getuser()}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **values))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    munge = [f"--{flag}={folder}/munge.{end}" for flag, end in files.items()]
    with contextlib.ExitStack() as stack:
        log, daemons = stack.enter_context((folder / "daemons.log").open("w")), []
        for words in (["munged", "-F", "-f", *munge], ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemons.append(subprocess.Popen(words, stdout=log, stderr=log, cwd=folder))
            stack.callback(_stop, daemons[-1])
            wait_for((folder / "munge.socket").exists, "munged")
        wait_for(lambda: said("sinfo", "-h", "-o", "%t") == ["idle"], f"the node; see {log.name}")
        stack.callback(_cancel_jobs)
        yield daemons
