"""The values and the channels of a page."""

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.ingest import ingest
from szcorpus.ingest._preprocess.filtering import design
from szcorpus.plots._fir import fir_taps
from szcorpus.viewer import _page
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.tables import write_mixed
from tests.support.viewer import ask, get, get_page, serving

NIGHT = "ward/a_night"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """`ward` has 40 s at 256 Hz with further channels, and a scaled signal."""
    folder = tmp_path_factory.mktemp("pages")
    labels, units = [*ELECTRODES, "ECG", "SPO2"], ["uV"] * 20 + ["%"]
    write_edf(folder / "raw/a/night.edf", noise(40, rows=21), labels, unit=units)
    ingest("edf", folder / "raw", folder / "corpus", name="ward", extra_channels=labels[19:])
    sz.preprocess(folder / "corpus", "scaled", scale="zscore")
    return sz.Corpus(write_mixed(folder / "corpus"))


@pytest.fixture(scope="module")
def address(corpus):
    with serving(corpus) as address:
        yield address


@pytest.mark.parametrize(
    ("name", "asked", "montage"),
    [
        ("avg/a2", "", "bipolar"),
        ("avg/a2", "stored", None),
        ("avg/b2", "average", "average"),
        ("avg/b2", "bipolar", "bipolar"),
        ("bip/e1", "", None),
    ],
)
def test_an_unfiltered_page_is_what_the_corpus_reads(corpus, address, name, asked, montage):
    header, values = get_page(address, id=name, start=13.3, length=10, montage=asked)
    np.testing.assert_array_equal(values, corpus.read(name, 13.3, 23.3, montage=montage))
    assert (header["start_s"], header["step_s"]) == (426 / 32, 1 / 32)
    assert (header["thinned"], header["filter"], header["notes"]) == (False, "", [])


def test_the_last_page_ends_with_the_recording(corpus, address):
    _, values = get_page(address, id="avg/a2", start=40, length=10, montage="stored")
    np.testing.assert_array_equal(values, corpus.read("avg/a2", 40))


@pytest.mark.parametrize("rate", [100, 200, 256, 1000])
def test_the_displays_filters_are_mnes(rate):
    for low, high in [(None, None), (0.1, None), (None, 15), (0.5, 49), (1.6, 35), (10, 12)]:
        for notches in [(), (40,), (16.7, 45)]:
            band = (low, high) if low or high else None
            theirs, ours = (
                design(rate, rate, band, notches).taps,
                fir_taps(rate, low, high, notches),
            )
            if theirs is None:
                assert ours is None
            else:
                padded = np.pad(ours, (len(theirs) - len(ours)) // 2)
                np.testing.assert_allclose(padded, theirs, atol=1e-12)


@pytest.mark.parametrize(
    ("low", "high", "notches"), [(1, "", ()), ("", 30, ()), ("", "", (50, 60)), (1, 70, (50, 60))]
)
def test_a_filtered_page_is_a_page_of_the_filtered_recording(corpus, address, low, high, notches):
    band = (low or None, high or None) if low or high else None
    taps = design(256, 256, band, notches).taps
    rows = corpus.read(NIGHT, montage="bipolar")[:3]
    expected = [np.convolve(row, taps, "same")[256 * 15 : 256 * 25] for row in rows]
    notch = "mains" if notches else ""
    _, values = get_page(address, id=NIGHT, start=15, low=low, high=high, notch=notch)
    np.testing.assert_allclose(values[:3], expected, atol=0.001)


def test_a_filter_that_the_rate_cannot_hold_is_noted(address):
    header, _ = get_page(address, id="avg/a1", low=0.5, high=70, notch="mains")
    assert header["filter"] == "above 0.5 Hz"
    assert ["low-pass" in header["notes"][0], "notch" in header["notes"][1]] == [True, True]


@pytest.mark.parametrize("width", [1, 7, 300])
@pytest.mark.parametrize("high", ["", 10])
def test_a_long_page_has_the_least_and_the_most_of_each_step(address, monkeypatch, width, high):
    page = {"id": "avg/b2", "start": 3, "length": 210, "high": high}
    _, samples = get_page(address, **page, width=10_000)
    monkeypatch.setattr(_page, "BLOCK_VALUES", 18 * 500)
    header, values = get_page(address, **page, width=width)
    step = round(header["step_s"] * 32)
    parts = [samples[:, first : first + step] for first in range(0, 197 * 32, step)]
    expected = [extreme(part, axis=1) for part in parts for extreme in (np.min, np.max)]
    assert (header["thinned"], header["start_s"]) == (True, 3)
    assert header["step_s"] <= 210 / width
    np.testing.assert_allclose(values, np.transpose(expected), atol=0.01 if high else 0)


def chains(header):
    groups = {}
    for channel in header["channels"]:
        groups.setdefault(channel["group"], []).append(str(channel["side"])[0])
    return ["".join(sides) for sides in groups.values()]


def test_channels_have_their_side_and_their_chain(address):
    for montage, expected in {
        "bipolar": ["llll", "llll", "mm", "rrrr", "rrrr"],
        "average": ["llllllll", "mmm", "rrrrrrrr"],
        "tcp": ["llll", "rrrr", "lllrrr", "llll", "rrrr"],
    }.items():
        assert chains(get_page(address, id="avg/a1", montage=montage)[0]) == expected


def test_missing_channels_are_marked_and_a_warning_becomes_a_note(address):
    header, _ = get_page(address, id="avg/b2", montage="tcp")
    missing = {channel["name"] for channel in header["channels"] if not channel["present"]}
    assert missing == {"T5-O1", "P3-O1", "C3-Cz", "Cz-C4", "A1-T3", "T4-A2"}
    [note] = header["notes"]
    assert "do not give A1-T3, T4-A2" in note


def test_further_channels_follow_the_montage_in_their_own_unit(corpus, address):
    extras = get(address, "api/recording", id=NIGHT)["extra_channels"]
    assert extras == [{"name": "ECG", "unit": "µV"}, {"name": "SPO2", "unit": "%"}]
    header, values = get_page(address, id=NIGHT, extra=["SPO2", "ECG"])
    assert [channel["unit"] for channel in header["channels"][17:]] == ["µV", "%", "µV"]
    assert chains(header)[-1] == "NN"
    np.testing.assert_array_equal(values[:18], corpus.read(NIGHT, 0, 10, montage="bipolar"))
    np.testing.assert_array_equal(values[18:], corpus.read(NIGHT, 0, 10, channels=["SPO2", "ECG"]))


def test_a_scaled_signal_has_its_unit_and_only_its_own_montage(corpus, address):
    about = get(address, "api/recording", id=NIGHT, signal="scaled")
    assert (about["signals"], about["montages"]) == (["scaled"], ["average", "stored"])
    header, values = get_page(address, id=NIGHT, signal="scaled")
    np.testing.assert_array_equal(values, corpus.read(NIGHT, 0, 10, signal="scaled"))
    assert {channel["unit"] for channel in header["channels"]} == {"SD"}
    header, _ = get_page(address, id=NIGHT, signal="scaled", extra="ECG")
    assert header["channels"][-1]["unit"] == "SD"
    answer = ask(address, "api/page", id=NIGHT, signal="scaled", montage="bipolar")
    assert "would be wrong" in answer.json()["error"]


def test_a_bipolar_dataset_offers_no_average(address):
    about = get(address, "api/recording", id="bip/d1")
    assert (about["montage"], about["signals"]) == ("bipolar", [])
    assert "average" not in about["montages"]
