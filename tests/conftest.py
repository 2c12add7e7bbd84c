import gc
import os
import shutil
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.inputs import public_folder
from szcorpus.cli import _progress, _run as main
from szcorpus.ingest import ingest, write_sample

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests reach nothing but the servers that they start themselves, on loopback.
os.environ.update(
    PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    DVC_NO_ANALYTICS="1",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    NO_PROXY="127.0.0.1,localhost",
    no_proxy="127.0.0.1,localhost",
)
_paths = [str(Path(__file__).parent / "support/subprocesses"), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _paths))

pytest_plugins = ["tests.support.browser", "tests.support.quick"]


def pytest_collection_modifyitems(items):
    """The manual's examples take minutes, so they start first and the rest runs beside them."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


def pytest_collection_finish():
    """Keep the garbage collector from walking all the imported libraries again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("SZCORPUS_NO_SKIPS") and "gpu" not in item.keywords:
        report.outcome, report.longrepr = "failed", f"it may not skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _usual_ctrl_c():
    """A shell's background job ignores Ctrl-C, and so would each process that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """Keep the secret of dates and the notes of keys out of the developer's own folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture(scope="session")
def public():
    """Real annotation files, EEG excerpts and answer keys, which the repository does not hold."""
    if public_folder() is None:
        pytest.skip("needs the public test data; see CONTRIBUTING.md")
    return public_folder() / "data"


@pytest.fixture(scope="session")
def torch():
    return pytest.importorskip("torch")


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run `szcorpus` in this process, and check its exit status."""
    monkeypatch.setattr(_progress, "LONGEST_SILENCE_S", 1e4)  # a busy machine must add no line

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["szcorpus", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        result = Result(stop.value.code or 0, *capsys.readouterr())
        assert result.code == code, result
        return result

    return run


@pytest.fixture(scope="session")
def sample_source(tmp_path_factory):
    """The four synthetic datasets: 3 subjects with 3 recordings of 3 minutes. Do not change it."""
    folder = tmp_path_factory.mktemp("sample")
    write_sample(folder, subjects=3, minutes=3)
    return folder


@pytest.fixture(scope="session")
def sample_corpus(sample_source, tmp_path_factory):
    """Those datasets, ingested. Do not change it; `corpus` is a copy that may be."""
    folder = tmp_path_factory.mktemp("corpus")
    for kind in ("chbmit", "siena", "tuh", "seizeit"):
        ingest(kind, sample_source / kind, folder)
    return folder


@pytest.fixture
def corpus(sample_corpus, tmp_path):
    return shutil.copytree(sample_corpus, tmp_path / "corpus")
