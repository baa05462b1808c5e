"""Clocks and memory."""

import os
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "phylohar"]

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
