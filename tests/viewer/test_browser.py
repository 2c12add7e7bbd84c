"""What the viewer's page draws and does, in Chromium, on synthetic signals."""

import json
import warnings
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pytest

import szcorpus as sz
from szcorpus.ingest import ingest
from szcorpus.queries import add_run
from tests.support.edf import ELECTRODES, noise
from tests.support.sources import events_text, recording
from tests.support.viewer import serving

FIRST, SECOND = "d/p1_a", "d/p2_b"
RATE = 64
SECONDS = 600
SPIKE_S = 333.25
HOSTILE = "<img src=x onerror=alert(1)>"
MM = 96 / 25.4
INK, BLUE, RED, YELLOW, FIRST_RUN = "#1d232b", "#17479e", "#b0201c", "#f2b632", "#0b7d5c"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """FIRST lacks O1, and has an ECG, a spike in Cz, a seizure and unlabelled time."""
    folder = tmp_path_factory.mktemp("browser")
    labels = [name for name in ELECTRODES if name != "O1"] + ["ECG"]
    signals = noise(SECONDS, RATE, len(labels))
    signals[labels.index("Cz"), round(SPIKE_S * RATE)] = -2000
    signals[-1] *= 10
    recording(folder / "raw/p1/a.edf", labels=labels, signals=signals, rate=RATE)
    marks = [(102, 4, "sz_foc"), (200, 5, "unlabelled")]
    (folder / "raw/p1/a_events.tsv").write_text(events_text(marks))
    recording(folder / "raw/p2/b.edf", signals=noise(25, RATE, seed=1), rate=RATE)
    corpus = folder / "corpus"
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", folder / "raw", corpus, name="d", rate=RATE, extra_channels=["ECG"], jobs=1)
        for name, found in {"one": [(103, 108)], "two": [(300, 320)]}.items():
            add_run(corpus, {FIRST: found, SECOND: []}, algorithm=name, dataset="d", name=name)
    return sz.Corpus(corpus)


@pytest.fixture(scope="module")
def address(ward):
    with serving(ward) as served:
        yield served


class Reader:
    """Opens views, and tells what was painted."""

    def __init__(self, page, address):
        self.page = page
        self.address = address
        page.add_init_script(path=Path(__file__).with_name("recorder.js"))

    def open(self, recording=FIRST, **view):
        self.page.goto(f"{self.address}?{urlencode({'recording': recording} | view, doseq=True)}")

    def wait(self, start, recording=FIRST):
        canvas = f"#eeg[data-start='{start}'][data-recording='{recording}']"
        self.page.wait_for_selector(f"[aria-busy=false] {canvas}")

    def until(self, look):
        for _ in range(1000):
            if seen := look():
                return seen
            self.page.wait_for_timeout(20)
        pytest.fail("it never appeared")

    def query(self):
        return parse_qs(urlsplit(self.page.evaluate("location.href")).query)

    def painted(self, kind, canvas="eeg"):
        script = f"JSON.stringify(document.getElementById('{canvas}').painted.{kind})"
        return json.loads(self.page.evaluate(script))

    def texts(self):
        return {text: (x, y) for text, x, y in self.painted("texts")}

    def traces(self):
        """Return the colour, the x and the y of each trace."""
        return [
            (colour, *np.array(points.split(), float).reshape(-1, 2).T)
            for colour, points in self.painted("traces")
        ]

    def boxes(self, colour, canvas="eeg"):
        """Return the x, the y, the width and the height of the rectangles of a colour."""
        return [box for own, *box in self.painted("boxes", canvas) if own == colour]


@pytest.fixture
def reader(page, address):
    return Reader(page, address)


def test_the_drawn_values_and_times_are_the_corpus_s_with_negative_up(reader, ward):
    reader.open(start=100, gain=7, montage="bipolar", run=["one", "two"])
    reader.wait(100)
    texts, traces = reader.texts(), reader.traces()
    origin = texts["0:01:40"][0]
    second = texts["0:01:41"][0] - origin
    assert texts["10:01:41"][0] == origin + second

    values = ward.read(FIRST, 100, 110, montage="bipolar")
    present = [row for row in values if row.any()]
    assert len(traces) == len(present) == 16
    for (_, x, y), row in zip(traces, present, strict=True):
        np.testing.assert_allclose((x - origin) / second, np.arange(10 * RATE) / RATE, atol=1e-9)
        # On a canvas y grows downwards, so a positive value must have a greater y.
        np.testing.assert_allclose((y - y.mean()) / MM * 7, row - row.mean(), atol=1e-3)
    for name, colour in {"Fp1-F3": BLUE, "Fp2-F4": RED, "Fz-Cz": INK}.items():
        [(own, _, y)] = [trace for trace in traces if abs(trace[2].mean() - texts[name][1]) < 0.01]
        [row] = ward.read(FIRST, 100, 110, montage=[name])
        assert own == colour
        assert np.corrcoef(y, row)[0, 1] > 0.9999

    upright, level = reader.boxes(INK)
    assert {"100 µV", "1 s", "Seizure (sz_foc)", "one", "two"} <= texts.keys()
    assert (upright[3], level[2]) == pytest.approx((100 / 7 * MM, second))
    assert reader.boxes(YELLOW)[0][::2] == pytest.approx([origin + 2 * second, 4 * second])
    assert reader.boxes(FIRST_RUN)[0][::2] == pytest.approx([origin + 3 * second, 5 * second])


