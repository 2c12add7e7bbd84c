"""Telling what form a side has, from the object or from the file's content."""

import os
import re
from pathlib import Path
from typing import Any

from szcorpus._annotations import table_fields
from szcorpus._annotations.events import Types
from szcorpus._annotations.files import SUFFIXES, files_side, folder_side, list_side
from szcorpus._annotations.memory import memory_side
from szcorpus._annotations.neureka import FORM, neureka_side, split_line
from szcorpus._annotations.side import Side
from szcorpus._errors import SzcorpusError
from szcorpus._sheet import find_header, is_comment
from szcorpus._text import decode, read_bytes

_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|nan|-?inf", re.IGNORECASE)
_TITLES = re.compile(r"name start stop( confidence( channels)?)?", re.IGNORECASE)


def open_side(given: Any, types: Types, *, is_reference: bool, rate: float | None = None) -> Side:
    shown = "reference" if is_reference else "hypothesis"
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        if Path(path).is_dir():
            return folder_side(path, types, is_reference)
        if not Path(path).exists():
            raise SzcorpusError(f"{path}: there is no such file or folder")
        return _file_side(path, types, is_reference)
    if hasattr(type(given), "collect") or hasattr(given, "columns"):
        from szcorpus._annotations.table import as_frame, frame_side

        return frame_side(as_frame(given, shown), shown, types)
    return memory_side(given, shown, rate)


def _file_side(path: str, types: Types, is_reference: bool) -> Side:
    content = read_bytes(path, path)
    if content.startswith(b"PAR1") or path.lower().endswith(".parquet"):
        from szcorpus._annotations.table import parquet_side

        return parquet_side(path, types)
    text = decode(content, path)
    headers = (find_header(line, table_fields.FIELDS) for line in text.split("\n", 30)[:30])
    header = next(filter(None, headers), None)
    if header and header.columns.keys() & set(table_fields.NAMES):
        from szcorpus._annotations.table import text_side

        return text_side(text, path, types)
    titled = bool(header and _TITLES.fullmatch(" ".join(header.cells)))
    if (header is None or titled) and not path.lower().endswith((".csv_bi", "_events.tsv")):
        stripped = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
        lines = [(n, line) for n, line in stripped if line.strip(",;") and not is_comment(line)]
        if titled and lines[1:]:
            return neureka_side(path, lines[1:])
        if lines and lines[0][1].strip('"').lower().endswith(SUFFIXES):
            return list_side(path, [(n, line.strip('"')) for n, line in lines], types, is_reference)
        cells = split_line(lines[0][1]) if lines else []
        if len(cells) > 1 and (_NUMBER.fullmatch(cells[1]) or not path.endswith(SUFFIXES)):
            return neureka_side(path, lines)
        if not path.lower().endswith(SUFFIXES):
            found = f'line {lines[0][0]} is "{lines[0][1][:80]}"' if lines else "it is empty"
            raise SzcorpusError(
                f"{path}: {found}; expected a table with a header, a list of .csv_bi or .tsv "
                f"files, or lines of {FORM}"
            )
    side = files_side(path, [path], types, is_reference)
    side.form = "one"
    return side
