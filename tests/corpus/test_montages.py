"""Any pairs as a montage, extra channels, and names in any spelling."""

import numpy as np
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning, UsageError
from szcorpus.ingest import ingest, preprocess
from szcorpus.loaders import Stream, Windows
from tests.support.edf import ELECTRODES, noise
from tests.support.sources import recording

TCP = (  # noqa: SIM905
    "Fp1-F7 F7-T3 T3-T5 T5-O1 Fp2-F8 F8-T4 T4-T6 T6-O2 A1-T3 T3-C3 C3-Cz Cz-C4 C4-T4 T4-A2 "
    "Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 F4-C4 C4-P4 P4-O2"
).split()
NAMES = [*ELECTRODES, "A1", "A2", "ECG", "SpO2"]
SOURCE = dict(zip(NAMES, noise(40, 32, len(NAMES)) / 2, strict=True))


def differences(pairs):
    return np.array([SOURCE[pair.split("-")[0]] - SOURCE[pair.split("-")[1]] for pair in pairs])


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=0.5)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """One file in four ways. `ears` has the extra channels."""
    folder = tmp_path_factory.mktemp("montages")
    labels = [f"EEG {name.upper()}-REF" for name in NAMES[:21]] + NAMES[21:]
    signals, units = np.array(list(SOURCE.values())), ["uV"] * 22 + ["%"]
    recording(
        folder / "raw/a/x.edf",
        [(5, 9, "Seizure")],
        40,
        "utf-8",
        labels,
        signals=signals,
        unit=units,
    )
    ways = {"plain": {}, "ears": {"extra_channels": NAMES[19:]}}
    ways |= {"pairs": {"montage": "bipolar"}, "source": {"montage": "source"}}
    for name, options in ways.items():
        ingest("edf", folder / "raw", folder / "corpus", name=name, rate=32, **options)
    return Corpus(folder / "corpus")


@pytest.mark.parametrize("dataset", ["ears", "source"])
def test_tcp_is_tuhs_22_pairs(corpus, dataset):
    close(corpus.read(f"{dataset}/a_x", montage="tcp"), differences(TCP))
    windows = Windows(corpus, dataset, montage="tcp")
    assert (windows.channels, windows.montage) == (TCP, "tcp")
    close(windows.batch([1])[0][0], differences(TCP)[:, 128:256])


def test_without_the_ears_tcp_has_zeros_there_and_says_how_to_get_them(corpus):
    with pytest.warns(SzcorpusWarning, match="plain: .* A1-T3, T4-A2; .*--extra-channels A1,A2"):
        found = Windows(corpus, ["ears", "plain"], length=40, montage="tcp").batch([1])[0][0]
    close(found, differences(TCP) * [["A" not in pair] for pair in TCP])


@pytest.mark.parametrize("dataset", ["plain", "ears", "pairs", "source"])
@pytest.mark.parametrize("spelt", [["t7-c3", ("F3", "Fp1"), "EEG Fp2-O2"], "T3-C3, F3-Fp1,Fp2-O2"])
def test_any_pairs_are_derived_from_whatever_is_stored(corpus, dataset, spelt):
    pairs = ["T3-C3", "F3-Fp1", "Fp2-O2"]
    close(corpus.read(f"{dataset}/a_x", montage=spelt), differences(pairs))
    assert Windows(corpus, dataset, montage=spelt).channels == pairs


@pytest.mark.parametrize("options", [{"montage": ["T3-C3"]}, {"datasets": "ears"}])
def test_a_device_gets_the_same_channels(torch, corpus, options):
    windows = Windows(corpus, **options)
    x, _ = next(iter(Stream(windows, 40, shuffle=False, device="cpu")))
    np.testing.assert_allclose(x, windows.batch(range(len(x)))[0], atol=1e-4)


