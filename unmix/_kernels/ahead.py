"""Compiling on a second core. On the first run, another process fills the cache while this one works."""

import gc
import multiprocessing
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from unmix._kernels.active_set import pin_abundances, solve_dual, solve_primal
from unmix._kernels.jit import awaits_caching
from unmix._kernels.leaders import leaders
from unmix._kernels.product import project_by_band, project_by_pixel


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If nothing is compiled yet, let a process compile the slowest kernels while this block runs.

    It forks on Linux, so call it before any thread is started.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        if cores > 1 and awaits_caching(pin_abundances):
            context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            helper = context.Process(target=_help)
            with suppress(OSError):
                helper.start()
                stack.callback(helper.join)
                stack.callback(helper.kill)
        yield


def _help() -> None:
    """Say nothing, since the run meets any trouble itself, and keep no reader of its output waiting."""
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    gc.disable()
    _compile()


def _compile() -> None:
    """Call them with the usual types. The run itself compiles those that it needs before these."""
    chunk, runs = np.ones((1, 1, 1), np.float32), np.array([[0, 1]])
    one = np.ones(1, np.int64)
    solve_dual(np.eye(1), np.eye(1), True)
    project_by_band(chunk, runs, np.zeros(1), 0, np.eye(1), np.eye(1), np.zeros(1))
    solve_primal(np.eye(1), np.eye(1), True, 1)
    leaders(np.eye(1), one, one)
    project_by_pixel(chunk[0], runs, np.zeros(1), 0, np.eye(1), np.eye(1), np.zeros(1))
