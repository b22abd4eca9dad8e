"""Decoding the text that users bring, and keeping ours from being run by a spreadsheet."""

import codecs
import re
from collections.abc import Iterable

from unmix._errors import UnmixError, warn

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")


def _marked_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of wide ASCII characters, give away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    zeros = tuple(2 * head[k::4].count(0) > len(head[k::4]) for k in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(zeros)  # type: ignore[arg-type]


def _is_legacy(raw: bytes) -> bool:
    if raw.isascii() or _marked_encoding(raw):
        return False
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return True
    return False


def decode_text(raw: bytes, name: str, *, keep_line_ends: bool = False) -> str:
    """Decode the bytes of the file `name`, with every line end as a newline.

    What is not Unicode is read as Windows-1252. That is right for digits and keywords in any code page, but
    a guess for other letters: pass the names that reach the user to `warn_of_guess`.
    """
    if _is_legacy(raw):
        # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
        text = raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
    else:
        encoding = _marked_encoding(raw) or "utf-8"
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            raise UnmixError(
                f"{name} begins as {encoding.upper()} text, but byte {error.start} is not. "
                "If it is a text file, save it again as UTF-8."
            ) from error
    # Old programs pad a file with zeros, or end it with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise UnmixError(
            f"{name} holds binary data where text was expected. Check that it is the right file."
        )
    return text if keep_line_ends else text.replace("\r\n", "\n").replace("\r", "\n")


def warn_of_guess(raw: bytes, name: str, words: Iterable[str]) -> None:
    """Warn if any of the words taken from a file rests on a guess at its code page."""
    doubtful = next((word for word in words if not word.isascii()), None)
    if doubtful is not None and _is_legacy(raw):
        warn(
            f"{name} is not UTF-8, so it was read as Windows-1252, which gives {quoted(doubtful)}. "
            "If that is wrong, save the file as UTF-8."
        )


def quoted(text: str) -> str:
    """Quote a piece of a user's file for a message, on one line and cut short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def as_text(cell: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula.

    A cell that starts with an apostrophe gets one too, so removing a leading apostrophe always undoes this.
    """
    return f"'{cell}" if _FORMULA.match(cell) else cell
