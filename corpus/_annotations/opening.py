"""Telling what form a side has, from the object or from the file's content."""

import os
import re
from pathlib import Path
from typing import Any

from szcorpus._annotations import nedc, tse, tsv
from szcorpus._annotations.annotation_set import AnnotationSet
from szcorpus._annotations.doubts import Slips
from szcorpus._annotations.files import SUFFIXES, open_files, open_folder, open_list
from szcorpus._annotations.memory import open_in_memory
from szcorpus._annotations.neureka import FORM, open_neureka, split_line
from szcorpus._annotations.reading import Reading
from szcorpus._annotations.tables import fields as table_fields
from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import decode, read_bytes
from szcorpus._text.delimited import Header, find_header, is_comment, locate

_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|nan|-?inf", re.IGNORECASE)
_TITLES = re.compile(r"name start stop( confidence( channels)?)?", re.IGNORECASE)


def open_annotations(given: Any, reading: Reading) -> AnnotationSet:
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        if Path(path).is_dir():
            return open_folder(path, reading)
        if not Path(path).exists():
            raise SzcorpusError(f"{path}: there is no such file or folder")
        return _open_file(path, reading)
    if hasattr(type(given), "collect") or hasattr(given, "columns"):
        from szcorpus._annotations.tables.table import as_frame, open_frame

        return open_frame(as_frame(given, reading.role), reading.role, reading, Slips())
    reading.refuse_columns(reading.role)
    return open_in_memory(given, reading.role, reading.rate)


def _open_file(path: str, reading: Reading) -> AnnotationSet:
    content = read_bytes(path, path)
    if content.startswith(b"PAR1") or path.lower().endswith(".parquet"):
        from szcorpus._annotations.tables.table import open_parquet

        return open_parquet(path, reading)
    text = decode(content, path)
    headers = (find_header(line, table_fields.FIELDS) for line in text.split("\n", 30)[:30])
    header = next(filter(None, headers), None)
    titled = bool(header and _TITLES.fullmatch(" ".join(header.cells)))
    if header and not titled and _is_table(header, path):
        from szcorpus._annotations.tables.table import open_text_table

        side = open_text_table(text, path, reading, Slips())
        if side.form == "one":
            side.names = open_files(path, [path], reading).names
        return side
    is_named = path.lower().endswith((".csv_bi", "_events.tsv")) or tse.is_tse(text, path)
    if (header is None or titled) and not is_named:
        stripped = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
        lines = [(n, line) for n, line in stripped if line.strip(",;") and not is_comment(line)]
        if titled and lines[1:]:
            return open_neureka(path, lines[1:], reading)
        if lines and lines[0][1].strip('"').lower().endswith(SUFFIXES):
            return open_list(path, [(n, line.strip('"')) for n, line in lines], reading)
        cells = split_line(lines[0][1]) if lines else []
        if len(cells) > 1 and (_NUMBER.fullmatch(cells[1]) or not path.endswith(SUFFIXES)):
            return open_neureka(path, lines, reading)
        if not path.lower().endswith(SUFFIXES):
            found = f'line {lines[0][0]} is "{lines[0][1][:80]}"' if lines else "it is empty"
            raise SzcorpusError(
                f"{path}: {found}; expected a table with a header, a list of .csv_bi or .tsv "
                f"files, or lines of {FORM}"
            )
    side = open_files(path, [path], reading)
    side.form = "one"
    return side


def _is_table(header: Header, path: str) -> bool:
    """As against one recording's file in SzCORE's or NEDC's form."""
    if header.columns.keys() & set(table_fields.NAMES):
        return True
    if path.lower().endswith((".csv_bi", "_events.tsv")):
        return False
    is_standard = any(
        all(field in locate(header.cells, fields) for field in fields if field.required)
        for fields in (tsv.FIELDS, nedc.FIELDS)
    )
    return not is_standard or any(map(table_fields.NAMING.search, header.cells))
