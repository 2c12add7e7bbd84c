"""Choosing the reader for annotations, from the object's type or from the file's content."""

import os
import re
from pathlib import Path
from typing import Any

from szcorpus._annotations import nedc, tsv
from szcorpus._annotations.annotation_set import AnnotationSet, is_frame
from szcorpus._annotations.arrays import open_in_memory
from szcorpus._annotations.files import SUFFIXES, open_files, open_folder, open_list
from szcorpus._annotations.neureka import FORM, open_neureka, split_line
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._annotations.tables import fields as table_fields
from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import decode, read_bytes
from szcorpus._text.delimited import Header, header_in, is_comment, locate

_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|nan|-?inf", re.IGNORECASE)
_TITLES = re.compile(r"name start stop( confidence( channels)?)?", re.IGNORECASE)


def open_annotations(source: Any, options: ReadOptions) -> AnnotationSet:
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        if Path(path).is_dir():
            return open_folder(path, options)
        if not Path(path).exists():
            raise SzcorpusError(f"{path}: there is no such file or folder")
        return _open_file(path, options)
    if is_frame(source):
        from szcorpus._annotations.tables.table import open_frame

        return open_frame(source, options.role, options)
    options.refuse_columns(options.role)
    return open_in_memory(source, options.role, options.rate)


def _open_file(path: str, options: ReadOptions) -> AnnotationSet:
    """Open a Parquet file, a table, a list of files, Neureka's lines, or one recording's file."""
    content = read_bytes(path, path)
    if content.startswith(b"PAR1") or path.lower().endswith(".parquet"):
        from szcorpus._annotations.tables.table import open_parquet

        return open_parquet(path, options)

    text = decode(content, path)
    header = header_in(text, table_fields.FIELDS)
    has_neureka_titles = bool(header and _TITLES.fullmatch(" ".join(header.cells)))
    has_table_header = header is not None and not has_neureka_titles
    if header and has_table_header and _is_table(header, path):
        from szcorpus._annotations.tables.table import open_text_table

        table = open_text_table(text, path, options)
        if table.form == "one":  # the file's name is then the recording's
            table.names = open_files(path, [path], options).names
        return table

    is_known_form = path.lower().endswith((".csv_bi", "_events.tsv")) or nedc.is_tse(text, path)
    if not has_table_header and not is_known_form:
        annotations = _open_without_header(text, path, options, has_neureka_titles)
        if annotations is not None:
            return annotations

    annotations = open_files(path, [path], options)
    annotations.form = "one"
    return annotations


def _open_without_header(
    text: str, path: str, options: ReadOptions, has_titles: bool
) -> AnnotationSet | None:
    """Open a list of files or Neureka's lines. Return None for one recording's file."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip().strip(",;") and not is_comment(line):
            lines.append((number, line.strip()))
    if has_titles and len(lines) > 1:
        return open_neureka(path, lines[1:], options)

    detail = "it is empty"
    if lines:
        number, first = lines[0]
        if first.strip('"').lower().endswith(SUFFIXES):
            return open_list(path, [(n, line.strip('"')) for n, line in lines], options)
        cells = split_line(first)
        if len(cells) > 1 and (_NUMBER.fullmatch(cells[1]) or not path.endswith(SUFFIXES)):
            return open_neureka(path, lines, options)
        detail = f'line {number} is "{first[:80]}"'
    if path.lower().endswith(SUFFIXES):
        return None
    raise SzcorpusError(
        f"{path}: {detail}; expected a table with a header, a list of .csv_bi or .tsv "
        f"files, or lines of {FORM}"
    )


def _is_table(header: Header, path: str) -> bool:
    """Return whether it is a table, and not one recording's file in SzCORE's or NEDC's form."""
    if header.columns.keys() & set(table_fields.NAMES):
        return True
    if path.lower().endswith((".csv_bi", "_events.tsv")):
        return False
    forms = ((tsv.ONSET, tsv.DURATION, tsv.TYPE), (nedc.START, nedc.STOP, nedc.LABEL))
    is_standard = any(len(locate(header.cells, fields)) == len(fields) for fields in forms)
    return not is_standard or any(map(table_fields.NAMING.search, header.cells))