@pytest.mark.parametrize(
    ("dataset", "montage", "words"),
    [
        ("plain", ["A1-T3"], "A1-T3 cannot be derived"),
        ("ears", ["ECG-T3"], "ECG-T3 cannot be derived"),
        ("pairs", ["C3-Cz"], "C3-Cz cannot be derived"),
        ("plain", ["Fp1"], '"Fp1" is not a pair'),
        ("plain", ["Fp1-Fp1"], "is not a pair"),
        ("plain", [], "one pair or more"),
        ("plain", "banana", "choose from average, bipolar, tcp"),
    ],
)
def test_pairs_that_cannot_be_had_are_refused(corpus, dataset, montage, words):
    with pytest.raises(SzcorpusError, match=words):
        Windows(corpus, dataset, montage=montage)


def test_extra_channels_are_served_only_when_asked_for(corpus):
    assert np.array_equal(corpus.read("ears/a_x"), corpus.read("plain/a_x"))
    assert Windows(corpus, ["ears", "plain"]).shape == (20, 19, 128)
    average = np.mean([SOURCE[name] for name in ELECTRODES], axis=0)
    close(corpus.read("ears/a_x", channels=["ecg", "A1"]), [SOURCE["ECG"], SOURCE["A1"] - average])
    beside = corpus.read("ears/a_x", montage="bipolar", channels=["Fz-Cz", "ECG"])
    close(beside, [*differences(["Fz-Cz"]), SOURCE["ECG"]])
    with pytest.raises(SzcorpusError, match=r'plain/a_x: there is no channel "ECG"'):
        Windows(corpus, ["ears", "plain"], channels=["ECG"])


@pytest.mark.parametrize("name", ["T3", "t7", "EEG T3-REF", "T3-LE", "t3-avg", "EEG T7-Ref"])
@pytest.mark.parametrize("dataset", ["plain", "source"])
def test_a_name_matches_whatever_its_case_and_reference(corpus, dataset, name):
    found = corpus.read(f"{dataset}/a_x", channels=[name])
    assert np.array_equal(found[0], corpus.read(f"{dataset}/a_x")[ELECTRODES.index("T3")])


@pytest.mark.parametrize(
    ("dataset", "name"), [("plain", "T3-C3"), ("plain", "T3-A1"), ("pairs", "F7")]
)
def test_a_pair_and_an_electrode_do_not_pass_for_each_other(corpus, dataset, name):
    with pytest.raises(SzcorpusError, match="there is no channel"):
        corpus.read(f"{dataset}/a_x", channels=[name])


def test_mne_gets_types_units_and_standard_positions(corpus):
    import mne

    raw = corpus.to_mne("ears/a_x", channels=["T3", "A1", "ECG", "SpO2"], positions=True)
    assert raw.get_channel_types() == ["eeg", "eeg", "ecg", "misc"]
    close(raw.get_data(picks=[2, 3]) * [[1e6], [1]], [SOURCE["ECG"], SOURCE["SpO2"]])
    info = mne.create_info(["T7", "A1", "C3"], 32, "eeg").set_montage("colin27_1020")
    t3, a1, c3 = (channel["loc"][:3] for channel in info["chs"])
    np.testing.assert_allclose([own["loc"][:3] for own in raw.info["chs"][:2]], [t3, a1], atol=1e-6)
    pair = corpus.to_mne("ears/a_x", montage=["T3-C3"], positions=True)
    np.testing.assert_allclose(pair.info["chs"][0]["loc"][:3], (t3 + c3) / 2, atol=1e-6)
    assert corpus.to_mne("ears/a_x").get_montage() is None


def test_preprocessing_keeps_the_extra_channels_that_its_pairs_do_not_use(corpus):
    preprocess(corpus, "tcp", dataset="ears", montage="tcp")
    close(corpus.read("ears/a_x", signal="tcp"), differences(TCP))
    extras = corpus.read("ears/a_x", signal="tcp", channels=["ECG", "SpO2"])
    close(extras, [SOURCE["ECG"], SOURCE["SpO2"]])
    with pytest.raises(UsageError, match="either a montage or pairs"):
        preprocess(corpus, "x", montage="tcp", pairs=["T3-C3"])
