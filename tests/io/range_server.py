"""Serves a folder on loopback, with range requests. It runs as a process, since GDAL can hold the GIL.

A path that has `signed` or `login` in it needs the token or the password below; `whole` ignores ranges.
"""

import base64
import re
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(sys.argv[1])
TOKEN, LOGIN = "sig=SECRET%2Btoken&v=1", "Basic " + base64.b64encode(b"ada:SECRET@word").decode()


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
            self.wfile.write(body)
        return None

    do_HEAD = do_GET


with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
    print(server.server_port, flush=True)
    server.serve_forever()
