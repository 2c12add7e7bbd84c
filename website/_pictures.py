"""The EEG of each run's longest misses and false alarms."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from szcorpus._corpus import Corpus, catalog_of, open_signal
from szcorpus._store import schema
from szcorpus._store.read_tables import read_table
from szcorpus._text.writing import Row
from szcorpus.plots._display import DisplayFilter
from szcorpus.plots._page_reader import PageReader
from szcorpus.website._folder import SiteFolder, key_of

if TYPE_CHECKING:
    import polars as pl

PAGE_S = 30
LEAD_S = 5
_MOST_WAITING = 4
_SHOWN_TABLES = (
    *(schema.RECORDINGS, schema.CHANNELS, schema.QUALITY),
    *(schema.ANNOTATIONS, schema.CHANNEL_ANNOTATIONS, schema.UNLABELLED),
)
"""The tables of a dataset that a page of EEG is drawn from."""


class Pictures:
    """Draws the pictures that the earlier site lacks. The threads of `pool` compress them."""

    def __init__(
        self,
        corpus: Corpus,
        folder: SiteFolder,
        most: int,
        display: DisplayFilter,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._corpus = corpus
        self._folder = folder
        self._most = most
        self._display = display
        self._pool = pool
        self._tables: dict[str, dict[schema.Table, pl.DataFrame]] = {}
        self._waiting: deque[tuple[str, Future[bytes]]] = deque()

    def add(self, run: Row, errors: list[Row], base: str) -> None:
        """Give the first errors of each kind a `plot`, which is the path of its picture."""
        if not self._most:
            return
        detections = read_table(catalog_of(self._corpus), schema.DETECTIONS, [run["run"]])
        missing = []
        for kind in ("missed seizure", "false alarm"):
            worst = [error for error in errors if error["error"] == kind][: self._most]
            for number, error in enumerate(worst, 1):
                path = error["plot"] = f"{base}-{kind.replace(' ', '-')}-{number}.png"
                recording_id = error["recording_id"]
                start = max(0, error["onset_s"] - LEAD_S) // 1
                spans = detections.filter(recording_id=recording_id)["onset_s", "duration_s"]
                shown = self._of_recording(run["dataset"], recording_id)
                key = key_of(self._style, run["run"], spans.rows(), start, shown)
                if not self._folder.reuse(key, [path]):
                    self._folder.note(key, [path])
                    missing.append((path, recording_id, start))
        if missing:
            self._draw(run, missing)

    def finish(self, left: int = 0) -> None:
        """Write the pictures that are being compressed, but for the last few."""
        while len(self._waiting) > left:
            path, content = self._waiting.popleft()
            self._folder.write(path, content.result())

    @cached_property
    def _style(self) -> list[Any]:
        return [version("pillow"), self._display]

    def _of_recording(self, dataset: str, recording_id: str) -> list[Any]:
        """Return all that a page shows of a recording, and of its dataset."""
        catalog = catalog_of(self._corpus)
        if dataset not in self._tables:
            self._tables[dataset] = {t: read_table(catalog, t, [dataset]) for t in _SHOWN_TABLES}
        tables = self._tables[dataset]
        manifest = catalog.manifest("datasets", dataset)
        return [
            open_signal(self._corpus, recording_id, None).hash,
            [table.filter(recording_id=recording_id).rows() for table in tables.values()],
            tables[schema.CHANNEL_ANNOTATIONS].is_empty(),
            manifest["synthetic"],
            manifest["credit"].get("mains_hz"),
        ]

    def _draw(self, run: Row, pages: list[tuple[str, str, float]]) -> None:
        from szcorpus.plots._png import as_png, page_image

        reader = PageReader(self._corpus, run["dataset"], run["run"], self._display)
        for path, recording_id, start in pages:
            image = page_image(reader.page(recording_id, start, PAGE_S))
            self._waiting.append((path, self._pool.submit(as_png, image)))
            self.finish(_MOST_WAITING)
