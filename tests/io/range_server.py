"""Serves a folder on loopback, with range requests. It runs as a process, since GDAL can hold the GIL.

A path that has `signed` or `login` in it needs the token or the password below; `whole` ignores ranges.
With `busy`, `dropped` or `broken` in it, the first request for each range gets a 503, no answer or half.
The server stops when its input is closed.
"""

import base64
import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(sys.argv[1])
TOKEN, LOGIN = "sig=SECRET%2Btoken&v=1", "Basic " + base64.b64encode(b"ada:SECRET@word").decode()
ASKED = set()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, _, query = self.path.partition("?")
        path = ROOT / unquote(name).lstrip("/")
        if ("signed" in name and query != TOKEN) or (
            "login" in name and self.headers["Authorization"] != LOGIN
        ):
            return self.send_error(403)
        if not path.is_file():
            return self.send_error(404)
        request = path, self.headers["Range"]
        fault = re.search("busy|dropped|broken|$", path.name)[0] * (request not in ASKED)
        ASKED.add(request)
        if fault in ("busy", "dropped"):
            return self.send_error(503) if fault == "busy" else None
        body = path.read_bytes()
        asked = "whole" not in name and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        self.send_response(206 if asked else 200)
        if asked:
            first, last = int(asked[1]), min(int(asked[2]), len(body) - 1)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(body)}")
            body = body[first : last + 1]
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            with open(f"{path}.sent", "a") as log:
                print(len(body), file=log)
            self.wfile.write(body[: len(body) // 2] if fault else body)
        return None

    do_HEAD = do_GET


with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
    print(server.server_port, flush=True)
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    sys.stdin.read()
    server.shutdown()
