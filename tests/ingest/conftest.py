import pytest

from szcorpus import Corpus
from szcorpus.ingest import ingest
from tests.support.edf import write_seizeit


@pytest.fixture
def one_file(tmp_path):
    """Ingest one EDF file, and give the corpus. Its recording is seizeit/P_ID10_r1."""

    def run(signals=None, options=None, edit=None, **edf):
        path = write_seizeit(tmp_path / "raw", signals=signals, **edf)
        if edit:
            path.write_bytes(edit(path.read_bytes()))
        ingest("seizeit", tmp_path / "raw", tmp_path / "corpus", **options or {})
        return Corpus(tmp_path / "corpus")

    return run
