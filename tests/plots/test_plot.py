import mne
import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus
from szcorpus.ingest import ingest
from szcorpus.plots._eeg import plot
from szcorpus.queries import add_run
from tests.support.edf import noise, write_seizeit

NAME = "seizeit/P_ID10_r1"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    write_seizeit(folder / "raw", seizures=[(30, 42)], signals=noise(60))
    ingest("seizeit", folder / "raw", folder / "corpus")
    hits = pl.DataFrame({"recording_id": [NAME], "onset_s": [33.0], "duration_s": [15.0]})
    add_run(folder / "corpus", hits, algorithm="a", dataset="seizeit", name="a")
    return folder / "corpus"


def shaded(axes):
    boxes = (path.get_extents() for bars in axes.collections for path in bars.get_paths())
    return sorted({(round(box.x0, 6), round(box.x1, 6)) for box in boxes})


def test_a_page_shows_the_signal_to_scale_with_its_events(small):
    (axes,) = plot(small, NAME, run="a", scale=200).axes
    assert axes.get_xlim() == (25, 45)
    assert shaded(axes) == [(0, 60), (30, 42), (33, 48)]  # white noise is a fault throughout
    assert axes.get_yticklabels()[2].get_text() == "C3-P3"
    wanted = Corpus(small).read(NAME, 25, 45, montage="bipolar")[2]
    drawn = (axes.lines[2].get_ydata() - 2) * 200
    np.testing.assert_allclose(drawn, wanted - np.median(wanted), atol=1e-3)
    assert np.ptp(axes.lines[-1].get_ydata()) == pytest.approx(1)
    assert axes.texts[0].get_text().strip() == "200 µV"


def test_a_timeline_shows_the_events_in_minutes(small):
    assert shaded(plot(small, "P_ID10", run="a").axes[0]) == [(0.5, 0.7), (0.55, 0.8)]


@pytest.mark.parametrize(("kind", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_the_files_ending_chooses_the_format(small, cli, tmp_path, kind, mark):
    cli("plot", small, NAME, "--duration", 2, "--output", tmp_path / f"page.{kind}")
    assert (tmp_path / f"page.{kind}").read_bytes().startswith(mark)


def test_an_unknown_name_or_time_is_refused(small, cli, tmp_path):
    output = "--output", tmp_path / "page.png"
    assert NAME in cli("plot", small, "P_ID1", *output, code=1).err
    assert "60 s" in cli("plot", small, NAME, "--start", 70, *output, code=2).err


@pytest.mark.parametrize("start", [0, 70])
def test_a_filtered_page_is_a_page_of_the_filtered_recording(sample_corpus, start):
    eeg = Corpus(sample_corpus).read("siena/PN00-1", montage="bipolar").astype(float)
    eeg = mne.filter.filter_data(eeg, 256, 1, 70, verbose="error")
    eeg = mne.filter.notch_filter(eeg, 256, 50, verbose="error")[:, 256 * start :][:, : 256 * 20]
    page = {"start": start, "scale": 1, "band": (1, 70), "notch": "mains"}
    [axes] = plot(sample_corpus, "siena/PN00-1", **page).axes
    drawn = np.array([line.get_ydata() - row for row, line in enumerate(axes.lines[:18])])
    np.testing.assert_allclose(drawn, eeg - np.median(eeg, axis=1, keepdims=True), atol=0.5)
    assert axes.get_title("left").endswith("1 to 70 Hz, notch at 50 Hz")


def test_a_filter_above_the_signals_frequencies_is_left_out(sample_source, tmp_path):
    ingest("siena", sample_source / "siena", tmp_path, rate=64)
    [axes] = plot(tmp_path, "siena/PN00-1", band="0.5,70", notch="mains").axes
    assert axes.get_title("left").endswith("negative up, above 0.5 Hz")
