"""Local paths, URLs and cloud paths: their GDAL spelling, and keeping credentials out of sight."""

import logging
import os
import re
import traceback
from urllib.parse import unquote

from unmix._errors import UsageError

_CLOUDS = {"s3": "/vsis3/", "gs": "/vsigs/", "az": "/vsiaz/", "oss": "/vsioss/"}
_REMOTE = re.compile(
    r"^(https?|ftp|s3|gs|az|oss)://|/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs)(_streaming)?[/?]", re.I
)
# A pasted key often holds a bare `/`. After a colon, only a port may come before one.
_USER = re.compile(r"(?<=://)(?:[^\s/?#]*|([^\s/?#:@\[]+:(?!\d+[/?#])[^\s@]*))@")
# The query ends at a space or a quote, less the punctuation of the sentence around it.
_QUERY = re.compile(r"""(://[^\s?]*|/vsi\w+[^\s?]*)\?([^\s"<>]*[^\s"'<>`.,:;)])""")
# A part of a subdataset's name that may be a path. The colon after a drive letter does not end it.
_PART = re.compile(r'"([^"]+)"|(?<=:)(?:[A-Za-z]:(?=[\\/]))?[^:"]+(?=:)')
# The drivers that take quotes for a part of the path.
_UNQUOTED = re.compile(r"SENTINEL2_|GTIFF_DIR:|NITF_", re.I)

# GDAL also quotes pieces of a URL, such as the file name with its query, which no pattern would recognise.
_secrets: dict[str, None] = {}


def is_remote(path: str | os.PathLike[str]) -> bool:
    """Tell whether a path is read over a network."""
    return _REMOTE.search(os.fspath(path)) is not None


def is_virtual(path: str) -> bool:
    """Tell whether only GDAL can reach a path: it is remote, in an archive or in memory."""
    return path.startswith("/vsi") or is_remote(path)


def redact(text: str) -> str:
    """Remove `user:password@` and the query string from every URL in a text."""
    for secret in sorted(_secrets.copy(), key=len, reverse=True):
        text = text.replace(secret, "")
    return _QUERY.sub(r"\1", _USER.sub("", text))


def showable(error: BaseException) -> BaseException | None:
    """Return an error to raise another from, unless its traceback would print credentials."""
    text = "".join(traceback.format_exception(error))
    return error if redact(text) == text else None


def locate(path: object, what: str) -> str:
    """Return a path that means the same in any working directory. `what` names the argument."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        found = "an empty path" if isinstance(path, str) else type(path).__name__
        raise UsageError(f"{what} must be a path or a URL, not {found}.")
    text = os.fsdecode(path)
    if text.lower().startswith("file://"):
        text = _from_file_url(text[7:])
    if not os.path.lexists(text):
        # pathlib collapses the two slashes of a URL.
        text = re.sub(r"^((?:/vsicurl/)?(?:https?|ftp|s3|gs|az|oss)):/(?!/)", r"\1://", text)
        if is_virtual(text):
            if any(match[1] for match in _USER.finditer(text)):
                raise UsageError(
                    f"The password in {redact(text)} has a /, ? or # in it. Write these as %2F, %3F and %23."
                )
            _keep_secret(text)
            return text
        if re.match(r"[\w+]{2,}:", text):  # A subdataset, such as NETCDF:"scene.nc":reflectance.
            return _PART.sub(_absolute_part, text)
    return os.path.abspath(os.path.expanduser(text))


def _from_file_url(rest: str) -> str:
    """Return the path that follows `file://`, which starts with the name of a server unless it is local."""
    from urllib.request import url2pathname

    rest = re.sub(r"^localhost(?=/)", "", rest, flags=re.I)
    # People also write a relative path or a drive where the server belongs.
    if re.match(r"[\w-][\w.-]*/", rest) and not os.path.lexists(unquote(rest.partition("/")[0])):
        return "//" + unquote(rest)
    return url2pathname(rest)


def _absolute_part(match: re.Match[str]) -> str:
    part = match[1] or match[0]
    # A bare word may as well be a variable that is named like a folder here.
    if not (os.path.isfile(part) or (match[1] and os.path.isdir(part))):
        return match[0]
    return os.path.abspath(part) if _UNQUOTED.match(match.string) else f'"{os.path.abspath(part)}"'


def gdal_path(path: str) -> str:
    """Spell a path as GDAL's virtual file systems do."""
    if not is_remote(path):
        return path
    _keep_secret(path)
    if path.startswith("/vsi"):
        return path
    scheme, _, rest = path.partition("://")
    return _CLOUDS.get(scheme.lower(), f"/vsicurl/{scheme.lower()}://") + rest


def split_suffix(path: str) -> tuple[str, str, str]:
    """Split a path into all before its extension, the extension, and the query of a URL with its `?`."""
    bare, mark, query = path.partition("?") if is_remote(path) else (path, "", "")
    return (*os.path.splitext(bare), mark + query)


def _keep_secret(url: str) -> None:
    found = [match[0] for match in _USER.finditer(url)]
    if query := split_suffix(url)[2][1:]:
        found.append(f"?{query}")
    if not found:
        return
    _secrets.update(dict.fromkeys(found + [unquote(secret) for secret in found]))
    # A logger's filter does not see the records of its children.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "rasterio":
            logging.getLogger(name).addFilter(_redact_record)


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), None
    return True
