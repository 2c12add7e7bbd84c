"""The kinds of dataset: each module in `datasets/` by its name, and a user's own by its path."""

import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._errors import UsageError, choice, first_few, warn
from szcorpus._parameters import parameters_of
from szcorpus._store.traits import OLDER_KINDS
from szcorpus._user_code.plugins import load
from szcorpus.ingest import datasets
from szcorpus.ingest._conversion.rows import chosen_rows, name_key
from szcorpus.ingest._dataset import Dataset, DatasetOption, as_group
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._options import DownloadOptions, IngestOptions, Options, options_from
from szcorpus.ingest._source import Entry, Source
from szcorpus.ingest.datasets._all_labels import checked_labels

_MODULES = [one.name for one in pkgutil.iter_modules(datasets.__path__) if one.name[0] != "_"]
DATASETS: dict[str, Dataset] = {
    name: import_module(f"{datasets.__name__}.{name}").DATASET
    for name in (*OLDER_KINDS, *_MODULES)  # SzCORE's datasets are listed first
}
BuiltInOptions = as_group((one for each in DATASETS.values() for one in each.options), Options)
"""Every dataset accepts all of these, so that one set of options can serve several."""

_RESERVED_KINDS = ("chbmit", "siena", "tuh", "seizeit", "bids", "edf")
"""Those of the first release. A user's module may already have the name of a later one."""
_ARGUMENTS = "kind source corpus dataset out jobs scheduler progress enabled depends_on help"
_WHY_UNUSED = {
    "pattern": "lists its seizures, so no text is searched for them",
    "marker_duration": "gives the end of every seizure",
    "first_run": "keeps its own run numbers",
}


class DatasetKind(NamedTuple):
    name: str
    dataset: Dataset
    is_built_in: bool

    @property
    def download_options(self) -> Sequence[DatasetOption]:
        return self.dataset.download.options if self.dataset.download else ()

    def options(self, values: Mapping[str, Any]) -> Options:
        """Check the options of an ingest, and warn of those that have no effect."""
        rows = self.dataset.rows
        if rows and values.get("channels") and values.get("montage") in (None, "auto"):
            values = {**values, "montage": "source"}
        options = options_from(values, as_group(self.dataset.options, BuiltInOptions))
        if rows:
            chosen_rows(rows, options.channels)
            if twice := set(map(name_key, rows)) & set(map(name_key, options.extra_channels)):
                raise UsageError(f"extra_channels names the row {first_few(sorted(twice))}")
            if options.montage not in ("auto", "source"):
                raise UsageError(
                    f'{self.name} cannot be stored in the montage "{options.montage}", which needs '
                    f"the electrodes of the 10-20 system; it has the rows {', '.join(rows)}"
                )
        defaults = parameters_of(type(options))
        for name, reason in self.unused_options(options.montage).items():
            if getattr(options, name) != defaults[name].default:
                warn(f"{name} has no effect: {reason}")
        return options

    def stored_options(self, options: Options) -> dict[str, Any]:
        """Return the values for the manifest. It has another dataset's only if they were set."""
        values = vars(options)
        always = {option.name for option in self.dataset.options}
        always |= {name for name, one in parameters_of(Options).items() if one.since == 1}
        return {
            name: values[name]
            for name, declared in parameters_of(type(options)).items()
            if name in always or values[name] != declared.default
        }

    def unused_options(self, montage: str) -> dict[str, str]:
        """Return the options that can have no effect, each with the reason."""
        unused = {
            name: f"{self.name} {_WHY_UNUSED.get(name, 'does not use it')}"
            for name in self.dataset.unused_options
        }
        if self.is_built_in:  # a user's module may read any option without declaring it
            for name, dataset in DATASETS.items():
                others = _special_options(dataset) - _special_options(self.dataset)
                unused |= dict.fromkeys(sorted(others), f"only {name} has that option")
            montage = self.dataset.montage if montage == "auto" else montage
        chosen = 'the montage "source"'
        if self.dataset.rows:
            montage = "source"
            chosen = self.name
        if montage in ("bipolar", "source"):
            unused["average_missing"] = "the stored montage is not the average one"
        if montage == "source":
            rule = "needs every row" if self.dataset.rows else "takes any number of channels"
            unused["min_channels"] = f"{chosen} {rule}"
        if montage == "source" and not self.dataset.rows:
            unused["extra_channels"] = f"{chosen} keeps all channels, or those of --channels"
        return unused


def find_kind(kind: str) -> DatasetKind:
    """Return a built-in dataset, or load a user's module by its path or its dotted name."""
    if "." not in kind:
        choice("kind of dataset", kind, [*DATASETS, "your_module.py"])
        return DatasetKind(kind, DATASETS[kind], is_built_in=True)
    if not isinstance(dataset := load(kind, "DATASET"), Dataset):
        raise UsageError(f"{kind}: its DATASET is not a szcorpus.ingest.datasets.Dataset")
    name = Path(kind).stem if kind.endswith(".py") else kind.rpartition(".")[2]
    is_built_in = dataset is DATASETS.get(name)
    if name in _RESERVED_KINDS and not is_built_in:
        raise UsageError(f"{kind}: {name} is a built-in kind; give the module another name")
    checking = replace(dataset, entries=partial(_checked_entries, dataset))
    loaded = DatasetKind(name, checking, is_built_in)
    _check_option_names(kind, loaded)
    return loaded


def named_kinds(argument: str | None) -> list[DatasetKind]:
    """Return a list of the one dataset that the argument names, or else an empty list."""
    is_module = argument and "." in argument and not argument.startswith("-")
    return [find_kind(argument)] if argument and (is_module or argument in DATASETS) else []


def _check_option_names(module: str, kind: DatasetKind) -> None:
    taken = {*parameters_of(Options, IngestOptions, DownloadOptions), *_ARGUMENTS.split()}
    for option in (*kind.dataset.options, *kind.download_options):
        if option.name in taken or not option.name.isidentifier():
            raise UsageError(f'{module}: the option "{option.name}" is taken or no Python name')
    for name in kind.dataset.unused_options:
        choice("option of ingest", name, parameters_of(BuiltInOptions))


def _special_options(dataset: Dataset) -> set[str]:
    """Return the options that have an effect only on the datasets that declare them."""
    names = {option.name for option in dataset.options}
    return names | {"labels"} if dataset.has_published_labels else names


def _checked_entries(dataset: Dataset, source: Source) -> Iterator[Entry]:
    """Yield a user's entries, with their events checked like those of an annotation file."""

    def events(entry: Entry, edf: Edf) -> FileLabels:
        return checked_labels(entry.events(edf), source, entry.path, edf)

    return (replace(entry, events=partial(events, entry)) for entry in dataset.entries(source))