def test_what_is_missing_says_so_and_a_further_channel_has_its_own_scale(reader, ward):
    reader.open(start=198, montage="bipolar", extra="ECG")
    reader.wait(198)
    texts = reader.texts()
    missing = {y for text, _, y in reader.painted("texts") if text.startswith("missing")}
    assert missing == {texts["P3-O1"][1], texts["T5-O1"][1]}
    assert "unlabelled" in texts

    [ecg] = ward.read(FIRST, 198, 208, channels=["ECG"])
    [per_mm] = [float(text) for text in texts if text.isdigit()]
    *_, y = reader.traces()[-1]
    np.testing.assert_allclose((y - y.mean()) / MM * per_mm, ecg - ecg.mean(), atol=1e-2)


def test_a_spike_of_one_sample_survives_a_long_page(reader, ward):
    reader.open(length=1800, gain=100, montage="average")
    reader.wait(0)
    texts = reader.texts()
    origin = texts["0:00:00"][0]
    second = (texts["0:10:00"][0] - origin) / 600
    _, x, y = min(reader.traces(), key=lambda trace: abs(trace[2].mean() - texts["Cz-Avg"][1]))
    assert len(x) < SECONDS * RATE / 10
    assert x[y.argmin()] == pytest.approx(origin + SPIKE_S * second, abs=1)
    stored = ward.read(FIRST, channels=["Cz-Avg"])
    assert np.ptp(y) / MM * 100 == pytest.approx(np.ptp(stored))
    assert "End of the recording" in texts


def test_the_url_holds_the_view_and_back_skips_the_paging(reader):
    page = reader.page
    reader.open()
    reader.wait(0)
    page.get_by_label("Low-pass").select_option("15")
    page.get_by_text("Runs", exact=True).click()
    page.get_by_label("two").check()
    for key in ["ArrowRight", "PageDown", "Shift+ArrowLeft", "ArrowUp", "+"]:
        page.keyboard.press(key)
    reader.wait(19)
    view = {"recording": FIRST, "start": "19", "gain": "7", "length": "15", "high": "15"}
    assert reader.query() == {name: [value] for name, value in (view | {"run": "two"}).items()}
    before = reader.painted("traces")
    page.reload()
    reader.wait(19)
    assert reader.painted("traces") == before

    page.keyboard.press("]")
    reader.wait(0, SECOND)
    page.keyboard.press("ArrowRight")
    reader.wait(15, SECOND)
    page.go_back()
    reader.wait(19)
    assert reader.painted("traces") == before


def test_the_strip_the_keys_and_the_search_lead_to_a_place(reader):
    page = reader.page
    reader.open(run="two")
    reader.wait(0)
    page.keyboard.press(".")
    reader.wait(100)
    [(x, y, width, _)] = reader.until(lambda: reader.boxes(FIRST_RUN, "strip"))
    page.locator("#strip").click(position={"x": x + width / 2, "y": y})
    reader.wait(305)

    page.keyboard.press("g")
    page.keyboard.type("1:02.5\n")
    reader.wait(62.5)
    page.keyboard.press("/")
    page.keyboard.type("P2\n")
    reader.wait(0, SECOND)


def test_a_slow_answer_queues_nothing_and_never_shows_under_another_recording(reader):
    page, held = reader.page, []
    reader.open(length=300)
    reader.wait(0)
    page.route("**/api/page?*p1_a*", lambda route: held.append(route))
    for key in ["Shift+ArrowRight"] * 6 + ["]"]:
        page.keyboard.press(key)
    reader.until(lambda: held)
    page.evaluate(
        """async () => (await import("./eeg.js")).onDrawn(
            (scene) => (window.scenes ??= []).push(scene.view.recording))"""
    )
    held[0].continue_()
    reader.wait(0, SECOND)
    assert len(held) == 1
    assert page.evaluate("scenes") == [SECOND]


def test_an_outdated_url_gives_sentences_and_names_stay_text(reader):
    page = reader.page
    reader.open(gain="loud", run=HOSTILE, extra=HOSTILE, signal=HOSTILE, montage=HOSTILE)
    reader.wait(0)
    assert page.locator("#notes").inner_text().count(HOSTILE) == 4
    assert '"loud" as gain' in page.locator("#status").inner_text()

    row = {"dataset": HOSTILE, "subject": HOSTILE, "recording_id": HOSTILE}
    listing = {"total": 1, "rows": [row | {"duration_s": 1, "seizures": 0}]}
    page.route("**/api/recordings?*", lambda route: route.fulfill(json=listing))
    page.keyboard.press("/")
    page.get_by_role("link", name=HOSTILE).wait_for()
    assert page.locator("img").count() == 0

    reader.open(start=99999)
    reader.wait(SECONDS - 10)
    assert "ends at 0:10:00" in page.locator("#status").inner_text()


def test_a_failure_replaces_the_page_and_its_title(reader):
    page = reader.page
    reader.open()
    reader.wait(0)
    page.route("**/api/**", lambda route: route.abort())
    page.keyboard.press("]")
    page.get_by_role("alert").get_by_text("The server does not answer").wait_for()
    assert reader.painted("traces") == []
    assert page.locator("h1").inner_text() == "szcorpus"

    page.unroute("**/api/**")
    page.go_back()
    reader.wait(0)
    assert page.locator("#error").is_hidden()

    reader.open("d/gone")
    page.get_by_role("alert").get_by_text('no recording "d/gone"').wait_for()
    page.faults[:] = [fault for fault in page.faults if "Failed to load resource" not in fault]
