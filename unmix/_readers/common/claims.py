"""What a reader declares about its files, so that a batch finds its scenes without opening them."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from unmix._errors import UsageError

Reader = TypeVar("Reader", bound=Callable[..., Any])

_ATTRIBUTE = "unmix_claims"


@dataclass(frozen=True)
class Claims:
    """The arguments of `reads`, with the suffixes and patterns in lower case."""

    suffixes: tuple[str, ...]
    ancillary: tuple[str, ...]
    product: Callable[[str], str | None] | None
    shares_folder: bool

    def has_suffix(self, path: str) -> bool:
        """Tell whether a file's name ends as the reader's scenes do."""
        return path.lower().endswith(self.suffixes)

    def is_ancillary(self, path: str) -> bool:
        """Tell whether a file is named like one that is delivered with a scene, but is none."""
        name = os.path.basename(path).lower()
        return any(fnmatchcase(name, pattern) for pattern in self.ancillary)


def reads(
    *suffixes: str,
    ancillary: str | Iterable[str] = (),
    product: Callable[[str], str | None] | None = None,
    shares_folder: bool = False,
) -> Callable[[Reader], Reader]:
    """Declare which of the files in a folder or a glob are a reader's scenes.

    Use it as a decorator. The reader itself is still asked about every path that is opened.

    Args:
        *suffixes: How the names of its scenes end, such as `".cam"`. Letter case does not count.
        ancillary: Patterns for the names of files that are no scenes, such as `"*_dark.cam"`.
        product: For a scene of several files, a function that is given the path of any file or folder. For
            the product's folder and for each file that opens it, it returns one and the same path, after
            which the result is named. For anything else it returns None.
        shares_folder: Whether other cubes in a product's folder are scenes too.

    Example:
        >>> @reads(".cam", ancillary="*_dark.cam")
        ... def read_camera(path): ...
    """
    patterns = (ancillary,) if isinstance(ancillary, str) else tuple(ancillary)
    for text in (*suffixes, *patterns):
        if not isinstance(text, str) or not text:
            raise UsageError(f"unmix.reads got {text!r}, but it takes text, as in @unmix.reads('.cam').")
    if product is not None and not callable(product):
        raise UsageError(f"unmix.reads got {product!r} as `product`, but that must be a function of a path.")
    claims = Claims(tuple(map(str.lower, suffixes)), tuple(map(str.lower, patterns)), product, shares_folder)

    def declare(reader: Reader) -> Reader:
        setattr(reader, _ATTRIBUTE, claims)
        return reader

    return declare


def claims_of(reader: Callable[..., Any]) -> Claims | None:
    """Return what a reader has declared, if anything."""
    return getattr(reader, _ATTRIBUTE, None)
