"""The built-in readers, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl


@hookimpl
def unmix_readers() -> dict[str, Callable[..., Any]]:
    return {}
