"""`szcorpus view` in Chromium, on weeks of signal with three runs and 100,000 false alarms."""

import json
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import Page, sync_playwright

import szcorpus as sz
from benchmarks.measure import SZCORPUS, Row, medians, scratch
from szcorpus._signals.layout import METADATA, SIGNALS, Layout, chunking, shard_key
from szcorpus._signals.montage import ELECTRODES
from szcorpus._signals.writer import finish_signals, write_signal
from szcorpus._store import schema
from szcorpus._store.manifest import digest, json_bytes
from szcorpus._store.traits import Credit
from szcorpus._store.write_tables import as_columns, write_folder
from tests.support.browser import FLAGS

HOURS = 7 * 24
LONG_RECORDINGS = 66
"""Together they have 11,000 h, as the largest public dataset does."""
FALSE_ALARMS = 100_000
CORRECTIONS = 2000
TURNS = 60
HURRIED_TURNS = 4
"""With the other turns they must fit into the 360 pages of an hour."""

MOST_TURN_S = 0.1
MOST_RATIO = 1.5
MOST_START_S = 3
MOST_MB = 500
MOST_LIST_S = 0.1

RATE_HZ = 256
HOUR_S = 3600
RUNS = ("noisy", "second", "third")
LONG, SHORT = "ward/long0", "ward/hour"
SEIZURE_S = (20, 50)
FIRST_ALARM_S = 200
"""It is too long after the seizure to find it."""
NEXT_PAGE_KEY = "ArrowRight"
NEXT_ALARM_KEY = "n"

# A page may be drawn again when the runs' output arrives, so the last draw counts.
WATCH = """
for (const type of ["keydown", "pointerdown"]) {
  addEventListener(type, (event) => { window.askedAt = event.timeStamp; }, true);
}
new MutationObserver(() => {
  window.drawnAt = Infinity;
  requestAnimationFrame(() => setTimeout(() => { window.drawnAt = performance.now(); }));
}).observe(document, { subtree: true, attributeFilter: ["data-drawn"] });
window.place = () => {
  const { recording, start } = document.getElementById("eeg")?.dataset ?? {};
  return start === undefined ? "" : `${recording} ${start}`;
};
window.pending = 0;
const send = window.fetch;
window.fetch = (...request) => {
  window.pending += 1;
  return send(...request).finally(() => { window.pending -= 1; });
};
"""
IS_DRAWN = "(before) => place() !== before && !pending && performance.now() > drawnAt + 100"
# The viewer fetches the next page while one is read. These keys leave it no time for that.
HURRY = """async ([key, turns]) => {
  const start = performance.now();
  for (let turn = 0; turn < turns; turn += 1) {
    const before = place();
    document.dispatchEvent(new KeyboardEvent("keydown", { key }));
    while (place() === before && performance.now() < start + 30000) {
      await new Promise(requestAnimationFrame);
    }
  }
  return (performance.now() - start) / turns / 1000;
}"""
FETCH = """async (address) => {
  const start = performance.now();
  const { total } = await (await fetch(address)).json();
  return [total, (performance.now() - start) / 1000];
}"""


def rows() -> Iterator[Row]:
    with scratch() as folder, sync_playwright() as playwright:
        corpus, corrections = folder / "corpus", folder / "corrections.csv"
        _write_dataset(corpus / "datasets/ward")
        _add_runs(corpus, corrections)
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=FLAGS.split()
        )
        context = browser.new_context(viewport={"width": 1920, "height": 1080})
        context.add_init_script(WATCH)
        long, short = context.new_page(), context.new_page()
        started_at = time.time()
        with _server(corpus, corrections) as (address, pid):
            _open(long, address, LONG)
            start_s = long.evaluate("performance.timeOrigin + drawnAt") / 1000 - started_at
            work = f"`szcorpus view` to the first page of {HOURS} h, with three runs"
            yield _at_most(work, start_s, MOST_START_S)
            _open(short, address, max(_long_names()))
            work = "Opening the last recording, which decodes all probabilities once"
            yield Row(work, _shown(short.evaluate("drawnAt") / 1000))
            _open(short, address, SHORT)
            yield from _compared("From key to drawn page", _turn, long, short)
            yield from _compared("The same, with no pause between the keys", _hurry, long, short)
            yield from _compared("From a click on the strip to drawn page", _jump, long, short)
            yield from _review(long, address)
            peak_mb = _peak_mb(pid)
        work = "The server's memory, at the peak"
        yield Row(work, f"{peak_mb:,.0f} MB", target=f"< {MOST_MB} MB", met=peak_mb < MOST_MB)


