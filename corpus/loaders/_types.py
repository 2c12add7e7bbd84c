"""Labels that say which type of seizure a window holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import BACKGROUND, standard_type
from szcorpus._errors import UsageError, first_few, warn
from szcorpus._store.catalog import Catalog
from szcorpus._text.decoding import as_list
from szcorpus.loaders._index import WindowIndex
from szcorpus.loaders._selection import Ints, Selection, as_arrays, seizure_spans


class SeizureTypes:
    """Labels windows with an index into `names`, whose first item is background."""

    def __init__(
        self,
        catalog: Catalog,
        selection: Selection,
        index: WindowIndex,
        chosen: Sequence[str] | None,
        with_labels: bool,
    ) -> None:
        """Use the `chosen` types, or else those of the whole corpus, so that all folds agree."""
        self._index = index
        seizures = seizure_spans(catalog, catalog.names("datasets") if with_labels else [])
        stored = sorted(set(seizures["event_type"]))
        classes = stored if chosen is None else _checked(chosen, stored if with_labels else None)
        self.names = [BACKGROUND, *classes]

        labels = {kind: self._label_of(kind) for kind in stored}
        self._labels: list[float] = []
        self._covers = []
        for label in sorted(set(labels.values())):
            kinds = [kind for kind in stored if labels[kind] == label]
            spans = seizures.filter(seizures["event_type"].is_in(kinds))
            self._covers.append(index.cover_of(as_arrays(spans, selection.recordings)))
            self._labels.append(label or np.nan)

    def _label_of(self, kind: str) -> int:
        """Return the label of the most specific class that this type belongs to, or 0."""
        parents = [name for name in self.names[1:] if _belongs(kind, name)]
        return self.names.index(max(parents, key=len)) if parents else 0

    def of(self, windows: Ints, is_seizure: NDArray[np.bool_]) -> NDArray[Any]:
        """Label each seizure window with the type that covers most of it."""
        labels = np.zeros(len(windows))
        if is_seizure.any():
            edges = self._index.window_ticks(windows[is_seizure])
            covered = np.hstack([cover.between(edges) for cover in self._covers])
            labels[is_seizure] = np.array(self._labels)[covered.argmax(axis=1)]
        return labels


def _belongs(kind: str, name: str) -> bool:
    return kind == name or kind.startswith(f"{name}_")


def _checked(chosen: Sequence[str], stored: list[str] | None) -> list[str]:
    classes = [standard_type(name) for name in as_list(chosen)]
    if classes[:1] == [BACKGROUND]:  # as in the `types` of other windows
        classes = classes[1:]
    if BACKGROUND in classes or len(set(classes)) < len(classes):
        raise UsageError(f"types is {chosen!r}, expected different types of seizure")
    if stored is not None:
        absent = [name for name in classes if not any(_belongs(kind, name) for kind in stored)]
        if absent:
            warn(f"no seizure has the type {first_few(absent)}; there are {first_few(stored, 12)}")
    return classes
