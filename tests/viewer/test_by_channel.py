"""Labels by channel and a seizure's attributes, in the pictures of `plot` and of the viewer."""

from pathlib import Path

import pytest
from matplotlib.collections import LineCollection

import szcorpus as sz
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows
from szcorpus._store.write_tables import as_columns, write_folder
from tests.support.tables import Recording, write_signals
from tests.support.viewer import get, get_page, post, serving

A, B = "d/a", "d/b"
ROWS = [("Fp1-F7", 4, 6), ("F7-T3", 6, 6)]
"""The seizure lasts from 4 to 14 s, so no row covers its last two seconds."""
HOSTILE = "<img src=x onerror=alert(1)>"
END, WHOLE = [[12, 14]], [[4, 14]]
EXPECTED = {  # the marked time and the unknown time; TCP has no pair with Fz
    "bipolar": {"Fp1-F7": ([[4, 10]], END), "T4-T6": ([], END), "Fz-Cz": ([], WHOLE)},
    "tcp": {"F7-T3": ([[6, 12]], END), "C3-Cz": ([], END)},
    "average": {"F7-Avg": ([[4, 12]], END), "O2-Avg": ([], END), "Fz-Avg": ([], WHOLE)},
}


def plant(root, rows):
    catalog = Catalog(root)
    manifest = catalog.manifest("datasets", "d")
    tables = {table: read_rows(catalog, table, "d") for table in schema.tables_of("datasets")}
    planted = {
        schema.CHANNEL_ANNOTATIONS: [(A, *row, "sz") for row in rows],
        schema.EVENT_ATTRIBUTES: [(A, 4, "lobe", HOSTILE)],
    }
    for table, values in planted.items():
        tables[table] = [dict(zip(table.names, row, strict=True)) for row in values]
    kept = {key: manifest[key] for key in manifest.keys() - {"name", "fingerprint", "files"}}
    columns = {table: as_columns(table, rows) for table, rows in tables.items()}
    write_folder(root / "datasets" / "d", "d", columns, **kept)
    return root


def write(root, rows=ROWS):
    recordings = [Recording(name, name, 20, ((4, 14),)) for name in "ab"]
    return plant(write_signals(root, "d", recordings), rows)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write(tmp_path_factory.mktemp("by_channel") / "corpus")


@pytest.fixture(scope="module")
def address(corpus):
    with serving(corpus) as served:
        yield served


def underlined(figure):
    """Return the solid and the dotted spans under each trace."""
    [axes] = figure.axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    spans = {name: ([], []) for name in names}
    for lines in axes.collections:
        if isinstance(lines, LineCollection):
            is_dotted = lines.get_linestyle()[0][1] is not None
            for (start, height), (stop, _) in lines.get_segments():
                spans[names[int(height)]][is_dotted].append([start, stop])
    return spans


@pytest.mark.filterwarnings("ignore:.*its channels do not give")
@pytest.mark.parametrize("montage", EXPECTED)
def test_both_pictures_tell_marked_unknown_and_clear_apart(corpus, address, montage):
    drawn = underlined(sz.plot(corpus, A, montage=montage, start=0))
    served = get(address, "api/recording", id=A)["by_channel"]
    for name, (seizure, unknown) in EXPECTED[montage].items():
        assert drawn[name] == (seizure, unknown)
        assert served[name] == {"seizure": seizure, "unknown": unknown}
    header, _ = get_page(address, id=A, montage=montage)
    assert {channel["name"] for channel in header["channels"]} <= served.keys()


def test_a_seizure_without_rows_is_unknown_on_every_channel(corpus, address):
    assert all(spans == ([], WHOLE) for spans in underlined(sz.plot(corpus, B)).values())
    served = get(address, "api/recording", id=B)["by_channel"].values()
    assert all(spans == {"seizure": [], "unknown": WHOLE} for spans in served)


def test_a_dataset_has_no_marks_until_its_table_has_rows(tmp_path):
    assert all(spans == ([], []) for spans in underlined(sz.plot(write(tmp_path, []), A)).values())
    with serving(tmp_path) as address:
        assert "by_channel" not in get(address, "api/recording", id=A)
        plant(tmp_path, ROWS)
        assert get(address, "api/recording", id=A)["by_channel"]["F7-T3"]["seizure"] == [[6, 12]]


def test_decisions_show_the_channels_and_attributes_that_amend_will_store(tmp_path):
    corpus, file = write(tmp_path / "corpus"), tmp_path / "corrections.csv"
    with serving(corpus, file) as address:

        def decide(decision, start, stop, **more):
            body = {"id": A, "decision": decision, "start": start, "stop": stop, **more}
            return post(address, "api/corrections", body).json()

        removed = decide("background", 4, 14)
        assert removed["by_channel"]["F7-T3"] == {"seizure": [], "unknown": []}
        restored = post(address, "api/undo", {"id": A}).json()
        assert restored["by_channel"] == get(address, "api/recording", id=A)["by_channel"]

        decide("seizure", 7, 16, replaces=[4, 14])
        decided = decide("unlabelled", 8, 9)
        expected = {"seizure": [[7, 8], [9, 12]], "unknown": [[12, 16]]}
        assert decided["by_channel"]["F7-T3"] == expected
        sz.amend(corpus, dataset="d", corrections=file)
        for path in ("api/recording", "api/corrections"):
            applied = get(address, path, id=A)
            assert applied["by_channel"] == decided["by_channel"]
            assert applied["seizures"] == decided["seizures"]


def test_the_page_draws_the_marks_and_drops_them_with_their_seizure(page, corpus, tmp_path):
    def bars():
        boxes = page.evaluate("document.getElementById('eeg').painted.boxes")
        return [(x, x + width) for colour, x, _, width, height in boxes if (colour, height) == bar]

    def x_of(time):
        return page.evaluate("async (time) => (await import('./eeg.js')).xOf(time)", time)

    bar = "#8a4b00", pytest.approx(3)
    page.add_init_script(path=Path(__file__).with_name("recorder.js"))
    with serving(corpus, tmp_path / "corrections.csv") as address:
        page.goto(f"{address}?recording={A}&length=20")
        page.wait_for_selector("#eeg[data-drawn]")
        page.get_by_text("No rows yet").wait_for()
        assert bars() == [pytest.approx((x_of(a), x_of(a + length))) for _, a, length in ROWS]
        assert page.locator("#by-channel").is_visible()
        assert page.locator("#attributes").inner_text() == f"Seizure at 0:00:04 · lobe: {HOSTILE}"
        page.locator("#eeg").click(position={"x": x_of(8), "y": 200})
        page.keyboard.press("x")
        page.locator("#attributes").wait_for(state="hidden")
        page.evaluate("new Promise(requestAnimationFrame)")
        assert bars() == []
