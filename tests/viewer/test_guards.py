"""Who may ask the viewer, and for what. Each request goes to the test's own server."""

from urllib.parse import urlsplit

import pytest

from szcorpus._store.location import Files
from tests.support.tables import write_mixed
from tests.support.trees import contents
from tests.support.viewer import ask, get, post, serving

DECISION = {"id": "avg/c1", "decision": "seizure", "start": 2, "stop": 6, "run": None, "runs": []}
PATHS = ["", "main.js", "api/corpus", "api/recordings", "api/page?id=avg/c1", "nothing"]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return write_mixed(tmp_path_factory.mktemp("guards") / "corpus")


@pytest.fixture(scope="module")
def reading(mixed):
    with serving(mixed) as address:
        yield address


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("decisions") / "corrections.csv"


@pytest.fixture(scope="module")
def writing(mixed, file):
    with serving(mixed, file) as address:
        yield address


@pytest.mark.parametrize("path", PATHS)
def test_a_request_without_the_token_is_refused(reading, writing, path):
    token, other = (urlsplit(address).path.strip("/") for address in (reading, writing))
    for start in ("", "/", f"/{other}", f"/{token[:-1]}", f"/{token}x", "/%C3%A9", f"/x/{token}"):
        answer = ask(reading, f"{start}/{path}")
        assert answer.status == 403
        assert list(answer.json()) == ["error"]
        assert token not in str(answer)


def test_the_address_without_its_last_slash_leads_to_the_page(reading):
    path = urlsplit(reading).path
    assert ask(reading, f"{path[:-1]}?id=a").headers["location"] == f"{path}?id=a"


@pytest.mark.parametrize("path", PATHS[:3])
def test_only_loopback_is_a_host_and_a_tunnel_may_have_any_port(reading, path):
    for host in ("localhost:9000", "127.0.0.1:1", "[::1]:8000", "LOCALHOST"):
        assert ask(reading, path, headers={"Host": host}).status == 200
    others = ("other.test", "localhost.other.test", "127.0.0.1.test:80", "localhost:80@a.test", "")
    for host in others:
        assert ask(reading, path, headers={"Host": host}).status == 403


@pytest.mark.parametrize("path", ["api/corrections", "api/undo"])
def test_a_write_from_another_origin_is_refused(writing, file, path):
    before = contents(file.parent)
    own = urlsplit(writing)
    origins = ("http://other.test", "null", "", f"https://{own.netloc}", "http://127.0.0.1")
    for origin in (*origins, f"http://127.0.0.1:{own.port + 1}"):
        assert post(writing, path, DECISION, Origin=origin).status == 403
    for site in ("cross-site", "same-site"):
        assert post(writing, path, DECISION, Sec_Fetch_Site=site).status == 403
    for form in ("text/plain", "application/x-www-form-urlencoded", "text/plain;application/json"):
        assert post(writing, path, DECISION, Content_Type=form).status == 415
    preflight = ask(writing, path, method="OPTIONS", headers={"Origin": "http://other.test"})
    assert preflight.status == 403
    assert not any(name.startswith("access-control") for name in preflight.headers)
    assert contents(file.parent) == before


def test_the_page_writes_through_a_tunnel_and_only_to_its_file(writing, mixed, file):
    before = contents(mixed)
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    answer = post(writing, "api/corrections", DECISION, Sec_Fetch_Site="same-origin", **tunnel)
    assert answer.status == 200
    assert "avg/c1,seizure" in file.read_text()
    assert post(writing, "api/undo", {"id": "avg/c1"}).status == 200
    assert contents(mixed) == before


def test_without_a_corrections_file_nothing_is_written(reading, mixed):
    before = contents(mixed.parent)
    for path in ("api/corrections", "api/undo", "api/corpus"):
        answer = post(reading, path, DECISION)
        assert answer.status == 403
        assert "--corrections" in answer.json()["error"]
    assert ask(reading, "api/corrections", id="avg/c1").status == 404
    assert get(reading, "api/corpus")["corrections"] is None
    assert ask(reading, "api/page", id="avg/c1", low=1).status == 200
    assert contents(mixed.parent) == before


@pytest.mark.parametrize(
    "body",
    [
        *(b"", b"[]", b"{", b"\xff", b"{}", b'{"id": 1}', b'{"id": "\\ud800"}'),
        pytest.param(b"[" * 50_000, id="deep"),
        *(b'{"id": "avg/c1", "stop": %s}' % n for n in (b"NaN", b"-Infinity", b"1e999")),
        pytest.param(b'{"id": "avg/c1", "stop": %s}' % (b"9" * 400), id="long"),
    ],
)
def test_a_body_that_is_no_decision_is_refused(writing, body):
    assert post(writing, "api/corrections", body).status == 400


def test_a_large_body_is_refused(writing):
    assert post(writing, "api/corrections", DECISION | {"reason": "x" * 70_000}).status == 413


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("start", ["nan", "inf", -1, "1:30", 33]),
        ("length", ["nan", 0, -5, 1e6]),
        ("width", ["nan", 0, 1e9]),
        ("low", ["nan", -1, 1e-9, 16]),
        ("high", ["nan", "x", 15.9999999]),
        ("notch", ["nan", -50, 0.1, "10,10.1"]),
        ("montage", ["Fp1-F3", "x"]),
        ("extra", ["Fp1-F3", "x"]),
        ("id", ["", "x" * 2000, "avg/c1\0"]),
    ],
)
def test_a_value_out_of_bounds_is_refused(reading, name, values):
    for value in values:
        answer = ask(reading, "api/page", **{"id": "avg/c1", name: value})
        assert answer.status == 400, value
        assert answer.json()["error"]


def test_no_file_is_served_by_its_path(reading, mixed):
    paths = ("../_server.py", "%2e%2e/_server.py", "..%2f_server.py", "static/main.js", "main.js/")
    for path in (*paths, "datasets/avg/manifest.json", f"./{mixed}/datasets/avg/manifest.json"):
        assert ask(reading, path).status == 404


@pytest.mark.parametrize("name", ["../outside", "avg/../outside", "avg/..\\outside", "/outside"])
def test_a_name_that_the_corpus_lacks_never_reaches_the_disk(writing, monkeypatch, name):
    paths = []
    monkeypatch.setattr(
        Files, "path", lambda self, path: paths.append(path) or f"{self.root}/{path}"
    )
    answers = [
        *(ask(writing, f"api/{path}", id=name) for path in ("page", "recording", "corrections")),
        *(ask(writing, f"api/{path}", id="avg/c1", signal=name) for path in ("page", "recording")),
        *(ask(writing, f"api/{path}", id="avg/c1", run=name) for path in ("run", "verdicts")),
        ask(writing, "api/recordings", dataset=name),
        post(writing, "api/corrections", DECISION | {"id": name}),
    ]
    assert all(name in answer.json()["error"] for answer in answers)
    assert paths
    assert not [path for path in paths if "outside" in path]


@pytest.mark.parametrize("path", [*PATHS, "/", "api/page"])
def test_no_answer_may_be_framed_sniffed_kept_or_load_from_elsewhere(reading, path):
    headers = ask(reading, path).headers
    assert headers["content-security-policy"].startswith("default-src 'self';")
    assert "frame-ancestors 'none'" in headers["content-security-policy"]
    assert headers["x-content-type-options"] == "nosniff"
    assert headers["referrer-policy"] == "no-referrer"
    assert headers["cache-control"] == "no-store"
