"""The whole command with all defaults, on a scene as it is delivered: plain, compressed or remote."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from benchmarks.speed.commands import UNMIX, one_read
from benchmarks.speed.scenes import delivered
from benchmarks.speed.timing import Row, call, peak_bytes, race, ratio

_PIECE = 2**20


def _run(scene: object, folder: Path) -> list[object]:
    return [UNMIX, "run", scene, "-o", folder / "out", "--overwrite"]


def uncompressed(folder: Path) -> Iterator[Row]:
    path = delivered(folder)
    ours, plain = race(partial(call, *_run(path, folder)), one_read(path), repeats=11)
    yield ratio("Uncompressed: `unmix run` / one read with rasterio", ours, plain, most=2.5)


def compressed(folder: Path) -> Iterator[Row]:
    path = delivered(folder, cog=True)
    ours, plain = race(partial(call, *_run(path, folder)), one_read(path))
    yield ratio("DEFLATE COG: `unmix run` / one read with rasterio", ours, plain, most=1.4)
    peak = peak_bytes(*_run(path, folder)) / 1e9
    yield Row("DEFLATE COG: peak memory", "", f"{peak:.2f} GB", "" if peak < 0.9 else "under 0.9 GB")


def remote(folder: Path) -> Iterator[Row]:
    path = delivered(folder, cog=True)
    with _served(path) as (url, sent):
        call(*_run(url, folder))
    what = "DEFLATE COG over HTTP: bytes fetched / the file's size"
    yield ratio(what, sum(sent) / 1e6, path.stat().st_size / 1e6, most=1.1, unit="MB")


@contextmanager
def _served(path: Path) -> Iterator[tuple[str, list[int]]]:
    """Serve one file on loopback. Yield its URL, and a list that gathers the size of each piece sent."""
    sent: list[int] = []
    size = path.stat().st_size

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path != f"/{path.name}":
                self.send_error(404)
                return
            asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
            start, stop = (int(asked[1]), min(int(asked[2]) + 1, size)) if asked else (0, size)
            self.send_response(206 if asked else 200)
            if asked:
                self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
            self.send_header("Content-Length", str(stop - start))
            self.end_headers()
            with path.open("rb") as file, suppress(ConnectionError):
                file.seek(start)
                for at in range(start, stop, _PIECE) if self.command == "GET" else ():
                    sent.append(min(_PIECE, stop - at))
                    self.wfile.write(file.read(min(_PIECE, stop - at)))

        do_HEAD = do_GET

        def log_message(self, *arguments: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{path.name}", sent
        finally:
            server.shutdown()
