"""Checks that stop an ingest from mixing real with synthetic EEG, or from losing recordings."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus._problems import Problem
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._planning.placing import Planned
from szcorpus.ingest._source import Source

_READ_FAULTS = ("unreadable-file", "unreadable-folder")


def error_messages(findings: Iterable[Problem]) -> list[str]:
    return [finding.message for finding in findings if finding.severity == "error"]


def is_synthetic(plan: Sequence[Planned], source: Source) -> bool:
    """Return whether the files are synthetic. Refuse a mix, which an export would mislabel."""
    synthetic = [file.entry.path for file in plan if file.job.edf.synthetic]
    real = [file.entry.path for file in plan if not file.job.edf.synthetic]
    if synthetic and real:
        raise SzcorpusError(
            f"{source.root}: it mixes synthetic files ({first_few(synthetic, 3)}) with real ones "
            f"({first_few(real, 3)}), and a dataset is one or the other; move either kind away"
        )
    return bool(synthetic)


def check_losses(
    earlier: EarlierNames, kept: Iterable[Planned], source: Source, skip_bad: bool
) -> None:
    """Raise if stored recordings would be lost because files are unreadable or refused.

    A recording may be dropped if the user has removed its file.
    """
    lost = sorted(set(earlier.paths) - {file.entry.path for file in kept})
    errors = [finding for finding in source.findings if finding.severity == "error"]
    faults = [error.message for error in errors if error.code in _READ_FAULTS] + source.read_faults
    faults += filter(None, (_why_unreachable(source.root, path) for path in lost))
    refused = [path for path in lost if source.find(path)]
    if lost and faults:
        cause = f"the source cannot be read in full ({first_few(faults, 2)})"
        remedy = "run again when it can be read"
    elif refused and errors and not skip_bad:
        lost = refused
        cause = f"files are refused ({first_few((e.message for e in errors), 2)})"
        remedy = "fix them, or drop them with --skip-bad"
    else:
        return
    raise SzcorpusError(
        f"{source.root}: {cause}, which would remove the stored recordings of "
        f"{counted(len(lost), 'file')}: {first_few(lost, 3)}. The corpus is unchanged; {remedy}"
    )


def check_side_files(earlier: EarlierNames, source: Source) -> None:
    """Raise if a side file has become unreadable, since a signal may then get another unit.

    A file that was unreadable at the last ingest too is let through.
    """
    reported = earlier.findings + "\n".join(error_messages(source.findings))
    new_faults = [fault for fault in source.read_faults if fault not in reported]
    if new_faults and earlier.paths:
        raise SzcorpusError(
            f"{source.root}: the source cannot be read in full ({first_few(new_faults, 2)}). The "
            "corpus is unchanged; run again when it can be read, or remove that file"
        )


def _why_unreachable(root: Path, path: str) -> str | None:
    """Return why the file cannot be reached, or None if it can be or has been removed."""
    try:
        (root / path).stat()
    except (FileNotFoundError, NotADirectoryError):
        for part in (Path(path), *Path(path).parents):
            if (root / part).is_symlink() and not os.path.exists(root / part):  # noqa: PTH110
                return f"{part.as_posix()} is a link that leads nowhere"
    except OSError as error:
        return f"{path}: {error.strerror}"
    return None
