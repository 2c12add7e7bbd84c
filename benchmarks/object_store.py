"""The least of S3 that reading a corpus needs: ranges of objects, and listings.

moto copies a whole object for each range, and so would be the limit. This one hands the range to
the kernel, in a process of its own. It listens on loopback, and checks no credentials.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape

from tests.support.servers import HOST, s3_environment


@contextmanager
def object_store(folder: Path, delay_s: float) -> Iterator[str]:
    """The URL at which `folder` is a bucket. The server keeps off the first core."""
    command = [sys.executable, "-m", __name__, str(folder), str(delay_s)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[1]) as server:
        try:
            port = int(server.stdout.readline()) if server.stdout else 0
            with mock.patch.dict(os.environ, s3_environment(f"http://{HOST}:{port}")):
                yield "s3://bucket"
        finally:
            server.kill()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    folder: Path
    delay_s: float

    def do_GET(self) -> None:
        time.sleep(self.delay_s)
        address = urlsplit(self.path)
        key = unquote(address.path).removeprefix("/bucket").lstrip("/")
        if not key:
            self._list(parse_qs(address.query).get("prefix", [""])[0])
        elif ".." not in key and (self.folder / key).is_file():
            self._send_range(self.folder / key)
        else:
            self._send(404, "<Error><Code>NoSuchKey</Code></Error>")

    do_HEAD = do_GET

    def _list(self, prefix: str) -> None:
        listed = self.folder / prefix
        entries = []
        for path in listed.iterdir() if ".." not in prefix and listed.is_dir() else ():
            key = escape(path.relative_to(self.folder).as_posix())
            if path.is_dir():
                entries.append(f"<CommonPrefixes><Prefix>{key}/</Prefix></CommonPrefixes>")
            else:
                size = path.stat().st_size
                entries.append(f"<Contents><Key>{key}</Key><Size>{size}</Size></Contents>")
        count = f"<KeyCount>{len(entries)}</KeyCount>"
        self._send(200, f"<ListBucketResult>{count}{''.join(entries)}</ListBucketResult>")

    def _send_range(self, path: Path) -> None:
        size = path.stat().st_size
        first, _, last = self.headers.get("Range", "bytes=0-").removeprefix("bytes=").partition("-")
        start = int(first) if first else max(0, size - int(last))
        stop = min(size, int(last) + 1) if first and last else size
        self._start(206 if "Range" in self.headers else 200, stop - start)
        if self.command == "GET":
            with path.open("rb") as file:
                self.connection.sendfile(file, start, stop - start)

    def _send(self, status: int, text: str) -> None:
        self._start(status, len(text.encode()))
        if self.command == "GET":
            self.wfile.write(text.encode())

    def _start(self, status: int, size: int) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(size))
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    _Handler.folder = Path(sys.argv[1])
    _Handler.delay_s = float(sys.argv[2])
    ThreadingHTTPServer.request_queue_size = 128
    listener = ThreadingHTTPServer((HOST, 0), _Handler)
    print(listener.server_address[1], flush=True)
    listener.serve_forever()