def _shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.0f} ms"


def _at_most(work: str, seconds: float, most_s: float) -> Row:
    return Row(work, _shown(seconds), target=f"< {_shown(most_s)}", met=seconds < most_s)


def _compared(work: str, move: Callable[[Page], float], long: Page, short: Page) -> Iterator[Row]:
    long_s, short_s = medians(TURNS, lambda: move(long), lambda: move(short))
    yield Row(
        f"{work}, in {HOURS} h",
        _shown(long_s),
        f"in 1 h: {_shown(short_s)}",
        f"{long_s / short_s:.2f}× the time",
        f"< {_shown(MOST_TURN_S)}, and ≤ {MOST_RATIO}×",
        long_s < MOST_TURN_S and long_s <= MOST_RATIO * short_s,
    )


def _review(page: Page, address: str) -> Iterator[Row]:
    times_s = []
    for offset in range(0, FALSE_ALARMS, max(1, FALSE_ALARMS // TURNS)):
        query = urlencode({"run": RUNS[0], "kind": "false", "offset": offset, "limit": 100})
        total, seconds = page.evaluate(FETCH, f"{address}api/verdicts?{query}")
        if total != FALSE_ALARMS:
            raise RuntimeError(f"the list has {total} false alarms, not {FALSE_ALARMS}")
        times_s.append(seconds)
    work = f"A page of the list of {FALSE_ALARMS:,} false alarms, with {CORRECTIONS:,} corrections"
    yield _at_most(work, median(times_s), MOST_LIST_S)
    steps_s = [_timed(page, lambda: page.keyboard.press(NEXT_ALARM_KEY)) for _ in range(TURNS)]
    work = "From key to the next false alarm, in another recording"
    yield _at_most(work, median(steps_s), MOST_TURN_S + MOST_LIST_S)


def _open(page: Page, address: str, recording_id: str) -> None:
    query = urlencode({"recording": recording_id, "run": RUNS}, doseq=True)
    page.goto(f"{address}?{query}")
    _wait(page, "")


def _wait(page: Page, before: str) -> None:
    """Wait until another place is drawn. `wait_for_function` needs `eval`, which the page bans."""
    deadline = time.monotonic() + 30
    while not page.evaluate(IS_DRAWN, before):
        if time.monotonic() > deadline:
            raise RuntimeError(f"no new page was drawn after {page.url.partition('?')[2]}")
        time.sleep(0.05)


def _timed(page: Page, act: Callable[[], None]) -> float:
    """Return the time from the key or click to the painted frame, by the browser's clock."""
    page.bring_to_front()
    before = page.evaluate("place()")
    act()
    _wait(page, before)
    return float(page.evaluate("drawnAt - askedAt")) / 1000


def _turn(page: Page) -> float:
    return _timed(page, lambda: page.keyboard.press(NEXT_PAGE_KEY))


def _hurry(page: Page) -> float:
    page.bring_to_front()
    before = page.evaluate("place()")
    seconds = float(page.evaluate(HURRY, [NEXT_PAGE_KEY, HURRIED_TURNS]))
    _wait(page, before)
    return seconds


def _jump(page: Page) -> float:
    """Click a golden section further along the strip, so that no place comes twice."""
    share = page.evaluate("window.share = ((window.share ?? 0) + 0.618034) % 1")
    box = page.locator("#strip").bounding_box()
    assert box is not None
    x = box["x"] + box["width"] * (0.15 + 0.8 * share)
    return _timed(page, lambda: page.mouse.click(x, box["y"] + box["height"] / 2))


@contextmanager
def _server(corpus: Path, corrections: Path) -> Iterator[tuple[str, int]]:
    """Start the command, and give its address and its process."""
    options = ["--port", "0", "--no-browser", "--corrections", str(corrections), "--author", "b"]
    command = [SZCORPUS, "view", str(corpus), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            words = (word for line in server.stdout or () for word in line.split())
            address = next((word for word in words if word.startswith("http://")), None)
            if address is None:
                raise RuntimeError(f"{command} printed no address")
            yield address, server.pid
        finally:
            server.terminate()


def _peak_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _long_names() -> list[str]:
    return [f"ward/long{number}" for number in range(LONG_RECORDINGS)]


def _write_dataset(folder: Path) -> None:
    """Write an hour of noise. The long recordings repeat it by links, which take no disk."""
    samples, count = HOUR_S * RATE_HZ, len(ELECTRODES)
    hour = Layout(
        *(samples, "int16", *chunking(samples, RATE_HZ), float(RATE_HZ), "average"),
        channels=tuple(f"{name}-Avg" for name in ELECTRODES),
        present=(True,) * count,
        scale=(0.1,) * count,
        offset=(0.0,) * count,
        origin="hour",
    )
    noise = np.random.default_rng(0).normal(0, 60, (count, samples + 16)).cumsum(axis=1)
    source = folder / SIGNALS / "hour"
    write_signal(source, hour, [noise[:, 16:] - noise[:, :-16]])
    hour = Layout.from_json(json.loads((source / METADATA).read_bytes()))
    long = replace(hour, samples=samples * HOURS, shard_hashes=hour.shard_hashes * HOURS)
    layouts = {name.removeprefix("ward/"): long for name in _long_names()}
    for stem in layouts:
        (folder / SIGNALS / stem / shard_key(0)).parent.mkdir(parents=True)
        for shard in range(HOURS):
            (folder / SIGNALS / stem / shard_key(shard)).hardlink_to(source / shard_key(0))
        (folder / SIGNALS / stem / METADATA).write_bytes(json_bytes(long.to_json()))
    layouts["hour"] = hour
    finish_signals(folder, layouts)
    _write_tables(folder, layouts)


def _write_tables(folder: Path, layouts: dict[str, Layout]) -> None:
    """Give each recording a person and a seizure. One row holds the columns of all tables."""
    filled = (schema.SUBJECTS, schema.RECORDINGS, schema.ANNOTATIONS)
    tables: dict[schema.Table, list[Any]] = {table: [] for table in schema.tables_of("datasets")}
    for stem, layout in layouts.items():
        row = {
            "recording_id": f"ward/{stem}",
            "dataset": "ward",
            "subject": stem,
            "bids_name": f"sub-{stem}_run-0",
            "position": 0,
            "duration_s": layout.duration_s,
            "rate_hz": RATE_HZ,
            "montage": "average",
            "source_path": f"{stem}.edf",
            "source_hash": stem,
            "signal_hash": digest((folder / SIGNALS / stem / METADATA).read_bytes()),
        }
        onset_s, stop_s = SEIZURE_S
        seizure = {"onset_s": onset_s, "duration_s": stop_s - onset_s, "event_type": "sz"}
        for table, own in zip(filled, ({}, {}, seizure | {"is_seizure": True}), strict=True):
            tables[table].append(dict.fromkeys(table.names) | row | own)
    write_folder(
        folder,
        "ward",
        {table: as_columns(table, rows) for table, rows in tables.items()},
        kind="edf",
        synthetic=True,
        parameters={"rate": RATE_HZ, "labels": "corrected"},
        credit=asdict(Credit(mains_hz=50)),
    )


def _add_runs(corpus: Path, corrections: Path) -> None:
    """Add runs with a probability for each second, and reject some alarms of the first."""
    rng = np.random.default_rng(0)
    names = _long_names()
    apart_s = (HOURS * HOUR_S - FIRST_ALARM_S) // (FALSE_ALARMS // len(names) + 1)
    alarms = [
        (names[number % len(names)], FIRST_ALARM_S + number // len(names) * apart_s)
        for number in range(FALSE_ALARMS)
    ]
    for run in RUNS:
        lengths = dict.fromkeys(names, HOURS * HOUR_S) | {SHORT: HOUR_S}
        traces = {name: 0.4 * rng.random(length, np.float32) for name, length in lengths.items()}
        for name, onset_s in alarms if run == RUNS[0] else alarms[::97]:
            traces[name][onset_s : onset_s + 5] = rng.uniform(0.6, 1)
        sz.add_run(corpus, traces, algorithm=run, name=run, methods="event", rate=1)
    rejected = "".join(f"{name},background,{onset_s},5\n" for name, onset_s in alarms[:CORRECTIONS])
    corrections.write_text(f"recording_id,action,onset_s,duration_s\n{rejected}")
