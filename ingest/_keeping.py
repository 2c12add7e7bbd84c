"""What an ingest refuses to do to a dataset: mix it, or drop from it for a passing fault."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from szcorpus._errors import SzcorpusError, counted, first_few
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._planning.plan import Planned
from szcorpus.ingest._source import Source

_READ_FAULTS = ("unreadable-file", "unreadable-folder")


def is_synthetic(plan: Sequence[Planned], source: Source) -> bool:
    """An export calls a synthetic dataset nobody's EEG, so it may not hold anybody's."""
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
    """A stored recording whose file the user has removed may go."""
    _check_side_files(earlier, source)
    lost = sorted(set(earlier.paths) - {file.entry.path for file in kept})
    errors = [finding for finding in source.findings if finding.severity == "error"]
    faults = [error.message for error in errors if error.code in _READ_FAULTS] + source.read_faults
    faults += filter(None, (_why_unreachable(source.root, path) for path in lost))
    refused = [path for path in lost if source.find(path)]
    if lost and faults:
        cause = f"the source cannot be read in full ({first_few(faults, 2)})"
        remedy = "run again once it can"
    elif refused and errors and not skip_bad:
        lost, cause = refused, f"files are refused ({first_few((e.message for e in errors), 2)})"
        remedy = "mend them, or drop them with --skip-bad"
    else:
        return
    raise SzcorpusError(
        f"{source.root}: {cause}, which would cost the stored recordings of "
        f"{counted(len(lost), 'file')}: {first_few(lost, 3)}. The corpus is as it was; {remedy}"
    )


def _check_side_files(earlier: EarlierNames, source: Source) -> None:
    """Without one, a signal may get another unit. One that was unreadable before is no news."""
    refusals = "\n".join(own.message for own in source.findings if own.severity == "error")
    new = [fault for fault in source.read_faults if fault not in earlier.findings + refusals]
    if new and earlier.paths:
        raise SzcorpusError(
            f"{source.root}: the source cannot be read in full ({first_few(new, 2)}). The corpus "
            "is as it was; run again once it can, or remove that file to go on without it"
        )


def _why_unreachable(root: Path, path: str) -> str | None:
    """As against simply not there."""
    try:
        (root / path).stat()
    except (FileNotFoundError, NotADirectoryError):
        for part in (Path(path), *Path(path).parents):
            if (root / part).is_symlink() and not os.path.exists(root / part):  # noqa: PTH110
                return f"{part.as_posix()} is a link that leads nowhere"
    except OSError as error:
        return f"{path}: {error.strerror}"
    return None
