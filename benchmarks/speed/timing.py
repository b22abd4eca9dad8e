"""Timing functions and whole processes. Rivals take turns, so a busy spell slows them alike."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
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
    """One line of the results."""

    what: str
    measured: str
    result: str
    target: str = ""


def ratio(what: str, a: float, b: float, *, least: float | None = None, most: float | None = None) -> Row:
    """Report the seconds `a / b` against a target, if there is one."""
    target = ""
    if least is not None or most is not None:
        met = (least or 0) <= a / b <= (most or float("inf"))
        target = (f"≥ {least:.3g}" if least else f"≤ {most:.3g}") + ("" if met else ", **missed**")
    return Row(what, f"{a:.3g} s / {b:.3g} s", f"{a / b:.3g}", target)


def call(*command: object) -> str:
    """Run a command to its end, and return its output."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(f"{command} failed: {done.stderr[-500:]}")
    return done.stdout


def peak_bytes(*command: object) -> int:
    """Run a command, and return the most memory that it held."""
    return int(call(sys.executable, "-S", "-c", _LAUNCHER, *command))


def race(*rivals: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each function's median seconds. With several repeats, a first untimed turn warms caches."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + (repeats > 1)):
        for rival, times in zip(rivals, seconds, strict=True):
            start = time.perf_counter()
            rival()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[-repeats:]) for times in seconds]
