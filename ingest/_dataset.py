"""What a dataset module declares. Every command learns about a dataset from here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, make_dataclass
from typing import Any, NamedTuple

from szcorpus._errors import UsageError, choice
from szcorpus._parameters import Flag, Kind, Names, Number, OneOf, Text, parameter
from szcorpus._store.traits import SCALP, Credit, Traits
from szcorpus._text.decoding import as_list
from szcorpus.ingest._conversion.rows import checked_rows
from szcorpus.ingest._source import Entry, Erratum, Source

_NO_CREDIT = Credit()


class DatasetOption(NamedTuple):
    """An option of one dataset: a keyword in Python, a flag, and a key in `params.yaml`.

    Args:
        name: The keyword. The flag has `-` for `_`.
        default: A bool, a number, a text or a tuple of names. A value must be of the same type.
        description: One sentence for the help.
        choices: The texts that are allowed.
        limits: The lowest and the highest number that are allowed.
        unit: The unit of a number.
    """

    name: str
    default: bool | float | str | tuple[str, ...]
    description: str
    choices: Sequence[str] = ()
    limits: tuple[float, float] | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Download:
    """Where `download` gets a dataset. Each subject has a folder at the top.

    Args:
        urls: The address of the dataset's folder on each server, in the order to try them.
        options: More options for `download`.
        is_wanted: Takes a file's path and the values of `options`, and says whether to fetch it.
        list_files: Returns each file's SHA-256 or MD5 sum by its path, for a server without
            `SHA256SUMS.txt`. It is given a function that fetches an address relative to the folder.
        usual_edf_bytes: The size to expect of an EDF file, if the server gives none.
        has_checksums: Whether its servers must have `SHA256SUMS.txt`. If not, one that lacks it is
            listed as an S3 bucket, or by its index pages.
        usual_files: The paths to try on a server that lists nothing. `{subject}` stands for each
            subject of `participants.tsv`, and `{run}` for 1, 2, 3 and so on.
    """

    urls: Sequence[str]
    options: Sequence[DatasetOption] = ()
    is_wanted: Callable[[str, Mapping[str, Any]], bool] | None = None
    list_files: Callable[[Callable[[str], bytes]], Mapping[str, str]] | None = None
    usual_edf_bytes: float = 0
    has_checksums: bool = True
    usual_files: Sequence[str] = ()


def physionet_urls(release: str) -> list[str]:
    """Return the release's address on PhysioNet's much faster mirror, and then on PhysioNet."""
    hosts = ("https://physionet-open.s3.amazonaws.com", "https://physionet.org/files")
    return [f"{host}/{release}/" for host in hosts]


@dataclass(frozen=True)
class Dataset:
    """All that szcorpus knows about one dataset. A dataset module defines one as `DATASET`.

    Args:
        expected: What its folder holds, for the error about a wrong folder.
        levels: Patterns for the names of the folders on the way to a recording.
        entries: Lists the recordings of a `Source`.
        montage: The montage to store by default: `average`, `bipolar` or `source`.
        credit: Its title, authors and licence, or a function that reads them from the source.
        not_eeg: A pattern for the EDF files that are left out without a warning.
        options: Its own options for `ingest`, which `Source.option` returns.
        unused_options: The general options of `ingest` that have no effect on it.
        download: Where `download` gets it.
        how_to_get: What the user must do if it has no download, such as "apply at ...".
        default_splits: The schemes that `init` sets up: `loso`, `tscv`, `kfold`, `fixed`, `cross`.
        default_methods: The scoring methods that `init` adds to SzCORE's, such as its challenge's.
        errata: Its known faults. A built-in dataset has them in `errata.csv`.
        usual_names: The names by which a detector's card may say that it was trained on it.
        is_public: Whether everyone has the same release, with file names that identify nobody.
        dates: Whether the headers' dates are `real`, a `placeholder`, or `shifted` per session.
        has_published_labels: Whether the option `labels` chooses between two sets of labels.
        placement: Where the electrodes are, such as `behind-the-ear`. Datasets that differ in this
            are never pooled or crossed unless each is named.
        rows: With the montage `source`: the rows to store, each with the channels that may fill
            it. A row takes the first of them that the file has and that no earlier row took. A file
            that cannot fill every row is refused.
    """

    expected: str
    levels: Sequence[str]
    entries: Callable[[Source], Iterable[Entry]]
    montage: str = "average"
    credit: Credit | Callable[[Source], Credit] = _NO_CREDIT
    not_eeg: str = "(?!)"
    _: KW_ONLY
    options: Sequence[DatasetOption] = ()
    unused_options: Sequence[str] = ()
    download: Download | None = None
    how_to_get: str = ""
    default_splits: Sequence[str] = ("loso", "tscv")
    default_methods: Sequence[str] = ()
    errata: Sequence[Erratum] = ()
    usual_names: Sequence[str] = ()
    is_public: bool = False
    dates: str = "real"
    has_published_labels: bool = False
    placement: str = SCALP
    rows: Mapping[str, Sequence[str]] | None = None

    def __post_init__(self) -> None:
        choice("kind of dates", self.dates, ("real", "placeholder", "shifted"))
        for scheme in as_list(self.default_splits):
            choice("default split", scheme, ("loso", "tscv", "kfold", "fixed", "cross"))
        if self.rows is not None:
            object.__setattr__(self, "rows", checked_rows(self.rows))
            if self.montage != "source":
                raise UsageError(
                    f'a dataset with rows needs montage="source", not "{self.montage}"'
                )


def traits_for_manifest(dataset: Dataset) -> dict[str, Any]:
    """Return the manifest's key `traits`, or nothing for a dataset that declares none."""
    traits = Traits(**{name: getattr(dataset, name) for name in Traits._fields})
    traits = traits._replace(usual_names=tuple(as_list(dataset.usual_names)))
    return {} if traits == Traits() else {"traits": traits.stored()}


def as_group(options: Iterable[DatasetOption], *bases: type) -> type:
    """Return a group with these options after those of `bases`. Of two namesakes the last wins."""
    fields = {}
    for one in options:
        declared = parameter(one.default, _kind(one), one.description, unit=one.unit)
        fields[one.name] = (one.name, Any, declared)
    return make_dataclass("DatasetOptions", fields.values(), bases=bases, frozen=True)


def _kind(option: DatasetOption) -> Kind:
    if option.choices:
        return OneOf(option.name, option.choices)
    if isinstance(option.default, bool):
        return Flag()
    if isinstance(option.default, int | float):
        return Number(*(option.limits or ()), whole=isinstance(option.default, int))
    return Text() if isinstance(option.default, str) else Names()
