"""Moving each person's dates by one secret number of days.

BIDS recommends shifted years of 1925 or earlier, but an EDF header holds only 1985 to 2084.
MNE-BIDS therefore gives every header the same date, which loses the intervals. Here the dates stay
within EDF's years, so that headers and sidecars agree, and the export says that they are shifted.
"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._export.date_secret import DateSecret
from szcorpus._export.edf_header import YEARS
from szcorpus._text.writing import Row

# A change to any of these three gives everyone other dates than in their earlier exports.
_DAYS = range(11 * 366, 40 * 365)  # more than pseudonyms move a date back, so the two never cancel
_ERA_YEARS = 60
_ERA_DAYS = 21_915

_DATE_IN_NAME = re.compile(
    r"(?<!\d)(\d\d[A-Za-z]{3}\d{4}|\d{4}[A-Za-z]{3}\d\d|\d{8}|\d{6})(?=(\d{4}|\d{6})?(?!\d))"
)
_ISO = "%Y%m%d"
_OTHER_FORMS = ("%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y", "%d%b%Y", "%Y%b%d")


def shifted_recordings(recordings: Sequence[Row], secret: DateSecret) -> list[Row]:
    """Return all rows of a dataset's `recordings`, with the dates in starts and names moved."""
    days_of: dict[str, set[date]] = {row["subject"]: set() for row in recordings}
    for row in recordings:
        if row["start_time"]:
            days_of[row["subject"]].add(row["start_time"].date())
    shifted = []
    for row in recordings:
        days = days_of[row["subject"]]
        offset = _offset(secret, f"{row['dataset']}/{row['subject']}", days)
        try:
            start = row["start_time"] and row["start_time"] + offset
            name = _shifted_name(row["bids_name"], days, offset)
        except OverflowError:
            message = f"its start, {row['start_time']}, is too far from the person's others to move"
            raise SzcorpusError(f"{row['recording_id']}: {message}") from None
        shifted.append(row | {"start_time": start, "bids_name": name})
    return shifted


def _offset(secret: DateSecret, person: str, days: Collection[date]) -> timedelta:
    """Return a person's offset, which for real dates is 11 to 40 years forward.

    That keeps the era from 1985 to 2044 within EDF's years. A person with no date in that era has
    masked dates, which are first brought into it by whole eras.
    """
    eras = {(day.year - YEARS.start) // _ERA_YEARS for day in days}
    era = min(sorted(eras), key=abs, default=0)
    return timedelta(_DAYS[secret.number(f"person {person}") % len(_DAYS)] - era * _ERA_DAYS)


def _shifted_name(name: str, days: Collection[date], offset: timedelta) -> str:
    """Move the dates in a name, as in `ses-20190304`.

    Digits in another order could be any number, so they count only if the person has that day.
    """

    def moved(match: re.Match[str]) -> str:
        text = match[0]
        for form in (_ISO, *_OTHER_FORMS):
            with suppress(ValueError):
                day = datetime.strptime(text, form).date()
                is_date = day in days or (form == _ISO and 1900 <= day.year < 2100)
                if is_date and day.strftime(form).lower() == text.lower():
                    return (day + offset).strftime(form)
        return text

    return _DATE_IN_NAME.sub(moved, name)


def warn_of_shift(stored: Sequence[Row], shifted: Sequence[Row], exported: Collection[str]) -> None:
    """Warn of the exported recordings that were renamed, or whose new date EDF cannot hold."""
    renamed = []
    withheld = []
    for old, new in zip(stored, shifted, strict=True):
        if new["recording_id"] not in exported:
            continue
        if old["bids_name"] != new["bids_name"]:
            renamed.append(new["recording_id"])
        if new["start_time"] and new["start_time"].year not in YEARS:
            withheld.append(new["recording_id"])
    if renamed:
        warn(
            f"{first_few(renamed, 3)}: the date in the name was moved too, so add-run will not "
            "know a file of that name. Ingest with --pseudonyms for names without dates"
        )
    if withheld:
        warn(
            f"{first_few(withheld, 3)}: the start is decades from the person's others, and moves "
            "out of the years 1985 to 2084, so an EDF header withholds it"
        )
