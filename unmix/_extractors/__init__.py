"""The built-in extractors, registered through the hook that third parties use."""

from collections.abc import Callable
from typing import Any

from unmix._hooks import hookimpl


@hookimpl
def unmix_extractors() -> dict[str, Callable[..., Any]]:
    return {}
