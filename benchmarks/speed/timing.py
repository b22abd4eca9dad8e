"""Timing functions and whole processes. Rivals take turns, so a busy spell slows them alike."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import click

# The repeats for a ratio that five would put on either side of its target.
CLOSE_RACE = 25
# A child inherits its parent's peak memory, so a small process starts it.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""


class Row(NamedTuple):
    """One line of the results. `missed` is the bound that it fails to keep, if there is one."""

    what: str
    measured: str
    result: str
    missed: str = ""


def ratio(
    what: str, a: float, b: float, *, least: float | None = None, most: float | None = None, unit: str = "s"
) -> Row:
    """Report `a / b`, which should lie within any bound that is given."""
    met = (least or 0) <= a / b <= (most or float("inf"))
    missed = "" if met else f"at least {least:.3g}" if least else f"at most {most:.3g}"
    return Row(what, f"{a:.3g} {unit} / {b:.3g} {unit}", f"{a / b:.3g}", missed)


def call(*command: object, cwd: Path | None = None, **variables: str) -> str:
    """Run a command to its end, with Python's bytecode cache on, and return its output."""
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd, env=env)
    if done.returncode:
        raise click.ClickException(f"{command} failed: {done.stderr[-500:]}")
    return done.stdout


def peak_bytes(*command: object, cwd: Path | None = None) -> int:
    """Run a command, and return the most memory that it held."""
    return int(call(sys.executable, "-S", "-c", _LAUNCHER, *command, cwd=cwd))


def race(*rivals: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each function's median seconds. With several repeats, a first untimed turn warms caches."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + (repeats > 1)):
        for rival, times in zip(rivals, seconds, strict=True):
            start = time.perf_counter()
            rival()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[-repeats:]) for times in seconds]
