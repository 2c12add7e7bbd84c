"""What an export with shifted dates says of itself, and what it must not be mixed with."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from szcorpus._errors import SzcorpusError, warn
from szcorpus._export.pieces import OLDEST_AGE, Tree
from szcorpus._replacing.output_folder import WrittenList
from szcorpus._store.traits import traits_of
from szcorpus._system.files import local_path

SHIFTED = (
    "The dates are not the real ones: each person's dates were moved by one secret number of days. "
    "The time of day and the intervals between a person's recordings were kept. "
    f"Ages over {OLDEST_AGE} are given as {OLDEST_AGE}."
)

_DATED_FILES = r"(.*/)?(sub-.*|.*\.edf|\.git(/.*)?)"
_SHIFT_LINE = re.compile(rb"^Date shift: ([0-9a-f]+)\.", re.MULTILINE)


def shift_line(shift_id: str) -> str:
    return f"Date shift: {shift_id}. Exports of this dataset with the same code share their dates."


def check_earlier_export(out: Path, trees: Sequence[Tree], overwrite: bool) -> str | None:
    """Refuse to replace shifted dates with others, unless `overwrite` is set.

    Return a pattern for the files that must not stay, if the folder's dates are not shifted yet.
    """
    written = WrittenList("export", local_path(out).resolve())
    earlier = set()
    for path in written.hashes:
        if path.rpartition("/")[2] == "README":
            with suppress(OSError):
                found = _SHIFT_LINE.findall((written.folder / path).read_bytes())
                earlier |= {shift_id.decode() for shift_id in found}
    current = {tree.shift_id for tree in trees if tree.shift_id}
    if not earlier:
        return _DATED_FILES if current and written.hashes else None
    if earlier & current:
        return None
    if current:
        problem = "its dates were shifted with another secret, or as another dataset"
        advice, result = "restore that secret", "everyone gets other dates"
    else:
        problem = "its dates are shifted, and this export has the real ones"
        advice, result = "pass --shift-dates", "do not publish it as it was"
    if not overwrite:
        raise SzcorpusError(f"{out}: {problem}; {advice}, use another folder, or pass --overwrite")
    warn(f"{out}: {problem}; {result}")
    return None


def warn_of_what_stays(trees: Sequence[Tree]) -> None:
    """Warn once for each private dataset whose source's words may reach the export."""
    for tree in {tree.dataset: tree for tree in trees if tree.pieces}.values():
        if traits_of(tree.manifest).is_public or tree.is_pseudonymized:
            continue
        stays = "the types and channels of its events, and the names of any channels that you kept"
        if tree.manifest["kind"] != "edf":  # a clinic's files are numbered
            stays = f"its source's names, such as {tree.pieces[0].name}, its credit, {stays}"
        warn(
            f"{tree.dataset}: it was ingested without --pseudonyms. The export still holds "
            f"{stays}; check that they name no patient. The corpus keeps the source's names and "
            "real dates"
        )
