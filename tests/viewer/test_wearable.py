"""A recording of two channels, in the pictures of `plot` and of the viewer."""

import warnings
from pathlib import Path

import pytest

import szcorpus as sz
from szcorpus.ingest import ingest
from tests.support.seizeit2 import write_seizeit2
from tests.support.tables import Recording, write_signals
from tests.support.viewer import get, get_page, serving

ELECTRODES = {
    1: ["BTEleft SD", "CROSStop SD"],
    2: ["BTEright SD", "CROSStop SD"],
    97: ["BTEleft SD", "BTEright SD"],
}
SCALP = "scalp/a"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wearable")
    write_seizeit2(folder / "raw", ELECTRODES, runs=1, seconds=60)
    with warnings.catch_warnings(action="ignore"):
        ingest("seizeit2", folder / "raw", folder / "corpus", jobs=1)
    return write_signals(folder / "corpus", "scalp", [Recording("a", "a", 20)])


@pytest.fixture(scope="module")
def names(corpus):
    recordings = sz.Corpus(corpus).recordings.filter(dataset="seizeit2").sort("subject")
    return dict(zip(ELECTRODES, recordings["recording_id"], strict=True))


@pytest.fixture(scope="module")
def address(corpus):
    with serving(corpus) as served:
        yield served


@pytest.mark.parametrize("subject", ELECTRODES)
def test_each_row_is_named_with_the_electrodes_of_its_recording(corpus, address, names, subject):
    focal, cross = ELECTRODES[subject]
    [axes] = sz.plot(corpus, names[subject]).axes
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == [f"focal ({focal})", f"cross ({cross})"]
    header, _ = get_page(address, id=names[subject])
    assert [channel["electrodes"] for channel in header["channels"]] == [focal, cross]
    assert header["channels"][0]["side"] == ("right" if subject == 2 else "left")


def test_a_page_has_the_impedance_check_the_mains_and_no_scalp_montage(corpus, address, names):
    [axes] = sz.plot(corpus, names[1], start=5, notch="mains").axes
    assert "impd" in [text.get_text() for text in axes.texts]
    assert axes.get_title("left").endswith("notch at 50 Hz")
    about = get(address, "api/recording", id=names[1])
    assert about["montages"] == ["stored"]
    assert about["events"] == [{"start": 10, "stop": 15, "type": "impd"}]
    assert dict(about["seizures"][0]["attributes"])["lateralization"] == "left"
    assert get_page(address, id=names[1], notch="mains")[0]["filter"] == "notch at 50 Hz"


def test_the_scalp_montage_and_gain_return_after_a_wearable(page, address, names):
    def shown(recording):
        page.wait_for_selector(f"[aria-busy=false] #eeg[data-recording='{recording}']")
        return page.locator("#montage").input_value(), page.locator("#gain").input_value()

    page.add_init_script(path=Path(__file__).with_name("recorder.js"))
    page.goto(f"{address}?recording={names[1]}&montage=tcp")
    assert shown(names[1]) == ("stored", "5")
    texts = page.evaluate("document.getElementById('eeg').painted.texts")
    assert {"focal", "(BTEleft SD)"} <= {text for text, _, _ in texts}
    page.keyboard.press("m")
    page.keyboard.press("/")
    page.get_by_role("link", name=SCALP).click()
    assert shown(SCALP) == ("tcp", "10")
    page.go_back()
    assert shown(names[1]) == ("stored", "5")
