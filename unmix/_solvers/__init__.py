"""The built-in solvers, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl
from unmix._solvers import auto, least_squares, sparse


@hookimpl
def unmix_solvers() -> dict[str, Callable[..., Any]]:
    return {
        "fcls": least_squares.fcls,
        "nnls": least_squares.nnls,
        "scls": least_squares.scls,
        "ucls": least_squares.ucls,
        "scaled": least_squares.scaled,
        "auto": auto.auto,
        "sparse": sparse.sparse,
    }
