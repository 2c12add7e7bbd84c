"""The viewer on loopback, and a small client for it."""

import json
import struct
from contextlib import contextmanager
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np

import szcorpus as sz


@contextmanager
def serving(corpus, corrections=None, author=None):
    """Serve the corpus in a thread, and give its address, which ends in `/TOKEN/`."""
    author = author or ("tester" if corrections else None)
    with sz.view(corpus, port=0, browser=False, corrections=corrections, author=author) as viewer:
        yield viewer.address


class Answer(NamedTuple):
    status: int
    headers: dict
    content: bytes

    def json(self):
        return json.loads(self.content)


def ask(address, path="", *, method="GET", body=None, headers=None, **query):
    """Send one request, with the path as it is. A path from `/` has no token."""
    parts = urlsplit(address)
    target = path if path.startswith("/") else parts.path + path
    if query:
        target += "?" + urlencode(query, doseq=True)
    connection = HTTPConnection(parts.hostname, parts.port, timeout=60)
    try:
        connection.request(method, target, body, headers or {})
        response = connection.getresponse()
        received = {name.lower(): value for name, value in response.getheaders()}
        return Answer(response.status, received, response.read())
    finally:
        connection.close()


def get(address, path, **query):
    answer = ask(address, path, **query)
    assert answer.status == 200, answer
    return answer.json()


def post(address, path, body, **headers):
    """Write as the viewer's own page does. `Content_Type=` replaces the header `Content-Type`."""
    usual = {"Origin": f"http://{urlsplit(address).netloc}", "Content-Type": "application/json"}
    sent = usual | {name.replace("_", "-"): value for name, value in headers.items()}
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    return ask(address, path, method="POST", body=content, headers=sent)


def get_page(address, **query):
    """Return a page's header, and its values as `[channel, point]`."""
    answer = ask(address, "api/page", **query)
    assert answer.status == 200, answer
    [size] = struct.unpack_from("<I", answer.content)
    header = json.loads(answer.content[4 : 4 + size])
    values = np.frombuffer(answer.content, "<f4", offset=4 + size)
    return header, values.reshape(len(header["channels"]), header["points"])
