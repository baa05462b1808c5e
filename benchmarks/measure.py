"""Clocks and memory."""

import compileall
import os
import subprocess
import sys
import time

from tests.support.files import ROOT

COMMAND = [sys.executable, "-P", "-m", "phylohar"]
RELEASE = "cbc05d5"

# A child's peak memory starts at its parent's, so a small process starts the real one.
_LAUNCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(call, repeats=1):
    """Return the shortest time of some calls, and the result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return min(times), result


def command(*words, **environment):
    """Return the seconds and the peak megabytes of a phylohar command, start-up included."""
    launch = [sys.executable, "-c", _LAUNCH, *COMMAND, *map(str, words)]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def release(folder):
    """Unpack the release from git, and return the environment in which `command` runs it."""
    if not (copy := folder / RELEASE).exists():
        copy.mkdir()
        packed = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "phylohar"])
        subprocess.run(["tar", "-xC", copy], input=packed, check=True)
        compileall.compile_dir(copy, quiet=1)
    return {"PYTHONPATH": str(copy)}
