"""Clocks and memory."""

import compileall
import json
import os
import subprocess
import sys
import time
from typing import NamedTuple

from tests.support.files import ROOT

COMMAND = [sys.executable, "-P", "-m", "phylohar"]
RELEASE = "5b4406d"

# A child's peak memory starts at its parent's, so a small process starts the real one.
_LAUNCH = """
import json, resource, subprocess, sys, time
began, said, text = time.perf_counter(), None, ""
with subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL, stderr=-1, text=True) as child:
    for line in child.stderr:
        text += line
        said = said or (time.perf_counter() - began if sys.argv[1] in line else None)
if child.returncode:
    sys.exit(text)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([time.perf_counter() - began, used.ru_maxrss, sum(used[:2]), said]))
"""


class Usage(NamedTuple):
    seconds: float
    peak: float  # in megabytes
    cpu: float
    said: float | None  # when it first printed some words


def timed(call, repeats=1):
    """Return the shortest time of some calls, and the result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return min(times), result


def until_said(phrase, *words, **environment):
    """Measure a phylohar command, start-up included."""
    launch = [sys.executable, "-c", _LAUNCH, phrase, *COMMAND, *map(str, words)]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    usage = Usage(*json.loads(done.stdout))
    return usage._replace(peak=usage.peak / (1e6 if sys.platform == "darwin" else 1e3))


def command(*words, **environment):
    """Return the seconds and the peak megabytes of a phylohar command."""
    return until_said("", *words, **environment)[:2]


def release(folder):
    """Unpack the release from git, and return the environment in which `command` runs it."""
    if not (copy := folder / RELEASE).exists():
        copy.mkdir()
        packed = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "phylohar"])
        subprocess.run(["tar", "-xC", copy], input=packed, check=True)
        compileall.compile_dir(copy, quiet=1)
    return {"PYTHONPATH": str(copy)}
