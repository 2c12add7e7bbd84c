"""Servers on loopback: a file server with faults, a Dask cluster, and moto's S3."""

import hashlib
import json
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

from tests.support.trees import file_bytes

HOST = "127.0.0.1"


def wait_for(condition):
    for _ in range(120_000):
        if condition():
            return
        time.sleep(0.001)
    raise TimeoutError(condition)


@contextmanager
def _serving(server):
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    try:
        server.url = f"http://{HOST}:{server.server_address[1]}"
        yield server
    finally:
        server.shutdown()
        thread.join()
        server.server_close()


class _Faulty(BaseHTTPRequestHandler):
    def do_GET(self):
        name, asked = self.path[1:], self.headers.get("Range")
        start = int(asked[6:-1]) if asked else 0
        self.server.requests.append((name, start))
        fault = (self.server.faults.get(name) or [""]).pop(0)
        body = self.server.files.get(name)
        start = 0 if fault == "no ranges" else start
        if fault == "hang":
            self.rfile.read(1)  # until the client is gone
            return
        if fault == "503" or body is None or start >= len(body):
            self.send_error(503 if fault == "503" else 404 if body is None else 416)
            return
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
        body = bytes(len(body) - start) if fault == "wrong" else body[start:]
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "drop" else body)

    def do_HEAD(self):
        size = self.server.sizes.get(self.path[1:])
        self.send_response(200 if size else 501)
        self.send_header("Content-Length", str(size or 0))
        self.end_headers()

    def log_message(self, *arguments):
        pass


class _Bucket(_Faulty):
    """ListObjectsV2 in pages of three, with the ETags of uploads in parts for EDF files."""

    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        bucket = self.server.bucket
        if "list-type" not in query or address.path.strip("/") != bucket.strip("/"):
            return super().do_GET()
        self.server.listed.append(prefix := query.get("prefix", ""))
        rows = {}
        for name, body in sorted(self.server.files.items()):
            key = name.removeprefix(bucket)
            if not key.startswith(prefix):
                continue
            first, slash, _ = key.removeprefix(prefix).partition("/")
            if slash and "delimiter" in query:
                rows[first] = f"<CommonPrefixes><Prefix>{prefix}{first}/</Prefix></CommonPrefixes>"
            else:
                etag = hashlib.md5(body).hexdigest() + ("-2" if key.endswith(".edf") else "")
                facts = f"<Key>{key}</Key><ETag>&quot;{etag}&quot;</ETag><Size>{len(body)}</Size>"
                rows[key] = f"<Contents>{facts}</Contents>"
        start = int(query.get("continuation-token", "+0=").strip("+="))
        page = "".join(list(rows.values())[start : start + 3])
        if start + 3 < len(rows):
            token = f"<NextContinuationToken>+{start + 3}=</NextContinuationToken>"
            page += f"<IsTruncated>true</IsTruncated>{token if self.server.gives_tokens else ''}"
        space = "http://s3.amazonaws.com/doc/2006-03-01/"
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f'<ListBucketResult xmlns="{space}">{page}</ListBucketResult>'.encode())
        return None


def plain_web_server(folder):
    """Python's own, which ignores ranges."""
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    return _serving(ThreadingHTTPServer((HOST, 0), handler))


def bucket_server(files, bucket=""):
    """A `file_server` that lists as S3 does, at the root or at `bucket`, such as "name/".

    `listed` has the prefixes that it was asked for.
    """
    server = ThreadingHTTPServer((HOST, 0), _Bucket)
    server.files, server.faults, server.requests, server.sizes = files, {}, [], {}
    server.bucket, server.listed, server.gives_tokens = bucket, [], True
    return _serving(server)


def file_server(files):
    """Its `faults` list, per file, what goes wrong in each request in turn.

    It answers a HEAD request only for the files in its `sizes`.
    """
    server = ThreadingHTTPServer((HOST, 0), _Faulty)
    server.files, server.faults, server.requests = files, {}, []
    server.sizes = {}
    return _serving(server)


@contextmanager
def dask_cluster(folder):
    """The scheduler's address, and its two workers' processes."""
    from distributed import Client

    dask, about, started = Path(sys.executable).with_name("dask"), folder / "scheduler.json", []
    # A worker's and a scheduler's HTTP servers are there even without a dashboard.
    common = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]

    def start(*words):
        command = [dask, *words, *common]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", about)
        wait_for(lambda: about.exists() and about.read_text().endswith("}"))
        address = json.loads(about.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def s3_environment(url):
    """It points clients at this server alone, with dummy credentials."""
    settings = dict.fromkeys(["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"], url)
    settings |= dict.fromkeys(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "testing")
    settings |= dict.fromkeys(["NO_PROXY", "no_proxy"], HOST)
    return settings | {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}


@contextmanager
def s3_server():
    """The environment points at it. It logs `requests` as (method, path, bytes sent)."""
    import s3fs
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)

    def application(request, respond):
        def logged(status, headers):
            size = int(dict(headers).get("Content-Length", 0))
            server.requests.append((request["REQUEST_METHOD"], request["PATH_INFO"], size))
            return respond(status, headers)

        server.on_request()
        return moto(request, logged)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server(HOST, 0, application, threaded=True)
    server.requests, server.on_request = [], lambda: None
    with _serving(server), mock.patch.dict(os.environ, s3_environment(server.url)):
        s3fs.S3FileSystem.clear_instance_cache()
        server.store = s3fs.S3FileSystem(endpoint_url=server.url, use_listings_cache=False)
        try:
            yield server
        finally:
            s3fs.S3FileSystem.clear_instance_cache()


def upload(server, folder, bucket):
    server.store.mkdir(bucket)
    server.store.pipe(
        {f"{bucket}/corpus/{name}": body for name, body in file_bytes(folder).items()}
    )
    return f"s3://{bucket}/corpus"
